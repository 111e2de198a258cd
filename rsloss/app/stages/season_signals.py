"""The signals that a study's inputs give, and how far into the season each has got."""

import datetime as dt
from functools import partial
from typing import Any

import pandas as pd

from rsloss.app.inputs import Inputs
from rsloss.app.stages.imagery_stage import Observed, observe_season
from rsloss.app.stages.job import Job
from rsloss.app.study.sections import LossesSection
from rsloss.clock import today
from rsloss.ledger import Insured
from rsloss.losses import Combined, NdviSignal, WeatherSignal
from rsloss.losses.composites import composite_ends
from rsloss.sources.crops import CROP_TABLE


def weather_dates(inputs: Inputs, losses: LossesSection) -> list[dt.date]:
    """The ends of the season's whole months of weather, and its last day. Nothing is fitted."""
    signal = weather_maker(inputs, losses, inputs.table("weather"))(call=inputs.shelf.cache.call)
    season = inputs.study.study.season
    last = signal.last_day(season, losses.as_of or today())
    return sorted({*signal.dates(season), *([last] if last else [])})


def observe_if_seen(job: Job, losses: LossesSection, insured: Insured | None) -> Observed | None:
    """The season's imagery, unless it is not wanted, or has nothing yet and weather stands in."""
    signals = job.study.signals
    if "ndvi" not in signals:
        return None
    if "weather" in signals and (archive := job.inputs.archive):
        ends = composite_ends(
            pd.DataFrame({"date": pd.to_datetime(list(archive.dates)), "ndvi": 1.0}),
            season=job.study.study.season,
            window=losses.window,
            period_days=archive.period_days,
        )
        if not any(day <= (losses.as_of or dt.date.max) for day in ends):
            return None
    return observe_season(job, losses, insured)


def study_signal(job: Job, losses: LossesSection, observed: Observed | None) -> Combined:
    """The study's signals as one. A back-test's weather is not cut at the study's `as_of`."""
    # A back-test's signal goes to the workers, where there is no cache.
    cached = {"call": job.cache.call} if job.command == "run" else {}
    makers = signal_makers(job, losses, observed)
    return Combined([make(**cached) if make.func is WeatherSignal else make() for make in makers])


def signal_makers(
    job: Job, losses: LossesSection, observed: Observed | None, *, until: dt.date | None = None
) -> list[partial[Any]]:
    """What each signal is made from, without the rows dated after `until`."""
    inputs = job.inputs
    makers: list[partial[Any]] = []

    def known(table: pd.DataFrame, dated: str) -> pd.DataFrame:
        if until is None:
            return table
        return table[table[dated] <= pd.Timestamp(until)].reset_index(drop=True)

    if observed:
        ndvi = partial(
            NdviSignal,
            known(observed.series, "date"),
            inputs.table("yields"),
            window=losses.window,
            yield_lag=job.study.study.yield_lag,
            model=losses.model,
            period_days=observed.period_days,
            regions=inputs.table("regions") if losses.calibrate_by == "region" else None,
        )
        makers.append(ndvi)
    if "weather" in job.study.signals:
        weather = inputs.whole("weather") if job.command == "backtest" else inputs.table("weather")
        makers.append(weather_maker(inputs, losses, known(weather, "start")))
    return makers


def weather_maker(
    inputs: Inputs, losses: LossesSection, weather: pd.DataFrame
) -> partial[WeatherSignal]:
    study = inputs.study.study
    return partial(
        WeatherSignal,
        weather,
        inputs.table("yields"),
        window=losses.window,
        sowing_month=CROP_TABLE[inputs.study.crop].sowing_months[0],
        sites=inputs.sites,
        scope=inputs.scope,
        yield_lag=study.yield_lag,
    )
