"""Which municipalities are near which."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from portfolio.contracts import Floats

Neighbours = Mapping[int, Sequence[int]]

EARTH_RADIUS_KM = 6371.0


def positions_km(codes: pd.Index, sites: pd.DataFrame | None) -> Floats:
    """Points in space, one row a municipality; NaN for one that has no site."""
    if sites is None:
        return np.full((len(codes), 3), np.nan)
    lon, lat = np.radians(sites[["lon", "lat"]].reindex(codes).to_numpy(float)).T
    unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return EARTH_RADIUS_KM * unit


def distances_km(codes: pd.Index, others: pd.Index, sites: pd.DataFrame | None) -> Floats:
    """Chord distances (0.1% short of the arc at 1,000 km); NaN where either has no site."""
    return cdist(positions_km(codes, sites), positions_km(others, sites))


def nearest(codes: pd.Index, sites: pd.DataFrame | None, *, count: int) -> NDArray[np.intp]:
    """Positions of each municipality's nearest others; one row of them all if a site is missing."""
    points = positions_km(codes, sites)
    if len(codes) <= count or np.isnan(points).any():
        return np.arange(len(codes))[None, :]
    return KDTree(points).query(points, k=count + 1)[1][:, 1:]
