"""Store a small simulated study with all that a release writes for it, for the compatibility test.

Run it with the release on the path: `python scripts/record_outputs.py stored_by_COMMIT.tar.xz`.
"""

import datetime as dt
import json
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely

import rsloss

STUDY = """
[study]
name = "Simulated"
season = "2021/22"
simulated = true
[inputs]
municipalities = "places.geojson"
regions = "regions.csv"
yields = "yields.csv"
exposure = "book.csv"
ndvi = "ndvi/*.tif"
[contract]
coverage = [0.7, 0.8]
farm_spread = 0.2
[imagery]
soy_map = "none"
[losses]
as_of = 2022-02-18
window = ["01-01", "02-02"]
[rating]
flat_rate = 0.03
expense_load = 0.1
resamples = 20
[pooling]
seasons = 1000
[simulation]
seasons = 1000
resamples = 20
[[reinsurance]]
type = "stop_loss"
attachment = 1.5
limit = 3.0
[adjusters]
[backtest]
seasons = [2019, 2021]
rating_models = ["burn", "normal"]
"""


def write_inputs(folder: Path) -> None:
    """Twelve square municipalities of 4 × 4 pixels."""
    rng = np.random.default_rng(1)
    cell = np.arange(12)
    west, north = -54 + cell % 4 / 2, -24 - cell // 4 / 2
    places = pd.DataFrame({"ibge_code": 9900010 + 10 * cell, "municipality": cell.astype(str)})
    places["municipality"] = "Place " + places["municipality"]
    outlines = shapely.box(west, north - 0.5, west + 0.5, north)
    gpd.GeoDataFrame(places, geometry=outlines, crs=4326).to_file(folder / "places.geojson")
    places.assign(region=np.where(cell % 4 < 2, "West", "East")).to_csv(
        folder / "regions.csv", index=False
    )
    places.assign(
        policy_id=cell + 1, sum_insured=1e5 * (cell + 1), coverage=0.75, lon=west + 0.2
    ).assign(lat=north - 0.2).to_csv(folder / "book.csv", index=False)
    (folder / "ndvi").mkdir()
    grid = {"height": 12, "width": 16, "crs": 4326, "count": 1, "dtype": "int16", "nodata": -3000}
    transform, yields = rasterio.Affine(0.125, 0, -54, 0, -0.125, -24), []
    for season in range(1997, 2023):
        vigour = 0.6 if season == 2022 else 1 + 0.15 * rng.standard_normal()
        vigour += rng.normal(0, 0.08, 12)
        yields.append(places.assign(season=season, yield_kg_ha=np.round(3000 * vigour)))
        for day in (1, 17, 33) if season > 2012 else ():
            ndvi = np.kron(0.45 + 0.3 * vigour.reshape(3, 4), np.ones((4, 4)))
            date = dt.date(season, 1, 1) + dt.timedelta(day - 1)
            path = folder / "ndvi" / f"MOD13Q1.A{date:%Y%j}.NDVI.tif"
            with rasterio.open(path, "w", transform=transform, **grid) as raster:
                raster.write((1e4 * rng.normal(ndvi, 0.01)).astype("int16"), 1)
    pd.concat(yields[:-1]).to_csv(folder / "yields.csv", index=False)
    (folder / "study.toml").write_text(STUDY)


def record(archive: Path) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder)
        results = rsloss.run_study(folder / "study.toml", folder / "results")
        rsloss.backtest_study(folder / "study.toml", folder / "results")
        (folder / "details.json").write_text(json.dumps(sorted(results.details)))
        shutil.rmtree(folder / "results" / ".rsloss-work", ignore_errors=True)
        with tarfile.open(archive, "w:xz") as tar:
            for path in sorted(folder.iterdir()):
                if path.name != "results":
                    tar.add(path, path.name)
            # The pages are megabytes of their chart library, and nothing reads them back.
            tar.add(folder / "results", "results", filter=_without_pages)


def _without_pages(member: tarfile.TarInfo) -> tarfile.TarInfo | None:
    return None if member.name.endswith(".html") else member


if __name__ == "__main__":
    record(Path(sys.argv[1]))
