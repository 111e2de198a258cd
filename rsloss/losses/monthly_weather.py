"""Weather records as whole months in each municipality. No month draws on a later one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from rsloss.losses.baselines import Floats

TOTALS = ("rain_mm", "hot_days", "et0_mm")
MEANS = ("tmax_c", "tmin_c")
HOT_C = 34.0
LEAST_READ = 0.9
"""A month read on this share of its days is scaled up to the whole. Any other is unknown."""

REACH_KM = 100.0
EARTH_RADIUS_KM = 6371.0


@dataclass(frozen=True)
class MonthlyWeather:
    """Each variable as `[month, municipality]`, NaN where unknown, from the month number `first`.

    `own` marks the rain that is a municipality's own record. `unplaced` counts the stations with
    no position, whose mean stands for every municipality.
    """

    first: int
    codes: pd.Index
    values: Mapping[str, Floats]
    own: NDArray[np.bool_]
    unplaced: int

    @property
    def years(self) -> range:
        first = 1970 + self.first // 12
        return range(first, first + len(self.own) // 12)

    def among(self, kept: NDArray[np.bool_]) -> "MonthlyWeather":
        values = {name: months[:, kept] for name, months in self.values.items()}
        return replace(self, codes=self.codes[kept], values=values, own=self.own[:, kept])

    def at(self, name: str, months: NDArray[np.int64]) -> Floats:
        """A variable in an array of month numbers, with one more axis for the municipalities."""
        if name not in self.values:
            return np.full((*months.shape, len(self.codes)), np.nan)
        values, rows = self.values[name], months - self.first
        inside = (rows >= 0) & (rows < len(values))
        return np.where(inside[..., None], values[rows * inside], np.nan)


def month_number(day: date) -> int:
    """Months since January 1970, as NumPy counts them."""
    return (day.year - 1970) * 12 + day.month - 1


def month_end(number: int) -> date:
    """
    >>> str(month_end(month_number(date(2024, 2, 2))))
    '2024-02-29'
    """
    return pd.Period(ordinal=number, freq="M").end_time.date()


def distances_km(one: pd.DataFrame, other: pd.DataFrame) -> Floats:
    """Straight lines between rows of `lon` and `lat`; NaN where a position is missing."""

    def points(places: pd.DataFrame) -> Floats:
        lon, lat = np.radians(places[["lon", "lat"]].to_numpy(float)).T
        return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    return EARTH_RADIUS_KM * cdist(points(one), points(other))


def monthly_weather(weather: pd.DataFrame, sites: pd.DataFrame) -> MonthlyWeather:
    """The months of `read_weather`'s table at `sites`, which has `lon` and `lat` by IBGE code.

    A municipality takes its own record. Failing that it takes the stations, cells and other
    municipalities within reach, by inverse distance: their usual month plus the departure of those
    that reported, so that a station which falls silent does not shift the climate. One with no
    rain in any month is left out.
    """
    if weather.empty:
        return MonthlyWeather(0, sites.index[:0], {}, np.zeros((0, 0), bool), 0)
    rows = _within_months(
        weather.reindex(columns=[*weather.columns.union(["ibge_code", "station"])])
    )
    source = rows.groupby(["ibge_code", "station"], dropna=False).ngroup().to_numpy()
    sources = rows.reindex(columns=["ibge_code", "lon", "lat"]).astype(float).groupby(source).last()
    is_own = sites.index.to_numpy(float)[:, None] == sources["ibge_code"].to_numpy()
    seats = sites.reindex(sources["ibge_code"]).set_axis(sources.index)
    km = distances_km(sites, sources[["lon", "lat"]].fillna(seats))
    weights = np.where(km <= REACH_KM, (np.nan_to_num(km) + 5) ** -3, 0)
    is_unplaced = np.isnan(km) & sources["ibge_code"].isna().to_numpy()
    weights[is_unplaced] = (10 * REACH_KM) ** -3

    month = rows["start"].to_numpy("datetime64[M]").astype(int)
    first = int(month.min()) // 12 * 12
    shape = ((int(month.max()) - first) // 12 * 12 + 12, len(sources))
    cells = np.ravel_multi_index((month - first, source), shape)
    starts = np.arange(first, first + shape[0] + 1).astype("datetime64[M]").astype("datetime64[D]")
    lengths = np.diff(starts).astype(float)[:, None]
    values, own = {}, {}
    for name in rows.columns.intersection([*TOTALS, *MEANS]):
        read = rows[name].notna().to_numpy()
        days, value = rows["days"].to_numpy(float)[read], rows[name].to_numpy(float)[read]
        covered, total = (
            np.bincount(cells[read], each, np.prod(shape)).reshape(shape)
            for each in (days, value * days if name in MEANS else value)
        )
        daily = total / np.where(covered >= LEAST_READ * lengths, covered, np.nan)
        by_source = daily if name in MEANS else daily * lengths
        own[name] = _weighted(by_source, is_own.astype(float))
        nearby = _from_nearby(by_source, weights)
        nearby = nearby if name in MEANS else np.maximum(nearby, 0)
        values[name] = np.where(np.isnan(own[name]), nearby, own[name])
    unplaced = int(is_unplaced.all(axis=0).sum())
    months = MonthlyWeather(first, sites.index, values, np.isfinite(own["rain_mm"]), unplaced)
    return months.among(np.isfinite(values["rain_mm"]).sum(axis=0) > 0)


def _within_months(rows: pd.DataFrame) -> pd.DataFrame:
    """Days get their count of hot days, and a period that runs into another month is split."""
    if "tmax_c" in rows:
        hot = (rows["tmax_c"] > HOT_C).astype(float).where(rows["tmax_c"].notna())
        stated = rows.get("hot_days", pd.Series(np.nan, rows.index))
        rows = rows.assign(hot_days=stated.fillna(hot.where(rows["days"] == 1)))
    start = rows["start"].dt
    crosses = start.day + rows["days"] - 1 > start.days_in_month
    if not crosses.any():
        return rows
    long = rows[crosses].reset_index(drop=True)
    long = long.loc[long.index.repeat(long["days"])]
    shares = {name: long[name] / long["days"] for name in TOTALS if name in long}
    later = pd.to_timedelta(long.groupby(level=0).cumcount(), unit="D")
    days = long.assign(start=long["start"] + later, days=1, **shares)
    return pd.concat([rows[~crosses], days], ignore_index=True)


def _from_nearby(by_source: Floats, weights: Floats) -> Floats:
    years = by_source.reshape(-1, 12, by_source.shape[1])
    count = np.isfinite(years).cumsum(axis=0)
    usual = (np.nancumsum(years, axis=0) / np.where(count, count, np.nan)).reshape(by_source.shape)
    return _weighted(usual, weights) + _weighted(by_source - usual, weights)


def _weighted(by_source: Floats, weights: Floats) -> Floats:
    total = np.isfinite(by_source).astype(float) @ weights.T
    return np.nan_to_num(by_source) @ weights.T / np.where(total > 0, total, np.nan)
