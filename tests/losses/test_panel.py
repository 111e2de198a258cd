from datetime import date

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pandas.testing import assert_frame_equal
from scipy import stats

from rsloss.errors import InputError
from rsloss.losses import forecast_by_date
from rsloss.losses.blend import candidate_weights, needed_prior
from rsloss.losses.forecast_errors import fit_errors, split_variance

FIRST = 4100000


def truth(region, season=2022):
    return region.yields.query("season == @season")["yield_kg_ha"].to_numpy()


def rmse(region, forecast, column="yield_kg_ha"):
    return np.sqrt(np.mean((forecast.table[column] - truth(region)) ** 2))


def width(forecast):
    table = forecast.table.set_index("ibge_code")
    return table["p90_kg_ha"] - table["p10_kg_ha"]


def test_straight_line_is_least_squares_with_municipal_levels_and_a_trend(region):
    rows = region.series[region.series["date"].dt.month.isin([12, 1])]
    rows = rows.assign(season=(rows["date"] + pd.Timedelta(days=60)).dt.year)
    means = rows.groupby(["season", "ibge_code"], as_index=False)["ndvi"].mean()
    panel = means.merge(region.yields)
    fit = smf.ols("yield_kg_ha ~ C(ibge_code) + season + ndvi", panel.query("season < 2022")).fit()
    expected = fit.predict(panel.query("season == 2022")).to_numpy()

    line = region.forecast(model="straight_line").table["yield_kg_ha"]
    assert line.to_numpy() == pytest.approx(expected)
    assert region.forecast().table["straight_line_kg_ha"].to_numpy() == pytest.approx(line)


def test_forecast_recovers_a_simulated_drought_and_its_slope(region):
    forecast = region.forecast()
    assert rmse(region, forecast) < 1.5 * np.hypot(60, 80)
    assert forecast.table["slope"].to_numpy() == pytest.approx(6000 / 60, rel=0.15)
    assert forecast.calibration.slope == pytest.approx(6000 / 60, rel=0.1)
    assert not forecast.retrospective
    assert forecast.notices == ()


@pytest.mark.parametrize(
    ("option", "response"),
    [
        ("curvature", lambda anomaly: 12000 * np.minimum(anomaly.mean(axis=-1), 0)),
        ("date_weights", lambda anomaly: 15000 * anomaly[..., 1] - 9000 * anomaly[..., 0]),
    ],
)
def test_validation_finds_the_option_that_the_data_calls_for(simulate, option, response):
    region = simulate(response=response, shared_sd=20, local_sd=40)
    forecast = region.forecast()
    assert forecast.calibration.candidates.query(option)["weight"].sum() > 0.9
    assert rmse(region, forecast) < 0.7 * rmse(region, forecast, "straight_line_kg_ha")


def test_interval_holds_about_four_in_five_simulated_outcomes(simulate):
    regions = [simulate(seed=seed, places=12, last_anomaly=0.0) for seed in range(40)]
    tables = [region.forecast().table.assign(truth=truth(region)) for region in regions]
    table = pd.concat(tables)
    assert 0.74 < table["truth"].between(table["p10_kg_ha"], table["p90_kg_ha"]).mean() < 0.89


def test_season_share_follows_the_simulated_errors(simulate):
    assert simulate(shared_sd=200, local_sd=50).forecast().season_share > 0.8
    assert simulate(shared_sd=0, local_sd=200).forecast().season_share < 0.1


def test_variance_splits_into_pair_products_and_the_rest():
    errors = np.array([[3.0, 1.0, np.nan], [-2.0, -2.0, -2.0]])
    assert split_variance(errors) == pytest.approx(((3 + 4) / 2, (5 + 4) / 2 - 3.5))


def test_error_growth_is_recovered():
    random = np.random.default_rng(1)
    shortfalls = random.uniform(0, 0.6, (400, 30))
    fit = fit_errors(random.normal(0, 100 * (1 + 2 * shortfalls)), shortfalls)
    assert fit.growth == pytest.approx(2, abs=0.5)
    assert np.sqrt(fit.variance(0.3)) == pytest.approx(160, rel=0.03)


def test_weights_are_the_likelihood_with_one_observation_a_season():
    assert candidate_weights(np.tile([1.0, 2.0], (4, 1))) == pytest.approx([0.8, 0.2])


def test_quantiles_are_students_t_floored_at_zero(simulate):
    forecast = simulate(local_sd=900).forecast()
    probabilities = [1e-7, 0.1, 0.5, 0.9, 1 - 1e-7]
    quantiles = forecast.quantiles(probabilities)
    location, scale = forecast.estimate.table[["location_kg_ha", "scale_kg_ha"]].iloc[0]
    expected = stats.t(forecast.estimate.degrees_of_freedom, location, scale).ppf(probabilities)
    assert quantiles[0] == pytest.approx(np.maximum(expected, 0))
    assert (quantiles[:, 0] == 0).all()
    columns = forecast.table[["p10_kg_ha", "yield_kg_ha", "p90_kg_ha"]]
    assert quantiles[:, 1:4] == pytest.approx(columns.to_numpy())


@pytest.mark.parametrize("yield_lag", [1, 2])
def test_nothing_dated_after_as_of_moves_the_forecast(region, yield_lag):
    options = {"as_of": date(2022, 1, 20), "yield_lag": yield_lag}
    series = region.series.assign(clear_share=0.9, ndvi_when_new=region.series["ndvi"])
    before = region.forecast(series=series, **options)

    changed, yields = series.copy(), region.yields.copy()
    changed.loc[changed["date"] >= "2022-01-17", ["ndvi", "ndvi_when_new", "clear_share"]] = 0.1
    # Cloud filling looks one composite ahead, so the newest one's final value is not yet known.
    changed.loc[changed["date"] == "2022-01-01", "ndvi"] = 0.1
    later = changed.tail(6).assign(date=lambda rows: rows["date"] + pd.Timedelta(days=365))
    changed = pd.concat([changed, later, later.assign(ibge_code=4199999)])
    yields.loc[yields["season"] > 2022 - yield_lag, "yield_kg_ha"] = 1.0
    after = region.forecast(series=changed, yields=yields, **options)

    assert_frame_equal(after.table, before.table, check_exact=True)
    assert after.season_share == before.season_share
    assert after.calibration.seasons[-1] == 2022 - yield_lag


@pytest.mark.parametrize(("day", "last"), [(15, date(2022, 1, 3)), (16, date(2022, 1, 16))])
def test_a_composite_counts_once_its_last_day_has_come(region, day, last):
    assert region.forecast(as_of=date(2022, 1, day)).last_day == last


def test_row_order_does_not_matter(region):
    shuffled = region.forecast(
        series=region.series.sample(frac=1, random_state=0),
        yields=region.yields.sample(frac=1, random_state=0),
    )
    assert_frame_equal(shuffled.table, region.forecast().table)


def test_forecast_by_date_ends_at_the_forecast_itself(region):
    options = {"season": 2022, "window": region.window, "as_of": date(2022, 1, 20)}
    path = forecast_by_date(region.series, region.yields, **options)
    assert [step.last_day.isoformat() for step in path] == [
        "2021-12-18",
        "2022-01-03",
        "2022-01-16",
    ]
    assert_frame_equal(path[-1].table, region.forecast(**options).table)


def test_three_earlier_seasons_stop_with_a_remedy(simulate):
    with pytest.raises(InputError, match=r"needs 4 seasons.*finds 3 \(2019, 2020, 2021\).*given"):
        simulate(first=2019).forecast()


def test_four_earlier_seasons_work_with_a_warning(simulate):
    region = simulate(first=2018)
    forecast = region.forecast()
    assert rmse(region, forecast) < 300
    assert any(n.serious and "calibration rests on only 4" in str(n) for n in forecast.notices)


def test_imagery_unrelated_to_yield_is_called_weak(simulate):
    notices = simulate(response=lambda anomaly: 0).forecast().notices
    assert any(notice.serious and "calibration is weak" in str(notice) for notice in notices)


def test_a_municipality_without_yields_borrows_its_level_and_gets_a_wider_interval(region):
    forecast = region.forecast(yields=region.yields.query("ibge_code != @FIRST"))
    assert forecast.table["yield_kg_ha"][0] == pytest.approx(truth(region).mean(), abs=400)
    assert width(forecast)[FIRST] > 1.5 * width(region.forecast())[FIRST]
    assert "1 municipality has fewer than 3 official yields" in str(forecast.notices[0])


def test_one_municipality_can_be_forecast_alone(simulate):
    region = simulate(places=1)
    forecast = region.forecast()
    assert rmse(region, forecast) < 400
    assert forecast.season_share == pytest.approx(1)


def test_a_lone_season_stops_with_the_remedy(simulate):
    with pytest.raises(InputError, match=r"finds 0 \(none\).*single_season"):
        simulate(first=2022).forecast()


def test_two_yields_for_one_season_are_refused(region):
    with pytest.raises(InputError, match="two yields"):
        region.forecast(yields=pd.concat([region.yields, region.yields.tail(1)]))


@pytest.mark.parametrize("method", ["panel", "single_season"])
def test_constant_ndvi_is_refused(region, method):
    with pytest.raises(InputError, match="biomass is the same"):
        region.forecast(series=region.series.assign(ndvi=0.8), method=method)


@pytest.mark.parametrize("method", ["panel", "single_season"])
def test_nullable_columns_give_the_same_forecast(region, method):
    series, yields = region.series.drop(index=8), region.yields.iloc[:-1]
    plain = region.forecast(series=series, yields=yields, method=method)
    nullable = region.forecast(
        series=series.convert_dtypes(), yields=yields.convert_dtypes(), method=method
    )
    assert_frame_equal(nullable.table, plain.table, check_dtype=False)


@pytest.mark.parametrize(("miss", "expected"), [(0.02, 1), (0.06, 0.5), (0.1, 0.25)])
def test_the_prior_counts_only_where_whole_seasons_are_missed_by_much(miss, expected):
    prior = needed_prior(np.array([1, 0.25]), np.array([miss, -miss]))
    assert prior == pytest.approx([1, expected])
