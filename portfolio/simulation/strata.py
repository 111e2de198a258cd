"""Stratified seasons of equal weight.

Nearly all of a book's variance lies along one direction of the independent normals. Of N seasons,
each takes its own 1/N of the probability along it, in a shuffled order, and is left to chance in
every other direction. So each season alone has the distribution that it would have had.
"""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from portfolio.blas import Singles
from portfolio.contracts import Floats
from portfolio.margins import CELLS, SCORE_STEP
from portfolio.simulation.native import aligned, kernel, vectorise
from portfolio.simulation.normals import WIDTH

u64 = np.uint64
_TAIL_SCORE = 2.6
"""How far out the worst 1% of seasons lie, on average."""
_NUDGE = 0.25
_ROUNDS = 6


class Field(Protocol):
    """Turns independent normals into one standard normal score for each site."""

    @property
    def rows(self) -> int:
        """How many independent normals a season takes."""

    def scores(self, normals: Singles) -> Singles:
        """Sites × seasons from rows × seasons. The input is used as working space."""


@dataclass(frozen=True)
class Strata:
    """`direction` is a unit vector with an element for each row of a field."""

    direction: Singles
    seasons: int
    keys: NDArray[np.uint64]

    @classmethod
    def along(cls, direction: Singles, *, seasons: int, seed: int) -> Self:
        keys = np.random.SeedSequence(seed).generate_state(_ROUNDS, u64)
        return cls(direction, seasons, keys.astype(u64))

    def numbers(self, first: int, count: int) -> NDArray[np.int64]:
        """The stratum of each of these seasons, worked out afresh so that no list is shipped."""
        return _shuffled(first, count, self.seasons, self.keys)

    def impose(self, normals: Singles, first: int) -> None:
        """Move each season along the direction into its stratum, to the same place within it."""
        along = np.zeros(normals.shape[1], np.float32)
        _project(self.direction, normals, along)
        numbers = self.numbers(first, min(len(along), self.seasons - first))
        drawn = along[: len(numbers)].astype(float)
        chance = np.minimum((numbers + ndtr(drawn)) / self.seasons, 1 - 1e-16)
        along[: len(numbers)], along[len(numbers) :] = ndtri(chance) - drawn, 0
        _move(self.direction, along, normals)


class WorstStrata(Strata):
    """The strata from the worst down, so that a short run shows the tail of a long one."""

    def numbers(self, first: int, count: int) -> NDArray[np.int64]:
        return self.seasons - 1 - np.arange(first, first + count)


def leading_direction(field: Field, tables: Singles) -> Singles:
    """The direction in which payments (sites × columns × cells) rise fastest in a bad season.

    It is the gradient at a bad season along the gradient at an ordinary one. For a Gaussian field
    with factor `L` and like margins, that is `Lᵀ s` for sums insured `s`.
    """
    direction = np.zeros(field.rows)
    sites = np.arange(len(tables))
    for reach in (3.0, 0.7):
        centre = _TAIL_SCORE * direction
        scores = _scores_about(field, centre, 0)[:, -1] if direction.any() else np.zeros(len(sites))
        cells = (scores[:, None] + [-reach, reach]) / SCORE_STEP + CELLS / 2
        low, high = cells.clip(0, CELLS - 1).astype(int).T
        gradient = _gradient(field, centre, (tables[sites, :, high] - tables[sites, :, low]).sum(1))
        if gradient.any():
            direction = gradient / np.linalg.norm(gradient)
    if not direction.any():  # Payments that hardly vary: any direction will do.
        direction[0] = 1
    return direction.astype(np.float32)


def _gradient(field: Field, centre: Floats, weights: Singles) -> Floats:
    parts = []
    for first in range(0, field.rows, WIDTH - 1):
        scores = _scores_about(field, centre, first)
        parts.append(weights @ (scores[:, :-1] - scores[:, -1:]))
    return np.concatenate(parts)[: field.rows].astype(float)


def _scores_about(field: Field, centre: Floats, first: int) -> Singles:
    """The last column is at `centre`; each of the others nudges one row, from `first` on."""
    normals = aligned((field.rows, WIDTH), np.float32)
    normals[:] = centre.astype(np.float32)[:, None]
    nudged = np.arange(min(WIDTH - 1, field.rows - first))
    normals[first + nudged, nudged] += _NUDGE
    return field.scores(normals)


@kernel
def _project(direction: Singles, normals: Singles, along: Singles) -> None:
    vectorise()
    for row in range(len(normals)):
        weight, values = direction[row], normals[row]
        for season in range(len(along)):
            along[season] += weight * values[season]


@kernel
def _move(direction: Singles, steps: Singles, normals: Singles) -> None:
    vectorise()
    for row in range(len(normals)):
        weight, values = direction[row], normals[row]
        for season in range(len(steps)):
            values[season] += weight * steps[season]


@kernel
def _shuffled(first: int, count: int, size: int, keys: NDArray[np.uint64]) -> NDArray[np.int64]:
    """A keyed permutation of `range(size)`: a Feistel network, repeated until it lands in range."""
    bits = u64(1)
    while u64(1) << (bits + bits) < u64(size):
        bits += u64(1)
    mask, numbers = (u64(1) << bits) - u64(1), np.empty(count, np.int64)
    for place in range(count):
        number = u64(first + place)
        while True:
            left, right = number >> bits, number & mask
            for key in keys:
                mixed = (right + key) * u64(0xBF58476D1CE4E5B9)
                mixed = (mixed ^ (mixed >> u64(31))) * u64(0x94D049BB133111EB)
                left, right = right, left ^ ((mixed >> u64(32)) & mask)
            number = (left << bits) | right
            if number < u64(size):
                break
        numbers[place] = number
    return numbers
