from datetime import date

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

from portfolio.contracts import Contract
from rsloss.errors import InputError
from rsloss.losses import backtest_forecast

CODES = 4100000 + np.arange(5)


def replay(region, seasons, **options):
    return backtest_forecast(
        region.series, region.yields, seasons=seasons, window=region.window, **options
    )


@pytest.fixture(scope="module")
def backtest(region):
    return replay(region, (2020, 2022), scope=CODES, yield_lag=2)


@pytest.fixture(scope="module")
def last(backtest):
    return backtest.table[backtest.table["as_of"].dt.month == 2]


def test_each_row_is_the_forecast_that_would_have_been_made(region, backtest):
    then = region.forecast(
        series=region.series.query("date <= '2021-01-01'"),
        yields=region.yields.query("season <= 2019"),
        season=2021,
        as_of=date(2021, 1, 16),
    )
    rows = backtest.table[backtest.table["as_of"] == "2021-01-16"]
    columns = ["ibge_code", "yield_kg_ha", "p10_kg_ha", "p90_kg_ha"]
    assert rows[columns].to_numpy() == pytest.approx(then.table[columns].head(5).to_numpy())


def test_baselines_use_only_the_yields_known_then(region, last):
    known = region.yields.query("ibge_code == 4100000 and season <= 2020")
    line = stats.linregress(known["season"], known["yield_kg_ha"])
    row = last.query("ibge_code == 4100000 and season == 2022").iloc[0]
    assert row["trend_kg_ha"] == pytest.approx(line.intercept + line.slope * 2022)
    assert row["five_season_kg_ha"] == pytest.approx(known["yield_kg_ha"].tail(5).mean())


def test_skill_groups_leap_years_with_the_others(backtest, last):
    skill = backtest.skill().query("predictor == 'forecast'")
    assert skill["composite"].tolist() == ["12-18", "01-03", "01-16", "02-01"]
    assert (skill["cases"] == 15).all()
    error = last["yield_kg_ha"] - last["observed_kg_ha"]
    inside = last.eval("p10_kg_ha <= observed_kg_ha <= p90_kg_ha")
    assert skill.iloc[-1, -3:].tolist() == pytest.approx(
        [np.sqrt(np.mean(error**2)), error.mean(), inside.mean()]
    )


def test_alarms_count_against_the_given_expected_yields(backtest, last):
    expected = pd.DataFrame(3500.0, index=[2020, 2021, 2022], columns=CODES)
    row = backtest.alarms(0.8, expected).query("predictor == 'forecast'").iloc[-1]
    counts = pd.crosstab(last["yield_kg_ha"] < 2800, last["observed_kg_ha"] < 2800).to_numpy()
    assert row[["quiet", "misses", "false_alarms", "hits"]].tolist() == counts.ravel().tolist()


def test_a_book_of_one_municipality_pays_at_its_own_quantiles(backtest, last):
    expected = pd.DataFrame(5000.0, index=[2022], columns=CODES)
    book = backtest.book_losses(Contract((1.0,)), pd.Series({CODES[0]: 7.0}), expected).iloc[-1]
    row = last.query("ibge_code == 4100000 and season == 2022").iloc[0]
    yields = row[["observed_kg_ha", "yield_kg_ha", "p90_kg_ha", "p10_kg_ha"]].to_numpy(float)
    assert book[["realised", "forecast", "p10", "p90"]].tolist() == pytest.approx(
        1 - yields / 5000, abs=0.004
    )


def test_seasons_that_cannot_be_replayed_are_named(region):
    backtest = replay(region, (2012, 2014))
    assert set(backtest.table["season"]) == {2014}
    assert "could not score 2011/12, 2012/13" in str(backtest.notices[0])


def test_no_season_to_replay_is_an_error_with_the_cause(region):
    with pytest.raises(InputError, match=r"backtest\.seasons.*needs 4 seasons"):
        replay(region, (2011, 2012))


def test_results_draw_themselves(region, backtest):
    forecast = region.forecast()
    assert len(backtest.plot(Figure().subplots()).lines) == 4
    assert forecast.plot(Figure().subplots()).get_ylabel() == "NDVI"
    scatter = forecast.calibration.plot(Figure().subplots()).collections[0]
    assert len(scatter.get_offsets()) == 12 * 20


def test_names_stay_text_in_notebooks(region):
    forecast = region.forecast(series=region.series.assign(municipality="<b>x</b>"))
    assert "&lt;b&gt;x" in forecast._repr_html_()
