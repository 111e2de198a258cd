"""The intrinsic CAR prior of a map, as independent spatial modes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert
from scipy.sparse.csgraph import connected_components, laplacian

from portfolio.contracts import Floats
from portfolio.rating.nearness import Neighbours


@dataclass(frozen=True)
class Modes:
    """A CAR effect of unit scale has covariance `basis @ diag(variances) @ basis.T`.

    The first mode is the constant. Its variance is zero, so effects sum to zero.
    """

    basis: Floats
    variances: Floats


def with_neighbours(codes: Sequence[int], neighbours: Neighbours) -> list[int]:
    """These municipalities and all that touch them, whichever side lists the border."""
    scope = set(codes)
    listed = {other for code in scope for other in neighbours.get(code, ())}
    listing = {code for code, others in neighbours.items() if scope.intersection(others)}
    return sorted(scope | listed | listing)


def adjacency(codes: Sequence[int], neighbours: Neighbours) -> Floats:
    """One where two of these municipalities touch."""
    position = {code: index for index, code in enumerate(codes)}
    touching = np.zeros((len(codes), len(codes)))
    for code, index in position.items():
        others = [position[other] for other in neighbours.get(code, ()) if other in position]
        touching[index, others] = touching[others, index] = 1
    np.fill_diagonal(touching, 0)
    return touching


def spatial_modes(touching: Floats) -> Modes:
    """Diagonalise the CAR covariance. Each island or detached group has a level of its own."""
    _, group = connected_components(touching, directed=False)
    same_group = (group[:, None] == group).astype(float)
    group_mean = same_group / same_group.sum(axis=1)
    within_groups = np.linalg.inv(laplacian(touching) + group_mean) - group_mean
    contrasts = helmert(len(touching), full=True).T
    covariance = contrasts.T @ (within_groups + same_group) @ contrasts
    variances, rotation = np.linalg.eigh(covariance[1:, 1:])
    basis = np.column_stack([contrasts[:, 0], contrasts[:, 1:] @ rotation])
    return Modes(np.ascontiguousarray(basis), np.concatenate([[0.0], variances]))
