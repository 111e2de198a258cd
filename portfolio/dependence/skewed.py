"""A skewed regional factor under local noise: `X = (1 − exp(−skew × R)) / skew + noise × ε`.

R and ε are standard normal, and only R is correlated between places. The skew stretches R's bad
side until it drowns the noise, and squeezes its good side, where the noise then dominates.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel, ndtri

from portfolio.blas import Singles
from portfolio.contracts import Floats
from portfolio.interpolation import normal_below, rising_cubic
from portfolio.simulation.blocks import Field
from portfolio.simulation.native import kernel, vectorise

MAX_SKEW = 1.0
MIN_NOISE = 0.15
"""The quadratures and the score table are accurate within these limits."""

_TERMS = 150
_KNOTS = 16_384


@cache
def _quadrature(nodes: int) -> tuple[Floats, Floats]:
    """Equally spaced values of R, and their probabilities."""
    factor = np.linspace(-7, 7, nodes)
    density = np.exp(-(factor**2) / 2)
    return factor, density / density.sum()


@cache
def _hermite_weights(nodes: int) -> Floats:
    """Orthonormal Hermite polynomials at the nodes, times the nodes' probabilities."""
    factor, weights = _quadrature(nodes)
    terms = [weights, factor * weights]
    for k in range(1, _TERMS - 1):
        terms.append((factor * terms[k] - np.sqrt(k) * terms[k - 1]) / np.sqrt(k + 1))
    return np.array(terms)


def skewed(factor: Floats, skew: float) -> Floats:
    return factor * exprel(-skew * factor)


def _normal_scores(reach: Floats, skew: float, noise: float, nodes: int) -> tuple[Floats, Floats]:
    """Values of X that span the normal scores in `reach`, and their own normal scores."""
    factor, weights = _quadrature(nodes)
    values = skewed(reach, skew) + noise * reach
    below = normal_below(values, skewed(factor, skew), noise) @ weights
    inside = (below > 1e-11) & (below < 1 - 1e-11)
    return values[inside], ndtri(below[inside])


def joint_classes(cuts: Floats, correlations: Floats, *, skew: float, noise: float) -> Floats:
    """For each correlation of R, the chance of each pair of classes of X, cut at `cuts`.

    Given R the two places are independent, so Mehler's formula gives a power series.
    """
    terms = _class_terms(tuple(cuts), skew, noise)
    return (np.vander(correlations, _TERMS, increasing=True)[:, None] * terms) @ terms.T


@lru_cache(maxsize=128)
def _class_terms(cuts: tuple[float, ...], skew: float, noise: float) -> Floats:
    nodes = 481
    values, scores = _normal_scores(np.linspace(-2.5, 2, 24), skew, noise, nodes)
    thresholds = rising_cubic(scores, values, ndtri(cuts))
    below = normal_below(thresholds, skewed(_quadrature(nodes)[0], skew), noise)
    return np.diff(below, axis=0, prepend=0, append=1) @ _hermite_weights(nodes).T


@dataclass(frozen=True)
class Skewing:
    """X at some `sites` of a field, mapped back to a normal score through its own distribution.

    The score then gives up a share of its variance to the season-wide error of the sites' `crop`.
    """

    sites: NDArray[np.intp]
    crop: int
    table: Singles
    constants: Singles
    """Skew, noise, the X of the first knot, knots per unit of X, and the season-wide error's sd."""

    @classmethod
    def build(
        cls, sites: NDArray[np.intp], crop: int, *, skew: float, noise: float, shared: float
    ) -> Self:
        values, scores = _normal_scores(np.linspace(-5.6, 5.6, 240), skew, noise, 2801)
        knots, step = np.linspace(values[0], values[-1], _KNOTS, retstep=True)
        table = np.sqrt(1 - shared) * rising_cubic(values, scores, knots)
        constants = np.array([skew, noise, values[0], 1 / step, np.sqrt(shared)], np.float32)
        return cls(sites, crop, table.astype(np.float32), constants)


@dataclass(frozen=True)
class SkewedField:
    """Rows go to the regional factor, then to each site's noise, then to each crop's error.

    `errors` turns those last rows into the crops' season-wide errors: crops × rows.
    """

    regional: Field
    skewings: tuple[Skewing, ...]
    errors: Singles

    @property
    def rows(self) -> int:
        return (
            self.regional.rows
            + sum(len(each.sites) for each in self.skewings)
            + self.errors.shape[1]
        )

    def scores(self, normals: Singles) -> Singles:
        factor = self.regional.scores(normals[: self.regional.rows])
        local = normals[self.regional.rows :]
        errors = self.errors @ local[len(factor) :]
        for each in self.skewings:
            _to_scores(factor, local, errors[each.crop], each.sites, each.table, *each.constants)
        return factor


@kernel
def _to_scores(
    factor: Singles,
    local: Singles,
    error: Singles,
    sites: NDArray[np.intp],
    table: Singles,
    skew: np.float32,
    noise: np.float32,
    lowest: np.float32,
    per_step: np.float32,
    error_sd: np.float32,
) -> None:
    """Overwrite `factor` with the normal score of X, interpolated in `table`, plus the error."""
    vectorise()
    last, knots = np.float32(len(table) - 2), np.empty(factor.shape[1], np.uint32)
    for site in sites:
        row, own = factor[site], local[site]
        for season in range(len(row)):
            row[season] = _skewed(row[season], skew)
        for season in range(len(row)):
            x = row[season] + noise * own[season]
            position = min(max((x - lowest) * per_step, np.float32(0)), last)
            knots[season], row[season] = np.int32(position), position - np.floor(position)
        for season in range(len(row)):
            left, right = table[knots[season]], table[np.uint32(knots[season] + 1)]
            row[season] = left + row[season] * (right - left) + error_sd * error[season]


@kernel
def _skewed(factor: np.float32, skew: np.float32) -> np.float32:
    """`skewed` without a library call: a series at factor / 16, doubled four times."""
    f32 = np.float32
    small = factor * f32(1 / 16)
    y = -skew * small
    higher = f32(1 / 24) + y * (f32(1 / 120) + y * f32(1 / 720))
    value = small * (f32(1) + y * (f32(1 / 2) + y * (f32(1 / 6) + y * higher)))
    for _ in range(4):
        value *= f32(2) - skew * value
    return value
