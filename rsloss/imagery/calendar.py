"""Seasons, composite calendars, and the rule that turns dated NDVI into biomass."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rsloss.errors import InputError
from rsloss.speech import tr

Period = tuple[date, date]

# An observation further than this from the window says nothing about the window.
REACH_DAYS = 32
# Aqua's 16-day composites begin this long after Terra's, and VIIRS begins one with each.
HALF_STEP_DAYS = 8
_FIRST_MONTH_OF_SEASON = 8


def season_window(season: int, window: Sequence[str]) -> Period:
    """The first and last day of two "MM-DD" in the season harvested in the year `season`.

    A window that opens from August on, or crosses New Year, opens in the year before.

    >>> [str(day) for day in season_window(2022, ("12-03", "02-29"))]
    ['2021-12-03', '2022-02-28']
    """
    if len(window) != 2:
        raise InputError(
            tr(
                'A window is two days such as ["12-03", "02-01"], not {window}.',
                window=list(window),
            )
        )
    first, last = (_month_and_day(text) for text in window)
    if first == last:
        raise InputError(
            tr("The window {window} has no length. Give two different days.", window=list(window))
        )
    crosses_new_year = last < first
    year = season - (crosses_new_year or first[0] >= _FIRST_MONTH_OF_SEASON)
    return _in_year(year, *first), _in_year(year + crosses_new_year, *last)


def window_weights(dates: Iterable[Any], window: Period) -> NDArray[np.float64]:
    """Days of the window that each date stands for, so that biomass is `weights @ ndvi`.

    NDVI is linear between dates, and flat before the first and after the last. Dates just outside
    the window take part in the interpolation; those more than `REACH_DAYS` away weigh nothing.
    The weights add up to the window's length, unless no date is within reach.

    >>> dates = [date(2022, 1, 1), date(2022, 1, 17)]
    >>> window_weights(dates, (date(2022, 1, 1), date(2022, 2, 1))).tolist()
    [8.0, 23.0]
    """
    days = days_since(window[0], dates)
    length = (window[1] - window[0]).days
    weights = np.zeros(len(days))
    near = np.flatnonzero((days >= -REACH_DAYS) & (days <= length + REACH_DAYS))
    near = near[np.argsort(days[near])]
    knots = np.unique(np.clip([0, *days[near], length], 0, length))
    for index, unit in zip(near, np.eye(len(near)), strict=True):
        height = np.interp(knots, days[near], unit)
        weights[index] = np.diff(knots) @ (height[1:] + height[:-1]) / 2
    return weights


def days_since(origin: date, dates: Iterable[Any]) -> NDArray[np.float64]:
    """Days from `origin` to each date, timestamp or datetime64."""
    days = np.array(list(dates), dtype="datetime64[D]")
    return (days - np.datetime64(origin, "D")).astype(np.float64)


def last_day(first_day: date, period_days: int) -> date:
    """The last day of a composite. One of 28 to 31 days that opens a month covers that month."""
    if _is_month(first_day, period_days):
        return (first_day + timedelta(31)).replace(day=1) - timedelta(1)
    return first_day + timedelta(period_days - 1)


def missing_dates(dates: Sequence[date], period_days: int, period: Period) -> list[date]:
    """First days within `period` that the calendar of `dates` calls for and `dates` lack."""
    days = [period[0] + timedelta(step) for step in range((period[1] - period[0]).days + 1)]
    if all(_is_month(day, period_days) for day in dates):
        return [day for day in days if day.day == 1 and day not in dates]
    phases = {_day_of_year(day) % period_days for day in dates}
    if len(phases) == 1 or (period_days == 16 and phases == {1, 9}):
        return [
            day for day in days if _day_of_year(day) % period_days in phases and day not in dates
        ]
    # Irregular dates: a composite is missing wherever a whole one would fit.
    missing: list[date] = []
    for day in days:
        if all(abs((day - other).days) >= period_days for other in (*dates, *missing)):
            missing.append(day)
    return missing


def phase_of(day: date) -> int:
    """1 on Terra's calendar of 16 days, and 9 on Aqua's."""
    return _day_of_year(day) % 16


def dates_in_phase(phases: Sequence[int], period: Period) -> list[date]:
    """The first days of 16-day composites within the period."""
    days = (period[0] + timedelta(step) for step in range((period[1] - period[0]).days + 1))
    return [day for day in days if phase_of(day) in phases]


def _is_month(first_day: date, period_days: int) -> bool:
    return first_day.day == 1 and 28 <= period_days <= 31


def _day_of_year(day: date) -> int:
    return day.timetuple().tm_yday


def _month_and_day(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d\d)-(\d\d)", str(text))
    try:
        day = date(2000, *map(int, match.groups())) if match else None
    except ValueError:
        day = None
    if day is None:
        raise InputError(
            tr('"{text}" is not a day of the year. Write month then day, as "12-03".', text=text)
        )
    return day.month, day.day


def _in_year(year: int, month: int, day: int) -> date:
    if (month, day) == (2, 29):
        return date(year, 3, 1) - timedelta(1)
    return date(year, month, day)
