"""The season's yield forecast, and how it moved from date to date."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import pandas as pd

from rsloss.app.stages.imagery_stage import Observed
from rsloss.app.stages.job import Job
from rsloss.app.stages.remainder_stage import Completed, complete_season
from rsloss.app.stages.season_signals import signal_makers, study_signal
from rsloss.app.study.sections import LossesSection
from rsloss.clock import today
from rsloss.errors import InputError
from rsloss.imagery.calendar import REACH_DAYS, season_window
from rsloss.losses import (
    Backtest,
    Calibration,
    Combined,
    Forecast,
    NdviSignal,
    Signal,
    WeatherSignal,
    backtest_signal,
)
from rsloss.losses.combination import compare_signals
from rsloss.losses.replay import forecast_path
from rsloss.losses.weather_reasons import Reasons, weather_reasons
from rsloss.losses.weather_signal import ThroughMonths
from rsloss.notices import Notice
from rsloss.published import (
    Detail,
    Fact,
    Published,
    StageResult,
    Table,
    leaving,
    stacked,
)
from rsloss.speech import tr

SKILL_SEASONS = 12
DROUGHT_RATIO = 0.9
BEHIND_DAYS = 7
NO_NDVI = Notice("No NDVI for this season.")
NO_RECORD = Notice("No earlier official yields with weather to learn from.")


@dataclass(frozen=True, kw_only=True)
class Traced(StageResult):
    """The forecast as it stood on each date, and how good it has been in past seasons."""

    forecast_by_date: Table | None = None
    forecast_skill: Table | None = None


@dataclass(frozen=True, kw_only=True)
class Forecasted(StageResult):
    """What belongs to a signal is None where the forecast did without it."""

    forecast: Forecast
    yield_forecast: Table
    traced: Traced | None
    retrospective: Fact[bool]
    forecast_last_day: Fact[dt.date]
    signal_weights: Fact[dict[str, float]]
    ndvi_curve: Detail[pd.DataFrame] | None = None
    calibration: Detail[Calibration] | None = None
    line: Annotated[dict[str, float], Published("fact", "calibration")] | None = None
    imagery_last_day: Fact[dt.date] | None = None
    imagery_dates: Fact[list[dt.date]] | None = None
    rain_curve: Detail[pd.DataFrame] | None = None
    weather_last_day: Fact[dt.date] | None = None
    reasons: Reasons | None = None
    forecast_reasons: Table | None = None
    completed: Completed = field(default_factory=Completed)

    @property
    def like(self) -> Mapping[int, Forecast]:
        """By harvest, the forecast if the rest of the season has its weather."""
        return self.completed.like

    @property
    def remainders(self) -> Mapping[str, int]:
        """The harvests in `like` with the `driest`, `median` and `wettest` rest of the season."""
        return self.completed.ranked


def forecast_season(
    job: Job, losses: LossesSection, observed: Observed | None, expected: pd.Series
) -> Forecasted:
    """Raises `NoSeasonData` if no signal has anything of the season by `as_of`."""
    season = job.study.study.season
    with job.stage(tr("Yield forecast")):
        signal = study_signal(job, losses, observed)
        now = Combined([_for_now(job, each, losses, observed) for each in signal.signals])
        forecast = now.forecast(season, losses.as_of)
    table = job.inputs.within_scope(forecast.table)
    if table.empty:
        raise InputError(
            tr(
                "{path}: inputs.ndvi gives a forecast for no municipality in study.scope. "
                "Check the scope, and the imagery with rsloss read ndvi.",
                path=job.study.path,
            )
        )
    table = table.copy()
    table.insert(6, "expected_kg_ha", table["ibge_code"].map(expected))
    ratio = (table["yield_kg_ha"] / table["expected_kg_ha"]).median()
    if losses.method == "given" and (ratio < 0.1 or ratio > 2):
        raise InputError(
            tr(
                "{path}: losses.intercept and losses.slope give {ratio:.0%} of the expected "
                "yield. Give them in kg/ha, and kg/ha per NDVI-day over the whole "
                "losses.window.",
                path=job.study.path,
                ratio=ratio,
            )
        )
    unseen = job.inputs.wanted.difference(forecast.table["ibge_code"])
    reason = NO_RECORD if "weather" in forecast.signals else NO_NDVI
    forecasted = Forecasted(
        forecast=forecast,
        yield_forecast=table,
        traced=_trace(job, losses, observed, signal, forecast)
        if losses.method == "panel" and job.command == "run"
        else None,
        retrospective=forecast.retrospective,
        forecast_last_day=forecast.last_day,
        signal_weights=dict(forecast.weights),
        notices=[
            *forecast.notices,
            *compare_signals(forecast, pd.Index(table["ibge_code"])),
            *_caveats(job, forecast, observed, ratio),
        ],
        left_out=leaving("forecast", dict.fromkeys(unseen, reason) | dict(forecast.excluded)),
    )
    used = (each for each in signal.signals if each.name in forecast.signals)
    weather = next((each for each in used if isinstance(each, WeatherSignal)), None)
    forecasted = replace(forecasted, completed=complete_season(job, losses, weather, forecast))
    if weather:
        forecasted = _with_weather(forecasted, weather, losses.as_of)
    return _with_imagery(forecasted) if "ndvi" in forecast.signals else forecasted


def _for_now(job: Job, signal: Signal, losses: LossesSection, observed: Observed | None) -> Signal:
    """Only the study's own date has pixels, or can take one of the published lines."""
    if not (observed and isinstance(signal, NdviSignal)):
        return signal
    zones = None
    if observed.pixels:
        # A new municipality with no outline borrows its biomass as it does its series.
        measured = observed.pixels.zones[["ibge_code", "biomass"]].assign(
            date=pd.Timestamp(today())
        )
        zones = job.inputs.newcomers.with_series(measured)
    return signal.with_options(
        method=losses.method,
        intercept=losses.intercept,
        slope=losses.slope,
        zones=zones,
    )


def _with_weather(
    forecasted: Forecasted, signal: WeatherSignal, as_of: dt.date | None
) -> Forecasted:
    forecast = forecasted.forecast.signals[signal.name]
    reasons, notices = weather_reasons(signal, forecast, as_of), list(forecasted.notices)
    if as_of and forecasted.remainders and (as_of - forecast.last_day).days > BEHIND_DAYS:
        notices.append(
            Notice(
                "The weather used ends on {last_day}, {days} days before losses.as_of. Daily rows "
                "for those days, added to inputs.weather, would count at once.",
                {"last_day": forecast.last_day, "days": (as_of - forecast.last_day).days},
            )
        )
    return replace(
        forecasted,
        rain_curve=signal.weather.rain_curve(forecast.season, as_of),
        weather_last_day=forecast.last_day,
        reasons=reasons,
        forecast_reasons=reasons.table,
        notices=notices,
    )


def _with_imagery(forecasted: Forecasted) -> Forecasted:
    imagery = forecasted.forecast.signals["ndvi"]
    fit, curve = imagery.calibration, imagery.ndvi_curve(forecasted.yield_forecast["ibge_code"])
    return replace(
        forecasted,
        ndvi_curve=curve,
        calibration=fit,
        line={
            "intercept": fit.intercept,
            "slope": fit.slope,
            "r_squared": fit.r_squared,
            "rmse_kg_ha": fit.rmse_kg_ha,
            "points": len(fit.points),
        },
        imagery_last_day=imagery.last_day,
        imagery_dates=[day.date() for day in pd.to_datetime(curve["date"])],
    )


def _caveats(
    job: Job, forecast: Forecast, observed: Observed | None, ratio: float
) -> Iterator[Notice]:
    if "ndvi" in job.study.signals and observed is None:
        yield Notice(
            "No composite of the season is complete yet, so the forecast rests on weather alone.",
            serious=True,
        )
    if forecast.method != "panel" or not ratio < DROUGHT_RATIO:
        return
    leads = not job.study.inputs.claims_to_date  # With claims, the reserve is the answer.
    if len(forecast.signals) > 1:
        yield Notice(
            "The typical municipality is forecast at {ratio:.0%} of its expected yield. With both "
            "signals, past droughts have cost both more and less than forecast, so reserve on the "
            "range and not on one figure.",
            {"ratio": ratio},
            serious=leads,
        )
    else:
        yield Notice(
            "The typical municipality is forecast at {ratio:.0%} of its expected yield. One signal "
            "alone has been too hopeful in the worst droughts, so read the loss towards P90.",
            {"ratio": ratio},
            serious=leads,
        )


def _trace(
    job: Job, losses: LossesSection, observed: Observed | None, signal: Combined, now: Forecast
) -> Traced:
    with job.stage(tr("Forecast by date")):
        steps = forecast_path(_through_months(signal, [now.season]), now.season, losses.as_of)
    if not steps or steps[-1].last_day < now.last_day:
        steps = (*steps, now)
    columns = ["ibge_code", "as_of", "yield_kg_ha", "p10_kg_ha", "p90_kg_ha"]
    by_date = stacked(
        job.inputs.within_scope(step.table)
        .assign(as_of=pd.Timestamp(step.last_day))
        .filter([*columns, "ndvi_kg_ha", "weather_kg_ha"])
        for step in steps
    )
    with job.stage(tr("Forecast skill")):
        try:
            skill = _recent_skill(job, losses, observed)
        except InputError:
            notice = Notice("There are too few earlier seasons to back-test the forecast.")
            return Traced(forecast_by_date=by_date, notices=[notice])
    return Traced(forecast_by_date=by_date, forecast_skill=skill)


def _recent_skill(job: Job, losses: LossesSection, observed: Observed | None) -> pd.DataFrame:
    """Scored on the record as it stood after the last known season, which new data leave alone."""
    last = job.inputs.last_known
    until = season_window(last, losses.window)[1] + dt.timedelta(REACH_DAYS + 31)
    makers = signal_makers(job, losses, observed, until=until)
    options = _replay_options(job, (last - SKILL_SEASONS + 1, last))
    return job.cache.call(_skill, makers, min(today(), until), **options)


def _skill(makers: Sequence[Callable[[], Signal]], day: dt.date, **options: Any) -> pd.DataFrame:
    """`day` is there for the cache: a weather signal leaves out the month that is under way."""
    return backtest_signal(Combined([make() for make in makers]), **options).skill()


def replay_forecast(
    job: Job, losses: LossesSection, observed: Observed | None, seasons: tuple[int, int]
) -> Backtest:
    signal = _through_months(study_signal(job, losses, observed), range(seasons[0], seasons[1] + 1))
    return backtest_signal(signal, **_replay_options(job, seasons))


def _through_months(signal: Combined, seasons: Iterable[int]) -> Combined:
    """Weather alone is replayed within months too, if all the seasons can be, and so compare."""
    first = signal.signals[0]
    if not isinstance(first, WeatherSignal):
        return signal
    finer = ThroughMonths(first)
    held = all(finer.within_months(season) or not first.dates(season) for season in seasons)
    return Combined([finer]) if held else signal


def _replay_options(job: Job, seasons: tuple[int, int]) -> dict[str, Any]:
    return {
        "yields": job.inputs.table("yields"),
        "seasons": seasons,
        "yield_lag": job.study.study.yield_lag,
        "scope": job.inputs.scope,
        "map_tasks": job.map,
    }
