"""The download stand-ins, serving the reference data of Mato Grosso do Sul."""

from dataclasses import replace

import geopandas as gpd
import pandas as pd
import shapely

from rsloss import sources
from tests.sources.downloads.world import small_world


def desk_world(data, first_season=2000):
    """Each municipality is a small square around its seat."""
    seats = sources.read_municipalities(data / "geo" / "brazil_seats.csv", state="MS").table
    squares = shapely.buffer(seats.geometry.to_numpy(), 0.07, cap_style="square")
    places = gpd.GeoDataFrame(seats[["ibge_code", "municipality"]], geometry=squares, crs=4326)
    path = data / "yields" / "pam_pr_sc_ms.csv.gz"
    yields = pd.concat(
        sources.read_yields(path, crop=crop).table.assign(crop=crop)
        for crop in ("soy", "maize_second")
    )
    yields = yields[yields["season"] >= first_season].dropna(subset="yield_kg_ha")
    yields = yields.fillna({"planted_ha": 1000}).astype({"planted_ha": int, "yield_kg_ha": int})
    return replace(small_world(), places=places, yields=yields)
