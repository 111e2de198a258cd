"""How many adjusters to send, and where."""

from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd

from portfolio.adjusters import AdjusterPlan, Assumptions, plan_adjusters
from portfolio.contracts import Contract, Floats
from portfolio.settlement import AS_WRITTEN, at_level, on_given_costs
from portfolio.settlement.terms import states_guarantees
from portfolio.simulation import Book, Simulation, percentile_scenarios
from rsloss.app.stages.job import Job
from rsloss.app.stages.losses_stage import SeasonLosses
from rsloss.app.stages.stage_result import (
    Published,
    StageResult,
    Table,
    leaving,
)
from rsloss.app.study.sections import AdjustersSection
from rsloss.errors import InputError
from rsloss.ledger import Insured
from rsloss.notices import Notice
from rsloss.season.settled import NO_LOSS, Settled
from rsloss.speech import tr

LOSSES = ["loss_share", "loss_cost"]
BACKLOG = {
    "head_count": Notice("there are too few adjusters"),
    "out_of_reach": Notice("no base is within adjusters.reach_km"),
    "deadline_too_short": Notice("the journey and visit do not fit the deadline"),
    "no_position": Notice("their municipality has no position"),
}


@dataclass(frozen=True, kw_only=True)
class Planned(StageResult):
    """`terms` are the coverage level planned for, and the working assumptions."""

    adjusters: Table
    adjuster_bases: Table
    adjuster_backlog: Table
    visits: Table
    terms: Annotated[dict[str, Any], Published("fact", "adjusters")]
    codes: pd.Index


def plan_visits(
    job: Job,
    settings: AdjustersSection,
    contract: Contract,
    losses: SeasonLosses,
    settled: Settled,
    insured: Insured,
    *,
    closed: Collection[int] = (),
) -> Planned:
    """`closed` are the ledger's rows whose claims are settled, and need no visit."""
    notices, plans, season = [], {}, settled.simulation
    coverage = settings.coverage or max(job.study.contract.coverage)
    if settings.coverage is None and settled.book and settled.book.written is not None:
        coverage = AS_WRITTEN
    elif states_guarantees(insured.policies):
        notices.append(
            Notice(
                "Adjusters are planned as if every policy had {coverage:.0%} coverage, not its "
                "own.",
                {"coverage": coverage},
                serious=True,
            )
        )
    rates = settings.model_dump(exclude={"coverage", "bases", "head_count"}, exclude_none=True)
    with job.stage(tr("Adjusters")):
        assumptions = Assumptions(**_own_farms(insured.policies) | rates)
        sites = job.inputs.sites.assign(municipality=job.inputs.names)
        for scenario, shares in _scenarios(job, losses, season, coverage).items():
            own = shares.reindex(insured.policies["ibge_code"]).set_axis(insured.policies.index)
            costs = shares[["loss_cost"]].set_axis([coverage], axis=1)
            own["loss_cost"] = on_given_costs(insured.policies, costs, contract)["loss_cost"]
            own.update(_by_policy(losses, settled, shares, coverage))
            own.loc[own.index.isin(closed), LOSSES] = 0.0
            plans[scenario] = plan = plan_adjusters(
                insured.policies.join(own),
                shares,
                sites,
                bases=job.inputs.bases,
                head_count=settings.head_count,
                assumptions=assumptions,
            )
            notices += _caveats(scenario, plan)
    if season is None:
        notices.append(Notice("The losses have no range, so adjusters are planned for P50 alone."))
    unplanned = plan.left_out["ibge_code"].dropna()
    return Planned(
        adjusters=_by_scenario(plans, "assignments"),
        adjuster_bases=_by_scenario(plans, "bases"),
        adjuster_backlog=_by_scenario(plans, "backlog"),
        visits=_by_scenario(plans, "visits"),
        terms={"coverage": coverage, **asdict(assumptions)},
        codes=insured.sum_insured.index.difference(unplanned),
        notices=notices,
        left_out=leaving("adjusters", dict.fromkeys(unplanned, NO_LOSS)),
    )


def _own_farms(policies: pd.DataFrame) -> dict[str, Any]:
    """The rows that give an area, or a count too, say what the book's other farms are like."""
    rows = policies.reindex(columns=["sum_insured", "area_ha", "policies"]).astype(float)
    measured = rows[(rows["area_ha"] > 0) & (rows["sum_insured"] > 0)]
    counted, own = measured[measured["policies"] > 0], {}
    if len(measured):
        own["sum_insured_per_ha"] = measured["sum_insured"].sum() / measured["area_ha"].sum()
    if len(counted):
        own["farm_ha"] = counted["area_ha"].sum() / counted["policies"].sum()
    return {name: float(f"{value:.4g}") for name, value in own.items()}


def _scenarios(
    job: Job, losses: SeasonLosses, season: Simulation | None, coverage: float
) -> dict[str, pd.DataFrame]:
    central = losses.table[losses.table["coverage"] == coverage]
    central = central.set_index("ibge_code")[LOSSES].dropna()
    if losses.outlook is None and central.empty:
        raise InputError(
            tr(
                "[adjusters] needs the share of farms in loss. Add a loss_share column to "
                "inputs.loss_shares."
            )
        )
    if season is None:
        return {"p50": central}
    drawn = percentile_scenarios(season, coverage, map_tasks=job.map).set_index("ibge_code")
    return {
        name: rows[central.columns].combine_first(central)
        for name, rows in drawn.groupby("scenario")
    }


def _by_policy(
    losses: SeasonLosses, settled: Settled, shares: pd.DataFrame, level: float
) -> pd.DataFrame:
    """Each policy's own losses, which add up to its municipality's in the scenario."""
    book = settled.book
    if book is None or losses.outlook is None:
        return pd.DataFrame()
    if settled.simulation is None:
        return at_level(losses.outlook.at_median(book), level)[LOSSES]
    column, targets = book.column(level), shares.loc[book.codes]
    curves = {
        "loss_share": book.loss_shares(book.margins.quantiles_kg_ha, dtype=np.float32)[:, column],
        "loss_cost": book.tables[:, column] / book.sums_insured.to_numpy()[:, None],
    }
    return pd.DataFrame(
        {
            name: at_level(book.by_policy(*_between(book, curve, targets[name])), level)[name]
            for name, curve in curves.items()
        }
    )


def _between(book: Book, curves: np.ndarray, targets: pd.Series) -> tuple[Floats, Floats]:
    """Two adjacent yields for each municipality, and the chances at which they meet its target."""
    target = targets.to_numpy()[:, None]
    cells = (curves > target).sum(axis=1, keepdims=True).clip(1, curves.shape[1] - 1) + np.array(
        [-1, 0]
    )
    more, less = np.hsplit(np.take_along_axis(curves, cells, axis=1).astype(float), 2)
    chance = np.clip((target - less) / np.maximum(more - less, 1e-30), 0, 1)
    yields = np.take_along_axis(book.margins.quantiles_kg_ha, cells, axis=1)
    return yields, np.hstack([chance, 1 - chance])


def _by_scenario(plans: dict[str, AdjusterPlan], part: str) -> pd.DataFrame:
    tables = {scenario: getattr(plan, part) for scenario, plan in plans.items()}
    return pd.concat(tables, names=["scenario", None]).reset_index("scenario")


def _caveats(scenario: str, plan: AdjusterPlan) -> Iterator[Notice]:
    for reason, claims in plan.backlog.groupby("reason")["claims"].sum().items():
        yield (
            Notice(
                "At {scenario}, {claims:,.1f} claims miss the deadline because {cause}. "
                "See adjuster_backlog.csv.",
                {"scenario": scenario.upper(), "claims": claims, "cause": BACKLOG[reason]},
                serious=True,
            )
        )
    if plan.negligible_claims >= 0.5:
        yield (
            Notice(
                "At {scenario}, {claims:.1f} claims are scattered too thinly to plan for.",
                {"scenario": scenario.upper(), "claims": plan.negligible_claims},
            )
        )
    if not plan.optimal:
        yield (Notice("The adjuster plan works, but is not proven to be the smallest."))
