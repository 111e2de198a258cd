import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from portfolio.dependence import Correlogram, HeavyTail, fit_heavy_tail
from portfolio.dependence.heavy_tail import CUTS
from portfolio.dependence.skewed import joint_classes
from portfolio.simulation.blocks import Sampler


def skewed_seasons(normal_seasons, sites, seasons, *, skew, noise, range_km):
    factor = normal_seasons(sites, Correlogram(1, range_km), seasons)
    local = np.random.default_rng(2).standard_normal(factor.shape)
    return -np.expm1(-skew * factor) / skew + noise * local


@pytest.mark.parametrize(("skew", "noise"), [(1e-9, 0.7), (0.3, 0.65), (1, 0.15), (1, 10)])
def test_scores_are_exactly_normal(scatter, skew, noise):
    def value(factor):
        return -np.expm1(-skew * factor) / skew

    def below(x):
        def integrand(factor):
            return stats.norm.pdf(factor) * stats.norm.cdf(x, value(factor), noise)

        factor = np.linspace(-9, 9, 200_001)
        return integrate.simpson(integrand(factor), x=factor)

    sites = scatter(1)
    normals = np.array([[-4, -2.5, -1, 0.3, 2], [0.5, -1, 0, 1, 2]], np.float32)
    exact = stats.norm.ppf([below(value(r) + noise * e) for r, e in normals.T.astype(float)])
    scores = HeavyTail(skew, noise, 400, sites).field(sites.index).scores(normals)
    np.testing.assert_allclose(scores[0], exact, atol=3e-4)


def test_without_skew_classes_follow_the_bivariate_normal():
    joint = joint_classes(CUTS, np.array([0.9]), skew=0, noise=0.5)[0].cumsum(0).cumsum(1)
    normal = stats.multivariate_normal(cov=[[1, 0.72], [0.72, 1]], seed=0)
    for i, j in ((0, 0), (2, 5), (7, 7)):
        assert joint[i, j] == pytest.approx(normal.cdf(stats.norm.ppf(CUTS[[i, j]])), abs=5e-5)


def test_droughts_are_shared_more_than_good_seasons_and_less_with_distance():
    sites = pd.DataFrame({"lon": [-54, -53.5, -50, -20], "lat": -24.0})
    sampler = Sampler(HeavyTail(0.5, 0.6, 400, sites).field(sites.index), 100_000, seed=1)
    draws = np.hstack([s.copy() for start in sampler.starts for _, s in sampler.chunks(start)])
    low, high = draws < stats.norm.ppf(0.05), draws > stats.norm.ppf(0.95)
    near, far, remote = low[1:, low[0]].mean(axis=1)
    assert near > 2 * high[1, high[0]].mean()
    assert near > far > remote == pytest.approx(0.05, abs=0.01)


def test_the_fit_recovers_known_parameters(scatter, normal_seasons):
    sites, truth = scatter(50), {"skew": 0.5, "noise": 0.7, "range_km": 300}
    fit = fit_heavy_tail(skewed_seasons(normal_seasons, sites, 1500, **truth), sites)
    assert {name: getattr(fit, name) for name in truth} == pytest.approx(truth, rel=0.15)
    common = fit.binned.query("pairs > 30")
    np.testing.assert_allclose(common["low"], common["low_fitted"], atol=0.04)


def test_the_fit_finds_no_skew_in_gaussian_seasons(scatter, normal_seasons):
    sites = scatter(50)
    fit = fit_heavy_tail(normal_seasons(sites, Correlogram(0.6, 300), 1500), sites)
    assert fit.skew < 0.06
    assert 1 / (1 + fit.noise**2) == pytest.approx(0.6, abs=0.05)


def test_a_short_ragged_history_still_covers_every_site(scatter, normal_seasons):
    sites = scatter(48, degrees=2)
    history = skewed_seasons(normal_seasons, sites, 30, skew=0.4, noise=0.6, range_km=300)
    history.iloc[:25, :5] = history.iloc[:12, 5:15] = np.nan
    fit = fit_heavy_tail(history.iloc[:, 2:], sites, around=sites.index)
    _, scores = next(Sampler(fit.field(sites.index), 384, seed=1).chunks(0))
    assert np.corrcoef(scores)[0, 1:].mean() > 0.25
    assert fit.noise == fit_heavy_tail(history.iloc[:, :1:-1], sites).noise


def draws(model, codes, seasons=49_152):
    sampler = Sampler(model.field(codes), seasons, seed=1)
    return np.hstack([s.copy() for start in sampler.starts for _, s in sampler.chunks(start)])


def test_weak_dependence_is_not_taken_for_none(scatter, normal_seasons):
    sites = scatter(60)
    fit = fit_heavy_tail(normal_seasons(sites, Correlogram(0.2, 400), 400), sites)
    assert np.exp(-200 / fit.range_km) / (1 + fit.noise**2) == pytest.approx(0.12, abs=0.03)


def test_the_season_wide_error_joins_remote_places_and_keeps_scores_normal():
    sites = pd.DataFrame({"lon": [-54, -20], "lat": -24.0})
    scores = draws(HeavyTail(0.5, 0.6, 100, sites, shared=0.25), sites.index)
    assert np.corrcoef(scores)[0, 1] == pytest.approx(0.25, abs=0.02)
    assert stats.kstest(scores[0], "norm").statistic < 0.012


@pytest.mark.parametrize("seasons", [12, 45])
def test_the_shared_part_is_the_error_of_a_fitted_line(scatter, normal_seasons, seasons):
    sites, design = scatter(20), np.vander(np.arange(seasons + 1.0), 2)
    leverage = design[-1] @ np.linalg.inv(design[:-1].T @ design[:-1]) @ design[-1]
    fit = fit_heavy_tail(normal_seasons(sites, Correlogram(0.6, 300), seasons), sites)
    assert fit.shared == pytest.approx(leverage / (1 + leverage))


def test_each_state_of_a_wide_book_keeps_its_own_dependence(scatter, normal_seasons):
    south = scatter(160, degrees=3).set_axis(pd.RangeIndex(4100000, 4100160))
    north = south.assign(lat=south["lat"] + 9).set_axis(south.index + 1100000)
    sites = pd.concat([south, north])
    factor = normal_seasons(sites, Correlogram(1, 300), 200)
    noise = np.repeat([0.5, 1.5], 160) * np.random.default_rng(2).standard_normal(factor.shape)
    fit = fit_heavy_tail(factor + noise, sites)
    assert [fit.states[state].noise for state in (41, 52)] == pytest.approx([0.5, 1.5], rel=0.15)
    simulated = np.corrcoef(draws(fit, sites.index, 6144))
    recorded = (factor + noise).corr().to_numpy()
    for state in (slice(160), slice(160, None)):
        assert simulated[state, state].mean() == pytest.approx(
            recorded[state, state].mean(), abs=0.06
        )
