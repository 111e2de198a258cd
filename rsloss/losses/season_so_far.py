"""A season's weather as it was known on a date, and its completion from other years."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
from numpy.typing import NDArray

from rsloss.losses.baselines import Floats
from rsloss.losses.monthly_weather import MEANS, MonthlyWeather, month_end, month_lengths
from rsloss.losses.part_months import PartMonth, daily_after

Years = NDArray[np.int64]


@dataclass(frozen=True)
class SoFar:
    """Of the season's `months`, some are `whole`, and others were read in `parts`.

    The rest are missing or still to come. Months are numbered as by `month_number`.
    """

    record: MonthlyWeather
    wanted: NDArray[np.bool_]
    season: int
    months: range
    whole: tuple[int, ...]
    parts: Mapping[int, PartMonth]

    @property
    def read(self) -> list[int]:
        return sorted([*self.whole, *self.parts])

    @property
    def last_day(self) -> date:
        """The day that the typical municipality's record reaches."""
        month = self.read[-1]
        if month in self.whole:
            return month_end(month)
        days = self.parts[month].last_day[self.wanted]
        return month_end(month).replace(
            day=round(np.quantile(days[days > 0], 0.5, method="higher"))
        )

    @property
    def to_come(self) -> list[int]:
        """The months with days after the last one read."""
        return [month for month in self.months if month_end(month) > self.last_day]

    @property
    def seen(self) -> Floats:
        """The share of the part months' days that each municipality has read."""
        read = np.sum([part.days["rain_mm"] for part in self.parts.values()], axis=0)
        return np.minimum(read / month_lengths(np.array(list(self.parts))).sum(), 1)

    def without_parts(self) -> "SoFar":
        return replace(self, parts={})

    def has(self, name: str) -> NDArray[np.bool_]:
        """Whether a municipality has read the variable about whenever it has read rain."""
        has = np.isfinite(self.record.at(name, np.array(self.whole, int))).all(axis=0)
        for part in self.parts.values():
            has &= 2 * part.days.get(name, 0) >= part.days["rain_mm"]
        return np.asarray(has)

    def known(self, name: str, month: int) -> tuple[Floats, Floats]:
        """Each municipality's mean for a day of the month so far, and the days that it read."""
        if month in self.whole:
            length = month_lengths(np.array(month))
            daily = self.record.at(name, np.array(month)) / (1 if name in MEANS else length)
            return daily, np.full(daily.shape, length)
        nothing = np.zeros(len(self.record.codes))
        if month not in self.parts:
            return nothing, nothing
        part = self.parts[month]
        return part.daily.get(name, nothing), part.days.get(name, nothing)

    def rest(self, name: str, month: int, years: Years) -> Floats:
        """`[year, municipality]`: the mean for one of the month's unread days in those harvests."""
        day = self.last_day.day if month in self.parts and month in self.to_come else 0
        return daily_after(self.record, name, month + 12 * (years - self.season), day)

    def completed(self, name: str, month: int, years: Years) -> Floats:
        """`[year, municipality]`: the month, with its unread days from each of those harvests."""
        length = month_lengths(np.array(month))
        daily, days = self.known(name, month)
        total = np.tile(daily * days, (len(years), 1))
        if month not in self.whole:
            total += np.where(days < length, (length - days) * self.rest(name, month, years), 0)
        return total / length if name in MEANS else total

    def rain_to_come(self, years: Years, months: Sequence[int] = ()) -> Floats:
        """`[year, municipality]`: what fell in those harvests on the days still to come."""
        return np.sum(
            [
                self.rest("rain_mm", month, years)
                * min((month_end(month) - self.last_day).days, month_end(month).day)
                for month in months or self.to_come
            ],
            axis=0,
        )
