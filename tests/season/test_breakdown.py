"""Breakdowns of simulated books, held against the settlement of each group by itself."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from portfolio import Contract, Margins
from portfolio.dependence import SeasonWide
from portfolio.margins import SCORES
from portfolio.simulation import Book, simulate
from portfolio.simulation.by_policy import group_losses, policy_means
from rsloss import InputError
from rsloss.ledger import open_book
from rsloss.season import Outlook, settle
from rsloss.season.settled import book_totals
from rsloss.sources import Ledger

CODES = [4100103, 4100202, 5000203]
MARGINS = Margins.normal(pd.Series(3000.0, CODES), [600.0, 800.0, 500.0])
OUTLOOK = Outlook(pd.Series([2400.0, 2000, 2900], CODES), MARGINS, season_share=0.5)
CONTRACT = Contract((0.7,), farm_spread=0.2)
COSTS = pd.DataFrame({0.7: 0.1}, CODES)
PRODUCTS = {"Granizo": {"expected_loss_ratio": 0.5}}


def simulated_book(seed, size=30):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {"policy_id": np.arange(size).astype(str), "ibge_code": rng.choice(CODES, size)}
    )
    table = table.assign(
        sum_insured=rng.uniform(1e4, 1e6, size).round(2),
        premium=rng.uniform(1e3, 5e4, size).round(2),
        coverage=rng.choice([0.6, 0.7, 0.8], size),
        product=rng.choice(["Custeio", "Faixa de perda", "Granizo"], size),
        deductible_amount=rng.choice([np.nan, 5000], size),
    )
    table["floor_kg_ha"] = np.where(table["product"] == "Faixa de perda", 1200, np.nan)
    table["by:Corretor"] = rng.choice(["A", "B", "=C", ""], size)
    return open_book(Ledger(table), products=PRODUCTS)


@settings(max_examples=8)
@given(seed=st.integers(0, 1000), outlook=st.sampled_from([OUTLOOK, None]))
def test_every_breakdown_adds_up_to_the_book(seed, outlook):
    settled = settle(simulated_book(seed), CONTRACT, COSTS, outlook, seasons=1000)
    whole = book_totals(settled.money).iloc[-1]
    sums = settled.by("Corretor", "product", "state").groupby("by").sum(numeric_only=True)
    expected = whole.get("expected_indemnity", whole["indemnity"])
    assert len(sums) == 3
    for _, row in sums.iterrows():
        assert (row["policies"], row["sum_insured"]) == pytest.approx((30, whole["sum_insured"]))
        assert row[["expected_indemnity", "expected_ultimate"]].tolist() == pytest.approx(
            [expected] * 2
        )


def test_groups_are_drawn_in_the_book_s_own_seasons():
    settled = settle(simulated_book(1), CONTRACT, COSTS, OUTLOOK, seasons=2000)
    drawn = group_losses(settled.simulation, [settled.insured.policies["by:Corretor"]])
    np.testing.assert_allclose(drawn.sum(axis=1), settled.simulation.at(settled.level), rtol=1e-5)


def test_one_municipality_s_range_is_its_payment_at_the_yield_s_percentiles():
    policies = pd.DataFrame({"ibge_code": CODES[1:], "sum_insured": 1e6, "by:Corretor": ["A", "B"]})
    outlook = replace(
        OUTLOOK, margins=replace(MARGINS, quantiles_kg_ha=np.tile(1500 + 200 * SCORES, (3, 1)))
    )
    table = settle(open_book(Ledger(policies)), Contract((0.7,)), COSTS, outlook).by("Corretor")
    by_hand = [1e6 * (2100 - (1500 + 200 * z)) / 2100 for z in (1.2816, -1.2816)]
    np.testing.assert_allclose(table[["p10", "p90"]], [by_hand] * 2, rtol=0.02)


def test_policies_parts_of_the_tail_add_up_to_the_book_s():
    book = Book.build(simulated_book(2).policies, MARGINS, CONTRACT)
    simulation = simulate(book, SeasonWide(0.5), seasons=5000, seed=1)
    (parts,) = policy_means(simulation, in_tail=True)
    worst = np.sort(simulation.losses.iloc[:, -1])[-50:]
    assert parts.sum() == pytest.approx(worst.mean(), rel=1e-5)


def test_a_column_that_was_not_kept_is_named():
    with pytest.raises(InputError, match=r'keep=\["Cedente"\]'):
        settle(simulated_book(1), CONTRACT, COSTS).by("Cedente")


def test_a_product_with_an_unknown_wording_is_refused():
    with pytest.raises(InputError, match=r'products."Granizo".wording has "hail"'):
        open_book(simulated_book(1).ledger, products={"Granizo": {"wording": "hail"}})
