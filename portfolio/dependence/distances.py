"""Distances between places, in kilometres."""

import numpy as np
import pandas as pd

from portfolio.contracts import Floats

EARTH_RADIUS_KM = 6371.0088


def positions_km(sites: pd.DataFrame, codes: pd.Index) -> Floats:
    """Points in space, from `sites` (`lon` and `lat` by IBGE code).

    The straight line between two of them is the distance used throughout. It is within 0.1% of the
    great circle up to 1,000 km, and keeps every powered exponential valid on the sphere.
    """
    degrees = sites[["lon", "lat"]].reindex(codes).to_numpy(float)
    unplaced = ~(np.abs(degrees) <= [360, 90]).all(axis=1)
    if unplaced.any():
        raise ValueError(
            f"{unplaced.sum()} municipalities have no longitude and latitude in degrees, "
            f"such as {codes[unplaced][0]}."
        )
    lon, lat = np.radians(degrees).T
    unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return EARTH_RADIUS_KM * np.column_stack(unit)
