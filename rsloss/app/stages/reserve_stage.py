"""The study's reserve: its register and settings, handed to the settled book."""

import datetime as dt

import pandas as pd

from rsloss.app.stages.job import Job
from rsloss.app.study.sections import SimulationSection
from rsloss.clock import today
from rsloss.season import Reserved, Settled
from rsloss.speech import tr

__all__ = ["Reserved", "reserve_of", "set_reserve"]


def set_reserve(job: Job, settled: Settled, seen_on: dt.date | None) -> Reserved:
    """With no date in the study, the later of the register's and the season's, `seen_on`."""
    day = job.study.reserve.valued_on or job.inputs.as_of
    register = job.inputs.register
    if register is None:
        return reserve_of(job, settled, None, day or seen_on)
    known = [date for date in (seen_on, register.position_on) if date]
    day = day or max(known, default=today())
    is_cut = day == register.as_of or not job.study.reserve.valued_on
    return reserve_of(job, settled, register.table if is_cut else register.on(day), day)


def reserve_of(
    job: Job, settled: Settled, claims: pd.DataFrame | None, day: dt.date | None
) -> Reserved:
    """`claims` are the register's table as it stood on `day`."""
    study, inputs = job.study, job.inputs
    with job.stage(tr("Reserve")):
        return settled.reserve(
            claims,
            valued_on=day,
            crop=study.crop,
            season=study.study.season,
            window=study.losses.window if study.losses and study.signals else None,
            **study.reserve.model_dump(exclude={"valued_on"}),
            sites=inputs.sites,
            whole_book=inputs.ledger.table if inputs.ledger else None,
            scope=inputs.scope,
            seed=(study.simulation or SimulationSection()).seed,
            map_tasks=job.map,
        )
