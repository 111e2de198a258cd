"""How many adjusters to send, and where."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from portfolio.settlement import AS_WRITTEN
from portfolio.settlement.terms import states_guarantees
from rsloss.app.stages.job import Job
from rsloss.app.stages.losses_stage import SeasonLosses
from rsloss.app.study.sections import AdjustersSection
from rsloss.imagery.calendar import season_window
from rsloss.notices import Notice
from rsloss.season import Settled
from rsloss.season.dispatch import Planned, Team, plan_visits
from rsloss.season.reserve import Reserved
from rsloss.season.visits import Workload, workload
from rsloss.speech import tr

_NOT_RATES = {"coverage", "bases", "head_count", "holidays"}
_OF_A_CROP = {"coverage", "visit_hours", "ha_per_hour", "farm_ha", "sum_insured_per_ha"}
"""Crops that differ in any other key of `[adjusters]` have teams of their own."""


def crop_workload(
    job: Job,
    settings: AdjustersSection,
    losses: SeasonLosses,
    settled: Settled,
    reserved: Reserved | None,
) -> Workload:
    study, notices = job.study, []
    coverage = settings.coverage or max(study.contract.coverage)
    if settings.coverage is None and settled.book and settled.book.written is not None:
        coverage = AS_WRITTEN
    elif states_guarantees(settled.insured.policies):
        notices.append(
            Notice(
                "Adjusters are planned as if every policy had {coverage:.0%} coverage, not its "
                "own.",
                {"coverage": coverage},
                serious=True,
            )
        )
    with job.stage(tr("Adjusters")):
        work = workload(
            settled,
            losses.table[losses.table["coverage"] == coverage].set_index("ibge_code"),
            coverage,
            reserved if study.inputs.claims_to_date else None,
            crop=study.crop,
            ends=season_window(study.study.season, study.losses.window)[1]
            if study.losses
            else None,
            rates=settings.model_dump(exclude=_NOT_RATES, exclude_none=True),
            map_tasks=job.map,
        )
    return replace(work, notices=[*notices, *work.notices])


def plan_teams(job: Job, crops: Sequence[tuple[Job, Workload, Reserved | None]]) -> Planned | None:
    teams: dict[Any, Team] = {}
    for own, work, _ in crops:
        settings = own.study.adjusters
        assert settings
        key = settings.model_dump_json(exclude=_OF_A_CROP)
        team = teams.get(key) or Team((), own.inputs.bases, settings.head_count, settings.holidays)
        teams[key] = replace(team, crops=[*team.crops, work])
    if not teams:
        return None
    inputs = crops[0][0].inputs
    days = [r.valued_on for _, _, r in crops if r and r.matched and r.valued_on]
    with job.stage(tr("Dispatch")):
        sites = inputs.sites.assign(municipality=inputs.names)
        planned = plan_visits(list(teams.values()), sites, max(days, default=None))
    return planned if len(job.study.crops) > 1 else planned.of_the_only_crop()
