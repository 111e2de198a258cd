"""The work on one window: read it once, map its soy, and sum what each place holds."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import rasterio
from rasterio.windows import Window

from rsloss.imagery.biomass import integrate_pixels, sum_by_date
from rsloss.imagery.calendar import Period, days_since
from rsloss.imagery.clouds import MISSING
from rsloss.imagery.cube import Cube, Stack
from rsloss.imagery.grid import Grid, enclosing, overlap
from rsloss.imagery.map_gaps import CLASS, CODES, areas_by_code
from rsloss.imagery.soy_map import SoyMap
from rsloss.imagery.thresholds import SOY, UNKNOWN
from rsloss.imagery.zonal import Cover, Shapes


@dataclass(frozen=True)
class Pixels:
    """Measured pixels: their biomass before gaps are bridged, and their clear dates as bits."""

    cover: Cover
    biomass: np.ndarray
    pattern: np.ndarray


@dataclass(frozen=True)
class Findings:
    """What a window holds. Areas are in pixels, with a row for each of `soy.cover.owners`.

    The columns of `areas` are mapped land, soy, and soy in pixels pure enough to measure. Those
    of `by_code` are the codes of `map_gaps`.
    """

    window: Window
    areas: np.ndarray
    by_code: np.ndarray
    date_sums: np.ndarray
    soy: Pixels
    fields: Pixels | None
    classes: np.ndarray | None


@dataclass(frozen=True)
class Survey:
    """Everything that the windows of one season share. Call it with a window."""

    stack: Stack
    missing: tuple[date, ...]
    soy_map: SoyMap
    period: Period
    grid: Grid
    zones: Shapes
    outlines: Shapes | None = None
    keep_classes: bool = False

    @property
    def timeline(self) -> list[date]:
        """Every composite that the season calls for, missing or not."""
        return sorted([*self.stack.dates, *self.missing])

    @property
    def present(self) -> np.ndarray:
        return np.array([day not in self.missing for day in self.timeline])

    @property
    def days(self) -> np.ndarray:
        return days_since(self.period[0], self.stack.dates)

    @property
    def length(self) -> float:
        return float((self.period[1] - self.period[0]).days)

    def __call__(self, window: Window) -> Findings:
        with rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="TRUE"):
            cube, codes, fraction = self._read(window)
        classes = codes & CLASS
        is_soy = classes == SOY
        land = self.zones.cover(window)
        soy = land.weighted(is_soy if fraction is None else is_soy * fraction)
        measured = soy.area()
        by_code = areas_by_code(land, codes)
        areas = [
            by_code @ (np.arange(CODES) & CLASS != UNKNOWN),
            measured if fraction is None else land.sum(fraction * (classes != UNKNOWN)),
            measured,
        ]
        over_soy = cube.take(soy.pixel)
        return Findings(
            window,
            np.column_stack(areas),
            by_code,
            sum_by_date(over_soy.ndvi, over_soy.verdict, soy.starts, soy.share),
            self._integrate(over_soy, soy),
            self._fields(cube, window, is_soy),
            classes.reshape(window.height, window.width) if self.keep_classes else None,
        )

    def soy_in(self, window: Window) -> np.ndarray:
        return self._read(window)[1] & CLASS == SOY

    def _read(self, window: Window) -> tuple[Cube, np.ndarray, np.ndarray | None]:
        plan, grid = self.soy_map, self.grid
        if not plan.years:
            cube = self.stack.read(grid, window)
            imaged = cube.ndvi.max(axis=0) != MISSING
            if plan.mask is None:
                return cube, np.where(imaged, SOY, UNKNOWN).astype(np.uint8), None
            classes, fraction = plan.mask.draw(grid, window)
            return cube, classes * imaged, fraction
        source = plan.years[0].stack
        if plan.choice == "previous_season" or source.links or self.stack.links:
            first, cube = source.read(grid, window), self.stack.read(grid, window)
        else:
            bands = tuple(dict.fromkeys(self.stack.bands + source.bands))
            both = replace(self.stack, bands=bands).read(grid, window)
            first, cube = both.between(*_ends(source)), both.between(*_ends(self.stack))
        return cube, plan.draw(first, cube, grid, window), None

    def _integrate(self, cube: Cube, cover: Cover) -> Pixels:
        arrays = (cube.ndvi, cube.verdict, cube.delay)
        return Pixels(cover, *integrate_pixels(*arrays, self.days, self.length))

    def _fields(self, cube: Cube, window: Window, is_soy: np.ndarray) -> Pixels | None:
        """Only mapped soy counts: an outline may take in forest, which would read as a loss."""
        if self.outlines is None:
            return None
        cover = self.outlines.cover(window)
        counts = is_soy[cover.pixel]
        return self._integrate(cube.take(cover.pixel), replace(cover, share=cover.share * counts))


def windows_over(stack: Stack, shapes: list[Shapes]) -> list[Window]:
    """The stack's windows that the shapes reach into, trimmed to them."""
    windows = []
    for window in stack.windows():
        boxes = np.vstack([each.boxes[each.near(window)] for each in shapes])
        if len(boxes):
            windows.append(overlap(window, enclosing(boxes)))
    return windows


def _ends(stack: Stack) -> tuple[date, date]:
    return stack.dates[0], stack.dates[-1]
