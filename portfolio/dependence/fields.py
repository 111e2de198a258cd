"""Correlated standard normal scores, by Cholesky's factor or, beyond a state, Vecchia's method."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist, pdist, squareform

from portfolio.blas import Singles, multiply_lower
from portfolio.contracts import Floats
from portfolio.dependence.correlogram import Correlogram
from portfolio.dependence.sweep import SweptField
from portfolio.simulation.blocks import Field
from portfolio.simulation.native import kernel, vectorise

DENSE_SITES, SWEPT_SITES = 150, 900
NEIGHBOURS = 32
_LEADING = 4
"""Sites drawn before the sweep. Several crops put their widest features there, to share them."""
_JITTER = 1e-6
"""A nugget just large enough to factor the matrix when places coincide or the field is smooth."""


def gaussian_field(points_km: Floats, correlogram: Correlogram) -> Field:
    if len(points_km) <= DENSE_SITES:
        return DenseField.build(points_km, correlogram)
    if len(points_km) <= SWEPT_SITES:
        along = points_km[:, points_km.var(axis=0).argmax()].copy()
        along[:_LEADING] = -np.inf
        order = np.argsort(along, kind="stable")
        return SweptField.build(_factor(points_km[order], correlogram), order)
    return VecchiaField.build(points_km, correlogram)


def _factor(points_km: Floats, correlogram: Correlogram) -> Floats:
    matrix = squareform((1 - _JITTER) * correlogram(pdist(points_km)))
    np.fill_diagonal(matrix, 1)
    return np.linalg.cholesky(matrix)


@dataclass(frozen=True)
class DenseField:
    """The Cholesky factor of the whole correlation matrix."""

    factor: Singles

    @classmethod
    def build(cls, points_km: Floats, correlogram: Correlogram) -> Self:
        return cls(_factor(points_km, correlogram).astype(np.float32, order="C"))

    @property
    def rows(self) -> int:
        return len(self.factor)

    def scores(self, normals: Singles) -> Singles:
        multiply_lower(self.factor, normals)
        return normals


@dataclass(frozen=True)
class VecchiaField:
    """Sites are drawn coarse to fine, each given its nearest neighbours among those already drawn.

    The nugget is added afterwards: as noise in the neighbours it would spoil the approximation.
    Each site is then scaled by its exact variance, so that its margin stays exact.
    """

    order: NDArray[np.intp]
    neighbours: NDArray[np.intp]
    weights: Singles
    innovations: Singles
    scales: Singles
    nugget_sd: float

    @classmethod
    def build(cls, points_km: Floats, correlogram: Correlogram) -> Self:
        n = len(points_km)
        smooth = Correlogram(1 - _JITTER, correlogram.range_km, correlogram.kappa)
        order, neighbours = coarse_to_fine(points_km)
        weights, innovations = np.zeros((n, NEIGHBOURS), np.float32), np.ones(n, np.float32)
        for rank, site in enumerate(order[1:], start=1):
            known = min(rank, NEIGHBOURS)
            points = points_km[[*neighbours[site, :known], site]]
            matrix = smooth(cdist(points, points))
            np.fill_diagonal(matrix, 1)
            solved = np.linalg.solve(matrix[:-1, :-1], matrix[-1, :-1])
            weights[site, :known] = solved
            innovations[site] = np.sqrt(1 - solved @ matrix[-1, :-1])
        variances = np.zeros(n)
        for first in range(0, n, 384):
            impulses = np.eye(n, 384, -first, dtype=np.float32)
            _condition(impulses, order, neighbours, weights, innovations)
            variances += np.einsum("ij,ij->i", impulses, impulses)
        scales = np.sqrt(correlogram.sill / variances).astype(np.float32)
        return cls(order, neighbours, weights, innovations, scales, np.sqrt(1 - correlogram.sill))

    @property
    def rows(self) -> int:
        return len(self.order) * (2 if self.nugget_sd > 0 else 1)

    def scores(self, normals: Singles) -> Singles:
        smooth, noise = normals[: len(self.order)], normals[-len(self.order) :]
        _condition(smooth, self.order, self.neighbours, self.weights, self.innovations)
        _add_nugget(smooth, self.scales, noise, np.float32(self.nugget_sd))
        return smooth


def coarse_to_fine(points_km: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Take next the site farthest from all taken, noting its nearest among them."""
    n = len(points_km)
    order, gap = np.zeros(n, np.intp), np.full(n, np.inf)
    neighbours = np.zeros((n, NEIGHBOURS), np.intp)
    site = int(cdist([points_km.mean(axis=0)], points_km).argmin())
    for rank in range(n):
        squares = cdist(points_km[site : site + 1], points_km, "sqeuclidean")[0]
        taken = order[:rank]
        if rank > NEIGHBOURS:
            taken = taken[np.argpartition(squares[taken], NEIGHBOURS)[:NEIGHBOURS]]
        neighbours[site, : len(taken)] = np.sort(taken)
        order[rank], gap[site] = site, -1
        site = int(np.minimum(gap, squares, out=gap).argmax())
    return order, neighbours


@kernel
def _condition(
    values: Singles,
    order: NDArray[np.intp],
    neighbours: NDArray[np.intp],
    weights: Singles,
    innovations: Singles,
) -> None:
    """In `order`: `values[site] = innovation × values[site] + weights @ values[neighbours]`."""
    vectorise()
    total = np.empty(values.shape[1], np.float32)
    for site in order:
        row, near, w = values[site], neighbours[site], weights[site]
        for season in range(len(total)):
            total[season] = innovations[site] * row[season]
        for k in range(0, NEIGHBOURS, 4):
            a, b = values[near[k]], values[near[k + 1]]
            c, d = values[near[k + 2]], values[near[k + 3]]
            wa, wb, wc, wd = w[k], w[k + 1], w[k + 2], w[k + 3]
            for season in range(len(total)):
                total[season] += wa * a[season] + wb * b[season] + wc * c[season] + wd * d[season]
        for season in range(len(total)):
            row[season] = total[season]


@kernel
def _add_nugget(smooth: Singles, scales: Singles, noise: Singles, sd: np.float32) -> None:
    for site in range(len(smooth)):
        row, own, scale = smooth[site], noise[site], scales[site]
        for season in range(len(row)):
            row[season] = scale * row[season] + sd * own[season]
