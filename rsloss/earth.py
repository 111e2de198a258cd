"""The grid that MODIS and VIIRS share, and areas on the ellipsoid."""

import numpy as np
import shapely
from pyproj import Transformer

SINUSOIDAL = "+proj=sinu +lon_0=0 +x_0=0 +y_0=0 +R=6371007.181 +units=m +no_defs"
TILE_M = 1111950.5196666666
STRAIGHT_DEGREES = 0.05
"""A line that is straight in degrees is cut into pieces this long before it is projected."""


def area_ha(polygons: np.ndarray) -> np.ndarray:
    """Areas on the WGS 84 ellipsoid, through an equal-area projection."""
    equal_area = Transformer.from_crs("EPSG:4326", "+proj=cea +datum=WGS84", always_xy=True)
    flat = shapely.transform(
        shapely.segmentize(polygons, STRAIGHT_DEGREES),
        lambda points: np.column_stack(equal_area.transform(*points.T)),
    )
    return shapely.area(flat) / 1e4
