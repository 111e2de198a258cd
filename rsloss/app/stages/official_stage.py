"""A finished season, settled on its own official yields."""

from dataclasses import dataclass

import pandas as pd

from rsloss.app.inputs import Inputs
from rsloss.app.stages.job import Job
from rsloss.backtests.claims_paid import NO_EXPECTED
from rsloss.errors import InputError
from rsloss.losses.outlook import Outlook
from rsloss.notices import Notice
from rsloss.published import Fact, StageResult, Table, leaving
from rsloss.sources import season_label
from rsloss.speech import tr

NO_OFFICIAL = Notice("No official yield for this season.")


@dataclass(frozen=True, kw_only=True)
class Official(StageResult):
    outlook: Outlook
    official_yields: Table
    retrospective: Fact[bool]


def season_yields(inputs: Inputs) -> pd.Series:
    """The season's official yields in the scope, of which there must be some."""
    season, history = inputs.study.study.season, inputs.all_history
    yields = history.reindex([season], columns=inputs.in_scope(history.columns)).iloc[0].dropna()
    if yields.empty:
        raise InputError(
            tr(
                '{path}: losses.method = "official" needs the yields of {season} itself, and '
                "inputs.yields has none in study.scope. Add them, or set losses.method = "
                '"panel" to forecast them.',
                path=inputs.study.path,
                season=season_label(season),
            )
        )
    return yields


def official_season(job: Job, expected: pd.Series) -> Official:
    yields, season = season_yields(job.inputs), season_label(job.study.study.season)
    usable = yields.index[expected.reindex(yields.index) > 0]
    if usable.empty:
        raise InputError(
            tr(
                "{path}: no municipality has both an official yield for {season} and an "
                "expected yield. Give inputs.yields for at least three recent seasons before "
                "it.",
                path=job.study.path,
                season=season,
            )
        )
    table = pd.DataFrame({"yield_kg_ha": yields[usable], "expected_kg_ha": expected[usable]})
    reasons = dict.fromkeys(job.inputs.wanted.difference(yields.index), NO_OFFICIAL)
    return Official(
        outlook=Outlook.certain(yields, expected),
        official_yields=table.reset_index(names="ibge_code"),
        retrospective=True,
        notices=[
            Notice(
                "Retrospective: the losses are the contract settled on the official yields of "
                "{season}, which were published after the harvest. They are neither a forecast nor "
                "the claims that were paid.",
                {"season": season},
                # A date promises that nothing later is used, and several crops share a summary.
                serious=bool(job.inputs.as_of or job.crop),
            )
        ],
        left_out=leaving(
            "losses", reasons | dict.fromkeys(yields.index.difference(usable), NO_EXPECTED)
        ),
    )
