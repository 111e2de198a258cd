"""What the desk sends on, for two simulated crops that share a register and some adjusters."""

import datetime as dt
import json
import re
import shutil

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest

from rsloss import run_study
from rsloss.app import stage_order
from rsloss.app.headline import headline_tables
from rsloss.app.outputs import gis_layers, workbook
from rsloss.app.outputs.folder import file_hash
from tests.app.conftest import LOSSES, NDVI

A, B = 9900010, 9900020
REGISTER = 'claims_to_date = "claims.csv"'
HEADER = "claim_id,policy_id,paid,outstanding,closed,notified_on\n"
EARLY = HEADER + "c1,1,0,20000,no,2022-01-10\nc2,2,0,30000,no,2022-01-12\n"
LATE = (
    HEADER + "c1,1,26000,0,yes,2022-01-10\nc2,2,0,35000,no,2022-01-12\nc3,3,0,9000,no,2022-01-30\n"
)
TREATIES = """[rating]
resamples = 0
[simulation]
seasons = 1000
resamples = 0
[[reinsurance]]
type = "quota_share"
share = 0.4
applies_to = { crop = ["soy"] }
"""


def book(policies, crop="soy", first=1, product="Custeio"):
    return "".join(
        f"{n},{(A, B)[n % 2]},{crop},100000,0.8,5000,{product}\n"
        for n in range(first, first + policies)
    )


@pytest.fixture
def run(small, tmp_path):
    def once(claims, day, policies, rest="", *, out="out", study="", losses=LOSSES):
        header = "policy_id,ibge_code,crop,sum_insured,coverage,premium,product\n"
        (tmp_path / "book.csv").write_text(header + policies)
        (tmp_path / "claims.csv").write_text(claims)
        path = small(
            f"farm_spread = 0.1\n{losses}{rest}", inputs=f"{NDVI}\n{REGISTER}", study=study
        )
        return run_study(path, out and tmp_path / out, as_of=dt.date.fromisoformat(day))

    return once


def ultimate(results):
    return results["reserve_total"]["expected_ultimate"].iloc[0]


def test_the_roll_forward_is_the_same_changes_made_one_at_a_time(run, tmp_path, monkeypatch):
    # The imagery ends on 2 February, so only the register and its date change from the 20th.
    first = run(EARLY, "2022-02-20", book(10))
    shutil.copytree(tmp_path / "out", tmp_path / "at_once")
    with_book = run(EARLY, "2022-02-20", book(14))
    with_claims = run(LATE, "2022-02-25", book(14))
    steps = with_claims["reserve_movement"].set_index("step")
    assert steps.loc["payments", ["reserve", "expected_ultimate"]].tolist() == [-26000, 0]
    held = with_book["policy_reserves"].set_index("policy_id").at["1", "expected_ultimate"]
    assert steps.loc["claims", ["actual", "expected"]].tolist() == pytest.approx(
        [26000, held], abs=0.02
    )
    assert with_claims["valuations"]["incurred"].tolist() == [50000, 70000]

    monkeypatch.setattr(stage_order, "_settled_again", None)  # The forecast is not run again.
    at_once = run(LATE, "2022-02-25", book(14), "[reserve]\nlearn = false\n", out="at_once")
    totals = [ultimate(each) for each in (first, with_book, with_claims, at_once)]
    moved = at_once["reserve_movement"].set_index("step")["expected_ultimate"]
    changes = pd.Series(totals).diff().tolist()[1:]
    assert moved[["book", "claims", "settings"]].tolist() == pytest.approx(changes, abs=1)
    assert min(map(abs, changes)) > 100 and moved["data"] == 0


def test_two_crops_share_their_people_and_open_with_one_answer(run, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SHEET_ROWS", 60)
    monkeypatch.setattr(gis_layers, "MOST_POINTS", 20)
    monkeypatch.setattr(gis_layers, "FIRST_POINTS", 5)
    for name in ("yields.csv", "ndvi.csv"):
        shutil.copy(tmp_path / name, tmp_path / f"maize_{name}")
    policies = book(30) + book(30, "maize_first", 31) + book(1, first=61, product="Regional")
    claims = HEADER + "".join(f"c{n},{n},0,20000,no,2022-01-25\n" for n in [*range(11, 51), 61, 99])
    rest = '[products.Regional]\nwording = "area_yield"\n'
    rest += '[crops.maize_first.inputs]\nyields = "maize_yields.csv"\nndvi = "maize_ndvi.csv"\n'
    rest += "[adjusters]\nhead_count = 1\nvisit_hours = 5\n"
    study = 'crop = ["soy", "maize_first"]\nlanguage = "pt"'
    results = run(claims, "2022-02-20", policies, TREATIES + rest, study=study)

    sent, waiting = results["dispatch"], results["dispatch_backlog"].set_index("claim_id")
    assert sorted([*sent["claim_id"], *waiting.index]) == sorted(re.findall(r"c\d+", claims))
    assert set(sent["adjuster"]) == {1} and sent["day"].is_unique
    assert {*sent["crop"], *waiting.query("reason == 'head_count'")["crop"]} == {
        "soy",
        "maize_first",
    }
    assert waiting.loc[["c61", "c99"], "reason"].tolist() == ["no_visit", "unmatched"]
    assert results["adjuster_bases"].groupby("scenario")["adjusters"].sum().tolist() == [1, 1]
    counted = pd.concat([results["adjusters"], results["adjuster_backlog"]]).query(
        "scenario == 'p50'"
    )
    assert 40 <= counted["claims"].sum() <= 60
    # Four working days are left before the 24th, and each holds one visit of over five hours.
    assert results["adjusters_needed"]["more_needed"].min() == 40 / 4 - 1

    totals = results["reserve_total"].set_index("crop")["expected_ultimate"]
    ceded = results["reserve_ceded"].set_index("perspective")["expected_ultimate"]
    assert ceded[["gross", "ceded"]].tolist() == pytest.approx([totals["all"], 0.4 * totals["soy"]])
    assert ceded["gross"] == totals["all"]
    layer = gpd.read_file(results.folder / "maps/municipalities.gpkg")
    assert layer["expected_ultimate"].sum() == pytest.approx(totals["all"])
    assert gpd.read_file(results.folder / "maps/routes.gpkg")["claims"].sum() == len(sent)
    assert len(gpd.read_file(results.folder / "visits.geojson")) == 10 < len(results["visits"])

    summary = re.search(
        r'(?s)<section id="summary">.*?</section>', results.report.read_text("utf-8")
    )[0]
    shown = dict(re.findall(r'data-figure="(\w+)" data-amount="([^"]*)"', summary))
    assert list(shown) == [
        "valued_on",
        "paid",
        "outstanding",
        "ibnr",
        "reserve",
        "expected_ultimate",
        "loss_ratio",
        "net_expected_ultimate",
    ]
    assert float(shown["loss_ratio"]) == pytest.approx(totals["all"] / (61 * 5000))
    assert next(iter(headline_tables(results))) == "Provisão"

    sheets = openpyxl.load_workbook(results.folder / "results.xlsx", read_only=True)
    rows = {row[0]: row[1:] for row in sheets.active.values}
    assert rows["(g) = e + f  Sinistro final esperado"][:4] == pytest.approx(
        [totals["all"]] * 3 + [0], abs=0.03
    )
    assert rows["claims.csv"][1] == file_hash(tmp_path / "claims.csv")
    assert rows["contract.farm_spread"][0] == "0.1"
    assert rows["policy_reserves"][0] == "policy_reserves.csv"
    assert len(pd.read_csv(results.folder / "policy_reserves.csv")) == 61


def test_a_municipality_s_open_total_is_staffed_by_the_forecast(run):
    claims = f"ibge_code,paid,outstanding,closed\n{A},0,900000,no\n"
    results = run(claims, "2022-02-20", book(40), "[adjusters]\n")
    assert results["dispatch"].empty
    assert results["dispatch_backlog"]["reason"].tolist() == ["municipal_total"]
    assert results["adjusters"].query("scenario == 'p50' and ibge_code == @A")["claims"].sum() > 10


def test_a_folder_that_kept_no_claims_still_rolls_forward(run, tmp_path):
    first = run(EARLY, "2022-02-20", book(10), "[reserve]\nlearn = false\n")
    record = json.loads((path := tmp_path / "out/earlier_runs/soy-2022.json").read_text())
    del record["learns"], record["claims_sha256"], record["settings"]["reserve"]
    for row in record["runs"]:  # As the release before this one wrote it.
        del row["valued_on"], row["unexpired_risk"]
    path.write_text(json.dumps(record))
    learnt = run(EARLY, "2022-02-20", book(10))
    moved = learnt["reserve_movement"].set_index("step")["expected_ultimate"]
    assert moved["settings"] == pytest.approx(ultimate(learnt) - ultimate(first))
    assert abs(moved["settings"]) > 100

    path.with_suffix(".claims.json").unlink()
    later = run(LATE, "2022-02-25", book(14))
    moved = later["reserve_movement"].set_index("step")
    assert moved.loc[["book", "claims"], "reserve"].isna().all()
    assert moved.at["payments", "reserve"] == -26000
    change = ultimate(later) - ultimate(learnt)
    assert moved.at["unsplit", "expected_ultimate"] == pytest.approx(change)
