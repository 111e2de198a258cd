"""The reserve of a run, on twelve simulated municipalities and invented claims."""

import numpy as np
import pandas as pd
import pytest

from rsloss.app.headline import headline_tables
from rsloss.app.pipeline import backtest_study, run_study
from tests.app.conftest import LOSSES, NDVI

A, B, C = 9900010, 9900020, 9900030
REGISTER = 'claims_to_date = "claims.csv"'
SEASON = f"farm_spread = 0.1\n{LOSSES}"
AMOUNTS = ["paid", "outstanding", "expected_ultimate", "ibnr"]
BOOK = f"""policy_id,ibge_code,crop,sum_insured,coverage,deductible,status
001,{A},soy,1000000,0.8,0.1,active
002,{A},soy,2000000,0.7,0,active
003,{A},soy,500000,0.75,0,active
004,{B},soy,3000000,0.8,0,active
004,{C},soy,1000000,0.8,0,active
005,{B},soy,900000,0.8,0,cancelled
006,{B},maize,800000,0.8,0,active
"""


@pytest.fixture
def run(small, tmp_path):
    def with_claims(claims, *, book=BOOK, rest=SEASON, inputs=NDVI, study=""):
        if book:
            (tmp_path / "book.csv").write_text(book)
        (tmp_path / "claims.csv").write_text(claims, encoding="utf-8")
        return run_study(small(rest, inputs=f"{inputs}\n{REGISTER}", study=study), tmp_path / "out")

    return with_claims


def by_policy(results):
    rows = results["policy_losses"].query("coverage != coverage")
    return rows.groupby("policy_id")["expected_indemnity"].sum()


def said(results):
    return " ".join(map(str, results.notices))


def test_with_no_claims_the_ultimate_and_its_range_are_the_forecast_s(run):
    results = run("policy_id,paid,outstanding,closed\n")
    money = results["indemnities"].query("coverage != coverage")
    reserve, total = results["reserve"], results["reserve_total"].iloc[0]
    assert reserve["expected_ultimate"].tolist() == money["expected_indemnity"].tolist()
    assert reserve["ibnr"].equals(reserve["expected_ultimate"])
    risk = results["risk"].query("coverage != coverage").iloc[0]
    assert total[["p10", "p90"]].tolist() == pytest.approx(risk[["p10", "p90"]].tolist())


def test_with_every_claim_closed_the_ultimate_is_what_was_paid_and_no_one_is_sent(run):
    claims = "policy_id,paid,closed\n1,1000.25,yes\n2,0,yes\n3,10,yes\n3,20,yes\n4,4000,yes\n"
    results = run(claims, rest=f"{SEASON}[adjusters]\n")
    reserve = results["reserve"].set_index("ibge_code")
    assert reserve["expected_ultimate"].to_dict() == {A: 1030.25, B: 3000, C: 1000}
    assert (reserve["ibnr"] == 0).all()
    assert results["reserve_total"][["p10", "p90"]].iloc[0].tolist() == [5030.25, 5030.25]
    assert results["visits"].empty
    assert results["adjuster_bases"]["adjusters"].sum() == 0


def test_with_no_learning_closed_claims_replace_their_forecast_and_open_ones_are_a_floor(run):
    results = run(
        "Nº Apólice;Valor Pago (R$);Reserva (R$);Situação\n"
        "001;12.000,00;0,00;Liquidado\n"
        "003;100.000,00;0,00;Liquidado\n"
        "003;0,00;400.000,00;Em regulação\n"
        "005;7.000,00;0,00;Pago\n006;0,00;8.000,00;Aberto\n=999;9.000,00;0,00;Pago\n",
        rest=f"{SEASON}[adjusters]\n[reserve]\nlearn = false\n",
    )
    forecast, row = by_policy(results), results["reserve"].set_index("ibge_code").loc[A]
    expected = [112_000, 400_000, 512_000 + forecast["002"], forecast["002"]]
    assert row[AMOUNTS].tolist() == pytest.approx(expected)
    assert results["unmatched_claims"][["policy_id", "paid", "reason"]].to_numpy().tolist() == [
        ["005", 7000, "cancelled"],
        ["006", 0, "other_crop"],
        ["=999", 9000, "no_policy"],
    ]
    assert "Claims of 9,000 (1 row) match no policy" in said(results)
    assert set(results["visits"]["policy_id"]) == {"002", "003", "004"}

    total, draws = results["reserve_total"].iloc[0], results.findings.reserved.ultimates
    assert draws.min() >= 512_000
    assert abs(draws.mean() - total["expected_ultimate"]) < 5 * draws.std() / np.sqrt(len(draws))
    page = results.report.read_text(encoding="utf-8")
    assert page.index('data-figure="reserve"') < page.index('data-figure="expected_indemnity"')
    assert next(iter(headline_tables(results))) == "Reserve"


def test_a_policy_that_straddles_the_scope_is_closed_only_where_its_claim_lies(run):
    claims = f"policy_id,ibge_code,paid,closed\n004,{C},700,yes\n"
    results = run(claims, study=f"scope = [{A}, {B}]")
    assert results["unmatched_claims"][["paid", "reason"]].to_numpy().tolist() == [
        [700, "outside_scope"]
    ]
    assert results["reserve"]["ibnr"].equals(results["reserve"]["expected_indemnity"])


def test_a_municipality_s_row_closes_it_but_one_farm_s_claim_does_not(run, tmp_path):
    (tmp_path / "shares.csv").write_text(
        "ibge_code,coverage,loss_share,loss_cost\n"
        + "".join(f"{c},{level},0.5,{level / 8}\n" for c in (A, B, C) for level in (0.7, 0.8))
    )
    rest = "[reserve]\nlearn = false\nvalued_on = 2022-02-15\n"
    given = {"book": None, "rest": rest, "inputs": 'loss_shares = "shares.csv"'}
    claims = f"{A},5,0,1\n{B},1000,2000,0\n{C},0,400000,0\n9900040,70,0,0\n4127700,9,0,1\n"
    results = run(f"ibge_code,paid,outstanding,closed\n{claims}", **given)
    reserve = results["reserve"].set_index("ibge_code")
    assert reserve["expected_ultimate"].tolist() == pytest.approx([5, 200_000, 400_000, 70])
    assert reserve["coverage"].eq(0.8).all()
    assert results["unmatched_claims"]["reason"].tolist() == ["no_exposure"]
    assert "Claims of 70 lie where there is no forecast" in said(results)
    assert pd.isna(results["reserve_total"].loc[0, "p10"])

    results = run(f"policy_id,ibge_code,paid,closed\n77,{A},5,1\n", **given)
    assert results["reserve"].loc[0, AMOUNTS].tolist() == pytest.approx([5, 0, 100_000, 99_995])


def test_a_back_test_gives_each_month_what_a_run_on_that_day_gives(small, tmp_path):
    (tmp_path / "book.csv").write_text(BOOK)
    (tmp_path / "claims.csv").write_text(
        "policy_id,paid,closed,notified_on,closed_on\n"
        "001,200000,yes,2022-01-20,2022-02-20\n002,500000,yes,2022-02-10,2022-05-05\n"
    )
    study = small(f"{SEASON}as_of = 2022-01-31\n", inputs=f"{NDVI}\n{REGISTER}")
    results = backtest_study(study, tmp_path / "out")
    table, figures = results["backtest_reserve"], ["expected_ultimate", "p10", "p90"]
    assert table["incurred"].tolist() == [0, 200_000, 200_000, 200_000, 700_000]
    assert table.iloc[-1][[*figures, "final"]].tolist() == [700_000] * 4
    then = run_study(study, tmp_path / "run")["reserve_total"]
    assert table.loc[0, figures].tolist() == pytest.approx(then.loc[0, figures].tolist())
    assert "The season finally cost" in results.report.read_text(encoding="utf-8")
