"""A map small enough for a report. A run with no rasters loads this, and so not rasterio."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Preview:
    """A map in longitude and latitude, north up, NaN where it has no data."""

    values: np.ndarray
    bounds: tuple[float, float, float, float]
