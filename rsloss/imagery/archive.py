"""All the imagery of a study, known by its metadata until a window of it is read."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import rasterio
import shapely

from rsloss.earth import STRAIGHT_DEGREES
from rsloss.errors import InputError
from rsloss.imagery.calendar import Period, last_day, season_window
from rsloss.imagery.catalogue import Band, by_sensor, identify_sensor, list_bands, unknown_sensor
from rsloss.imagery.clouds import CLEAR, MISSING, UNIT
from rsloss.imagery.containers import MAX_SIDE_PIXELS, is_raster
from rsloss.imagery.cube import Stack
from rsloss.imagery.grid import Bounds, Grid, enclosing, mosaic, overlap
from rsloss.imagery.joined_record import Joined
from rsloss.imagery.scale_check import settle_scales
from rsloss.imagery.sensors import SENSORS, Sensor
from rsloss.notices import Notice
from rsloss.speech import tr

if TYPE_CHECKING:
    import xarray as xr

MAX_VIEW_VALUES = 2**28
_SIDECARS = {
    ".xml",
    ".json",
    ".csv",
    ".txt",
    ".met",
    ".prj",
    ".ovr",
    ".msk",
    ".tfw",
    ".jpg",
    ".qml",
}


@dataclass(frozen=True)
class Archive:
    """Dated NDVI layers on one grid, with whatever quality and day layers came with them.

    `joined` is there if they come from several sensors, of which `sensor` sets the level.
    """

    stack: Stack
    notices: tuple[Notice, ...] = ()
    joined: Joined | None = None

    @property
    def sensor(self) -> Sensor:
        return self.stack.sensor

    @property
    def period_days(self) -> int:
        return self.sensor.period_days

    @property
    def dates(self) -> tuple[date, ...]:
        """The first day of each composite."""
        return self.stack.dates

    @property
    def paths(self) -> tuple[Path, ...]:
        return tuple(sorted({band.raster.path for band in self.stack.bands}))

    @property
    def grid(self) -> Grid:
        return self.stack.grid

    def check(self) -> None:
        """Refuse now what reading would refuse: values that are impossible or of unsure scale."""
        self.stack.check()

    def known_on(self, as_of: date | None) -> "Archive":
        """With the differences between sensors estimated from nothing that ends after `as_of`."""
        if not self.joined:
            return self
        joined, outdated = self.joined.known_on(as_of), set(map(str, self.joined.notices()))
        kept = [notice for notice in self.notices if str(notice) not in outdated]
        return Archive(joined.stack, (*kept, *joined.notices()), joined)

    def usable(self, as_of: date | None) -> Stack:
        """The composites whose last day is on or before `as_of`."""
        return self.known_on(as_of).stack.ended_by(as_of)

    def seasons(self, window: Sequence[str]) -> list[int]:
        """Harvest years that have a composite within the window."""
        dates = self.dates
        years = range(dates[0].year, dates[-1].year + 2)
        periods = {year: season_window(year, window) for year in years}
        return [y for y, (a, b) in periods.items() if any(a <= day <= b for day in dates)]

    def describe(self) -> pd.DataFrame:
        """One row for each composite: its layers, its position, and what its pixels hold."""
        return pd.DataFrame([self._describe(index) for index in range(len(self.dates))])

    def to_xarray(
        self, *, bounds: Bounds | None = None, period: Period | None = None
    ) -> "xr.Dataset":
        """`ndvi` and `clear` by time, y and x, within (west, south, east, north) and a period."""
        import xarray as xr

        stack, grid = self.stack.between(*(period or (date.min, date.max))), self.grid
        window = grid.whole
        if bounds:
            outline = shapely.box(*bounds).segmentize(STRAIGHT_DEGREES)
            edge = grid.to_pixels(shapely.get_coordinates(outline))
            window = overlap(window, enclosing(np.hstack([edge, edge])))
        if window is None or not stack.bands:
            raise InputError(
                tr(
                    "The imagery has nothing within bounds {bounds} and period {period}.",
                    bounds=bounds,
                    period=period,
                )
            )
        shape = (len(stack.dates), window.height, window.width)
        if np.prod(shape) > MAX_VIEW_VALUES:
            raise InputError(
                tr(
                    "{shape} dates of {shape2} × {shape3} pixels are too many to hold in "
                    "memory. Give smaller bounds or a shorter period.",
                    shape=shape[0],
                    shape2=shape[2],
                    shape3=shape[1],
                )
            )
        cube, part, axes = stack.read(grid, window), grid.crop(window), ("time", "y", "x")
        ndvi = np.where(cube.ndvi == MISSING, np.nan, cube.ndvi / np.float32(UNIT))
        clear = cube.verdict & CLEAR > 0
        return xr.Dataset(
            {"ndvi": (axes, ndvi.reshape(shape)), "clear": (axes, clear.reshape(shape))},
            coords={
                "time": pd.to_datetime(list(cube.dates)),
                "y": part.top - (np.arange(part.height) + 0.5) * part.pixel_height,
                "x": part.left + (np.arange(part.width) + 0.5) * part.pixel_width,
            },
            attrs={"crs": grid.crs, "sensor": self.sensor.name},
        )

    def _repr_html_(self) -> str:
        rows = [(band.date, band.layer) for band in self.stack.bands]
        listing = pd.DataFrame(rows, columns=["date", "layer"])
        return pd.crosstab(listing["date"], listing["layer"]).to_html(max_rows=30)

    def _sensors_on(self, day: date) -> list[str]:
        if not self.joined:
            return [self.sensor.name]
        lead = [self.sensor.name] if day in self.joined.sources[0].dates else []
        return lead + [name for name, dates in self.joined.fills.items() if day in dates]

    def _describe(self, index: int) -> dict[str, object]:
        day = self.dates[index]
        stack = self.stack.between(day, day)
        grid = stack.grid
        valid = clear = total = 0
        for window in stack.windows():
            cube = stack.without("day").read(grid, window)
            values = cube.ndvi[cube.verdict & CLEAR > 0]
            valid += int(np.count_nonzero(cube.ndvi != MISSING))
            clear, total = clear + len(values), total + int(values.sum(dtype=np.int64))
        return {
            "date": day,
            "last_day": last_day(day, self.period_days),
            "sensor": " ".join(self._sensors_on(day)),
            "layers": " ".join(sorted({band.layer for band in stack.bands})),
            "files": len({band.raster.path for band in stack.bands}),
            "valid_share": valid / (grid.width * grid.height),
            "clear_share": clear / valid if valid else np.nan,
            "ndvi": total / clear / UNIT if clear else np.nan,
            **dict(zip(("west", "south", "east", "north"), grid.lon_lat_bounds, strict=True)),
        }


def open_archive(
    paths: Path | str | Iterable[Path | str],
    *,
    sensor: str | None = None,
    dates: Path | str | None = None,
    scale: float | None = None,
    offset: float | None = None,
    fill: float | None = None,
    period_days: int | None = None,
    as_of: date | None = None,
) -> Archive:
    """Catalogue NDVI rasters of any number of dates, tiles and layers. Only samples are read.

    `dates` is a file of band dates for stacks that lack them. `scale`, `offset`, `fill` and
    `period_days` describe a sensor that is not in the table, or override one that is. A blank
    composite that ends after `as_of` is no reason to refuse the rest.
    """
    if (scale is not None and scale <= 0) or (period_days is not None and period_days < 1):
        raise InputError(tr("imagery.scale and imagery.period_days must be above zero."))
    described = period_days is not None
    files = _raster_files(paths)
    with rasterio.Env():
        listed = [
            list_bands(f, dates=Path(dates) if dates else None, described=described) for f in files
        ]
    bands = [band for held in listed for band in held]
    own_name = described and sensor is not None and sensor.upper().split(".")[0] not in SENSORS
    found, remarks = (None, []) if own_name or not bands else identify_sensor(bands, sensor)
    groups, notices = [], []
    for each, held in by_sensor(bands, found):
        _check_grids(held)
        chosen, said = _choose_layers(held)
        groups += [(each, chosen)] if chosen else []
        notices += said
    if not groups:
        raise InputError(
            tr(
                "{files}: there is no NDVI layer here, nor a pair of red and NIR layers. "
                "Point inputs.ndvi at the NDVI files.",
                files=files[0] if files else "inputs.ndvi",
            )
        )
    stacks = []
    for each, held in groups:
        if each is None:
            each, remarks = unknown_sensor(held, name=sensor, scale=scale, period_days=period_days)
        each = replace(
            each,
            fill=each.fill if fill is None else fill,
            period_days=period_days or each.period_days,
        )
        stated = scale is not None or offset is not None
        scaling = (float(scale or each.scale), float(offset or 0)) if stated else None
        stack, said = _settled(Stack(tuple(held), each, scaling), as_of)
        stacks.append(stack)
        notices += said
    if unused := [file for file, held in zip(files, listed, strict=True) if not held]:
        notices.append(
            Notice(
                "{count:,} raster {count:file holds a layer that is|files hold layers that are} "
                "not needed, such as {name}.",
                {"count": len(unused), "name": unused[0].name},
            )
        )
    if len(stacks) == 1:
        return Archive(stacks[0], (*remarks, *notices))
    for stack in stacks:
        stack.check()
    with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE"):
        joined = Joined.of(stacks)
    return Archive(joined.stack, (*remarks, *notices, *joined.notices()), joined)


def _settled(stack: Stack, as_of: date | None) -> tuple[Stack, list[Notice]]:
    try:
        with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE"):
            bands, notices = settle_scales(stack.bands, stack.sensor, stack.scaling, as_of)
    except InputError as error:
        return replace(stack, fault=str(error)), []
    return replace(stack, bands=tuple(bands)), notices


def _raster_files(paths: Path | str | Iterable[Path | str]) -> list[Path]:
    """The files given, without the sidecars that a wide pattern catches."""
    given = [paths] if isinstance(paths, Path | str) else paths
    files = sorted({Path(path).resolve(): Path(path).absolute() for path in given}.values())
    return [
        file
        for file in files
        if file.suffix.lower() not in _SIDECARS
        and not file.name.startswith(".")
        and (file.name not in ("timeline", "Thumbs.db") or is_raster(file))
    ]


def _choose_layers(bands: Sequence[Band]) -> tuple[list[Band], list[Notice]]:
    """For each tile and date: NDVI before red and NIR, and reliability before VI Quality."""
    tiles: dict[tuple[date, tuple[int, ...]], dict[str, Band]] = defaultdict(dict)
    for band in bands:
        tile = tiles[band.date, bands[0].raster.grid.place(band.raster.grid).flatten()]
        if (twin := tile.setdefault(band.layer, band)) is not band:
            raise InputError(
                tr(
                    "{path} (band {twin}) and {path2} (band {band}) both hold {layer} for "
                    "{date} at the same place. Keep one, or put the layer's name in the "
                    "file's.",
                    path=twin.raster.path,
                    twin=twin.index,
                    path2=band.raster.path,
                    band=band.index,
                    layer=band.layer,
                    date=band.date,
                )
            )
    chosen = []
    for _, tile in sorted(tiles.items()):
        values = ["ndvi"] if "ndvi" in tile or not {"red", "nir"} <= set(tile) else ["red", "nir"]
        wanted = [*values, "reliability" if "reliability" in tile else "quality", "day"]
        chosen += [tile[layer] for layer in wanted if layer in tile]
    measured = {band.date for band in chosen if band.layer in ("ndvi", "red")}
    notices = []
    if orphans := sorted({band.date for band in bands} - measured):
        notices.append(
            Notice(
                "{count} {count:date has|dates have} other layers but no NDVI, starting on {date}.",
                {"count": len(orphans), "date": orphans[0]},
            )
        )
    return [band for band in chosen if band.date in measured], notices


def _check_grids(bands: Sequence[Band]) -> None:
    if not bands:
        return
    first = bands[0].raster
    paths = {band.raster.grid: band.raster.path for band in bands}
    for grid, path in paths.items():
        if not first.grid.is_aligned(grid):
            raise InputError(
                tr(
                    "{path} is not on the grid of {path2}: their projections, pixel sizes or "
                    "pixel edges differ. Export all the imagery of a sensor on one grid. If "
                    "they are of two sensors, put each product's name, such as VJ113A1, in "
                    "its files' names.",
                    path=path,
                    path2=first.path,
                )
            )
    whole = mosaic(list(paths))
    if max(whole.width, whole.height) > MAX_SIDE_PIXELS:
        raise InputError(
            tr(
                "{path} and the other rasters span {width} × {height} pixels, more than the "
                "limit of {max_side_pixels} a side. Leave out those far from the study.",
                path=first.path,
                width=whole.width,
                height=whole.height,
                max_side_pixels=MAX_SIDE_PIXELS,
            )
        )
