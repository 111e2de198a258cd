"""The forecast from weather, on a simulated climate and on Paraná's."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from rsloss import sources
from rsloss.errors import InputError, NoSeasonData
from rsloss.losses import WeatherSignal, backtest_signal
from rsloss.losses.calibration import HeldOut
from rsloss.losses.held_out_errors import estimate_from
from rsloss.losses.monthly_weather import month_end, month_number, monthly_weather
from rsloss.losses.season_weather import season_months
from tests.losses.simulated_climate import as_days, simulate_climate

AS_OF = date(2022, 2, 10)


@pytest.fixture(scope="module")
def climate():
    return simulate_climate()


@pytest.fixture(scope="module")
def forecast(climate):
    return climate.signal().forecast(2022, AS_OF)


def said(forecast):
    return " ".join(map(str, forecast.notices))


def share_of_drought_seen(forecast, truth):
    usual = forecast.estimate.table["usual_kg_ha"].mean()
    return (usual - forecast.table["yield_kg_ha"].mean()) / (usual - truth.mean())


def test_a_dry_month_is_forecast_as_a_drought_with_shared_errors(climate, forecast):
    assert 0.65 < share_of_drought_seen(forecast, climate.truth()) < 1.2
    assert forecast.last_day == date(2022, 1, 31)
    assert forecast.season_share > 0.4
    assert forecast.notices == ()


def test_rain_alone_sees_it_too(climate):
    forecast = climate.signal(climate.weather.drop(columns="tmax_c")).forecast(2022, AS_OF)
    assert 0.6 < share_of_drought_seen(forecast, climate.truth()) < 1.2
    assert "only rain is used" in said(forecast)


def test_a_northern_season_follows_its_window():
    climate = simulate_climate(month=8)
    forecast = climate.signal(window=("06-01", "08-31"), sowing_month=10).forecast(2022)
    assert 0.65 < share_of_drought_seen(forecast, climate.truth()) < 1.2


@pytest.mark.parametrize(
    ("window", "sowing", "first", "last"),
    [
        (("11-01", "02-28"), 10, "2021-10-31", "2022-02-28"),
        (("03-15", "06-30"), 2, "2022-02-28", "2022-06-30"),
        (("06-01", "09-10"), 5, "2022-05-31", "2022-08-31"),
        (("09-15", "01-15"), 10, "2021-09-30", "2022-01-31"),
    ],
)
def test_months_run_from_sowing_to_the_windows_end(window, sowing, first, last):
    months = season_months(2022, window, sowing)
    assert (str(month_end(months[0])), str(month_end(months[-1]))) == (first, last)


@pytest.mark.parametrize("yield_lag", [1, 2])
def test_nothing_after_as_of_moves_the_forecast(climate, yield_lag):
    weather, yields = climate.weather.copy(), climate.yields.copy()
    weather.loc[weather["start"] >= "2022-02-01", ["rain_mm", "tmax_c"]] = 0.0, 45.0
    gauge = weather.tail(1).assign(ibge_code=np.nan, station="new", lon=-53.7, lat=-24.7, et0_mm=9)
    yields.loc[yields["season"] > 2022 - yield_lag, "yield_kg_ha"] = 1.0
    before = climate.signal(yield_lag=yield_lag).forecast(2022, AS_OF)
    after = climate.signal(pd.concat([weather, gauge]), yields, yield_lag=yield_lag)
    assert_frame_equal(after.forecast(2022, AS_OF).table, before.table, check_exact=True)


def test_days_give_the_forecast_of_their_months(climate):
    months = climate.weather.drop(columns="tmax_c").query("start >= '2000'")
    by_day, by_month = (
        climate.signal(w).forecast(2022, date(2022, 1, 31)) for w in (as_days(months), months)
    )
    assert_frame_equal(by_day.table, by_month.table)


def test_days_are_summed_and_a_month_with_many_missing_is_unknown(climate):
    days = pd.DataFrame({"start": pd.date_range("2021-11-01", "2022-01-20"), "days": 1})
    days = days.assign(ibge_code=4100010, rain_mm=2.0, tmax_c=30.0).drop(index=[40, 41])
    days.loc[:2, "tmax_c"] = 40.0
    record = monthly_weather(days, climate.sites.head(1))
    months = month_number(date(2021, 11, 1)) + np.arange(3)
    read = [record.at(name, months)[:, 0] for name in ("rain_mm", "tmax_c", "hot_days")]
    np.testing.assert_allclose(read, [[60, 62, np.nan], [31, 30, np.nan], [3, 0, np.nan]])


def test_a_period_across_two_months_is_shared_between_them(climate):
    periods = pd.DataFrame({"start": pd.to_datetime(["2021-11-01", "2021-11-21", "2021-12-11"])})
    periods = periods.assign(ibge_code=4100010, days=[20, 20, 21], rain_mm=[10.0, 100, 1])
    months = month_number(date(2021, 11, 1)) + np.arange(2)
    rain = monthly_weather(periods, climate.sites.head(1)).at("rain_mm", months)
    assert rain.ravel() == pytest.approx([60, 51])


def test_a_missing_month_is_not_read_as_dry():
    climate = simulate_climate(month=1, last_mm=200)
    lacking = climate.weather[climate.weather["start"] != "2021-12-01"]
    whole, forecast = (climate.signal(w).forecast(2022, AS_OF) for w in (None, lacking))
    assert forecast.table["yield_kg_ha"].mean() > whole.table["yield_kg_ha"].mean() - 100
    assert "lacks all or part of 12/2021" in said(forecast)


def test_a_month_of_zeros_is_questioned(climate):
    weather = climate.weather.copy()
    weather.loc[weather["start"] == "2022-01-01", "rain_mm"] = 0
    assert "No rain at all is recorded in 01/2022" in said(climate.signal(weather).forecast(2022))


def test_stations_stand_for_the_municipalities_around_them(climate, forecast):
    gauges = climate.weather.join(climate.sites, on="ibge_code")
    gauges = gauges.assign(station=gauges["ibge_code"].astype(str), ibge_code=pd.NA)
    gauges = gauges.astype({"ibge_code": "Int64"})
    from_gauges = climate.signal(gauges).forecast(2022, AS_OF)
    np.testing.assert_allclose(
        from_gauges.table["yield_kg_ha"], forecast.table["yield_kg_ha"], 0.01
    )
    assert "12 municipalities take" in said(from_gauges)
    unplaced = climate.signal(gauges.drop(columns=["lon", "lat"])).forecast(2022, AS_OF)
    assert "12 weather stations have no position" in said(unplaced)


def test_a_silent_station_does_not_shift_the_climate(climate):
    """Two gauges are equally far away, and only the warm one reports, a usual month."""
    starts = pd.to_datetime(["2020-01-01", "2020-01-01", "2021-01-01"])
    gauges = pd.DataFrame(
        {"station": ["cool", "warm", "warm"], "start": starts, "days": 31, "rain_mm": 100.0}
    ).assign(tmax_c=[26.0, 32.0, 32.0], lon=[-53.85, -53.65, -53.65], lat=-24.75)
    record = monthly_weather(gauges, climate.sites.head(1))
    assert record.at("tmax_c", np.array([month_number(date(2021, 1, 1))])) == pytest.approx(29)


def test_a_municipality_beyond_the_records_reach_is_left_out(climate):
    sites, last = climate.sites.copy(), climate.sites.index[-1]
    sites.loc[last, "lon"] += 3
    weather = climate.weather.query("ibge_code != @last or start < '2021-06-01'")
    forecast = climate.signal(weather, sites=sites).forecast(2022, AS_OF)
    assert list(forecast.excluded) == [last]
    assert len(forecast.table) == 11


def test_without_positions_the_state_is_pooled(climate):
    forecast = climate.signal(sites=None).forecast(2022, AS_OF)
    assert 0.65 < share_of_drought_seen(forecast, climate.truth()) < 1.2


@pytest.mark.parametrize(
    ("rows", "as_of", "error", "message"),
    [
        ("start >= '2012-06-01'", AS_OF, InputError, "needs 12 seasons before 2021/22.*finds 9"),
        ("start < '2021-06-01'", AS_OF, NoSeasonData, "earlier record ends on 2021-05-31"),
        ("start > '2030-01-01'", AS_OF, NoSeasonData, "earlier record is missing too"),
        ("days > 0", date(2021, 11, 29), NoSeasonData, "no day and no whole month"),
    ],
)
def test_a_record_too_short_or_too_old_is_refused(climate, rows, as_of, error, message):
    with pytest.raises(error, match=message):
        climate.signal(climate.weather.query(rows)).forecast(2022, as_of)


def test_the_range_recovers_simulated_errors():
    random, codes = np.random.default_rng(0), pd.RangeIndex(40)
    errors = random.normal(0, 300, (300, 1)) + random.normal(0, 300, (300, 40))
    usual = np.full_like(errors, 3000)
    held_out = HeldOut.of(np.arange(300), codes, usual + errors, usual, usual)
    now = pd.DataFrame({"location_kg_ha": 3000.0, "usual_kg_ha": 3000.0, "doubt_kg_ha": 0.0}, codes)
    estimate = estimate_from(held_out, now)
    assert estimate.table["scale_kg_ha"].mean() == pytest.approx(np.hypot(300, 300), rel=0.08)
    assert estimate.season_share == pytest.approx(0.5, abs=0.06)


def test_a_backtest_replays_what_a_run_says_at_month_ends(climate, forecast):
    backtest = backtest_signal(climate.signal(), climate.yields, seasons=(2018, 2022))
    assert backtest.skill()["composite"].unique().tolist() == ["11-30", "12-31", "01-31", "02-28"]
    assert_frame_equal(backtest.forecasts[2022, date(2022, 1, 31)].table, forecast.table)


def test_weather_alone_beats_the_trend_in_parana_with_an_honest_interval(reference_data):
    places = sources.read_municipalities(reference_data / "geo/parana.geojson").table
    yields = sources.read_yields(reference_data / "yields/pam_parana.csv", crop="soy", places=None)
    signal = WeatherSignal(
        sources.read_weather(reference_data / "weather/monthly/pr.csv.gz").table,
        yields.table,
        window=("10-01", "02-28"),
        sites=pd.DataFrame(places).set_index("ibge_code")[["lon", "lat"]],
    )
    skill = backtest_signal(signal, yields.table, seasons=(2005, 2024)).skill()
    skill = skill.set_index(["composite", "predictor"])
    for day, most in [("01-31", 0.78), ("02-28", 0.75)]:
        own, trend = skill.loc[day, "forecast"], skill.loc[day, "trend"]
        assert own["rmse_kg_ha"] <= most * trend["rmse_kg_ha"]
        assert 0.7 <= own["interval_coverage"] <= 0.9
