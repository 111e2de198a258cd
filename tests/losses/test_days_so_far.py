"""The forecast partway through a month, and the rest of the season, on a simulated climate."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from rsloss import sources
from rsloss.errors import InputError
from rsloss.losses import WeatherSignal, backtest_signal
from rsloss.losses.monthly_weather import month_number, monthly_weather
from rsloss.losses.weather_reasons import weather_reasons
from rsloss.losses.weather_signal import ThroughMonths
from tests.losses.simulated_climate import as_days, simulate_climate

MIDWAY = date(2022, 1, 20)


@pytest.fixture(scope="module")
def climate():
    return simulate_climate()


@pytest.fixture(scope="module")
def weather(climate):
    """A monthly history, and daily rows from November 2021."""
    late = climate.weather["start"] >= "2021-11-01"
    return pd.concat([climate.weather[~late], as_days(climate.weather[late])], ignore_index=True)


@pytest.fixture(scope="module")
def signal(climate, weather):
    return climate.signal(weather)


def mean(forecast):
    return forecast.table["yield_kg_ha"].mean()


def width(forecast):
    return forecast.table.eval("p90_kg_ha - p10_kg_ha").mean()


def monthly_means(climate, month):
    rows = climate.weather[climate.weather["start"].dt.month == month]
    return rows.groupby(rows["start"].dt.year)["rain_mm"].mean()


def test_a_dry_month_enters_day_by_day_and_ends_at_the_monthly_forecast(climate, signal):
    days = pd.date_range("2021-12-31", "2022-01-31").date
    path = [signal.forecast(2022, day) for day in days]
    assert [each.last_day for each in path] == list(days)
    for end in (0, -1):
        assert_frame_equal(path[end].table, climate.signal().forecast(2022, days[end]).table)
    means = np.array([mean(each) for each in path])
    moved = (means - means[0]) / (means[-1] - means[0])
    assert moved[24] > 0.5
    assert np.diff(moved).min() > 0 and np.diff(moved).max() < 2 / 31
    assert not any(
        "lacks" in str(n) or "only" in str(n) for each in path[20:] for n in each.notices
    )


def test_the_range_narrows_through_the_month_that_decides():
    climate = simulate_climate(last_mm=150)
    signal = climate.signal(as_days(climate.weather.query("start >= '1995'")))
    days = [date(2021, 12, 31), date(2022, 1, 1), date(2022, 1, 16), date(2022, 1, 31)]
    start, first, half, end = (width(signal.forecast(2022, day)) for day in days)
    assert start > first > 0.95 * start
    assert half == pytest.approx(np.sqrt((start**2 + end**2) / 2), rel=0.05)
    assert end < 0.8 * start


def test_the_seasons_first_days_give_about_the_usual_yield(climate, signal):
    forecast = signal.forecast(2022, date(2021, 11, 2))
    usual = climate.yields.query("2002 <= season < 2022").eval("yield_kg_ha + 30 * (2022 - season)")
    assert mean(forecast) == pytest.approx(usual.mean(), rel=0.06)
    assert "say little about the season" in " ".join(map(str, forecast.notices))


def test_no_later_day_moves_the_forecast_its_reasons_or_its_remainders(climate, weather, signal):
    changed = weather.copy()
    changed.loc[changed["start"] > str(MIDWAY), ["rain_mm", "tmax_c"]] = 90.0, 45.0
    for other in map(climate.signal, (changed, weather[weather["start"] <= str(MIDWAY)])):
        one, two = (each.forecast(2022, MIDWAY) for each in (signal, other))
        assert_frame_equal(one.table, two.table, check_exact=True)
        assert_frame_equal(
            weather_reasons(signal, one, MIDWAY).table, weather_reasons(other, two, MIDWAY).table
        )
        assert other.remainders(2022, MIDWAY) == signal.remainders(2022, MIDWAY)
        assert_frame_equal(*(s.like(2022, MIDWAY, [2012])[2012].table for s in (signal, other)))


def test_a_period_that_ends_after_as_of_is_not_used(climate, weather, signal):
    known = weather[weather["start"] <= str(MIDWAY)]
    flood = known.tail(12).assign(ibge_code=climate.sites.index, days=20, rain_mm=900.0)
    flood["start"] = pd.Timestamp("2022-01-21")
    forecast = climate.signal(pd.concat([known, flood])).forecast(2022, date(2022, 1, 25))
    assert_frame_equal(forecast.table, signal.forecast(2022, MIDWAY).table)


def test_days_missing_from_a_past_month_are_usual_and_not_dry(climate, weather, signal):
    gap = weather["start"].between("2022-01-05", "2022-01-14")
    forecast = climate.signal(weather[~gap]).forecast(2022, date(2022, 2, 28))
    unseen, seen = (mean(signal.forecast(2022, day)) for day in (date(2021, 12, 31), None))
    assert 0.35 < (unseen - mean(forecast)) / (unseen - seen) < 0.8
    assert "only 21 of 31 days of 01/2022" in " ".join(map(str, forecast.notices))


def test_a_municipality_whose_days_stop_early_takes_its_neighbours(climate, weather, signal):
    stops = weather.eval("ibge_code == 4100060 and start > '2022-01-02'")
    rows = [
        s.forecast(2022, MIDWAY).table.iloc[5] for s in (signal, climate.signal(weather[~stops]))
    ]
    assert rows[1]["yield_kg_ha"] == pytest.approx(rows[0]["yield_kg_ha"], rel=0.03)


def test_new_stations_after_a_municipal_history_show_their_drought(climate):
    history, now = (climate.weather.query(f"start {sign} '2021-11-01'") for sign in ("<", ">="))
    gauges = now.join(climate.sites, on="ibge_code")
    gauges = gauges.assign(station=gauges["ibge_code"].astype(str), ibge_code=np.nan)
    record = monthly_weather(pd.concat([history, gauges]), climate.sites)
    rain = record.at("rain_mm", np.array(month_number(MIDWAY)))
    np.testing.assert_allclose(rain, now.loc[now["start"] == "2022-01-01", "rain_mm"], rtol=0.02)


@pytest.mark.parametrize("day", [date(2021, 11, 9), date(2021, 12, 31), MIDWAY, date(2022, 2, 27)])
def test_the_season_like_itself_is_its_final_forecast(climate, weather, day):
    uneven = weather.assign(rain_mm=weather["rain_mm"] * (1 + (weather["start"].dt.day > 20)))
    signal = climate.signal(uneven)
    like, final = signal.like(2022, day, [2022])[2022], signal.forecast(2022)
    assert_frame_equal(like.table[final.table.columns], final.table)


def test_remainders_are_ranked_by_the_rain_to_come(climate, signal):
    february = monthly_means(climate, 2)
    february *= np.where(february.index % 4, 1, 28 / 29)
    to_come = (11 / 31 * monthly_means(climate, 1) + february).loc[:2021]
    ranked = signal.remainders(2022, MIDWAY)
    assert (ranked["driest"], ranked["wettest"]) == (to_come.idxmin(), to_come.idxmax())
    assert (to_come < to_come[ranked["median"]]).sum() == len(to_come) // 2
    driest, wettest = (
        signal.like(2022, date(2021, 12, 31), [year])[year]
        for year in (
            monthly_means(climate, 1).loc[:2021].idxmin(),
            monthly_means(climate, 1).idxmax(),
        )
    )
    assert mean(driest) < mean(wettest) - 500


def test_nothing_remains_of_a_finished_season(signal):
    assert signal.remainders(2022, date(2022, 2, 28)) == signal.like(2022, None, [2012]) == {}


@pytest.mark.parametrize("year", [1950, 2040])
def test_a_season_with_no_weather_is_refused(signal, year):
    with pytest.raises(InputError, match=f"like_season.*from {year}-01 to {year}-02"):
        signal.like(2022, MIDWAY, [2012, year])


def test_the_reasons_compare_the_same_days(climate, signal):
    reasons = weather_reasons(signal, signal.forecast(2022, MIDWAY), MIDWAY)
    months = [monthly_means(climate, month) for month in (11, 12, 1)]
    so_far = (months[0] + months[1]).shift() + 20 / 31 * months[2]
    means = reasons.table.mean(numeric_only=True)
    assert means["rain_mm"] == pytest.approx(so_far[2022])
    assert means["normal_rain_mm"] == pytest.approx(so_far.loc[1992:2021].mean())
    assert reasons.running.loc[MIDWAY, 2005] == pytest.approx(so_far[2005])
    assert reasons.table["driest_month"].eq("01/2022").mean() > 0.7
    assert all(months[2][year] < 110 for year in reasons.droughts) and reasons.droughts


def test_real_days_so_far_beat_dropping_them(reference_data):
    """NASA POWER's days from 2011, after the gauge grid's months."""
    days, grid = (
        sources.read_weather(reference_data / "weather" / name).table
        for name in ("power_parana_5_daily_2011_2020.csv.gz", "monthly/pr.csv.gz")
    )
    yields = sources.read_yields(
        reference_data / "yields/pam_parana.csv", crop="soy", places=None
    ).table
    grid, yields = (rows[rows["ibge_code"].isin(days["ibge_code"])] for rows in (grid, yields))
    signal = WeatherSignal(
        pd.concat([grid[grid["start"] < "2011"], days]),
        yields,
        window=("12-01", "01-31"),
        sowing_month=11,
    )
    skill = backtest_signal(ThroughMonths(signal), yields, seasons=(2012, 2020)).skill()
    skill = skill[skill["predictor"] == "forecast"].set_index("composite")
    squares = skill["rmse_kg_ha"] ** 2
    within = ["12-10", "12-20", "01-10", "01-20"]
    assert squares[within].mean() < squares[["11-30", "12-31"]].mean()
    assert 0.7 <= skill.loc[within, "interval_coverage"].mean() <= 0.9
