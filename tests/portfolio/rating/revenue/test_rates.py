import numpy as np
import pandas as pd
import pytest
from scipy.special import ndtr

from portfolio.contracts import Contract
from portfolio.margins import SCORES, Margins
from portfolio.rating.revenue import Change, Copula, PriceModel, revenue_rates

CONTRACT = Contract((0.5, 0.7, 0.9))
COVERAGE = np.array(CONTRACT.coverage)
LOGNORMAL = Margins(3000 * np.exp(-0.03 + 0.25 * SCORES)[None], pd.Series({1: 3000.0}))


def rates(model, *, margins=LOGNORMAL, contract=CONTRACT, correlation=0.8):
    return revenue_rates(margins, contract, model, correlations=pd.Series({1: correlation}))


def assert_black_put(table, log_mean, log_variance):
    d = (np.log(COVERAGE) - log_mean) / np.sqrt(log_variance)
    kept = np.exp(log_mean + log_variance / 2) / COVERAGE * ndtr(d - np.sqrt(log_variance))
    np.testing.assert_allclose(table["rate"], ndtr(d) - kept, rtol=0.002)
    np.testing.assert_allclose(table["loss_probability"], ndtr(d), rtol=0.002)


def test_independent_lognormals_match_the_closed_form():
    assert_black_put(rates(PriceModel(Change(0.02, 0.15))), -0.01, 0.25**2 + 0.15**2)


@pytest.mark.parametrize("correlation", [0, 0.8, 1])
def test_correlated_lognormals_match_the_closed_form(correlation):
    table = rates(PriceModel(Change(0, 0.15, Copula("gaussian", (-0.4,)))), correlation=correlation)
    assert_black_put(table, -0.03, 0.25**2 + 0.15**2 - 2 * 0.4 * correlation * 0.25 * 0.15)


def test_three_lognormals_match_the_closed_form():
    price, exchange, between = (Copula("gaussian", (rho,)) for rho in (-0.4, 0.2, -0.5))
    model = PriceModel(Change(0, 0.15, price), Change(0.01, 0.1, exchange), between)
    mutual = -0.4 * 0.2 - 0.5 * np.sqrt((1 - 0.4**2) * (1 - 0.2**2))
    correlation = np.array([[1, -0.32, 0.16], [-0.32, 1, mutual], [0.16, mutual, 1]])
    sds = np.array([0.25, 0.15, 0.1])
    assert_black_put(rates(model), -0.02, sds @ correlation @ sds)


@pytest.mark.parametrize(
    "copulas",
    [
        [Copula("gaussian", (rho,)) for rho in (0.6, 0.2, -0.2, -0.6)],
        [Copula("t", (rho, 4.0)) for rho in (0.6, 0.2, -0.2, -0.6)],
        [Copula("frank", (theta,)) for theta in (5.0, 0.0, -2.0, -5.0)],
        [Copula("clayton", (theta,), turn) for theta, turn in [(1, 0), (0.3, 90), (2, 90)]],
        [Copula("gumbel", (theta,), turn) for theta, turn in [(2, 180), (1.2, 270), (2, 270)]],
    ],
)
def test_rates_rise_with_coverage_and_fall_as_dependence_turns_negative(copulas):
    table = np.array([rates(PriceModel(Change(0, 0.15, copula)))["rate"] for copula in copulas])
    assert (np.diff(table, axis=0) < 0).all() and (np.diff(table, axis=1) > 0).all()


def test_a_fixed_price_gives_yield_cover():
    table = rates(PriceModel(Change(0, 0)), contract=Contract((0.5, 0.7), farm_spread=0.2))
    np.testing.assert_allclose(table["rate"], table["yield_rate"], rtol=1e-3)


@pytest.mark.parametrize("settlement", ["proportional", "total"])
def test_rates_are_the_mean_payment_to_simulated_farms(settlement):
    model = PriceModel(Change(0.1, 0.3, Copula("clayton", (1.5,), 90)))
    contract = Contract((0.7,), settlement, deductible=0.1, farm_spread=0.3)
    rng = np.random.default_rng(0)
    index, local, farm = rng.normal(size=(3, 1_000_000))
    municipal = 3000 * np.exp(-0.03 + 0.25 * (0.8 * index + 0.6 * local))
    revenue = (municipal + 900 * farm) * model.ratios(ndtr(index), rng)
    paid = contract.payout(revenue, 2100)
    assert rates(model, contract=contract)["rate"][0] == pytest.approx(
        paid.mean(), abs=4 * paid.std() / 1000
    )


def test_a_municipality_without_a_correlation_is_refused():
    with pytest.raises(ValueError, match="1 needs a correlation"):
        rates(PriceModel(Change(0, 0.1)), correlation=np.nan)
