import json
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from rsloss.app.demo import simulate_region, write_demo
from rsloss.app.pipeline import run_study


def rsloss(*arguments, **options):
    """Run the command as a user would."""
    command = [sys.executable, "-m", "rsloss", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", **options)


def snapshot(folder):
    """Every visible file's bytes, by name, but for the log of times."""
    files = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".log")
    paths = (path.relative_to(folder) for path in files)
    return {str(p): (folder / p).read_bytes() for p in paths if not p.parts[0].startswith(".")}


def csv_files(folder):
    return {name: data for name, data in snapshot(folder).items() if name.endswith(".csv")}


@pytest.fixture(scope="session")
def region():
    return simulate_region()


@pytest.fixture(scope="session")
def demo(region, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    return run_study(write_demo(folder, region), folder / "results")


@pytest.fixture
def demo_losses(demo, tmp_path):
    """A copy of the demo's inputs, with a study that stops at the losses."""
    shutil.copytree(demo.study.path.parent / "inputs", tmp_path / "inputs")
    study = tmp_path / "study.toml"
    study.write_text(demo.study.path.read_text().partition("[rating]")[0])
    return study


@pytest.fixture(scope="session")
def real_study(reference_data, tmp_path_factory):
    """Runs one of the studies that come with the reference data, once and unchanged."""
    done = {}

    def run(name, command=run_study):
        if (name, command) not in done:
            path = reference_data.parent / "studies" / f"{name}.toml"
            if not path.is_file():
                pytest.skip(f"no study at {path}")
            done[name, command] = command(path, tmp_path_factory.mktemp(name))
        return done[name, command]

    return run


SMALL_STUDY = """
[study]
name = "Simulated"
season = 2022
{study}
[inputs]
municipalities = "places.geojson"
yields = "yields.csv"
exposure = "book.csv"
{inputs}
[contract]
coverage = [0.7, 0.8]
{rest}
"""


@pytest.fixture
def small(tmp_path):
    """Twelve simulated municipalities with 25 seasons; call it to write a study of them."""
    rng = np.random.default_rng(3)
    codes, seasons = 9900000 + 10 * np.arange(1, 13), np.arange(1997, 2023)
    features = [
        {
            "type": "Feature",
            "properties": {"ibge_code": int(code), "municipality": f"Place {place + 1}"},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[x, y], [x + 0.5, y], [x + 0.5, y + 0.5], [x, y + 0.5], [x, y]]],
            },
        }
        for place, code in enumerate(codes)
        for x, y in [(-54 + place % 4 / 2, -25 + place // 4 / 2)]
    ]
    (tmp_path / "places.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    weather = (
        1 + 0.15 * rng.standard_normal((len(seasons), 1)) + rng.normal(0, 0.08, (len(seasons), 12))
    )
    weather[-1] = np.linspace(0.55, 1, 12)
    index = pd.MultiIndex.from_product([seasons, codes], names=["season", "ibge_code"])
    table = pd.DataFrame({"yield_kg_ha": np.round(3000 * weather.ravel())}, index).reset_index()
    table.to_csv(tmp_path / "yields.csv", index=False)
    ndvi = pd.concat(
        table.assign(
            date=table["season"].astype(str) + day,
            ndvi=np.round(
                0.45 + table["yield_kg_ha"] / 10_000 + rng.normal(0, 0.01, len(table)), 3
            ),
        )
        for day in ("-01-01", "-01-17", "-02-02")
    )
    ndvi.query("season >= 2015")[["ibge_code", "date", "ndvi"]].to_csv(
        tmp_path / "ndvi.csv", index=False
    )
    pd.DataFrame({"ibge_code": codes, "sum_insured": 1e6 * np.arange(1, 13)}).to_csv(
        tmp_path / "book.csv", index=False
    )

    def write(rest="", *, inputs="", study=""):
        path = tmp_path / "study.toml"
        path.write_text(SMALL_STUDY.format(rest=rest, inputs=inputs, study=study), encoding="utf-8")
        return path

    return write


RATING = "[rating]\nresamples = 0\n"
SIMULATION = "[simulation]\nseasons = 20000\nresamples = 0\n"
LOSSES = '[losses]\nwindow = ["01-01", "02-02"]\n'
NDVI = 'ndvi = "ndvi.csv"'
