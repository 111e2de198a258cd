"""Cut the scope out of a tile, on the product's own grid and with its own numbers."""

import math
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from numpy.typing import NDArray
from rasterio import Affine, windows
from rasterio.windows import Window

from rsloss.earth import SINUSOIDAL, STRAIGHT_DEGREES, TILE_M
from rsloss.speech import tr

MARGIN_M = 500

Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class Layer:
    """Stored values, not yet scaled, and their place on the sinusoidal grid."""

    values: NDArray[np.integer]
    transform: Affine
    nodata: float | None

    def clip(self, bounds: Bounds) -> "Layer":
        window = window_over(bounds, self.transform, self.values.shape)
        moved = windows.transform(window, self.transform)
        return Layer(self.values[window.toslices()], moved, self.nodata)

    def write(self, path: Path) -> None:
        with rasterio.open(
            path,
            "w",
            driver="GTiff",
            height=self.values.shape[0],
            width=self.values.shape[1],
            count=1,
            dtype=self.values.dtype,
            crs=SINUSOIDAL,
            transform=self.transform,
            nodata=self.nodata,
            tiled=True,
            compress="deflate",
            predictor=2,
        ) as raster:
            raster.write(self.values, 1)


def tile_bounds(outlines: gpd.GeoSeries) -> dict[str, Bounds]:
    """Each tile that the outlines touch, with the box around their part of it, in metres."""
    shapes = outlines.to_crs(4326).segmentize(STRAIGHT_DEGREES).to_crs(SINUSOIDAL).make_valid()
    west, south, east, north = shapes.total_bounds / TILE_M
    found = {}
    for x, y in product(
        range(math.floor(west), math.floor(east) + 1),
        range(math.floor(south), math.floor(north) + 1),
    ):
        inside = shapes.intersection(shapely.box(*(TILE_M * np.array([x, y, x + 1, y + 1]))))
        if not inside.is_empty.all():
            left, bottom, right, top = (round(edge) for edge in inside.total_bounds)
            box = (left - MARGIN_M, bottom - MARGIN_M, right + MARGIN_M, top + MARGIN_M)
            found[f"h{x + 18:02d}v{8 - y:02d}"] = box
    return found


def window_over(bounds: Bounds, transform: Affine, shape: tuple[int, ...]) -> Window:
    """The whole pixels that cover `bounds`, as far as the raster goes."""
    exact = windows.from_bounds(*bounds, transform=transform)
    top, left = max(math.floor(exact.row_off), 0), max(math.floor(exact.col_off), 0)
    bottom = min(math.ceil(exact.row_off + exact.height), shape[0])
    right = min(math.ceil(exact.col_off + exact.width), shape[1])
    if bottom <= top or right <= left:
        raise ValueError(tr("it does not cover the tile that its name gives"))
    return Window(left, top, right - left, bottom - top)
