"""Layers on exponential losses, for which every figure has a closed form."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from portfolio.capital import TechnicalPricing
from portfolio.simulation import QuotaShare, StopLoss, reinsure
from portfolio.simulation.programme_prices import cedant_position, price_layers
from portfolio.simulation.reinsurance import Tower

MEAN, PREMIUM, SEASONS = 100.0, 150.0, 200_000


@pytest.fixture
def exponential(simulation):
    """Evenly spaced quantiles, so that there is no sampling error."""
    losses = -MEAN * np.log((np.arange(SEASONS) + 0.5) / SEASONS)
    return replace(simulation, losses=pd.DataFrame({0.7: losses}))


def test_a_layer_in_money_has_its_closed_form_price(exponential):
    layer = StopLoss(200, 100, share=0.5, price=20, basis="amount")
    reinsured = reinsure(exponential, [layer], premium=PREMIUM)
    row = price_layers(reinsured, TechnicalPricing(0.1, expenses=0.2)).iloc[0]
    mean = 0.5 * MEAN * (np.exp(-2) - np.exp(-3))
    price = (mean + 0.1 * (50 - mean)) / 0.8  # The worst 1% of seasons all exhaust it.
    wanted = {
        "expected_loss": mean,
        "attach_probability": np.exp(-2),
        "exhaust_probability": np.exp(-3),
        "technical_price": price,
        "rate_on_line": price / 50,
        "quoted_rate_on_line": 0.2,
        "quoted_to_technical": 10 / price,
    }
    assert row[list(wanted)].to_dict() == pytest.approx(wanted, rel=1e-3)


def test_a_tower_cedes_what_one_layer_does(exponential):
    tower = Tower((StopLoss(1, 0.5), StopLoss(1.5, 1), StopLoss(2.5, 2.5)))
    ceded = [reinsure(exponential, [t], premium=PREMIUM).ceded for t in (tower, StopLoss(1, 4))]
    np.testing.assert_allclose(*ceded, atol=1e-9)


def test_the_cedant_s_result_and_capital(exponential):
    treaties = [QuotaShare(0.5, commission=0.2), StopLoss(2.0, price=0.1)]
    reinsured = reinsure(exponential, treaties, premium=PREMIUM)
    position = cedant_position(reinsured, price_layers(reinsured, None), expenses=30)
    kept = 50 * (1 - np.exp(-3))  # Half the loss, up to twice half the premium.
    assert position["net_result"].tolist() == pytest.approx(
        [150 - 30 - 100, 75 - 30 + 15 - 7.5 - kept], rel=1e-3
    )
    assert position["capital"].tolist() == pytest.approx([MEAN * np.log(100), 150 - kept], rel=1e-3)
