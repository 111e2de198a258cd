"""Write the simulated region as ordinary input files."""

from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio

from rsloss.app.demo.desk_files import write_desk_files
from rsloss.app.demo.landscape import SHAPE, TRANSFORM
from rsloss.app.demo.policy_book import policy_book
from rsloss.app.demo.region import SEASON, Composite, Region, simulate_region
from rsloss.app.outputs.folder import claim_folder
from rsloss.earth import SINUSOIDAL
from rsloss.speech import tr

CREDIT_BRL_HA = 4200


def write_demo(folder: Path, region: Region | None = None) -> Path:
    """Write the inputs and their studies into `folder`, and return the main study's path."""
    region = region or simulate_region()
    with claim_folder(folder, manifest="demo.json") as output:
        policies, inputs = policy_book(region), output.draft / "inputs"
        _write_reserve_study(output.draft, region, policies)
        _write_tables(inputs, credit=_credit(region), regions=_regions(region))
        (inputs / "ndvi").mkdir()
        for composite in region.composites():
            _write_composite(composite, inputs / "ndvi")
        book = policies.assign(data="simulated")
        book.to_file(inputs / "policies.geojson", COORDINATE_PRECISION=6)
        _write_study(output.draft / "study.toml", tr("Simulated region, drought in the west"))
        _write_study(output.draft / "policies.toml", tr("Simulated policies, drought in the west"))
        output.publish({"data": "simulated", "seed": region.seed})
    return folder / "study.toml"


def write_reserve_demo(folder: Path, region: Region | None = None) -> Path:
    """Write only the demo's reserving study, which needs no rasters, and return its path."""
    region = region or simulate_region()
    with claim_folder(folder, manifest="demo.json") as output:
        _write_reserve_study(output.draft, region, policy_book(region))
        output.publish({"data": "simulated", "seed": region.seed})
    return folder / "reserve.toml"


def _write_reserve_study(folder: Path, region: Region, policies: pd.DataFrame) -> None:
    (inputs := folder / "inputs").mkdir(parents=True)
    places = region.land.municipalities.assign(data="simulated")
    places.drop(columns=["lon", "lat"]).to_file(inputs / "municipalities.geojson")
    _write_tables(inputs, yields=region.yields)
    # Here a column named "data" would be the Portuguese for a date.
    region.municipal_ndvi().assign(note="simulated").to_csv(inputs / "ndvi.csv", index=False)
    write_desk_files(inputs, region, policies)
    _write_study(folder / "reserve.toml", tr("Simulated reserve, drought in the west"))


def _write_tables(folder: Path, **tables: pd.DataFrame) -> None:
    for name, table in tables.items():
        table.assign(data="simulated").to_csv(folder / f"{name}.csv", index=False)


def _write_study(path: Path, title: str) -> None:
    text = files(__package__).joinpath(path.name).read_text(encoding="utf-8")
    path.write_bytes(text.replace("$name", title).encode())


def _credit(region: Region) -> pd.DataFrame:
    rng = np.random.default_rng([region.seed, 0])
    last = region.yields[region.yields["season"] == SEASON - 1]
    area_ha = np.round(last["planted_ha"] * rng.uniform(0.25, 0.7, len(last)))
    return last[["ibge_code", "municipality"]].assign(
        sum_insured=np.round(area_ha * CREDIT_BRL_HA * rng.uniform(0.9, 1.1, len(last)), 2),
        area_ha=area_ha,
        policies=np.ceil(area_ha / rng.uniform(30, 90, len(last))).astype(int),
    )


def _regions(region: Region) -> pd.DataFrame:
    places = pd.DataFrame(region.land.municipalities)
    thirds = pd.qcut(places["lon"], 3, labels=["Oeste", "Centro", "Leste"])
    return places[["ibge_code", "municipality"]].assign(region=thirds)


def _write_composite(composite: Composite, folder: Path) -> None:
    stem = f"MOD13Q1.A{composite.date:%Y%j}.h13v11.061.250m_16_days"
    layers: dict[str, tuple[np.ndarray, int]] = {
        "NDVI": (composite.ndvi, -3000),
        "pixel_reliability": (composite.reliability, -1),
    }
    for layer, (values, fill) in layers.items():
        with rasterio.open(
            folder / f"{stem}_{layer}.tif",
            "w",
            driver="GTiff",
            height=SHAPE[0],
            width=SHAPE[1],
            count=1,
            dtype=values.dtype,
            crs=SINUSOIDAL,
            transform=TRANSFORM,
            nodata=fill,
            compress="deflate",
            zlevel=1,
        ) as raster:
            raster.write(values, 1)
            raster.update_tags(data="simulated")
