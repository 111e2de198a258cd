"""Weather records as whole months in each municipality. No month draws on a later one."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rsloss.losses.baselines import Floats
from rsloss.losses.weather_network import Network

TOTALS = ("rain_mm", "hot_days", "et0_mm")
MEANS = ("tmax_c", "tmin_c")
HOT_C = 34.0
LEAST_READ = 0.9
"""A month read on this share of its days is scaled up to the whole. Any other is not whole."""


@dataclass(frozen=True)
class MonthlyWeather:
    """Each variable as `[month, municipality]`, NaN where unknown, from the month number `first`.

    `own` marks the rain that is a municipality's own record. `pieces` holds the sources' rows that
    are shorter than a month, by calendar month from zero.
    """

    first: int
    codes: pd.Index
    values: Mapping[str, Floats]
    own: NDArray[np.bool_]
    network: Network
    pieces: Mapping[int, pd.DataFrame]

    @property
    def years(self) -> range:
        first = 1970 + self.first // 12
        return range(first, first + len(self.own) // 12)

    def among(self, kept: NDArray[np.bool_]) -> "MonthlyWeather":
        values = {name: months[:, kept] for name, months in self.values.items()}
        return replace(
            self,
            codes=self.codes[kept],
            values=values,
            own=self.own[:, kept],
            network=self.network.among(kept),
        )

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


def month_lengths(numbers: NDArray[np.int64]) -> Floats:
    """
    >>> month_lengths(month_number(date(2024, 1, 1)) + np.arange(2)).tolist()
    [31.0, 29.0]
    """
    months = numbers.astype("datetime64[M]")
    return ((months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(float)


def monthly_weather(
    weather: pd.DataFrame, sites: pd.DataFrame, by_day: Iterable[int] = range(12)
) -> MonthlyWeather:
    """The months of `read_weather`'s table at `sites`, which has `lon` and `lat` by IBGE code.

    A municipality with no rain in any month, here or nearby, is left out. Rows shorter than a month
    are kept too, for the calendar months of `by_day`.
    """
    if weather.empty:
        nowhere = Network(np.zeros((0, 0)), np.zeros((0, 0)), 0)
        return MonthlyWeather(0, sites.index[:0], {}, np.zeros((0, 0), bool), nowhere, {})
    rows = weather.reindex(columns=[*weather.columns.union(["ibge_code", "station"])])
    known_on = rows["start"].to_numpy("datetime64[D]") + (rows["days"].to_numpy(int) - 1)
    rows = _within_months(rows.assign(known_on=known_on))
    source = rows.groupby(["ibge_code", "station"], dropna=False).ngroup().to_numpy()
    sources = rows.reindex(columns=["ibge_code", "lon", "lat"]).astype(float).groupby(source).last()
    network = Network.of(sources, sites)

    month = rows["start"].to_numpy("datetime64[M]").astype(int)
    first = int(month.min()) // 12 * 12
    shape = ((int(month.max()) - first) // 12 * 12 + 12, len(sources))
    cells = np.ravel_multi_index((month - first, source), shape)
    lengths = month_lengths(np.arange(first, first + shape[0]))[:, None]
    names, values = rows.columns.intersection([*TOTALS, *MEANS]), {}
    for name in names:
        daily, covered = daily_means(rows, name, cells, shape)
        by_source = np.where(covered >= LEAST_READ * lengths, daily, np.nan)
        by_source = by_source if name in MEANS else by_source * lengths
        there = network.weather(by_source.reshape(-1, 12, shape[1])).reshape(shape[0], -1)
        values[name] = there if name in MEANS else np.maximum(there, 0)
        if name == "rain_mm":
            own = np.isfinite(network.own(by_source))
    short = np.where(rows["days"].to_numpy() < lengths[month - first, 0], month % 12, -1)
    pieces = {}
    for each in by_day:
        if len(at := np.flatnonzero(short == each)):
            piece = rows[["known_on", "days", *names]].iloc[at]
            day = rows["start"].iloc[at].dt.day
            pieces[each] = piece.assign(month=month[at], source=source[at], day=day)
    months = MonthlyWeather(first, sites.index, values, own, network, pieces)
    return months.among(np.isfinite(values["rain_mm"]).sum(axis=0) > 0)


def daily_means(
    rows: pd.DataFrame, name: str, cells: NDArray[np.intp], shape: tuple[int, int]
) -> tuple[Floats, Floats]:
    """A variable's mean for a day in each of the rows' `cells`, and the days it was read on."""
    read = rows[name].notna().to_numpy()
    days, value = rows["days"].to_numpy(float)[read], rows[name].to_numpy(float)[read]
    covered, total = (
        np.bincount(cells[read], each, shape[0] * shape[1]).reshape(shape).astype(float)
        for each in (days, value * days if name in MEANS else value)
    )
    return total / np.where(covered > 0, covered, np.nan), covered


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
