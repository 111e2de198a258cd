"""The studies that come with the reference data, run unchanged."""

import numpy as np
import pandas as pd
import pytest
import rasterio

from rsloss.app.pipeline import backtest_study, run_study
from tests.app.conftest import RATING, SIMULATION

pytestmark = pytest.mark.xdist_group("real")

PUBLISHED_TOTALS = [99.6, 116.7, 132.4, 147.2, 159.3]


def assert_published_net_losses(results, published):
    ours = results["net_results"].set_index(["ibge_code", "coverage"])["net_result"] / -1e6
    theirs = pd.read_csv(published / "net_losses_2008_09.csv", index_col=["ibge_code", "coverage"])
    assert ours.groupby("coverage").sum().tolist() == pytest.approx(PUBLISHED_TOTALS, abs=0.15)
    assert (ours - theirs["net_loss_usd_million"]).abs().max(skipna=False) <= 0.1


def test_the_carried_study_gives_the_published_net_losses(published, tmp_path):
    results = run_study(published.parent / "western_parana_2008_09.toml", tmp_path)
    assert_published_net_losses(results, published)


def test_published_2008_09(real_study, published):
    assert_published_net_losses(real_study("published_2008_09"), published)


def test_maize_pooling_by_simulation_agrees_with_the_formula(real_study):
    rows = real_study("parana_maize_pooling")["pooling"].set_index("basis")
    assert 0.09 <= rows.at["correlogram", "efficacy"] <= 0.20
    simulated, formula = rows.loc["simulated"], rows.loc["correlogram"]
    for measure in ("pure_premium", "loading", "efficacy"):
        assert abs(simulated[measure] - formula[measure]) < 4 * simulated[f"{measure}_se"]


def test_sinop_gives_a_soy_map_and_loss_shares(real_study):
    results = real_study("sinop_2013_14")
    with rasterio.open(results.folder / "maps" / "soy.tif") as raster:
        classes = raster.read(1)
    assert np.mean(classes == 1) > 0.15 and np.mean(classes == 3) > 0.3
    shares = results["loss_shares"].pivot(
        index="ibge_code", columns="coverage", values="loss_share"
    )
    assert len(shares) == 4
    assert (shares.diff(axis=1).iloc[:, 1:] >= 0).all(axis=None)


def test_coarse_imagery_warns_of_its_calibration(real_study):
    notices = real_study("parana_coarse_2014_15").notices
    assert any(notice.serious and "calibration" in str(notice) for notice in notices)


def test_west_parana_2008_09_is_hierarchical_and_retrospective(real_study):
    results = real_study("west_parana_2008_09")
    assert set(results["rates"]["model"]) == {"hierarchical"}
    assert results["net_results"]["ibge_code"].nunique() == 8
    assert (results["net_results"].groupby("coverage")["net_result"].sum() < 0).all()
    assert "Retrospective" in results.report.read_text(encoding="utf-8")


def test_west_parana_2021_22_shows_the_drought_and_accounts_for_every_real(real_study):
    results = real_study("west_parana_2021_22")
    book = results["net_results"].query("coverage == 0.7")
    assert len(results["yield_forecast"]) == 49
    assert book["indemnity"].sum() > 5 * book["premium"].sum()
    left_out = results["excluded"].drop_duplicates("ibge_code")["sum_insured"].sum()
    assert book["sum_insured"].sum() + left_out == pytest.approx(9_469_509_782, abs=1)
    assert set(results["risk"]["model"]) == {"gaussian", "heavy_tail", "in_season", "history"}


def test_west_parana_back_test_meets_its_targets(real_study):
    rows = real_study("west_parana_2021_22", backtest_study)["backtest_forecast"]
    last = rows[rows["as_of"] == rows.groupby("season")["as_of"].transform("max")]
    assert set(last["season"]) == set(range(2010, 2023))
    assert np.sqrt(np.mean((last["yield_kg_ha"] - last["observed_kg_ha"]) ** 2)) <= 540
    assert (
        0.72 <= last["observed_kg_ha"].between(last["p10_kg_ha"], last["p90_kg_ha"]).mean() <= 0.88
    )


def test_the_heavy_tail_can_produce_parana_s_record(real_study):
    results = real_study("parana_soy_book")
    risk = results["risk"].query("coverage == 0.7").set_index("model")
    drought = results["history"].query("coverage == 0.7 and season == 2022").iloc[0]
    rare = results["exceedance"].query(
        "model == 'heavy_tail' and coverage == 0.7 and perspective == 'gross' "
        "and return_period == 1000"
    )
    assert risk.at["heavy_tail", "sd"] == pytest.approx(risk.at["history", "sd"], rel=0.25)
    assert 30 <= drought["return_period_heavy_tail"] <= 250
    assert rare["loss"].item() > drought["loss"]
    assert results.report.stat().st_size < 10e6


def write_study(folder, data, inputs, rest):
    paths = "\n".join(f"{key} = '{data / path}'" for key, path in inputs.items())
    study = folder / "study.toml"
    study.write_text(f"[study]\nseason = 2025\n[inputs]\n{paths}\n{rest}", encoding="utf-8")
    return study


def test_revenue_cover_on_real_prices_with_a_spread_from_real_claims(reference_data, tmp_path):
    inputs = {
        "municipalities": "geo/parana.geojson",
        "yields": "yields/pam_parana.csv",
        "exposure": "exposure/sicor_soy_parana_2024_25.csv",
        "claims": "exposure/psr_soy_parana_2018_claims.csv",
        "prices": "prices/worldbank_soy_maize_monthly.csv",
        "exchange_rates": "prices/bcb_sgs1_ptax_venda_diario.csv",
    }
    rest = (
        "[contract]\ncoverage = 0.7\nfarm_spread = 'claims'\n[rating]\nresamples = 0\n"
        "[revenue]\n[simulation]\nseasons = 50000\n"
    )
    results = run_study(write_study(tmp_path, reference_data, inputs, rest), tmp_path / "out")

    claims = results["farm_spread"]
    assert np.average(claims["loss_cost"], weights=claims["sum_insured"]) == pytest.approx(
        0.086, abs=5e-4
    )
    rates = results["revenue_rates"].set_index("ibge_code")["rate"]
    premium = (rates * results["tvar_contributions"].set_index("ibge_code")["sum_insured"]).sum()
    risk = results["risk"].set_index("model").loc["heavy_tail"]
    assert abs(risk["expected_loss"] - premium) < 4 * risk["expected_loss_se"]


def test_all_brazil_is_rated_and_simulated_from_seats(reference_data, tmp_path):
    yields = pd.read_csv(reference_data / "yields" / "pam_brazil.csv.gz")
    soy = yields.query("cultura == 'soja' and ano == 2024 and rend_kg_ha > 0")
    simulated_book = {
        "ibge_code": soy["codigo_ibge"],
        "sum_insured": 1000 * soy["area_plantada_ha"],
    }
    pd.DataFrame(simulated_book).to_csv(tmp_path / "book.csv", index=False)
    inputs = {
        "municipalities": "geo/brazil_seats.csv",
        "yields": "yields/pam_brazil.csv.gz",
        "exposure": tmp_path / "book.csv",
    }
    rest = f"[contract]\ncoverage = 0.7\n{RATING}{SIMULATION}"
    results = run_study(write_study(tmp_path, reference_data, inputs, rest), tmp_path / "out")

    assert set(results["tvar_contributions"]["ibge_code"]) == set(soy["codigo_ibge"])
    assert (results["rates"]["rate"] > 0).all()
    risk = results["risk"].query("model != 'history'")
    assert (
        (risk["expected_loss"] - risk["pure_premium"]).abs() < 4 * risk["expected_loss_se"]
    ).all()
