"""Soy from a land-cover raster such as MapBiomas, as a fraction of each NDVI pixel."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from rasterio.enums import Resampling
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window

from rsloss.errors import InputError
from rsloss.imagery.containers import Raster, inspect_file, open_raster
from rsloss.imagery.grid import Grid
from rsloss.imagery.thresholds import NOT_FARMED, OTHER_CROP, SOY, UNKNOWN

MAPBIOMAS_SOY = 39
# Temporary and perennial crops in MapBiomas's legend.
_MAPBIOMAS_CROPS = (18, 19, 20, 35, 36, 39, 40, 41, 46, 47, 48, 62)
_MOST_SAMPLES_A_SIDE = 16
_SAMPLES_AT_ONCE = 2**22
_YEAR = re.compile(r"(?<!\d)(19[89]\d|20\d\d)(?!\d)")


@dataclass(frozen=True)
class MaskBand:
    """One tile of one harvest year. Without `classes` its values are soy fractions, or 0 and 1."""

    raster: Raster
    index: int
    year: int | None
    classes: tuple[int, ...] | None


@dataclass(frozen=True)
class SoyMask:
    """Land-cover rasters of one or more years, at any resolution and projection."""

    bands: tuple[MaskBand, ...]

    @property
    def year(self) -> int | None:
        return self.bands[0].year

    def of_year(self, wanted: int, as_of: date | None) -> "SoyMask":
        """The latest year up to `wanted`, or else the earliest, of those harvested by `as_of`."""
        if self.year is None:
            return self
        years = {band.year for band in self.bands if band.year is not None}
        known = [year for year in years if as_of is None or date(year, 4, 30) <= as_of]
        if not known:
            raise InputError(
                f"{self.bands[0].raster.path}: a map of the {min(years)} harvest could not be "
                f"known on {as_of}. Give inputs.soy_mask an earlier year."
            )
        year = max((year for year in known if year <= wanted), default=min(known))
        return replace(self, bands=tuple(band for band in self.bands if band.year == year))

    def draw(self, grid: Grid, window: Window) -> tuple[np.ndarray, np.ndarray]:
        """The class and the soy fraction of each pixel of the window."""
        seen, soy, crop = np.sum([_fractions(b, grid.crop(window)) for b in self.bands], axis=0)
        with np.errstate(invalid="ignore"):
            fraction, cropped = np.nan_to_num(soy / seen), crop / seen
        classes = np.select(
            [seen < 0.5, fraction >= 0.5, cropped >= 0.5], [UNKNOWN, SOY, OTHER_CROP], NOT_FARMED
        )
        return classes.astype(np.uint8).ravel(), fraction.astype(np.float32).ravel()


def open_soy_mask(
    paths: Path | str | Iterable[Path | str], *, classes: Sequence[int] | None = None
) -> SoyMask:
    """Catalogue land-cover rasters, whose years come from their band or file names.

    `classes` are the values that mean soy. By default they are MapBiomas's 39, unless the raster
    holds nothing above 1 and so is a soy fraction or a mask of 0 and 1.
    """
    bands = []
    for path in sorted(map(Path, [paths] if isinstance(paths, Path | str) else paths)):
        found = inspect_file(path)
        if len(found) != 1 or found[0].raster.variable:
            raise InputError(f"{path}: a soy mask must be a GeoTIFF or JPEG 2000. Convert it.")
        raster, names = found[0].raster, found[0].names
        codes = tuple(classes) if classes else _default_classes(raster)
        years = [_year_in(name) or _year_in(path.stem) for name in names]
        if len(set(years)) < len(years):
            raise InputError(f"{path}: name each band with its year, as classification_2022.")
        bands += [MaskBand(raster, index, year, codes) for index, year in enumerate(years, start=1)]
    undated = [band for band in bands if band.year is None]
    if not bands or 0 < len(undated) < len(bands):
        culprit = undated[0].raster.path if undated else "inputs.soy_mask"
        raise InputError(f"{culprit}: give soy masks that all have a year in their name, or none.")
    return SoyMask(tuple(bands))


def _year_in(name: str) -> int | None:
    years = _YEAR.findall(name)
    return int(years[-1]) if years else None


def _default_classes(raster: Raster) -> tuple[int, ...] | None:
    with open_raster(raster.path, raster.driver) as dataset:
        shape = [min(side, 512) for side in dataset.shape]
        sample = dataset.read(1, out_shape=shape, masked=True).compressed()
    return (MAPBIOMAS_SOY,) if (sample > 1).any() else None


def _fractions(band: MaskBand, part: Grid) -> np.ndarray:
    """Shares of each pixel that are mapped, soy and cropped, from a finer grid of samples.

    The sinusoidal grid is sheared against longitude, which GDAL's own averaging only approximates.
    """
    shares = np.zeros((3, part.height, part.width), np.float32)
    ours, theirs = part.lon_lat_bounds, band.raster.grid.lon_lat_bounds
    if any(ours[axis] >= theirs[axis + 2] or theirs[axis] >= ours[axis + 2] for axis in (0, 1)):
        return shares
    ratio = (ours[3] - ours[1]) / part.height / ((theirs[3] - theirs[1]) / band.raster.grid.height)
    side = min(max(math.ceil(ratio), 4), _MOST_SAMPLES_A_SIDE)
    rows = max(1, _SAMPLES_AT_ONCE // (part.width * side * side))
    with (
        open_raster(band.raster.path, band.raster.driver) as dataset,
        _finer(dataset, band, part, side) as fine,
    ):
        for top in range(0, part.height, rows):
            height = min(rows, part.height - top)
            values = fine.read(band.index, window=Window(0, top * side, fine.width, height * side))
            for share, layer in zip(shares, _layers(values, band), strict=True):
                by_row = layer.reshape(height, side, -1).sum(axis=1, dtype=np.float32)
                share[top : top + height] = by_row.reshape(height, -1, side).mean(axis=2) / side
    return shares


def _finer(dataset: Any, band: MaskBand, part: Grid, side: int) -> WarpedVRT:
    return WarpedVRT(
        dataset,
        crs=part.crs,
        transform=part.transform * Affine.scale(1 / side),
        width=part.width * side,
        height=part.height * side,
        resampling=Resampling.nearest,
        dtype="float32",
        # In a mask of 0 and 1, a nodata tag of 0 only hides the land that is not soy.
        src_nodata=band.raster.nodata or None,
        nodata=np.nan,
    )


def _layers(values: np.ndarray, band: MaskBand) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if band.classes is None:
        mapped = (values >= 0) & (values <= 1)
        soy = np.where(mapped, values, 0)
        return mapped, soy, soy
    soy = np.isin(values, band.classes)
    if band.classes == (MAPBIOMAS_SOY,):
        return values > 0, soy, np.isin(values, _MAPBIOMAS_CROPS)
    return ~np.isnan(values), soy, soy
