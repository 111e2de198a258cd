from datetime import date

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from rsloss.errors import InputError

CODES = 4100000 + np.arange(20)
REGIONS = pd.DataFrame({"ibge_code": CODES, "region": np.repeat(list("ABCD"), 5)})
ZONES = pd.DataFrame({"ibge_code": CODES, "biomass": np.linspace(30, 49, 20)})


def official(values, **columns):
    return pd.DataFrame({"ibge_code": CODES, "season": 2022, "yield_kg_ha": values, **columns})


def warnings(forecast):
    return [str(notice) for notice in forecast.notices if notice.serious]


def test_single_season_is_least_squares_with_its_prediction_interval(region):
    values = 80 * ZONES["biomass"] + np.random.default_rng(0).normal(0, 150, 20)
    forecast = region.forecast(
        method="single_season", yields=official(values), zones=ZONES, yield_lag=2
    )
    fit = sm.OLS(values, sm.add_constant(ZONES["biomass"])).fit()
    expected = fit.get_prediction().summary_frame(alpha=0.2)
    assert forecast.table[["yield_kg_ha", "p10_kg_ha", "p90_kg_ha"]].to_numpy() == pytest.approx(
        expected[["mean", "obs_ci_lower", "obs_ci_upper"]].to_numpy()
    )
    assert forecast.calibration.r_squared == pytest.approx(fit.rsquared)
    assert forecast.retrospective
    assert warnings(forecast) == []


def test_regions_are_fitted_on_area_weighted_means(region):
    area = np.tile([4.0, 0.5, 0.5, 0.5, 0.5], 4)
    yields = official(100 + 70 * ZONES["biomass"], harvested_ha=area)
    forecast = region.forecast(method="single_season", yields=yields, zones=ZONES, regions=REGIONS)
    calibration = forecast.calibration
    assert calibration.points["biomass"].to_numpy() == pytest.approx(np.arange(30, 50, 5) + 5 / 6)
    assert (calibration.intercept, calibration.slope) == pytest.approx((100, 70))
    assert "calibration rests on only 4 points" in warnings(forecast)[0]


def test_a_line_that_fits_regions_but_not_municipalities_is_weak(region):
    yields = official(3000 + 10 * ZONES["biomass"] + np.tile([600, -600, 0, -600, 600], 4))
    forecast = region.forecast(method="single_season", yields=yields, zones=ZONES, regions=REGIONS)
    assert "calibration is weak" in warnings(forecast)[0]


def test_a_negative_slope_is_a_serious_warning(region):
    yields = official(6000 - 50 * ZONES["biomass"])
    forecast = region.forecast(method="single_season", yields=yields, zones=ZONES)
    assert "calibration slope is -50.0" in warnings(forecast)[0]


def test_a_municipality_without_a_yield_is_still_placed_on_the_line(region):
    yields = official(70 * ZONES["biomass"]).iloc[1:]
    forecast = region.forecast(method="single_season", yields=yields, zones=ZONES)
    assert forecast.table["yield_kg_ha"][0] == pytest.approx(70 * 30)


def test_single_season_without_the_seasons_yields_names_the_alternatives(region):
    with pytest.raises(InputError, match=r"for 2022, and finds 0.*panel"):
        region.forecast(method="single_season", yields=region.yields.query("season < 2022"))


def test_given_line_is_floored_at_zero_and_claims_no_interval(region):
    forecast = region.forecast(method="given", intercept=-3500, slope=100, zones=ZONES)
    expected = np.maximum(100 * ZONES["biomass"] - 3500, 0)
    assert forecast.table["yield_kg_ha"].to_numpy() == pytest.approx(expected)
    assert forecast.table[["p10_kg_ha", "p90_kg_ha"]].isna().all(axis=None)
    assert "calibration line was given" in warnings(forecast)[0]
    with pytest.raises(ValueError, match="no error estimate"):
        forecast.quantiles([0.5])


def test_given_line_refuses_a_window_that_is_still_open(region):
    with pytest.raises(InputError, match=r"whole window.*2022-01-03.*panel"):
        region.forecast(method="given", intercept=0, slope=70, as_of=date(2022, 1, 5))


def test_given_needs_both_numbers(region):
    with pytest.raises(InputError, match=r"losses\.intercept"):
        region.forecast(method="given", slope=70)


def test_a_zone_without_biomass_is_left_out(region):
    zones = ZONES.assign(biomass=ZONES["biomass"].mask(ZONES.index == 0))
    forecast = region.forecast(method="given", intercept=0, slope=70, zones=zones)
    assert list(forecast.excluded) == [CODES[0]]
    assert len(forecast.table) == 19
