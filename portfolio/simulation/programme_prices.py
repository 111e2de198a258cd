"""What each treaty is worth, and what the programme does for the cedant."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from portfolio.capital import TechnicalPricing
from portfolio.contracts import Floats
from portfolio.simulation.measures import Order, Ranked, in_order, standard_error
from portfolio.simulation.reinsurance import Reinsured


def price_layers(
    reinsured: Reinsured, pricing: TechnicalPricing | None, past: Reinsured | None = None
) -> pd.DataFrame:
    """The layers with `burn`, their mean payment in the `past`, and their prices.

    Each is priced on its own TVaR. Where its loss rises with the book's, that is also its
    contribution to the book's.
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
    paid = [layer.cession.losses for each in reinsured.cessions for layer in each.layers]
    errors = [price_error(own, pricing, reinsured.order) for own in paid if pricing]
    return layers.assign(
        quoted_to_technical=layers["quoted_price"] / technical,
        technical_price_se=errors or np.nan,
        burn_commission=np.nan if past is None else past.layers["commission"],
    )


def price_error(paid: Floats, pricing: TechnicalPricing, order: Order) -> float:
    """The standard error of a layer's technical price, which is linear in its mean and TVaR."""
    var = float(Ranked.of(paid).loss_at(100))
    return standard_error(
        in_order(paid, order),
        stratified=order is not None,
        of=lambda v: pricing.premium(v, 100 * (v - var).clip(0)),
    )


def stop_loss_costs(layers: pd.DataFrame) -> pd.Series:
    """A stop loss costs its quoted price, or else its technical price, or else its mean loss."""
    price = layers["quoted_price"].fillna(layers["technical_price"]).fillna(layers["expected_loss"])
    return price.where(layers["type"] == "stop_loss", 0)


def capital_for(costs: ArrayLike) -> float:
    """How much more than its mean a cost comes to in the worst 1% of seasons."""
    ranked = Ranked.of(costs)
    capital = float(ranked.tvar_at(100) - ranked.losses.mean())
    return 0.0 if abs(capital) <= 1e-9 * abs(ranked.losses[0]) else capital


def cedant_position(
    reinsured: Reinsured, layers: pd.DataFrame, *, expenses: ArrayLike = 0.0
) -> pd.DataFrame:
    """The expected `net_result` and the `capital`, without and with treaties.

    Capital is TVaR 99% less the mean, of the loss net of commission.
    `expenses` are in money, by coverage, and stay with the cedant.
    """
    terms = layers.assign(stop_loss_cost=stop_loss_costs(layers))
    back = [each.commission for each in reinsured.cessions] or [0.0] * reinsured.net.shape[1]
    terms = terms.groupby("coverage", dropna=False, sort=False)[["commission", "stop_loss_cost"]]
    tables = []
    for programme, name, bought in (("without", "gross", 0), ("with", "net", 1)):
        losses = reinsured.perspectives[name]
        tvar = [float(Ranked.of(column).tvar_at(100)) for _, column in losses.items()]
        table = {"model": reinsured.model, "coverage": losses.columns, "programme": programme}
        table |= {"premium": reinsured.premium[name].to_numpy(), "expenses": expenses}
        table |= {key: bought * sums.to_numpy() for key, sums in terms.sum().items()}
        means = [own.to_numpy().mean(dtype=float) for _, own in losses.items()]
        table |= {"expected_loss": means, "tvar_99": tvar}
        columns = zip(losses.items(), back, strict=True)
        table["capital"] = [capital_for(own - bought * paid) for (_, own), paid in columns]
        tables.append(pd.DataFrame(table))
    position = pd.concat(tables, ignore_index=True)
    result = position.eval("premium - expenses + commission - stop_loss_cost - expected_loss")
    position.insert(position.columns.get_loc("capital"), "net_result", result)
    capital = position["capital"].where(position["capital"] > 0)
    return position.assign(return_on_capital=position["net_result"] / capital)
