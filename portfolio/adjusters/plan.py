"""One scenario's deployment: head counts, assignments, backlog and the visit list."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from portfolio.adjusters.assumptions import Assumptions
from portfolio.adjusters.bases import checked_bases, default_bases, road_km
from portfolio.adjusters.programme import TOLERANCE, staff
from portfolio.adjusters.visits import visit_list
from portfolio.adjusters.workload import (
    adjuster_days,
    book_with_losses,
    by_municipality,
    with_claims,
)
from portfolio.contracts import Floats
from portfolio.refusal import Refusal


@dataclass(frozen=True)
class AdjusterPlan:
    """Who settles what. Claims are expected numbers, so they need not be whole."""

    assignments: pd.DataFrame
    """ibge_code, base, claims, adjuster_days, priority, expected_indemnity, distance_km."""
    bases: pd.DataFrame
    """base, lon, lat, adjusters, claims, adjuster_days, utilisation."""
    backlog: pd.DataFrame
    """What misses the deadline, in the columns of `assignments` (with the nearest base), and a
    `reason`: `head_count`, `out_of_reach`, `deadline_too_short` or `no_position`."""
    visits: pd.DataFrame
    """rank, ibge_code, policy_id, base, expected_indemnity, sum_insured, loss_share, claims,
    farm_ha, visit_hours, own_visit, share_in_time, lon, lat."""
    left_out: pd.DataFrame
    """ibge_code, sum_insured of the part of the book that has no loss estimate."""
    negligible_claims: float
    """Expected in all the municipalities that fall below `least_claims` and are not planned for."""
    adjusters_needed: int
    """The fewest who would settle all that is in reach, were every head count free."""
    optimal: bool
    """False if the search stopped at a workable plan before proving it the best."""
    assumptions: Assumptions

    @property
    def adjusters(self) -> int:
        return int(self.bases["adjusters"].sum())

    @property
    def meets_deadline(self) -> bool:
        return self.backlog.empty

    def _repr_html_(self) -> str:
        return (
            f"<p>{self.adjusters} adjusters settle {self.assignments['claims'].sum():,.0f} claims "
            f"in {self.assumptions.deadline_days} days; {self.backlog['claims'].sum():,.0f} wait."
            f"</p>{self.bases.to_html(index=False, float_format='{:,.2f}'.format)}"
        )


def plan_adjusters(
    book: pd.DataFrame,
    losses: pd.DataFrame,
    sites: pd.DataFrame,
    *,
    bases: pd.DataFrame | None = None,
    head_count: int | None = None,
    assumptions: Assumptions | None = None,
) -> AdjusterPlan:
    """The fewest adjusters who settle a scenario in time, or the best use of those there are.

    `book` has ibge_code and sum_insured, and where known policy_id, policies, area_ha, lon, lat
    and a row's own loss_share and loss_cost. `losses` (loss_share, loss_cost) and `sites` (lon,
    lat) are indexed by IBGE code. `bases` has base, lon, lat and, where a base's head count is
    fixed, adjusters. `head_count` caps the total.

    >>> book = pd.DataFrame({"ibge_code": [1], "sum_insured": 6e8, "policies": 500})
    >>> losses = pd.DataFrame({"loss_share": 0.4, "loss_cost": 0.1}, index=[1])
    >>> sites = pd.DataFrame({"lon": -53.7, "lat": -24.7}, index=[1])
    >>> plan_adjusters(book, losses, sites).adjusters  # 200 visits of 3 h, 168 h each
    4
    """
    assumptions = assumptions or Assumptions()
    rows = book_with_losses(book, losses)
    if bases is None:
        bases = default_bases(rows, sites, assumptions=assumptions)
    known = rows[["ibge_code", "loss_share", "loss_cost"]].notna().all(axis=1)
    claims = with_claims(rows[known].astype({"ibge_code": "int64"}), assumptions)
    plan = plan_claims(claims, sites, checked_bases(bases), head_count, assumptions)
    left_out = rows[~known].groupby("ibge_code", dropna=False)["sum_insured"].sum().reset_index()
    return replace(plan, left_out=left_out)


def plan_claims(
    claims: pd.DataFrame,
    sites: pd.DataFrame,
    bases: pd.DataFrame,
    head_count: int | None,
    assumptions: Assumptions,
) -> AdjusterPlan:
    """Plan the rows of `with_claims` from `checked_bases`.

    A base may have adjusters `engaged` already, who have `booked_days` of other work.
    """
    fixed, total = bases["adjusters"].to_numpy(), checked_total(head_count, bases)
    least, booked = bases.reindex(columns=["engaged", "booked_days"]).fillna(0).to_numpy(float).T
    busy = np.minimum(booked / max(assumptions.working_days, 1), least)
    planned = claims.groupby("ibge_code")["claims"].transform("sum") >= assumptions.least_claims
    negligible_claims = float(claims.loc[~planned, "claims"].sum())
    claims = claims[planned & (claims["claims"] > 0)]
    work = by_municipality(claims)
    distance_km = road_km(sites.reindex(work.index), bases, assumptions)
    days = adjuster_days(work, distance_km, assumptions)

    routed = np.isfinite(days).any(axis=1)
    load = days[routed] / max(assumptions.working_days, 1)
    staffing, needed = staff(load, _value(work)[routed], fixed, total, least, busy)
    shares = np.zeros(days.shape)
    shares[routed] = staffing.shares

    place, base = np.nonzero(shares)
    assignments = _parts(work.iloc[place], shares[place, base], days[place, base]).assign(
        base=bases["base"].to_numpy()[base], distance_km=distance_km[place, base]
    )
    placed = sites.reindex(work.index)[["lon", "lat"]].notna().all(axis=1).to_numpy()
    backlog = _backlog(work, shares, days, distance_km, bases["base"], assumptions)
    backlog["reason"] = backlog["reason"].where(placed, "no_position")
    return AdjusterPlan(
        assignments=_by_priority(assignments),
        bases=_base_totals(bases, staffing.adjusters, least, busy, assignments, assumptions),
        backlog=_by_priority(backlog[backlog["claims"] > 0], "reason"),
        visits=visit_list(claims, work, shares, bases["base"], sites),
        left_out=claims[["ibge_code", "sum_insured"]].head(0),
        negligible_claims=negligible_claims,
        adjusters_needed=needed,
        optimal=staffing.optimal,
        assumptions=assumptions,
    )


def checked_total(head_count: int | None, bases: pd.DataFrame) -> float:
    fixed = bases["adjusters"].to_numpy()
    if head_count is None:
        return np.inf
    if head_count % 1 or head_count < np.nansum(fixed):
        raise Refusal(
            "head_count must be a whole number no less than the {np:.0f} adjusters fixed "
            "at bases, not {head_count}.",
            np=np.nansum(fixed),
            head_count=head_count,
        )
    return head_count


def _value(work: pd.DataFrame) -> Floats:
    """Expected indemnity, with a trace for each claim so that one worth nothing is still seen."""
    return (work["expected_indemnity"] + TOLERANCE * work["claims"]).to_numpy(float)


def _parts(work: pd.DataFrame, share: Floats, days: Floats) -> pd.DataFrame:
    return work.reset_index().assign(
        claims=work["claims"].to_numpy() * share,
        expected_indemnity=work["expected_indemnity"].to_numpy() * share,
        adjuster_days=np.where(np.isfinite(days), days, np.nan) * share,
    )


def _by_priority(table: pd.DataFrame, *extra: str) -> pd.DataFrame:
    first = ["ibge_code", "base", "claims", "adjuster_days", "priority", "expected_indemnity"]
    ordered = table.sort_values(["priority", "base"], ignore_index=True)
    return ordered[[*first, "distance_km", *extra]]


def _backlog(
    work: pd.DataFrame,
    shares: Floats,
    days: Floats,
    distance_km: Floats,
    names: pd.Series,
    assumptions: Assumptions,
) -> pd.DataFrame:
    waiting = 1 - shares.sum(axis=1)
    least_days = days.min(axis=1, initial=np.inf)
    # A last column, for no base at all, is nearest only where there is no other.
    options_km = np.c_[np.nan_to_num(distance_km, nan=np.inf), np.full(len(work), 1e300)]
    nearest_km = options_km.min(axis=1)
    return _parts(work, waiting * (waiting > TOLERANCE), least_days).assign(
        base=names.reindex(options_km.argmin(axis=1)).to_numpy(),
        distance_km=np.where(nearest_km < 1e300, nearest_km, np.nan),
        reason=np.select(
            [np.isfinite(least_days), nearest_km > assumptions.reach_km],
            ["head_count", "out_of_reach"],
            "deadline_too_short",
        ),
    )


def _base_totals(
    bases: pd.DataFrame,
    adjusters: Floats,
    least: Floats,
    busy: Floats,
    assignments: pd.DataFrame,
    assumptions: Assumptions,
) -> pd.DataFrame:
    totals = assignments.groupby("base")[["claims", "adjuster_days"]].sum()
    table = bases[["base", "lon", "lat", "adjusters"]].join(
        totals.reindex(bases["base"], fill_value=0.0), on="base"
    )
    days = assumptions.working_days
    in_use = np.ceil(table["adjuster_days"] / max(days, 1) + busy - TOLERANCE).clip(
        np.maximum(least, table["claims"] > 0)
    )
    count = table["adjusters"].fillna(np.minimum(in_use, adjusters)).astype("int64")
    return table.assign(adjusters=count, utilisation=table["adjuster_days"] / (count * days))
