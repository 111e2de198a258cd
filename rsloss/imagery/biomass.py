"""Biomass, the integral of NDVI over the window, and the bridging of gaps in it.

A straight line across a cloudy spell cuts off the peak, and a value held flat misses the
green-up: both would read as a loss. So a pixel's gaps follow its municipality's curve. The
pixel's own integral and the pattern of its clear dates are enough to apply that afterwards.
"""

import numpy as np

from rsloss.imagery.clouds import CLEAR, CLEAR_WHEN_NEW, UNIT
from rsloss.imagery.compiling import kernel

MAX_COMPOSITES = 63  # One bit of an int64 for each.
_FULL_CANOPY_NDVI = 0.9
_BLOCK = 1024
_NEVER = -1e9
_WHOLE_PIXEL = 2**24


@kernel
def integrate_pixels(
    ndvi: np.ndarray, verdict: np.ndarray, delay: np.ndarray, days: np.ndarray, length: float
) -> tuple[np.ndarray, np.ndarray]:
    """NDVI-days from day 0 to `length`, linear between clear dates, and those dates as bits."""
    count = ndvi.shape[1]
    biomass, pattern = np.empty(count, np.float32), np.zeros(count, np.int64)
    no_delay = np.zeros(_BLOCK, np.int16)
    # Blocks of pixels move through the dates together. The inner loops are vectorised only while
    # each is short and has no branch, so a cloudy pixel gets a day that is before all others.
    for first in range(0, count, _BLOCK):
        part, size = slice(first, first + _BLOCK), min(_BLOCK, count - first)
        total, day, value = np.zeros(size), np.full(size, _NEVER), np.zeros(size)
        bits, own_day = pattern[part], np.empty(size)
        for t in range(len(days)):
            values, verdicts, first_day = ndvi[t][part], verdict[t][part], days[t]
            delays = delay[t][part] if len(delay) else no_delay
            for p in range(size):
                bits[p] |= np.int64(verdicts[p] & CLEAR) << t
            for p in range(size):
                own_day[p] = first_day + delays[p] + 2 * _NEVER * (1 - (verdicts[p] & CLEAR))
            # Composites can overlap, and then two may hold the same observation.
            for p in range(size):
                piece = _between(day[p], value[p], own_day[p], np.float64(values[p]), length)
                total[p] += piece if own_day[p] > day[p] else 0.0
            for p in range(size):
                counts = np.float64(own_day[p] > day[p])
                value[p] += counts * (values[p] - value[p])
                day[p] += counts * (own_day[p] - day[p])
        for p in range(size):
            last = value[p] if day[p] > _NEVER else np.nan
            biomass[first + p] = (total[p] + _after(day[p], last, length)) / UNIT
    return biomass, pattern


@kernel
def bridge_gaps(
    biomass: np.ndarray,
    pattern: np.ndarray,
    starts: np.ndarray,
    curves: np.ndarray,
    curve_biomass: np.ndarray,
    days: np.ndarray,
    length: float,
    inside: int,
    fewest: int,
) -> np.ndarray:
    """Add to each pixel what its owner's curve would lose if seen only on the pixel's dates.

    A pixel with fewer than `fewest` clear dates among the bits of `inside` gets NaN.
    """
    bridged = np.empty_like(biomass)
    for k in range(len(starts) - 1):
        known, lost = -1, 0.0
        for m in range(starts[k], starts[k + 1]):
            if pattern[m] != known:  # Clouds are wide, so neighbours mostly share a pattern.
                known, seen = pattern[m], 0
                for t in range(len(days)):
                    seen += (known & inside) >> t & 1
                lost = curve_biomass[k] - _integral(curves[k], days, known, length)
                lost = lost if seen >= fewest else np.nan
            bridged[m] = biomass[m] + lost
    return bridged


@kernel
def _integral(values: np.ndarray, days: np.ndarray, clear: int, length: float) -> float:
    total, day, value = 0.0, _NEVER, np.nan
    for t in range(len(days)):
        if clear >> t & 1:
            total += _between(day, value, days[t], values[t], length)
            day, value = days[t], values[t]
    return total + _after(day, value, length)


@kernel
def _between(day: float, value: float, next_day: float, next_value: float, length: float) -> float:
    """The area under a chord within the window. From no earlier value, the chord is flat."""
    low, high = max(day, 0.0), min(next_day, length)
    slope = 0.0 if day == _NEVER else (next_value - value) / (next_day - day)
    return max(high - low, 0.0) * (next_value - slope * (next_day - (low + high) / 2))


@kernel
def _after(day: float, value: float, length: float) -> float:
    return max(length - max(day, 0.0), 0.0) * value


@kernel
def sum_by_date(
    ndvi: np.ndarray, verdict: np.ndarray, starts: np.ndarray, share: np.ndarray
) -> np.ndarray:
    """Owner × date × (clear area, area × NDVI, and the same two as judged when new).

    The sums are of whole numbers, so they are exact in whatever order they are added.
    """
    sums = np.zeros((len(starts) - 1, len(ndvi), 4))
    weight = np.rint(share * np.float32(_WHOLE_PIXEL)).astype(np.int32)
    for k in range(len(sums)):
        part = slice(starts[k], starts[k + 1])
        for t in range(len(ndvi)):
            values, verdicts, weights = ndvi[t][part], verdict[t][part], weight[part]
            area = total = new_area = new_total = 0
            for p in range(len(values)):
                whole = weights[p]
                clear = whole if verdicts[p] & CLEAR else 0
                new = whole if verdicts[p] & CLEAR_WHEN_NEW else 0
                area, total = area + clear, total + clear * values[p]
                new_area, new_total = new_area + new, new_total + new * values[p]
            sums[k, t, 0], sums[k, t, 1] = area, total / UNIT
            sums[k, t, 2], sums[k, t, 3] = new_area, new_total / UNIT
    return sums / _WHOLE_PIXEL


def fill_curves(curves: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Municipal curves (municipality × date) without their NaN.

    Inner gaps follow a cubic spline, which keeps a peak. After its last value a curve never
    falls: it rises as the others did, or failing that as it was rising, up to a full canopy.
    """
    from scipy.interpolate import CubicSpline

    filled = curves.copy()
    for k in np.flatnonzero(np.isnan(curves).any(axis=1) & ~np.isnan(curves).all(axis=1)):
        seen = np.flatnonzero(~np.isnan(curves[k]))
        x, y = days[seen], curves[k, seen]
        ceiling = max(y.max(), _FULL_CANOPY_NDVI)
        filled[k, : seen[0]] = y[0]
        inner = np.setdiff1d(np.arange(seen[0], seen[-1]), seen)
        if len(inner):
            after = np.searchsorted(seen, inner)
            floor = np.minimum(y[after - 1], y[after])
            filled[k, inner] = np.clip(
                CubicSpline(x, y, bc_type="natural")(days[inner]), floor, ceiling
            )
        slope = (y[-1] - y[-2]) / (x[-1] - x[-2]) if len(seen) > 1 else 0.0
        for t in range(seen[-1] + 1, len(days)):
            others = curves[:, t] - curves[:, seen[-1]]
            rise = slope * (days[t] - x[-1]) if np.isnan(others).all() else np.nanmedian(others)
            filled[k, t] = min(y[-1] + max(rise, 0.0), ceiling)
    return filled
