"""Soy from a land-cover raster such as MapBiomas, as a fraction of each NDVI pixel."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.enums import Resampling
from rasterio.warp import reproject
from rasterio.windows import Window

from rsloss.errors import InputError
from rsloss.imagery.containers import Raster, inspect_file, open_raster
from rsloss.imagery.grid import Grid
from rsloss.imagery.thresholds import NOT_FARMED, OTHER_CROP, SOY, UNKNOWN
from rsloss.speech import tr

MAPBIOMAS_SOY = 39
# Temporary and perennial crops in MapBiomas's legend.
_MAPBIOMAS_CROPS = (18, 19, 20, 35, 36, 39, 40, 41, 46, 47, 48, 62)
_MOST_SAMPLES_A_SIDE = 16
_SAMPLES_AT_ONCE = 2**22
_SAMPLE_SIDE = 256
_VAST_PIXELS = 50_000
_YEAR = re.compile(r"(?<!\d)(19[89]\d|20\d\d)(?!\d)(?:[-_/](\d\d)(?!\d|[-_/]\d\d(?!\d)))?")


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
                tr(
                    "{path}: a map of the {years} harvest could not be known on {as_of}. "
                    "Give inputs.soy_mask an earlier year.",
                    path=self.bands[0].raster.path,
                    years=min(years),
                    as_of=as_of,
                )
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
        found = inspect_file(path.absolute())
        if len(found) != 1 or found[0].raster.variable:
            raise InputError(
                tr("{path}: a soy mask must be a GeoTIFF or JPEG 2000. Convert it.", path=path)
            )
        raster, names = found[0].raster, found[0].names
        codes = tuple(classes) if classes else _default_classes(raster, names)
        years = [_year_in(name) or _year_in(path.stem) for name in names]
        if len(set(years)) < len(years):
            raise InputError(
                tr("{path}: name each band with its year, as classification_2022.", path=path)
            )
        bands += [MaskBand(raster, index, year, codes) for index, year in enumerate(years, start=1)]
    undated = [band for band in bands if band.year is None]
    if not bands or 0 < len(undated) < len(bands):
        culprit = undated[0].raster.path if undated else "inputs.soy_mask"
        raise InputError(
            tr(
                "{culprit}: give soy masks that all have a year in their name, or none.",
                culprit=culprit,
            )
        )
    return SoyMask(tuple(bands))


def _year_in(name: str) -> int | None:
    """The last year in a name. A season such as 2021-22 gives its harvest year."""
    if not (found := _YEAR.findall(name)):
        return None
    year, ending = int(found[-1][0]), found[-1][1]
    return year + (ending == f"{(year + 1) % 100:02d}")


def _default_classes(raster: Raster, names: Sequence[str]) -> tuple[int, ...] | None:
    """Judged from a sample, unless the raster is vast and has MapBiomas's own band names."""
    if not re.fullmatch(r"classification_\d{4}", names[0]) or raster.grid.width < _VAST_PIXELS:
        with open_raster(raster.path, raster.driver) as dataset:
            shape = tuple(min(side, _SAMPLE_SIDE) for side in dataset.shape)
            if not (dataset.read(1, out_shape=shape, masked=True).compressed() > 1).any():
                return None
    return (MAPBIOMAS_SOY,)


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
    with open_raster(band.raster.path, band.raster.driver) as dataset:
        for top in range(0, part.height, rows):
            strip = part.crop(Window(0, top, part.width, min(rows, part.height - top)))
            for share, layer in zip(
                shares, _layers(_samples(dataset, band, strip, side), band), strict=True
            ):
                by_row = layer.reshape(strip.height, side, -1).sum(axis=1, dtype=np.float32)
                share[top : top + rows] = sum(by_row[:, k::side] for k in range(side)) / side**2
    return shares


def _samples(dataset: Any, band: MaskBand, strip: Grid, side: int) -> np.ndarray:
    """The mask at `side` × `side` points in each pixel; NaN beyond it."""
    values = np.empty((strip.height * side, strip.width * side), np.float32)
    fine = replace(
        strip, pixel_width=strip.pixel_width / side, pixel_height=strip.pixel_height / side
    )
    reproject(
        rasterio.band(dataset, band.index),
        values,
        dst_crs=strip.crs,
        dst_transform=fine.transform,
        resampling=Resampling.nearest,
        src_nodata=_nodata(band.raster),
        dst_nodata=np.nan,
    )
    return values


def _nodata(raster: Raster) -> float | None:
    """A nodata tag of 0 only hides the land that is not soy, so an unused value replaces it."""
    if raster.nodata != 0:
        return raster.nodata
    return np.nan if np.dtype(raster.dtype).kind == "f" else np.iinfo(raster.dtype).max


def _layers(values: np.ndarray, band: MaskBand) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if band.classes is None:
        mapped = (values >= 0) & (values <= 1)
        soy = np.where(mapped, values, 0)
        return mapped, soy, soy
    soy = np.isin(values, band.classes)
    if band.classes == (MAPBIOMAS_SOY,):
        return values > 0, soy, np.isin(values, _MAPBIOMAS_CROPS)
    return ~np.isnan(values), soy, soy
