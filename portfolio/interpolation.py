"""Reading many tables between their knots, without the GIL."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from portfolio.jit import compiler

Floats = NDArray[np.float64]
kernel = compiler()

_REACH, _PER_UNIT = 9, 256
_SCORES = np.linspace(-_REACH, _REACH, 2 * _REACH * _PER_UNIT + 1)
_CDF, _RISE = ndtr(_SCORES), np.exp(-(_SCORES**2) / 2) / np.sqrt(2 * np.pi) / _PER_UNIT


@kernel
def normal_below(values: Floats, centres: Floats, sd: float) -> Floats:
    """`ndtr((values[:, None] − centres) / sd)` by cubics between knots, good to 1e-12."""
    out, last = np.empty((len(values), len(centres))), len(_SCORES) - 1
    for row in range(len(values)):
        for column in range(len(centres)):
            position = ((values[row] - centres[column]) / sd + _REACH) * _PER_UNIT
            position = min(max(position, 0), last)
            knot = min(int(position), last - 1)
            t, step = position - knot, _CDF[knot + 1] - _CDF[knot]
            bend = (1 - t) * (_RISE[knot] - step) - t * (_RISE[knot + 1] - step)
            out[row, column] = _CDF[knot] + t * (step + (1 - t) * bend)
    return out


@kernel
def rising_cubic(knots: Floats, values: Floats, points: Floats) -> Floats:
    """SciPy's `PchipInterpolator` for rising values, which takes longer to set up than to use."""
    widths = np.diff(knots)
    rises, slopes = np.diff(values) / widths, np.empty(len(knots))
    for i in range(1, len(widths)):
        left, right = 2 * widths[i] + widths[i - 1], widths[i] + 2 * widths[i - 1]
        slopes[i] = (left + right) / (left / rises[i - 1] + right / rises[i])
    for end, inner in ((0, 1), (-1, -2)):
        bend = (rises[end] - rises[inner]) * widths[end] / (widths[end] + widths[inner])
        slopes[end] = max(rises[end] + bend, 0)
    out, i = np.empty(len(points)), 0
    for n, point in enumerate(points):
        while i > 0 and point < knots[i]:
            i -= 1
        while i < len(widths) - 1 and point >= knots[i + 1]:
            i += 1
        t = (point - knots[i]) / widths[i]
        bend = (1 - t) * (slopes[i] - rises[i]) - t * (slopes[i + 1] - rises[i])
        out[n] = values[i] + widths[i] * t * (rises[i] + (1 - t) * bend)
    return out


@kernel
def read_between(tables: Floats, steps: Floats, points: Floats, out: Floats) -> None:
    """`out[row, column] = tables[row, column]` at `points[row]`, with knots `steps[row]` apart.

    The knots start at zero, and the last holds beyond them. One table may serve every row.
    """
    last = tables.shape[2] - 1
    for row in range(len(points)):
        own, per_step = tables[row if len(tables) > 1 else 0], 1 / steps[row]
        for cell in range(points.shape[1]):
            position = min(max(points[row, cell] * per_step, 0), last)
            knot = min(int(position), last - 1)
            for column in range(len(own)):
                left = own[column, knot]
                out[row, column, cell] = left + (position - knot) * (own[column, knot + 1] - left)


@kernel
def invert_rows(cdfs: Floats, values: Floats, probabilities: Floats) -> Floats:
    """`np.interp(probabilities, cdf, values)` for each row. The probabilities must rise."""
    out, last = np.empty((len(cdfs), len(probabilities))), len(values) - 1
    for row in range(len(cdfs)):
        cdf, knot = cdfs[row], 0
        for cell in range(len(probabilities)):
            chance = probabilities[cell]
            while knot < last and cdf[knot + 1] <= chance:
                knot += 1
            out[row, cell] = values[knot]
            if knot < last and chance > cdf[knot]:
                slope = (values[knot + 1] - values[knot]) / (cdf[knot + 1] - cdf[knot])
                out[row, cell] += slope * (chance - cdf[knot])
    return out
