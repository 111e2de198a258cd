"""Correlation as a function of distance, estimated across seasons."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import least_squares

from portfolio.contracts import Floats
from portfolio.dependence.pairs import Pairs
from portfolio.refusal import Refusal

RANGE_LIMITS_KM = (1.0, 20_000.0)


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
    known = history.notna().to_numpy().T
    values = (history - history.mean()).fillna(0).to_numpy().T
    shared = known[pairs.first] & known[pairs.second]
    x, y, n = values[pairs.first] * shared, values[pairs.second] * shared, shared.sum(axis=1)

    def scatter(a: Floats, b: Floats) -> Floats:
        return np.einsum("pt,pt->p", a, b) - a.sum(axis=1) * b.sum(axis=1) / n

    scale = np.sqrt(np.maximum(scatter(x, x) * scatter(y, y), 0))
    correlations = np.clip(scatter(x, y) / np.where(scale > 0, scale, np.inf), -1, 1)
    return pd.DataFrame(
        {
            "distance_km": pairs.mean(pairs.km),
            "correlation": pairs.mean(correlations),
            "pairs": pairs.counts,
        }
    )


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
