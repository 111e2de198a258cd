"""Faults planted in simulated gauges are found, and droughts are left alone."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from rsloss import sources
from rsloss.errors import InputError
from rsloss.weather import check_weather, weigh_findings
from tests.weather.conftest import spoil

ALL = [f"G{n}" for n in range(12)]


def found(checked):
    return checked.findings[["source", "finding", "used"]].to_numpy().tolist()


def test_sound_gauges_pass_untouched(months, days):
    for table in (months, days):
        checked = check_weather(table)
        assert found(checked) == []
        pd.testing.assert_frame_equal(checked.table, table)


@pytest.mark.parametrize(
    ("finding", "how", "start", "end"),
    [
        ("blocked", lambda rain: 0, "2023-12", "2030"),
        ("blocked", lambda rain: rain / 25.4, "2010-01", "2010-06"),
        ("too_dry", lambda rain: rain / 4, "2023-11", "2030"),
        ("too_wet", lambda rain: rain * 10, "2024-01", "2024-01"),
        ("stuck", lambda rain: 151.3, "2023-10", "2030"),
        ("wrong_unit", lambda rain: rain / 30, "1999", "2030"),
        ("wrong_unit", lambda rain: rain * 4.6, "1999", "2030"),
        ("step", lambda rain: rain / 2, "2020-03", "2030"),
        ("step", lambda rain: rain / 2, "1999", "2005-02"),
    ],
)
def test_exactly_the_broken_months_are_set_aside(months, finding, how, start, end):
    rows = spoil(months, how, start, end)
    checked = check_weather(months.sample(frac=1, random_state=0))
    assert found(checked) == [["G5", finding, False]]
    pd.testing.assert_frame_equal(checked.table.sort_index(), months[~rows])


def test_a_drift_is_told_from_a_step(months):
    spoil(months, lambda rain: rain * np.linspace(1, 0.3, len(rain)), "2012")
    checked = check_weather(months)
    assert found(checked)[-1] == ["G5", "drift", False]
    assert checked.table.query("station == 'G5'")["start"].max().year < 2020


def test_a_small_step_is_listed_and_kept(months):
    spoil(months, lambda rain: rain * 0.7, "2018")
    checked = check_weather(months)
    assert ["G5", "step", True] in found(checked)
    assert len(checked.table) == len(months)


def test_two_blocked_gauges_do_not_hide_each_other(months):
    spoil(months, lambda rain: 0, "2023-12", stations=["G5", "G6"])
    assert found(check_weather(months)) == [["G5", "blocked", False], ["G6", "blocked", False]]


def test_gauges_with_no_position_are_compared_with_those_that_move_with_them(months):
    spoil(months, lambda rain: 0, "2023-12")
    assert found(check_weather(months.drop(columns=["lon", "lat"]))) == [["G5", "blocked", False]]


@pytest.mark.parametrize("share", [0, 0.05, 0.3])
@pytest.mark.parametrize("stations", [ALL, ALL[:8], ["G0", "G1", "G4", "G5"]])
def test_a_drought_that_neighbours_share_is_never_set_aside(months, days, stations, share):
    for table in (months, days):
        spoil(table, lambda rain: rain * share, "2022-11", "2023-02-28", stations=stations)
        assert len(check_weather(table).table) == len(table)


def test_a_season_in_another_unit_everywhere_is_doubted(months):
    spoil(months, lambda rain: rain / 30, "2023-10", stations=ALL)
    assert sorted(found(check_weather(months))) == [[s, "unheard_of", True] for s in sorted(ALL)]


def test_a_whole_record_in_another_unit_stops(months):
    with pytest.raises(InputError, match=r"layout\.weather\.unit"):
        check_weather(months.assign(rain_mm=months["rain_mm"] / 10))


@pytest.mark.parametrize(
    ("finding", "how", "start"),
    [("temperature", lambda c: c + 7, "2024-01"), ("step", lambda c: c + 3, "2021-01")],
)
def test_a_broken_thermometer_loses_its_heat_and_keeps_its_rain(months, finding, how, start):
    rows = spoil(months, how, start, name="tmax_c")
    checked = check_weather(months)
    assert found(checked) == [["G5", finding, False]]
    assert checked.table["tmax_c"].isna().tolist() == rows.tolist()


@pytest.mark.parametrize(
    ("finding", "name", "value"),
    [("blocked", "rain_mm", 0.2), ("stuck", "rain_mm", 6.4), ("stuck", "tmax_c", 30.0)],
)
def test_days_are_set_aside_from_the_middle_of_a_month(days, finding, name, value):
    rows = spoil(days, lambda _: value, "2023-11-14", name=name)
    checked = check_weather(days)
    assert found(checked) == [["G5", finding, False]]
    kept = checked.table.dropna(subset=name).index
    # The dry days just before a gauge blocks cannot be told from those after.
    assert not rows[kept].any() and rows.drop(kept).index.min() >= rows.idxmax() - 14


def test_a_month_spread_evenly_over_its_days_is_not_stuck(days):
    spoil(days, lambda rain: rain.mean(), "2023-11-01", "2023-11-30")
    spoil(days, lambda rain: 1.5, "2022-11-10", "2022-12-20", stations=ALL)
    assert found(check_weather(days)) == []


def test_nothing_after_the_date_informs_a_check(months):
    spoil(months, lambda rain: rain / 4, "2021-11", "2021-12")
    before = check_weather(months, as_of=date(2022, 1, 30))
    spoil(months, lambda rain: rain / 4, "2022-01")
    after = check_weather(months, as_of=date(2022, 1, 30))
    pd.testing.assert_frame_equal(before.table, after.table)
    pd.testing.assert_frame_equal(before.findings, after.findings)
    assert after.table["start"].max() == pd.Timestamp("2021-12-01")
    assert check_weather(months, as_of=date(1990, 1, 1)).table.empty


def test_the_warning_names_the_gauge_and_the_money_that_rests_on_it(months):
    spoil(months, lambda rain: 0, "2023-12")
    spoil(months, lambda rain: 0, "2005-01", "2005-03", stations=["G0"])
    sites = pd.DataFrame({"lon": [-53.6, -53.55, -54], "lat": [-24.6, -24.6, -25]}, [1, 2, 3])
    stakes = weigh_findings(
        check_weather(months),
        season=(date(2023, 10, 1), date(2024, 2, 29)),
        sites=sites,
        sum_insured=pd.Series({1: 100.0, 2: 20.0, 3: 3.0}),
        expected_indemnity=5,
        cost=len,
    )
    columns = ["source", "in_season", "sum_insured"]
    assert stakes.findings[columns].to_numpy().tolist() == [["G0", False, 3], ["G5", True, 120]]
    assert stakes.indemnities == {"as_used": 5, "as_read": len(months)}
    warning, note = stakes.notices
    assert warning.serious and not note.serious
    assert "G5 shows next to no rain" in str(warning) and "120" in str(warning)


@pytest.mark.parametrize("state", ["pr", "sc", "ms", "go", "mt"])
def test_real_records_and_their_droughts_are_believed(reference_data, state):
    seats = sources.read_municipalities(reference_data / "geo/brazil_seats.csv").table
    weather = pd.read_csv(reference_data / f"weather/monthly/{state}.csv.gz")
    starts = pd.to_datetime(weather.pop("date"))
    weather = weather.assign(start=starts, days=starts.dt.days_in_month)
    checked = check_weather(weather, sites=pd.DataFrame(seats).set_index("ibge_code"))
    gone = starts.drop(checked.table.dropna().index)
    assert len(gone) < 0.001 * len(weather)
    assert not (gone.dt.year + (gone.dt.month >= 7)).isin([2012, 2019, 2022]).any()
