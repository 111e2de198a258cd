from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rsloss.errors import InputError
from rsloss.imagery import last_day, season_window, window_weights
from rsloss.imagery.calendar import missing_dates


@pytest.mark.parametrize(
    ("window", "first", "last"),
    [
        (("12-03", "02-29"), "2023-12-03", "2024-02-29"),
        (("10-01", "12-31"), "2023-10-01", "2023-12-31"),
        (("01-01", "03-31"), "2024-01-01", "2024-03-31"),
        (("03-01", "08-31"), "2024-03-01", "2024-08-31"),
        (("07-15", "03-01"), "2023-07-15", "2024-03-01"),
    ],
)
def test_a_window_falls_in_the_season_of_its_harvest_year(window, first, last):
    assert tuple(map(str, season_window(2024, window))) == (first, last)


@pytest.mark.parametrize("window", [("31-12", "02-01"), ("12-03",), ("12-03", "12-03")])
def test_a_window_that_is_not_two_days_is_refused(window):
    with pytest.raises(InputError):
        season_window(2024, window)


@given(st.dictionaries(st.integers(-32, 92), st.floats(0, 1), min_size=1, max_size=8))
def test_weights_give_the_daily_integral_of_the_interpolated_series(series):
    start = date(2021, 12, 3)
    weights = window_weights(
        [start + timedelta(day) for day in series], (start, start + timedelta(60))
    )
    daily = np.interp(np.arange(61), *zip(*sorted(series.items()), strict=True))
    assert weights @ list(series.values()) == pytest.approx(np.sum(daily[1:] + daily[:-1]) / 2)


def test_another_seasons_date_weighs_nothing():
    dates = [date(2021, 1, 17), date(2021, 12, 19)]
    assert window_weights(dates, (date(2021, 12, 3), date(2022, 1, 2))).tolist() == [0, 30]


def test_a_monthly_composite_ends_with_its_month():
    assert last_day(date(2024, 2, 1), 30) == date(2024, 2, 29)
    assert last_day(date(2021, 12, 19), 16) == date(2022, 1, 3)


@pytest.mark.parametrize(
    ("dates", "days", "missing"),
    [
        (["2021-12-03", "2021-12-19", "2022-01-17"], 16, ["2022-01-01"]),
        (["2021-12-19", "2021-12-27", "2022-01-09"], 16, ["2022-01-01"]),
        (["2021-12-01", "2022-02-01"], 30, ["2022-01-01"]),
        (["2021-12-16", "2021-12-26", "2022-01-15"], 10, ["2022-01-05"]),
    ],
)
def test_missing_composites_follow_the_products_calendar(dates, days, missing):
    dates = [date.fromisoformat(day) for day in dates]
    assert list(map(str, missing_dates(dates, days, (dates[0], dates[-1])))) == missing
