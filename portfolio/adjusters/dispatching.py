"""Who visits which open claim on which day."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio.adjusters.assumptions import Assumptions
from portfolio.adjusters.bases import checked_bases, road_km
from portfolio.adjusters.diary import trips, working_days
from portfolio.adjusters.plan import checked_total
from portfolio.adjusters.routing import Integers, Routes, Work, reachable, route
from portfolio.adjusters.workload import visit_times
from portfolio.contracts import Floats
from portfolio.sphere import points_km

_PASSES, _FIRST_CUT = 6, 0.25


@dataclass(frozen=True)
class Dispatch:
    """Each claim is in `visits` or in `backlog`, with its own columns and the day it is `due`."""

    visits: pd.DataFrame
    """Adds base, adjuster, day, trip, stop, days_late, drive_km, distance_km, adjuster_days."""
    backlog: pd.DataFrame
    """Adds the nearest base, distance_km, and a `reason`: those of a plan, or `no_visit`."""
    bases: pd.DataFrame
    """The bases, with the adjusters `engaged` and their `booked_days`."""
    wanted: pd.DataFrame
    """The same, with as many more adjusters as it takes to be in time."""

    @property
    def is_short(self) -> bool:
        return not self.bases["engaged"].equals(self.wanted["engaged"])

    @property
    def adjusters(self) -> int:
        return int(self.bases["engaged"].sum())

    @property
    def adjusters_needed(self) -> int:
        return int(self.wanted["engaged"].sum())


def dispatch_claims(
    claims: pd.DataFrame,
    bases: pd.DataFrame,
    valued_on: dt.date,
    *,
    head_count: int | None = None,
    assumptions: Assumptions | None = None,
    holidays: Collection[dt.date] = (),
) -> Dispatch:
    """Route the open claims over the working days that follow `valued_on`.

    `claims` has lon and lat, and where known notified_on, farm_ha, expected_ultimate and
    needs_visit. `bases` and `head_count` are as in `plan_adjusters`.

    >>> claims = pd.DataFrame({"lon": -53.7, "lat": -24.7, "farm_ha": [150] * 7})
    >>> bases = pd.DataFrame({"base": ["Toledo"], "lon": -53.7, "lat": -24.7})
    >>> sent = dispatch_claims(claims, bases, dt.date(2022, 2, 3))  # A Thursday.
    >>> sent.visits["day"].dt.day.tolist()  # Three visits of 2.5 hours fit in a day.
    [4, 4, 4, 7, 7, 7, 8]
    """
    rates, bases = assumptions or Assumptions(), checked_bases(bases)
    total, days = checked_total(head_count, bases), working_days(valued_on, rates, holidays)
    claims = _by_due_day(claims, valued_on, rates)
    distance_km = np.nan_to_num(road_km(claims, bases, rates), nan=np.inf, posinf=np.inf)
    work = _work(claims, distance_km, days, rates)
    first_day = np.full(len(claims), np.inf)
    if len(days) and len(bases):
        first_day = np.floor(reachable(work) / rates.hours_per_day + 1e-9)
    possible = np.flatnonzero(np.isfinite(first_day) & claims["needs_visit"])

    catch_up = days.searchsorted(
        pd.Timestamp(valued_on) + pd.Timedelta(days=rates.catch_up_days), "right"
    )
    latest = np.where(work.latest >= first_day, work.latest, np.maximum(catch_up - 1, work.latest))
    order = possible[np.argsort(latest[possible], kind="stable")]
    urgent = _rows(work._replace(latest=latest), order)
    free, fixed = bases["adjusters"].isna().to_numpy(), bases["adjusters"].fillna(0).to_numpy(int)
    routes = wanted = _hired(urgent, fixed, np.ones(len(bases), bool))
    staff = _staff(wanted, bases)
    if staff.sum() > total or (staff > fixed)[~free].any():
        own = wanted if free.all() else _hired(urgent, fixed, free)
        staff = _apportioned(_booked_hours(own, bases), fixed, _staff(own, bases), total)
        if len(own.homes) > total or (own.start >= _limits(urgent)).any() or -1 in own.adjuster:
            order, routes = _oldest_first(work, possible, staff)
        else:
            routes = wanted = own

    sent = routes.adjuster >= 0
    visits = _visits(claims, order, routes, bases, distance_km, days, rates)
    waiting = np.setdiff1d(np.arange(len(claims)), order[sent])
    backlog = _backlog(claims, distance_km, bases, np.isfinite(first_day), rates).iloc[waiting]
    return Dispatch(
        visits.drop(columns="needs_visit"),
        backlog.drop(columns="needs_visit").reset_index(drop=True),
        _engaged(routes, bases, rates),
        _engaged(wanted, bases, rates),
    )


def _by_due_day(claims: pd.DataFrame, valued_on: dt.date, rates: Assumptions) -> pd.DataFrame:
    """A claim with no date was notified by `valued_on`. Among equals, the largest goes first."""
    given = claims.reindex(columns=["notified_on", "farm_ha", "expected_ultimate", "needs_visit"])
    notified = pd.to_datetime(given["notified_on"]).dt.as_unit("us").dt.normalize()
    times = visit_times(given["farm_ha"].astype(float).fillna(rates.farm_ha), rates)
    rows = claims.assign(
        **{name: claims.get(name, column) for name, column in times.items() if name != "farm_ha"},
        notified_on=notified,
        due=notified.fillna(pd.Timestamp(valued_on)) + pd.Timedelta(days=rates.deadline_days),
        expected_ultimate=given["expected_ultimate"],
        needs_visit=given["needs_visit"].ne(False),
    )
    return rows.sort_values(
        ["due", "expected_ultimate"], ascending=[True, False], ignore_index=True
    )


def _work(
    claims: pd.DataFrame, distance_km: Floats, days: pd.DatetimeIndex, rates: Assumptions
) -> Work:
    trip = trips(days, rates)
    return Work(
        np.ascontiguousarray(points_km(claims) * rates.road_factor / rates.speed_km_h),
        claims["visit_hours"].to_numpy(float, copy=True),
        claims["own_visit"].to_numpy(bool, copy=True),
        np.asarray(days.searchsorted(claims["due"], "right"), np.int64) - 1,
        np.where(distance_km <= rates.reach_km, distance_km / rates.speed_km_h, np.inf),
        np.searchsorted(trip, trip, "right").astype(float) * rates.hours_per_day,
        float(rates.hours_per_day),
    )


def _rows(work: Work, rows: Integers) -> Work:
    by_claim = ("places", "hours", "own_visit", "latest", "away")
    return work._replace(**{name: getattr(work, name)[rows] for name in by_claim})


def _limits(work: Work) -> Floats:
    return np.asarray((work.latest + 1) * work.day_hours, float)


def _staff(routes: Routes, bases: pd.DataFrame) -> Integers:
    return np.bincount(routes.homes, minlength=len(bases))


def _hired(work: Work, staff: Integers, may_hire: NDArray[np.bool_]) -> Routes:
    """Hiring as the need arises takes too many, so start again from parts of the best team."""
    best, cut = route(work, staff, may_hire), 0.0
    for _ in range(_PASSES):
        hired = np.bincount(best.homes, minlength=len(staff)) - staff
        if not hired.any():
            break
        kept = _apportioned(hired, np.zeros_like(hired), hired, int(hired.sum() * (1 - cut)))
        again = route(work, staff + kept, may_hire)
        cut = (cut or _FIRST_CUT) / (1 if len(again.homes) < len(best.homes) or not cut else 2)
        best = again if len(again.homes) <= len(best.homes) else best
    return best


def _apportioned(
    work: Floats | Integers, least: Integers, most: Integers, total: float
) -> Integers:
    """So many adjusters among the bases, in proportion to their work (Sainte-Laguë)."""
    staff = least.copy()
    for _ in range(int(min(total, most.sum()) - least.sum())):
        staff[np.argmax(np.where(staff < most, work / (2 * staff + 1), -1))] += 1
    return staff


def _booked_hours(routes: Routes, bases: pd.DataFrame) -> Floats:
    sent = routes.adjuster >= 0
    return np.bincount(routes.homes[routes.adjuster[sent]], routes.used[sent], len(bases)).astype(
        float
    )


def _oldest_first(work: Work, rows: Integers, staff: Integers) -> tuple[Integers, Routes]:
    """With too few people, go by the day due. No base passes over a claim for a later one."""
    rows = rows[np.isfinite(work.away[rows][:, staff > 0]).any(axis=1)]
    no_hiring = np.zeros(len(staff), bool)
    routes = route(_rows(work, rows), staff, no_hiring)
    if not len(rows):
        return rows, routes
    nearest = pd.Series(np.where(staff > 0, work.away[rows], np.inf).argmin(axis=1))
    places = pd.Series(routes.adjuster >= 0).groupby(nearest).transform("sum")
    first = rows[nearest.groupby(nearest).cumcount() < places]
    again = route(_rows(work, first), staff, no_hiring)
    # Keeping strictly to the order must not leave much time unused.
    is_full = (again.adjuster >= 0).sum() >= 0.95 * len(first)
    return (first, again) if is_full else (rows, routes)


def _engaged(routes: Routes, bases: pd.DataFrame, rates: Assumptions) -> pd.DataFrame:
    days = _booked_hours(routes, bases) / rates.hours_per_day
    return bases.assign(engaged=_staff(routes, bases), booked_days=days)


def _visits(
    claims: pd.DataFrame,
    order: Integers,
    routes: Routes,
    bases: pd.DataFrame,
    distance_km: Floats,
    days: pd.DatetimeIndex,
    rates: Assumptions,
) -> pd.DataFrame:
    sent = np.flatnonzero(routes.adjuster >= 0)
    numbers = np.argsort(np.argsort(routes.homes, kind="stable")) + 1
    sent = sent[np.lexsort((routes.start[sent], numbers[routes.adjuster[sent]]))]
    who, rows = routes.adjuster[sent], order[sent]
    day = (routes.start[sent] / rates.hours_per_day + 1e-9).astype(int)
    table = claims.iloc[rows].reset_index(drop=True)
    table = table.assign(
        base=bases["base"].array[routes.homes[who]],
        adjuster=numbers[who],
        day=days[day].as_unit("us"),
        trip=trips(days, rates)[day],
        drive_km=routes.drive[sent] * rates.speed_km_h,
        distance_km=distance_km[rows, routes.homes[who]],
        adjuster_days=routes.used[sent] / rates.hours_per_day,
    )
    leaves_base = table["trip"].diff().ne(0) | table["adjuster"].diff().ne(0) | table["own_visit"]
    leaves_base |= table["own_visit"].shift(fill_value=False)
    return table.assign(
        trip=leaves_base.groupby(table["adjuster"]).cumsum().astype("int64"),
        stop=table.groupby(["adjuster", "day"]).cumcount() + 1,
        days_late=(table["day"] - table["due"]).dt.days.clip(lower=0),
    )


def _backlog(
    claims: pd.DataFrame,
    distance_km: Floats,
    bases: pd.DataFrame,
    possible: NDArray[np.bool_],
    rates: Assumptions,
) -> pd.DataFrame:
    """Every claim, with why it would have to wait."""
    # A last column, for no base at all, is nearest only where there is no other.
    options_km = np.c_[distance_km, np.full(len(claims), 1e300)]
    nearest_km = options_km.min(axis=1)
    causes = {
        "no_visit": ~claims["needs_visit"].to_numpy(bool),
        "no_position": claims[["lon", "lat"]].isna().any(axis=1).to_numpy(),
        "out_of_reach": nearest_km > rates.reach_km,
        "deadline_too_short": ~possible,
    }
    return claims.assign(
        base=bases["base"].reindex(options_km.argmin(axis=1)).array,
        distance_km=np.where(nearest_km < 1e300, nearest_km, np.nan),
        reason=np.select(list(causes.values()), list(causes), "head_count"),
    )
