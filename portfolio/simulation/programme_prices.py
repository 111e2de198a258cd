"""What each treaty is worth, and what the programme does for the cedant."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from portfolio.capital import TechnicalPricing
from portfolio.simulation.measures import Ranked
from portfolio.simulation.reinsurance import Reinsured


def price_layers(
    reinsured: Reinsured, pricing: TechnicalPricing | None, past: Reinsured | None = None
) -> pd.DataFrame:
    """The layers with `burn`, their mean payment in the `past`, and their prices.

    A layer's loss rises with the book's, so its own TVaR is also its contribution to the book's.
    """
    layers = reinsured.layers
    price = pricing.premium(layers["expected_loss"], layers["tvar_99"]) if pricing else np.nan
    line = layers["limit"] * layers["placed_share"]
    layers = layers.assign(
        burn=np.nan if past is None else past.layers["expected_loss"],
        technical_price=price,
        rate_on_line=price / line,
        quoted_rate_on_line=layers["quoted_price"] / line,
    )
    technical = layers["technical_price"].where(layers["technical_price"] > 0)
    return layers.assign(quoted_to_technical=layers["quoted_price"] / technical)


def cedant_position(
    reinsured: Reinsured, layers: pd.DataFrame, *, expenses: ArrayLike = 0.0
) -> pd.DataFrame:
    """The expected `net_result` and the `capital` (TVaR 99% − mean), without and with treaties.

    A stop loss costs its quoted price, or else its technical price, or else its expected loss.
    `expenses` are in money, by coverage, and stay with the cedant.
    """
    price = layers["quoted_price"].fillna(layers["technical_price"]).fillna(layers["expected_loss"])
    terms = layers.assign(stop_loss_cost=price.where(layers["type"] == "stop_loss", 0))
    terms = terms.groupby("coverage", dropna=False, sort=False)[["commission", "stop_loss_cost"]]
    tables = []
    for programme, name, bought in (("without", "gross", 0), ("with", "net", 1)):
        losses = reinsured.perspectives[name]
        tvar = [float(Ranked.of(column).tvar_at(100)) for _, column in losses.items()]
        table = {"model": reinsured.model, "coverage": losses.columns, "programme": programme}
        table |= {"premium": reinsured.premium[name].to_numpy(), "expenses": expenses}
        table |= {key: bought * sums.to_numpy() for key, sums in terms.sum().items()}
        table |= {"expected_loss": losses.mean().to_numpy(), "tvar_99": tvar}
        tables.append(pd.DataFrame(table))
    position = pd.concat(tables, ignore_index=True).eval("""
        net_result = premium - expenses + commission - stop_loss_cost - expected_loss
        capital = tvar_99 - expected_loss
    """)
    capital = position["capital"].where(position["capital"] > 0)
    return position.assign(return_on_capital=position["net_result"] / capital)
