"""`init`, `fetch` and `run` against loopback services that serve simulated data."""

import datetime as dt
import json
import re
import tomllib

import pandas as pd
import pytest
from typer.testing import CliRunner

from rsloss.app.cli import app
from rsloss.app.fetching import fetch_inputs, signing_months
from rsloss.app.imagery_fetching import composite_dates
from rsloss.app.starter import write_starter
from rsloss.app.study import load_study
from rsloss.errors import InputError
from rsloss.sources import CROPS, read_exposure
from rsloss.sources.crops import CROP_TABLE
from tests.sources.downloads.nasa_services import PASSWORD, SIGNATURE, TOKEN
from tests.sources.downloads.services import isolated
from tests.sources.downloads.world import credit_row, demo_world, small_world


@pytest.fixture(autouse=True)
def services(monkeypatch, request):
    with isolated(getattr(request, "param", small_world)(), monkeypatch) as services:
        yield services


def edit(path, fetch="", **keys):
    """Set keys that the starter already has, and add lines to its last section, `[fetch]`."""
    text = path.read_text(encoding="utf-8")
    for key, value in keys.items():
        text, count = re.subn(
            rf"(?m)^{key} = .*", f"{key} = {json.dumps(value, ensure_ascii=False)}", text
        )
        assert count == 1
    path.write_text(f"{text}{fetch}\n", encoding="utf-8")
    return path


@pytest.fixture
def study(tmp_path):
    path = write_starter(tmp_path / "safra [1]", state="paraná", crop="soy", season="2021/22")
    return edit(path, "first_wait_s = 0\nattempts = 2\nfill_gaps = false", earlier_seasons=0)


def fetch(study):
    said = []
    fetch_inputs(study, say=said.append)
    return "\n".join(said)


def rsloss(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.output


@pytest.mark.parametrize("services", [demo_world], indirect=True)
def test_init_fetch_run_finds_the_simulated_drought_through_faults(services, tmp_path):
    services.misbehave()
    study, out = tmp_path / "study.toml", tmp_path / "out"
    rsloss("init", tmp_path, "--state", "PR", "--crop", "soy", "--season", "2021/22")
    labelled = study.read_text(encoding="utf-8").replace("[study]\n", "[study]\nsimulated = true\n")
    study.write_text(labelled, encoding="utf-8")
    edit(study, "first_wait_s = 0", earlier_seasons=5, seasons=2000)
    quick = re.sub(
        r"(?m)^\[(rating|simulation)\].*", r"\g<0>\nresamples = 0", study.read_text("utf-8")
    )
    study.write_text(quick, encoding="utf-8")
    printed = rsloss("fetch", study) + rsloss("run", study, "--out", out, "--threads", 1)

    assert services.sicor.faults == services.blobs.faults == []
    results = pd.read_csv(out / "net_results.csv").query("coverage == 0.7")
    served = sum(row["VlCusteio"] for row in services.world.credit)
    assert results["sum_insured"].sum() == pytest.approx(served)
    forecast = pd.read_csv(out / "yield_forecast.csv").merge(services.world.places, on="ibge_code")
    west_to_east = forecast.sort_values("lon")["yield_kg_ha"]
    assert west_to_east.head(10).mean() < 0.75 * west_to_east.tail(10).mean()
    assert set(pd.read_csv(out / "adjusters.csv")["scenario"]) == {"p50", "p90"}
    assert "heavy_tail" in set(pd.read_csv(out / "risk.csv")["model"])
    shown = printed + (out / "run.json").read_text() + (out / "report.html").read_text("utf-8")
    assert [secret for secret in (PASSWORD, TOKEN, SIGNATURE) if secret in shown] == []


@pytest.mark.parametrize("crop", CROPS)
def test_the_starter_is_valid_with_and_without_its_examples(tmp_path, crop):
    path = write_starter(tmp_path, state="51", crop=crop, season="24/25", language="pt")
    plain = load_study(path)
    assert (plain.study.scope, plain.study.season, plain.study.crop) == ("MT", 2025, crop)
    path.write_text(re.sub(r"(?m)^# (\w+ = |\[\[)", r"\1", path.read_text("utf-8")), "utf-8")
    full = load_study(path)
    assert full.reinsurance and full.losses.as_of and full.fetch.service == "earthdata"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state": "Paranaguá"}, "not a state"),
        ({"crop": "barley"}, "not known"),
        ({"season": "soon"}, "--season"),
        ({"season": "2008/09"}, "cover 2013/14 to"),
    ],
)
def test_init_refuses_what_cannot_run_and_writes_nothing(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        write_starter(tmp_path / "new", **{"state": "PR", "crop": "soy", "season": "2022"} | change)
    assert not (tmp_path / "new").exists()


def test_init_keeps_an_existing_study(study):
    with pytest.raises(InputError, match="already exists"):
        write_starter(study.parent, state="MT", crop="soy", season="2022")
    assert tomllib.loads(study.read_text("utf-8"))["study"]["scope"] == "PR"


@pytest.mark.parametrize("crop", CROPS)
def test_the_months_fetched_are_those_that_the_reader_counts(tmp_path, crop):
    name = f'"{CROP_TABLE[crop].sicor_name}"'
    months = [dt.date(year, month, 1) for year in (2020, 2021, 2022) for month in range(1, 13)]
    rows = [
        credit_row(4127700, "Simulado", month.year, month.month, 2.0**bit, nomeProduto=name)
        for bit, month in enumerate(months)
    ]
    (tmp_path / "credit.json").write_text(json.dumps(rows))
    book = read_exposure(tmp_path / "credit.json", crop=crop, season=2022).table
    assert book["sum_insured"].sum() == sum(
        2 ** months.index(m) for m in signing_months(crop, 2022)
    )


def test_composites_cover_the_window_and_the_previous_season_s_map(study):
    days = [f"{date:%Y%j}" for date in composite_dates(load_study(study))]
    soy_map = [f"2020{day}" for day in range(257, 354, 16)] + [
        f"2021{d:03d}" for d in range(1, 114, 16)
    ]
    window = [f"2021{day}" for day in range(273, 354, 16)] + [
        f"2022{d:03d}" for d in range(1, 82, 16)
    ]
    assert days == soy_map + window


def test_every_download_is_on_record_and_a_second_fetch_changes_nothing(study):
    fetch(study)
    folder = study.parent / "inputs"
    files = {p: p.stat().st_mtime_ns for p in folder.rglob("[!.]*") if p.is_file()}
    record = [json.loads(line) for line in (folder / "sources.jsonl").read_bytes().splitlines()]
    assert {folder / entry["file"] for entry in record} == files.keys() - {folder / "sources.jsonl"}
    assert len(record) == 3 + 18
    assert fetch(study).count("is up to date") == 3
    assert {path: path.stat().st_mtime_ns for path in files} == files


def test_the_user_s_own_files_are_neither_downloaded_nor_replaced(study, services):
    (study.parent / "inputs").mkdir()
    (study.parent / "inputs" / "yields.json").write_text("mine")
    said = fetch(edit(study, exposure="book.xlsx", ndvi="means.csv"))
    assert (study.parent / "inputs" / "yields.json").read_text() == "mine"
    assert "yields.json is your own" in said
    assert "inputs.exposure names your own files" in said
    assert services.sidra.requests == services.sicor.requests == services.stac.requests == []


def test_a_study_that_names_no_download_says_what_to_write(study):
    edit(study, municipalities="a.gpkg", yields="b.csv", exposure="c.csv", ndvi="d.csv")
    with pytest.raises(InputError, match=r'yields = "inputs/yields\.json"'):
        fetch(study)


def test_a_failing_service_does_not_hold_up_the_others(study, services):
    services.sidra.faults = [500, 500]
    services.ibge.faults = [None] * 4 + [500, 500]
    with pytest.raises(InputError, match=r"not complete\.\ninputs\.yields: SIDRA .*HTTP 500"):
        fetch(study)
    assert len(load_study(study).files("ndvi")) == 18
    assert "values from IBGE" in fetch(study)


@pytest.mark.parametrize("form", ["codes", "names", "table"])
def test_imagery_is_clipped_to_the_scope(study, services, form):
    code, name = services.world.places.loc[2, ["ibge_code", "municipality"]]
    (study.parent / "scope.csv").write_text(f"ibge_code\n{code}\n")
    scope = {"codes": [int(code)], "names": [name], "table": "scope.csv"}[form]
    edit(study, scope=scope)
    if form != "codes":
        with pytest.raises(InputError, match="which state"):
            fetch(study)
        edit(study, 'states = "PR"')
    fetch(study)
    assert {path.name.split(".")[2] for path in load_study(study).files("ndvi")} == {"h13v11"}


def test_viirs_comes_from_earthdata_and_never_from_the_default_stac(study, services):
    pytest.importorskip("h5py")
    del services.world.dates[1:]
    fetch(edit(study, product="VNP13A1"))
    assert {path.name[:7] for path in load_study(study).files("ndvi")} == {"VNP13A1"}
    with pytest.raises(InputError, match="has no VNP13A1"):
        fetch(edit(study, 'service = "stac"'))


def test_addresses_come_from_the_environment_before_the_study(study, services, monkeypatch):
    edit(study, f'[fetch.addresses]\nsidra = "{services.ibge.url}/"')
    addresses = load_study(study).fetch.addresses
    assert addresses.url("sidra") == services.sidra.url
    monkeypatch.delenv("RSLOSS_SIDRA_URL")
    assert addresses.url("sidra") == services.ibge.url
    monkeypatch.delenv("RSLOSS_STAC_TOKENS_URL")
    assert addresses.url("stac_tokens") == ""


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('addresses.sidra = "https://me:hunter2@example.org"', "must not hold a login"),
        ('addresses.stac = "https://example.org?key=hunter2"', "must not hold a login"),
        ('addresses.ibge = "example.org"', "starts with https://"),
        ('addresses.earthdata_login = "https://nasa.gov.example.org"', "only point it at nasa.gov"),
        ('addresses.earthdata_files = "http://data.nasa.gov"', "must start with https://"),
        ('password = "hunter2"', "unknown key"),
    ],
)
def test_a_study_cannot_hold_or_redirect_a_login(study, line, message):
    with pytest.raises(InputError, match=message) as caught:
        load_study(edit(study, line))
    assert "hunter2" not in str(caught.value)
