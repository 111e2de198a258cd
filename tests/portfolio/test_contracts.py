import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

from portfolio.contracts import Contract
from portfolio.margins import WEIGHTS, Margins
from portfolio.underwriting import net_results


@pytest.mark.parametrize(
    ("settlement", "paid"), [("proportional", [0.9, 0.45, 0, 0]), ("total", [0.9, 0.9, 0, 0])]
)
def test_a_farm_is_paid_only_below_its_guarantee(settlement, paid):
    contract = Contract((0.7,), settlement, deductible=0.1)
    assert contract.payout([0, 1000, 2000, 3000], 2000).tolist() == pytest.approx(paid)
    assert np.isnan(contract.payout(np.nan, 2000))


@pytest.mark.parametrize("settlement", ["proportional", "total"])
@pytest.mark.parametrize("municipal", [20, 400, 2100, 3500])
def test_the_loss_cost_is_the_payout_integrated_over_farms(settlement, municipal):
    contract = Contract((0.7,), settlement, deductible=0.1, farm_spread=0.25)

    def floored_mean(centre):
        return integrate.quad(stats.norm(centre, 750).sf, 0, 12000)[0]

    farms = stats.norm(optimize.brentq(lambda m: floored_mean(m) - municipal, -4000, 4000), 750)
    mean, _ = integrate.quad(
        lambda y: contract.payout(y, 2100) * farms.pdf(y), -8000, 2100, points=[0]
    )
    assert contract.loss_cost(municipal, 2100, 3000) == pytest.approx(mean, abs=1e-6)
    assert contract.loss_share(municipal, 2100, 3000) == pytest.approx(farms.cdf(2100))


@pytest.mark.parametrize("spread", [0.05, 0.29, 0.8])
def test_farm_cover_pays_no_less_than_area_cover_and_in_full_on_no_harvest(spread):
    yields = np.linspace(0, 6000, 601)
    costs = Contract((0.7,), farm_spread=spread).loss_cost(yields, 2100, 3000)
    assert costs[0] == 1
    assert (costs >= np.maximum(1 - yields / 2100, 0) - 1e-12).all()


def test_normal_margins_give_the_closed_form_rate():
    margins = Margins.normal(pd.Series({1: 3000.0}), [500])
    z = (2400 - 3000) / 500
    exact = 500 * (z * stats.norm.cdf(z) + stats.norm.pdf(z)) / 2400
    assert margins.loss_costs(Contract((0.8,)), 0.8) @ WEIGHTS == pytest.approx([exact], rel=1e-4)


@pytest.mark.parametrize(
    "terms", [{"coverage": (70,)}, {"coverage": ()}, {"coverage": (0.7,), "deductible": 1}]
)
def test_impossible_terms_are_refused(terms):
    with pytest.raises(ValueError, match="must be"):
        Contract(**terms)


def test_net_results_keep_only_municipalities_known_at_every_level():
    keys = {"ibge_code": [1, 1, 2, 2], "coverage": [0.6, 0.7, 0.6, 0.7]}
    rates = pd.DataFrame(keys | {"rate": [0.02, 0.05, 0.02, np.nan]})
    losses = pd.DataFrame(keys | {"loss_cost": [0.12, 0.45, 0.1, 0.2]})
    table = net_results(pd.Series({1: 100.0, 2: 100.0}), rates, losses)
    assert table["net_result"].tolist() == pytest.approx([-10, -40])
    assert table["net_loss_ratio"].tolist() == pytest.approx([0.25, 0.25])
