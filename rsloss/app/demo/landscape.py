"""The demo's ground: a piece of the MODIS grid, with invented municipalities and fields."""

from dataclasses import dataclass
from itertools import product

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray
from rasterio import Affine
from rasterio.features import rasterize
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from rsloss.earth import SINUSOIDAL, TILE_M

PIXEL_M = TILE_M / 4800
SHAPE = (300, 400)
TRANSFORM = Affine(
    PIXEL_M, 0, -5 * TILE_M + 300 * PIXEL_M, 0, -PIXEL_M, -2 * TILE_M - 2000 * PIXEL_M
)
"""Inside tile h13v11, at Paraná's latitude."""

SOY, OTHER_CROP, FOREST, PASTURE = range(1, 5)

_FIRST = ("Campo", "Vale", "Serra", "Lagoa", "Ribeirão", "Recanto", "Chapadão", "Várzea")
_SECOND = ("do Modelo", "do Ensaio", "da Amostra", "do Exemplo", "da Hipótese", "do Sorteio")


@dataclass(frozen=True)
class Landscape:
    """`zone` is each pixel's row in `municipalities` (-1 outside); `field` numbers its field."""

    municipalities: gpd.GeoDataFrame
    zone: NDArray[np.int32]
    field: NDArray[np.intp]
    cover: NDArray[np.uint8]


def smooth_noise(rng: np.random.Generator, pixels: float) -> NDArray[np.float64]:
    """A standard normal surface whose patches are about `pixels` across."""
    noise = gaussian_filter(rng.standard_normal((SHAPE[0] // 4, SHAPE[1] // 4)), pixels / 4)
    noise = gaussian_filter(np.kron(noise, np.ones((4, 4))), 1.5)
    return (noise - noise.mean()) / noise.std()


def simulate_landscape(rng: np.random.Generator) -> Landscape:
    municipalities = _municipalities(rng)
    outlines = municipalities.to_crs(SINUSOIDAL).geometry
    zone = rasterize(
        zip(outlines, range(len(outlines)), strict=True),
        SHAPE,
        transform=TRANSFORM,
        fill=-1,
        dtype="int32",
    )
    centres = rng.uniform((0, 0), SHAPE, (9000, 2))
    pixels = np.indices(SHAPE).reshape(2, -1).T
    field = KDTree(centres).query(pixels, p=np.inf)[1].reshape(SHAPE)
    row, column = centres.astype(int).T
    wildness = smooth_noise(rng, 10)[row, column] + column / SHAPE[1] - 0.5
    farmed = rng.choice([SOY, OTHER_CROP, PASTURE], len(centres), p=[0.76, 0.1, 0.14])
    cover = np.where(wildness > 0.9, FOREST, farmed)[field]
    cover[np.abs(smooth_noise(rng, 30)) < 0.035] = FOREST  # Along the rivers.
    return Landscape(municipalities, zone, field, cover.astype(np.uint8))


def _municipalities(rng: np.random.Generator) -> gpd.GeoDataFrame:
    """A jittered honeycomb, upright on the globe although the sinusoidal grid is sheared."""
    names = [f"{first} {second}" for first, second in product(_FIRST, _SECOND)]
    corners = [TRANSFORM * corner for corner in ((2, 2), (SHAPE[1] - 2, SHAPE[0] - 2))]
    frame = shapely.box(*corners[0], *corners[1])
    frame = gpd.GeoSeries([frame], crs=SINUSOIDAL).to_crs(4326).iloc[0]
    lattice = np.array(list(product(range(8), range(6)))) + rng.uniform(0.15, 0.85, (48, 2))
    seats = [TRANSFORM * (x * SHAPE[1] / 8, y * SHAPE[0] / 6) for x, y in lattice]
    points = gpd.GeoSeries(shapely.points(seats), crs=SINUSOIDAL).to_crs(4326)
    cells = shapely.get_parts(shapely.voronoi_polygons(points.union_all(), extend_to=frame))
    outlines = [next(c for c in cells if c.contains(p)).intersection(frame) for p in points]
    return gpd.GeoDataFrame(
        {
            "ibge_code": [_with_check_digit(990001 + 7 * row) for row in range(len(names))],
            "municipality": rng.permutation(names),
            "lon": points.x,
            "lat": points.y,
        },
        geometry=shapely.set_precision(outlines, 1e-6),
        crs=4326,
    )


def _with_check_digit(code: int) -> int:
    """No state has the prefix 99, so these codes belong to no real place."""
    products = (int(digit) * (1 + place % 2) for place, digit in enumerate(str(code)))
    return 10 * code + -sum(value // 10 + value % 10 for value in products) % 10
