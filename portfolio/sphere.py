"""Longitude and latitude as points in space."""

import numpy as np
import pandas as pd

from portfolio.contracts import Floats

EARTH_RADIUS_KM = 6371.0088


def points_km(places: pd.DataFrame) -> Floats:
    """A point for each row's `lon` and `lat`; NaN where either is missing.

    The straight line between two points is within 0.1% of the great circle up to 1,000 km.
    """
    return in_space_km(degrees_of(places))


def degrees_of(places: pd.DataFrame) -> Floats:
    return np.column_stack([places[name].to_numpy(float) for name in ("lon", "lat")])


def in_space_km(degrees: Floats) -> Floats:
    lon, lat = np.radians(degrees).T
    unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return EARTH_RADIUS_KM * np.column_stack(unit)


def arc_km(chord_km: Floats) -> Floats:
    """The great-circle distance between points this far apart in a straight line."""
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord_km / (2 * EARTH_RADIUS_KM), 1))
