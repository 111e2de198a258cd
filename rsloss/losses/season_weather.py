"""The months of a crop's season in a weather record: which are known, and what they held."""

from collections.abc import Iterator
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
from rsloss.losses.monthly_weather import MonthlyWeather, month_end, month_number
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
        return np.array(self.months) + month_number(date(season, 1, 1))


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

    def reach(self, season: int, as_of: date | None) -> Reach:
        """A variable is used if it was read nearly wherever rain was, now and in the past."""
        months = np.array(self.months(season, as_of))
        if not len(months):
            raise NoSeasonData(self._no_months(season, as_of))
        rain, variables = self._whole("rain_mm", months), ["rain_mm"]
        enough = min(LONG_RECORD, 0.8 * rain[1:].any(axis=1).sum())
        for name in ("tmax_c", "hot_days", "et0_mm"):
            both = self._whole(name, months) & rain
            if both[0].sum() >= 0.95 * rain[0].sum() and both[1:].any(axis=1).sum() >= enough:
                variables.append(name)
        return Reach(tuple(months - month_number(date(season, 1, 1))), tuple(variables))

    def terms(self, seasons: pd.Index, reach: Reach) -> Floats:
        """`[season, municipality, term]`. A month out of reach is blank in all seasons."""
        span = np.arange(reach.months[0] - LEAD_MONTHS, reach.months[-1] + 1)
        numbers = 12 * (seasons.to_numpy()[:, None] - 1970) + span
        used = np.isin(span, reach.months)
        blank = (~used & (span > reach.months[0]))[:, None]
        read = {v: np.where(blank, np.nan, self.record.at(v, numbers)) for v in reach.variables}
        terms = weather_terms(read)[:, used[LEAD_MONTHS:]].transpose(0, 2, 1, 3)
        return terms.reshape(*terms.shape[:2], -1)

    def rain_curve(self, season: int, as_of: date | None = None) -> pd.DataFrame:
        """Mean `rain_mm` by the month's last `date`, against earlier seasons' P10, P50 and P90."""
        months = np.array(self.months(season, as_of), int)
        rain = self.record.at("rain_mm", months - _YEARS_BACK)[..., self.wanted]
        means = np.ma.masked_invalid(rain).mean(axis=-1).filled(np.nan)
        curve = pd.DataFrame(means[1:]).quantile([0.1, 0.5, 0.9]).T
        return curve.set_axis(["usual_low", "usual", "usual_high"], axis=1).assign(
            date=pd.to_datetime([month_end(month) for month in months]), rain_mm=means[0]
        )

    def notices(self, season: int, as_of: date | None, kept: NDArray[np.bool_]) -> Iterator[Notice]:
        """What the record lacks, or has only at second hand, in the `kept` municipalities."""
        reach = self.reach(season, as_of)
        months = reach.numbers(season)
        due = [
            f"{month_end(month):%m/%Y}"
            for month in season_months(season, self.window, self.sowing_month)
            if month not in months and month_end(month) <= (as_of or today())
        ]
        if due:
            yield Notice(
                "The weather record lacks all or part of {months}. The forecast knows nothing of "
                "{count:that month|those months}.",
                {"months": ", ".join(due), "count": len(due)},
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
        if borrowed and self.record.unplaced:
            yield Notice(
                "{count} weather {count:station has|stations have} no position, or the "
                "municipalities have none, so {count:its record|their mean} stands for the whole "
                "region. Give lon and lat, and inputs.municipalities.",
                {"count": self.record.unplaced},
                serious=True,
            )
        elif borrowed:
            yield Notice(
                "{count} {count:municipality takes|municipalities take} some or all of "
                "{count:its|their} weather from records nearby.",
                {"count": borrowed},
            )
        if "tmax_c" not in reach.variables:
            yield Notice(
                "The weather lacks a long and current record of tmax_c, so only rain is used."
            )

    def _known(self, name: str, months: NDArray[np.int64]) -> NDArray[np.bool_]:
        return np.isfinite(self.record.at(name, months)[..., self.wanted])

    def _whole(self, name: str, months: NDArray[np.int64]) -> NDArray[np.bool_]:
        """`[seasons back, municipality]`: whether all these months are known."""
        return np.asarray(self._known(name, months - _YEARS_BACK).all(axis=1))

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
            "inputs.weather has no whole month in study.scope from {months:%Y-%m} to "
            "{months2:%Y-%m} that is over by {as_of}. Its earlier record {held}. Bring the "
            "weather up to date, or check study.season, losses.window and losses.as_of.",
            months=month_end(months[0]),
            months2=month_end(months[-1]),
            as_of=as_of or today(),
            held=held,
        )
