"""Several crops in one model, on simulated seasons whose correlations are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from portfolio.dependence import Correlogram, fit_gaussian, fit_heavy_tail
from portfolio.refusal import Refusal
from portfolio.simulation.blocks import Sampler

CROPS = ["soy", "maize", "wheat"]
TRUTH = np.array([[1, 0.7, 0], [0.7, 1, -0.3], [0, -0.3, 1]])
FITS = pytest.mark.parametrize("fit", [fit_gaussian, fit_heavy_tail])


@pytest.fixture(scope="module")
def crops(scatter, correlations):
    """Soy at 40 places, maize at 30 of them for half as long, and wheat at 25."""
    places, rng = scatter(40), np.random.default_rng(3)
    factor = np.linalg.cholesky(np.kron(TRUTH, correlations(places, Correlogram(1, 300))))
    values = rng.standard_normal((2400, 120)) @ factor.T + 0.6 * rng.standard_normal((2400, 120))
    sites = pd.concat(
        places.assign(crop=crop).set_axis(places.index + number * 10**7)
        for number, crop in enumerate(CROPS, 1)
    )
    history = pd.DataFrame(values, columns=sites.index)
    history.iloc[:1200, 40:80] = np.nan
    return history.iloc[:, np.r_[:40, 50:80, 80:105]], sites


def draws(model, codes, seasons=12_288):
    sampler = Sampler(model.field(codes), seasons, seed=1)
    scores = [s.copy() for start in sampler.starts for _, s in sampler.chunks(start)]
    return pd.DataFrame(np.hstack(scores).T, columns=codes)


def by_crop(seasons, sites):
    return seasons.T.groupby(sites["crop"]).mean().T[CROPS].corr("spearman")


@FITS
def test_crops_move_together_as_they_did_with_exact_margins(crops, fit):
    history, sites = crops
    model = fit(history, sites)
    np.testing.assert_allclose(model.crops.correlations.loc[CROPS, CROPS], TRUTH, atol=0.08)
    scores = draws(model, history.sample(frac=1, axis=1, random_state=1).columns)
    np.testing.assert_allclose(by_crop(scores, sites), by_crop(history, sites), atol=0.1)
    assert max(stats.kstest(scores[code], "norm").statistic for code in scores) < 0.025


@FITS
def test_each_crop_keeps_its_own_fit(crops, fit):
    history, sites = crops
    maize = history.columns[40:70]
    own = fit(history[maize], sites.loc[maize])
    together = draws(fit(history, sites), history.columns)[maize]
    np.testing.assert_allclose(together.corr(), draws(own, maize).corr(), atol=0.05)


def test_the_gaussian_model_shows_the_largest_crop(crops):
    history, sites = crops
    joint, soy = fit_gaussian(history, sites), fit_gaussian(history.iloc[:, :40], sites.iloc[:40])
    assert (joint.name, joint.correlogram) == ("gaussian", soy.correlogram)
    assert joint.binned.equals(soy.binned)


def test_crops_without_seasons_in_common_are_independent(crops):
    history, sites = crops[0].copy(), crops[1]
    history.iloc[1205:, :40] = np.nan
    assert fit_gaussian(history, sites).crops.correlations.loc["soy", "maize"] == pytest.approx(0)


@FITS
def test_a_crop_in_one_place_joins_in(crops, fit):
    history, sites = crops[0].iloc[:, :41], crops[1]
    scores = draws(fit(history, sites), history.columns)
    assert scores.iloc[:, 40].corr(scores.iloc[:, 10]) > 0


def test_a_crop_that_cannot_be_fitted_is_named(crops):
    history, sites = crops[0].copy(), crops[1]
    history.iloc[2:, 70:] = np.nan
    with pytest.raises(Refusal, match="wheat"):
        fit_heavy_tail(history, sites)
