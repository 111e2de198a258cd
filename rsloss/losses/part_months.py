"""The days of a month that is not whole, in each municipality."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rsloss.losses.baselines import Floats
from rsloss.losses.monthly_weather import (
    LEAST_READ,
    MEANS,
    MonthlyWeather,
    daily_means,
    month_lengths,
    month_number,
)


@dataclass(frozen=True)
class PartMonth:
    """By variable and municipality: the mean for a day, and the number of days that it was read.

    `last_day` is the day of the month that each municipality's rain reaches. With nothing read,
    all of these are zero.
    """

    daily: Mapping[str, Floats]
    days: Mapping[str, Floats]
    last_day: Floats


def part_month(record: MonthlyWeather, month: int, known_by: date) -> PartMonth | None:
    """What was known of `month` on a day, or None if that holds no rain.

    A source that read clearly fewer days than most gives way to those around it, if there are any.
    """
    rows = record.pieces.get(month % 12)
    if rows is None or month > month_number(known_by):
        return None
    rows = rows[(rows["known_on"] <= pd.Timestamp(known_by)) & (rows["month"] <= month)]
    wet = rows[(rows["month"] == month) & rows["rain_mm"].notna()]
    if wet.empty:
        return None
    network, daily, days = record.network, {}, {}
    for name in record.values:
        means, covered = _by_year(record, rows, name, month)
        enough = LEAST_READ * np.median(covered[-1][covered[-1] > 0]) if covered[-1].any() else 1
        ample = covered >= enough
        daily[name], days[name] = np.zeros((2, len(record.codes)))
        for used in (covered > 0, ample):
            there = network.weather(np.where(used, means, np.nan))[-1]
            read = network.plain(np.where(used, covered, np.nan)[-1])
            there = there if name in MEANS else np.maximum(there, 0)
            daily[name] = np.where(np.isnan(there), daily[name], there)
            days[name] = np.where(np.isnan(there), days[name], read)
    ends = (wet["day"] + wet["days"] - 1).groupby(wet["source"]).max()
    last = network.plain(ends.reindex(range(network.weights.shape[1])).to_numpy(float))
    return PartMonth(daily, days, np.nan_to_num(last))


def daily_after(record: MonthlyWeather, name: str, months: NDArray[np.int64], day: int) -> Floats:
    """The mean for a day after the `day`th of each of `months`, which are whole years apart.

    The result is `[month, municipality]`. A month recorded only as a whole gives its own mean.
    """
    lengths = month_lengths(months)[:, None]
    whole = record.at(name, months) / (1 if name in MEANS else lengths)
    rows = record.pieces.get(int(months[0]) % 12)
    if rows is None or not day or name not in rows or months.max() < record.first:
        return whole
    last = int(months.max())
    rows = rows[(rows["day"] > day) & (rows["month"] <= last)]
    means, covered = _by_year(record, rows, name, last)
    enough = LEAST_READ * (month_lengths(np.arange(last - 12 * len(means), last, 12) + 12) - day)
    there = record.network.weather(np.where(covered >= enough[:, None], means, np.nan))
    years = (months - record.first) // 12
    rest = np.where((years >= 0)[:, None], there[np.maximum(years, 0)], np.nan)
    return np.where(np.isnan(rest), whole, rest if name in MEANS else np.maximum(rest, 0))


def _by_year(
    record: MonthlyWeather, rows: pd.DataFrame, name: str, last: int
) -> tuple[Floats, Floats]:
    """`daily_means` as `[year, source]`, from the record's first year to that of month `last`."""
    shape = ((last - record.first) // 12 + 1, record.network.weights.shape[1])
    years = (rows["month"].to_numpy() - record.first) // 12
    return daily_means(rows, name, years * shape[1] + rows["source"].to_numpy(), shape)
