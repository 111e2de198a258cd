"""When a crop's losses can happen, and until when they can be notified."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import pandas as pd

from portfolio.reserving import NoticePeriod
from rsloss.imagery.calendar import season_window
from rsloss.sources.crops import CROP_TABLE

NOTICE_DAYS = 30
DAY = pd.Timedelta(days=1)


@dataclass(frozen=True)
class CropCalendar:
    """The day on which growth `starts` to decide the yield, and the harvest's first and last."""

    starts: pd.Timestamp
    harvest_starts: pd.Timestamp
    harvested: pd.Timestamp

    @classmethod
    def of(cls, crop: str, season: int, window: Sequence[str] | None = None) -> Self:
        """A `window` that ends after the crop's usual one moves the harvest on.

        >>> str(CropCalendar.of("soy", 2022).harvested.date())
        '2022-03-31'
        """
        usual = CROP_TABLE[crop]
        starts, ends = map(pd.Timestamp, season_window(season, window or usual.window))
        first, last = (pd.Timestamp(season, usual.harvest_months[n], 1) for n in (0, -1))
        later = max(ends + DAY - first, 0 * DAY)
        return cls(starts, first + later, last + pd.offsets.MonthEnd() + later)

    def notices_until(self, policies: pd.DataFrame, until: dt.date | int) -> pd.Series:
        """Each policy's last day for a notice: a date, or so many days after its cover ends."""
        if isinstance(until, dt.date):
            return pd.Series(pd.Timestamp(until), policies.index)
        return _dates(policies, "cover_end").fillna(self.harvested) + until * DAY

    def is_unexpired(self, policies: pd.DataFrame, day: pd.Timestamp) -> pd.Series:
        """Whether a policy's loss cannot have happened yet."""
        is_ahead = (_dates(policies, "cover_start") > day) | (_dates(policies, "sown_on") > day)
        return is_ahead | (day < self.starts)

    def cover_left(self, policies: pd.DataFrame, until: pd.Series, day: pd.Timestamp) -> pd.Series:
        """The share of the time from the start of cover to the last notice that is still to run."""
        first = _dates(policies, "cover_start").fillna(self.starts)
        return ((until + DAY - day) / (until + DAY - first).clip(lower=DAY)).clip(0, 1)

    def period(self, day: pd.Timestamp, days_left: float, notified: pd.Series) -> NoticePeriod:
        """With no notice at all, nothing shows that the period began before the harvest did."""
        starts = self.starts if len(notified) else self.harvest_starts
        days = ((notified - day) / DAY).to_numpy(float)
        return NoticePeriod((starts - day) / DAY, (self.harvested - day) / DAY, days_left, days)


def _dates(policies: pd.DataFrame, column: str) -> pd.Series:
    return policies.get(column, pd.Series(pd.NaT, policies.index, "datetime64[ns]"))
