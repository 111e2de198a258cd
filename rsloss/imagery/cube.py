"""One window of a run of composites, decoded, mosaicked and screened for clouds."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
from rasterio.windows import Window

from rsloss.errors import InputError
from rsloss.imagery import clouds
from rsloss.imagery.calendar import HALF_STEP_DAYS, Period, dates_in_phase, last_day, missing_dates
from rsloss.imagery.catalogue import Band
from rsloss.imagery.clouds import DOUBTFUL, MISSING, UNIT
from rsloss.imagery.compiling import kernel
from rsloss.imagery.containers import Raster, read_stored
from rsloss.imagery.grid import Grid, mosaic, nearest, overlap, relative
from rsloss.imagery.scale_check import too_high
from rsloss.imagery.sensors import Sensor
from rsloss.imagery.stored_values import Stored, codes_of

# NDVI, its grades and its delays, each as date × row × column.
Layers = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Cube:
    """Arrays of date × pixel, pixels in row order.

    `ndvi` is int16 (see `clouds`). `delay` holds days from each composite's first day to the
    pixel's own, and has no rows where those are unknown.
    """

    dates: tuple[date, ...]
    ndvi: np.ndarray
    verdict: np.ndarray
    delay: np.ndarray
    extremes: dict[Period, tuple[np.ndarray, np.ndarray]] = field(
        default_factory=dict, compare=False, init=False
    )
    """Those that `thresholds.extremes` has found."""

    def between(self, first: date, last: date) -> "Cube":
        part = slice(sum(day < first for day in self.dates), sum(day <= last for day in self.dates))
        return Cube(self.dates[part], self.ndvi[part], self.verdict[part], self.delay[part])

    def take(self, pixels: np.ndarray) -> "Cube":
        arrays = (self.ndvi, self.verdict, self.delay)
        return Cube(self.dates, *(_columns(array, pixels) for array in arrays))


@dataclass(frozen=True)
class Link:
    """A sensor whose NDVI joins another's record as `gain × NDVI + offset`."""

    sensor: Sensor
    gain: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Stack:
    """Bands to be read together. `scaling` is the study's own scale and offset, if it has them.

    `fault` says why the values cannot be believed. Dates and positions still can, so it is raised
    only when pixels are asked for.

    A record of several sensors lies on `frame` and follows the calendar of `phases`. The sensors
    of `links` fill, in turn, the pixels that `sensor` lacks.
    """

    bands: tuple[Band, ...]
    sensor: Sensor
    scaling: tuple[float, float] | None = None
    fault: str | None = None
    frame: Grid | None = None
    phases: tuple[int, ...] = ()
    links: tuple[Link, ...] = ()

    @property
    def dates(self) -> tuple[date, ...]:
        return tuple(sorted({band.date for band in self.bands}))

    @property
    def grid(self) -> Grid:
        return self.frame or mosaic([band.raster.grid for band in self.bands])

    def windows(self) -> Iterator[Window]:
        """Windows of `grid` that suit the way the files are stored."""
        tiles = [band.raster.grid for band in self.bands if band.date == self.bands[0].date]
        if self.frame:
            tiles = [tile for tile in tiles if self.frame.is_aligned(tile)]
        striped = 2 * sum(band.raster.striped for band in self.bands) > len(self.bands)
        return self.grid.windows(tiles, striped=striped)

    def absent(self, period: Period) -> list[date]:
        """First days within the period that the calendar calls for and no composite stands for."""
        dates = self.dates
        if not self.phases:
            return missing_dates(dates, self.sensor.period_days, period)
        return [
            day
            for day in dates_in_phase(self.phases, period)
            if all(abs((day - other).days) > HALF_STEP_DAYS for other in dates)
        ]

    def between(self, first: date, last: date) -> "Stack":
        bands = tuple(band for band in self.bands if first <= band.date <= last)
        products = {band.raster.product for band in bands} if self.links else ()
        links = tuple(link for link in self.links if link.sensor.name in products)
        return replace(self, bands=bands, links=links)

    def ended_by(self, as_of: date | None) -> "Stack":
        """The composites whose last day is on or before `as_of`."""
        days = self.sensor.period_days
        ended = [day for day in self.dates if last_day(day, days) <= (as_of or date.max)]
        return self.between(date.min, max(ended, default=date.min))

    def without(self, layer: str) -> "Stack":
        return replace(self, bands=tuple(band for band in self.bands if band.layer != layer))

    def check(self) -> None:
        if self.fault:
            raise InputError(self.fault)

    def read(self, grid: Grid, window: Window) -> Cube:
        self.check()
        dates, has_days = self.dates, any(band.layer == "day" for band in self.bands)
        lent = {link.sensor.name for link in self.links}
        own = tuple(band for band in self.bands if band.raster.product not in lent)
        layers = replace(self, bands=own)._laid_on(grid, window, dates, has_days)
        for link in self.links:
            self._fill(layers, link, grid, window)
        pixels = window.height * window.width
        ndvi, grades, delay = (array.reshape(len(array), pixels) for array in layers)
        verdict = clouds.screen(ndvi, grades, clouds.dip_depth(self.sensor.period_days))
        return Cube(dates, ndvi, verdict, delay)

    def _fill(self, layers: Layers, link: Link, grid: Grid, window: Window) -> None:
        """Give missing pixels another sensor's NDVI, with its own grades and days."""
        dates, (ndvi, grades, delay) = self.dates, layers
        gaps = {day for day, values in zip(dates, ndvi, strict=True) if values.min() == MISSING}
        bands = [b for b in self.bands if b.raster.product == link.sensor.name and b.date in gaps]
        other = replace(self, bands=tuple(bands), sensor=link.sensor)
        values, flags, days = other._laid_on(grid, window, other.dates, len(delay) > 0)
        for k, t in enumerate(map(dates.index, other.dates)):
            taken = (ndvi[t] == MISSING) & (values[k] != MISSING)
            level = np.rint(values[k][taken] * link.gain + link.offset * UNIT)
            ndvi[t][taken], grades[t][taken] = np.clip(level, -UNIT, UNIT), flags[k][taken]
            if len(delay):
                delay[t][taken] = days[k][taken]

    def _laid_on(self, grid: Grid, window: Window, dates: Sequence[date], days: bool) -> Layers:
        """One sensor's layers. On a grid that is not its own, a pixel takes the one under it."""
        if not self.frame or not self.bands or grid.is_aligned(own := self.bands[0].raster.grid):
            return self._decoded(grid, window, dates, days)
        rows, columns = nearest(grid, window, own)
        top, left = int(rows.min()), int(columns.min())
        under = Window(left, top, int(columns.max()) + 1 - left, int(rows.max()) + 1 - top)
        source = (rows - top) * under.width + (columns - left)
        ndvi, grades, delay = (
            _columns(layer.reshape(-1, under.height * under.width), source.ravel()).reshape(
                -1, *source.shape
            )
            for layer in self._decoded(own, under, dates, days)
        )
        return ndvi, grades, delay

    def _decoded(self, grid: Grid, window: Window, dates: Sequence[date], days: bool) -> Layers:
        shape = (len(dates), window.height, window.width)
        ndvi = np.full(shape, MISSING, np.int16)
        grades = np.full(shape, DOUBTFUL, np.uint8)
        delay = np.full((len(dates) * days, *shape[1:]), self.sensor.period_days // 2, np.int16)
        unpaired: dict[tuple[date, Window], np.ndarray] = {}
        for band, part, stored in self._pieces(grid, window):
            t, corner = dates.index(band.date), (part.row_off, part.col_off)
            if band.layer == "ndvi":
                _decode(stored, band, self.sensor, ndvi[t], corner)
            elif band.layer in ("reliability", "quality"):
                codes, _ = codes_of(stored, band, self.sensor)
                look_up(codes, clouds.grades_of(band.layer, self.sensor), grades[t], *corner)
            elif band.layer == "day":
                codes, _ = codes_of(stored, band, self.sensor)
                look_up(codes, self._delays(band.date), delay[t], *corner)
            elif (first := unpaired.pop((band.date, part), None)) is None:
                unpaired[band.date, part] = self._reflectance(stored, band.raster)
            else:
                second = self._reflectance(stored, band.raster)
                red, nir = (first, second) if band.layer == "nir" else (second, first)
                with np.errstate(invalid="ignore"):
                    ratio = (nir - red) / (nir + red)
                rescale(ratio, 1.0, 0.0, np.nan, np.nan, -1.0, 1.0, ndvi[t], *corner)
        return ndvi, grades, delay

    def _pieces(self, grid: Grid, window: Window) -> Iterator[tuple[Band, Window, np.ndarray]]:
        """Each band's part of the window. A file's bands are read at once, as they are stored."""
        by_raster: dict[Raster, list[Band]] = defaultdict(list)
        for band in self.bands:
            by_raster[band.raster].append(band)
        for raster, bands in by_raster.items():
            place = grid.place(raster.grid)
            if part := overlap(place, window):
                stored = read_stored(raster, [band.index for band in bands], relative(part, place))
                for band, values in zip(bands, stored, strict=True):
                    yield band, relative(part, window), values

    def _reflectance(self, stored: np.ndarray, raster: Raster) -> np.ndarray:
        scale, offset = self.scaling or (raster.scale or 1.0, raster.offset)
        if stored.dtype == np.uint16 and (self.sensor.fill or 0) < 0:
            stored = stored.view(np.int16)
        values = stored * np.float64(scale) + offset
        values[(values < 0) | (stored == raster.nodata) | (stored == self.sensor.fill)] = np.nan
        return values

    def _delays(self, first_day: date) -> np.ndarray:
        """Days after `first_day` for each day of the year; the middle of the period for fill."""
        period = self.sensor.period_days
        delays = np.full(2**16, period // 2, np.int16)
        for delay in range(period + 1):
            delays[(first_day + timedelta(delay)).timetuple().tm_yday] = delay
        return delays


def _decode(
    values: np.ndarray, band: Band, sensor: Sensor, out: np.ndarray, corner: tuple[int, int]
) -> None:
    stored = Stored.of(values, band.raster, sensor)
    if stored.zero_is_fill(*band.scaling):
        stored = stored.without_zeros()
    kept, refused = rescale(
        stored.values, *band.scaling, stored.fill, stored.nodata, *sensor.valid_ndvi, out, *corner
    )
    if refused > max(kept, 16):
        raise too_high(band, band.scaling)


@kernel
def rescale(
    stored: np.ndarray,
    scale: float,
    offset: float,
    fill: float,
    nodata: float,
    lowest: float,
    highest: float,
    out: np.ndarray,
    top: int,
    left: int,
) -> tuple[int, int]:
    """Write valid NDVI into `out`. Count the values kept, and those too high to be NDVI."""
    gain, shift = np.float32(scale * UNIT), np.float32(offset * UNIT)
    low, high = np.float32(round(lowest * UNIT)), np.float32(round(highest * UNIT))
    fill32, nodata32 = np.float32(fill), np.float32(nodata)
    kept = refused = 0
    for row in range(stored.shape[0]):
        source, target = stored[row], out[top + row][left:]
        for column in range(len(source)):
            raw, old = np.float32(source[column]), np.float32(target[column])
            value = np.rint(raw * gain + shift)
            given = (raw != fill32) & (raw != nodata32)
            valid = given & (value >= low) & (value <= high)
            target[column] = np.int16(np.int32(value if valid else old))
            kept += valid
            refused += given & (value > high)
    return kept, refused


@kernel
def look_up(codes: np.ndarray, table: np.ndarray, out: np.ndarray, top: int, left: int) -> None:
    """Write `table[codes]` into `out`."""
    for row in range(codes.shape[0]):
        source, target = codes[row], out[top + row, left:]
        for column in range(len(source)):
            target[column] = table[source[column]]


@kernel
def _columns(array: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    taken = np.empty((len(array), len(pixels)), array.dtype)
    many = 16 * len(pixels) > array.shape[1]
    for t in range(len(array)):
        # Pixels come by polygon, in short runs. Copying streams the row into the cache first.
        source, target = array[t].copy() if many else array[t], taken[t]
        for m in range(len(pixels)):
            target[m] = source[pixels[m]]
    return taken
