"""Biomass, the integral of NDVI over the window, and the bridging of gaps in it.

A straight line across a cloudy spell cuts off the peak, and a value held flat misses the
green-up: both would read as a loss. So a pixel's gaps follow its municipality's curve. The
pixel's own integral and the pattern of its clear dates are enough to apply that afterwards.
"""

import numpy as np

from rsloss.imagery.clouds import CLEAR, CLEAR_WHEN_NEW, UNIT
from rsloss.imagery.jit import kernel

MAX_COMPOSITES = 63  # One bit of an int64 for each.
_FULL_CANOPY_NDVI = 0.9


@kernel
def integrate_pixels(
    ndvi: np.ndarray,
    verdict: np.ndarray,
    delay: np.ndarray,
    days: np.ndarray,
    length: float,
    pixel: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """NDVI-days from day 0 to `length`, linear between clear dates, and those dates as bits."""
    biomass, pattern = np.empty(len(pixel), np.float32), np.empty(len(pixel), np.int64)
    values, own_days = np.empty(len(days)), days.copy()
    for m in range(len(pixel)):
        p, clear = pixel[m], 0
        for t in range(len(days)):
            values[t] = ndvi[t, p]
            clear |= np.int64(verdict[t, p] & CLEAR) << t
        for t in range(len(delay)):
            own_days[t] = days[t] + delay[t, p]
        biomass[m], pattern[m] = _integral(values, own_days, clear, length) / UNIT, clear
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
    total, day, value = 0.0, -np.inf, np.nan
    for t in range(len(days)):
        # Composites can overlap, and then two may hold the same observation.
        if clear >> t & 1 and days[t] > day:
            low, high = max(day, 0.0), min(days[t], length)
            if day == low and days[t] == high:
                total += (high - low) * (value + values[t]) / 2
            elif high > low:
                slope = 0.0 if np.isnan(value) else (values[t] - value) / (days[t] - day)
                total += (high - low) * (values[t] - slope * (days[t] - (low + high) / 2))
            day, value = days[t], values[t]
    return total + max(length - max(day, 0.0), 0.0) * value


@kernel
def sum_by_date(
    ndvi: np.ndarray, verdict: np.ndarray, starts: np.ndarray, pixel: np.ndarray, share: np.ndarray
) -> np.ndarray:
    """Owner × date × (clear area, area × NDVI, and the same two as judged when new)."""
    sums = np.zeros((len(starts) - 1, len(ndvi), 4))
    for t in range(len(ndvi)):
        values, verdicts = ndvi[t], verdict[t]
        for k in range(len(sums)):
            pixels, shares = pixel[starts[k] : starts[k + 1]], share[starts[k] : starts[k + 1]]
            area = total = new_area = new_total = 0.0
            for m in range(len(pixels)):
                p = pixels[m]
                clear = np.float64(shares[m]) * (verdicts[p] & CLEAR)
                new = np.float64(shares[m]) * (verdicts[p] // CLEAR_WHEN_NEW)
                area, total = area + clear, total + clear * values[p]
                new_area, new_total = new_area + new, new_total + new * values[p]
            sums[k, t, 0], sums[k, t, 1] = area, total / UNIT
            sums[k, t, 2], sums[k, t, 3] = new_area, new_total / UNIT
    return sums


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
