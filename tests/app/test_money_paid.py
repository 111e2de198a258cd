"""Official yields and the claims back-test: mechanics on simulated files, targets on real ones."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from rsloss.app.checking import check_study
from rsloss.app.pipeline import backtest_study, run_study
from rsloss.errors import InputError
from tests.app.conftest import LOSSES, NDVI, RATING

OFFICIAL = '[losses]\nmethod = "official"\n'
CLAIMS = 'claims = "claims.csv"\n'
CODES = 9900000 + 10 * np.arange(1, 13)
ONE_SEASON = "[backtest]\nseasons = [2022, 2022]\n"


def ratios(folder, season):
    """Each municipality's yield over the mean of the five before."""
    yields = pd.read_csv(folder / "yields.csv").pivot(index="season", columns="ibge_code")
    yields = yields["yield_kg_ha"]
    return yields.loc[season] / yields.loc[season - 5 : season - 1].mean()


def shortfall(ratio, coverage):
    return np.clip(1 - ratio / coverage, 0, 1)


def serious(results):
    return " ".join(str(notice) for notice in results.notices if notice.serious)


def claims_of(season=2022, **columns):
    return pd.DataFrame({"ibge_code": CODES, "season": season, "sum_insured": 1e6} | columns)


def test_official_yields_settle_each_level_and_the_book_as_written(small, tmp_path):
    own = np.tile([0.75, 0.9], 6)
    book = claims_of(coverage=own, policies=20, area_ha=600)
    book.to_csv(tmp_path / "book.csv", index=False)
    results = run_study(small(f"{OFFICIAL}[adjusters]"), tmp_path / "out")

    ratio = ratios(tmp_path, 2022).to_numpy()
    paid = results["indemnities"].groupby("coverage", dropna=False)["indemnity"].sum()
    assert paid.tolist() == pytest.approx(
        [1e6 * shortfall(ratio, c).sum() for c in (0.7, 0.8, own)]
    )
    assert results["adjusters"]["claims"].sum() == pytest.approx(20 * (ratio < own).sum())
    assert results.facts["adjusters"]["farm_ha"] == 30
    assert results.facts["retrospective"] is True
    assert "Retrospective" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_municipality_or_a_season_without_its_official_yield_is_named(small, tmp_path):
    study, yields = small(OFFICIAL), pd.read_csv(tmp_path / "yields.csv")
    yields.iloc[:-1].to_csv(tmp_path / "yields.csv", index=False)
    results = run_study(study, tmp_path / "out")
    left = results["excluded"].query("stage == 'losses'")
    assert left[["ibge_code", "sum_insured"]].to_numpy().tolist() == [[CODES[-1], 12e6]]

    yields.query("season < 2022").to_csv(tmp_path / "yields.csv", index=False)
    assert "needs the yields of 2021/22" in check_study(study)[0][0]
    with pytest.raises(InputError, match="needs the yields of 2021/22"):
        run_study(study, tmp_path / "out")


@pytest.mark.parametrize(
    ("columns", "rest", "command", "warned"),
    [
        ({"policy_id": CODES}, RATING, run_study, True),
        ({"policies": 5}, f"farm_spread = 0\n{OFFICIAL}", run_study, True),
        ({"coverage": 0.7}, f"{RATING}{ONE_SEASON}rating_models = ['burn']", backtest_study, True),
        ({"policy_id": CODES}, f"farm_spread = 0.2\n{OFFICIAL}", run_study, False),
        ({}, RATING, run_study, False),
    ],
)
def test_farm_policies_with_no_spread_are_warned_of(
    small, tmp_path, columns, rest, command, warned
):
    claims_of(**columns).to_csv(tmp_path / "book.csv", index=False)
    assert ("0.22 of the money paid" in serious(command(small(rest), tmp_path / "out"))) == warned


def test_claims_are_settled_on_their_own_terms_and_the_rest_is_listed(small, tmp_path):
    own = np.tile([0.9, np.nan], 6)
    kept = [claims_of(season, coverage=own, indemnity=1000.0) for season in (2015, 2022)]
    too_old = claims_of(1990, indemnity=7.0)
    elsewhere = claims_of(indemnity=500.0).head(1).assign(ibge_code=4117909)
    claims = pd.concat([*kept, too_old, elsewhere], ignore_index=True)
    claims.rename_axis("policy_id").to_csv(tmp_path / "claims.csv")
    results = backtest_study(small("claims_coverage = 0.8", inputs=CLAIMS), tmp_path / "out")

    table, levels = results["backtest_claims"], np.nan_to_num(own, nan=0.8)
    assert table["season"].tolist() == [2015, 2022]
    for row in table.itertuples():
        ratio = ratios(tmp_path, row.season)
        assert (row.sum_insured, row.paid, row.claims_counted) == (12e6, 12_000, 12)
        assert row.on_official_yields == pytest.approx(1e6 * shortfall(ratio, levels).sum())
        assert row.claims_on_official_yields == (ratio < levels).sum()
    assert table[["as_of", "expected", "p10", "p90"]].isna().all(axis=None)
    left = results["backtest_excluded"].query("stage == 'backtest_claims'")
    assert left["sum_insured"].sum() == 13e6
    assert "paid 84 on a sum insured of 12,000,000" in serious(results)
    assert "paid 500 on a sum insured of 1,000,000" in serious(results)


def test_counts_alone_leave_the_money_paid_empty(small, tmp_path):
    claims_of(policies=50, policies_counted=40, policies_paid=4).to_csv(
        tmp_path / "claims.csv", index=False
    )
    results = backtest_study(
        small(f"farm_spread = 0.1\n{OFFICIAL}", inputs=CLAIMS), tmp_path / "out"
    )
    (row,) = results["backtest_claims"].itertuples()
    assert np.isnan(row.paid)
    assert (row.policies_counted, row.claims_counted) == (480, 48)
    chances = norm.cdf(0.65, ratios(tmp_path, 2022), 0.1)
    assert row.claims_on_official_yields == pytest.approx(40 * chances.sum(), rel=1e-4)


def test_each_date_compares_the_policies_that_were_forecast(small, tmp_path):
    claims = claims_of(coverage=0.8, indemnity=1000.0, policies=10, policies_paid=1)
    pd.concat([claims, claims.assign(season=2010)]).to_csv(tmp_path / "claims.csv", index=False)
    ndvi = pd.read_csv(tmp_path / "ndvi.csv").query(f"ibge_code != {CODES[0]}")
    ndvi.to_csv(tmp_path / "ndvi.csv", index=False)
    claims_of().to_csv(tmp_path / "book.csv", index=False)
    study = small(f"farm_spread = 0.2\n{LOSSES}{ONE_SEASON}", inputs=CLAIMS + NDVI)
    results = backtest_study(study, tmp_path / "out")

    old, dated = (rows for _, rows in results["backtest_claims"].groupby("season"))
    assert old[["sum_insured", "paid"]].to_numpy().tolist() == [[12e6, 12_000]]
    assert old["expected"].isna().all()
    amounts = dated[["sum_insured", "paid", "sum_insured_left_out", "paid_left_out"]]
    assert (amounts == [11e6, 11_000, 1e6, 1000]).all(axis=None)
    # The book of the same sums insured is scored by other code, with other draws.
    book = results["backtest_book"].query("coverage == 0.8")
    assert dated["as_of"].tolist() == book["as_of"].tolist()
    ours = dated[["on_official_yields", "expected", "p10", "p90"]] / 11e6
    np.testing.assert_allclose(ours, book[["realised", "mean", "p10", "p90"]], rtol=0.06)
    assert "Whose error it is" in (tmp_path / "out" / "backtest.html").read_text(encoding="utf-8")


def test_claims_that_meet_no_yield_stop_a_backtest_of_nothing_else(small, tmp_path):
    claims_of(2024, indemnity=5.0).to_csv(tmp_path / "claims.csv", index=False)
    with pytest.raises(InputError, match="No official yield for the season"):
        backtest_study(small(inputs=CLAIMS), tmp_path / "out")


def real_claims(data, folder, claims, spread):
    study = folder / "study.toml"
    study.write_text(
        f"[study]\nseason = 2022\n[inputs]\nyields = '{data / 'yields/pam_pr_sc_ms.csv.gz'}'\n"
        f"claims = '{data / 'claims' / claims}'\n[contract]\nfarm_spread = {spread}\n"
    )
    return backtest_study(study, folder / "out")


def test_the_contract_on_official_yields_comes_near_the_money_paid(reference_data, tmp_path):
    table = real_claims(reference_data, tmp_path, "soy_paid_2019_2022.csv", 0.29)["backtest_claims"]
    table = table.set_index(["state", "season"]).loc[["PR", "MS"]]
    assert (table["paid"] / table["sum_insured"]).tolist() == pytest.approx(
        [0.086, 0.315, 0.075, 0.276], abs=1e-3
    )
    assert (table["on_official_yields"] / table["paid"]).between(0.8, 1.2).all()


def test_the_markets_counts_give_the_starters_spread(reference_data, tmp_path):
    results = real_claims(reference_data, tmp_path, "market_2007_2024.csv.gz", "'claims'")
    assert results.facts["farm_spread"] == pytest.approx(0.29, abs=0.02)
    parana = results["backtest_claims"].query("state == 'PR'")
    shares = parana["claims_counted"] / parana["policies_counted"]
    assert shares.tolist() == pytest.approx([0.021, 0.026, 0.32, 0.045, 0.068, 0.61], rel=0.02)
    assert "PR 2017/18" in serious(results)


def test_weather_alone_is_set_beside_what_an_insurer_paid(reference_data, tmp_path):
    given = reference_data.parent / "studies" / "parana_claims_2021_22.toml"
    if not given.is_file():
        pytest.skip(f"no study at {given}")
    text = given.read_text(encoding="utf-8").replace("../data", reference_data.as_posix())
    study = tmp_path / "study.toml"
    study.write_text(text.replace("[2005, 2024]", "[2022, 2022]"), encoding="utf-8")
    table = backtest_study(study, tmp_path / "out")["backtest_claims"]
    assert table.groupby("season")["as_of"].count().to_dict() == {2019: 0, 2022: 5}
    last = table.iloc[-1]
    assert last["paid"] / last["sum_insured"] == pytest.approx(0.315, abs=1e-3)
    assert last["p10"] < last["paid"] < last["p90"]
