"""Today's book in past seasons, as a check on the models."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from portfolio.rating.revenue import PriceFit
from portfolio.refusal import Refusal
from portfolio.simulation import Simulation, replay
from rsloss.app.stages.job import Job
from rsloss.app.stages.stage_result import (
    StageResult,
    Table,
    stacked,
)
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.sources import season_label
from rsloss.speech import tr

IMPLAUSIBLE = 20
"""A return period this many times the record's length has a 5% chance of being in the record."""


@dataclass(frozen=True, kw_only=True)
class PastSeasons(StageResult):
    """`losses` are by season and coverage."""

    losses: pd.DataFrame | None = None
    history: Table | None = None
    risk: Table | None = None
    exceedance: Table | None = None
    scenarios: Table | None = None


TOO_LITTLE = Notice(
    "Too little of the book has past yields to check the simulation against history.", serious=True
)


def replay_history(
    job: Job,
    seasons: Sequence[int],
    restated: pd.DataFrame,
    prices: PriceFit | None,
    simulations: Sequence[Simulation],
) -> PastSeasons:
    """`seasons` are the scenarios wanted by municipality: by default, the worst."""
    ratios = prices.seasons.drop(columns="yield_index").prod(axis=1) if prices else None
    try:
        history = replay(simulations[0].book, restated, price_ratios=ratios)
    except Refusal:
        return PastSeasons(notices=[TOO_LITTLE])
    table, scenarios, notices = history.table(simulations), [], []
    with job.stage(tr("Past seasons")):
        worst = int(table.groupby("season")["loss"].sum().idxmax())
        for season in seasons or (worst,):
            if season not in history.yields_kg_ha.index:
                known = history.yields_kg_ha.index
                raise InputError(
                    tr(
                        "simulation.scenarios: {season} is not among the rated seasons, "
                        "{season2} to {season3}. Choose one of them, or set a later "
                        "study.season.",
                        season=season_label(season),
                        season2=season_label(known[0]),
                        season3=season_label(known[-1]),
                    )
                )
            scenario = history.scenario(season)
            if ratios is not None:
                scenario["revenue_as_kg_ha"] = scenario["yield_kg_ha"] * ratios[season]
            scenarios.append(scenario)
    years = table.loc[table["season"] == worst, "return_period_heavy_tail"]
    if not (years <= IMPLAUSIBLE * len(history.losses)).all():
        notices.append(
            Notice(
                "The heavy-tail model makes {season} rarer than once in {years:,} years, yet it "
                "happened. It probably understates this book's extreme losses.",
                {"season": season_label(worst), "years": IMPLAUSIBLE * len(history.losses)},
                serious=True,
            )
        )
    if history.skipped:
        notices.append(
            Notice(
                "These seasons have yields for under half of the book, and are not in "
                "history.csv: {seasons}.",
                {"seasons": ", ".join(map(season_label, history.skipped))},
            )
        )
    return PastSeasons(
        losses=history.losses,
        history=table,
        risk=history.risk(),
        exceedance=history.exceedance(),
        scenarios=stacked(scenarios),
        notices=notices,
    )
