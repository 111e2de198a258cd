"""The months of a crop's season in a weather record: which are known, and what they held."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rsloss.clock import today
from rsloss.errors import NoSeasonData
from rsloss.imagery.calendar import season_window
from rsloss.losses.baselines import Floats
from rsloss.losses.composites import Window
from rsloss.losses.monthly_weather import LEAST_READ, MonthlyWeather, month_end, month_number
from rsloss.losses.part_months import part_month
from rsloss.losses.season_so_far import SoFar, Years
from rsloss.losses.weather_terms import LEAD_MONTHS, weather_terms
from rsloss.notices import Notice
from rsloss.speech import tr

RECORD_SEASONS = 45
LONG_RECORD = 20
MOST_MONTHS_FROM_SOWING = 3
NEVER_DRY_MM = 20.0
_YEARS_BACK = 12 * np.arange(RECORD_SEASONS + 1)[:, None]


class Reach(NamedTuple):
    """What a forecast reads: months counted from January of the harvest year, and variables."""

    months: tuple[int, ...]
    variables: tuple[str, ...]

    def numbers(self, season: int) -> NDArray[np.int64]:
        return np.array(self.months, int) + month_number(date(season, 1, 1))

    @property
    def span(self) -> NDArray[np.int64]:
        """Every month from the first that fills the soil to the last."""
        return np.arange(self.months[0] - LEAD_MONTHS, self.months[-1] + 1)

    def terms(self, read: Mapping[str, Floats]) -> Floats:
        """`[season, municipality, term]` from variables `[season, month of span, municipality]`."""
        used = np.isin(self.span, self.months)
        blank = (~used & (self.span > self.months[0]))[:, None]
        terms = weather_terms({name: np.where(blank, np.nan, read[name]) for name in read})
        terms = terms[:, used[LEAD_MONTHS:]].transpose(0, 2, 1, 3)
        return terms.reshape(*terms.shape[:2], -1)


def mean_known(values: Floats, axis: int) -> Floats:
    """The mean of the values that are not NaN, and NaN with no warning where there is none."""
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count, count, np.nan)


def season_months(season: int, window: Window, sowing_month: int | None = None) -> range:
    """The numbers of the months that count: from sowing to the last that is half in the window.

    A sowing month long before the window is another calendar's, and the window alone decides.

    >>> [str(month_end(month)) for month in season_months(2022, ("12-03", "02-01"), 10)]
    ['2021-10-31', '2021-11-30', '2021-12-31', '2022-01-31']
    """
    start, end = season_window(season, window)
    earlier = (start.month - (sowing_month or start.month)) % 12
    first = month_number(start) - earlier * (earlier <= MOST_MONTHS_FROM_SOWING)
    return range(first, max(month_number(end - timedelta(14)), first) + 1)


@dataclass(frozen=True)
class SeasonWeather:
    """A record on a crop's calendar. `wanted` marks the municipalities that are to be forecast."""

    record: MonthlyWeather
    wanted: NDArray[np.bool_]
    window: Window
    sowing_month: int | None

    def months(self, season: int, as_of: date | None) -> list[int]:
        """Those that are over, and known in half as many municipalities as the best known is."""
        months = np.array(season_months(season, self.window, self.sowing_month))
        under_way = month_number(today())
        months = months[[month_end(m) <= as_of if as_of else m != under_way for m in months]]
        known = self._known("rain_mm", months).sum(axis=1)
        return months[2 * known > known.max(initial=0)].tolist()

    def so_far(self, season: int, as_of: date | None) -> SoFar:
        """The whole months, and the days of any other that half of the municipalities have read."""
        months = season_months(season, self.window, self.sowing_month)
        whole = self.months(season, as_of)
        read = self._known("rain_mm", np.array(whole, int)).sum(axis=1).max(initial=0)
        parts = {}
        for month in (month for month in months if month not in whole):
            part = part_month(self.record, month, as_of or today())
            if part and 2 * np.count_nonzero(part.days["rain_mm"][self.wanted]) > read:
                parts[month] = part
        return SoFar(self.record, self.wanted, season, months, tuple(whole), parts)

    def begun(self, season: int, as_of: date | None) -> SoFar:
        """`so_far`, which must hold something."""
        so_far = self.so_far(season, as_of)
        if not so_far.read:
            raise NoSeasonData(self._no_months(season, as_of))
        return so_far

    def reach(self, so_far: SoFar, months: Sequence[int]) -> Reach:
        """A variable is used if it was read nearly wherever rain was, now and in the past."""
        numbers, variables = np.array(months, int), ["rain_mm"]
        rain, now = self._whole("rain_mm", numbers), so_far.has("rain_mm") & self.wanted
        enough = min(LONG_RECORD, 0.8 * rain.any(axis=1).sum())
        for name in ("tmax_c", "hot_days", "et0_mm"):
            past = (self._whole(name, numbers) & rain).any(axis=1).sum()
            if (so_far.has(name) & now).sum() >= 0.95 * now.sum() and past >= max(enough, 1):
                variables.append(name)
        return Reach(tuple(numbers - month_number(date(so_far.season, 1, 1))), tuple(variables))

    def terms(self, seasons: pd.Index, reach: Reach) -> Floats:
        """`[season, municipality, term]`. A month out of reach is blank in all seasons."""
        if not reach.months:
            return np.zeros((len(seasons), len(self.record.codes), 0))
        numbers = 12 * (seasons.to_numpy()[:, None] - 1970) + reach.span
        return reach.terms({name: self.record.at(name, numbers) for name in reach.variables})

    def completed_terms(self, so_far: SoFar, reach: Reach, years: Years) -> Floats:
        """`[year, municipality, term]`: the season's, with its unread days from each of `years`.

        Where one of them lacks a value, it takes the mean of the seasons before this one.
        """
        earlier, read = self.earlier(so_far.season), {}
        numbers = reach.span + month_number(date(so_far.season, 1, 1))
        for name in reach.variables:
            read[name] = np.repeat(self.record.at(name, numbers[None]), len(years), axis=0)
            for month in set(reach.numbers(so_far.season).tolist()) - set(so_far.whole):
                values = so_far.completed(name, month, np.append(years, earlier))
                asked, usual = values[: len(years)], mean_known(values[len(years) :], axis=0)
                read[name][:, month - numbers[0]] = np.where(np.isnan(asked), usual, asked)
        return reach.terms(read)

    def earlier(self, season: int) -> Years:
        """The harvests before `season` that the record may hold, oldest first."""
        return np.arange(max(season - RECORD_SEASONS, self.record.years.start), season)

    def rain_curve(self, season: int, as_of: date | None = None) -> pd.DataFrame:
        """Mean `rain_mm` by the month's last `date`, against earlier seasons' P10, P50 and P90."""
        months = np.array(self.months(season, as_of), int)
        rain = self.record.at("rain_mm", months - _YEARS_BACK)[..., self.wanted]
        means = mean_known(rain, axis=-1)
        curve = pd.DataFrame(means[1:]).quantile([0.1, 0.5, 0.9]).T
        return curve.set_axis(["usual_low", "usual", "usual_high"], axis=1).assign(
            date=pd.to_datetime([month_end(month) for month in months]), rain_mm=means[0]
        )

    def notices(
        self, so_far: SoFar, as_of: date | None, kept: NDArray[np.bool_]
    ) -> Iterator[Notice]:
        """What the record lacks, or has only at second hand, in the `kept` municipalities."""
        season, months = so_far.season, np.array(so_far.whole, int)
        due = [
            f"{month_end(month):%m/%Y}"
            for month in so_far.months
            if month not in so_far.read and month_end(month) <= (as_of or today())
        ]
        if due:
            yield Notice(
                "The weather record lacks all or part of {months}. The forecast knows nothing of "
                "{count:that month|those months}.",
                {"months": ", ".join(due), "count": len(due)},
                serious=True,
            )
        for month, part in so_far.parts.items():
            passed = min(month_end(month), so_far.last_day).day
            over = month_end(month) <= (as_of or today())
            read, days = (
                np.median(part.days["rain_mm"][kept]),
                month_end(month).day if over else passed,
            )
            if read < LEAST_READ * days:
                yield Notice(
                    "The weather record has only {read:.0f} of {days} days of {month}. The other "
                    "days are filled from earlier years, so a drought in them is not seen.",
                    {"read": float(read), "days": days, "month": f"{month_end(month):%m/%Y}"},
                    serious=True,
                )
        rain = self.rain_curve(season, as_of)
        for day in rain.loc[(rain["rain_mm"] == 0) & (rain["usual_low"] > NEVER_DRY_MM), "date"]:
            yield Notice(
                "No rain at all is recorded in {month}, which is usually wet. It was read as a "
                "drought; if the zeros stand for missing values, leave those cells empty.",
                {"month": f"{day:%m/%Y}"},
                serious=True,
            )
        borrowed = int((~self.record.own[months - self.record.first][:, kept].all(axis=0)).sum())
        if borrowed and self.record.network.unplaced:
            yield Notice(
                "{count} weather {count:station has|stations have} no position, or the "
                "municipalities have none, so {count:its record|their mean} stands for the whole "
                "region. Give lon and lat, and inputs.municipalities.",
                {"count": self.record.network.unplaced},
                serious=True,
            )
        elif borrowed:
            yield Notice(
                "{count} {count:municipality takes|municipalities take} some or all of "
                "{count:its|their} weather from records nearby.",
                {"count": borrowed},
            )
        if "tmax_c" not in self.reach(so_far, so_far.read).variables:
            yield Notice(
                "The weather lacks a long and current record of tmax_c, so only rain is used."
            )

    def _known(self, name: str, months: NDArray[np.int64]) -> NDArray[np.bool_]:
        return np.isfinite(self.record.at(name, months)[..., self.wanted])

    def _whole(self, name: str, months: NDArray[np.int64]) -> NDArray[np.bool_]:
        """`[earlier season, municipality]`: whether all these months were known in it."""
        return np.asarray(self._known(name, months - _YEARS_BACK[1:]).all(axis=1))

    def _no_months(self, season: int, as_of: date | None) -> str:
        months = season_months(season, self.window, self.sowing_month)
        before = np.arange(months[0] - 12 * RECORD_SEASONS, months[0])
        known = before[self._known("rain_mm", before).any(axis=1)]
        held = (
            tr("ends on {known}", known=month_end(known[-1]))
            if len(known)
            else tr("is missing too")
        )
        return tr(
            "inputs.weather has no day and no whole month in study.scope from {months:%Y-%m} to "
            "{months2:%Y-%m} that is over by {as_of}. Its earlier record {held}. Bring the "
            "weather up to date, or check study.season, losses.window and losses.as_of.",
            months=month_end(months[0]),
            months2=month_end(months[-1]),
            as_of=as_of or today(),
            held=held,
        )
