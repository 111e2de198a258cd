"""Results as layers for a GIS."""

from pathlib import Path

import geopandas as gpd
import pandas as pd

from portfolio.settlement.levels import AS_WRITTEN, is_at
from rsloss.app.results import Results

_JOINED = {
    "yield_forecast": ["biomass", "yield_kg_ha", "p10_kg_ha", "p90_kg_ha", "expected_kg_ha"],
    "official_yields": ["yield_kg_ha", "expected_kg_ha"],
    "loss_shares": ["loss_share", "loss_cost"],
    "rates": ["rate"],
    "net_results": ["sum_insured", "premium", "indemnity", "net_result"],
    "indemnities": ["sum_insured", "indemnity"],
}


def write_municipalities(results: Results, folder: Path) -> None:
    """One feature a municipality; a figure that depends on coverage is named like `rate_70`."""
    layer = results.places[["ibge_code", "municipality", "geometry"]]
    for name, columns in _JOINED.items():
        if name in results:
            layer = layer.join(_by_municipality(results[name], columns), on="ibge_code")
    if results.study.study.simulated:
        layer = layer.assign(data="simulated")
    folder.mkdir(exist_ok=True)
    layer.to_file(folder / "municipalities.gpkg", layer="municipalities", index=False)


def write_visits(visits: pd.DataFrame, path: Path) -> None:
    points = gpd.GeoSeries.from_xy(visits["lon"], visits["lat"], crs=4326)
    layer = gpd.GeoDataFrame(visits, geometry=points.where(visits["lon"].notna()))
    path.write_bytes(layer.to_json(drop_id=True, ensure_ascii=False).encode())


def label_as_simulated(path: Path) -> None:
    """Tag a map. Editing in place would spoil its cloud-optimised layout, so it is copied."""
    import rasterio.shutil

    with rasterio.MemoryFile() as memory:
        rasterio.shutil.copy(path, memory.name, driver="GTiff")
        with rasterio.open(memory.name, "r+") as copy:
            copy.update_tags(data="simulated")
        rasterio.shutil.copy(
            memory.name, path, driver="COG", compress="DEFLATE", resampling="NEAREST"
        )


def _by_municipality(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    if "coverage" not in table:
        return table.set_index("ibge_code")[columns]
    wide = table.pivot(index="ibge_code", columns="coverage", values=columns)
    names = [
        f"{name}_as_written"
        if is_at(level, AS_WRITTEN)
        else f"{name}_{100 * level:g}".replace(".", "_")
        for name, level in wide.columns
    ]
    return wide.set_axis(names, axis=1)
