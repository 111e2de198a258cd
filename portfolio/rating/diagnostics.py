"""Whether the restated seasons look like independent draws from one distribution.

Ljung–Box takes `min(10, n/5)` lags, of the values and of their squared deviations. Breusch–Pagan is
in Koenker's form, on time. Kolmogorov–Smirnov has Lilliefors' correction, since the mean and sd are
estimated.
"""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from portfolio.contracts import Floats
from portfolio.rating.normality import lilliefors, shapiro_wilk
from portfolio.rating.rates import Rating
from portfolio.rating.yield_history import varies

MIN_SEASONS = 8
MOST_LAGS = 10
TESTS = (
    "ljung_box_p",
    "ljung_box_squares_p",
    "breusch_pagan_p",
    "shapiro_wilk_p",
    "kolmogorov_smirnov_p",
)


def diagnostics(rating: Rating) -> pd.DataFrame:
    """One row a rated municipality: its trend, statistics of its restated yields, and p-values.

    Kurtosis is in excess of the normal's. The tests need eight seasons that vary.
    """
    codes = rating.margins.codes
    restated = rating.evidence.restated[codes]
    table = pd.DataFrame(
        {
            "seasons": restated.count(),
            "trend_degree": rating.trend.degree[codes],
            "trend_kg_ha": rating.trend.level_kg_ha[codes],
            "mean_kg_ha": restated.mean(),
            "median_kg_ha": restated.median(),
            "sd_kg_ha": restated.std(),
            "skewness": restated.skew(),
            "kurtosis": restated.kurt(),
        }
    )
    every_season = restated.reindex(range(restated.index[0], restated.index[-1] + 1))
    testable = codes[(restated.count() >= MIN_SEASONS) & varies(restated)]
    p_values = _p_values(np.ascontiguousarray(every_season[testable].to_numpy(float).T))
    tests = pd.DataFrame(p_values, index=testable, columns=TESTS, dtype=float)
    return table.join(tests).rename_axis("ibge_code").reset_index()


def ljung_box(series: Floats) -> Floats:
    """Each row's p-value over min(10, n/5) lags. A gap drops its pairs; it does not close up."""
    known = np.isfinite(series)
    count, centred = known.sum(axis=1), np.nan_to_num(_centred(series))
    terms, lags = np.zeros((2, len(series)))
    for lag in range(1, MOST_LAGS + 1):
        pairs = (known[:, lag:] & known[:, :-lag]).sum(axis=1)
        used = (pairs > 0) & (lag <= np.maximum(1, count // 5))
        correlation = (centred[:, lag:] * centred[:, :-lag]).sum(axis=1) / (centred**2).sum(axis=1)
        terms += np.where(used, correlation**2 / pairs, 0)
        lags += used
    return np.where(lags > 0, chdtrc(lags, count * (count + 2) * terms), np.nan)


def breusch_pagan(series: Floats) -> Floats:
    """Koenker's form, for each row: n R² of the squared deviations on time."""
    known = np.isfinite(series)
    time = _centred(np.where(known, np.arange(series.shape[1]), np.nan))
    squares = _centred(_centred(series) ** 2)
    both, of_time, of_squares = np.nansum([time * squares, time**2, squares**2], axis=2)
    return chdtrc(1, known.sum(axis=1) * both**2 / (of_time * of_squares))


def _centred(series: Floats) -> Floats:
    return series - np.nanmean(series, axis=1, keepdims=True)


def _p_values(series: Floats) -> Floats:
    known, normality = np.isfinite(series), np.empty((len(series), 2))
    counts = known.sum(axis=1)
    for count in np.unique(counts):
        rows = counts == count
        samples = series[rows][known[rows]].reshape(-1, count)
        normality[rows] = np.column_stack([shapiro_wilk(samples), lilliefors(samples)])
    with np.errstate(invalid="ignore", divide="ignore"):
        over_time = ljung_box(series), ljung_box(_centred(series) ** 2), breusch_pagan(series)
    return np.column_stack([*over_time, normality])
