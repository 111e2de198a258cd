"""How many adjusters to send, and where."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from portfolio.adjusters import AdjusterPlan, Assumptions, plan_adjusters
from portfolio.simulation import Simulation, percentile_scenarios
from rsloss.app.stages.job import Run
from rsloss.app.stages.losses_stage import SeasonLosses
from rsloss.app.stages.policies import states_terms
from rsloss.app.stages.settlement_stage import NO_LOSS, warn_of_missing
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


def plan_visits(
    run: Run, settings: AdjustersSection, losses: SeasonLosses, season: Simulation | None
) -> None:
    coverage = settings.coverage or max(run.study.contract.coverage)
    if settings.coverage is None and season and season.book.written is not None:
        coverage = np.nan  # The book as written.
    elif states_terms(run):
        run.note(
            Notice(
                "Adjusters are planned as if every policy had {coverage:.0%} coverage, not its "
                "own.",
                {"coverage": coverage},
                serious=True,
            )
        )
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
    left_out = plan.left_out["sum_insured"].sum() / run.results.facts["sum_insured"]
    warn_of_missing(run, left_out, "adjusters.csv")
    run.results.facts["adjusters"] = {"coverage": coverage, **asdict(assumptions)}


def _scenarios(
    run: Run, losses: SeasonLosses, season: Simulation | None, coverage: float
) -> dict[str, pd.DataFrame]:
    central = losses.table[losses.table["coverage"] == coverage]
    central = central.set_index("ibge_code")[LOSSES].dropna()
    if season is None and central.empty:
        raise InputError(
            "[adjusters] needs the share of farms in loss. Add a loss_share column to "
            "inputs.loss_shares."
        )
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
    """Policies with terms or fields of their own get their own losses under the scenario."""
    book, fields = run.inputs.exposure, losses.fields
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
