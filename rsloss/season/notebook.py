"""From a ledger and a forecast to a settled book in one call."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from portfolio.contracts import Contract
from portfolio.rating import expected_yield
from rsloss.ledger import open_book, reconcile
from rsloss.losses import Forecast
from rsloss.losses.outlook import Outlook
from rsloss.losses.shares import crop_losses
from rsloss.season.crop_costs import costs_of
from rsloss.season.settled import Settled, settle
from rsloss.sources import Ledger


def settle_book(
    ledger: Ledger,
    forecast: Forecast,
    yields: pd.DataFrame,
    contract: Contract,
    *,
    yield_lag: int = 1,
    products: Mapping[str, Mapping[str, Any]] | None = None,
    price_ratios: tuple[float, ...] | None = None,
    seasons: int = 100_000,
    seed: int = 1,
) -> Settled:
    """Settle each policy on its own wording, as a study's run does.

    `yields` is `read_yields`'s table. The mean of its last five seasons, up to `yield_lag` before
    the forecast's, is each municipality's expected yield. `products` is a study's `[products]`.
    Revenue cover needs `price_ratios`, which `portfolio.rating.revenue.price_outlook` gives.
    The result's `notices` name whatever was left out.
    """
    history = yields.pivot(index="season", columns="ibge_code", values="yield_kg_ha").sort_index()
    expected = expected_yield(history.loc[: forecast.season - yield_lag], season=forecast.season)
    insured = open_book(ledger, usual_kg_ha=expected, products=products, priced=bool(price_ratios))
    outlook = replace(Outlook.of(forecast, expected), price_ratios=price_ratios or (1.0,))
    costs = costs_of(crop_losses(outlook, contract), contract)
    settled = settle(insured, contract, costs, outlook, seasons=seasons, seed=seed)
    closed = reconcile(insured, {settled.name: pd.Index(settled.money["ibge_code"])})
    return replace(settled, notices=[*ledger.notices, *insured.notices, *closed.notices])
