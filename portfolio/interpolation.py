"""Reading many tables between their knots, without the GIL."""

import numpy as np
from numpy.typing import NDArray

from portfolio.jit import compiler

Floats = NDArray[np.float64]
kernel = compiler()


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
