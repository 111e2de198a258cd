"""The days on which adjusters work, and the trips that those days make."""

import datetime as dt
from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from portfolio.adjusters.assumptions import Assumptions


def working_days(
    after: dt.date, assumptions: Assumptions, holidays: Collection[dt.date] = ()
) -> pd.DatetimeIndex:
    """The days of work within the deadline. A week's work starts on Monday.

    A fraction of a day is a whole day in that share of the weeks: 5.5 is every other Saturday.

    >>> working_days(dt.date(2022, 2, 3), Assumptions(deadline_days=7)).day.tolist()
    [4, 7, 8, 9, 10]
    """
    days = pd.date_range(after, periods=assumptions.deadline_days + 1)[1:]
    weeks, per_week = _weeks(days), assumptions.days_per_week
    worked = days.day_of_week < np.floor((weeks + 1) * per_week) - np.floor(weeks * per_week)
    return days[worked & ~days.isin(pd.to_datetime(list(holidays)))][: assumptions.working_days]


def trips(days: pd.DatetimeIndex, assumptions: Assumptions) -> NDArray[np.int64]:
    """The trip that each day belongs to. One ends after `trip_days`, or at a weekend off.

    >>> trips(pd.bdate_range("2022-02-03", periods=8), Assumptions(trip_days=3)).tolist()
    [0, 0, 1, 1, 1, 2, 2, 3]
    """
    length = max(int(assumptions.trip_days), 1)
    weeks = pd.Series(_weeks(days) * (assumptions.days_per_week < 7 and length <= 7))
    return (weeks.groupby(weeks).cumcount() % length == 0).cumsum().to_numpy(np.int64) - 1


def _weeks(days: pd.DatetimeIndex) -> NDArray[np.int64]:
    a_monday = pd.Timestamp(2001, 1, 1)
    return np.asarray((days - a_monday).days // 7, dtype=np.int64)
