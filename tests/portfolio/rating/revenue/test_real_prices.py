import numpy as np
import pytest
from scipy.special import ndtr

from portfolio.contracts import Contract
from portfolio.margins import SCORES
from portfolio.rating import rate
from portfolio.rating.revenue import fit_prices, price_changes, revenue_rates, yield_index
from rsloss.sources import read_exchange_rates, read_prices, read_yields

CONTRACT = Contract((0.6, 0.7, 0.8))
WEST = [4102000, 4104808, 4117909, 4127700]


@pytest.fixture(scope="module")
def changes(reference_data):
    folder = reference_data / "prices"
    world = read_prices(folder / "worldbank_soy_maize_monthly.csv", crop="soy").table
    local = read_prices(folder / "cepea_soja_parana_1997_2018.xls", crop="soy").table
    exchange = read_exchange_rates(folder / "bcb_sgs1_ptax_venda_diario.csv").table
    return {
        "dollars": price_changes(world),
        "converted": price_changes(world, exchange),
        "local": price_changes(local),
    }


@pytest.fixture(scope="module")
def rating(reference_data):
    yields = read_yields(reference_data / "yields" / "pam_parana.csv", crop="soy").table
    history = yields.pivot(index="season", columns="ibge_code", values="yield_kg_ha")
    return rate(history.loc[1980:, WEST], CONTRACT, season=2025, model="kernel")


def test_the_converted_world_price_moves_with_the_price_in_parana(changes):
    converted, local = (np.log(changes[name].ratios).sum(axis=1) for name in ("converted", "local"))
    assert converted.corr(local) > 0.7


@pytest.mark.parametrize(("name", "pairs"), [("dollars", 1), ("converted", 3), ("local", 1)])
def test_real_prices_give_the_rates_of_plain_sampling(changes, rating, name, pairs):
    index = yield_index(rating.restated)
    fit = fit_prices(changes[name], index)
    table = revenue_rates(rating.margins, CONTRACT, fit.model, correlations=index.correlations)
    assert fit.candidates["chosen"].sum() == pairs and len(fit.seasons) >= 20
    rng, link = np.random.default_rng(0), index.correlations[WEST[0]]
    regional, own = rng.normal(size=(2, 400_000))
    score = link * regional + np.sqrt(1 - link**2) * own
    revenue = np.interp(score, SCORES, rating.margins.quantiles_kg_ha[0])
    revenue *= fit.model.ratios(ndtr(regional), rng) / rating.margins.expected_kg_ha.iloc[0]
    sampled = [np.maximum(1 - revenue / level, 0).mean() for level in CONTRACT.coverage]
    np.testing.assert_allclose(table["rate"][:3], sampled, rtol=0.03)
