"""An invented region up to 2026/27, where rain explains the yields and the yields the imagery.

Serve it with `isolated(season_world(), monkeypatch)` and set the day in `RSLOSS_TODAY`: each
service gives only what it would have published by then. 2026/27 is a drought.
"""

import datetime as dt
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from rasterio import Affine

from rsloss.sources.places.states import find_state, with_check_digit
from tests.sources.downloads.simulated_weather import cell_of, simulated_weather
from tests.sources.downloads.world import SINUSOIDAL, TILE_M, World, credit_row

SEASONS = np.arange(1982, 2029)
PIXEL_M = TILE_M / 4800
LEFT, TOP = -5 * TILE_M + 700 * PIXEL_M, -2 * TILE_M - 2200 * PIXEL_M
ROWS, COLUMNS, SIDE = 4, 6, 40
"""Municipalities are squares of `SIDE` pixels, in tile h13v11, over a few of POWER's cells."""

CROPS = {
    "soy": (3300, (11, 12, 1, 2)),
    "maize": (6500, (11, 12, 1, 2, 3, 4, 5)),
    "maize_first": (8000, (11, 12, 1, 2)),
    "maize_second": (5500, (3, 4, 5, 6)),
    "wheat": (2800, (6, 7, 8, 9)),
}
"""The usual yield in 2025, and the months whose rain sets it."""

SENSOR_BIAS = {"MOD": 0.0, "MYD": 0.01, "VNP": 0.03, "VJ1": 0.03, "VJ2": 0.03}


def season_world(states=("PR",)):
    """24 municipalities, shared between `states` from north to south. Soy fills half the land."""
    row, column = np.divmod(np.arange(ROWS * COLUMNS), COLUMNS)
    x, y, side = LEFT + column * SIDE * PIXEL_M, TOP - row * SIDE * PIXEL_M, SIDE * PIXEL_M
    homes = [find_state(states[r * len(states) // ROWS]) for r in row]
    places = gpd.GeoDataFrame(
        {
            "ibge_code": [
                with_check_digit(s.code * 10_000 + 9001 + i) for i, s in enumerate(homes)
            ],
            "municipality": [f"Simulado {chr(65 + i)}" for i in range(len(row))],
        },
        geometry=shapely.box(x, y - side, x + side, y),
        crs=SINUSOIDAL,
    )
    cells = [cell_of(point.x, point.y) for point in places.centroid.to_crs(4326)]
    noise = np.random.default_rng(1)
    shares, tables = {}, []
    for crop, (usual, months) in CROPS.items():
        shares[crop] = np.array([_yield_shares(cell, months) for cell in cells])
        shares[crop] *= noise.normal(1, 0.03, shares[crop].shape)
        yields = (usual * (1 + 0.011 * (SEASONS - 2025)) * shares[crop]).round().astype(int)
        names = places.loc[places.index.repeat(len(SEASONS)), ["ibge_code", "municipality"]]
        seasons = np.tile(SEASONS, len(places))
        tables.append(
            names.assign(crop=crop, season=seasons, planted_ha=4300, yield_kg_ha=yields.ravel())
        )
    credit = [
        credit_row(place.ibge_code, place.municipality, year, month, 2e6)
        for place in places.itertuples()
        for year in (2025, 2026)
        for month in (4, 8)
    ]
    dates = [
        dt.date(y, 1, 1) + dt.timedelta(d) for y in range(2010, 2028) for d in range(0, 365, 16)
    ]

    def pixels(product, date, tile):
        return _pixels(product, date, shares["soy"])

    yields = pd.concat(tables, ignore_index=True)
    return World(places.to_crs(4326), yields, credit, dates, ["h13v11"], pixels)


@cache
def _yield_shares(cell, months):
    """Each season's yield as a share of its trend: it falls with rain below the usual."""
    rain = simulated_weather(*cell)["rain_mm"]
    rain = rain[rain.index.month.isin(months)]
    totals = rain.groupby(rain.index.year + (rain.index.month >= 11)).sum()[SEASONS]
    return np.minimum(0.15 + 0.85 * totals / totals.median(), 1.12).to_numpy()


def _pixels(product, date, shares):
    """Stripes of soy, bare in October and greenest in January, between stripes of pasture."""
    step = 1 if product.endswith("Q1") else 2
    row, column = np.indices((ROWS * SIDE // step, COLUMNS * SIDE // step)) * step
    seen = date + dt.timedelta(8)
    season = seen.year + (seen.month >= 8)
    share = shares[row // SIDE * COLUMNS + column // SIDE, season - SEASONS[0]]
    growth = np.exp(-(((seen - dt.date(season, 1, 10)).days / 48) ** 4))
    ndvi = np.where(column // 4 % 2 == 0, 0.25 + (0.45 + 0.2 * share) * growth, 0.62)
    ndvi += np.random.default_rng(date.toordinal()).normal(0, 0.01, ndvi.shape)
    stored = ((ndvi + SENSOR_BIAS[product[:3]]) * 10_000).astype("int16")
    transform = Affine(PIXEL_M * step, 0, LEFT, 0, -PIXEL_M * step, TOP)
    day = np.full_like(stored, seen.timetuple().tm_yday)
    return transform, stored, np.zeros_like(stored, "int8"), day
