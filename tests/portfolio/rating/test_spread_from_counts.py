"""The farm spread, recovered from simulated farms over several seasons."""

import numpy as np
import pandas as pd
import pytest

from portfolio.contracts import Contract
from portfolio.margins import Margins
from portfolio.rating import calibrate_spread
from portfolio.simulation import Book

COVER = Contract((0.7,))
CODES, FARMS = range(1, 7), 40_000
HISTORY = pd.DataFrame(3000.0, range(2008, 2018), CODES)
HISTORY.loc[2018] = np.linspace(2700, 3300, 6)
HISTORY.loc[2019] = np.linspace(2000, 2800, 6)


def simulated(spread):
    """Totals of normal farms, each municipality at its own coverage level."""
    random, rows = np.random.default_rng(0), []
    for season in (2018, 2019):
        for code, coverage in zip(CODES, [0.6, 0.65, 0.7, 0.75, 0.8, 0.7], strict=True):
            expected = HISTORY.loc[season - 5 : season - 1, code].mean()
            farms = random.normal(HISTORY.at[season, code], spread * expected, FARMS)
            costs = np.clip(1 - farms / (coverage * expected), 0, 1)
            rows.append((code, season, coverage, costs.sum(), (costs > 0).sum()))
    columns = ["ibge_code", "season", "coverage", "indemnity", "policies_paid"]
    return pd.DataFrame(rows, columns=columns).assign(sum_insured=FARMS, policies_counted=FARMS)


@pytest.mark.parametrize("without", ["indemnity", "policies_paid"])
def test_money_and_counts_each_give_the_spread(without):
    fit = calibrate_spread(simulated(0.23).drop(columns=without), HISTORY, COVER, coverage=0.5)
    assert fit.farm_spread == pytest.approx(0.23, abs=0.003)
    assert fit.matched
    assert np.isnan(fit.paid if without == "indemnity" else fit.claimed)


def test_a_season_of_money_and_one_of_counts_weigh_by_sum_insured():
    money = simulated(0.15).query("season == 2019").assign(sum_insured=3 * FARMS)
    counts = simulated(0.27).query("season == 2018").drop(columns="indemnity")
    silent = counts.assign(season=2017, policies_paid=np.nan)
    claims = pd.concat([money.eval("indemnity = 3 * indemnity"), counts, silent])
    fit = calibrate_spread(claims, HISTORY, COVER, coverage=0.7)
    assert fit.farm_spread == pytest.approx((3 * 0.15 + 0.27) / 4, abs=0.003)
    assert set(fit.left_out["season"]) == {2017}


def test_no_claims_in_a_drought_match_no_spread():
    claims = (
        simulated(0.2).drop(columns="indemnity").assign(policies_paid=0).query("season == 2018")
    )
    assert calibrate_spread(claims, HISTORY, COVER, coverage=0.7).farm_spread == 0
    with pytest.raises(ValueError, match=r"100\.0% of policies, more than any spread"):
        calibrate_spread(claims.assign(policies_paid=FARMS), HISTORY, COVER, coverage=0.7)


def test_the_fit_settles_policies_as_the_book_does():
    policies = pd.DataFrame(
        {
            "ibge_code": [1, 2, 3, 4],
            "coverage": [0.8, np.nan, np.nan, np.nan],
            "expected_kg_ha": [np.nan, 3600, np.nan, np.nan],
            "guaranteed_kg_ha": [np.nan, 2700, 2000, np.nan],
            "deductible": [0.3, np.nan, 0, np.nan],
        }
    ).assign(season=2018, sum_insured=100.0, indemnity=1.0)
    fit = calibrate_spread(policies, HISTORY, Contract((0.9,), deductible=0.1), coverage=0.65)
    contract = Contract((0.65,), deductible=0.1, farm_spread=fit.farm_spread)
    book = Book.build(policies, Margins.normal(HISTORY.loc[2017], 0), contract)
    paid = book.payments(HISTORY.loc[2018, book.codes].to_numpy()[:, None])
    assert paid[:, -1].sum() == pytest.approx(4)
