import numpy as np
import pandas as pd
import pytest
from scipy import stats

from portfolio.contracts import Contract
from portfolio.margins import WEIGHTS
from portfolio.simulation import Book


def put(guaranteed, mean=3000, sd=600):
    """The proportional rate of a normal yield floored at zero."""
    gaps = ((guaranteed - mean) / sd, -mean / sd)
    above, below = (z * stats.norm.cdf(z) + stats.norm.pdf(z) for z in gaps)
    return sd * (above - below) / guaranteed


def policies(**columns):
    return pd.DataFrame({"ibge_code": 1, "sum_insured": 100.0} | columns)


def test_pure_premium_is_the_normal_closed_form(book, places):
    for coverage in (0.7, 0.9):
        rates = put(coverage * places["mean"], places["mean"], places["sd"])
        assert book.pure_premium[coverage] == pytest.approx(rates @ places["sum_insured"], rel=1e-4)


def test_policies_are_settled_on_their_own_terms(lone_margins):
    exposure = policies(
        sum_insured=[100, 200, 300, 400],
        coverage=[0.6, np.nan, 0.7, 0.7],
        guaranteed_kg_ha=[np.nan, 2500, 2700, 2800],
        expected_kg_ha=[np.nan, np.nan, np.nan, 4000],
    )
    book = Book.build(exposure, lone_margins, Contract((0.8,)))
    written = 100 * put(1800) + 200 * put(2500) + 300 * put(2700) + 400 * put(2800, 4000, 800)
    assert book.pure_premium.tolist() == pytest.approx([1000 * put(2400), written], rel=1e-4)
    assert book.column(np.nan) == 1


def test_a_policy_without_terms_takes_the_highest_level_and_is_counted(lone_margins):
    exposure = policies(sum_insured=[100, 300, 50], coverage=[0.6, 0.9, np.nan])
    book = Book.build(exposure, lone_margins, Contract((0.75, 0.5)))
    assert book.sum_insured_without_terms == 50
    written = 100 * put(1800) + 300 * put(2700) + 50 * put(2250)
    assert book.pure_premium.iloc[-1] == pytest.approx(written, rel=1e-4)


def test_each_policy_is_settled_on_a_given_yield(lone_margins):
    exposure = policies(
        ibge_code=[1, 9, 1, 1],
        coverage=[0.6, 0.9, np.nan, np.nan],
        guaranteed_kg_ha=[np.nan, np.nan, 2700, np.nan],
    )
    book = Book.build(exposure, lone_margins, Contract((0.7,)))
    settled = book.settle_policies(exposure, pd.Series({1: 2000.0}))
    assert settled.index.tolist() == [0, 2, 3]
    wanted = [[0.6, 0, 0], [0.9, 1, 700 / 2700], [0.7, 1, 100 / 2100]]
    np.testing.assert_allclose(settled[["level", "loss_share", "loss_cost"]], wanted)


def test_folding_many_policies_keeps_their_premium(lone_margins):
    guaranteed = np.random.default_rng(0).uniform(1800, 2400, 3000)
    contract = Contract((0.7,), settlement="total", farm_spread=0.2)
    book = Book.build(policies(guaranteed_kg_ha=guaranteed), lone_margins, contract)
    assert len(book.cohorts.table) < 100
    shares = contract.loss_share(lone_margins.quantiles_kg_ha, guaranteed[:, None], 3000)
    exact = 100 * (shares @ WEIGHTS).sum()
    assert book.pure_premium.iloc[-1] == pytest.approx(exact, rel=1e-4)


def test_share_of_farms_counts_policies_not_money(lone_margins):
    exposure = policies(sum_insured=[900, 50, 50], coverage=[0.5, 0.8, 0.8])
    book = Book.build(exposure, lone_margins, Contract((0.7,)))
    assert book.loss_shares(np.array([[2000.0]]))[0, -1, 0] == pytest.approx(2 / 3)


def test_field_offsets_replace_the_farm_spread_where_known(places, margins):
    offsets = np.full((12, 2), np.nan)
    offsets[5] = [-500, 500]
    exposure = places.iloc[[7, 5]].reset_index().assign(sum_insured=1.0)
    contract = Contract((0.8,), settlement="total", farm_spread=0.1)
    book = Book.build(exposure, margins, contract, offsets_kg_ha=offsets)
    (mean, other), (sd, other_sd) = places[["mean", "sd"]].iloc[[5, 7]].to_numpy().T
    by_fields = stats.norm.cdf(0.8 * mean, mean + offsets[5], sd).mean()
    by_spread = stats.norm.cdf(0.8 * other, other, np.hypot(other_sd, 0.1 * other))
    assert book.pure_premiums[0.8].tolist() == pytest.approx([by_fields, by_spread], abs=2e-3)


def test_a_policys_deductible_replaces_the_contracts_at_every_level(lone_margins):
    exposure = policies(coverage=0.6, deductible=[0.2, 0, np.nan])
    book = Book.build(exposure, lone_margins, Contract((0.8,), deductible=0.1))
    assert book.pure_premium.tolist() == pytest.approx([270 * put(2400), 270 * put(1800)], rel=1e-4)


@pytest.mark.parametrize("spread", [0, 0.3])
def test_mapped_farms_average_their_municipality(lone_margins, spread):
    """Under a guarantee that no farm reaches, the mean shortfall gives away the mean yield."""
    yields, contract = np.array([[0, 50, 400, 3000.0]]), Contract((0.7,), farm_spread=spread)
    exposure = policies(guaranteed_kg_ha=[20_000])
    book = Book.build(exposure, lone_margins, contract, offsets_kg_ha=[[-900, 100, 800]])
    at_level, as_written = book.payments(yields)[0] / 100
    assert 20_000 * (1 - as_written) == pytest.approx(yields[0], abs=0.01)
    assert at_level[0] == 1
    assert (at_level >= 1 - yields[0] / 2100 - 1e-9).all()


def test_a_field_keeps_the_spread_that_the_map_leaves_unexplained(lone_margins):
    exposure, contract = policies(offset_kg_ha=[-450, 450]), Contract((0.9,), farm_spread=0.25)
    book = Book.build(exposure, lone_margins, contract, offsets_kg_ha=[[-450, 450]])
    shares = book.by_policy(np.array([[3600.0]]), 1)["loss_share"]
    assert shares.tolist() == pytest.approx(stats.norm.cdf(2700, [3150, 4050], 600), abs=1e-5)


@pytest.mark.parametrize("count", [8, 2000])
def test_policies_add_up_to_their_municipality(lone_margins, count):
    rng = np.random.default_rng(count)
    exposure = policies(
        coverage=rng.choice([0.6, 0.75, np.nan], count),
        deductible=rng.choice([0.2, np.nan], count),
        offset_kg_ha=rng.normal(0, 300, count) * rng.choice([1, np.nan], count),
    )
    contract = Contract((0.7,), farm_spread=0.2)
    book = Book.build(exposure, lone_margins, contract, offsets_kg_ha=[[-300, 300]])
    paid = book.by_policy().groupby("coverage", dropna=False)["indemnity"].sum()
    assert paid.tolist() == pytest.approx(book.pure_premium.tolist(), rel=1e-6)


def test_exposure_without_a_distribution_is_listed(lone_margins):
    codes = pd.array([1, 2, None, 2, 1], dtype="Int64")
    exposure = policies(ibge_code=codes, sum_insured=[10, 20, 30, 40, 0])
    book = Book.build(exposure, lone_margins, Contract((0.7,)))
    assert (book.sum_insured, book.left_out.tolist()) == (10, [60, 30])
    assert book.coverage.tolist() == [0.7]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"sum_insured": [-1.0]}, "sum insured"),
        ({"sum_insured": [np.nan]}, "sum insured"),
        ({"ibge_code": [9]}, "yield distribution"),
        ({"coverage": [70]}, "fraction"),
        ({"guaranteed_kg_ha": [0]}, "positive"),
    ],
)
def test_bad_exposure_is_refused(lone_margins, columns, message):
    with pytest.raises(ValueError, match=message):
        Book.build(policies(**columns), lone_margins, Contract((0.7,)))
