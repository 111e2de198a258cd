"""How one sensor's NDVI is brought to another's level, from the places and dates both saw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from rasterio.windows import Window

from rsloss.imagery.clouds import CLEAR, UNIT
from rsloss.imagery.cube import Link, Stack
from rsloss.imagery.grid import Grid, nearest, overlap

_MOST_COMPOSITES = 24
_SIDE, _PATCHES_A_SIDE = 128, 3
_NEIGHBOUR_DAYS = 12
# A slope needs a range of NDVI, and one far from 1 tells of bad pairs rather than of the sensor.
_LEAST_SPREAD, _LEAST_CORRELATION, _GAINS = 0.05, 0.8, (0.8, 1.25)
_LAND_NDVI = 0.1


@dataclass(frozen=True)
class Comparison:
    """A link and its evidence: this sensor's mean NDVI less the record's, and the pairs' scatter.

    `dates` are the composites compared. With none, the link changes nothing.
    """

    link: Link
    partner: str | None = None
    dates: tuple[date, ...] = ()
    difference: float = np.nan
    scatter: float = np.nan


def compare(stacks: Sequence[Stack], frame: Grid) -> list[Comparison]:
    """Link each sensor to the first, or failing that to one that is linked to the first."""
    linked = [(stacks[0], Link(stacks[0].sensor))]
    found = {stack.sensor: Comparison(Link(stack.sensor)) for stack in stacks[1:]}
    for partner, level in linked:  # The list grows as sensors are linked.
        for stack in stacks[1:]:
            if not found[stack.sensor].dates:
                found[stack.sensor] = result = _compare(stack, partner, level, frame)
                if result.dates:
                    linked.append((stack, result.link))
    return list(found.values())


def _compare(stack: Stack, partner: Stack, level: Link, frame: Grid) -> Comparison:
    """Match the two sensors' means and spreads, since neither is free of error."""
    pairs = {day: pair for day, pair in _pairs(stack, partner, frame) if pair.size}
    if not pairs:
        return Comparison(Link(stack.sensor))
    own, theirs = np.hstack(list(pairs.values()))
    theirs = level.gain * theirs + level.offset
    gain = 1.0
    if min(own.std(), theirs.std()) >= _LEAST_SPREAD:
        ratio, correlation = theirs.std() / own.std(), np.corrcoef(own, theirs)[0, 1]
        if correlation >= _LEAST_CORRELATION and _GAINS[0] <= ratio <= _GAINS[1]:
            gain = round(float(ratio), 4)
    link = Link(stack.sensor, gain, round(float(theirs.mean() - gain * own.mean()), 4))
    scatter = float(np.std(theirs - gain * own))
    difference = float(own.mean() - theirs.mean())
    return Comparison(link, partner.sensor.name, tuple(pairs), difference, scatter)


def _pairs(stack: Stack, partner: Stack, frame: Grid) -> Iterator[tuple[date, np.ndarray]]:
    """By date, both sensors' clear NDVI over land, averaged to the coarser one's pixels."""
    days = _common_dates(stack.dates, partner.dates)
    common = days and overlap(frame.footprint(stack.grid), frame.footprint(partner.grid))
    if not common:
        return
    coarse = max(stack.grid, partner.grid, key=lambda grid: grid.pixel_km)
    patches = {}
    for window in _patches(common):
        rows, columns = nearest(frame, window, coarse)
        cells = np.unique(rows * (coarse.width + 2) + columns, return_inverse=True)[1]
        patches[window] = cells.ravel()
    for day in days:
        means = []
        for window, cells in patches.items():
            both = [_clear_on(day, each, frame, window) for each in (stack, partner)]
            means.append([np.bincount(cells, ndvi) / np.bincount(cells) for ndvi in both])
        pairs = np.hstack(means)
        yield day, pairs[:, (pairs > _LAND_NDVI).all(axis=0)]


def _common_dates(one: Sequence[date], other: Sequence[date]) -> list[date]:
    """Shared dates, or else each sensor's dates that lie between two of the other's.

    A straight line cuts a peak short. Interpolating each sensor in turn cancels that.
    """
    if days := sorted({*one} & {*other}):
        return _spread(days, _MOST_COMPOSITES)
    sides = [[day for day in a if _around(day, b)] for a, b in ((one, other), (other, one))]
    return sorted(day for side in sides for day in _spread(side, _MOST_COMPOSITES // 2))


def _spread(days: list[date], most: int) -> list[date]:
    return [days[k] for k in np.linspace(0, len(days) - 1, min(most, len(days))).astype(int)]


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
