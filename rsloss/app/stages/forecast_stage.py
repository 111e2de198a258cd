"""The season's yield forecast, and how it moved with each composite."""

import datetime as dt
from dataclasses import dataclass
from typing import Annotated, Any

import pandas as pd

from rsloss.app.stages.imagery_stage import Observed
from rsloss.app.stages.job import Job
from rsloss.app.stages.stage_result import (
    Detail,
    Fact,
    Published,
    StageResult,
    Table,
    leaving,
    stacked,
)
from rsloss.app.study.sections import LossesSection
from rsloss.errors import InputError
from rsloss.losses import (
    Backtest,
    Calibration,
    Forecast,
    backtest_forecast,
    forecast_by_date,
    forecast_yields,
)
from rsloss.notices import Notice

SKILL_SEASONS = 12
DROUGHT_RATIO = 0.9
NO_NDVI = Notice("No NDVI for this season.")


@dataclass(frozen=True, kw_only=True)
class Traced(StageResult):
    """The forecast as it stood after each composite, and how good it has been in past seasons."""

    forecast_by_date: Table | None = None
    forecast_skill: Table | None = None


@dataclass(frozen=True, kw_only=True)
class Forecasted(StageResult):
    forecast: Forecast
    yield_forecast: Table
    traced: Traced | None
    ndvi_curve: Detail[pd.DataFrame]
    calibration: Detail[Calibration]
    line: Annotated[dict[str, float], Published("fact", "calibration")]
    imagery_last_day: Fact[dt.date]
    imagery_dates: Fact[list[dt.date]]
    retrospective: Fact[bool]


def forecast_season(
    job: Job, losses: LossesSection, observed: Observed, expected: pd.Series
) -> Forecasted:
    study = job.study.study
    with job.stage("Yield forecast"):
        forecast = forecast_yields(
            observed.series,
            job.inputs.table("yields"),
            season=study.season,
            as_of=losses.as_of,
            method=losses.method,
            intercept=losses.intercept,
            slope=losses.slope,
            zones=observed.pixels.zones if observed.pixels else None,
            **_panel_options(job, losses, observed),
        )
    table = job.inputs.within_scope(forecast.table)
    if table.empty:
        raise InputError(
            f"{job.study.path}: inputs.ndvi gives a forecast for no municipality in study.scope. "
            "Check the scope, and the imagery with rsloss read ndvi."
        )
    table = table.copy()
    table.insert(6, "expected_kg_ha", table["ibge_code"].map(expected))
    notices = list(forecast.notices)
    ratio = (table["yield_kg_ha"] / table["expected_kg_ha"]).median()
    if losses.method == "given" and (ratio < 0.1 or ratio > 2):
        raise InputError(
            f"{job.study.path}: losses.intercept and losses.slope give {ratio:.0%} of the expected "
            "yield. Give them in kg/ha, and kg/ha per NDVI-day over the whole losses.window."
        )
    if losses.method == "panel" and ratio < DROUGHT_RATIO:
        notices.append(
            Notice(
                "The typical municipality is forecast at {ratio:.0%} of its expected yield. In "
                "droughts this method has been too hopeful, so read the loss towards P90.",
                {"ratio": ratio},
                serious=True,
            )
        )
    unseen = job.inputs.wanted.difference(forecast.table["ibge_code"])
    fit, curve = forecast.calibration, forecast.ndvi_curve(table["ibge_code"])
    return Forecasted(
        forecast=forecast,
        yield_forecast=table,
        traced=_trace(job, losses, observed) if losses.method == "panel" else None,
        ndvi_curve=curve,
        calibration=fit,
        line={
            "intercept": fit.intercept,
            "slope": fit.slope,
            "r_squared": fit.r_squared,
            "rmse_kg_ha": fit.rmse_kg_ha,
            "points": len(fit.points),
        },
        imagery_last_day=forecast.last_day,
        imagery_dates=[day.date() for day in pd.to_datetime(curve["date"])],
        retrospective=forecast.retrospective,
        notices=notices,
        left_out=leaving("forecast", dict.fromkeys(unseen, NO_NDVI) | dict(forecast.excluded)),
    )


def _panel_options(job: Job, losses: LossesSection, observed: Observed) -> dict[str, Any]:
    """The arguments that a forecast, its path by date and its back-test must share."""
    return {
        "window": losses.window,
        "yield_lag": job.study.study.yield_lag,
        "model": losses.model,
        "period_days": observed.period_days,
        "regions": job.inputs.table("regions") if losses.calibrate_by == "region" else None,
    }


def _trace(job: Job, losses: LossesSection, observed: Observed) -> Traced:
    with job.stage("Forecast by date"):
        steps = forecast_by_date(
            observed.series,
            job.inputs.table("yields"),
            season=job.study.study.season,
            as_of=losses.as_of,
            **_panel_options(job, losses, observed),
        )
    columns = ["ibge_code", "as_of", "yield_kg_ha", "p10_kg_ha", "p90_kg_ha"]
    by_date = stacked(
        job.inputs.within_scope(step.table).assign(as_of=pd.Timestamp(step.last_day))[columns]
        for step in steps
    )
    last = job.inputs.last_known
    with job.stage("Forecast skill"):
        try:
            replayed = replay_forecast(job, losses, observed, (last - SKILL_SEASONS + 1, last))
        except InputError:
            notice = Notice("There are too few earlier seasons to back-test the forecast.")
            return Traced(forecast_by_date=by_date, notices=[notice])
    return Traced(forecast_by_date=by_date, forecast_skill=replayed.skill())


def replay_forecast(
    job: Job, losses: LossesSection, observed: Observed, seasons: tuple[int, int]
) -> Backtest:
    return backtest_forecast(
        observed.series,
        job.inputs.table("yields"),
        seasons=seasons,
        scope=job.inputs.scope,
        map_tasks=job.map,
        **_panel_options(job, losses, observed),
    )
