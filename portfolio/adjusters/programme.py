"""The integer programme: whole adjusters at bases, and each base's share of each municipality.

With too few adjusters, it settles the most expected indemnity in time, to within 0.01%.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from portfolio.contracts import Floats

TOLERANCE = 1e-6

SEARCH_EFFORT = 2_000_000
"""Branch-and-bound nodes times routes. A limit on time would let the answer vary between runs."""


@dataclass(frozen=True)
class Staffing:
    """Adjusters by base, and the share of each municipality (row) that each base settles."""

    adjusters: Floats
    shares: Floats
    optimal: bool


class Programme:
    """Variables are one share for each route in reach, then one head count for each base.

    `load` holds the adjusters that each municipality (row) would keep busy until the deadline at
    each base (column), infinite where there is no route. Every row has a route. Each base has
    `least` adjusters already, of whom `busy` have no time to spare.
    """

    def __init__(self, load: Floats, least: Floats, busy: Floats) -> None:
        self.least, self.busy = least, busy
        self.shape = places, bases = load.shape
        self.place, self.base = np.nonzero(np.isfinite(load))
        self.load = load[self.place, self.base]
        routes = np.arange(len(self.load))
        self.settled = sparse.csr_array(
            (np.ones(len(routes)), (self.place, routes)), shape=(places, len(routes) + bases)
        )
        taken = sparse.csr_array((self.load, (self.base, routes)), shape=(bases, len(routes)))
        self.overtime = sparse.hstack([taken, -sparse.eye_array(bases)], format="csr")
        self.heads = np.r_[np.zeros(len(routes)), np.ones(bases)]
        self.work = np.r_[self.load, np.zeros(bases)]

    def fewest(self, fixed: Floats) -> Staffing | None:
        """The fewest adjusters who settle everything; None if the `fixed` counts cannot."""
        best = self._solve(self.heads, fixed=fixed, settle=(1, 1))
        if best.x is None:
            return None
        total = round(best.fun)
        optimal = math.ceil(best.mip_dual_bound - TOLERANCE) >= total if best.status else True
        nearest = self._solve(self.work, fixed=fixed, settle=(1, 1), total=total, gap=1e-2)
        return self._least_travel(best if nearest.x is None else nearest, 1, optimal=optimal)

    def most_settled(self, value: Floats, fixed: Floats, total: float) -> Staffing:
        """The assignment that settles the most `value` with the adjusters there are."""
        worth = np.r_[value[self.place], np.zeros(self.shape[1])] / value.mean()
        best = self._solve(-worth, fixed=fixed, settle=(0, 1), total=total, gap=1e-4)
        settled = np.clip(self.settled @ best.x, 0, 1)
        return self._least_travel(best, settled, optimal=best.status == 0)

    def _least_travel(
        self, found: OptimizeResult, settled: Floats | float, *, optimal: bool
    ) -> Staffing:
        adjusters = found.x[len(self.load) :].round()
        tidy = self._solve(self.work, fixed=adjusters, settle=(settled, settled))
        shares = np.zeros(self.shape)
        shares[self.place, self.base] = (found if tidy.x is None else tidy).x[: len(self.load)]
        shares[shares < TOLERANCE] = 0
        whole = shares.sum(axis=1) > 1 - 10 * TOLERANCE
        shares[whole] /= shares[whole].sum(axis=1, keepdims=True)
        return Staffing(adjusters, shares, optimal)

    def _solve(
        self,
        cost: Floats,
        *,
        fixed: Floats,
        settle: tuple[Floats | float, Floats | float],
        total: float = np.inf,
        gap: float = 0.0,
    ) -> OptimizeResult:
        routes, free = len(self.load), np.isnan(fixed)
        return milp(
            cost,
            integrality=np.r_[np.zeros(routes), free],
            bounds=Bounds(
                np.r_[np.zeros(routes), np.where(free, self.least, fixed)],
                np.r_[np.ones(routes), np.where(free, np.inf, fixed)],
            ),
            constraints=[
                LinearConstraint(self.settled, *settle),
                LinearConstraint(self.overtime, ub=-self.busy),
                LinearConstraint(self.heads, ub=total),
            ],
            options={"mip_rel_gap": gap, "node_limit": max(SEARCH_EFFORT // routes, 1)},
        )


def staff(
    load: Floats, value: Floats, fixed: Floats, total: float, least: Floats, busy: Floats
) -> tuple[Staffing, int]:
    """The plan under the given head counts, and the adjusters needed if none were given."""
    if not len(load):
        staffing = Staffing(np.fmax(fixed, least), np.zeros(load.shape), optimal=True)
        return staffing, int(least.sum())
    programme = Programme(load, least, busy)
    unconstrained = programme.fewest(np.full(len(fixed), np.nan))
    assert unconstrained is not None
    plan = unconstrained if np.isnan(fixed).all() else programme.fewest(fixed)
    if plan is None or plan.adjusters.sum() > total:
        plan = programme.most_settled(value, fixed, total)
    return plan, int(unconstrained.adjusters.sum())
