"""Why a weather forecast is where it is: the season's rain and heat beside earlier seasons'."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rsloss.losses.baselines import Floats
from rsloss.losses.monthly_weather import MEANS, month_end, month_lengths
from rsloss.losses.season_so_far import SoFar, Years
from rsloss.losses.season_weather import mean_known
from rsloss.losses.weather_ridge import yield_trend
from rsloss.losses.weather_signal import WeatherSignal
from rsloss.losses.yield_forecast import Forecast

NORMAL_SEASONS = 30
DROUGHT_RATIO = 0.9
DROUGHTS_SHOWN = 3


@dataclass(frozen=True)
class Reasons:
    """The days read from `first_day` on, against the same days of earlier seasons.

    Normal is the mean of the last 30. `table` has a row for each municipality. `months` has the
    mean `rain_mm` and `normal_rain_mm` of each month's days, by the last `date` read. `running` is
    the mean rain since `first_day`: a row a date to the season's end, and a column a harvest.
    `droughts` gives the worst of its dry harvests, with their yields as a share of the trend.
    """

    first_day: date
    table: pd.DataFrame
    months: pd.DataFrame
    running: pd.DataFrame
    droughts: dict[int, float]


def weather_reasons(signal: WeatherSignal, forecast: Forecast, as_of: date | None) -> Reasons:
    """The reasons for `forecast`, which `signal` made as of that date."""
    season, own = forecast.season, forecast.estimate.table
    so_far, years = signal.weather.begun(season, as_of), signal.weather.earlier(season)
    kept = signal.fits.codes.isin(own.index)
    variables = signal.weather.reach(so_far, so_far.read).variables
    rain = _same_days(so_far, "rain_mm", years)[..., kept]
    now, normal = _now_and_normal(rain.sum(axis=0))
    columns = {"rain_mm": now, "normal_rain_mm": normal}
    by_month, normals = np.stack([_now_and_normal(month) for month in rain], axis=1)
    lacks, normal = normals - by_month, np.where(normal > 0, normal, np.nan)
    worst = np.nan_to_num(lacks, nan=-np.inf).argmax(axis=0), np.arange(len(normal))
    columns |= {
        "rain_to_normal": now / normal,
        "rain_shortfall": np.maximum(lacks, 0).sum(axis=0) / normal,
        "driest_month": np.array([f"{month_end(m):%m/%Y}" for m in so_far.read])[worst[0]],
        "driest_month_to_normal": by_month[worst] / np.where(normals > 0, normals, np.nan)[worst],
    }
    if "tmax_c" in variables:
        days = sum(so_far.known("tmax_c", month)[1] for month in so_far.read)
        heat = _same_days(so_far, "tmax_c", years).sum(axis=0) / np.where(days, days, np.nan)
        now, normal = _now_and_normal(heat[:, kept])
        columns |= {"tmax_c": now, "tmax_above_normal_c": now - normal}
    if "hot_days" in variables:
        now, normal = _now_and_normal(_same_days(so_far, "hot_days", years).sum(axis=0)[:, kept])
        columns |= {"hot_days": now, "normal_hot_days": normal}
    table = forecast.table.set_index("ibge_code")[["municipality"]].assign(
        **columns,
        usual_kg_ha=own["usual_kg_ha"],
        weather_effect_kg_ha=own["location_kg_ha"].clip(lower=0) - own["usual_kg_ha"],
    )
    months = pd.DataFrame(
        {
            "date": [min(month_end(month), so_far.last_day) for month in so_far.read],
            "rain_mm": mean_known(by_month, axis=1),
            "normal_rain_mm": mean_known(normals, axis=1),
        }
    )
    first_day = month_end(so_far.read[0]).replace(day=1)
    steps = {first_day - timedelta(1): np.zeros(len(years) + 1)}
    steps |= dict(zip(months["date"], mean_known(rain, axis=-1), strict=True))
    for month in so_far.to_come:
        more = mean_known(so_far.rain_to_come(years, [month])[:, kept], axis=-1)
        steps[month_end(month)] = np.append(more, np.nan)
    running = pd.DataFrame(steps, np.append(years, season)).T.cumsum(skipna=False)
    running = running.loc[:, running.notna().all() | (running.columns == season)]
    droughts = _droughts(signal, season, kept, running.iloc[-1].drop(season))
    return Reasons(first_day, table.reset_index(), months, running, droughts)


def _same_days(so_far: SoFar, name: str, years: Years) -> Floats:
    """`[month, harvest, municipality]`: sums over the days read. This season comes last."""
    sums = []
    for month in so_far.read:
        daily, days = so_far.known(name, month)
        numbers = month + 12 * (years - so_far.season)
        length = month_lengths(np.array(month))
        whole = so_far.record.at(name, numbers) * length
        whole = whole if name in MEANS else whole / month_lengths(numbers)[:, None]
        past = whole - (length - days) * so_far.rest(name, month, years)
        past = past if name in MEANS else np.maximum(past, 0)
        sums.append(np.vstack([np.where(days > 0, past, 0), daily * days]))
    return np.array(sums)


def _now_and_normal(by_harvest: Floats) -> tuple[Floats, Floats]:
    return by_harvest[-1], mean_known(by_harvest[-1 - NORMAL_SEASONS : -1], axis=0)


def _droughts(
    signal: WeatherSignal, season: int, kept: NDArray[np.bool_], rain: pd.Series
) -> dict[int, float]:
    fits = signal.fits
    yields = fits.yields.loc[rain.index.min() : season - fits.lag, kept] if len(rain) else None
    if yields is None:
        return {}
    seasons = yields.index.to_numpy(float) - season
    trend = yield_trend(yields.to_numpy(), seasons, fits.nearness[np.ix_(kept, kept)])
    ratios = (yields / trend[:-1]).mean(axis=1)
    dry = ratios.index.isin(rain.index[rain < rain.median()])
    worst = ratios[dry & (ratios < DROUGHT_RATIO)].nsmallest(DROUGHTS_SHOWN)
    return {int(year): float(ratio) for year, ratio in worst.items()}
