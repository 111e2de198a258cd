"""Small downloads for a book of several crops and states, and a fetch that is killed."""

import os
import subprocess
import sys
import threading

import pandas as pd
import pytest

from rsloss.app.fetching import fetch_inputs
from rsloss.app.inputs import Inputs
from rsloss.app.study import load_study
from rsloss.sources import read_yields
from tests.sources.downloads.season_world import season_world
from tests.sources.downloads.services import isolated
from tests.sources.downloads.simulated_weather import cell_of
from tests.sources.downloads.world import credit_row

STUDY = """
[study]
crop = ["soy", "maize_second", "wheat"]
season = "2026/27"
scope = ["PR", "SC"]
[inputs]
municipalities = "inputs/municipalities.geojson"
{inputs}
[fetch]
first_yield_season = 2020
first_wait_s = 0
connections = 1
"""


@pytest.fixture
def services(monkeypatch):
    monkeypatch.setenv("RSLOSS_TODAY", "2026-12-21")
    with isolated(season_world(["PR", "SC"]), monkeypatch) as services:
        yield services


def study_with(folder, inputs):
    (folder / "study.toml").write_text(STUDY.format(inputs=inputs))
    return folder / "study.toml"


def fetched(path):
    fetch_inputs(path, say=lambda _: None)
    return load_study(path)


@pytest.mark.parametrize("challenged", [False, True])
def test_each_crop_reads_its_own_yields_and_no_book_is_fetched(services, tmp_path, challenged):
    if challenged:
        services.challenge_sidra()
    study = fetched(study_with(tmp_path, 'yields = "inputs/yields.json"\nexposure = "book.xlsx"'))
    served = services.world.yields.query("2020 <= season <= 2025")
    for crop in study.crops:
        expected = served[served["crop"] == crop].set_index(["season", "ibge_code"])["yield_kg_ha"]
        read = read_yields(study.for_crop(crop).files("yields"), crop=crop).table
        assert read.set_index(expected.index.names)["yield_kg_ha"].to_dict() == expected.to_dict()
    assert services.sicor.requests == []


def test_credit_is_fetched_for_the_crops_that_have_no_book(services, tmp_path):
    code = services.world.places["ibge_code"].iloc[-1]
    services.world.credit = [
        credit_row(code, "Simulado", 2026, 11, value, nomeProduto=f'"{name}"', cdEstado="25")
        for name, value in {"SOJA": 100.0, "MILHO": 200.0, "TRIGO": 400.0}.items()
    ]
    inputs = 'exposure = "inputs/credit.json"\n[crops.wheat.inputs]\nexposure = "wheat.xlsx"'
    study = fetched(study_with(tmp_path, inputs))
    books = [Inputs(study.for_crop(crop)).table("exposure") for crop in ("soy", "maize_second")]
    assert [book["sum_insured"].sum() for book in books] == [100, 200]
    assert not any("TRIGO" in request.target for request in services.sicor.requests)


def test_a_killed_fetch_loses_no_cell_and_the_next_finishes(services, tmp_path, monkeypatch):
    path = study_with(tmp_path, 'weather = "inputs/weather"')
    monkeypatch.setenv("RSLOSS_TODAY", "1983-12-21")
    files = fetched(path).files("weather")
    centres = services.world.places.representative_point()
    assert len(files) == len(set(map(cell_of, centres.x, centres.y))) > 1
    before = [file.read_bytes() for file in files]

    monkeypatch.setenv("RSLOSS_TODAY", "1984-02-15")
    killed = threading.Event()

    def kill(reply):
        process.kill()
        killed.set()
        return reply

    services.power.faults = [None, kill]
    command = [sys.executable, "-m", "rsloss", "fetch", str(path)]
    process = subprocess.Popen(command, env=os.environ, stdout=subprocess.DEVNULL)
    assert process.wait() != 0 and killed.wait(5)
    assert sum(file.read_bytes() != old for file, old in zip(files, before, strict=True)) == 1

    services.forget_requests()
    inputs = Inputs(fetched(path).for_crop("soy"))
    assert [r.query["start"] for r in services.power.requests] == ["19830901"] * (len(files) - 1)
    days = inputs.table("weather").groupby("station")["start"].agg(list)
    assert days.tolist() == [list(pd.date_range("1981-01-01", "1984-02-12"))] * len(files)
    assert any("Langley" in str(notice) for notice in inputs.notices)
