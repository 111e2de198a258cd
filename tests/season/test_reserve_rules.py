"""The reserve from a notebook, on invented books: each rule where its answer is known."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from portfolio.contracts import Contract
from portfolio.margins import Margins
from rsloss.backtests.reserve_replay import replay_reserve
from rsloss.ledger import open_book
from rsloss.losses.shares import crop_losses
from rsloss.season import Outlook, add_reserves, settle
from rsloss.season.crop_costs import costs_of
from rsloss.sources import read_claims_to_date, read_ledger

A, B, FAR = 4104808, 4127700, 5107925
SITES = pd.DataFrame({"lon": [-53.5, -53.7, -55.7], "lat": [-25.0, -24.7, -12.5]}, [A, B, FAR])
CONTRACT = Contract((0.7,), farm_spread=0.29)
FEBRUARY, JUNE = dt.date(2022, 2, 15), dt.date(2022, 6, 30)
MONEY = ["paid", "outstanding", "expected_ultimate", "ibnr", "unreported", "development"]


def policies(count, code=A, first=0, **columns):
    numbers = [f"P{n}" for n in range(first, first + count)]
    return pd.DataFrame({"policy_id": numbers, "ibge_code": code, "sum_insured": 1e5} | columns)


def settled(book, kind="forecast", products=None, contract=CONTRACT):
    insured = open_book(read_ledger(book.assign(season=2022), crop="soy"), products=products)
    usual = pd.Series(3000.0, [A, B, FAR])
    cells = Margins.normal(0.55 * usual, [500] * 3).quantiles_kg_ha
    outlook = Outlook(0.55 * usual, Margins(cells, usual), 0.5)
    if kind == "given":
        return settle(insured, contract, pd.DataFrame({0.7: 0.3}, usual.index))
    outlook = Outlook.certain(0.55 * usual, usual) if kind == "official" else outlook
    costs = costs_of(crop_losses(outlook, contract), contract)
    return settle(insured, contract, costs, outlook, seasons=500)


def register(count, paid=0.0, outstanding=0.0, **columns):
    table = {"policy_id": [f"P{n}" for n in range(count)], "paid": paid, "outstanding": outstanding}
    return pd.DataFrame(table | {"closed": np.equal(outstanding, 0)} | columns)


def reserved(book, claims, day=FEBRUARY, **options):
    found = book.reserve(read_claims_to_date(claims), valued_on=day, sites=SITES, **options)
    total, listed = found.reserve_total.iloc[0], found.policy_reserves
    cents = (100 * listed[MONEY]).round().astype("int64").sum()
    assert cents.tolist() == [round(100 * total[name]) for name in MONEY]
    assert found.reserve[MONEY].sum().tolist() == pytest.approx(total[MONEY].tolist(), abs=0.02)
    assert found.claims["expected_ultimate"].sum() + total["unreported"] == pytest.approx(
        total["expected_ultimate"], abs=0.02
    )
    assert (listed["expected_ultimate"] >= listed["paid"] - 0.011).all()
    if found.ultimates is not None:
        assert found.ultimates.min() >= total["paid"] - 0.01
        assert found.ultimates.mean() == pytest.approx(total["expected_ultimate"], rel=0.03)
    return found


def figure(found, name):
    return found.reserve_total.loc[0, name]


def said(found):
    return " ".join(str(notice) for part in found.parts() for notice in part.notices)


@pytest.fixture(scope="module")
def two_hundred():
    return settled(policies(200))


@pytest.mark.parametrize("kind", ["forecast", "official", "given"])
def test_neighbours_paid_in_full_raise_the_silent_and_nil_claims_lower_them(kind):
    book = settled(policies(200), kind)
    alone = book.expected.sum() / 4
    assert figure(reserved(book, register(150, 1e5)), "ibnr") > 1.7 * alone
    assert figure(reserved(book, register(150, 0.0)), "ibnr") < 0.2 * alone
    assert figure(reserved(book, register(150, 1e5), learn=False), "ibnr") == pytest.approx(alone)
    final = reserved(book, register(150, 60_000.01), JUNE).reserve_total.iloc[0]
    assert final[["expected_ultimate", "p10", "p90", "ibnr"]].tolist() == [9_000_001.5] * 3 + [0]


def test_claims_move_the_next_municipality_more_than_a_distant_one():
    book = settled(pd.concat([policies(100), policies(3, B, 100), policies(3, FAR, 103)]))
    ibnr = reserved(book, register(80, 95_000.0)).reserve.set_index("ibge_code")["ibnr"]
    assert ibnr[B] > 1.1 * ibnr[FAR]


def test_silence_counts_for_more_as_the_period_runs_and_is_final_after_it(two_hundred):
    days = [dt.date(2022, *day) for day in ((1, 15), (3, 1), (4, 10), (4, 30), (5, 1))]
    ibnr = [figure(reserved(two_hundred, register(40, 4e4), day), "ibnr") for day in days]
    assert ibnr == sorted(ibnr, reverse=True)
    assert ibnr[-2] > 0 == ibnr[-1]
    for until in (60, dt.date(2022, 5, 10)):
        later = reserved(two_hundred, register(40, 4e4), days[-1], notices_until=until)
        assert figure(later, "ibnr") > 0


def test_each_policy_has_its_own_last_day():
    book = settled(policies(20, cover_end=["2022-01-10", "2022-03-31"] * 10))
    rows = reserved(book, register(8, 5e4)).policy_reserves.iloc[8:]
    assert rows["status"].tolist() == ["lapsed", "silent"] * 6
    assert (rows["ibnr"] > 0).tolist() == [False, True] * 6


def test_with_no_register_or_no_notice_before_the_harvest_the_forecast_stands(two_hundred):
    forecast = two_hundred.expected.sum()
    assert figure(two_hundred.reserve(valued_on=JUNE), "ibnr") == pytest.approx(forecast)
    assert figure(reserved(two_hundred, register(0)), "ibnr") == pytest.approx(forecast)
    assert figure(reserved(two_hundred, register(0), dt.date(2022, 4, 5)), "ibnr") < forecast / 20
    assert "None of it is reserved" in said(reserved(two_hundred, register(0), JUNE))


def test_open_claims_develop_either_way_and_the_range_closes_with_them(two_hundred):
    sizes = np.tile([0.5, 1.0, 1.5], 50)
    widths = []
    for closed, case in ((75, 1.5), (75, 0.6), (140, 0.6), (149, 0.6)):
        is_closed = np.arange(150) < closed
        claims = register(150, 4e4 * sizes * is_closed, 4e4 * case * sizes * ~is_closed)
        found = reserved(two_hundred, claims, JUNE)
        if closed == 75:
            assert np.sign(figure(found, "development")) == np.sign(1 - case)
        widths.append(figure(found, "p90") - figure(found, "p10"))
    assert widths[1] > widths[2] > widths[3] > 0
    assert widths[3] < 1e5


def test_open_claims_with_no_case_reserve_cost_about_what_the_closed_ones_did(two_hundred):
    claims = register(150, 7e4 * (np.arange(150) < 100), closed=np.arange(150) < 100)
    found = reserved(two_hundred, claims.drop(columns="outstanding"), JUNE)
    assert figure(found, "development") == pytest.approx(50 * 7e4, rel=0.2)


def test_a_claim_closes_its_own_item_and_cover_only():
    book = settled(policies(4, policy_id="P0", item=["1", "2", "3", "4"]))
    rows = reserved(book, register(1, 3e4, item="02")).policy_reserves
    assert rows["status"].tolist() == ["silent", "closed", "silent", "silent"]
    assert rows["paid"].tolist() == [0, 3e4, 0, 0]
    assert figure(reserved(book, register(1, 3e4)), "expected_ultimate") == 3e4
    lost = reserved(book, register(1, 3e4, item="9"))
    assert figure(lost, "ibnr") > 0
    assert "an item that the book does not list" in said(lost)
    replanted = reserved(book, register(1, 8e3, item="1", cover="Replantio"))
    assert figure(replanted, "expected_ultimate") == pytest.approx(8e3 + book.expected.sum())


def test_a_crop_not_yet_sown_is_unexpired_risk():
    book = settled(policies(2, sown_on=["2021-10-01", "2021-12-20"]))
    each = book.expected.iloc[0]
    for day, sown in ((dt.date(2021, 9, 1), 0), (dt.date(2021, 12, 15), 1), (FEBRUARY, 2)):
        total = reserved(book, register(0), day).reserve_total.iloc[0]
        wanted = [sown * each, (2 - sown) * each]
        assert total[["ibnr", "unexpired_risk"]].tolist() == pytest.approx(wanted, abs=0.01)


def test_each_wording_is_reserved_by_its_own_rule():
    names = ["Granizo", "Carried", "Other", "Area", "Custeio"]
    book = settled(
        policies(10, product=names * 2, premium=1e4),
        products={
            "Granizo": {"wording": "named_perils"},
            "Carried": {"wording": "unmodelled", "expected_loss_ratio": 0.5},
            "Other": {"wording": "unmodelled"},
            "Area": {"wording": "area_yield"},
        },
    )
    claims = register(5, [1e3, 0, 3e3, 4e3, 5e3], [0, 2e3, 0, 0, 0])
    ultimate = reserved(book, claims, JUNE).policy_reserves["expected_ultimate"]
    area = book.expected[8]
    assert area > 0
    assert ultimate.tolist() == pytest.approx([1e3, 2e3, 3e3, 4e3, 5e3, 0, 0, 0, area, 0], abs=0.01)
    early = reserved(book, claims)
    # From 16 February to 30 April, of a period that opened on 1 November.
    assert early.policy_reserves.loc[6, "ibnr"] == pytest.approx(5e3 * 75 / 181, abs=0.01)
    assert early.by("product")["paid"].sum() == 13e3
    halves = early.figures.draw(early.figures.policies["product"])
    assert halves.sum(axis=1).to_numpy() == pytest.approx(early.ultimates, rel=0.02)


def test_a_book_of_totals_learns_from_counted_claims_as_a_book_of_policies_does(two_hundred):
    totals = pd.DataFrame({"ibge_code": [A], "sum_insured": 2e7, "policies": 200})
    claims = register(90, 6e4, ibge_code=A)
    wanted = figure(reserved(two_hundred, claims), "ibnr")
    unnumbered = claims.drop(columns="policy_id").assign(claim_id=claims["policy_id"])
    for book, own in ((settled(totals), claims), (two_hundred, unnumbered)):
        assert figure(reserved(book, own), "ibnr") == pytest.approx(wanted, rel=0.02)
    uncounted = settled(totals.drop(columns="policies"))
    little, much = (reserved(uncounted, claims.assign(paid=paid)) for paid in (2e3, 1.2e5))
    assert figure(little, "expected_ultimate") < uncounted.expected.sum()
    assert 90 * 1.2e5 < figure(much, "expected_ultimate") < 2e7
    assert figure(reserved(uncounted, claims, JUNE), "expected_ultimate") == 90 * 6e4


def test_an_amount_above_its_limit_is_named_and_only_a_payment_can_pass_it():
    found = reserved(settled(policies(2)), register(2, [0, 1.2e5], [9.5e5, 0]))
    assert "(P0, P1), claims of 1,070,000 are 870,000 above the limit" in said(found)
    assert found.policy_reserves["expected_ultimate"].le([1e5, 1.2e5]).all()
    assert found.policy_reserves.loc[1, "expected_ultimate"] == 1.2e5


def test_expenses_stand_apart(two_hundred):
    claims = register(10, 5e4)
    stated = reserved(two_hundred, claims.assign(expenses=700.0), JUNE, expense_per_claim=900)
    assumed = reserved(two_hundred, claims, JUNE, expense_per_claim=900)
    assert [figure(own, "expenses") for own in (stated, assumed)] == [7000, 9000]
    assert figure(assumed, "expected_ultimate") == 5e5


def test_crops_on_given_shares_add_up_with_no_simulation():
    book = settled(policies(30), "given")
    crops = {"soy": reserved(book, register(10, 5e4)), "wheat": book.reserve()}
    whole = add_reserves(crops).reserve_total.iloc[0]
    assert whole["expected_ultimate"] == pytest.approx(
        figure(crops["soy"], "expected_ultimate") + 9e5
    )
    assert whole["p90"] == pytest.approx(figure(crops["soy"], "p90") + 9e5)
    crops["soy"] = reserved(book, register(10, 5e4), JUNE)
    assert add_reserves(crops).reserve_total[["p10", "p90"]].isna().all(axis=None)


def test_a_replay_sees_each_month_only_what_was_known_then(two_hundred):
    notified = pd.Timestamp("2022-01-20") + pd.to_timedelta(np.arange(60), "D")
    claims = register(60, 5e4, notified_on=notified, closed_on=notified + pd.Timedelta(days=50))

    def reserve_on(table, day):
        return two_hundred.reserve(table, valued_on=day)

    table = replay_reserve(read_claims_to_date(claims), reserve_on).backtest_reserve
    assert table["valued_on"].dt.month.tolist() == [1, 2, 3, 4, 5]
    assert table["incurred"].tolist() == [5e4 * closed for closed in (0, 0, 21, 51, 60)]
    assert table.iloc[-1][["expected_ultimate", "p10", "p90", "final"]].tolist() == [3e6] * 4
    for unfit in (register(60, 5e4), register(60, 0.0, 5e4, notified_on=notified)):
        refused = replay_reserve(read_claims_to_date(unfit), reserve_on)
        assert refused.backtest_reserve is None
        assert "was not back-tested" in said(refused)


@pytest.mark.parametrize("seed", range(6))
def test_any_register_ties_and_ends_at_the_facts(seed):
    rng = np.random.default_rng(seed)
    size, count = rng.integers(1, 40), rng.integers(1, 25)
    book = policies(
        size,
        policy_id=[f"P{n // 2}" for n in range(size)],
        item=[str(n % 2 + 1) for n in range(size)],
        ibge_code=[A, *rng.choice([A, B, FAR, 4100103], size - 1)],
        sum_insured=rng.lognormal(11, 1, size).round(2),
        product=["Custeio", *rng.choice(["Custeio", "Granizo", "Faixa de perda"], size - 1)],
        deductible=rng.choice([0, 0.2], size),
        cover_end=rng.choice(["2022-01-10", "2022-03-31", "2022-04-20"], size),
    )
    contract = Contract((0.7,), rng.choice(["proportional", "total"]), 0, rng.choice([0, 0.1, 0.3]))
    book = settled(book, rng.choice(["forecast", "official", "given"]), contract=contract)
    is_closed = rng.random(count) < 0.5
    claims = register(
        count,
        (rng.lognormal(10, 1, count) * (rng.random(count) < 0.6)).round(2),
        (rng.lognormal(10, 1, count) * (rng.random(count) < 0.7) * ~is_closed).round(2),
        policy_id=rng.choice([f"P{n}" for n in range(size // 2 + 1)] + [""] * 3, count),
        claim_id=[f"S{n}" for n in range(count)],
        ibge_code=rng.choice([A, B], count),
        item=rng.choice(["", "1", "2", "7"], count),
        cover=rng.choice(["Básica", "Básica", "Replantio"], count),
        closed=is_closed,
    )
    found = reserved(book, claims, learn=seed % 5 > 0)
    left_out = found.matched.unmatched_claims["paid"].sum()
    assert figure(found, "paid") + left_out == pytest.approx(claims["paid"].sum())
    assert found.policy_reserves["notice_chance"].between(0, 1).all()
    final = reserved(book, claims.assign(closed=True, outstanding=0.0), JUNE).reserve_total.iloc[0]
    assert final[["expected_ultimate", "p10", "p90"]].tolist() == pytest.approx([final["paid"]] * 3)


def test_municipalities_that_notify_alike_are_not_taken_for_a_total_loss():
    codes, usual = 4100000 + 10 * np.arange(40), 3000.0
    book = policies(4000, np.tile(codes, 100), season=2022)
    outlook = Outlook.certain(pd.Series(0.85 * usual, codes), pd.Series(usual, codes))
    costs = costs_of(crop_losses(outlook, CONTRACT), CONTRACT)
    book = settle(open_book(read_ledger(book, crop="soy")), CONTRACT, costs, outlook)
    found = reserved(book, register(1200, 3e4), dt.date(2022, 3, 15))
    assert found.reserve["notices_to_come"].sum() < 1200
