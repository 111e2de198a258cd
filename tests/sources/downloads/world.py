"""Simulated data for the loopback services. Every place, yield, loan and pixel is invented."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio import Affine

from rsloss.sources.places.states import with_check_digit
from tests.sources.downloads.simulated_weather import simulated_weather

SINUSOIDAL = "+proj=sinu +R=6371007.181 +units=m +no_defs"
TILE_M = 1111950.5197665
PIECE = 192
"""Pixels along each side of the pieces that stand in for whole tiles."""


@dataclass
class World:
    """`pixels(product, date, tile)` gives a transform and NDVI, reliability and day arrays.

    `dates` start Terra's composites. `weather(lon, lat)` gives a grid cell's daily table. Yields
    without a `crop` column serve for every crop.
    """

    places: gpd.GeoDataFrame
    yields: pd.DataFrame
    credit: list[dict]
    dates: list[dt.date]
    tiles: list[str]
    pixels: Callable
    weather: Callable = simulated_weather


def credit_row(code, name, year, month, value, **codes):
    return {
        "Municipio": name.upper(),
        "nomeProduto": '"SOJA"',
        "MesEmissao": f"{month:02d}",
        "AnoEmissao": str(year),
        "cdPrograma": "0050",
        "cdSubPrograma": "0",
        "cdFonteRecurso": "0300",
        "cdTipoSeguro": "9",
        "cdEstado": "19",
        "VlCusteio": value,
        "cdProduto": "6720",
        "codCadMu": str(code % 100_000),
        "Atividade": "1",
        "cdModalidade": "01",
        "codIbge": str(code),
        "AreaCusteio": value / 4000,
    } | codes


def ndvi_at(x, y, date):
    """A value that depends only on the pixel's place on the globe and the date, and packs badly."""
    column, row = np.floor_divide(x, TILE_M / 4800), np.floor_divide(y, TILE_M / 4800)
    return (np.sin(12.9898 * column + 78.233 * row + date.day) * 43758.5 % 1 * 9000).astype("int16")


def _pixels_by_the_seam(product, date, tile):
    size = TILE_M / (4800 if product.endswith("Q1") else 2400)
    left = -5 * TILE_M - (PIECE * size if tile == "h12v11" else 0)
    transform = Affine(size, 0, left, 0, -size, -2.5 * TILE_M)
    row, column = np.indices((PIECE, PIECE)) + 0.25
    ndvi = ndvi_at(*(transform * (column, row)), date)
    return transform, ndvi, (ndvi % 4).astype("int8"), np.full_like(ndvi, int(f"{date:%j}"))


def small_world():
    """Three squares across the seam of two tiles, with three composites."""
    west, top = -5 * TILE_M - 4000, -2.5 * TILE_M - 20_000
    squares = [
        shapely.box(west + 3000 * i, top - 3000, west + 3000 * (i + 1), top) for i in range(3)
    ]
    places = gpd.GeoDataFrame(
        {
            "ibge_code": [with_check_digit(419001 + i) for i in range(3)],
            "municipality": ["São Simulado", "Simulado d'Oeste", "Nova Simulação"],
        },
        geometry=squares,
        crs=SINUSOIDAL,
    ).to_crs(4326)
    named = list(zip(places["ibge_code"], places["municipality"], strict=True))
    yields = pd.DataFrame(
        [
            (*place, year, 1000, year + place[0] % 1000)
            for place in named
            for year in range(2000, 2022)
        ],
        columns=["ibge_code", "municipality", "season", "planted_ha", "yield_kg_ha"],
    )
    credit = [
        credit_row(*p, year, m, 1000.0 * m) for p in named for year in (2020, 2021) for m in (3, 8)
    ]
    dates = [dt.date(2021, 12, 3), dt.date(2021, 12, 19), dt.date(2022, 1, 1)]
    return World(places, yields, credit, dates, ["h12v11", "h13v11"], _pixels_by_the_seam)


def demo_world():
    """The demo's simulated region and its 2021/22 drought, under unused codes of Paraná."""
    from rsloss.app.demo import simulate_region
    from rsloss.app.demo.landscape import TRANSFORM

    region = simulate_region()
    old = region.land.municipalities
    codes = {code: with_check_digit(419001 + i) for i, code in enumerate(old["ibge_code"])}
    places, yields = (
        table.assign(
            ibge_code=table["ibge_code"].map(codes),
            municipality=table["municipality"] + " Simulado",
        )
        for table in (old, region.yields)
    )
    credit = [
        credit_row(row.ibge_code, row.municipality, 2021, month, 1000.0 * row.planted_ha)
        for row in yields[yields["season"] == 2021].itertuples()
        for month in (4, 8)
    ]
    composites = {composite.date: composite for composite in region.composites()}

    def pixels(product, date, tile):
        composite = composites.get(date) or composites[date - dt.timedelta(8)]
        ndvi = composite.ndvi
        day = np.full_like(ndvi, int(f"{date + dt.timedelta(8):%j}"))
        return TRANSFORM, ndvi, composite.reliability, day

    return World(places, yields, credit, list(composites), ["h13v11"], pixels)
