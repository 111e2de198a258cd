import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from portfolio.margins import SCORES
from portfolio.rating.hierarchical import PUBLISHED, Candidate
from portfolio.rating.hierarchical.design import build_design
from portfolio.rating.hierarchical.predictive import mixture_quantiles, predictive_normals
from portfolio.rating.hierarchical.yield_grid import build_panel


def forecast(region, candidate, coefficients, error_sds, season, draws=1):
    panel = build_panel(region.history, region.codes, region.neighbours, region.rain)
    by_place = np.tile(np.reshape(coefficients, (-1, 1)), (draws, 1, len(region.codes)))
    design, sds = build_design(panel, candidate, None), np.tile(error_sds, (draws, 1))
    normals = predictive_normals(panel, design, by_place, sds, season, np.random.default_rng(0))
    return normals.means[0], normals.sds[0]


def test_mixture_quantiles_invert_the_mixture_far_into_its_tails():
    rng = np.random.default_rng(0)
    means, sds = rng.normal(9000, 300, 500), rng.lognormal(5.7, 0.3, 500)
    reached = ndtr((mixture_quantiles(means, sds)[:, None] - means) / sds).mean(axis=1)
    np.testing.assert_allclose(ndtri(reached), SCORES, atol=0.005)


def test_yields_are_floored_at_zero():
    quantiles = mixture_quantiles(np.array([500.0]), np.array([400.0]))
    np.testing.assert_allclose(quantiles, np.maximum(500 + 400 * SCORES, 0), atol=0.01)


def test_a_lag_carries_each_last_known_yield_forward(simulate):
    region = simulate()
    region.history.loc[2020, 1] = np.nan
    model = Candidate(trend="common", lag="common")
    means, sds = forecast(region, model, [1000, 10, 0.5], [200, 0, 0], 2022)
    level = {season: 1000 + 10 * (season - 2011) for season in (2020, 2021, 2022)}
    carried = level[2022] + 0.5 * level[2021]
    assert means[0, 0] == pytest.approx(carried + 0.25 * region.history.loc[2020, 0])
    assert sds[0, 0] == pytest.approx(200 * np.sqrt(1 + 0.25))
    late = carried + 0.25 * level[2020] + 0.125 * region.history.loc[2019, 1]
    assert means[0, 1] == pytest.approx(late)
    assert sds[0, 1] == pytest.approx(200 * np.sqrt(1 + 0.25 + 0.0625))


def test_future_rain_is_each_past_season_equally_often(simulate):
    region = simulate()
    means, _ = forecast(region, PUBLISHED, [0, 0, 0, 1], [200, 0, 0], 2022, draws=40)
    np.testing.assert_allclose(np.sort(means[:, 3]), np.sort(region.rain[3]).repeat(2))


def test_new_season_effects_widen_the_forecast(simulate):
    region = simulate()
    _, sds = forecast(region, Candidate(seasons="spatial"), [3000], [100, 200, 300], 2030)
    np.testing.assert_allclose(sds[0] ** 2, 100**2 + 200**2 + 300**2 * np.diag(region.car))
