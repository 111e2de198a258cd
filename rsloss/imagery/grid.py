"""Pixel grids: mosaics of tiles, and the windows in which they are processed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from affine import Affine
from pyproj import CRS, Transformer
from rasterio.windows import Window

Bounds = tuple[float, float, float, float]

_WINDOW_ROWS, _WINDOW_COLUMNS = 1024, 1024
_ALIGNMENT_PIXELS = 0.1


@dataclass(frozen=True)
class Grid:
    """A north-up raster grid, placed by its upper left corner."""

    crs: str
    left: float
    top: float
    pixel_width: float
    pixel_height: float
    width: int
    height: int

    @classmethod
    def from_corners(cls, crs: str, bounds: Bounds, shape: Sequence[int]) -> "Grid":
        left, bottom, right, top = bounds
        height, width = shape
        return cls(crs, left, top, (right - left) / width, (top - bottom) / height, width, height)

    @property
    def transform(self) -> Affine:
        return Affine(self.pixel_width, 0, self.left, 0, -self.pixel_height, self.top)

    @property
    def profile(self) -> dict[str, Any]:
        """What rasterio needs to create a one-band GeoTIFF on this grid."""
        size = {"width": self.width, "height": self.height, "count": 1}
        return {"driver": "GTiff", "crs": self.crs, "transform": self.transform, **size}

    @property
    def whole(self) -> Window:
        return Window(0, 0, self.width, self.height)

    @property
    def lon_lat_bounds(self) -> Bounds:
        right = self.left + self.width * self.pixel_width
        bottom = self.top - self.height * self.pixel_height
        return _from_lon_lat(self.crs).transform_bounds(
            self.left, bottom, right, self.top, direction="INVERSE"
        )

    @property
    def pixel_km(self) -> float:
        """Roughly the height of a pixel."""
        return self.pixel_height * _km_per_unit(self.crs)

    def to_pixels(self, lon_lat: np.ndarray) -> np.ndarray:
        """Fractional column and row of each (longitude, latitude)."""
        x, y = _from_lon_lat(self.crs).transform(lon_lat[:, 0], lon_lat[:, 1])
        return np.column_stack(
            [(x - self.left) / self.pixel_width, (self.top - y) / self.pixel_height]
        )

    def crop(self, window: Window) -> "Grid":
        return replace(
            self,
            left=self.left + window.col_off * self.pixel_width,
            top=self.top - window.row_off * self.pixel_height,
            width=window.width,
            height=window.height,
        )

    def place(self, tile: "Grid") -> Window:
        """Where an aligned tile lies on this grid."""
        column, row = self._offset(tile)
        return Window(round(column), round(row), tile.width, tile.height)

    def footprint(self, other: "Grid") -> Window:
        """The pixels of this grid, extended, that any other grid lies over."""
        steps = np.linspace(0, 1, 21)
        across, down = np.meshgrid(steps * other.width, steps * other.height)
        columns, rows = (place.ravel() for place in self.locate(other, across, down))
        near = _ALIGNMENT_PIXELS
        return enclosing(
            np.column_stack([columns + near, rows + near, columns - near, rows - near])
        )

    def locate(
        self, other: "Grid", columns: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Fractional columns and rows of another grid, as those of this one."""
        x, y = other.left + columns * other.pixel_width, other.top - rows * other.pixel_height
        if not _same_crs(self.crs, other.crs):
            x, y = np.broadcast_arrays(x, y)
            x, y = _between(other.crs, self.crs).transform(x, y)
        return (x - self.left) / self.pixel_width, (self.top - y) / self.pixel_height

    def is_aligned(self, tile: "Grid") -> bool:
        """Whether every pixel of `tile` coincides with a pixel of this grid, extended."""
        slips = (
            *(offset - round(offset) for offset in self._offset(tile)),
            tile.width * (tile.pixel_width / self.pixel_width - 1),
            tile.height * (tile.pixel_height / self.pixel_height - 1),
        )
        return max(map(abs, slips)) < _ALIGNMENT_PIXELS and _same_crs(self.crs, tile.crs)

    def windows(self, tiles: Sequence["Grid"] = (), *, striped: bool = False) -> Iterator[Window]:
        """Windows of about a million pixels; long ones where files are stored by row.

        They start afresh at each of `tiles`, so that no block of a file is decompressed twice.
        """
        places = [self.place(tile) for tile in tiles]
        longest = max((tile.width for tile in tiles), default=self.width)
        columns = min(longest, 16 * _WINDOW_COLUMNS) if striped else _WINDOW_COLUMNS
        rows = _WINDOW_ROWS * _WINDOW_COLUMNS // columns
        for top, bottom in _cuts(self.height, rows, {place.row_off for place in places}):
            for left, right in _cuts(self.width, columns, {place.col_off for place in places}):
                yield Window(left, top, right - left, bottom - top)

    def _offset(self, tile: "Grid") -> tuple[float, float]:
        return (tile.left - self.left) / self.pixel_width, (self.top - tile.top) / self.pixel_height


def nearest(grid: Grid, window: Window, source: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The row and column of `source` under each pixel of a window, as arrays that broadcast."""
    columns = window.col_off + np.arange(window.width)[np.newaxis] + 0.5
    rows = window.row_off + np.arange(window.height)[:, np.newaxis] + 0.5
    columns, rows = source.locate(grid, columns, rows)
    return np.floor(rows).astype(np.int64), np.floor(columns).astype(np.int64)


def mosaic(tiles: Sequence[Grid]) -> Grid:
    """The smallest grid that holds these aligned tiles."""
    places = [tiles[0].place(tile) for tile in set(tiles)]
    corners = [(p.col_off, p.row_off, p.col_off + p.width, p.row_off + p.height) for p in places]
    return tiles[0].crop(enclosing(np.array(corners)))


def enclosing(boxes: np.ndarray) -> Window:
    """The whole pixels that hold these (left, top, right, bottom) boxes."""
    left, top = (math.floor(edge) for edge in boxes[:, :2].min(axis=0))
    right, bottom = (math.ceil(edge) for edge in boxes[:, 2:].max(axis=0))
    return Window(left, top, right - left, bottom - top)


def overlap(one: Window, other: Window) -> Window | None:
    left, top = max(one.col_off, other.col_off), max(one.row_off, other.row_off)
    right = min(one.col_off + one.width, other.col_off + other.width)
    bottom = min(one.row_off + one.height, other.row_off + other.height)
    return Window(left, top, right - left, bottom - top) if right > left and bottom > top else None


def relative(window: Window, to: Window) -> Window:
    """`window` as seen from the corner of another."""
    return Window(
        window.col_off - to.col_off, window.row_off - to.row_off, window.width, window.height
    )


def _cuts(length: int, step: int, seams: set[int]) -> Iterator[tuple[int, int]]:
    spans = pairwise(sorted({0, *seams, length}))
    return pairwise([*(cut for start, end in spans for cut in range(start, end, step)), length])


def _from_lon_lat(crs: str) -> Transformer:
    return _between("EPSG:4326", crs)


@lru_cache(maxsize=16)
def _between(source: str, target: str) -> Transformer:
    return Transformer.from_crs(source, target, always_xy=True)


@lru_cache(maxsize=16)
def _km_per_unit(crs: str) -> float:
    return 111.2 if CRS(crs).is_geographic else 1e-3


@lru_cache(maxsize=64)
def _same_crs(one: str, other: str) -> bool:
    return one == other or CRS(one).equals(other, ignore_axis_order=True)
