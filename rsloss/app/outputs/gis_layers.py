"""Results as layers for a GIS."""

from pathlib import Path

import geopandas as gpd
import orjson
import pandas as pd

from portfolio.adjusters.trip_lines import trip_lines
from portfolio.settlement.levels import AS_WRITTEN, is_at
from rsloss.app.results import Results

MOST_POINTS, FIRST_POINTS = 100_000, 20_000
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
    if (reserve := results.details.get("reserve_by_place")) is not None:
        layer = layer.join(reserve, on="ibge_code")
    if results.study.study.simulated:
        layer = layer.assign(data="simulated")
    folder.mkdir(exist_ok=True)
    layer.to_file(folder / "municipalities.gpkg", layer="municipalities", index=False)


def write_routes(results: Results, folder: Path) -> None:
    """Each trip of the dispatch, as a line from its base and back."""
    trips = trip_lines(results["dispatch"], results["adjuster_bases"])
    layer = gpd.GeoDataFrame(trips, crs=4326)
    if results.study.study.simulated:
        layer = layer.assign(data="simulated")
    folder.mkdir(exist_ok=True)
    layer.to_file(folder / "routes.gpkg", layer="routes", index=False)


def first_visits(visits: pd.DataFrame) -> pd.DataFrame:
    """All of them or, of more than `MOST_POINTS`, the first `FIRST_POINTS` of each scenario."""
    return visits if len(visits) <= MOST_POINTS else visits.groupby("scenario").head(FIRST_POINTS)


def write_visits(visits: pd.DataFrame, path: Path) -> None:
    rows = first_visits(visits)
    if "due" in rows:
        rows = rows.assign(due=rows["due"].dt.strftime("%Y-%m-%d"))
    columns = [column.to_numpy(object, na_value=None).tolist() for _, column in rows.items()]
    names = list(rows)
    with path.open("wb") as file:
        file.write(b'{"type":"FeatureCollection","features":[')
        for number, values in enumerate(zip(*columns, strict=True)):
            row = dict(zip(names, values, strict=True))
            point = {"type": "Point", "coordinates": [row["lon"], row["lat"]]}
            geometry = None if row["lon"] is None else point
            feature = {"type": "Feature", "properties": row, "geometry": geometry}
            file.write(
                b"," * (number > 0) + orjson.dumps(feature, option=orjson.OPT_SERIALIZE_NUMPY)
            )
        file.write(b"]}")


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
