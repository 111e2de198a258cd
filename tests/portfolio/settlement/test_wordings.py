"""Each wording against its formula, written here for one farm and integrated over the farms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from portfolio import Contract, Margins, Refusal
from portfolio.settlement import AS_WRITTEN, DEDUCTIBLES, WORDINGS, Book, at_level, on_given_costs
from portfolio.settlement.terms import policy_terms, settle_rows, without_guarantees
from portfolio.simulation import replay

CODE, EXPECTED, LIMIT, G = 4100000, 3500.0, 100_000.0, 2450.0
MARGINS = Margins.normal(pd.Series({CODE: EXPECTED}), [700.0])
SCORES = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)


def plain(y):
    return LIMIT * np.maximum(G - y, 0) / G


def banded(y):
    return LIMIT * np.clip((G - y) / (G - 1750), 0, 1)


BAND = {"wording": "band", "floor_kg_ha": 1750}
FORMULAS = {
    "yield": ({}, plain),
    "band": (BAND, banded),
    "a floor that the wording ignores": ({"wording": "yield", "floor_kg_ha": 1750}, plain),
    "named perils": ({"wording": "named_perils"}, lambda y: 0 * y),
    "carried": (
        {"wording": "unmodelled", "premium": 6000, "expected_loss_ratio": 0.65},
        lambda y: 3900 + 0 * y,
    ),
    "reducer": ({"reducer": 0.3}, lambda y: LIMIT * np.maximum(G - y - 0.3 * G, 0) / G),
    "band with a reducer": (
        BAND | {"reducer": 0.1},
        lambda y: LIMIT * np.clip((0.9 * G - np.maximum(y, 1750)) / (G - 1750), 0, 1),
    ),
    "off the payment": ({"deductible": 0.2}, lambda y: 0.8 * plain(y)),
    "off the loss": ({"deductible_amount": 2e4}, lambda y: np.maximum(plain(y) - 2e4, 0)),
    "off the limit": (
        {"deductible": 0.1, "deductible_basis": "limit"},
        lambda y: np.maximum(plain(y) - 0.1 * LIMIT, 0),
    ),
    "an amount off the payment": (
        {"deductible_amount": 2e4, "deductible_basis": "payment"},
        lambda y: 0.8 * plain(y),
    ),
    "an amount, then a share": (
        {"deductible_amount": 2e4, "deductible": 0.1},
        lambda y: 0.9 * np.maximum(plain(y) - 2e4, 0),
    ),
    "band off the loss": (
        BAND | {"deductible_amount": 2e4},
        lambda y: np.maximum(banded(y) - 2e4, 0),
    ),
    "a deductible above the limit": ({"deductible_amount": 2e5}, lambda y: 0 * y),
}


def farms(mean, spread):
    """Equally likely farms: a floored normal, moved until they average the municipality's yield."""
    sd = spread * EXPECTED
    centre = optimize.brentq(lambda c: np.maximum(c + sd * SCORES, 0).mean() - mean, -1e4, 1e4)
    return np.maximum(centre + sd * SCORES, 0)


def policy(**terms):
    return pd.DataFrame([{"ibge_code": CODE, "sum_insured": LIMIT, "coverage": 0.7} | terms])


def paid(policies, harvest, contract, **options):
    book = Book.build(policies, MARGINS, contract, **options)
    return book.payments(np.array([[harvest]], float))[0, :, 0]


@pytest.fixture(scope="module", params=[(0.0, 2000), (0.29, 1300), (0.29, 3400)])
def season(request):
    spread, harvest = request.param
    return Contract((0.7,), farm_spread=spread), harvest, farms(harvest, spread)


@pytest.mark.parametrize("name", FORMULAS)
def test_a_wording_pays_its_formula_averaged_over_the_farms(name, season):
    (terms, formula), (contract, harvest, yields) = FORMULAS[name], season
    expected = pytest.approx(formula(yields).mean(), abs=1)
    assert paid(policy(**terms), harvest, contract).tolist() == [expected, expected]
    own = policy_terms(policy(**terms), contract, EXPECTED, EXPECTED)
    chance, cost = settle_rows(own, harvest / EXPECTED, contract.farm_spread)
    assert LIMIT * cost.item() == expected
    if name != "carried":
        assert chance.item() == pytest.approx((formula(yields) > 0).mean(), abs=1e-4)


@pytest.mark.parametrize("name", FORMULAS)
def test_given_loss_costs_settle_a_wording_as_the_yield_behind_them_does(name, season):
    (terms, formula), (contract, _, yields) = FORMULAS[name], season
    costs = pd.DataFrame({0.7: [plain(yields).mean() / LIMIT]}, [CODE])
    given = on_given_costs(policy(expected_kg_ha=EXPECTED, **terms), costs, contract)
    assert given["indemnity"].item() == pytest.approx(formula(yields).mean(), abs=1)


def test_area_yield_ignores_the_farms_spread():
    contract = Contract((0.7,), farm_spread=0.29)
    assert paid(policy(wording="area_yield"), 1960, contract) == pytest.approx(0.2 * LIMIT)
    assert paid(policy(wording="area_yield"), 2500, contract).max() == 0


def test_only_revenue_policies_feel_the_price(season):
    contract, harvest, yields = season
    both = pd.concat([policy(wording="revenue"), policy(wording="yield")], ignore_index=True)
    known = plain(0.8 * yields).mean() + plain(yields).mean()
    assert paid(both, harvest, contract, price_ratios=0.8) == pytest.approx(known, abs=1)
    doubted = (plain(0.8 * yields) + plain(1.3 * yields)).mean() / 2 + plain(yields).mean()
    assert paid(both, harvest, contract, price_ratios=[0.8, 1.3]) == pytest.approx(doubted, abs=1)
    past = replay(
        Book.build(both, MARGINS, contract),
        pd.DataFrame({CODE: float(harvest)}, [2020, 2021]),
        price_ratios=pd.Series({2020: 0.8, 2021: 1.0}),
    )
    assert past.losses[0.7].tolist() == pytest.approx([known, 2 * plain(yields).mean()], abs=1)


def test_total_settlement_pays_the_limit_less_the_deductible_but_leaves_a_band_alone():
    contract = Contract((0.7,), "total")
    assert paid(policy(deductible_amount=2e4), 2400, contract) == pytest.approx(80_000)
    assert paid(policy(**BAND), 2100, contract) == pytest.approx(50_000)


def test_at_another_level_a_band_keeps_its_shape():
    at_49, written = paid(policy(**BAND), 1470, Contract((0.49,)))
    assert (at_49, written) == pytest.approx([LIMIT * (1715 - 1470) / (1715 - 1225), LIMIT])
    elsewhere = without_guarantees(policy(expected_kg_ha=EXPECTED, **BAND))
    assert paid(elsewhere, 1470, Contract((0.49,))) == pytest.approx(at_49)


def test_an_unknown_wording_is_refused():
    with pytest.raises(Refusal, match="wording is one of"):
        paid(policy(wording="frost"), 2000, Contract((0.7,)))


def test_a_large_book_read_between_knots_matches_its_policies_one_by_one():
    rng, contract = np.random.default_rng(1), Contract((0.7,), farm_spread=0.2)
    book = pd.DataFrame({"ibge_code": CODE, "sum_insured": LIMIT, "wording": "band"}, range(3000))
    book = book.assign(
        guaranteed_kg_ha=rng.uniform(2000, 2800, 3000),
        floor_kg_ha=rng.uniform(0, 1800, 3000),
        deductible_amount=rng.uniform(0, 3e4, 3000),
    )
    built = Book.build(book, MARGINS, contract)
    assert len(built.cohorts.table) < 1000
    exact = settle_rows(policy_terms(book, contract, EXPECTED, EXPECTED), 2000 / EXPECTED, 0.2)[1]
    read = at_level(built.by_policy(np.array([[2000.0]]), 1.0), AS_WRITTEN)["loss_cost"]
    np.testing.assert_allclose(read, exact, atol=1e-4)


@settings(max_examples=40)
@given(
    terms=st.fixed_dictionaries(
        {
            "wording": st.sampled_from(list(WORDINGS)),
            "deductible_basis": st.sampled_from(list(DEDUCTIBLES)),
            "coverage": st.floats(0.3, 1),
            "floor_kg_ha": st.integers(0, 4000),
            "reducer": st.sampled_from([0, 0.1, 0.6, 1]),
            "deductible": st.sampled_from([np.nan, 0, 0.15, 0.9]),
            "deductible_amount": st.sampled_from([np.nan, 0, 1e4, 2e5]),
            "premium": st.just(6e4),
            "expected_loss_ratio": st.sampled_from([np.nan, 0.6, 3]),
        }
    ),
    spread=st.sampled_from([0, 0.1, 0.4]),
    settlement=st.sampled_from(["proportional", "total"]),
)
def test_a_payment_lies_within_its_limit_and_never_rises_with_yield(terms, spread, settlement):
    book = Book.build(policy(**terms), MARGINS, Contract((0.6,), settlement, 0.05, spread))
    payments = book.payments(np.linspace(0, 7000, 141)[None])[0]
    assert payments.min() >= 0
    assert payments.max() <= LIMIT * (1 + 1e-9)
    assert np.diff(payments).max() <= 1e-6 * LIMIT
