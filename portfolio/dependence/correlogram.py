"""Correlation as a function of distance, estimated across seasons."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import least_squares

from portfolio.contracts import Floats
from portfolio.dependence.pairs import Pairs
from portfolio.jit import compiler
from portfolio.refusal import Refusal

RANGE_LIMITS_KM = (1.0, 20_000.0)

kernel = compiler()


@dataclass(frozen=True)
class Correlogram:
    """`sill × exp(−(km / range_km)^kappa)` between two places; the nugget is `1 − sill`.

    >>> round(Correlogram(sill=0.72, range_km=447).distance_at(0.1))
    882
    """

    sill: float
    range_km: float
    kappa: float = 1.0

    def __post_init__(self) -> None:
        if not (0 <= self.sill <= 1 and self.range_km > 0 and 0 < self.kappa <= 2):
            raise Refusal(
                "Needs a sill in [0, 1], a positive range, kappa in (0, 2]: {value}.", value=self
            )

    def __call__(self, km: ArrayLike) -> Floats:
        return self.sill * np.exp(-((np.asarray(km) / self.range_km) ** self.kappa))

    def distance_at(self, correlation: float = 0.1) -> float:
        """The distance in km beyond which places are correlated less than this."""
        return float(self.range_km * np.log(max(self.sill / correlation, 1)) ** (1 / self.kappa))


def binned_correlations(history: pd.DataFrame, pairs: Pairs) -> pd.DataFrame:
    """Mean correlation across shared seasons in each class: `distance_km, correlation, pairs`."""
    values = np.ascontiguousarray((history - history.mean()).to_numpy(float).T)
    correlations = _correlations(values, pairs.first, pairs.second)
    return pd.DataFrame(
        {
            "distance_km": pairs.mean(pairs.km),
            "correlation": pairs.mean(correlations),
            "pairs": pairs.counts,
        }
    )


@kernel
def _correlations(values: Floats, first: NDArray[np.intp], second: NDArray[np.intp]) -> Floats:
    """Pearson's for each pair of rows, over the columns that both have; zero if one is constant."""
    correlations = np.zeros(len(first))
    for pair in range(len(first)):
        x, y = values[first[pair]], values[second[pair]]
        n = sum_x = sum_y = xx = yy = xy = 0.0
        for t in range(len(x)):
            if not np.isnan(x[t] + y[t]):
                n, sum_x, sum_y = n + 1, sum_x + x[t], sum_y + y[t]
                xx, yy, xy = xx + x[t] ** 2, yy + y[t] ** 2, xy + x[t] * y[t]
        product = (xx - sum_x**2 / n) * (yy - sum_y**2 / n)
        if product > 0:
            correlations[pair] = min(max((xy - sum_x * sum_y / n) / np.sqrt(product), -1), 1)
    return correlations


def fit_correlogram(binned: pd.DataFrame, *, kappa: float | None = 1.0) -> Correlogram:
    """Least squares on binned correlations, weighted by pairs. `kappa=None` fits it too."""
    km, observed, pairs = binned[["distance_km", "correlation", "pairs"]].to_numpy().T

    def model(x: Floats) -> Correlogram:
        return Correlogram(
            float(x[0]), float(np.exp(x[1])), float(x[2]) if kappa is None else kappa
        )

    def misfit(x: Floats) -> Floats:
        return np.sqrt(pairs / pairs.sum()) * (model(x)(km) - observed)

    free = 3 if kappa is None else 2
    shortest, longest = np.log(RANGE_LIMITS_KM)
    bounds = ([0, shortest, 0.2][:free], [1, longest, 2][:free])
    return model(least_squares(misfit, [0.5, np.log(300), 1][:free], bounds=bounds, gtol=1e-12).x)
