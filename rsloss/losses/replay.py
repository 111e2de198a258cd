"""Replay a forecast: one season date by date, or many past seasons."""

from collections.abc import Iterable
from datetime import date
from functools import partial

import pandas as pd

from rsloss.errors import InputError
from rsloss.imagery.window_tasks import MapTasks
from rsloss.losses.baselines import five_season_mean, own_trend, yield_history
from rsloss.losses.composites import Window, composite_period
from rsloss.losses.forecast_scores import Backtest
from rsloss.losses.forecasting import Model
from rsloss.losses.signals import NdviSignal, Signal
from rsloss.losses.yield_forecast import Forecast
from rsloss.notices import Notice
from rsloss.sources import season_label
from rsloss.speech import tr

COLUMNS = [
    *["ibge_code", "municipality", "season", "as_of", "observed_kg_ha", "yield_kg_ha"],
    *["p10_kg_ha", "p90_kg_ha", "trend_kg_ha", "five_season_kg_ha", "straight_line_kg_ha"],
    *["ndvi_kg_ha", "weather_kg_ha"],
]


def forecast_by_date(
    series: pd.DataFrame,
    yields: pd.DataFrame,
    *,
    season: int,
    window: Window,
    as_of: date | None = None,
    yield_lag: int = 1,
    model: Model = "blend",
    period_days: int | None = None,
    regions: pd.DataFrame | None = None,
) -> tuple[Forecast, ...]:
    """The panel forecast as it stood when each composite up to `as_of` was the newest.

    Dates on which no forecast could have been made are left out.
    """
    signal = NdviSignal(
        series,
        yields,
        window=window,
        yield_lag=yield_lag,
        model=model,
        period_days=period_days or composite_period(series, as_of=as_of),
        regions=regions,
    )
    return forecast_path(signal, season, as_of)


def forecast_path(signal: Signal, season: int, as_of: date | None = None) -> tuple[Forecast, ...]:
    """A signal's forecast as it stood on each of its dates up to `as_of`."""
    days = (day for day in signal.dates(season) if as_of is None or day <= as_of)
    tried = (_attempt(signal, (season, day)) for day in days)
    return tuple(outcome for outcome in tried if isinstance(outcome, Forecast))


def backtest_forecast(
    series: pd.DataFrame,
    yields: pd.DataFrame,
    *,
    seasons: tuple[int, int],
    window: Window,
    yield_lag: int = 1,
    model: Model = "blend",
    period_days: int | None = None,
    regions: pd.DataFrame | None = None,
    scope: Iterable[int] | None = None,
    map_tasks: MapTasks | None = None,
) -> Backtest:
    """Forecast the `seasons` (first and last) at each composite date from what was known then.

    Municipalities outside `scope` inform the model but are not scored.
    """
    signal = NdviSignal(
        series,
        yields,
        window=window,
        yield_lag=yield_lag,
        model=model,
        period_days=period_days or composite_period(series),
        regions=regions,
    )
    return backtest_signal(
        signal,
        signal.yields,
        seasons=seasons,
        yield_lag=yield_lag,
        scope=scope,
        map_tasks=map_tasks,
    )


def backtest_signal(
    signal: Signal,
    yields: pd.DataFrame,
    *,
    seasons: tuple[int, int],
    yield_lag: int = 1,
    scope: Iterable[int] | None = None,
    map_tasks: MapTasks | None = None,
) -> Backtest:
    """`backtest_forecast` for any signal, or for several `Combined`."""
    wanted = range(seasons[0], seasons[1] + 1)
    tasks = [(season, day) for season in wanted for day in signal.dates(season)]
    outcomes = list((map_tasks or map)(partial(_attempt, signal), tasks))
    forecasts = {
        task: outcome
        for task, outcome in zip(tasks, outcomes, strict=True)
        if isinstance(outcome, Forecast)
    }
    if not forecasts:
        cause = outcomes[-1] if outcomes else tr("The inputs hold nothing in their windows.")
        raise InputError(
            tr(
                "backtest.seasons: none of {seasons} to {seasons2} can be replayed. {cause}",
                seasons=seasons[0],
                seasons2=seasons[1],
                cause=cause,
            )
        )
    outcome = {season: _outcome(yields, season, yield_lag) for season in dict(forecasts.keys())}
    table = pd.concat(
        forecast.table.join(outcome[season], on="ibge_code").assign(
            season=season, as_of=pd.Timestamp(as_of)
        )
        for (season, as_of), forecast in forecasts.items()
    )
    if scope is not None:
        table = table[table["ibge_code"].isin(list(scope))]
    if table["observed_kg_ha"].isna().all():
        raise InputError(
            tr(
                "backtest.seasons: inputs.yields has no official yield for {seasons} to "
                "{seasons2} to score the forecasts against. Choose earlier seasons, or check "
                "study.scope.",
                seasons=seasons[0],
                seasons2=seasons[1],
            )
        )
    table = table.filter(COLUMNS).reset_index(drop=True)
    return Backtest(table, forecasts, signal.step_days, _notices(table, wanted))


def _attempt(signal: Signal, task: tuple[int, date]) -> Forecast | InputError:
    try:
        return signal.forecast(*task)
    except InputError as error:
        return error


def _outcome(yields: pd.DataFrame, season: int, yield_lag: int) -> pd.DataFrame:
    """What happened, and what the baselines said, by IBGE code."""
    history = yield_history(yields, pd.Index(yields["ibge_code"].unique()), last=season)
    known = history.loc[: season - max(yield_lag, 1)]
    columns = {
        "observed_kg_ha": history.reindex([season]).iloc[0],
        "trend_kg_ha": own_trend(known, season),
        "five_season_kg_ha": five_season_mean(known),
    }
    return pd.DataFrame(columns)


def _notices(table: pd.DataFrame, wanted: range) -> tuple[Notice, ...]:
    scored = set(table.dropna(subset="observed_kg_ha")["season"])
    skipped = ", ".join(season_label(season) for season in wanted if season not in scored)
    notice = Notice(
        "The back-test could not score {seasons}: a season needs its own NDVI or weather, its "
        "official yields, and enough earlier seasons to learn from.",
        {"seasons": skipped},
    )
    return (notice,) if skipped else ()
