"""One team of adjusters for several crops: open claims first, and expected notices in the rest."""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import pandas as pd

from portfolio.adjusters import AdjusterPlan, Dispatch, default_bases, dispatch_claims
from portfolio.adjusters.plan import plan_claims
from rsloss.notices import Notice
from rsloss.published import Published, StageResult, Table
from rsloss.season.visits import Workload

BACKLOG = {
    "head_count": Notice("there are too few adjusters"),
    "out_of_reach": Notice("no base is within adjusters.reach_km"),
    "deadline_too_short": Notice("the journey and visit do not fit the deadline"),
    "no_position": Notice("their municipality has no position"),
}
SAME_RUSH = dt.timedelta(days=60)
"""Crops whose seasons end this close together need their adjusters at the same time."""

_CLAIM = ["ibge_code", "claim_id", "policy_id", "crop", "base"]
_PLACE = ["expected_ultimate", "lon", "lat"]
_ROUTE = ["trip", "stop", "drive_km", "visit_hours", "notified_on", "days_late", "source"]
_WORK = ["claims", "adjuster_days", "expected_indemnity"]
_OF_A_PLACE = ["crop", "ibge_code", "base", *_WORK[:2], "priority", _WORK[2], "distance_km"]


@dataclass(frozen=True, kw_only=True)
class Planned(StageResult):
    """With no register there is no `dispatch`. Each scenario's tables count its claims."""

    dispatch: Table | None = None
    dispatch_backlog: Table | None = None
    adjusters: Table
    adjuster_bases: Table
    adjuster_backlog: Table
    adjusters_needed: Table
    visits: Table
    terms: Annotated[dict[str, Any], Published("fact", "adjusters")]
    codes: pd.Index

    def of_the_only_crop(self) -> Self:
        """A study of one crop names it in the dispatch alone."""
        names = ("adjusters", "adjuster_backlog", "visits")
        return replace(self, **{name: getattr(self, name).drop(columns="crop") for name in names})


@dataclass(frozen=True)
class Team:
    """The crops that share some adjusters. `bases` and `head_count` are as in `plan_adjusters`."""

    crops: Sequence[Workload]
    bases: pd.DataFrame | None = None
    head_count: int | None = None
    holidays: Collection[dt.date] = ()


def plan_visits(teams: Sequence[Team], sites: pd.DataFrame, valued_on: dt.date | None) -> Planned:
    """`sites` has lon, lat and municipality, by IBGE code. `valued_on` is a register's."""
    pieces: dict[str, list[pd.DataFrame]] = {}
    notices: list[Notice] = []
    numbered = 0
    crops = [crop for team in teams for crop in team.crops]
    claims = _each_once(crops)
    for team in teams:
        own = claims[claims["crop"].isin([crop.crop for crop in team.crops])]
        sent = _dispatched(team, own.reset_index(drop=True), sites, valued_on or dt.date.today())
        if valued_on:
            visits = sent.visits.assign(adjuster=sent.visits["adjuster"] + numbered)
            columns = [*_CLAIM, "adjuster", "day", "due", *_PLACE, *_ROUTE]
            pieces.setdefault("dispatch", []).append(visits[columns])
            columns = [*_CLAIM, "due", *_PLACE, "notified_on", "reason", "source"]
            pieces.setdefault("dispatch_backlog", []).append(_with_reasons(sent.backlog)[columns])
            notices += _about_claims(sent, valued_on)
            numbered += sent.adjusters
        for scenario in sorted({name for crop in team.crops for name in crop.expected}):
            rushes = _rushes(team.crops, scenario, valued_on)
            plans = _staffed(team, rushes, sites, sent.bases, team.head_count)
            tables = _tables(sent, plans, rushes)
            tables["adjusters_needed"] = _needed(team, rushes, sites, sent, plans)
            for name, table in tables.items():
                table.insert(int("crop" in table), "scenario", scenario)
                pieces.setdefault(name, []).append(table)
            notices += _about_plans(scenario, plans, tables["adjuster_backlog"], sent)
    tables = {name: pd.concat(parts, ignore_index=True) for name, parts in pieces.items()}
    needed = tables["adjusters_needed"].groupby("scenario", as_index=False).sum()
    return Planned(
        **tables | {"adjusters_needed": needed},
        terms=crops[0].terms,
        codes=crops[0].codes.append([crop.codes for crop in crops[1:]]).unique(),
        notices=notices,
    )


def _each_once(crops: Sequence[Workload]) -> pd.DataFrame:
    """Every crop reads the whole register, so one crop's unmatched claim may be another's own."""
    claims = pd.concat([crop.open_claims for crop in crops], ignore_index=True)
    is_taken = claims["source"].isin(pd.concat([crop.reserved_sources for crop in crops]))
    is_again = is_taken | claims.duplicated(["source", "claim_id", "policy_id"])
    claims = claims[~(is_again & (claims["apart"] == "unmatched"))]
    return claims.assign(needs_visit=claims["apart"] == "")


def _dispatched(
    team: Team, claims: pd.DataFrame, sites: pd.DataFrame, valued_on: dt.date
) -> Dispatch:
    """A claim whose policy has no position of its own lies at its municipality's."""
    rates, bases = team.crops[0].assumptions, team.bases
    unplaced = claims[["lon", "lat"]].isna().any(axis=1)
    seats = sites[["lon", "lat"]].reindex(claims.loc[unplaced, "ibge_code"])
    claims.loc[unplaced, ["lon", "lat"]] = seats.to_numpy(float)
    if bases is None:
        insured = pd.concat([crop.sum_insured for crop in team.crops]).rename_axis("ibge_code")
        places = [
            insured.reset_index(name="sum_insured"),
            claims.loc[claims["needs_visit"], ["ibge_code"]],
        ]
        bases = default_bases(pd.concat(places), sites, assumptions=rates)
    return dispatch_claims(
        claims,
        bases,
        valued_on,
        head_count=team.head_count,
        assumptions=rates,
        holidays=team.holidays,
    )


def _with_reasons(backlog: pd.DataFrame) -> pd.DataFrame:
    return backlog.assign(reason=backlog["apart"].mask(backlog["apart"] == "", backlog["reason"]))


def _rushes(crops: Sequence[Workload], scenario: str, today: dt.date | None) -> list[pd.DataFrame]:
    """The expected notices, in groups that follow one another. The first meets the open claims."""
    ends = [crop.ends for crop in crops if crop.ends]
    first = today or min(ends, default=dt.date.min)
    starts, rushes = [first], [[crops[0].expected["p50"].head(0)]]
    for crop in sorted(crops, key=lambda crop: crop.ends or first):
        if crop.ends and crop.ends - starts[-1] > SAME_RUSH:
            starts.append(crop.ends)
            rushes.append([])
        rushes[-1].append(crop.expected.get(scenario, crop.expected["p50"]))
    return [pd.concat(rush, ignore_index=True) for rush in rushes]


def _staffed(
    team: Team,
    rushes: Sequence[pd.DataFrame],
    sites: pd.DataFrame,
    bases: pd.DataFrame,
    head_count: int | None,
) -> list[AdjusterPlan]:
    """Each rush starts with the people of the one before, who are free again by then."""
    plans = []
    for claims in rushes:
        plans.append(plan_claims(claims, sites, bases, head_count, team.crops[0].assumptions))
        bases = bases.assign(engaged=plans[-1].bases["adjusters"], booked_days=0.0)
    return plans


def _needed(
    team: Team,
    rushes: Sequence[pd.DataFrame],
    sites: pd.DataFrame,
    sent: Dispatch,
    plans: Sequence[AdjusterPlan],
) -> pd.DataFrame:
    have = needed = plans[-1].adjusters
    if sent.is_short or any((plan.backlog["reason"] == "head_count").any() for plan in plans):
        fixed = sent.bases["adjusters"].fillna(0)
        free = sent.wanted.assign(
            adjusters=float("nan"), engaged=sent.wanted["engaged"].clip(fixed)
        )
        needed = max(_staffed(team, rushes, sites, free, None)[-1].adjusters, have)
    counts = {"adjusters": have, "needed": needed, "more_needed": needed - have}
    return pd.DataFrame([counts | {"for_open_claims": sent.adjusters_needed}])


def _tables(
    sent: Dispatch, plans: Sequence[AdjusterPlan], rushes: Sequence[pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    """A scenario's tables, which count the open claims with the expected ones."""
    going, waiting = (
        rows.assign(claims=1.0, expected_indemnity=rows["expected_ultimate"])
        for rows in (sent.visits, sent.backlog[sent.backlog["reason"] != "no_visit"])
    )
    pairs = list(zip(plans, rushes, strict=True))
    assigned = _added([going, *(_by_crop(plan.assignments, rush) for plan, rush in pairs)])
    backlog = _added([waiting, *(_by_crop(plan.backlog, rush) for plan, rush in pairs)], "reason")
    worth = pd.concat([assigned, backlog]).groupby("ibge_code")["expected_indemnity"].sum()
    priority = worth.rank(method="first", ascending=False)
    assigned, backlog = (
        rows.assign(priority=rows["ibge_code"].map(priority).fillna(len(priority) + 1))
        .astype({"priority": "int64"})
        .sort_values(["priority", "base"], ignore_index=True)
        for rows in (assigned, backlog)
    )
    return {
        "adjusters": assigned[_OF_A_PLACE],
        "adjuster_bases": _bases(sent, plans, assigned),
        "adjuster_backlog": backlog[[*_OF_A_PLACE, "reason"]],
        "visits": _visits(going, waiting, plans),
    }


def _by_crop(places: pd.DataFrame, claims: pd.DataFrame) -> pd.DataFrame:
    """Each municipality's work, shared among its crops as their expected notices are."""
    measures = dict(zip(_WORK, ["claims", "hours", "expected_indemnity"], strict=True))
    parts = claims.groupby(["ibge_code", "crop"])[list(measures.values())].sum()
    shares = (parts / parts.groupby("ibge_code").transform("sum")).fillna(0).add_prefix("of_")
    rows = places.merge(shares.reset_index(), on="ibge_code")
    return rows.assign(**{name: rows[name] * rows[f"of_{by}"] for name, by in measures.items()})


def _added(tables: Sequence[pd.DataFrame], *more: str) -> pd.DataFrame:
    keys = ["crop", "ibge_code", "base", *more]
    rows = pd.concat([table.reindex(columns=[*keys, *_WORK, "distance_km"]) for table in tables])
    rows = rows.astype(dict.fromkeys([*_WORK, "distance_km"], float) | {"base": "str"})
    groups = rows.groupby(keys, dropna=False)
    totals = groups[_WORK].sum(min_count=1).join(groups["distance_km"].mean()).reset_index()
    return totals.astype({"ibge_code": "Int64" if totals["ibge_code"].hasnans else "int64"})


def _bases(sent: Dispatch, plans: Sequence[AdjusterPlan], assigned: pd.DataFrame) -> pd.DataFrame:
    """The time used is that of the busiest rush."""
    days = pd.concat([plan.bases["adjuster_days"] for plan in plans], axis=1, ignore_index=True)
    days[0] += sent.bases["booked_days"]
    table = plans[-1].bases
    return table.assign(
        claims=table["base"].map(assigned.groupby("base")["claims"].sum()).astype(float).fillna(0),
        adjuster_days=days.sum(axis=1),
        utilisation=days.max(axis=1) / (table["adjusters"] * plans[0].assumptions.working_days),
    )


def _visits(
    going: pd.DataFrame, waiting: pd.DataFrame, plans: Sequence[AdjusterPlan]
) -> pd.DataFrame:
    """Open claims by the day that each falls due, then the expected ones by their indemnity."""
    rows = pd.concat([plan.visits for plan in plans], ignore_index=True)
    if len(going) or len(waiting):
        going = going.assign(share_in_time=1.0 * (going["days_late"] == 0))
        known = pd.concat([going, waiting.assign(base=None, share_in_time=0.0)])
        known = known.sort_values(["due", "expected_indemnity"], ascending=[True, False])
        known = known.assign(loss_share=1.0).reindex(columns=[*rows, "claim_id", "due"])
        rows = pd.concat([known, rows] if len(rows) else [known], ignore_index=True)
    return rows.assign(rank=rows.index + 1)


def _about_claims(sent: Dispatch, valued_on: dt.date) -> Iterator[Notice]:
    visits, backlog = sent.visits, sent.backlog[sent.backlog["reason"] != "no_visit"]
    claims = pd.concat([visits, backlog])
    if overdue := int((claims["due"] <= pd.Timestamp(valued_on)).sum()):
        yield Notice(
            "{count:,} open {count:claim is|claims are} already due or overdue. See dispatch.csv.",
            {"count": overdue},
            serious=True,
        )
    if late := int(((visits["days_late"] > 0) & (visits["due"] > pd.Timestamp(valued_on))).sum()):
        yield Notice(
            "{count:,} open {count:claim|claims} not yet due will be visited late. See days_late "
            "in dispatch.csv.",
            {"count": late},
            serious=sent.is_short,
        )
    for reason, count in backlog["reason"].value_counts().items():
        yield Notice(
            "{count:,} open {count:claim gets|claims get} no visit because {cause}. See "
            "dispatch_backlog.csv.",
            {"count": count, "cause": BACKLOG[reason]},
            serious=True,
        )
    if undated := int(claims["notified_on"].isna().sum()):
        yield Notice(
            "{count:,} open {count:claim has|claims have} no date of notice. The deadline is "
            "counted from the valuation date, and may in truth end sooner.",
            {"count": undated},
        )


def _about_plans(
    scenario: str, plans: Sequence[AdjusterPlan], backlog: pd.DataFrame, sent: Dispatch
) -> Iterator[Notice]:
    """A cause that holds up open claims has had its warning already."""
    for reason, claims in backlog.groupby("reason")["claims"].sum().items():
        yield Notice(
            "At {scenario}, {claims:,.1f} claims miss the deadline because {cause}. "
            "See adjuster_backlog.csv.",
            {"scenario": scenario.upper(), "claims": claims, "cause": BACKLOG[reason]},
            serious=reason not in set(sent.backlog["reason"]),
        )
    if (scattered := sum(plan.negligible_claims for plan in plans)) >= 0.5:
        yield Notice(
            "At {scenario}, {claims:.1f} claims are scattered too thinly to plan for.",
            {"scenario": scenario.upper(), "claims": scattered},
        )
    if not all(plan.optimal for plan in plans):
        yield Notice("The adjuster plan works, but is not proven to be the smallest.")
