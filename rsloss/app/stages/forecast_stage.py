"""The season's yield forecast, and how it moved with each composite."""

from typing import Any

import pandas as pd

from rsloss.app.stages.imagery_stage import Observed
from rsloss.app.stages.job import Run
from rsloss.app.study.sections import LossesSection
from rsloss.errors import InputError
from rsloss.losses import Backtest, Forecast, backtest_forecast, forecast_by_date, forecast_yields
from rsloss.notices import Notice

SKILL_SEASONS = 12
DROUGHT_RATIO = 0.9
NO_NDVI = Notice("No NDVI for this season.")


def forecast_season(
    run: Run, losses: LossesSection, observed: Observed, expected: pd.Series
) -> Forecast:
    study = run.study.study
    with run.stage("Yield forecast"):
        forecast = forecast_yields(
            observed.series,
            run.inputs.table("yields"),
            season=study.season,
            as_of=losses.as_of,
            method=losses.method,
            intercept=losses.intercept,
            slope=losses.slope,
            zones=observed.pixels.zones if observed.pixels else None,
            **_panel_options(run, losses, observed),
        )
    table = run.inputs.within_scope(forecast.table)
    if table.empty:
        raise InputError(
            f"{run.study.path}: inputs.ndvi gives a forecast for no municipality in study.scope. "
            "Check the scope, and the imagery with rsloss read ndvi."
        )
    table = table.copy()
    table.insert(6, "expected_kg_ha", table["ibge_code"].map(expected))
    run.add("yield_forecast", table)
    run.note(*forecast.notices)
    ratio = (table["yield_kg_ha"] / table["expected_kg_ha"]).median()
    if losses.method == "given" and (ratio < 0.1 or ratio > 2):
        raise InputError(
            f"{run.study.path}: losses.intercept and losses.slope give {ratio:.0%} of the expected "
            "yield. Give them in kg/ha, and kg/ha per NDVI-day over the whole losses.window."
        )
    if losses.method == "panel" and ratio < DROUGHT_RATIO:
        run.note(
            Notice(
                "The typical municipality is forecast at {ratio:.0%} of its expected yield. In "
                "droughts this method has been too hopeful, so read the loss towards P90.",
                {"ratio": ratio},
                serious=True,
            )
        )
    unseen = run.inputs.wanted.difference(forecast.table["ibge_code"])
    run.exclude("forecast", dict.fromkeys(unseen, NO_NDVI) | dict(forecast.excluded))
    _describe(run, forecast, table["ibge_code"])
    return forecast


def _panel_options(run: Run, losses: LossesSection, observed: Observed) -> dict[str, Any]:
    """The arguments that a forecast, its path by date and its back-test must share."""
    return {
        "window": losses.window,
        "yield_lag": run.study.study.yield_lag,
        "model": losses.model,
        "period_days": observed.period_days,
        "regions": run.inputs.table("regions") if losses.calibrate_by == "region" else None,
    }


def trace_forecast(run: Run, losses: LossesSection, observed: Observed) -> None:
    """File the forecast as it stood after each composite, by municipality."""
    if losses.method != "panel":
        return
    with run.stage("Forecast by date"):
        steps = forecast_by_date(
            observed.series,
            run.inputs.table("yields"),
            season=run.study.study.season,
            as_of=losses.as_of,
            **_panel_options(run, losses, observed),
        )
    columns = ["ibge_code", "as_of", "yield_kg_ha", "p10_kg_ha", "p90_kg_ha"]
    for step in steps:
        table = run.inputs.within_scope(step.table).assign(as_of=pd.Timestamp(step.last_day))
        run.add("forecast_by_date", table[columns])
    _measure_skill(run, losses, observed)


def replay_forecast(
    run: Run, losses: LossesSection, observed: Observed, seasons: tuple[int, int]
) -> Backtest:
    return backtest_forecast(
        observed.series,
        run.inputs.table("yields"),
        seasons=seasons,
        scope=run.inputs.scope,
        map_tasks=run.map,
        **_panel_options(run, losses, observed),
    )


def _measure_skill(run: Run, losses: LossesSection, observed: Observed) -> None:
    """Back-test on the seasons already known, so that the report can say how good it has been."""
    last = run.inputs.last_known
    with run.stage("Forecast skill"):
        try:
            replayed = replay_forecast(run, losses, observed, (last - SKILL_SEASONS + 1, last))
        except InputError:
            run.note(Notice("There are too few earlier seasons to back-test the forecast."))
        else:
            run.add("forecast_skill", replayed.skill())


def _describe(run: Run, forecast: Forecast, codes: pd.Series) -> None:
    calibration = forecast.calibration
    curve = forecast.ndvi_curve(codes)
    run.results.details.update(ndvi_curve=curve, calibration=calibration)
    run.results.facts.setdefault("clear_share", None)
    run.results.facts.update(
        imagery_last_day=forecast.last_day,
        imagery_dates=[day.date() for day in pd.to_datetime(curve["date"])],
        retrospective=forecast.retrospective,
        calibration={
            "intercept": calibration.intercept,
            "slope": calibration.slope,
            "r_squared": calibration.r_squared,
            "rmse_kg_ha": calibration.rmse_kg_ha,
            "points": len(calibration.points),
        },
    )
