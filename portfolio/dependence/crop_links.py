"""How far crops have had their good and bad seasons together.

Two crops are as correlated as the covariance of their normal scores in different places, weighted
by `exp(-km / 300)`, over that within each.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from portfolio.contracts import Floats
from portfolio.dependence.distances import positions_km

NEAR_KM = 300.0
"""A pair of places weighs `exp(−km / NEAR_KM)`."""

REACH_KM = 300.0
MIN_OWN_COVARIANCE = 0.1
"""A crop with less of a regional signal than this cannot have its links scaled up further."""

MIN_EIGENVALUE = 1e-3


def crop_correlations(
    histories: Sequence[pd.DataFrame], sites: pd.DataFrame, *, min_seasons: int
) -> Floats:
    """The correlation of the crops' regional seasons, from each crop's seasons × sites.

    It is the covariance of normal scores between two crops in neighbouring places, over the same
    within each crop, so that local noise cancels. Crops are compared where both grow, in the
    seasons that both have; with fewer than `min_seasons` of those they are independent.
    """
    matrix = np.eye(len(histories))
    for a, b in combinations(range(len(histories)), 2):
        near = _km(histories[a], histories[b], sites) <= REACH_KM
        x, y = histories[a].loc[:, near.any(axis=1)], histories[b].loc[:, near.any(axis=0)]
        shared = x.notna().any(axis=1) & y.notna().any(axis=1)
        if shared.sum() >= max(min_seasons, 3):
            x, y = (ndtri((h[shared].rank() - 0.5) / h[shared].count()) for h in (x, y))
            own = [max(_covariance(h, h, sites), MIN_OWN_COVARIANCE) for h in (x, y)]
            link = _covariance(x, y, sites) / np.sqrt(np.prod(own))
            matrix[a, b] = matrix[b, a] = np.clip(link, -1, 1)
    return _consistent(matrix)


def _km(x: pd.DataFrame, y: pd.DataFrame, sites: pd.DataFrame) -> Floats:
    return cdist(positions_km(sites, x.columns), positions_km(sites, y.columns))


def _covariance(x: pd.DataFrame, y: pd.DataFrame, sites: pd.DataFrame) -> float:
    """The mean product of scores in different places, or in the one place if there is no other."""
    km = _km(x, y, sites)
    products = x.fillna(0).to_numpy().T @ y.fillna(0).to_numpy()
    seasons = x.notna().to_numpy(float).T @ y.notna().to_numpy(float)
    weights = np.exp(-km / NEAR_KM) * (km > 0 if seasons[km > 0].any() else 1)
    return float((weights * products).sum() / ((weights * seasons).sum() or np.inf))


def _consistent(matrix: Floats) -> Floats:
    """Pairs measured over different seasons may contradict one another: make them possible."""
    values, vectors = np.linalg.eigh(matrix)
    matrix = vectors * np.maximum(values, MIN_EIGENVALUE) @ vectors.T
    return matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
