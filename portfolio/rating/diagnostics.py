"""Whether the restated seasons look like independent draws from one distribution."""

import numpy as np
import pandas as pd
from scipy import stats

from portfolio.contracts import Floats
from portfolio.rating.rates import Rating
from portfolio.rating.yield_history import varies

MIN_SEASONS = 8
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
    p_values = [_p_values(every_season[code].to_numpy()) for code in testable]
    tests = pd.DataFrame(p_values, index=testable, columns=TESTS, dtype=float)
    return table.join(tests).rename_axis("ibge_code").reset_index()


def ljung_box(series: Floats) -> float:
    """The p-value over min(10, n/5) lags. A gap drops its pairs; it does not close up."""
    known = np.isfinite(series)
    count = known.sum()
    centred = np.nan_to_num(series - np.nanmean(series))
    lags = range(1, max(1, min(10, count // 5)) + 1)
    pairs = np.array([(known[lag:] & known[:-lag]).sum() for lag in lags])
    products = np.array([centred[lag:] @ centred[:-lag] for lag in lags])
    correlation = products[pairs > 0] / (centred @ centred)
    statistic = count * (count + 2) * (correlation**2 / pairs[pairs > 0]).sum()
    return float(stats.chi2.sf(statistic, len(correlation)))


def breusch_pagan(series: Floats) -> float:
    """Koenker's form: n R² of the squared deviations on time."""
    time = np.flatnonzero(np.isfinite(series))
    squares = (series[time] - series[time].mean()) ** 2
    return float(stats.chi2.sf(len(time) * np.corrcoef(time, squares)[0, 1] ** 2, 1))


def _p_values(series: Floats) -> tuple[float, ...]:
    from statsmodels.stats.diagnostic import lilliefors

    known = series[np.isfinite(series)]
    with np.errstate(invalid="ignore", divide="ignore"):
        return (
            ljung_box(series),
            ljung_box((series - known.mean()) ** 2),
            breusch_pagan(series),
            stats.shapiro(known).pvalue,
            # The mean and sd are estimated, which the plain test's p-value would ignore.
            lilliefors(known)[1],
        )
