"""Replay the panel forecast: one season composite by composite, or many past seasons."""

from collections.abc import Callable, Iterable
from datetime import date
from functools import partial

import pandas as pd

from rsloss.errors import InputError
from rsloss.imagery.window_tasks import MapTasks
from rsloss.losses.baselines import five_season_mean, own_trend, yield_history
from rsloss.losses.composites import Window, composite_ends, composite_period
from rsloss.losses.forecast_scores import Backtest
from rsloss.losses.forecasting import Model, forecast_yields
from rsloss.losses.yield_forecast import Forecast
from rsloss.notices import Notice
from rsloss.sources import season_label

COLUMNS = [
    *["ibge_code", "municipality", "season", "as_of", "observed_kg_ha", "yield_kg_ha"],
    *["p10_kg_ha", "p90_kg_ha", "trend_kg_ha", "five_season_kg_ha", "straight_line_kg_ha"],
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
    period = period_days or composite_period(series, as_of=as_of)
    ends = composite_ends(series, season=season, window=window, period_days=period)
    forecaster = partial(
        forecast_yields,
        series,
        yields,
        window=window,
        yield_lag=yield_lag,
        model=model,
        period_days=period,
        regions=regions,
    )
    tried = (_attempt(forecaster, (season, end)) for end in ends if as_of is None or end <= as_of)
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
    period = period_days or composite_period(series)
    wanted = range(seasons[0], seasons[1] + 1)
    yields = yields[yields["ibge_code"].isin(series["ibge_code"].unique())]
    tasks = [
        (season, end)
        for season in wanted
        for end in composite_ends(series, season=season, window=window, period_days=period)
    ]
    forecaster = partial(
        forecast_yields,
        series,
        yields,
        window=window,
        yield_lag=yield_lag,
        model=model,
        period_days=period,
        regions=regions,
    )
    outcomes = list((map_tasks or map)(partial(_attempt, forecaster), tasks))
    forecasts = {
        task: outcome
        for task, outcome in zip(tasks, outcomes, strict=True)
        if isinstance(outcome, Forecast)
    }
    if not forecasts:
        cause = outcomes[-1] if outcomes else "inputs.ndvi has no composite in their windows."
        raise InputError(
            f"backtest.seasons: none of {seasons[0]} to {seasons[1]} can be replayed. {cause}"
        )
    table = pd.concat(
        [_scored(forecast, as_of, yields, yield_lag) for (_, as_of), forecast in forecasts.items()]
    )
    if scope is not None:
        table = table[table["ibge_code"].isin(list(scope))]
    if table["observed_kg_ha"].isna().all():
        raise InputError(
            f"backtest.seasons: inputs.yields has no official yield for {seasons[0]} to "
            f"{seasons[1]} to score the forecasts against. Choose earlier seasons, or check "
            "study.scope."
        )
    table = table.reset_index(drop=True)
    return Backtest(table, forecasts, composite_period(series), _notices(table, wanted))


def _attempt(forecaster: Callable[..., Forecast], task: tuple[int, date]) -> Forecast | InputError:
    try:
        return forecaster(season=task[0], as_of=task[1])
    except InputError as error:
        return error


def _scored(forecast: Forecast, as_of: date, yields: pd.DataFrame, yield_lag: int) -> pd.DataFrame:
    """The forecast beside what happened and what the baselines said."""
    table, season = forecast.table.set_index("ibge_code"), forecast.season
    history = yield_history(yields, table.index, last=season)
    known = history.loc[: season - max(yield_lag, 1)]
    return table.assign(
        season=season,
        as_of=pd.Timestamp(as_of),
        observed_kg_ha=history.reindex([season]).iloc[0],
        trend_kg_ha=own_trend(known, season),
        five_season_kg_ha=five_season_mean(known),
    ).reset_index()[COLUMNS]


def _notices(table: pd.DataFrame, wanted: range) -> tuple[Notice, ...]:
    scored = set(table.dropna(subset="observed_kg_ha")["season"])
    skipped = ", ".join(season_label(season) for season in wanted if season not in scored)
    notice = Notice(
        "The back-test could not score {seasons}: a season needs its own NDVI and official "
        "yields, and enough earlier seasons to learn from.",
        {"seasons": skipped},
    )
    return (notice,) if skipped else ()
