"""From the pure rate to a price: loads, and how uncertain the pure rate is."""

from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.margins import WEIGHTS
from portfolio.rating.rates import Rating
from portfolio.rating.tasks import MapTasks, map_on_threads

Rates = TypeVar("Rates", float, Floats, pd.Series)


def commercial_rate(
    pure_rate: Rates, *, expense: float = 0.0, tax: float = 0.0, risk: float = 0.0
) -> Rates:
    """pure × (1 + risk) / (1 − expense − tax): expense and tax are shares of the final premium.

    >>> round(commercial_rate(0.03, expense=0.2, tax=0.05, risk=0.25), 4)
    0.05
    """
    if not (expense >= 0 and tax >= 0 and risk >= 0 and expense + tax < 1):
        raise ValueError(
            "Loads are fractions of zero or more, and expense and tax must sum to less than 1, "
            f"not expense {expense}, tax {tax}, risk {risk}."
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
        raise ValueError("An interval needs a level in (0, 1) and at least two resamples.")
    work = partial(_resampled_rates, rating, seed)
    draws = np.array(list((map_tasks or map_on_threads)(work, range(resamples))))
    low, high = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    return rating.table[["ibge_code", "coverage"]].assign(rate_low=low, rate_high=high)


def _resampled_rates(rating: Rating, seed: int, resample: int) -> Floats:
    seasons, contract = rating.restated.dropna(how="all"), rating.contract
    draw = np.random.default_rng([seed, resample]).integers(len(seasons), size=len(seasons))
    margins = rating.refit(seasons.iloc[draw])
    rates = [margins.loss_costs(contract, coverage) @ WEIGHTS for coverage in contract.coverage]
    return np.column_stack(rates).ravel()
