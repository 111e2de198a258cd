"""The date that a run takes from its data, and the figure before there are any. Simulated data."""

import datetime as dt
import re

import pandas as pd
import pytest

from rsloss.app.pipeline import run_study
from rsloss.errors import InputError
from tests.app.conftest import LOSSES, NDVI, RATING, SIMULATION


def said(results, words, *, serious):
    return any(words in str(n) and n.serious == serious for n in results.notices)


def keep_ndvi(folder, condition):
    pd.read_csv(folder / "ndvi.csv").query(condition).to_csv(folder / "ndvi.csv", index=False)


def test_the_demo_runs_on_imagery_to_mid_december(demo_losses, tmp_path, monkeypatch):
    monkeypatch.setenv("RSLOSS_TODAY", "2021-12-21")
    for path in (tmp_path / "inputs" / "ndvi").iterdir():
        if int(re.search(r"20\d{5}", path.name)[0]) > 2021337:  # From 3 to 18 December.
            path.unlink()
    demo_losses.write_text(re.sub(r"as_of = .*", "", demo_losses.read_text()))
    results = run_study(demo_losses, tmp_path / "out")
    assert results.facts["as_of"] == dt.date(2021, 12, 18)
    assert said(results, "as of 2021-12-18", serious=False)
    assert not [n for n in results.notices if re.search("stops on|Nothing after|missing", str(n))]
    stated = run_study(demo_losses, tmp_path / "out", as_of=dt.date(2021, 12, 18))
    pd.testing.assert_frame_equal(results["indemnities"], stated["indemnities"])


def test_nothing_after_today_is_used(small, tmp_path, monkeypatch):
    study = small(LOSSES, inputs=NDVI)
    stated = run_study(study, tmp_path / "a", as_of=dt.date(2022, 1, 16))
    monkeypatch.setenv("RSLOSS_TODAY", "2022-01-25")
    results = run_study(study, tmp_path / "b")
    assert results.facts["as_of"] == dt.date(2022, 1, 16)
    pd.testing.assert_frame_equal(results["yield_forecast"], stated["yield_forecast"])


def test_imagery_that_stopped_long_ago_is_a_warning(small, tmp_path):
    keep_ndvi(tmp_path, "date <= '2022-01-01'")
    results = run_study(small(LOSSES, inputs=NDVI), tmp_path / "out")
    assert said(results, "Nothing after 2022-01-16", serious=True)


def test_a_finished_season_with_no_data_is_refused(small, tmp_path):
    keep_ndvi(tmp_path, "date < '2022'")
    with pytest.raises(InputError, match="no composite from 2022-01-01 to 2022-02-02"):
        run_study(small(LOSSES + RATING, inputs=NDVI), tmp_path / "out")


def test_before_the_window_the_season_is_any_season(small, tmp_path, monkeypatch):
    monkeypatch.setenv("RSLOSS_TODAY", "2021-10-01")
    rest = f"farm_spread = 0.2\n{LOSSES}{RATING}{SIMULATION}[adjusters]\n"
    results = run_study(small(rest, inputs=NDVI), tmp_path / "out")
    assert results.facts["pre_season"] and said(results, "pre-season figure", serious=True)
    assert "yield_forecast" not in results
    money = results["net_results"].merge(results["rates"][["ibge_code", "coverage"]])
    assert len(money) == 24
    assert money["expected_indemnity"].tolist() == pytest.approx(money["premium"].tolist())
    risk = results["risk"].set_index(["model", "coverage"])[["p10", "p50", "p90", "var_99"]]
    pd.testing.assert_frame_equal(risk.loc["in_season"], risk.loc["heavy_tail"])
    assert set(results["adjusters"]["scenario"]) == {"p50", "p90"}
    assert "Pre-season figure" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("placed", [True, False])
def test_the_pre_season_figure_needs_no_rating_section(small, tmp_path, placed):
    rated = run_study(small("farm_spread = 0.2\n" + RATING + SIMULATION), tmp_path / "a")["risk"]
    study = small("farm_spread = 0.2\n" + LOSSES, inputs=NDVI)
    if not placed:
        study.write_text(re.sub("municipalities = .*", "", study.read_text()))
    risk = run_study(study, tmp_path / "b", as_of=dt.date(2021, 10, 1))["risk"]
    usual = rated.query("model == 'heavy_tail'")
    near = 1e-6 if placed else 0.02  # Rates borrow by distance, where there are positions.
    assert risk["pure_premium"].tolist() == pytest.approx(usual["pure_premium"].tolist(), rel=near)
    assert risk["sd"].tolist() == pytest.approx(usual["sd"].tolist(), rel=0.2)
