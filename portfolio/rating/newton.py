"""Many small bounded minimisations at once."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from portfolio.contracts import Floats

Rows = NDArray[np.intp]
Objective = Callable[[Floats, Rows], Floats]
"""Given points and the problems they belong to, the value at each; inf where infeasible."""

DIFFERENCE = 2e-5
TOLERANCE = 1e-6
"""A problem has converged once a full Newton step promises to gain less than this."""

NEAR = 1e-6
"""A coordinate this close to a bound, and pressing on it, is held there."""

MAX_ITERATIONS = 150
MAX_HALVINGS = 20
MIN_CURVATURE = 1e-3


def minimise(
    objective: Objective, start: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Projected Newton steps on each row of `start`: the points, values and which converged.

    No row's path depends on another's, so a result does not depend on what it was batched with.
    """
    points = np.clip(start, lower, upper)
    values = objective(points, np.arange(len(points)))
    converged = np.zeros(len(points), dtype=bool)
    rows = np.flatnonzero(np.isfinite(values))
    for _ in range(MAX_ITERATIONS):
        gradient, hessian = _derivatives(objective, points[rows], values[rows], rows)
        smooth = np.isfinite(hessian).all(axis=(1, 2))
        rows, gradient, hessian = rows[smooth], gradient[smooth], hessian[smooth]
        low, high = points[rows] < lower + NEAR, points[rows] > upper - NEAR
        free = ~np.where(gradient > 0, low, high)
        step = _newton_step(gradient, hessian, free)
        done = -(step * gradient).sum(axis=1) < 2 * TOLERANCE
        converged[rows[done]] = True
        waiting, step = rows[~done], step[~done]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        for _ in range(MAX_HALVINGS):
            if not len(waiting):
                break
            trial = np.clip(points[waiting] + step, lower, upper)
            value = objective(trial, waiting)
            better = value < values[waiting]
            points[waiting[better]], values[waiting[better]] = trial[better], value[better]
            waiting, step = waiting[~better], step[~better] / 2
        rows = np.setdiff1d(rows[~done], waiting)
        if not len(rows):
            break
    return points, values, converged


def _derivatives(
    objective: Objective, points: Floats, values: Floats, rows: Rows
) -> tuple[Floats, Floats]:
    """Gradient and Hessian by finite differences."""
    size = points.shape[1]
    moves = DIFFERENCE * np.eye(size)
    up = np.column_stack([objective(points + move, rows) for move in moves])
    down = np.column_stack([objective(points - move, rows) for move in moves])
    with np.errstate(invalid="ignore"):
        hessian = (up + down - 2 * values[:, None])[..., None] * np.eye(size)
        for i, j in combinations(range(size), 2):
            both = objective(points + moves[i] + moves[j], rows)
            hessian[:, i, j] = hessian[:, j, i] = both - up[:, i] - up[:, j] + values
        return (up - down) / (2 * DIFFERENCE), hessian / DIFFERENCE**2


def _newton_step(gradient: Floats, hessian: Floats, free: NDArray[np.bool_]) -> Floats:
    """The step over the free coordinates, with curvature made positive so that it goes downhill."""
    curvature, axes = np.linalg.eigh(hessian * free[:, :, None] * free[:, None, :])
    along = np.einsum("rij,ri->rj", axes, gradient * free)
    along /= np.maximum(np.abs(curvature), MIN_CURVATURE)
    return -np.einsum("rij,rj->ri", axes, along) * free
