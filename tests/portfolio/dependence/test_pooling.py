import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

from portfolio.contracts import Contract
from portfolio.dependence import (
    Correlogram,
    Gaussian,
    efficacy_by_spread,
    loss_correlation,
    pool,
    shortfall,
)
from portfolio.dependence.anomalies import log_quadratic_trend
from portfolio.margins import Margins
from portfolio.simulation import Book

TRUTH = Correlogram(0.6, 300)


@pytest.fixture(scope="module")
def sites(scatter):
    return scatter(40)


@pytest.fixture(scope="module")
def history(sites, normal_seasons):
    noise = normal_seasons(sites, TRUTH, 300) * np.linspace(200, 500, 40)
    return noise.add(2500 * np.exp(np.arange(300) / 500), axis=0)


@pytest.fixture(scope="module")
def pooled(history, sites):
    return pool(history, sites, seasons=200_000)


def test_loss_correlation_matches_the_published_table():
    rho = [-0.5, 0, 0.1, 0.3, 0.5, 0.7, 0.9, 1]
    table = [-0.095680, 0, 0.041224, 0.152851, 0.309883, 0.522650, 0.810117, 1]
    np.testing.assert_allclose(loss_correlation(rho), table, atol=1e-6)
    assert pytest.approx((0.0833155, 0.2615307), abs=1e-7) == (shortfall.MEAN, shortfall.SD)


def test_the_trend_is_least_squares_with_gaps_and_failed_crops():
    t = np.arange(25.0)
    yields = np.exp(7 + 0.06 * t - 0.001 * t**2) + np.random.default_rng(0).normal(0, 200, 25)
    yields[[3, 20]] = np.nan, 0

    def curve(t, a, b, c):
        return np.exp(a + b * t + c * t**2)

    best = curve_fit(curve, t, yields, [7, 0, 0], nan_policy="omit")[0]
    ours = log_quadratic_trend(pd.DataFrame({1: yields}, t + 1980))[1]
    np.testing.assert_allclose(ours, curve(t, *best) + 0 * yields, rtol=1e-4)


def test_simulation_agrees_with_the_formula(pooled):
    table = pooled.table.set_index("basis")
    for name in ("pure_premium", "loading", "efficacy"):
        error = table.at["simulated", f"{name}_se"]
        assert abs(table.at["simulated", name] - table.at["correlogram", name]) < 4.5 * error


def test_pooling_recovers_a_known_truth(pooled, sites, correlations):
    table = pooled.table.set_index("basis")
    efficacy = loss_correlation(correlations(sites, TRUTH)).mean()
    assert table.at["independent", "efficacy"] == pytest.approx(1 / 40)
    assert table.at["correlogram", "efficacy"] == pytest.approx(efficacy, rel=0.15)
    assert table.at["history", "efficacy"] == pytest.approx(efficacy, rel=0.3)
    assert table.at["correlogram", "pure_premium"] == pytest.approx(0.0833 * 350 * 40, rel=0.05)
    assert table.at["independent", "ruin_probability"] > 0.1
    assert len(pooled.plot().lines) == 2


def test_variograms_average_to_one_minus_the_correlation(pooled):
    mean = pooled.variograms.groupby("distance_km")["semivariance"].mean()
    np.testing.assert_allclose(mean, 1 - pooled.binned["correlation"], atol=0.02)


def test_municipalities_left_out_are_named_with_the_reason(history, sites):
    history = history.iloc[:30].copy()
    history.iloc[4:, 0], history[101], history[999] = np.nan, 3000.0, history[102]
    result = pool(history, sites, seasons=100)
    reasons = dict(zip(result.left_out["ibge_code"], result.left_out["reason"], strict=True))
    assert reasons == {100: "short_history", 101: "no_variation", 999: "no_site"}
    assert result.table["n"].tolist() == [38] * 4


def test_efficacy_falls_as_the_pool_spreads(pooled):
    assert pooled.spread["n"].iloc[-1] == 40
    assert pooled.spread["efficacy"].iloc[-1] == pytest.approx(pooled.table["efficacy"][1])
    assert pooled.spread["efficacy"].is_monotonic_decreasing


def test_a_book_spreads_from_its_heaviest_region(sites, correlations):
    regions = pd.cut(sites["lon"], 3, labels=["west", "middle", "east"]).astype(str)
    sums = np.where(regions == "east", 5.0, 1.0)
    margins = Margins.normal(pd.Series(3000.0, sites.index), np.full(40, 300))
    exposure = pd.DataFrame({"ibge_code": sites.index, "sum_insured": sums})
    book = Book.build(exposure, margins, Contract((0.9,)))
    table = efficacy_by_spread(
        book, Gaussian(TRUTH, sites), sites, 0.9, regions=regions, seasons=200_000
    )
    assert table["region"].tolist() == ["east", "middle", "west"]
    # A guarantee one sd below the mean makes the payment the pooling study's shortfall.
    g = loss_correlation(correlations(sites, TRUTH))
    for step, efficacy in enumerate(table["efficacy"], start=1):
        held = sums * regions.isin(table["region"][:step]).to_numpy()
        assert efficacy == pytest.approx(held @ g @ held / held.sum() ** 2, rel=0.03)
