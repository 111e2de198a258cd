"""Yield trends, and past seasons restated at the rated season's level.

A series too short for a slope has the mean of its yields within ten seasons as its trend.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from portfolio.contracts import Floats
from portfolio.rating.suspects import screened
from portfolio.rating.yield_history import (
    RECENT_SEASONS,
    checked,
    known_median,
    recent,
    shortcomings,
)
from portfolio.refusal import Refusal

TrendShape = Literal["linear", "quadratic", "tested"]
Restatement = Literal["multiplicative", "additive"]
Basis = Literal["five_year_mean", "trend"]

SEASONS_FOR_DEGREE = {1: 8, 2: 15}
"""The fewest known seasons that carry a slope, and a curve."""

MIN_SEASONS_FOR_EXPECTED = 3
SIGNIFICANCE = 0.05

HORIZON = 3
"""A trend is followed this many seasons past a series' last yield, then held level."""

FLOOR = 0.25
"""No trend value lies below this share of the series' mean."""

LEVEL_BOUNDS = (0.6, 1.25)
"""The rated level stays between these multiples of the median and of the best of recent yields."""


@dataclass(frozen=True)
class Trend:
    """The trend in past seasons (`fitted_kg_ha`) and in the rated `season` (`level_kg_ha`)."""

    season: int
    fitted_kg_ha: pd.DataFrame
    level_kg_ha: pd.Series
    degree: pd.Series

    def restate(
        self, history: pd.DataFrame, *, restatement: Restatement = "multiplicative"
    ) -> pd.DataFrame:
        """What each past season would have yielded at the rated season's level."""
        if restatement == "multiplicative":
            return history / self.fitted_kg_ha.where(self.fitted_kg_ha > 0) * self.level_kg_ha
        if restatement == "additive":
            # A crop that failed outright would have failed at any level of technology.
            shifted = (history - self.fitted_kg_ha + self.level_kg_ha).clip(lower=0)
            return shifted.mask(history == 0, 0.0)
        raise Refusal(
            "Restatement is 'multiplicative' or 'additive', not {restatement!r}.",
            restatement=restatement,
        )


def fit_trend(history: pd.DataFrame, *, season: int, shape: TrendShape = "linear") -> Trend:
    """Least squares in time for each municipality.

    `tested` keeps the highest term that a two-sided t-test finds at 5%. A series too short for a
    term goes without it.

    >>> history = pd.DataFrame({1: 2000.0 + 50 * np.arange(10)}, index=range(2010, 2020))
    >>> round(float(fit_trend(history, season=2020).level_kg_ha[1]))
    2500
    """
    if shape not in ("linear", "quadratic", "tested"):
        raise Refusal("The trend is 'linear', 'quadratic' or 'tested', not {shape!r}.", shape=shape)
    history = checked(history, season=season)
    yields = history.to_numpy().T
    seasons = np.append(history.index, season).astype(float)
    count = np.isfinite(yields).sum(axis=1)
    mean = history.mean().to_numpy()[:, None]
    curves, degree = np.tile(mean, len(seasons)), np.zeros(len(yields), dtype=int)
    short = count < SEASONS_FOR_DEGREE[1]
    curves[short] = _local_means(yields[short], seasons, mean[short])
    for power in (1,) if shape == "linear" else (1, 2):
        rows = np.flatnonzero(count >= SEASONS_FOR_DEGREE[power])
        curve, significant = _polynomial(yields[rows], seasons, power)
        keep = significant | (shape != "tested")
        curves[rows[keep]], degree[rows[keep]] = curve[keep], power
    curves = np.maximum(curves, FLOOR * mean)
    return Trend(
        season,
        pd.DataFrame(curves[:, :-1].T, index=history.index, columns=history.columns),
        _bounded(pd.Series(curves[:, -1], index=history.columns), history),
        pd.Series(degree, index=history.columns),
    )


def expected_yield(
    history: pd.DataFrame,
    *,
    season: int,
    basis: Basis = "five_year_mean",
    trend: TrendShape = "linear",
) -> pd.Series:
    """The yield that sets each municipality's guarantee in `season`, with spikes set aside.

    `five_year_mean` averages the last five known yields of the ten seasons before. The result is
    NaN with fewer than three yields to go on, or with no harvest in those ten seasons.

    >>> history = pd.DataFrame({1: [9.0, 10, 20, None, 30, 40, 50]}, index=range(2013, 2020))
    >>> float(expected_yield(history, season=2020)[1])
    30.0
    """
    history = screened(checked(history, season=season))
    if basis == "five_year_mean":
        history = _latest(recent(history, season=season), 5)
        expected = history.mean()
    elif basis == "trend":
        expected = fit_trend(history, season=season, shape=trend).level_kg_ha
    else:
        raise Refusal("Expected yield is 'five_year_mean' or 'trend', not {basis!r}.", basis=basis)
    sound = shortcomings(history, season=season, min_seasons=MIN_SEASONS_FOR_EXPECTED) == ""
    return expected.where(sound).rename("expected_kg_ha")


def _polynomial(yields: Floats, seasons: Floats, degree: int) -> tuple[Floats, np.ndarray]:
    """Each row's curve at `seasons` (one more than it has), and whether its top term is real."""
    known = np.isfinite(yields)
    first = np.where(known, seasons[:-1], np.inf).min(axis=1, keepdims=True)
    last = np.where(known, seasons[:-1], -np.inf).max(axis=1, keepdims=True)
    time = (np.clip(seasons, first, last + HORIZON) - (first + last) / 2) / (last - first)
    powers = time[..., None] ** np.arange(degree + 1)
    design = powers[:, :-1] * known[..., None]
    inverse = np.linalg.inv(design.swapaxes(1, 2) @ design)
    terms = inverse @ (design.swapaxes(1, 2) @ np.nan_to_num(yields)[..., None])
    curve = (powers @ terms)[..., 0]
    freedom = known.sum(axis=1) - degree - 1
    variance = np.nansum((yields - curve[:, :-1]) ** 2, axis=1) / freedom
    error = np.sqrt(variance * inverse[:, -1, -1])
    return curve, np.abs(terms[:, -1, 0]) > stdtrit(freedom, 1 - SIGNIFICANCE / 2) * error


def _local_means(yields: Floats, seasons: Floats, mean: Floats) -> Floats:
    """A few yields may lie decades apart, so each season takes the mean of those near it."""
    near = (np.abs(seasons[:-1, None] - seasons) <= RECENT_SEASONS).astype(float)
    count = np.isfinite(yields) @ near
    return np.where(count > 0, np.nan_to_num(yields) @ near / np.maximum(count, 1), mean)


def _bounded(level: pd.Series, history: pd.DataFrame) -> pd.Series:
    latest = _latest(history, 10)
    median = known_median(latest.to_numpy().T)
    return level.clip(LEVEL_BOUNDS[0] * median, LEVEL_BOUNDS[1] * latest.max())


def _latest(history: pd.DataFrame, count: int) -> pd.DataFrame:
    """Each municipality's last `count` known yields, the rest made unknown."""
    return history.where(history.notna()[::-1].cumsum()[::-1] <= count)
