import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr, ndtri

from portfolio.rating.revenue import PriceChanges, YieldIndex, fit_prices, yield_index

CORRELATION = np.array([[1, -0.5, 0.3], [-0.5, 1, -0.6], [0.3, -0.6, 1]])


def simulated(seasons):
    z = np.random.default_rng(0).multivariate_normal(np.zeros(3), CORRELATION, seasons)
    ratios = {"price": np.exp(0.05 + 0.15 * z[:, 1]), "exchange_rate": np.exp(0.1 * z[:, 2])}
    return PriceChanges(pd.DataFrame(ratios), "BRL"), YieldIndex(pd.Series(z[:, 0]), pd.Series())


def test_gaussian_pairs_recover_a_trivariate_normal():
    fit = fit_prices(*simulated(3000), copula="gaussian")
    model = pickle.loads(pickle.dumps(fit.model))
    partial = (-0.6 + 0.5 * 0.3) / np.sqrt((1 - 0.5**2) * (1 - 0.3**2))
    pairs = [model.price.with_yield, model.exchange_rate.with_yield, model.between]
    assert [pair.parameters[0] for pair in pairs] == pytest.approx([-0.5, 0.3, partial], abs=0.04)
    rng = np.random.default_rng(1)
    index = rng.random(100_000)
    logs = np.log(model.ratios(index, rng))
    variance = 0.15**2 + 0.1**2 - 2 * 0.6 * 0.15 * 0.1
    assert logs.var() == pytest.approx(variance, rel=0.06)
    assert np.cov(ndtri(index), logs)[0, 1] == pytest.approx(-0.5 * 0.15 + 0.3 * 0.1, abs=0.005)
    assert fit.mean_ratio == pytest.approx(np.exp(0.05 + variance / 2), abs=0.006)
    assert fit.candidates.groupby("pair")["chosen"].sum().tolist() == [1, 1, 1]


def test_without_drift_the_expected_harvest_price_is_the_guaranteed_one():
    model, rng = fit_prices(*simulated(40), drift="none").model, np.random.default_rng(0)
    assert model.ratios(rng.random(200_000), rng).mean() == pytest.approx(1, abs=0.001)


def test_a_fit_shows_itself():
    from matplotlib.figure import Figure

    fit = fit_prices(*simulated(20), copula="frank")
    assert len(fit.plot(Figure().subplots()).collections[0].get_offsets()) == 20
    assert fit._repr_html_().count("frank") == 3


def test_too_few_common_seasons_are_refused():
    with pytest.raises(ValueError, match="Only 7 seasons"):
        fit_prices(simulated(30)[0], simulated(7)[1])


def test_a_change_of_currency_within_a_season_is_refused():
    changes, index = simulated(20)
    changes.ratios.loc[4, "exchange_rate"] = 1 / 2750
    with pytest.raises(ValueError, match="season 4 the exchange_rate"):
        fit_prices(changes, index)


def test_a_fixed_price_is_refused():
    changes, index = simulated(20)
    changes.ratios["price"] = 1.0
    with pytest.raises(ValueError, match="alike in every season"):
        fit_prices(changes, index)


def test_the_index_follows_the_book_and_not_the_margins_shape():
    z = np.random.default_rng(0).normal(size=(4000, 3))
    index = yield_index(pd.DataFrame(3000 * ndtr(z) ** 3), weights=pd.Series({0: 4, 1: 3, 9: 1}))
    assert index.correlations[[0, 1, 2]].tolist() == pytest.approx([0.8, 0.6, 0], abs=0.04)
    assert index.correlations[9] == pytest.approx(0.8 * 4 / 7 + 0.6 * 3 / 7, abs=0.04)


def test_a_season_that_sees_little_of_the_book_has_no_index():
    restated = pd.DataFrame(np.random.default_rng(0).normal(3000, 300, (12, 5)))
    restated.loc[0, 1:] = np.nan
    assert yield_index(restated).scores.index.tolist() == list(range(1, 12))
    with pytest.raises(ValueError, match="8 seasons of yield"):
        yield_index(restated[:5])
