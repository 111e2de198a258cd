import numpy as np
import pandas as pd
import pytest
from scipy import stats

from portfolio.contracts import Contract
from portfolio.margins import WEIGHTS
from portfolio.rating import (
    calibrate_spread,
    commercial_rate,
    compare_flat_rate,
    past_claims,
    rate,
    rate_intervals,
)

COVER = Contract((0.7,))


def claims_of(indemnity, codes=(1,)):
    columns = {"season": 2019, "sum_insured": 1.0, "indemnity": indemnity}
    return pd.DataFrame({"ibge_code": codes, **columns})


def steady_until(last_yield):
    return pd.DataFrame({1: [3000.0] * 5 + [last_yield]}, index=range(2014, 2020))


def test_commercial_rate_leaves_the_loaded_pure_rate_after_expense_and_tax():
    price = commercial_rate(0.04, expense=0.15, tax=0.05, risk=0.1)
    assert price - 0.15 * price - 0.05 * price == pytest.approx(0.044)


@pytest.mark.parametrize("loads", [{"expense": 20}, {"tax": -0.1}, {"risk": np.nan}])
def test_impossible_loads_are_refused(loads):
    with pytest.raises(ValueError, match="Loads are fractions"):
        commercial_rate(0.04, **loads)


def test_interval_of_a_burn_rate_is_the_binomial_one():
    yields = np.full(40, 3000.0)
    yields[[6, 12, 27, 33]] = 0
    history = pd.DataFrame({1: yields, 2: yields}, index=range(1980, 2020))
    rating = rate(history, Contract((0.6, 0.7)), season=2020, model="burn")
    table = rate_intervals(rating, resamples=300, level=0.7, map_tasks=map)
    wanted = np.array(stats.binom.interval(0.7, 40, 0.1)) / 40
    found = table[["rate_low", "rate_high"]].to_numpy()
    assert found == pytest.approx(np.tile(wanted, (4, 1)), abs=1e-3)


def test_interval_resamples_whole_seasons_whatever_the_workers(simulated_history):
    rating = rate(simulated_history, COVER, season=2020)
    table = rate_intervals(rating, resamples=30, seed=3)
    assert table.equals(rate_intervals(rating, resamples=30, seed=3, map_tasks=map))
    # The one drought is missing from a third of the draws, for all twelve at once.
    calm = rating.refit(rating.restated.drop(2005)).loss_costs(COVER, 0.7) @ WEIGHTS
    assert (table["rate_low"] <= calm).all()
    assert (table["rate_high"] > rating.table["rate"] * 1.3).all()


@pytest.mark.parametrize("spread", [0, 0.02, 0.3])
@pytest.mark.parametrize("settlement", ["proportional", "total"])
def test_interval_settles_each_draw_as_the_contract_does(simulated_history, settlement, spread):
    contract = Contract((0.8, 0.5), settlement, deductible=0.1, farm_spread=spread)
    rating = rate(simulated_history, contract, season=2020)
    draws = []
    for resample in range(3):
        seasons = np.random.default_rng([0, resample]).integers(30, size=30)
        margins = rating.refit(rating.restated.iloc[seasons])
        draws.append(np.ravel([margins.loss_costs(contract, c) @ WEIGHTS for c in (0.8, 0.5)], "F"))
    found = rate_intervals(rating, resamples=3, level=0.5)[["rate_low", "rate_high"]].T.to_numpy()
    assert found == pytest.approx(np.quantile(draws, [0.25, 0.75], axis=0), rel=1e-4)


def test_flat_rate_comparison_by_hand():
    rates = pd.Series({1: 0.08, 2: 0.04, 3: 0.01})
    credit = pd.Series([60.0, 40, 200, 300, 7], index=[1, 1, 2, 3, 9])
    claims = pd.DataFrame({1: [1, 1, 0], 2: [0, 0, 0], 3: [0, np.nan, 0.5]})
    result = compare_flat_rate(rates, credit, flat_rate=0.045, claims=claims)
    charged = result.table.loc[result.table["scheme"] == "bonus_malus", "charged_rate"]
    assert charged.tolist() == pytest.approx([0.0525, 0.0375, 0.04375])
    columns = ["share_above", "premium_lost", "premium_overcharged", "premium_migrating"]
    wanted = [[1 / 3, 3.5, 1 + 10.5, 22.5], [2 / 3, 2.75 + 0.5, 10.125, 13.125]]
    assert result.summary[columns].to_numpy() == pytest.approx(np.array(wanted))
    assert result.unrated.to_dict() == {9: 7}


def test_a_flat_rate_in_percent_is_refused():
    with pytest.raises(ValueError, match="fraction"):
        compare_flat_rate(pd.Series({1: 0.1}), pd.Series({1: 1.0}), flat_rate=4.5)


def test_past_claims_are_the_recent_seasons_below_the_guarantee():
    rating = rate(steady_until(1000), COVER, season=2020, model="burn", min_seasons=5)
    assert past_claims(rating, coverage=0.7, seasons=2)[1].to_dict() == {2018: 0, 2019: 1}


def test_spread_is_recovered_from_simulated_farms():
    farms = np.random.default_rng(0).normal(2400, 0.22 * 3000, 1_000_000)
    paid = np.clip(1 - farms / 2100, 0, 1).mean()
    fit = calibrate_spread(claims_of(paid, [1, 99]), steady_until(2400), COVER, coverage=0.7)
    assert fit.farm_spread == pytest.approx(0.22, abs=0.002)
    assert fit.matched
    assert fit.left_out["ibge_code"].tolist() == [99]


def test_spread_stays_at_zero_and_says_so_when_yields_explain_too_much():
    fit = calibrate_spread(claims_of(0.01), steady_until(1050), COVER, coverage=0.7)
    assert (fit.farm_spread, fit.matched, fit.modelled) == (0, False, pytest.approx(0.5))


@pytest.mark.parametrize(
    ("history", "message"),
    [(steady_until(3000), "more than any spread"), (steady_until(np.nan), "seasons: 2019")],
)
def test_claims_that_cannot_be_explained_are_refused(history, message):
    with pytest.raises(ValueError, match=message):
        calibrate_spread(claims_of(0.9), history, COVER, coverage=0.7)


def test_spread_reproduces_paranas_2018_claims(reference_data, parana_soy):
    names = {
        "cod_ibge": "ibge_code",
        "importancia_segurada_brl": "sum_insured",
        "indenizacao_brl": "indemnity",
    }
    claims = pd.read_csv(reference_data / "exposure" / "psr_soy_parana_2018_claims.csv")
    claims = claims.rename(columns=names).assign(season=2019)
    fit = calibrate_spread(claims, parana_soy, COVER, coverage=0.7)
    modelled = np.average(fit.table["loss_cost"], weights=fit.table["sum_insured"])
    assert modelled == pytest.approx(0.086, abs=0.0005)
    assert 0.25 < fit.farm_spread < 0.30
