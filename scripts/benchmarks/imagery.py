"""Imagery against xarray, exactextract and plain reading. All the rasters here are simulated."""

import multiprocessing
import os
import re
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from datetime import date
from functools import cache, partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
import xarray as xr
from rasterio.windows import Window

from benchmarks.measure import Comparison, best_in_turns, best_time
from portfolio.contracts import Contract
from rsloss.earth import SINUSOIDAL, TILE_M
from rsloss.imagery import measure_season, municipal_means, open_archive
from rsloss.imagery.biomass import integrate_pixels
from rsloss.imagery.calendar import days_since, missing_dates
from rsloss.imagery.clouds import GOOD, REJECTED, UNIT, dip_depth, screen
from rsloss.imagery.grid import Grid
from rsloss.losses import forecast_yields, loss_shares

CORES = 2
SEASON, WINDOW = 2022, ("10-16", "02-18")
FIRST = date(2021, 9, 14)
DATES = [FIRST, *missing_dates([FIRST], 16, (FIRST, date(2022, 3, 22)))]
SOY_NDVI = np.array([28, 27, 32, 45, 66, 82, 89, 88, 80, 58, 34, 38, 55]) * 100
TILE = Grid.from_corners(SINUSOIDAL, tuple(np.array([-6, -3, -5, -2]) * TILE_M), (4800, 4800))
PARANA_SIZED = TILE.crop(Window(0, 0, 2400, 1550))


def cloud_filling() -> Comparison:
    rng = np.random.default_rng(1)
    shape = (len(DATES), 200_000)
    ndvi = (SOY_NDVI[:, np.newaxis] + rng.normal(0, 300, shape)).astype(np.int16)
    cloudy = rng.random(shape) < 0.25
    cloudy[[0, -1]] = False  # xarray leaves gaps at the ends unfilled.
    grades, days = np.where(cloudy, REJECTED, GOOD).astype(np.uint8), days_since(FIRST, DATES)
    parts = [
        (np.ascontiguousarray(values), np.ascontiguousarray(flags))
        for values, flags in zip(np.hsplit(ndvi, CORES), np.hsplit(grades, CORES), strict=True)
    ]
    gappy = np.hsplit(np.where(cloudy, np.nan, ndvi / UNIT), CORES)

    def fill(part: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
        values, flags = part
        verdict = screen(values, flags, dip_depth(16))
        return integrate_pixels(values, verdict, values[:0], days, days[-1])[0]

    with ThreadPoolExecutor(CORES) as threads:
        ours_s, ours = best_time(lambda: np.concatenate(list(threads.map(fill, parts))), repeats=9)
    with _processes(CORES) as pool:
        theirs_s, theirs = best_time(lambda: np.concatenate(list(pool.map(_by_xarray, gappy))))
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)
    return Comparison(
        "Cloud filling and biomass, 200,000 pixels × 13 dates",
        "xarray interpolate_na, then integrate",
        ours_s,
        theirs_s,
        "100×",
        "a quarter of the values cloudy, at random",
    )


def tile() -> Comparison:
    files = sorted(_tile_folder().glob("*.tif"))
    places = _municipalities(TILE, 399)
    with ThreadPoolExecutor(CORES) as threads, tempfile.TemporaryDirectory() as maps:
        theirs_s, ours_s, maps_s = best_in_turns(
            lambda: list(threads.map(_read, files)),
            partial(_loss_shares, files, places),
            partial(_loss_shares, files, places, Path(maps)),
        )
    return Comparison(
        "A 4800 × 4800 tile, 13 dates with reliability, to loss shares",
        "only reading the files with rasterio",
        ours_s,
        theirs_s,
        "within 2.5× the time, with maps",
        f"{ours_s / theirs_s:.2f}× the time; {maps_s / theirs_s:.2f}× with soy.tif and biomass.tif",
    )


def tile_memory() -> Comparison:
    files = sorted(_tile_folder().glob("*.tif"))
    with tempfile.TemporaryDirectory(dir=_tile_folder()) as folder:
        wide = [_shifted(file, k % 5, k // 5, Path(folder)) for file in files for k in range(10)]
        one_s, one_mb = _in_new_process(files, _municipalities(TILE, 399))
        ten_s, ten_mb = _in_new_process(
            wide, _municipalities(TILE.crop(Window(0, 0, 5 * 4800, 2 * 4800)), 3990)
        )
    return Comparison(
        "Ten tiles to loss shares",
        "ten times one tile",
        ten_s,
        10 * one_s,
        "under 1.5 GB, and flat",
        f"peak memory {one_mb:.0f} MB for one tile, {ten_mb:.0f} MB for ten",
    )


def zonal_sums() -> Comparison:
    places = _municipalities(PARANA_SIZED, 399)
    with tempfile.TemporaryDirectory() as folder, _processes(CORES) as pool:
        file = _write_composites(Path(folder), PARANA_SIZED, DATES[:1])[0]
        ours_s, ours = best_time(lambda: municipal_means(open_archive(file), places), repeats=5)
        halves = [places.iloc[rows] for rows in np.array_split(np.arange(len(places)), CORES)]
        theirs_s, theirs = best_time(
            lambda: np.concatenate(list(pool.map(partial(_by_exactextract, file), halves))),
            repeats=5,
        )
    error = np.abs(ours["ndvi"] - theirs / UNIT).max()
    assert error < 1e-5
    return Comparison(
        "Mean NDVI of 399 municipalities, one date, from a file",
        "exactextract",
        ours_s,
        theirs_s,
        "1×",
        f"edge pixels count by exact area; largest difference {error:.0e} NDVI",
    )


CASES: dict[str, Callable[[], Comparison]] = {
    "cloud_filling": cloud_filling,
    "tile": tile,
    "tile_memory": tile_memory,
    "zonal_sums": zonal_sums,
}


def _loss_shares(files: list[Path], places: pd.DataFrame, maps: Path | None = None) -> pd.DataFrame:
    found = measure_season(
        open_archive(files),
        places,
        season=SEASON,
        window=WINDOW,
        soy_map="this_season",
        maps_dir=maps,
    )
    forecast = forecast_yields(
        found.series,
        None,
        season=SEASON,
        window=WINDOW,
        method="given",
        intercept=0,
        slope=36,
        zones=found.zones,
    )
    contract, expected = Contract((0.5, 0.6, 0.7, 0.8, 0.9)), pd.Series(3300.0, places["ibge_code"])
    table = loss_shares(forecast, contract, expected, pixels=found.histogram).table
    assert len(table) == 5 * len(places)
    return table


def _read(file: Path) -> None:
    with rasterio.open(file) as dataset:
        dataset.read()


def _by_xarray(ndvi: np.ndarray) -> np.ndarray:
    array = xr.DataArray(ndvi, dims=("day", "pixel"), coords={"day": days_since(FIRST, DATES)})
    return array.interpolate_na("day").integrate("day").to_numpy()


def _by_exactextract(file: Path, places: gpd.GeoDataFrame) -> np.ndarray:
    from exactextract import exact_extract

    with rasterio.open(file) as dataset:
        means = exact_extract(dataset, places.to_crs(dataset.crs), "mean", output="pandas")
    return means["mean"].to_numpy()


def _processes(count: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(count, mp_context=multiprocessing.get_context("spawn"))


def _in_new_process(files: list[Path], places: pd.DataFrame) -> tuple[float, float]:
    with _processes(1) as pool:
        return pool.submit(_time_and_memory, files, places).result()


def _time_and_memory(files: list[Path], places: pd.DataFrame) -> tuple[float, float]:
    seconds, _ = best_time(partial(_loss_shares, files, places), repeats=1)
    # Unlike getrusage, this leaves out the memory of the process that started this one.
    peak_kb = re.findall(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())[0]
    return seconds, int(peak_kb) / 1024


@cache
def _scratch() -> tempfile.TemporaryDirectory:
    return tempfile.TemporaryDirectory()


@cache
def _tile_folder() -> Path:
    folder = Path(_scratch().name)
    _write_composites(folder, TILE, DATES)
    return folder


def _write_composites(folder: Path, grid: Grid, dates: list[date]) -> list[Path]:
    """Four tenths soy in fields of 6 × 6 pixels, with noise and a fifth of each date cloudy."""
    rng, shape, files = np.random.default_rng(1), (grid.height, grid.width), []

    def patches(size: int) -> np.ndarray:
        coarse = rng.random((grid.height // size + 1, grid.width // size + 1), np.float32)
        return coarse.repeat(size, 0).repeat(size, 1)[: grid.height, : grid.width]

    is_soy, vigour = patches(6) < 0.4, 0.75 + 0.3 * patches(6)
    for day, level in zip(dates, SOY_NDVI.tolist(), strict=False):
        ndvi = np.where(is_soy, 2500 + (level - 2500) * vigour, 7500).astype(np.int16)
        ndvi += rng.integers(-300, 300, shape, dtype=np.int16)
        sky = 0.8 * patches(40) + 0.2 * patches(3)
        reliability = ((sky > 0.6) + 2 * (sky > 0.74)).astype(np.int8)
        for layer, values in (("NDVI", ndvi), ("pixel_reliability", reliability)):
            files.append(folder / f"MOD13Q1.A{day:%Y%j}.250m_16_days_{layer}.tif")
            storage = {"dtype": values.dtype, "tiled": True, "compress": "deflate", "zlevel": 1}
            with rasterio.open(files[-1], "w", **grid.profile, **storage) as dataset:
                dataset.write(values, 1)
    return files


def _shifted(file: Path, right: int, down: int, folder: Path) -> Path:
    """The same pixels as another tile: a hard link, with its position in a sidecar."""
    link = folder / f"{right}{down}.{file.name}"
    os.link(file, link)
    transform = TILE.crop(Window(4800 * right, 4800 * down, 4800, 4800)).transform
    position = ",".join(map(repr, map(float, transform.to_gdal())))
    sidecar = f"<PAMDataset><GeoTransform>{position}</GeoTransform></PAMDataset>"
    link.with_name(f"{link.name}.aux.xml").write_text(sidecar)
    return link


def _municipalities(grid: Grid, count: int) -> gpd.GeoDataFrame:
    """Voronoi cells that fill the grid, with a vertex every 1.5 km."""
    frame = shapely.box(*rasterio.transform.array_bounds(grid.height, grid.width, grid.transform))
    seats = np.random.default_rng(1).uniform(frame.bounds[:2], frame.bounds[2:], (count, 2))
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(seats), extend_to=frame))
    outlines = shapely.segmentize(shapely.intersection(cells, frame), 1500)
    codes = 9_900_000 + np.arange(count)
    table = {"ibge_code": codes, "municipality": codes.astype(str)}
    return gpd.GeoDataFrame(table, geometry=outlines, crs=grid.crs).to_crs(4326)
