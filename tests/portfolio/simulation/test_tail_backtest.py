"""The tail's back-test, on simulated yields."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from portfolio.contracts import Contract
from portfolio.dependence import SeasonWide, fit_heavy_tail
from portfolio.margins import Margins
from portfolio.rating import rate, rating_from_margins
from portfolio.refusal import Refusal
from portfolio.simulation import CropRecord, backtest_tail, count_passes

CODES = pd.Index([11, 12, 13, 14])
SITES = pd.DataFrame({"lon": [-54, -53.5, -53, -52], "lat": -24.0}, CODES)


def known_margins(history, contract, *, season):
    margins = Margins.normal(pd.Series(3000.0, CODES), [600] * 4)
    return rating_from_margins(margins, history, contract, season=season, model="known")


def as_one(*_, **__):
    return SeasonWide(1)


@pytest.fixture
def record():
    rng = np.random.default_rng(1)
    yields = 3000 + rng.normal(0, 400, (22, 1)) + rng.normal(0, 200, (22, 4))
    history = pd.DataFrame(yields, range(2000, 2022), CODES)
    history.loc[2020], history.loc[2021] = 1800, 3300
    exposure = pd.DataFrame({"ibge_code": CODES, "sum_insured": [1e6, 2e6, 3e6, 4e6]})
    return CropRecord(history, SITES, exposure, Contract((0.8,)), known_margins)


def test_a_loss_is_placed_where_the_normal_puts_it(record):
    table = backtest_tail([record], [as_one], seasons=[2020, 2021], draws=60_000).table
    drought, calm = table.itertuples()
    assert drought.realised == pytest.approx(1e7 * 600 / 2400)
    assert drought.percentile == pytest.approx(stats.norm.cdf(2), abs=0.003)
    assert drought.expected == pytest.approx(1e7 * 0.0833155 * 600 / 2400, rel=1e-3)
    assert drought.p95 == pytest.approx(1e7 * (stats.norm.ppf(0.95) - 1) / 4, rel=0.06)
    assert (calm.realised, calm.percentile) == (0, pytest.approx(stats.norm.cdf(1) / 2, abs=0.004))


@pytest.mark.parametrize("lag", [1, 2])
def test_nothing_later_than_the_lag_reaches_the_fit(record, lag):
    record = replace(record, rater=partial(rate, sites=SITES), yield_lag=lag)
    changed = record.history.copy()
    changed.loc[2019 - lag :] *= 0.5
    first, second = (
        backtest_tail([each], [fit_heavy_tail], seasons=[2018], draws=1000).table
        for each in (record, replace(record, history=changed))
    )
    assert first[["expected", "p90", "var_99"]].equals(second[["expected", "p90", "var_99"]])
    assert second.at[0, "realised"] > first.at[0, "realised"]


def test_only_the_part_with_yields_is_compared(record):
    record.history.loc[2020, 11] = record.history.loc[2021, [13, 14]] = np.nan
    result = backtest_tail([record], [as_one], seasons=[2005, 2020, 2021, 2022], draws=1000)
    assert result.table[["season", "sum_insured", "realised"]].to_numpy().tolist() == [
        [2020, 9e6, pytest.approx(9e6 / 4)]
    ]
    assert list(result.skipped) == [2005, 2021, 2022]
    with pytest.raises(Refusal, match="half of the book"):
        backtest_tail([record], [as_one], seasons=[2021])


def test_a_crop_harvested_earlier_is_settled_on_its_own_season(record):
    table = backtest_tail([record, replace(record, lead=1)], [as_one], seasons=[2021]).table
    assert table.loc[0, ["sum_insured", "realised"]].tolist() == pytest.approx([2e7, 1e7 / 4])


def test_passes_are_counted_against_the_binomial():
    cases = pd.DataFrame({"realised": [0.0] * 17 + [1, 1.5, 2.5], "model": "m", "coverage": 0.7})
    summary = count_passes(cases.assign(expected=0.125, p90=1, p95=2, var_99=3))
    assert summary["passes"].tolist() == [2, 1, 0]
    assert summary["p_value"].tolist() == pytest.approx(
        [1 - 0.9**20 - 2 * 0.9**19, 1 - 0.95**20, 1]
    )
    assert summary.at[0, "pass_frequency_se"] == pytest.approx(np.sqrt(0.09 / 20))
    assert summary.at[0, "paid_to_charged"] == 2
