"""Today's book in past seasons, as a check on the models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from portfolio.contracts import Floats
from portfolio.refusal import Refusal
from portfolio.settlement import at_level, booked_level
from portfolio.simulation import Simulation, replay
from portfolio.treaties.cession import Place
from rsloss.errors import InputError
from rsloss.notices import Notice
from rsloss.published import StageResult, Table, stacked
from rsloss.risk.places import by_place
from rsloss.sources import season_label
from rsloss.speech import tr

IMPLAUSIBLE = 20
"""A return period this many times the record's length has a 5% chance of being in the record."""


@dataclass(frozen=True, kw_only=True)
class PastSeasons(StageResult):
    """`losses` are by season and coverage. Those `by_place` are coverage × season."""

    losses: pd.DataFrame | None = None
    by_place: Mapping[Place, Floats] = field(default_factory=dict)
    history: Table | None = None
    risk: Table | None = None
    exceedance: Table | None = None
    scenarios: Table | None = None


TOO_LITTLE = Notice(
    "Too little of the book has past yields to check the simulation against history.", serious=True
)


def replay_history(
    simulations: Sequence[Simulation],
    crops: Sequence[str],
    restated: pd.DataFrame,
    seasons: Sequence[int] | None = None,
    price_ratios: pd.Series | None = None,
) -> PastSeasons:
    """`seasons` are the scenarios wanted by municipality: with None, the worst."""
    try:
        history = replay(simulations[0].book, restated, price_ratios=price_ratios)
    except Refusal:
        return PastSeasons(notices=[TOO_LITTLE])
    table, scenarios, notices = history.table(simulations), [], []
    worst, known = int(table.groupby("season")["loss"].sum().idxmax()), history.yields_kg_ha.index
    for season in (worst,) if seasons is None else seasons:
        if season not in known:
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
        if price_ratios is not None:
            scenario["revenue_as_kg_ha"] = scenario["yield_kg_ha"] * price_ratios[season]
        scenarios.append(scenario)
        if season in history.skipped:
            notices.append(
                Notice(
                    "The scenario of {season} lacks yields for over half of a crop's book. Its "
                    "total in scenarios.csv is rough, and omits any crop with no yield at all.",
                    {"season": season_label(season)},
                    serious=True,
                )
            )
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
        by_place=by_place(history.by_site([*history.losses.index]), history.book.codes, crops),
        history=table,
        risk=history.risk(),
        exceedance=history.exceedance(),
        scenarios=stacked(scenarios),
        notices=notices,
    )


def passes(history: pd.DataFrame) -> dict[str, float]:
    """How many past seasons of the booked level passed the heavy-tail model's rare losses."""
    rows = at_level(history, booked_level(history["coverage"]))
    periods = rows["return_period_heavy_tail"].fillna(np.inf)
    counts = {"ten": int((periods > 10).sum()), "hundred": int((periods > 100).sum())}
    return counts | {"seasons": len(rows), "due": len(rows) / 10}
