"""Tests of normality for many samples at once: each row is one, of eight values or more.

The tests hold these p-values to SciPy's and statsmodels'. A run needs `scipy.stats` for nothing
else, and importing it takes 0.43 s, where Shapiro–Wilk on 399 samples of 40 takes 0.001 s here.
Lilliefors from statsmodels would add a dependency and 0.5 s more.
"""

from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyval
from scipy.special import ndtr, ndtri

from portfolio.contracts import Floats

_OUTER_WEIGHTS = (
    (0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633),
    (0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056),
)


def shapiro_wilk(samples: Floats) -> Floats:
    """P-values by Royston's approximations to the weights and to the distribution of W."""
    n = samples.shape[1]
    scores = ndtri((np.arange(1, n + 1) - 0.375) / (n + 0.25))
    outer = scores[-2:] / np.linalg.norm(scores) + polyval(n**-0.5, np.transpose(_OUTER_WEIGHTS))
    inner = scores[2:-2] * np.sqrt(1 - 2 * outer @ outer) / np.linalg.norm(scores[2:-2])
    weights = np.concatenate([-outer[::-1], inner, outer])
    w = (_standard(samples) * weights).sum(axis=1) ** 2 / (n - 1)
    y = np.log(np.maximum(1 - w, 1e-300))
    if n < 12:
        y = -np.log(0.459 * n - 2.273 - y)
        mean = polyval(n, (0.544, -0.39978, 0.025054, -0.0006714))
        log_sd = polyval(n, (1.3822, -0.77857, 0.062767, -0.0020322))
    else:
        mean = polyval(np.log(n), (-1.5861, -0.31082, -0.083751, 0.0038915))
        log_sd = polyval(np.log(n), (-0.4803, -0.082676, 0.0030302))
    return ndtr((mean - y) / np.exp(log_sd))


def lilliefors(samples: Floats) -> Floats:
    """Kolmogorov–Smirnov p-values for an estimated mean and sd, kept within 0.001 and 0.99."""
    n, table = samples.shape[1], _percentiles()
    distance = np.abs(ndtr(_standard(samples)) - (np.arange(n) + 0.5) / n).max(axis=1) + 0.5 / n
    critical = [np.interp(n, table.index, column) for column in table.to_numpy().T]
    return np.interp(distance, critical, 1 - table.columns.astype(float) / 100)


def _standard(samples: Floats) -> Floats:
    centred = np.sort(samples, axis=1) - samples.mean(axis=1, keepdims=True)
    return centred / centred.std(axis=1, ddof=1, keepdims=True)


@cache
def _percentiles() -> pd.DataFrame:
    with files(__package__).joinpath("lilliefors_table.csv").open("rb") as file:
        return pd.read_csv(file, comment="#", index_col="size")
