from datetime import date

import numpy as np
import pandas as pd
import pytest

from rsloss.errors import InputError

FIRST = 4100000
NOW = "date > '2021-07-01'"


def summary(forecast):
    table = forecast.table.set_index("ibge_code")
    return table["yield_kg_ha"], table["p90_kg_ha"] - table["p10_kg_ha"]


@pytest.mark.parametrize("lost", ["2021-12-03", "2021-12-19", "2022-01-01", "2022-01-17"])
def test_a_missing_composite_widens_the_interval_and_leaves_the_yield(region, lost):
    yields, widths = summary(region.forecast())
    forecast = region.forecast(series=region.series[region.series["date"] != lost])
    gap_yields, gap_widths = summary(forecast)
    assert gap_yields.mean() == pytest.approx(yields.mean(), rel=0.01)
    assert gap_widths.mean() > widths.mean()
    assert "20 municipalities lack NDVI" in str(forecast.notices[0])


def test_a_gap_keeps_the_municipalitys_own_anomaly(region):
    series = region.series.copy()
    own = series.eval(f"ibge_code == {FIRST} and {NOW}")
    series.loc[own, "ndvi"] -= 0.1
    yields, widths = summary(region.forecast(series=series))
    series.loc[own & (series["date"] >= "2022-01-01"), "ndvi"] = np.nan
    gap_yields, gap_widths = summary(region.forecast(series=series))
    assert gap_yields[FIRST] == pytest.approx(yields[FIRST], abs=100)
    assert gap_widths[FIRST] > widths[FIRST]


def test_a_gap_follows_its_own_regions_anomaly_that_day(region):
    regions = pd.DataFrame({"ibge_code": FIRST + np.arange(20), "region": ["A"] * 10 + ["B"] * 10})
    series = region.series.copy()
    day = series["date"] == "2022-01-01"
    series.loc[day & (series["ibge_code"] < FIRST + 10), "ndvi"] -= 0.3
    hidden = day & (series["ibge_code"] == FIRST)
    curve = region.forecast(series=series[~hidden], regions=regions).ndvi_curve([FIRST])
    filled = curve.set_index("date").at["2022-01-01", "ndvi"]
    assert filled == pytest.approx(series.loc[hidden, "ndvi"].item(), abs=0.05)


def test_cloud_widens_the_interval_and_leaves_the_yield(region):
    yields, widths = summary(region.forecast())
    cloudy = region.series.assign(clear_share=np.where(region.series.eval(NOW), 0.3, 1.0))
    forecast = region.forecast(series=cloudy)
    assert summary(forecast)[0].to_numpy() == pytest.approx(yields.to_numpy())
    assert (summary(forecast)[1] > widths).all()
    assert forecast.table["clear_share"].to_numpy() == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("rows", "reason"), [(NOW, "No clear NDVI"), ("date < '2020-07-01'", "earlier seasons of NDVI")]
)
def test_a_municipality_without_enough_ndvi_is_left_out_with_the_reason(region, rows, reason):
    series = region.series.query(f"not (ibge_code == {FIRST} and {rows})")
    forecast = region.forecast(series=series)
    assert FIRST not in forecast.table["ibge_code"].to_numpy()
    assert list(forecast.excluded) == [FIRST]
    assert reason in str(forecast.excluded[FIRST])
    assert forecast.quantiles([0.5]).shape == (19, 1)


def test_a_municipality_that_was_never_seen_is_left_out_with_the_reason(region):
    series = region.series.assign(ndvi=region.series["ndvi"].mask(region.series.ibge_code == FIRST))
    assert "No clear NDVI" in str(region.forecast(series=series).excluded[FIRST])


def test_imagery_that_stops_early_is_reported_and_compared_like_with_like(region):
    stale = region.forecast(series=region.series.query("date < '2022-01-10'"))
    on_time = region.forecast(as_of=date(2022, 1, 20))
    pd.testing.assert_series_equal(summary(stale)[0], summary(on_time)[0])
    assert stale.notices[0].serious
    assert "stops on 2022-01-16" in str(stale.notices[0])
    assert on_time.notices == ()


def test_a_date_that_earlier_seasons_lack_is_not_read_as_an_anomaly(region):
    series = region.series.query(f"{NOW} or date.dt.month in (12, 1)")
    wide = region.forecast(series=series, window=("11-17", "02-17"))
    yields = summary(region.forecast())[0]
    assert summary(wide)[0].mean() == pytest.approx(yields.mean(), rel=0.01)


def test_as_of_before_any_composite_names_the_keys_to_check(region):
    with pytest.raises(InputError, match=r"complete by 2021-12-10.*losses\.as_of"):
        region.forecast(as_of=date(2021, 12, 10))


def test_ndvi_curve_sets_the_season_against_earlier_ones(region):
    curve = region.forecast().ndvi_curve().set_index("date").loc["2022-01-01"]
    new_year = region.series.query("date.dt.day_of_year == 1").groupby("date")["ndvi"].mean()
    expected = [new_year.iloc[-1], *np.quantile(new_year.iloc[:-1], [0.1, 0.5, 0.9])]
    assert curve.to_numpy(float) == pytest.approx(expected)


def test_a_hole_in_a_lone_season_is_reported(region):
    series = region.series.query(NOW)
    series = series[series["date"] != "2022-01-01"]
    forecast = region.forecast(series=series, method="single_season")
    assert "No composite covers 13 consecutive days" in str(forecast.notices[-1])


def test_dates_that_shift_from_season_to_season_are_matched(region):
    shift = pd.to_timedelta((region.series["date"] + pd.Timedelta(days=90)).dt.year % 3, unit="D")
    shifted = region.forecast(series=region.series.assign(date=region.series["date"] + shift))
    assert summary(shifted)[0].to_numpy() == pytest.approx(summary(region.forecast())[0], abs=40)


def test_a_second_crop_is_forecast_within_its_own_year(region):
    series = region.series.assign(date=region.series["date"] + pd.Timedelta(days=96))
    second = region.forecast(series=series, window=("03-09", "05-08"))
    assert summary(second)[0].to_numpy() == pytest.approx(summary(region.forecast())[0], abs=40)


def test_a_monthly_composite_is_complete_at_the_months_end(region):
    months = pd.to_datetime(["2021-12-01", "2022-01-01", "2022-02-01"])
    series = region.series.query(NOW).groupby("ibge_code").head(3).assign(date=np.tile(months, 20))
    options = {"series": series, "method": "single_season", "window": ("12-01", "02-28")}
    assert region.forecast(as_of=date(2022, 2, 27), **options).last_day == date(2022, 1, 31)
    assert region.forecast(as_of=date(2022, 2, 28), **options).last_day == date(2022, 2, 28)


def test_a_late_drought_is_not_written_into_an_early_gap(region):
    series = region.series.copy()
    early = (series["date"].dt.month == 12) & (series["date"].dt.day < 10)
    series.loc[early, "ndvi"] = np.random.default_rng(0).normal(0.7, 0.03, early.sum())
    forecast = region.forecast(series=series[series["date"] != "2021-12-03"])
    assert forecast.ndvi_curve()["ndvi"][0] == pytest.approx(0.7, abs=0.015)


def test_a_gap_in_a_deep_drought_keeps_the_shape_that_anomalies_have(region):
    random = np.random.default_rng(0)
    vigour = random.normal(0, 0.05, (13, 20, 1))
    vigour[-1] -= 0.3
    shape = np.array([0.1, 0.3, 1.0, 0.5, 0.9, 0.2])
    series = region.series.assign(ndvi=(0.7 + vigour * shape).ravel())
    forecast = region.forecast(series=series[series["date"] != "2021-12-19"])
    assert forecast.ndvi_curve()["ndvi"][1] == pytest.approx(0.7 + vigour[-1].mean(), abs=0.01)
