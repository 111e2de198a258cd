"""Bring the folder of NDVI composites up to date, from either kind of archive."""

import datetime as dt
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import Protocol

import geopandas as gpd

from rsloss.clock import today
from rsloss.errors import InputError
from rsloss.sources.downloads.clipping import Bounds, Layer, tile_bounds
from rsloss.sources.downloads.granules import PRODUCTS, Granule, Product
from rsloss.sources.downloads.store import Store
from rsloss.sources.downloads.web import DownloadError, Web, bare

NDVI_FOLDER = "ndvi"
COMPOSITE_DAYS = 16


class Archive(Protocol):
    name: str

    def search(
        self, product: Product, first: dt.date, last: dt.date, box: Bounds
    ) -> dict[tuple[dt.date, str], Granule]:
        """Granules by date and tile. `box` is in degrees."""

    def read(self, granule: Granule, bounds: Bounds, scratch: Path) -> Iterator[Layer]:
        """The product's layers in order, cut to `bounds`. `scratch` is a path free to write."""


def fetch_ndvi(
    web: Web,
    store: Store,
    archive: Archive,
    *,
    product: Product,
    outlines: gpd.GeoSeries,
    dates: Sequence[dt.date],
    connections: int = 4,
) -> None:
    """Download the composites starting on `dates` that are over and are not here yet."""
    _refuse_mixture(store.folder / NDVI_FOLDER, product)
    tiles = tile_bounds(outlines)
    over = [date for date in dates if (today() - date).days >= COMPOSITE_DAYS]
    if not over:
        raise DownloadError(
            f"{product.name}, which starts on {product.first_date}, has no composite for these "
            "seasons. Check study.season and fetch.product."
        )
    wanted = [
        (date, tile)
        for date in over
        for tile in tiles
        if any(_lacks(store, Granule(product, date, tile), name, tiles) for name in product.layers)
    ]
    if not wanted:
        web.say(f"{NDVI_FOLDER}/ is up to date, to the composite of {over[-1]}.")
        return
    west, south, east, north = outlines.to_crs(4326).total_bounds.tolist()
    listed = archive.search(product, wanted[0][0], wanted[-1][0], (west, south, east, north))
    granules = [listed[key] for key in wanted if key in listed]
    if not granules and len(wanted) == len(over) * len(tiles):
        raise DownloadError(
            f"{archive.name}: no {product.name} granule from {over[0]} to {over[-1]} for tiles "
            f"{', '.join(tiles)}. Check fetch.product, or try the other fetch.service."
        )
    web.say(f"{NDVI_FOLDER}/: {len(granules)} new {product.name} granules from {archive.name}.")
    failures = _download(web, store, archive, granules, tiles, connections)
    if absent := sorted({date for date, tile in wanted if (date, tile) not in listed}):
        shown = ", ".join(map(str, absent[-8:])) + (" and earlier" if len(absent) > 8 else "")
        web.say(
            f"The archive lacks all or part of {len(absent)} composites: {shown}. The newest can "
            "take days to appear; for older gaps, fetch again with the other fetch.service."
        )
    if failures:
        raise DownloadError("\n".join(failures))


def _request(bounds: Bounds) -> str:
    return "sinusoidal box " + ",".join(f"{edge:.0f}" for edge in bounds)


def _lacks(store: Store, granule: Granule, layer: str, tiles: dict[str, Bounds]) -> bool:
    name = f"{NDVI_FOLDER}/{granule.file_name(layer)}"
    return not (store.has(name, _request(tiles[granule.tile])) or store.belongs_to_user(name))


def _refuse_mixture(folder: Path, product: Product) -> None:
    for other in sorted(PRODUCTS.keys() - {product.name}):
        if any(folder.glob(f"{other}.*")):
            raise InputError(
                f"{folder} holds {other} files, and a calibration does not carry from one sensor "
                f"to another. Move them away to fetch {product.name}, "
                f'or set fetch.product = "{other}".'
            )


def _download(
    web: Web,
    store: Store,
    archive: Archive,
    granules: Sequence[Granule],
    tiles: dict[str, Bounds],
    connections: int,
) -> list[str]:
    """Save each granule, and return the faults. One bad granule does not hold up the rest."""

    def save(granule: Granule) -> None:
        bounds, layers = tiles[granule.tile], granule.product.layers
        scratch = store.scratch(granule.file_name("part"))
        drafts = [store.scratch(granule.file_name(layer)) for layer in layers]
        for clipped, draft in zip(archive.read(granule, bounds, scratch), drafts, strict=True):
            clipped.write(draft)
        scratch.unlink(missing_ok=True)
        for layer, draft in zip(layers, drafts, strict=True):
            name, source = f"{NDVI_FOLDER}/{draft.name}", bare(granule.links[layer])
            if not store.belongs_to_user(name):
                request = _request(bounds)
                store.keep(name, draft, publisher=archive.name, sources=[source], request=request)

    failures: list[str] = []
    in_a_row = 0
    pool = ThreadPoolExecutor(connections)
    try:
        tasks = [pool.submit(save, granule) for granule in granules]
        for done, task in enumerate(as_completed(tasks), start=1):
            try:
                task.result()
                in_a_row = 0
            except DownloadError as error:
                failures.append(str(error))
                in_a_row += 1
                if error.status in (401, 403) or in_a_row >= 4:
                    break
            if done % 10 == 0:
                web.say(f"{NDVI_FOLDER}/: {done} of {len(tasks)} granules.")
    except BaseException:
        web.stop()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
    return failures
