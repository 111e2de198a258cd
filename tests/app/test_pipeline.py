import json

import numpy as np
import pandas as pd
import pytest

from rsloss.app.pipeline import backtest_study, run_study
from rsloss.errors import InputError
from tests.app.conftest import LOSSES, NDVI, RATING, SIMULATION, csv_files, snapshot


def test_one_and_two_threads_give_identical_tables(small, tmp_path):
    study = small(
        f"farm_spread = 0.1\n{LOSSES}[rating]\nresamples = 20\n{SIMULATION}"
        "[pooling]\nseasons = 20000\n[adjusters]",
        inputs=NDVI,
    )
    for threads in (1, 2):
        run_study(study, tmp_path / str(threads), threads=threads)
    assert {"risk.csv", "pooling.csv", "adjusters.csv"} <= csv_files(tmp_path / "1").keys()
    assert csv_files(tmp_path / "1") == csv_files(tmp_path / "2")


def test_a_run_s_own_tables_can_stand_in_for_its_stages(small, tmp_path):
    first = run_study(
        small(f"farm_spread = 0.1\n{LOSSES}{RATING}", inputs=NDVI), tmp_path / "first"
    )
    given = 'rates = "first/rates.csv"\nloss_shares = "first/loss_shares.csv"'
    second = run_study(small(inputs=given), tmp_path / "second")
    assert first["net_results"]["indemnity"].sum() > 0
    pd.testing.assert_frame_equal(
        second["net_results"], first["net_results"][second["net_results"].columns]
    )


def given_tables(folder):
    (folder / "rates.csv").write_text(
        "ibge_code,coverage,rate\n9900010,0.7,0.02\n9900010,0.8,0.05\n9900020,0.7,0.02\n9900020,0.8,0.05\n"
    )
    (folder / "shares.csv").write_text(
        "ibge_code,coverage,loss_share,soy_share\n9900010,0.7,0.4,0.5\n9900010,0.8,0.6,0.5\n9900020,0.7,0.1,0.5\n"
    )
    return 'rates = "rates.csv"\nloss_shares = "shares.csv"'


@pytest.mark.parametrize(
    ("area", "paid"), [("soy", [360e3, 540e3]), ("municipality", [180e3, 270e3])]
)
def test_total_settlement_pays_the_share_less_the_deductible(small, tmp_path, area, paid):
    terms = f'settlement = "total"\ndeductible = "10%"\nloss_area = "{area}"'
    results = run_study(small(terms, inputs=given_tables(tmp_path)), tmp_path / "out")
    assert results["net_results"]["net_result"].tolist() == pytest.approx(
        np.subtract([20e3, 50e3], paid)
    )


def test_whatever_is_left_out_is_listed_with_its_sum_insured(small, tmp_path):
    scope = 'scope = [9900010, 990002, "place 3"]'
    study = small('settlement = "total"', inputs=given_tables(tmp_path), study=scope)
    results = run_study(study, tmp_path / "out")
    excluded = results["excluded"].set_index("ibge_code")
    assert excluded["sum_insured"].sum() == 78e6 - 1e6
    assert excluded.at[9900020, "reason"].startswith("No loss estimate")
    assert excluded.at[9900030, "reason"].startswith("No premium rate")
    assert any(notice.serious and "83.3%" in str(notice) for notice in results.notices)


def test_shares_alone_cannot_settle_proportional_cover(small, tmp_path):
    with pytest.raises(InputError, match=r"shares\.csv: no loss_cost column"):
        run_study(small(inputs=given_tables(tmp_path)), tmp_path / "out")


def test_policies_on_their_own_terms_settle_as_written(small, tmp_path):
    book = pd.read_csv(tmp_path / "book.csv").assign(
        policy_id=lambda rows: rows.index, coverage=0.8
    )
    book.to_csv(tmp_path / "book.csv", index=False)
    study = small(
        f"farm_spread = 0.1\n{LOSSES}{RATING}{SIMULATION}"
        "[[reinsurance]]\ntype = 'quota_share'\nshare = 0.25",
        inputs=NDVI,
    )
    results = run_study(study, tmp_path / "out")
    totals = results["net_results"].fillna({"coverage": 0}).groupby("coverage")
    totals = totals[["premium", "indemnity", "expected_indemnity"]].sum()
    assert totals.loc[0].tolist() == pytest.approx(totals.loc[0.8].tolist(), rel=1e-3)
    assert "As written" in results.report.read_text(encoding="utf-8")


def test_loads_give_the_commercial_rate_and_the_treaties_premium(small, tmp_path):
    loads = "expense_load = 0.15\ntax_load = 0.05\nrisk_load = 0.2\n"
    treaty = "[[reinsurance]]\ntype = 'stop_loss'\nattachment = 1\nlimit = 2"
    results = run_study(small(RATING + loads + SIMULATION + treaty), tmp_path / "out")
    rates = results["rates"].merge(pd.read_csv(tmp_path / "book.csv"))
    assert rates["commercial_rate"].tolist() == pytest.approx(rates["rate"] * 1.2 / 0.8)
    premium = rates.eval("commercial_rate * sum_insured").groupby(rates["coverage"]).sum()
    layers = results["reinsurance_layers"].query("model == 'heavy_tail'")
    assert layers["attachment"].tolist() == pytest.approx(premium.tolist(), rel=1e-5)


def test_an_unharvested_crop_is_a_zero_per_planted_hectare(small, tmp_path):
    yields = pd.read_csv(tmp_path / "yields.csv").assign(planted_ha=100, harvested_ha=100)
    yields.loc[yields["season"] == 2021, "harvested_ha"] = 40
    yields.to_csv(tmp_path / "yields.csv", index=False)
    results = run_study(small(RATING, study='yield_per = "planted"'), tmp_path / "out")
    own = yields.query("ibge_code == 9900010 and 2017 <= season <= 2021")
    per_planted = own["yield_kg_ha"] * own["harvested_ha"] / 100
    assert results["rates"]["expected_kg_ha"].iloc[0] == pytest.approx(per_planted.mean())


def test_a_zero_spread_is_declared_to_be_area_yield_cover(small, tmp_path):
    run_study(small(RATING), tmp_path / "out")
    record = json.loads((tmp_path / "out" / "run.json").read_bytes())
    assert any("area-yield" in warning for warning in record["warnings"])
    assert record["settings"]["contract"]["settlement"] == "proportional"
    assert {source["file"] for source in record["inputs"]} == {
        "study.toml",
        "places.geojson",
        "yields.csv",
        "book.csv",
    }


def test_too_few_adjusters_leave_a_backlog_and_a_warning(small, tmp_path):
    plan = "[adjusters]\nhead_count = 1\ndeadline_days = 3\nbases = ['Place 1']"
    results = run_study(small(f"farm_spread = 0.2\n{LOSSES}{plan}", inputs=NDVI), tmp_path / "out")
    assert set(results["adjuster_bases"]["base"]) == {"Place 1"}
    assert results["adjuster_backlog"]["claims"].sum() > 0
    assert any(notice.serious and "too few adjusters" in str(notice) for notice in results.notices)


def test_a_back_test_shares_a_folder_with_a_run(small, tmp_path):
    models = "[backtest]\nseasons = [2019, 2022]\nrating_models = ['auto', 'hierarchical']"
    study = small(f"{LOSSES}{RATING}draws = 100\ncandidates = 'all'\n{models}", inputs=NDVI)
    before = snapshot(run_study(study, tmp_path / "out").folder)
    results = backtest_study(study, tmp_path / "out")
    assert before.items() < snapshot(tmp_path / "out").items()
    assert set(results["backtest_rates"]["model"]) == {"auto", "hierarchical"}
    assert set(results["backtest_forecast"]["season"]) == {2019, 2020, 2021, 2022}


def test_one_municipality_can_be_rated_and_simulated(small, tmp_path):
    for name in ("yields.csv", "book.csv"):
        pd.read_csv(tmp_path / name).query("ibge_code == 9900010").to_csv(
            tmp_path / name, index=False
        )
    risk = run_study(small("[simulation]"), tmp_path / "out")["risk"].query("model != 'history'")
    assert (
        (risk["expected_loss"] - risk["pure_premium"]).abs() < 4 * risk["expected_loss_se"]
    ).all()


def test_results_display_and_plot_in_a_notebook(small, tmp_path):
    results = run_study(small(RATING), tmp_path / "out")
    assert "Pure rate" in results._repr_html_()
    assert len(results.plot("rates", "rate", coverage=0.7).collections[0].get_paths()) == 12


def test_ending_the_rating_history_early_leaves_the_guarantee_alone(small, tmp_path):
    whole = run_study(small(f"farm_spread = 0.1\n{LOSSES}{RATING}", inputs=NDVI), tmp_path / "a")
    early = f"farm_spread = 0.1\n{LOSSES}{RATING}history = [1997, 2016]"
    cut = run_study(small(early, inputs=NDVI), tmp_path / "b")
    assert cut["net_results"]["indemnity"].tolist() == whole["net_results"]["indemnity"].tolist()
    assert cut["rates"]["expected_kg_ha"].tolist() == whole["rates"]["expected_kg_ha"].tolist()
    assert cut["rates"]["rate"].tolist() != whole["rates"]["rate"].tolist()


def test_a_reserve_and_its_range_need_no_rates(small, tmp_path):
    results = run_study(small(f"farm_spread = 0.1\n{LOSSES}", inputs=NDVI), tmp_path / "out")
    book = results["loss_shares"].merge(pd.read_csv(tmp_path / "book.csv"))
    assert "net_results" not in results
    assert results["indemnities"]["indemnity"].tolist() == pytest.approx(
        book.eval("loss_cost * sum_insured").tolist()
    )
    assert "eight chances in ten" in results.report.read_text(encoding="utf-8")


def test_policies_keep_their_own_premiums_and_guarantees_throughout(small, tmp_path):
    (tmp_path / "book.csv").write_text(
        "policy_id,ibge_code,sum_insured,coverage,premium\n"
        "low,9900010,1000000,0.3,10000\nhigh,9900010,1000000,0.9,90000\n"
    )
    treaty = "[[reinsurance]]\ntype = 'stop_loss'\nattachment = '150%'\nlimit = 2\n"
    study = small(f"{LOSSES}{RATING}{SIMULATION}{treaty}[adjusters]", inputs=NDVI)
    results = run_study(study, tmp_path / "out")

    written = results["net_results"].query("coverage.isna()").iloc[0]
    forecast = results["yield_forecast"].iloc[0]
    shortfall = 1 - forecast["yield_kg_ha"] / (0.9 * forecast["expected_kg_ha"])
    assert (written["premium"], written["indemnity"]) == pytest.approx((1e5, 1e6 * shortfall))
    assert set(results["reinsurance_layers"].query("coverage.isna()")["attachment"]) == {150_000}
    visits = results["visits"].query("scenario == 'p50' and expected_indemnity > 0")
    assert visits["policy_id"].tolist() == ["high"]
    assert visits["expected_indemnity"].item() == pytest.approx(1e6 * shortfall, rel=0.02)
    assert '<option value="0.0" selected>' in results.report.read_text(encoding="utf-8")


def test_a_setting_that_nothing_uses_is_pointed_out(small, tmp_path):
    results = run_study(small(f"{RATING}draws = 500", inputs=NDVI), tmp_path / "out")
    assert any(n.serious and "inputs.ndvi, rating.draws" in str(n) for n in results.notices)


@pytest.mark.parametrize(
    ("rest", "study", "message"),
    [
        (RATING, 'scope = "Parna"', 'study.scope: "Parna" is in none of the inputs'),
        (f"{RATING}history = [1997, 2008]", "", "yields to rate on end in 2007/08"),
        (f"{SIMULATION}scenarios = 2022", "", "simulation.scenarios: 2021/22 is not among"),
        ("[pooling]\nhistory = [2018, 2021]", "", "lower pooling.min_seasons"),
        (f"{LOSSES}method = 'given'\nintercept = 0\nslope = 0.08", "", "Give them in kg/ha"),
    ],
)
def test_a_study_that_cannot_run_is_told_which_key_to_change(small, tmp_path, rest, study, message):
    with pytest.raises(InputError, match=f"study.toml.*{message}"):
        run_study(small(rest, inputs=NDVI, study=study), tmp_path / "out")


def test_a_book_in_reais_is_not_printed_as_dollars(small, tmp_path):
    (tmp_path / "book.csv").write_text("ibge_code,sum_insured (R$)\n9900010,1000000\n")
    with pytest.raises(
        InputError, match=r"book\.csv.*has amounts in BRL, but study\.currency is USD"
    ):
        run_study(small(RATING, study='currency = "USD"'), tmp_path / "out")


def test_a_rate_of_0_8_is_not_taken_for_80_percent(small, tmp_path):
    inputs = given_tables(tmp_path)
    (tmp_path / "rates.csv").write_text("ibge_code,coverage,rate\n9900010,70,0.6\n9900010,80,0.8\n")
    with pytest.raises(InputError, match=r'layout\.rates\.unit = "%"'):
        run_study(small('settlement = "total"', inputs=inputs), tmp_path / "out")
    study = small('settlement = "total"\n[layout.rates]\nunit = "%"', inputs=inputs)
    assert run_study(study, tmp_path / "out")["rates"]["rate"].tolist() == [0.006, 0.008]


def spoil_ndvi(folder, value):
    ndvi = pd.read_csv(folder / "ndvi.csv")
    ndvi.loc[(ndvi["ibge_code"] == 9900120) & (ndvi["date"] == "2022-01-17"), "ndvi"] = value
    ndvi.to_csv(folder / "ndvi.csv", index=False)


def test_a_zero_in_an_ndvi_table_is_a_gap_and_a_dip_is_warned_of(small, tmp_path):
    study, runs = small(f"farm_spread = 0.1\n{LOSSES}", inputs=NDVI), {}
    for name, value in {"empty": np.nan, "zero": 0, "cloud": 0.25}.items():
        spoil_ndvi(tmp_path, value)
        runs[name] = run_study(study, tmp_path / name)
    pd.testing.assert_frame_equal(runs["zero"]["yield_forecast"], runs["empty"]["yield_forecast"])
    assert any("taken as missing" in str(notice) for notice in runs["zero"].notices)
    assert any(
        n.serious and "cloud, most recently in Place 12" in str(n) for n in runs["cloud"].notices
    )


def test_rows_of_another_crop_are_named(small, tmp_path):
    (tmp_path / "book.csv").write_text(
        "ibge_code,cultura,sum_insured\n9900010,Soja,5000\n9900020,Sjoa,7000\n"
    )
    results = run_study(small(RATING), tmp_path / "out")
    assert any("1 row is of other crops, and not used (Sjoa)" in str(n) for n in results.notices)
