import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from portfolio.dependence import Correlogram, fit_gaussian
from portfolio.dependence.correlogram import binned_correlations
from portfolio.dependence.distances import positions_km
from portfolio.dependence.fields import DenseField, VecchiaField, gaussian_field
from portfolio.dependence.pairs import NEIGHBOURHOOD, pair_up, usable
from portfolio.dependence.sweep import SweptField


def implied(field):
    factor = field.scores(np.eye(field.rows, dtype=np.float32))
    return factor @ factor.T


def test_distances_are_kilometres():
    sites = pd.DataFrame({"lon": [-53.74, -49.27], "lat": [-24.72, -25.43]})
    metres = Geod(ellps="WGS84").line_length(sites["lon"], sites["lat"])
    start, end = positions_km(sites, sites.index)
    assert np.linalg.norm(start - end) == pytest.approx(metres / 1000, rel=0.003)
    with pytest.raises(ValueError, match="such as 7"):
        positions_km(sites, pd.Index([0, 7]))


@pytest.mark.parametrize(("truth", "kappa"), [((0.7, 300, 1), 1), ((0.8, 250, 1.6), None)])
def test_the_fit_recovers_a_known_correlogram(scatter, normal_seasons, truth, kappa):
    sites = scatter(50)
    fit = fit_gaussian(normal_seasons(sites, Correlogram(*truth), 1500), sites, kappa=kappa)
    found = fit.correlogram
    assert (found.sill, found.range_km, found.kappa) == pytest.approx(truth, rel=0.1)
    assert found(found.distance_at(0.1)) == pytest.approx(0.1)


def test_correlations_use_the_seasons_that_each_pair_shares(scatter, normal_seasons):
    sites = scatter(20)
    history = normal_seasons(sites, Correlogram(0.7, 300), 25)
    history = history.mask(np.random.default_rng(0).random(history.shape) < 0.3)
    binned = binned_correlations(history, pair_up(history, sites, min_seasons=12))
    reference = history.corr(min_periods=12).to_numpy()[np.triu_indices(20, 1)]
    assert binned["pairs"].sum() == np.isfinite(reference).sum() < 190
    assert binned["correlation"] @ binned["pairs"] == pytest.approx(np.nansum(reference))


def test_a_small_book_borrows_only_its_surroundings(scatter):
    sites = scatter(400, degrees=25)
    history = pd.DataFrame(np.random.default_rng(0).random((12, 400)), columns=sites.index)
    kept = usable(history, sites, min_seasons=10, around=sites.index[:1]).columns
    km = np.linalg.norm(positions_km(sites, sites.index) - positions_km(sites, kept[:1]), axis=1)
    assert set(kept) == set(sites.index[km.argsort()[:NEIGHBOURHOOD]])
    assert usable(history, sites, min_seasons=10, around=sites.index[:300]).shape[1] == 300


@pytest.mark.parametrize("shape", [(5, 10), (30, 1), (30, 0)])
def test_too_little_history_is_refused(scatter, normal_seasons, shape):
    history = normal_seasons(scatter(10), Correlogram(0.7, 300), 30).iloc[: shape[0], : shape[1]]
    with pytest.raises(ValueError, match="longer or wider history"):
        fit_gaussian(history, scatter(10))


@pytest.mark.parametrize("kind", [DenseField, VecchiaField])
def test_fields_survive_coincident_sites_and_the_smoothest_model(scatter, correlations, kind):
    sites, smooth = scatter(60, degrees=60), Correlogram(1, 5000, kappa=2)
    sites.iloc[1] = sites.iloc[0]
    field = kind.build(positions_km(sites, sites.index), smooth)
    np.testing.assert_allclose(implied(field), correlations(sites, smooth), atol=5e-3)


@pytest.mark.parametrize("sill", [0.72, 1])
def test_the_sparse_factor_keeps_margins_exact_and_the_total_close(scatter, correlations, sill):
    sites, correlogram = scatter(1000, degrees=25), Correlogram(sill, 447)
    field = gaussian_field(positions_km(sites, sites.index), correlogram)
    ours, exact = implied(field), correlations(sites, correlogram)
    assert isinstance(field, VecchiaField)
    np.testing.assert_allclose(np.diag(ours), 1, atol=1e-5)
    assert np.abs(ours - exact).max() < 0.03
    assert np.sqrt(ours.sum() / exact.sum()) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("count", [151, 180, 433])
@pytest.mark.parametrize(
    "correlogram",
    [Correlogram(0.72, 447), Correlogram(1, 30), Correlogram(1, 5000, kappa=2), Correlogram(0, 1)],
)
def test_the_sweep_keeps_margins_exact_and_correlations_to_two_thousandths(
    scatter, correlations, count, correlogram
):
    sites = scatter(count)
    sites.iloc[9] = sites.iloc[8]
    field = gaussian_field(positions_km(sites, sites.index), correlogram)
    ours = implied(field)
    assert isinstance(field, SweptField)
    np.testing.assert_allclose(np.diag(ours), 1, atol=1e-5)
    np.testing.assert_allclose(ours, correlations(sites, correlogram), atol=2e-3)


def test_a_swept_season_is_the_same_among_any_number_of_others(scatter):
    sites = scatter(200)
    field = gaussian_field(positions_km(sites, sites.index), Correlogram(0.7, 300))
    normals = np.random.default_rng(1).standard_normal((200, 384), np.float32)
    few = field.scores(normals[:, 5:12].copy())
    np.testing.assert_array_equal(few, field.scores(normals)[:, 5:12])
