"""From the pure rate to a price: loads, and how uncertain the pure rate is."""

from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from portfolio.contracts import Contract, Floats
from portfolio.interpolation import read_between
from portfolio.margins import WEIGHTS, Margins
from portfolio.rating.rates import Rating
from portfolio.refusal import Refusal
from portfolio.tasks import MapTasks, map_on_threads

Rates = TypeVar("Rates", float, Floats, pd.Series)

KNOTS = 4096
SPREADS_TO_NO_LOSS = 8
"""This many farm spreads above the guarantee, the share of farms in loss is under 1e-15."""


def commercial_rate(
    pure_rate: Rates, *, expense: float = 0.0, tax: float = 0.0, risk: float = 0.0
) -> Rates:
    """pure × (1 + risk) / (1 − expense − tax): expense and tax are shares of the final premium.

    >>> round(commercial_rate(0.03, expense=0.2, tax=0.05, risk=0.25), 4)
    0.05
    """
    if not (expense >= 0 and tax >= 0 and risk >= 0 and expense + tax < 1):
        raise Refusal(
            "Loads are fractions of zero or more, and expense and tax must sum to less "
            "than 1, not expense {expense}, tax {tax}, risk {risk}.",
            expense=expense,
            tax=tax,
            risk=risk,
        )
    return pure_rate * (1 + risk) / (1 - expense - tax)


def rate_intervals(
    rating: Rating,
    *,
    resamples: int = 200,
    level: float = 0.9,
    seed: int = 0,
    map_tasks: MapTasks | None = None,
) -> pd.DataFrame:
    """Bootstrap percentiles of the pure rate: ibge_code, coverage, rate_low, rate_high.

    Whole seasons are drawn, the same for every municipality, and the model is fitted again. The
    trend, the guarantee and the choice of family stay as they were. Rows follow `rating.table`.
    """
    if not (0 < level < 1 and resamples >= 2):
        raise Refusal("An interval needs a level in (0, 1) and at least two resamples.")
    work = partial(_resampled_rates, rating, seed)
    draws = np.array(list((map_tasks or map_on_threads)(work, range(resamples))))
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return rating.table[["ibge_code", "coverage"]].assign(rate_low=low, rate_high=high)


def _resampled_rates(rating: Rating, seed: int, resample: int) -> Floats:
    seasons, contract = rating.restated.dropna(how="all"), rating.contract
    draw = np.random.default_rng([seed, resample]).integers(len(seasons), size=len(seasons))
    margins = rating.refit(seasons.iloc[draw])
    rates = _spread_rates if contract.farm_spread else _area_rates
    return np.column_stack(rates(margins, contract)).ravel()


def _area_rates(margins: Margins, contract: Contract) -> list[Floats]:
    """Pure rates with no farm spread, over only the cells where someone is paid."""
    ratios = margins.quantiles_kg_ha / margins.expected_kg_ha.to_numpy()[:, None]
    lowest = ratios.min(axis=0, initial=np.inf)
    return [
        contract.payout(ratios[:, lowest < coverage], coverage) @ WEIGHTS[lowest < coverage]
        for coverage in contract.coverage
    ]


def _spread_rates(margins: Margins, contract: Contract) -> list[Floats]:
    """Pure rates with a farm spread, from one table of costs for all municipalities.

    The cost is a smooth function of yield over expected yield, so it is read between knots.
    """
    top = max(contract.coverage) + SPREADS_TO_NO_LOSS * contract.farm_spread
    knots, step = np.linspace(0, top, KNOTS, retstep=True)
    tables = np.array([[contract.loss_cost(knots, level, 1.0) for level in contract.coverage]])
    costs = np.empty((len(margins.codes), len(contract.coverage), len(WEIGHTS)))
    read_between(tables, step * margins.expected_kg_ha.to_numpy(), margins.quantiles_kg_ha, costs)
    return list((costs @ WEIGHTS).T)
