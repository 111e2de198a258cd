"""How one sensor's NDVI is brought to another's level, from the places and dates both saw.

A line is fitted on up to 16 patches of up to 24 composites that ended by `as_of`. Aqua's dates lie
between Terra's, which its municipal series gain by a spline.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TypeVar

import numpy as np
from rasterio.windows import Window

from rsloss.imagery.clouds import CLEAR, UNIT
from rsloss.imagery.cube import Link, Stack
from rsloss.imagery.grid import Grid, nearest, overlap
from rsloss.imagery.sensors import Sensor

T = TypeVar("T")
# Which pixels of a window are soy.
SoyFinder = Callable[[Window], np.ndarray]

_MOST_COMPOSITES, _MOST_PATCHES = 24, 16
_SIDE, _PATCHES_A_SIDE, _SOY_BLOCK = 128, 3, 16
_NEIGHBOUR_DAYS = 12
# A slope needs a range of NDVI, and one far from 1 tells of bad pairs rather than of the sensor.
_LEAST_SPREAD, _LEAST_CORRELATION, _GAINS = 0.05, 0.8, (2 / 3, 3 / 2)
_LAND_NDVI = 0.1


@dataclass(frozen=True)
class Comparison:
    """A link and its evidence: this sensor's mean NDVI less the record's, and the pairs' scatter.

    `dates` are the composites compared. With none, the link changes nothing. `sloped` says that
    they were enough to estimate a gain.
    """

    link: Link
    partner: str | None = None
    dates: tuple[date, ...] = ()
    difference: float = np.nan
    scatter: float = np.nan
    sloped: bool = False


def compare(stacks: Sequence[Stack], frame: Grid, soy: SoyFinder | None = None) -> list[Comparison]:
    """Link each sensor to the first, or failing that to one that is linked to the first.

    Over `soy` alone, a link also undoes a larger pixel's mixing of soy with the land around it.
    """
    linked = [(stacks[0], Link(stacks[0].sensor))]
    found = {stack.sensor: Comparison(Link(stack.sensor)) for stack in stacks[1:]}
    for partner, level in linked:  # The list grows as sensors are linked.
        for stack in stacks[1:]:
            if not found[stack.sensor].dates:
                pairs = {day: p for day, p in _pairs(stack, partner, frame, soy) if p.size}
                found[stack.sensor] = result = _fitted(stack.sensor, pairs, level)
                if result.dates:
                    linked.append((stack, result.link))
    return list(found.values())


def _fitted(sensor: Sensor, pairs: dict[date, np.ndarray], level: Link) -> Comparison:
    """Match the two sensors' means and spreads, since neither is free of error."""
    if not pairs:
        return Comparison(Link(sensor))
    own, theirs, pixels = np.hstack(list(pairs.values()))
    both = np.array([own, level.gain * theirs + level.offset])
    means, cov = np.average(both, 1, pixels), np.cov(both, aweights=pixels, bias=True)
    spreads, gain = np.sqrt(np.diag(cov)), 1.0
    sloped = bool(
        spreads.min() >= _LEAST_SPREAD
        and cov[0, 1] >= _LEAST_CORRELATION * spreads.prod()
        and _GAINS[0] <= spreads[1] / spreads[0] <= _GAINS[1]
    )
    if sloped:
        gain = round(float(spreads[1] / spreads[0]), 4)
    link = Link(sensor, gain, round(float(means[1] - gain * means[0]), 4))
    scatter = max(float(cov @ (gain, -1) @ (gain, -1)), 0.0) ** 0.5
    difference = float(means[0] - means[1])
    return Comparison(link, level.sensor.name, tuple(pairs), difference, scatter, sloped)


def _pairs(
    stack: Stack, partner: Stack, frame: Grid, soy: SoyFinder | None
) -> Iterator[tuple[date, np.ndarray]]:
    """By date and cell: both sensors' mean NDVI where both are clear, and the count of pixels.

    A cell is a pixel of the coarser sensor, or the soy in a block of pixels.
    """
    if not (days := _common_dates(stack.dates, partner.dates)):
        return
    tiles = map(frame.footprint, dict.fromkeys(band.raster.grid for band in partner.bands))
    areas = [area for tile in tiles if (area := overlap(tile, frame.footprint(stack.grid)))]
    windows = list(dict.fromkeys(window for area in areas for window in _patches(area)))
    coarse = max(stack.grid, partner.grid, key=lambda grid: grid.pixel_km)
    patches = []
    for window in _spread(windows, _MOST_PATCHES):
        rows, columns = nearest(frame, window, frame if soy else coarse)
        block = _SOY_BLOCK if soy else 1
        cells = np.unique(rows // block * 2**32 + columns // block, return_inverse=True)[1].ravel()
        wanted = soy(window) if soy else np.ones(len(cells), bool)
        patches += [(window, cells, wanted)] if wanted.any() else []
    for day in days if patches else ():
        found = []
        for window, cells, wanted in patches:
            both = np.array([_clear_on(day, each, frame, window) for each in (stack, partner)])
            seen = wanted & (both > _LAND_NDVI).all(axis=0)
            sums = np.array([np.bincount(cells, np.where(seen, row, 0)) for row in (*both, seen)])
            sums = sums[:, (sums[2] > 0) & (bool(soy) | (sums[2] == np.bincount(cells)))]
            found.append([*sums[:2] / sums[2], sums[2]])
        yield day, np.hstack(found)


def _common_dates(one: Sequence[date], other: Sequence[date]) -> list[date]:
    """Shared dates, or else each sensor's dates that lie between two of the other's.

    A straight line cuts a peak short. Interpolating each sensor in turn cancels that.
    """
    if days := sorted({*one} & {*other}):
        return _spread(days, _MOST_COMPOSITES)
    sides = [[day for day in a if _around(day, b)] for a, b in ((one, other), (other, one))]
    return sorted(day for side in sides for day in _spread(side, _MOST_COMPOSITES // 2))


def _spread(items: list[T], most: int) -> list[T]:
    return [items[k] for k in np.linspace(0, len(items) - 1, min(most, len(items))).astype(int)]


def _around(day: date, dates: Sequence[date]) -> list[date]:
    if day in dates:
        return [day]
    near = [other for other in dates if abs((other - day).days) <= _NEIGHBOUR_DAYS]
    return [near[0], near[-1]] if near and near[0] < day < near[-1] else []


def _patches(area: Window) -> Iterator[Window]:
    """Small windows spread evenly over the area, or all of it."""

    def cuts(start: int, length: int) -> list[tuple[int, int]]:
        if length <= _SIDE * _PATCHES_A_SIDE:
            return [(start, length)]
        middles = (np.arange(_PATCHES_A_SIDE) + 0.5) * length / _PATCHES_A_SIDE
        return [(start + int(middle - _SIDE / 2) // 4 * 4, _SIDE) for middle in middles]

    for top, height in cuts(area.row_off, area.height):
        for left, width in cuts(area.col_off, area.width):
            yield Window(left, top, width, height)


def _clear_on(day: date, stack: Stack, frame: Grid, window: Window) -> np.ndarray:
    """NaN under cloud. The dates before and after help to find it where no layer marks it."""
    dates = stack.dates
    used = _around(day, dates)
    first, last = dates.index(used[0]), dates.index(used[-1])
    near = [other for other in dates[max(first - 1, 0) : last + 2] if abs((other - day).days) <= 40]
    part = stack.between(used[0], used[-1])
    if not any(band.layer in ("reliability", "quality") for band in part.bands):
        part = stack.between(near[0], near[-1])
    cube = replace(part.without("day"), frame=frame).read(frame, window).between(used[0], used[-1])
    ndvi = np.where(cube.verdict & CLEAR, cube.ndvi / UNIT, np.nan)
    later = (day - used[0]).days / max((used[-1] - used[0]).days, 1)
    return (1 - later) * ndvi[0] + later * ndvi[-1]
