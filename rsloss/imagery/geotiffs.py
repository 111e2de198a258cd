"""Cloud-optimised GeoTIFFs, written window by window, and small previews of them."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import rasterio.shutil
from rasterio.enums import Resampling
from rasterio.warp import reproject
from rasterio.windows import Window, union

from rsloss.imagery.containers import inspect_file
from rsloss.imagery.grid import Grid, relative
from rsloss.imagery.polygons import municipal_places
from rsloss.imagery.preview import Preview
from rsloss.imagery.zonal import Shapes
from rsloss.notices import phrase
from rsloss.speech import tr

Write = Callable[[Window, np.ndarray], None]

NO_LOSS, NO_DATA = 0, 255
_CACHE_BYTES = 2**27


@dataclass(frozen=True)
class _Style:
    dtype: str
    nodata: float
    description: str
    colours: dict[int, tuple[int, int, int]] | None = None


_STYLES = {
    "soy.tif": _Style(
        "uint8",
        0,
        phrase("1 soy, 2 other crop, 3 not farmed"),
        {1: (230, 171, 2), 2: (117, 112, 179), 3: (27, 110, 80)},
    ),
    "biomass.tif": _Style("float32", np.nan, phrase("Soy biomass, NDVI-days")),
    "yield.tif": _Style("float32", np.nan, phrase("Soy yield, kg/ha")),
    "loss.tif": _Style("uint8", NO_DATA, phrase("Lowest coverage level in loss, %; 0 is no loss")),
}


@contextmanager
def map_writer(path: Path, grid: Grid, windows: Sequence[Window]) -> Iterator[Write]:
    """A function that writes a window. The map appears, whole, when the block ends well."""
    style, extent = _STYLES[path.name], union(*windows)
    path.parent.mkdir(parents=True, exist_ok=True)
    with (
        # GDAL would compress the overviews once while building them, and again to store them.
        rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES, COG_TMP_COMPRESSION="NONE"),
        tempfile.TemporaryDirectory(prefix=".map-", dir=path.parent) as folder,
    ):
        draft, finished = Path(folder, "draft.tif"), Path(folder, path.name)
        with rasterio.open(
            draft,
            "w",
            **grid.crop(extent).profile,
            dtype=style.dtype,
            nodata=style.nodata,
            tiled=True,
            sparse_ok=True,
            bigtiff="IF_SAFER",
        ) as dataset:
            dataset.set_band_description(1, tr(style.description))
            if style.colours:
                dataset.write_colormap(1, style.colours)
            yield lambda window, values: dataset.write(values, 1, window=relative(window, extent))
        rasterio.shutil.copy(
            draft,
            finished,
            driver="COG",
            compress="DEFLATE",
            level=1,
            num_threads="ALL_CPUS",
            resampling="NEAREST" if style.dtype == "uint8" else "AVERAGE",
            bigtiff="IF_SAFER",
        )
        finished.replace(path)


def write_loss_maps(
    maps_dir: Path, municipalities: pd.DataFrame, forecast: pd.DataFrame, guarantees: pd.DataFrame
) -> None:
    """Write yield.tif and loss.tif from the biomass.tif in `maps_dir`.

    `forecast` has ibge_code, biomass, yield_kg_ha and slope; `guarantees` has ibge_code, coverage
    and guaranteed_kg_ha. loss.tif holds the lowest coverage level, in per cent, at which a pixel
    is below its guarantee: 0 if it is at none, 255 where there is no soy or no guarantee.
    """
    source = maps_dir / "biomass.tif"
    grid, places = inspect_file(source)[0].raster.grid, municipal_places(municipalities)
    shapes, codes = Shapes.project(places.polygons, grid), places.table["ibge_code"]
    # A last row of NaN serves the pixels that belong to no municipality.
    lines = forecast.set_index("ibge_code").reindex([*codes, -1])
    slope = lines["slope"].to_numpy(float)
    intercept = lines["yield_kg_ha"].to_numpy(float) - slope * lines["biomass"].to_numpy(float)
    levels = guarantees.pivot(index="ibge_code", columns="coverage", values="guaranteed_kg_ha")
    levels = levels.reindex([*codes, -1]).sort_index(axis=1, ascending=False)
    windows = list(grid.windows())
    with (
        map_writer(maps_dir / "yield.tif", grid, windows) as write_yield,
        map_writer(maps_dir / "loss.tif", grid, windows) as write_loss,
        rasterio.open(source) as dataset,
    ):
        for window in windows:
            biomass = dataset.read(1, window=window)
            cover = shapes.cover(window).weighted(~np.isnan(biomass).ravel())
            zone = cover.paint(cover.spread(np.arange(len(codes))), np.full(biomass.shape, -1))
            yield_kg_ha = np.maximum(intercept[zone] + slope[zone] * biomass, 0)
            write_yield(window, yield_kg_ha.astype(np.float32))
            write_loss(window, _lowest_level_in_loss(yield_kg_ha, zone, levels))


def _lowest_level_in_loss(
    yield_kg_ha: np.ndarray, zone: np.ndarray, levels: pd.DataFrame
) -> np.ndarray:
    known = ~np.isnan(yield_kg_ha) & levels.notna().any(axis=1).to_numpy()[zone]
    loss = np.where(known, NO_LOSS, NO_DATA).astype(np.uint8)
    for coverage, guaranteed in levels.items():
        loss[yield_kg_ha < guaranteed.to_numpy(float)[zone]] = round(100 * coverage)
    return loss


def preview_map(path: Path, *, size: int = 900) -> Preview:
    """A map at about `size` pixels on its longer side, read from its overviews."""
    grid = inspect_file(path)[0].raster.grid
    step = max(1.0, max(grid.width, grid.height) / (2 * size))
    shape = (max(1, round(grid.height / step)), max(1, round(grid.width / step)))
    with rasterio.open(path) as dataset:
        values = dataset.read(1, out_shape=shape, masked=True).astype(np.float32).filled(np.nan)
        source = Grid.from_corners(grid.crs, tuple(dataset.bounds), shape)
    west, south, east, north = bounds = grid.lon_lat_bounds
    degrees = max(east - west, north - south) / size
    shape = (max(1, round((north - south) / degrees)), max(1, round((east - west) / degrees)))
    preview = np.full(shape, np.nan, np.float32)
    reproject(
        values,
        preview,
        src_transform=source.transform,
        src_crs=grid.crs,
        dst_transform=Grid.from_corners("EPSG:4326", bounds, shape).transform,
        dst_crs="EPSG:4326",
        src_nodata=np.nan,
        dst_nodata=np.nan,
        resampling=Resampling.nearest,
    )
    return Preview(preview, bounds)
