"""The study's register replayed, each month on the forecast as it then stood."""

import datetime as dt
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from rsloss.app.inputs import Inputs
from rsloss.app.stages.job import Job
from rsloss.app.stages.reserve_stage import reserve_of
from rsloss.backtests.reserve_replay import ReserveScores, replay_reserve
from rsloss.imagery.calendar import REACH_DAYS, season_window
from rsloss.season import Reserved, Settled


def score_reserve(job: Job, settle: Callable[[Job], Settled | None]) -> ReserveScores | None:
    """`settle` gives a job's settled book. The study's own `as_of` is set aside."""
    study = job.study
    if not (study.inputs.claims_to_date and study.inputs.exposure):
        return None
    register = _on(job, None).inputs.register
    if register is None or not (study.losses or study.inputs.loss_shares):
        return None
    starts, final = dt.date.min, None
    if study.losses and study.signals:
        starts, final = season_window(study.study.season, study.losses.window)
        final += dt.timedelta(REACH_DAYS + 31) if "ndvi" in study.signals else dt.timedelta(0)

    with TemporaryDirectory(prefix="rsloss-") as maps:

        @cache
        def settled_on(day: dt.date | None) -> Settled:
            settled = settle(replace(_on(job, day), draft=Path(maps)))
            assert settled
            return settled

        def reserve_on(claims: pd.DataFrame, day: dt.date) -> Reserved:
            # Once the crop's window is over, the forecast moves no more.
            return reserve_of(job, settled_on(final and min(day, _month_end(final))), claims, day)

        return replay_reserve(register, reserve_on, starts=starts)


def _month_end(day: dt.date) -> dt.date:
    end: dt.date = (day + pd.offsets.MonthEnd(0)).date()
    return end


def _on(job: Job, day: dt.date | None) -> Job:
    study = job.study
    losses = study.losses and study.losses.model_copy(update={"as_of": day})
    return replace(
        job, inputs=Inputs(study.model_copy(update={"losses": losses}), job.inputs.shelf)
    )
