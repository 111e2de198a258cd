import numpy as np
import pandas as pd
import pytest

from portfolio.rating.hierarchical import season_rain


def table(starts, days, rain_mm, *, code=None, station=None):
    frame = pd.DataFrame({"station": station, "start": starts, "days": days, "rain_mm": rain_mm})
    return frame.assign(ibge_code=pd.Series([code] * len(frame), dtype="Int64"))


def monthly(year, rain_mm, code=1):
    starts = pd.date_range(f"{year}-01-01", periods=len(rain_mm), freq="MS")
    return table(starts, starts.days_in_month, rain_mm, code=code)


def daily(first, last, rain_mm, station="A"):
    return table(pd.date_range(first, last), 1, rain_mm, station=station)


def test_half_months_are_prorated():
    rain = season_rain(monthly(2020, [310, 100, 62, 999]), codes=[1])
    assert rain.rain_mm.loc[2020, 1] == pytest.approx(160 + 100 + 30)
    assert rain.from_stations == ()


def test_daily_rain_counts_both_ends_and_the_leap_day():
    rain = season_rain(daily("2019-01-01", "2020-12-31", 1.0), codes=[1]).rain_mm
    assert rain[1].to_dict() == {2019: 59, 2020: 60}


def test_an_incomplete_window_is_missing_and_a_dry_one_is_zero():
    weather = pd.concat(
        [monthly(2019, [0, 0, 0]), monthly(2020, [9, np.nan, 9]), monthly(2021, [9, 9])]
    )
    assert season_rain(weather, codes=[1]).rain_mm[1].dropna().to_dict() == {2019: 0}


def test_complete_stations_stand_in_only_where_a_municipality_has_no_total():
    stations = [daily("2021-01-01", "2021-03-31", mm, name) for name, mm in [("A", 1), ("B", 3)]]
    broken = daily("2021-01-17", "2021-03-31", 50, "C")
    rain = season_rain(pd.concat([monthly(2021, [0, 70, 0]), *stations, broken]), codes=[1, 2])
    assert rain.rain_mm.loc[2021].to_dict() == {1: 70, 2: 118}
    assert rain.from_stations == (2,)


def test_a_window_across_new_year_belongs_to_the_harvest_year():
    weather = daily("2020-11-01", "2021-02-28", 2.0)
    rain = season_rain(weather, codes=[1], window=("12-01", "01-31")).rain_mm
    assert rain[1].to_dict() == {2021: 124}


def test_a_repeated_day_cannot_hide_a_missing_one():
    days = daily("2021-01-01", "2021-03-31", 1.0)
    with pytest.raises(ValueError, match="A on 2021-02-01 is given twice"):
        season_rain(pd.concat([days.drop(40), days.loc[[31]]]), codes=[1])


def test_rain_of_other_places_gives_an_empty_table():
    rain = season_rain(monthly(2021, [1, 2, 3], code=9), codes=[1, 2]).rain_mm
    assert rain.shape == (0, 2)


def test_a_window_that_is_no_date_is_refused():
    with pytest.raises(ValueError, match="MM-DD"):
        season_rain(monthly(2021, [1, 2, 3]), codes=[1], window=("16/01", "15/03"))
