"""Which municipalities are near which."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from portfolio.contracts import Floats
from portfolio.sphere import points_km

Neighbours = Mapping[int, Sequence[int]]


def _points_km(codes: pd.Index, sites: pd.DataFrame | None) -> Floats:
    """Points in space, one row a municipality; NaN for one that has no site."""
    if sites is None:
        return np.full((len(codes), 3), np.nan)
    return points_km(sites.reindex(codes))


def distances_km(codes: pd.Index, others: pd.Index, sites: pd.DataFrame | None) -> Floats:
    """Chord distances; NaN where either has no site."""
    return cdist(_points_km(codes, sites), _points_km(others, sites))


def nearest(
    codes: pd.Index, sites: pd.DataFrame | None, *, count: int
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Positions in `codes` of those with `count` others to compare, and of each one's nearest."""
    points = _points_km(codes, sites)
    placed = np.flatnonzero(np.isfinite(points).all(axis=1))
    if len(placed) <= count:
        return placed[:0], np.empty((0, count), dtype=np.intp)
    return placed, placed[KDTree(points[placed]).query(points[placed], k=count + 1)[1][:, 1:]]
