"""Western Paraná's soy: MOD13Q1 means against IBGE yields."""

from datetime import date

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from rsloss.losses import backtest_forecast, forecast_yields
from rsloss.sources import read_ndvi_table, read_yields

WINDOW = ("12-03", "02-01")


@pytest.fixture(scope="module")
def yields(reference_data):
    return read_yields(reference_data / "yields/pam_parana.csv", crop="soy", places=None).table


@pytest.fixture(scope="module")
def series(reference_data):
    path = reference_data / "ndvi/west_parana_dec_jan_2004_2022.csv"
    return read_ndvi_table(path, places=None).table


def test_backtest_beats_the_straight_line_with_an_honest_interval(series, yields):
    skill = backtest_forecast(series, yields, seasons=(2010, 2022), window=WINDOW).skill()
    last = skill[skill["composite"] == "02-01"].set_index("predictor")
    assert (last["cases"] == 13 * 49).all()
    assert last.at["forecast", "rmse_kg_ha"] <= 540
    assert 0.72 <= last.at["forecast", "interval_coverage"] <= 0.88
    # The baselines as an independent implementation measured them.
    baselines = last.loc[["straight_line", "trend", "five_season_mean"], "rmse_kg_ha"]
    assert baselines.tolist() == pytest.approx([562, 862, 898], abs=1)


def test_a_past_forecast_ignores_everything_that_came_later(series, yields):
    options = {"season": 2019, "window": WINDOW, "as_of": date(2019, 1, 20)}
    later = series["date"] + pd.Timedelta(days=15) > "2019-01-20"
    changed = forecast_yields(
        series.assign(ndvi=series["ndvi"].mask(later, 0.05)),
        yields.assign(yield_kg_ha=yields["yield_kg_ha"].mask(yields["season"] >= 2019, 9000)),
        **options,
    )
    assert_frame_equal(
        changed.table, forecast_yields(series, yields, **options).table, check_exact=True
    )


def test_single_season_line_passes_through_the_mean_yield_of_2008_09(reference_data, yields):
    series = read_ndvi_table(reference_data / "ndvi/west_parana_2008_09.csv", places=None).table
    forecast = forecast_yields(
        series, yields, season=2009, window=("11-16", "03-05"), method="single_season", yield_lag=2
    )
    official = yields[(yields["season"] == 2009) & yields["ibge_code"].isin(series["ibge_code"])]
    assert forecast.table["yield_kg_ha"].mean() == pytest.approx(official["yield_kg_ha"].mean())
    assert forecast.notices == ()


def test_illinois_keeps_the_skill_that_a_free_trend_gives(reference_data):
    """251 kg/ha is what the release with no prior against a free trend measured."""
    series = read_ndvi_table(reference_data / "ndvi/illinois_2010_2023.csv.gz", places=None).table
    yields = read_yields(
        reference_data / "yields/illinois_soy.csv.gz", crop="soy", places=None
    ).table
    tables = [
        forecast_yields(
            series, yields, season=season, window=("06-01", "09-13"), as_of=date(season, 8, 13)
        )
        .table.assign(season=season)
        .merge(yields, on=["ibge_code", "season"], suffixes=("", "_official"))
        for season in range(2015, 2024)
    ]
    errors = pd.concat(tables).eval("yield_kg_ha - yield_kg_ha_official")
    assert (errors**2).mean() ** 0.5 <= 1.02 * 251
