"""A small simulated scene on the MODIS grid, whose every figure can be worked out by hand."""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine

from rsloss.imagery import measure_season, open_archive

SPHERE = rasterio.CRS.from_proj4("+proj=sinu +R=6371007.181 +units=m")
PIXEL_M = 231.656358263958
ORIGIN = Affine(PIXEL_M, 0, -23600 * PIXEL_M, 0, -PIXEL_M, -11800 * PIXEL_M)
# From 14 September to 23 April.
SOY = np.array([28, 27, 30, 42, 62, 80, 88, 90, 85, 66, 40, 30, 45, 70, 80]) / 100
GEOTIFFS = {}


def write_raster(path, values, *, transform=ORIGIN, crs=SPHERE, names=(), tags=None, **profile):
    values = values[np.newaxis] if values.ndim == 2 else values
    count, height, width = values.shape
    shape = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with rasterio.open(path, "w", crs=crs, transform=transform, **shape, **profile) as dataset:
        dataset.write(values)
        dataset.update_tags(**tags or {})
        for band, name in enumerate(names, start=1):
            dataset.set_band_description(band, name)
    return path


def write_layer(path, values, column):
    """Most tests share most layers, and copying a GeoTIFF is far quicker than making one."""
    key = (values.tobytes(), values.dtype, column)
    if key not in GEOTIFFS:
        place = ORIGIN @ Affine.translation(column, 0)
        GEOTIFFS[key] = write_raster(path, values, transform=place).read_bytes()
    path.write_bytes(GEOTIFFS[key])


@dataclass
class Scene:
    """12 × 20 pixels: soy in the top 8 rows, forest below; two municipalities of 10 columns."""

    folder: Path
    origin = ORIGIN
    soy = SOY
    pixel_ha = PIXEL_M**2 / 1e4
    window = ("11-01", "02-18")

    def dates(self, season=2022):
        starts = [
            date(year, 1, 1) + timedelta(day)
            for year in (season - 1, season)
            for day in range(0, 365, 16)
        ]
        return [day for day in starts if date(season - 1, 9, 1) <= day <= date(season, 4, 30)]

    def ndvi(self):
        ndvi = np.full((len(SOY), 12, 20), 0.82)
        ndvi[:, :8] = SOY[:, np.newaxis, np.newaxis]
        return ndvi

    def biomass(self, curve=SOY):
        """The window runs from the fourth composite to the eleventh."""
        days = np.array([day.toordinal() for day in self.dates()])
        return np.sum(np.diff(days[3:11]) * (curve[3:10] + curve[4:11]) / 2)

    def write(self, ndvi=None, cloudy=None, *, season=2022, columns=slice(0, 20), tile="h13v11"):
        ndvi = self.ndvi() if ndvi is None else ndvi
        cloudy = np.zeros(ndvi.shape, bool) if cloudy is None else cloudy
        layers = {
            "NDVI": np.round(np.where(cloudy, 0.15, ndvi) * 1e4).astype("int16"),
            "pixel_reliability": 3 * cloudy.astype("int8"),
        }
        for t, day in enumerate(self.dates(season)):
            for layer, values in layers.items():
                name = f"MOD13Q1.A{day:%Y%j}.{tile}.061.250m_16_days_{layer}.tif"
                write_layer(self.folder / name, values[t][:, columns], columns.start)

    def remove(self, *composites, tile="*"):
        for t in composites:
            for file in self.folder.glob(f"*.A{self.dates()[t]:%Y%j}.{tile}.*"):
                file.unlink()

    def box(self, left, top, right, bottom):
        outline = shapely.box(*(ORIGIN @ (left, bottom)), *(ORIGIN @ (right, top)))
        return gpd.GeoSeries([outline.segmentize(50)], crs=SPHERE).to_crs(4326).iloc[0]

    def municipalities(self):
        outlines = [self.box(0.01, 0, 9.99, 12), self.box(10.01, 0, 19.99, 12)]
        table = {"ibge_code": [1, 2], "municipality": ["West", "East"]}
        return gpd.GeoDataFrame(table, geometry=outlines, crs=4326)

    def archive(self):
        return open_archive(self.folder.glob("*.tif"))

    def measure(self, **options):
        options = {"season": 2022, "window": self.window, "soy_map": "this_season"} | options
        return measure_season(self.archive(), self.municipalities(), **options)


@pytest.fixture
def scene(tmp_path):
    (tmp_path / "ndvi").mkdir()
    return Scene(tmp_path / "ndvi")


@pytest.fixture(name="write_raster")
def write_raster_fixture():
    return write_raster
