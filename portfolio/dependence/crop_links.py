"""How far crops have had their good and bad seasons together."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from portfolio.contracts import Floats
from portfolio.dependence.distances import positions_km

DISTRICT_KM = 100.0
"""Scores are averaged this far round a place, so that the crops' local noise does not count."""

MIN_EIGENVALUE = 1e-3


def crop_correlations(
    histories: Sequence[pd.DataFrame], sites: pd.DataFrame, *, min_seasons: int
) -> Floats:
    """The correlation of the crops' regional seasons, from each crop's seasons × sites.

    Two crops are compared where both grow, in the seasons that both have. With fewer than
    `min_seasons` of those they are independent.
    """
    points = [positions_km(sites, history.columns) for history in histories]
    places = np.unique(np.concatenate(points), axis=0)
    districts = [_districts(*crop, places) for crop in zip(histories, points, strict=True)]
    matrix = np.eye(len(histories))
    for a, b in combinations(range(len(histories)), 2):
        (x, x_support), (y, y_support) = districts[a], districts[b]
        weights = np.minimum(x_support, y_support)
        weights *= (weights > 0).sum(axis=0) >= max(min_seasons, 3)
        matrix[a, b] = matrix[b, a] = _correlation(x, y, weights)
    return _consistent(matrix)


def _districts(history: pd.DataFrame, points: Floats, places: Floats) -> tuple[Floats, Floats]:
    """Seasons × places: the mean normal score round each, and the weight of yields behind it."""
    scores = ndtri((history.rank() - 0.5) / history.count())
    km = cdist(points, places)
    near = np.exp(-km / DISTRICT_KM) * (km < 3 * DISTRICT_KM)
    support = scores.notna().to_numpy(float) @ near
    return scores.fillna(0).to_numpy() @ near / np.where(support > 0, support, 1), support


def _correlation(x: Floats, y: Floats, weights: Floats) -> float:
    """Across seasons, each place about its own mean, pooled over places."""
    shares = weights / np.maximum(weights.sum(axis=0), 1e-300)
    x, y = (values - (shares * values).sum(axis=0) for values in (x, y))
    scale = np.sqrt((weights * x**2).sum() * (weights * y**2).sum())
    return float((weights * x * y).sum() / scale) if scale > 0 else 0.0


def _consistent(matrix: Floats) -> Floats:
    """Pairs measured over different seasons may contradict one another: make them possible."""
    values, vectors = np.linalg.eigh(matrix)
    matrix = vectors * np.maximum(values, MIN_EIGENVALUE) @ vectors.T
    return matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
