"""GeoTIFF, JPEG 2000, NetCDF, HDF5 and HDF4 files: what they hold, and their stored pixels."""

import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.windows import Window

from rsloss.earth import SINUSOIDAL, TILE_M
from rsloss.errors import InputError, import_extra
from rsloss.imagery.ascii_paths import ascii_path
from rsloss.imagery.file_names import layer_in, product_in, tile_in
from rsloss.imagery.grid import Grid
from rsloss.speech import tr

MAX_SIDE_PIXELS = 500_000
MAX_BLOCK_BYTES = 2**29

# Naming the driver keeps GDAL from following a file that only points to other files or hosts.
_DRIVERS = {
    b"II*\0": "GTiff",
    b"MM\0*": "GTiff",
    b"II+\0": "GTiff",
    b"MM\0+": "GTiff",
    b"\0\0\0\x0cjP": "JP2OpenJPEG",
    b"CDF": "netCDF",
    b"\x89HDF": "HDF5",
    b"\x0e\x03\x13\x01": "HDF4",
}
_SUFFIXES = {".tif", ".tiff", ".jp2", ".nc", ".nc4", ".h5", ".he5", ".hdf"}
_SECONDS = {"days": 86400, "hours": 3600, "minutes": 60, "seconds": 1}
_HDF4_LOCK = threading.Lock()  # The HDF4 library is not thread-safe.


@dataclass(frozen=True)
class Raster:
    """One array of bands in a file. `variable` names it where the file holds several."""

    path: Path
    driver: str
    variable: str
    grid: Grid
    dtype: str
    striped: bool
    nodata: float | None = None
    scale: float | None = None
    offset: float = 0.0
    product: str | None = None


@dataclass(frozen=True)
class Contents:
    """A raster, with the name and, in NetCDF, the date of each of its bands."""

    raster: Raster
    names: tuple[str, ...]
    dates: tuple[date, ...] = ()


def is_raster(path: Path | str) -> bool:
    """Whether a file is, or is named as, a raster in a format that can be read."""
    return Path(path).suffix.lower() in _SUFFIXES or _driver(Path(path)) is not None


def inspect_file(path: Path) -> list[Contents]:
    """Describe a file's rasters without reading their pixels."""
    if not path.is_file():
        raise InputError(tr("{path}: there is no such file. Check the path.", path=path))
    driver = _driver(path)
    if driver is None:
        raise InputError(
            tr(
                "{path}: not a GeoTIFF, JPEG 2000, NetCDF or HDF file. If it was downloaded, "
                "download it again.",
                path=path,
            )
        )
    if driver == "HDF4":
        return _inspect_hdf4(path)
    with open_raster(path, driver) as dataset:
        if dataset.count:
            return [_inspect(dataset, path, driver, "")]
        variables = [name.rsplit(":", 1)[1] for name in dataset.subdatasets]
    found = []
    for variable in variables:
        if layer_in(variable.rsplit("/", 1)[-1]) not in (None, "other"):
            with open_raster(path, driver, variable) as dataset:
                found.append(_inspect(dataset, path, driver, variable))
    return found


def read_stored(raster: Raster, bands: Sequence[int], window: Window) -> np.ndarray:
    """Stored values of the bands (counted from 1), as band × row × column."""
    if raster.driver == "HDF4":
        with _open_hdf4(raster.path) as granule:
            return granule.select(raster.variable)[window.toslices()][np.newaxis]
    # Working out the coordinate system again would cost as much as the pixels.
    options = {"GEOREF_SOURCES": "NONE"} if raster.driver == "GTiff" else {}
    with open_raster(raster.path, raster.driver, raster.variable, **options) as dataset:
        return dataset.read(list(bands), window=window)


@contextmanager
def open_raster(path: Path, driver: str, variable: str = "", **options: str) -> Iterator[Any]:
    """A rasterio dataset whose failures name the file."""
    name = f'{driver.upper()}:"{path}":{variable}' if variable else path
    if variable and driver == "HDF5":
        driver = "HDF5Image"
    # A missing position is an error of ours. The filter stays, as undoing it is not thread-safe.
    if not any(rule[2] is NotGeoreferencedWarning for rule in warnings.filters):
        warnings.filterwarnings("ignore", category=NotGeoreferencedWarning)
    try:
        with rasterio.open(name, driver=driver, **options) as dataset:
            yield dataset
    except RasterioError as error:
        raise _damaged(path, error.__cause__ or error) from error


def _driver(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            start = file.read(8)
    except OSError:
        return None
    driver = next((name for magic, name in _DRIVERS.items() if start.startswith(magic)), None)
    return "netCDF" if driver == "HDF5" and path.suffix.lower() in (".nc", ".nc4") else driver


def _damaged(path: Path, cause: BaseException) -> InputError:
    return InputError(
        tr(
            "{path}: the file is damaged or incomplete ({cause}). Get it again.",
            path=path,
            cause=cause,
        )
    )


def _inspect(dataset: Any, path: Path, driver: str, variable: str) -> Contents:
    _check_size(dataset, path)
    tags = dataset.tags() | dataset.tags(1)
    scale = float(tags.get("scale_factor", dataset.scales[0]))
    raster = Raster(
        path,
        driver,
        variable,
        _grid(dataset, path),
        dataset.dtypes[0],
        striped=dataset.block_shapes[0][1] >= dataset.width,
        nodata=dataset.nodata,
        # HDF's scale factor divides, and survives conversion to GeoTIFF.
        scale=None if scale == 1 else 1 / scale if scale > 1 else scale,
        offset=dataset.offsets[0],
        product=product_in(tags.get("SHORTNAME", "")) or product_in(path.name),
    )
    own_name = tags.get("NETCDF_VARNAME") or variable.rsplit("/", 1)[-1]
    if dataset.count == 1:
        own_name = own_name or tags.get("long_name", "")
    names = tuple(name or own_name for name in dataset.descriptions)
    return Contents(raster, names, _times(dataset) if driver == "netCDF" else ())


def _check_size(dataset: Any, path: Path) -> None:
    if max(dataset.shape) > MAX_SIDE_PIXELS:
        raise InputError(
            tr(
                "{path}: {width} × {height} pixels is more than the limit of "
                "{max_side_pixels} a side. Clip it to the region of the study.",
                path=path,
                width=dataset.width,
                height=dataset.height,
                max_side_pixels=MAX_SIDE_PIXELS,
            )
        )
    rows, columns = dataset.block_shapes[0]
    together = dataset.count if dataset.interleaving == rasterio.enums.Interleaving.pixel else 1
    if rows * columns * together * np.dtype(dataset.dtypes[0]).itemsize > MAX_BLOCK_BYTES:
        raise InputError(
            tr(
                "{path}: it is stored in blocks of {columns} × {rows} pixels, too large to "
                "read in parts. Save it again with gdal_translate -co TILED=YES.",
                path=path,
                columns=columns,
                rows=rows,
            )
        )


def _grid(dataset: Any, path: Path) -> Grid:
    transform, tile = dataset.transform, tile_in(path.name)
    if dataset.driver.startswith("HDF5") and tile and dataset.shape in ((1200,) * 2, (2400,) * 2):
        left, top = (tile[0] - 18) * TILE_M, (9 - tile[1]) * TILE_M
        return Grid.from_corners(
            SINUSOIDAL, (left, top - TILE_M, left + TILE_M, top), dataset.shape
        )
    crs = dataset.crs.to_wkt() if dataset.crs else None
    if crs is None and "degrees_east" in dataset.tags().values():
        crs = "EPSG:4326"
    if crs is None or transform.is_identity:
        raise InputError(
            tr(
                "{path}: it has no coordinate system or position. Export it again with both.",
                path=path,
            )
        )
    if transform.b or transform.d or transform.a <= 0 or transform.e >= 0:
        raise InputError(
            tr("{path}: its grid is rotated or flipped. Make it north-up with gdalwarp.", path=path)
        )
    grid = Grid(crs, transform.c, transform.f, transform.a, -transform.e, *dataset.shape[::-1])
    return _on_modis_sphere(grid)


def _on_modis_sphere(grid: Grid) -> Grid:
    """MODIS's grid is spherical, even where an export labels it WGS 84."""
    pixels_in_tile = TILE_M / grid.pixel_width
    is_modis = any(abs(pixels_in_tile - count) < 0.1 for count in (1200, 2400, 4800))
    if is_modis and "sinusoidal" in grid.crs.lower():
        return replace(grid, crs=SINUSOIDAL)
    return grid


def _times(dataset: Any) -> tuple[date, ...]:
    units = dataset.tags().get("time#units", "")
    match = re.match(r"(days|hours|minutes|seconds) since (\d+)-(\d+)-(\d+)", units)
    steps = [dataset.tags(band).get("NETCDF_DIM_time") for band in dataset.indexes]
    if not match or None in steps:
        return ()
    origin = datetime(int(match[2]), int(match[3]), int(match[4]))
    return tuple(
        (origin + timedelta(seconds=float(step) * _SECONDS[match[1]])).date() for step in steps
    )


@contextmanager
def _open_hdf4(path: Path) -> Iterator[Any]:
    hdf = import_extra("pyhdf.SD", extra="hdf4", purpose=tr("Reading {name}", name=path.name))
    with _HDF4_LOCK, ascii_path(path) as narrow:
        try:
            granule = hdf.SD(str(narrow))
            try:
                yield granule
            finally:
                granule.end()
        except InputError:
            raise
        except (hdf.HDF4Error, ValueError) as error:
            raise _damaged(path, error) from error


def _inspect_hdf4(path: Path) -> list[Contents]:
    found = []
    with _open_hdf4(path) as granule:
        metadata = granule.attributes()
        product = product_in(path.name) or product_in(metadata.get("CoreMetadata.0", ""))
        for name, (_, shape, *_) in granule.datasets().items():
            if layer_in(name) not in (None, "other"):
                grid = _hdf4_grid(metadata.get("StructMetadata.0", ""), shape, path)
                dtype = granule.select(name)[:1, :1].dtype.name
                raster = Raster(path, "HDF4", name, grid, dtype, striped=True, product=product)
                found.append(Contents(raster, (name,)))
    return found


def _hdf4_grid(structure: str, shape: Sequence[int], path: Path) -> Grid:
    corners = re.findall(r"(?:UpperLeftPointMtrs|LowerRightMtrs)=\((.+?),(.+?)\)", structure)
    if len(corners) != 2 or not re.search(r"GCTP_(SNSOID|GEO)", structure):
        raise InputError(
            tr("{path}: it does not describe its grid. Use the original granule.", path=path)
        )
    (left, top), (right, bottom) = ((float(x), float(y)) for x, y in corners)
    if "GCTP_SNSOID" in structure:
        return Grid.from_corners(SINUSOIDAL, (left, bottom, right, top), shape)
    west, south, east, north = map(_unpack_degrees, (left, bottom, right, top))
    return Grid.from_corners("EPSG:4326", (west, south, east, north), shape)


def _unpack_degrees(packed: float) -> float:
    """Degrees from HDF-EOS's DDDMMMSSS."""
    degrees, rest = divmod(abs(packed), 1e6)
    minutes, seconds = divmod(rest, 1e3)
    return float(np.sign(packed)) * (degrees + minutes / 60 + seconds / 3600)
