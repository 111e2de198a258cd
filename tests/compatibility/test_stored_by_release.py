"""A study, outputs and caches that each release stored, by `scripts/record_outputs.py`."""

import json
import shutil
import tarfile
from pathlib import Path

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest

from rsloss import backtest_study, run_study

pytestmark = pytest.mark.xdist_group("release")


@pytest.fixture(scope="module", params=["81b75b7", "3608e45"])
def folders(request, tmp_path_factory):
    """The release's outputs, and the same folder after today's code has run into it."""
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(Path(__file__).with_name(f"stored_by_{request.param}.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    old = shutil.copytree(folder / "results", folder / "old")
    (folder / "results" / "notes.txt").write_text("The user's own.")
    results = run_study(folder / "study.toml", folder / "results")
    backtest_study(folder / "study.toml", folder / "results")
    return old, folder / "results", results


def keys(document, prefix=""):
    if not isinstance(document, dict):
        return set()
    return {
        k
        for key, inner in document.items()
        for k in {prefix + key, *keys(inner, f"{prefix}{key}.")}
    }


def test_every_file_is_still_written_with_its_columns_in_order(folders):
    old, new, _ = folders
    stored = [path.relative_to(old) for path in old.rglob("*.*") if ".rsloss" not in str(path)]
    assert len(stored) > 45
    assert [name for name in stored if not (new / name).is_file()] == []
    for name in (name for name in stored if name.suffix == ".csv"):
        before, after = (list(pd.read_csv(folder / name, nrows=0)) for folder in (old, new))
        assert [column for column in after if column in before] == before, name
    before, after = (gpd.read_file(folder / "maps/municipalities.gpkg") for folder in (old, new))
    assert set(before) <= set(after)


@pytest.mark.parametrize("name", ["results.xlsx", "backtest.xlsx"])
def test_the_workbooks_keep_their_sheets(folders, name):
    before, after = (openpyxl.load_workbook(f / name, read_only=True) for f in folders[:2])
    assert set(before.sheetnames) <= set(after.sheetnames)


@pytest.mark.parametrize("name", ["run.json", "backtest.json"])
def test_the_records_keep_their_keys_and_format(folders, name):
    before, after = (json.loads((folder / name).read_text()) for folder in folders[:2])
    assert keys(before) <= keys(after)
    assert after["format_version"] == before["format_version"] == 1


def test_results_keep_their_details(folders):
    old, _, results = folders
    assert set(json.loads((old.parent / "details.json").read_text())) <= set(results.details)


def test_the_movement_starts_from_the_release_s_figures(folders):
    old, _, results = folders
    before = pd.read_csv(old / "net_results.csv").fillna({"coverage": 0})
    before = before.groupby("coverage")["expected_indemnity"].sum()
    steps = results["movement"].fillna({"coverage": 0}).pivot(index="coverage", columns="step")
    steps = steps["expected_indemnity"]
    assert steps["previous"].tolist() == pytest.approx(before.tolist())
    assert steps["settings"].tolist() == pytest.approx(steps["current"] - before, abs=0.01)
    assert any("another release" in str(notice) for notice in results.notices)


def test_the_release_s_runs_stay_in_the_season_s_record(folders):
    old, _, results = folders
    runs = results["season_runs"].fillna({"coverage": 0}).set_index(["run", "coverage"])
    before = pd.read_csv(old / "net_results.csv").fillna({"coverage": 0})
    before = before.groupby("coverage")["expected_indemnity"].sum()
    assert runs.loc[1, "expected_indemnity"].to_dict() == pytest.approx(before.to_dict())
    assert runs.index.unique("run").tolist() == [1, 2]


def test_a_run_into_the_release_s_folder_loses_nothing(folders):
    old, new, results = folders
    assert (new / "notes.txt").read_text() == "The user's own."
    assert not list(new.rglob("*.edited-*"))
    before = pd.read_csv(old / "imagery.csv")["biomass"]
    assert results["imagery"]["biomass"].to_numpy() == pytest.approx(before.to_numpy())


def test_findings_keep_the_premiums_and_the_closed_policies(folders):
    results = folders[2]
    pure = results["risk"].query("model == 'heavy_tail'")["pure_premium"]
    charged = results.findings.charged.subjects["heavy_tail"].premium
    assert charged.tolist() == pytest.approx(pure / 0.9, rel=1e-5)  # Its expense load is 10%.
    assert results.findings.reserved.closed.empty
