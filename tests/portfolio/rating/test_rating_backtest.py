import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import integrate, stats

from portfolio.contracts import Contract
from portfolio.margins import Margins
from portfolio.rating import RatingBacktest, backtest, rate
from portfolio.rating.backtesting import payment_score

COVER = Contract((0.7,))
MARGINS = Margins.normal(pd.Series({1: 3000.0}), 700)


@pytest.mark.parametrize("observed", [0, 1500, 2500])
def test_score_is_the_crps_below_the_guarantee(observed):
    def squared_error(y):
        return (stats.norm.cdf(y, 3000, 700) - (observed <= y)) ** 2

    wanted = integrate.quad(squared_error, 0, 2100, points=[1500])[0] / 2100
    found = payment_score(MARGINS.loss_costs(COVER, 0.7), COVER.payout([observed], 2100))
    assert found[0] == pytest.approx(wanted, abs=1e-5)


def test_score_of_total_cover_is_the_brier_score():
    costs = MARGINS.loss_costs(Contract((0.7,), "total"), 0.7)
    wanted = (1 - stats.norm.cdf(2100, 3000, 700)) ** 2
    assert payment_score(costs, np.ones(1))[0] == pytest.approx(wanted, abs=2e-3)


@pytest.mark.parametrize("lag", [1, 2])
def test_a_season_is_rated_only_from_what_was_known(simulated_history, lag):
    table = backtest(simulated_history, COVER, seasons=[2005], models=["auto"], yield_lag=lag).table
    then = rate(simulated_history.loc[: 2005 - lag], COVER, season=2005).table
    shortfall = 1 - simulated_history.loc[2005].to_numpy() / (0.7 * then["expected_kg_ha"])
    assert table["rate"].tolist() == pytest.approx(then["rate"].tolist())
    assert table["paid"].tolist() == pytest.approx(shortfall.clip(lower=0).tolist())


def test_models_are_compared_on_the_same_cases(simulated_history):
    simulated_history.loc[:2001, 1] = np.nan
    simulated_history.loc[2005, 2] = np.nan
    result = backtest(simulated_history, COVER, seasons=[2005, 2030], models=["auto", "burn"])
    assert result.skipped_seasons == (2030,)
    assert result.summary["cases"].tolist() == [10, 10]
    assert result.left_out.to_numpy().tolist() == [[1, 2005, "burn", "short_history"]]


def test_result_is_the_same_on_other_workers(simulated_history):
    def elsewhere(work, tasks):
        return map(pickle.loads(pickle.dumps(work)), tasks)

    options = {"seasons": range(2004, 2007), "models": ["auto", "gev"]}
    here = backtest(simulated_history, COVER, **options)
    assert here.table.equals(
        backtest(simulated_history, COVER, map_tasks=elsewhere, **options).table
    )
    assert here.worst_season == 2005
    assert len(here.plot(Figure().subplots()).lines) == 2


def test_sum_insured_chooses_and_weighs_the_municipalities(simulated_history):
    credit = pd.Series({1: 3.0, 2: 1.0, 99: 5.0})
    result = backtest(simulated_history, COVER, seasons=[2005], models=["burn"], sum_insured=credit)
    assert result.table["ibge_code"].tolist() == [1, 2]
    assert result.summary["paid"].item() == pytest.approx(result.table["paid"] @ [0.75, 0.25])


def test_intervals_resample_seasons_not_municipalities():
    table = pd.MultiIndex.from_product([range(50), range(20)], names=["ibge_code", "season"])
    table = table.to_frame(index=False).assign(coverage=0.7, model="m", rate=0.01, weight=1.0)
    table["paid"] = table["score"] = 0.2 * (table["season"] == 0)
    result = RatingBacktest(table, pd.DataFrame())
    row = result.summary.iloc[0]
    assert row["paid_to_charged"] == pytest.approx(1)
    interval = (row["paid_to_charged_low"], row["paid_to_charged_high"])
    assert interval == pytest.approx(stats.binom.interval(0.9, 20, 1 / 20))
    assert result.summarise(without=[0])["paid"].item() == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seasons": [1950]}, "No season to back-test"),
        ({"seasons": [1993]}, "No season to back-test"),
        ({"seasons": [2010], "models": ["burnt"]}, "burnt"),
        ({"seasons": [2010], "yield_lag": 0}, "at least one season"),
    ],
)
def test_an_impossible_backtest_says_why(simulated_history, options, message):
    with pytest.raises(ValueError, match=message):
        backtest(simulated_history, COVER, **options)


def test_auto_beats_the_normal_on_parana_soy(parana_soy, seats):
    options = {"models": ["auto", "normal"], "basis": "trend", "sites": seats}
    result = backtest(parana_soy, COVER, seasons=range(2005, 2025), **options)
    for without in ([], [2022]):
        auto, normal = result.summarise(without=without).itertuples()
        assert auto.score < normal.score
        assert abs(auto.paid_to_charged - 1) < abs(normal.paid_to_charged - 1)
