"""How many adjusters to send, and where."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from portfolio.adjusters import AdjusterPlan, Assumptions, plan_adjusters
from portfolio.simulation import Simulation, percentile_scenarios
from rsloss.app.stages.losses import SeasonLosses
from rsloss.app.stages.money import NO_LOSS
from rsloss.app.stages.run import Run
from rsloss.app.study.sections import AdjustersSection
from rsloss.notices import Notice

BACKLOG = {
    "head_count": Notice("there are too few adjusters"),
    "out_of_reach": Notice("no base is within adjusters.reach_km"),
    "deadline_too_short": Notice("the journey and visit do not fit the deadline"),
    "no_position": Notice("their municipality has no position"),
}


def plan_visits(
    run: Run, settings: AdjustersSection, losses: SeasonLosses, season: Simulation | None
) -> None:
    coverage = settings.coverage or max(run.study.contract.coverage)
    rates = settings.model_dump(exclude={"coverage", "bases", "head_count"}, exclude_none=True)
    with run.stage("Adjusters"):
        assumptions = Assumptions(**rates)
        sites = run.inputs.sites.assign(municipality=run.inputs.names)
        for scenario, shares in _scenarios(run, losses, season, coverage).items():
            plan = plan_adjusters(
                _book(run, losses, season, shares, coverage),
                shares,
                sites,
                bases=run.inputs.bases,
                head_count=settings.head_count,
                assumptions=assumptions,
            )
            _file(run, scenario, plan)
    run.exclude("adjusters", dict.fromkeys(plan.left_out["ibge_code"].dropna(), NO_LOSS))
    run.results.facts["adjusters"] = {"coverage": coverage, **asdict(assumptions)}


def _scenarios(
    run: Run, losses: SeasonLosses, season: Simulation | None, coverage: float
) -> dict[str, pd.DataFrame]:
    central = losses.table[losses.table["coverage"] == coverage]
    central = central.set_index("ibge_code")[["loss_share", "loss_cost"]].dropna()
    if season is None:
        run.note(Notice("The losses have no range, so adjusters are planned for P50 alone."))
        return {"p50": central}
    drawn = percentile_scenarios(season, coverage, map_tasks=run.map).set_index("ibge_code")
    return {
        name: rows[central.columns].combine_first(central)
        for name, rows in drawn.groupby("scenario")
    }


def _book(
    run: Run, losses: SeasonLosses, season: Simulation | None, shares: pd.DataFrame, level: float
) -> pd.DataFrame:
    """Policies measured on their own fields get their own losses under the scenario."""
    if losses.fields is None:
        return run.inputs.exposure
    own = losses.fields[losses.fields["coverage"] == level].set_index("row")
    if season is not None and losses.forecast is not None:
        forecast = losses.forecast.table.set_index("ibge_code")["yield_kg_ha"]
        shift = own["ibge_code"].map(_yields_that_cost(season, shares, level) - forecast).fillna(0)
        cost = season.book.contract.payout(own["yield_kg_ha"] + shift, own["guaranteed_kg_ha"])
        own = own.assign(loss_cost=cost, loss_share=np.sign(cost))
    return run.inputs.exposure.assign(loss_share=own["loss_share"], loss_cost=own["loss_cost"])


def _yields_that_cost(season: Simulation, shares: pd.DataFrame, level: float) -> pd.Series:
    """The municipal yield at which the book pays each municipality's loss cost."""
    book = season.book
    paid = shares["loss_cost"].reindex(book.codes) * book.sums_insured
    payments = book.tables[:, book.column(level)]
    cells = np.abs(payments - paid.to_numpy()[:, None]).argmin(axis=1)
    return pd.Series(book.margins.quantiles_kg_ha[np.arange(len(cells)), cells], book.codes)


def _file(run: Run, scenario: str, plan: AdjusterPlan) -> None:
    tables = {
        "adjusters": plan.assignments,
        "adjuster_bases": plan.bases,
        "adjuster_backlog": plan.backlog,
        "visits": plan.visits,
    }
    for name, table in tables.items():
        keys = ["ibge_code"] if "ibge_code" in table else []
        table = table.assign(scenario=scenario)
        run.add(name, table[list(dict.fromkeys([*keys, "scenario", *table.columns]))])
    for reason, claims in plan.backlog.groupby("reason")["claims"].sum().items():
        run.note(
            Notice(
                "At {scenario}, {claims:,.1f} claims miss the deadline because {cause}. "
                "See adjuster_backlog.csv.",
                {"scenario": scenario.upper(), "claims": claims, "cause": BACKLOG[reason]},
                serious=True,
            )
        )
    if plan.negligible_claims >= 0.5:
        run.note(
            Notice(
                "At {scenario}, {claims:.1f} claims are scattered too thinly to plan for.",
                {"scenario": scenario.upper(), "claims": plan.negligible_claims},
            )
        )
    if not plan.optimal:
        run.note(Notice("The adjuster plan works, but is not proven to be the smallest."))
