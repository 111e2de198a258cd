"""How many adjusters to send, and where."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd

from portfolio.adjusters import AdjusterPlan, Assumptions, plan_adjusters
from portfolio.simulation import Simulation, percentile_scenarios
from rsloss.app.stages.job import Job
from rsloss.app.stages.ledger_stage import Insured
from rsloss.app.stages.losses_stage import SeasonLosses
from rsloss.app.stages.policies import states_terms
from rsloss.app.stages.settlement_stage import NO_LOSS
from rsloss.app.stages.stage_result import (
    Published,
    StageResult,
    Table,
    leaving,
)
from rsloss.app.study.sections import AdjustersSection
from rsloss.errors import InputError
from rsloss.notices import Notice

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
    losses: SeasonLosses,
    season: Simulation | None,
    insured: Insured,
) -> Planned:
    notices, plans = [], {}
    coverage = settings.coverage or max(job.study.contract.coverage)
    if settings.coverage is None and season and season.book.written is not None:
        coverage = np.nan  # The book as written.
    elif states_terms(insured):
        notices.append(
            Notice(
                "Adjusters are planned as if every policy had {coverage:.0%} coverage, not its "
                "own.",
                {"coverage": coverage},
                serious=True,
            )
        )
    rates = settings.model_dump(exclude={"coverage", "bases", "head_count"}, exclude_none=True)
    with job.stage("Adjusters"):
        assumptions = Assumptions(**rates)
        sites = job.inputs.sites.assign(municipality=job.inputs.names)
        for scenario, shares in _scenarios(job, losses, season, coverage).items():
            plans[scenario] = plan = plan_adjusters(
                _book(insured, losses, season, shares, coverage),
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


def _scenarios(
    job: Job, losses: SeasonLosses, season: Simulation | None, coverage: float
) -> dict[str, pd.DataFrame]:
    central = losses.table[losses.table["coverage"] == coverage]
    central = central.set_index("ibge_code")[LOSSES].dropna()
    if season is None and central.empty:
        raise InputError(
            "[adjusters] needs the share of farms in loss. Add a loss_share column to "
            "inputs.loss_shares."
        )
    if season is None:
        return {"p50": central}
    drawn = percentile_scenarios(season, coverage, map_tasks=job.map).set_index("ibge_code")
    return {
        name: rows[central.columns].combine_first(central)
        for name, rows in drawn.groupby("scenario")
    }


def _book(
    insured: Insured,
    losses: SeasonLosses,
    season: Simulation | None,
    shares: pd.DataFrame,
    level: float,
) -> pd.DataFrame:
    """Policies with terms or fields of their own get their own losses under the scenario."""
    book, fields = insured.policies, losses.fields
    if season is None or losses.forecast is None:
        if fields is None:
            return book
        return book.join(fields[fields["coverage"] == level].set_index("row")[LOSSES])
    yields = _yields_that_cost(season, shares, level)
    own = pd.DataFrame({"level": level} | dict.fromkeys(LOSSES, np.nan), book.index)
    if np.isnan(level):
        own.update(season.book.settle_policies(book, yields))
    if fields is not None:
        fields = fields.drop_duplicates("row").set_index("row")
        forecast = losses.forecast.table.set_index("ibge_code")["yield_kg_ha"]
        harvest = fields["yield_kg_ha"] + fields["ibge_code"].map(yields - forecast).fillna(0)
        expected = fields["guaranteed_kg_ha"] / fields["coverage"]
        cost = season.book.contract.payout(harvest, own["level"][fields.index] * expected)
        own.update(pd.DataFrame({"loss_cost": cost, "loss_share": np.sign(cost)}, fields.index))
    return book.join(own[LOSSES])


def _yields_that_cost(season: Simulation, shares: pd.DataFrame, level: float) -> pd.Series:
    """The municipal yield at which the book pays each municipality's loss cost."""
    book = season.book
    paid = shares["loss_cost"].reindex(book.codes) * book.sums_insured
    payments = book.tables[:, book.column(level)]
    cells = np.abs(payments - paid.to_numpy()[:, None]).argmin(axis=1)
    return pd.Series(book.margins.quantiles_kg_ha[np.arange(len(cells)), cells], book.codes)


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
