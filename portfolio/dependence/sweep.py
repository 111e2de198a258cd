"""A Cholesky factor applied in one sweep across the map, for a third of the arithmetic.

With sites in order along the map, those ahead of any line depend on the normals behind it through
only a few combinations. The sweep carries those along, and draws one band of sites at a time.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from portfolio.blas import Singles
from portfolio.contracts import Floats
from portfolio.simulation.native import aligned, kernel, vectorise
from portfolio.simulation.tiles import LANES, ROWS, tile

BAND = 6 * ROWS
NEGLIGIBLE = 2e-3
"""A combination is dropped if its weights on all the sites ahead have a smaller norm."""


@dataclass(frozen=True)
class SweptField:
    """Each step takes what is carried and a band's normals to its scores and what goes on.

    `carried` counts the combinations that enter each step. `steps` is steps × tiles × inputs ×
    `ROWS` outputs: first the band's, then the combinations.
    """

    order: NDArray[np.intp]
    carried: NDArray[np.intp]
    steps: Singles

    @classmethod
    def build(cls, factor: Floats, order: NDArray[np.intp]) -> Self:
        """`factor` is that of the sites in `order`."""
        weights, parts = factor[:, :0], []
        for first in range(0, len(order), BAND):
            weights = np.hstack([weights, factor[first:, first : first + BAND]])
            own, ahead = weights[:BAND], weights[BAND:]
            squares, combinations = np.linalg.eigh(ahead.T @ ahead)
            kept = combinations[:, squares > NEGLIGIBLE**2]
            # What was dropped is given back in proportion, so that each margin stays exact.
            parts.append(np.hstack([own.T / np.linalg.norm(own, axis=1), kept]))
            weights = ahead @ kept
        carried = np.array([0, *(max(part.shape[1] - BAND, 0) for part in parts)])
        size = BAND + -(-carried.max() // ROWS) * ROWS
        steps = np.zeros((len(parts), size, size), np.float32)
        for step, part in zip(steps, parts, strict=True):
            step[: len(part), : part.shape[1]] = part
        tiled = steps.reshape(len(parts), size, -1, ROWS).swapaxes(1, 2)
        return cls(order, carried, np.ascontiguousarray(tiled))

    @property
    def rows(self) -> int:
        return len(self.order)

    def scores(self, normals: Singles) -> Singles:
        seasons = normals.shape[1]
        if seasons % LANES:
            padded = np.pad(normals, ((0, 0), (0, -seasons % LANES)))
            return np.ascontiguousarray(self.scores(padded)[:, :seasons])
        # The extra lanes keep rows from colliding in the cache.
        room = aligned((2, self.steps.shape[2], seasons + LANES), np.float32)
        values = np.ascontiguousarray(normals, np.float32).reshape(self.rows, seasons)
        _sweep(self.order, self.carried, self.steps, room, values)
        return values


@kernel
def _sweep(
    order: NDArray[np.intp],
    carried: NDArray[np.intp],
    steps: Singles,
    room: Singles,
    values: Singles,
) -> None:
    vectorise()
    seasons = values.shape[1]
    for number in range(len(steps)):
        given, onward = room[number % 2], room[1 - number % 2]
        sites = order[number * BAND : (number + 1) * BAND]
        for row, site in enumerate(sites):
            target, source = given[carried[number] + row], values[site]
            for season in range(seasons):
                target[season] = source[season]
        for first in range(0, len(sites) + carried[number + 1], ROWS):
            rows = [
                values[sites[row]] if row < len(sites) else onward[row - len(sites)]
                for row in range(first, first + ROWS)
            ]
            out = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
            # A site takes nothing from those after it.
            weights, count = steps[number, first // ROWS], min(first + ROWS, len(sites))
            for column in range(0, seasons, LANES):
                tile(weights, given, carried[number] + count, out, column)
