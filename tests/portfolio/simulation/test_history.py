import numpy as np
import pandas as pd
import pytest
from scipy import stats

from portfolio.contracts import Contract
from portfolio.dependence import SeasonWide
from portfolio.margins import Margins
from portfolio.simulation import Book, replay, simulate

RESTATED = pd.DataFrame(
    {1: [1000, 400, 600, np.nan, 0], 2: [1000, 600, np.nan, 200, 0], 3: 500}, range(2001, 2006)
)


@pytest.fixture(scope="module")
def pair():
    margins = Margins.normal(pd.Series({1: 1000.0, 2: 1000.0}), [200, 200])
    exposure = pd.DataFrame({"ibge_code": [1, 2], "sum_insured": [300.0, 100.0]})
    return Book.build(exposure, margins, Contract((0.8,)))


def test_a_missing_yield_is_not_a_good_season(pair):
    past = replay(pair, RESTATED)
    table = past.table().set_index("season")
    assert table["loss_cost"].to_dict() == {2001: 0, 2002: 0.4375, 2003: 0.25, 2005: 1}
    assert table["observed_share"].tolist() == [1, 1, 0.75, 1]
    assert past.skipped == (2004,)


def test_return_periods_come_from_the_model_and_stop_at_its_sample(pair):
    run = simulate(pair, SeasonWide(1), seasons=100_000, seed=1)
    table = replay(pair, RESTATED).table([run]).set_index("season")
    assert table.at[2003, "return_period_in_season"] == pytest.approx(1 / stats.norm.cdf(-2), 0.06)
    assert np.isnan(table.at[2005, "return_period_in_season"])
    assert table["beyond_sample_in_season"].tolist() == [False, False, False, True]


@pytest.mark.parametrize("sum_insured", [1_234_567.89, 1_234_567.95])
def test_a_total_loss_has_its_return_period_however_float32_rounds_it(lone_margins, sum_insured):
    exposure = pd.DataFrame({"ibge_code": [1], "sum_insured": [sum_insured]})
    book = Book.build(exposure, lone_margins, Contract((0.8,), "total"))
    run = simulate(book, SeasonWide(1), seasons=100_000, seed=1)
    drought = replay(book, pd.DataFrame({1: [3000, 2000]})).table([run]).iloc[1]
    assert drought["return_period_in_season"] == pytest.approx(1 / stats.norm.cdf(-1), rel=0.03)
    assert not drought["beyond_sample_in_season"]


def test_the_record_gives_no_one_in_a_hundred(pair):
    past = replay(pair, RESTATED)
    risk = past.risk().iloc[0]
    assert risk["expected_loss"] == pytest.approx((175 + 100 + 400) / 4)
    assert risk[["var_99", "tvar_99", "loading_exact", "var_99_se"]].isna().all()
    assert past.exceedance()["loss"].tolist() == pytest.approx([0, 100, 175, 400])


def test_a_scenario_lists_municipalities_and_keeps_gaps(pair):
    past = replay(pair, RESTATED)
    assert past.scenario(2002)["indemnity"].tolist() == [150, 25]
    assert past.scenario(2004)["loss_share"].tolist() == pytest.approx([np.nan, 1], nan_ok=True)
    with pytest.raises(ValueError, match="2001 to 2005"):
        past.scenario(1999)


def test_a_history_that_misses_the_book_is_refused(pair):
    with pytest.raises(ValueError, match="50% of the sum insured"):
        replay(pair, RESTATED[[2, 3]])
