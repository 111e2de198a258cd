"""Routes, built claim by claim in order of urgency.

Time is in working hours from the first morning. Places are points in space whose distances are
hours of driving. The most urgent claim goes to the adjuster who can take it soonest and with the
least driving, and the rest of that adjuster's day or trip is filled with claims nearby.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from portfolio.contracts import Floats
from portfolio.jit import compiler

compiled = compiler()
inlined = compiler(inline=True)
"""A call that takes the `Work` costs more in counting references to its arrays than it does."""
Integers = NDArray[np.int64]

DRIVE_WEIGHT = 12.0
"""An hour less of driving is worth this many hours of waiting, for a claim that stays in time."""
NEARBY_HOURS = 1.0
"""A day is filled only with claims this near to its last one..."""
DAYS_AHEAD = 5
"""...that fall due within so many working days of the most urgent one..."""
HOURS_A_DAY_LATER = 0.05
"""...where falling due a day later counts like this much more driving."""
SPARE_DAYS = 1
"""The filling goes on to the trip's end, unless the most urgent claims are this nearly due."""
CLAIMS_AHEAD = 3000
_SLACK = 1e-9


class Work(NamedTuple):
    """Claims in order of urgency. Each should be visited by the end of its working day `latest`.

    `away` are the hours from each base (column), infinite beyond reach. `trip_ends` is the hour
    at which the trip of each working day ends.
    """

    places: Floats
    hours: Floats
    own_visit: NDArray[np.bool_]
    latest: Integers
    away: Floats
    trip_ends: Floats
    day_hours: float


class Routes(NamedTuple):
    """`homes` has each adjuster's base. The rest are by claim, with `adjuster` -1 for none.

    `drive` are the hours driven to a claim, and `used` the working hours that it took in all.
    """

    homes: Integers
    adjuster: Integers
    start: Floats
    drive: Floats
    used: Floats


@inlined
def _between(places: Floats, one: int, other: int) -> float:
    total = 0.0
    for axis in range(3):
        total += (places[one, axis] - places[other, axis]) ** 2
    return total**0.5


@inlined
def _slot(work: Work, claim: int, base: int, last: int, clock: float) -> tuple[float, float, float]:
    """When a visit could start, the drive to it, and the driving that it adds to a trip.

    The adjuster was last at claim `last` (-1 for the base), and is free from `clock`.
    """
    out, hours, day = work.away[claim, base], work.hours[claim], work.day_hours
    home = work.away[last, base] if last >= 0 else 0.0
    end = work.trip_ends[-1]
    if work.own_visit[claim]:
        start = clock + home + out
        return (start if start + hours + out <= end + _SLACK else np.inf), out, 2 * out
    drive = _between(work.places, last, claim) if last >= 0 else out
    while clock < end - _SLACK:
        today = int((clock + (_SLACK if last < 0 else -_SLACK)) / day)
        start, back = clock + drive, work.trip_ends[today]
        morning = np.ceil(start / day - _SLACK) * day
        if hours <= day and start + hours > morning + _SLACK:
            start = morning
        if start + hours + out <= back + _SLACK:
            return start, drive, (drive + out if last < 0 else drive)
        clock, last, drive = back, -1, out
    return np.inf, out, np.inf


@compiled
def _nearby(work: Work, first: int, last: int, base: int, room: float, taken: Integers) -> int:
    """The best claim with which to fill the hours of `room` that are left, or -1."""
    best, least = -1, np.inf
    for claim in range(first, min(first + CLAIMS_AHEAD, len(taken))):
        later = max(work.latest[claim] - work.latest[first], 0)
        if later > DAYS_AHEAD or later * HOURS_A_DAY_LATER >= least:
            break
        if taken[claim] < 0 and not work.own_visit[claim] and work.away[claim, base] < np.inf:
            drive = _between(work.places, last, claim)
            cost = drive + later * HOURS_A_DAY_LATER
            if cost < least and drive <= NEARBY_HOURS and drive + work.hours[claim] <= room:
                best, least = claim, cost
    return best


@compiled
def _choose(
    work: Work, claim: int, homes: Integers, lasts: Integers, clocks: Floats
) -> tuple[int, bool]:
    """The adjuster for a claim, or -1, and whether the visit is in time."""
    best, least, in_time = -1, np.inf, False
    limit = (work.latest[claim] + 1) * work.day_hours - _SLACK
    for who in range(len(homes)):
        if work.away[claim, homes[who]] < np.inf:
            start, _, added = _slot(work, claim, homes[who], lasts[who], clocks[who])
            cost, timely = start + DRIVE_WEIGHT * added, start < limit
            if (timely and not in_time) or (timely == in_time and cost < least):
                best, least, in_time = who, cost, timely
    return best, in_time


@compiled
def _recruiting_base(work: Work, claim: int, may_hire: NDArray[np.bool_], late: bool) -> int:
    """The nearest base whose new adjuster would be in time or, if `late` will do, get there."""
    best = -1
    for base in range(len(may_hire)):
        if may_hire[base] and work.away[claim, base] < (
            np.inf if best < 0 else work.away[claim, best]
        ):
            best = base
    limit = np.inf if late else (work.latest[claim] + 1) * work.day_hours - _SLACK
    return best if best >= 0 and _slot(work, claim, best, np.int64(-1), 0.0)[0] < limit else -1


@compiled
def _fill(work: Work, staff: int, may_hire: NDArray[np.bool_], routes: Routes) -> int:
    homes, day = routes.homes, work.day_hours
    lasts, clocks = np.full(len(homes), -1), np.zeros(len(homes))
    for first in range(len(work.hours)):
        if routes.adjuster[first] >= 0:
            continue
        who, in_time = _choose(work, first, homes[:staff], lasts, clocks)
        hiring = -1 if in_time else _recruiting_base(work, first, may_hire, who < 0)
        if hiring >= 0:
            who = staff
            homes[who] = hiring
            staff += 1
        if who < 0:
            continue
        claim, base, evening = first, homes[who], np.inf
        latest = work.latest[first]
        unhurried = (latest - SPARE_DAYS) * day if latest >= 0 else np.inf
        while claim >= 0:
            start, drive, _ = _slot(work, claim, base, lasts[who], clocks[who])
            if start >= evening - _SLACK:
                break
            done = start + work.hours[claim] + (drive if work.own_visit[claim] else 0.0)
            routes.adjuster[claim], routes.start[claim], routes.drive[claim] = who, start, drive
            routes.used[claim], clocks[who] = done - clocks[who], done
            if work.own_visit[claim]:
                lasts[who] = -1
                break
            lasts[who], evening = claim, np.ceil(done / day - _SLACK) * day
            evening = max(evening, min(work.trip_ends[int(start / day + _SLACK)], unhurried))
            if start < (latest + 1) * day - _SLACK:
                evening = min(evening, (latest + 1) * day)
            claim = _nearby(work, first, claim, base, evening - done, routes.adjuster)
    return staff


def route(work: Work, staff: Integers, may_hire: NDArray[np.bool_]) -> Routes:
    """Routes for the `staff` of each base. Where a claim would be late, a base may hire."""
    claims = len(work.hours)
    homes = np.r_[np.repeat(np.arange(len(staff)), staff), np.zeros(claims, np.int64)]
    routes = Routes(homes, np.full(claims, -1), *np.full((3, claims), np.nan))
    count = _fill(work, int(staff.sum()), may_hire, routes) if claims else staff.sum()
    return routes._replace(homes=homes[:count])


def reachable(work: Work) -> Floats:
    """The first hour at which an idle adjuster of its nearest base could start on each claim."""
    return np.asarray(_reachable(work, work.away.argmin(axis=1)))


@compiled
def _reachable(work: Work, bases: Integers) -> Floats:
    starts = np.full(len(bases), np.inf)
    for claim, base in enumerate(bases):
        if work.away[claim, base] < np.inf:
            starts[claim] = _slot(work, claim, base, np.int64(-1), 0.0)[0]
    return starts
