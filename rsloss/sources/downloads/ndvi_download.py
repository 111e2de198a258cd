"""Bring the folder of NDVI composites up to date, and fill an archive's gaps from others."""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Protocol

import geopandas as gpd

from rsloss.clock import today
from rsloss.earth import TILE_M
from rsloss.errors import InputError
from rsloss.notices import phrase
from rsloss.sources.downloads.batches import download_each
from rsloss.sources.downloads.clipping import Bounds, Layer, tile_bounds
from rsloss.sources.downloads.granules import Granule, Product
from rsloss.sources.downloads.store import Store
from rsloss.sources.downloads.web import DownloadError, Web, bare
from rsloss.speech import tr

NDVI_FOLDER = "ndvi"
COMPOSITE_DAYS = 16
PUBLISHING_DAYS = 10
"""A composite that ended fewer days ago than this is awaited, and is no gap."""

OVERLAP = 6
"""Composites that a second sensor shares with the first, to measure how the two differ."""

CLIPPED_BYTES, GRANULE_BYTES = 3.2, 10.0
"""Rough bytes for each pixel: of three packed layers, and of a granule with all of its layers."""

Slot = tuple[dt.date, str]
"""A composite's first day, and a tile."""


class Archive(Protocol):
    """One that transfers whole granules says so with `whole_tiles = True`."""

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
    stand_ins: Sequence[tuple[Archive, Product]] = (),
    advice: str = "",
) -> None:
    """Download the composites starting on `dates` that are over and are not here yet.

    What the archive lacks is sought in each of `stand_ins` in turn. `advice` is said of any gap
    that is left.
    """
    if not dates:
        raise DownloadError(
            tr(
                "{name}, which starts on {first_date}, has no composite for these seasons. "
                "Check study.season and fetch.product.",
                name=product.name,
                first_date=product.first_date,
            )
        )
    folder = _Folder(web, store, outlines, connections)
    slots = [(d, tile) for d in dates if _age(d) >= COMPOSITE_DAYS for tile in folder.tiles]
    if not slots:
        first_end = dates[0] + dt.timedelta(COMPOSITE_DAYS)
        web.say(
            tr(
                "{ndvi_folder}/: no composite is over yet. The first ends on {first_end}.",
                ndvi_folder=NDVI_FOLDER,
                first_end=first_end,
            )
        )
        return
    wanted = [slot for slot in slots if not folder.has(product, slot)]
    if not wanted:
        web.say(
            tr(
                "{ndvi_folder}/ is up to date, to the composite of {slots}.",
                ndvi_folder=NDVI_FOLDER,
                slots=slots[-1][0],
            )
        )
        return
    listed = folder.search(archive, product, wanted)
    failure = None
    try:
        folder.download(archive, list(listed.values()))
    except DownloadError as error:
        failure = error
    absent = [slot for slot in wanted if slot not in listed]
    gaps = [slot for slot in absent if _age(slot[0]) >= COMPOSITE_DAYS + PUBLISHING_DAYS]
    if awaited := set(absent) - set(gaps):
        web.say(
            tr("Not published yet: {awaited}. Fetch again in a few days.", awaited=_named(awaited))
        )
    if gaps:
        web.say(
            tr(
                "{name} has a gap in {name2}: {gaps}.",
                name=archive.name,
                name2=product.name,
                gaps=_named(gaps),
            )
        )
        present = [slot for slot in slots if slot not in absent]
        if gaps := _fill(folder, gaps, product, present, stand_ins):
            web.say(
                tr(
                    "No source filled the gap of {gaps}. {advice}", gaps=_named(gaps), advice=advice
                ).strip()
            )
    if failure:
        raise failure
    if len(gaps) == len(slots):
        raise DownloadError(
            tr(
                "{name}: no {name2} granule from {slots} to {slots2} for tiles {names}. "
                "Check fetch.product, or try the other fetch.service.",
                name=archive.name,
                name2=product.name,
                slots=slots[0][0],
                slots2=slots[-1][0],
                names=", ".join(folder.tiles),
            )
        )


def _fill(
    folder: "_Folder",
    gaps: list[Slot],
    own: Product,
    present: Sequence[Slot],
    stand_ins: Sequence[tuple[Archive, Product]],
) -> list[Slot]:
    """The gaps that are left. An archive that fails is not asked again: a login can be locked."""
    failed: list[Archive] = []
    for archive, product in stand_ins:
        if not gaps or archive in failed:
            continue
        try:
            filled = _fill_from(folder, archive, product, gaps, () if product == own else present)
        except InputError as error:
            folder.web.say(
                tr("{name} could not fill the gap. {error}", name=archive.name, error=error)
            )
            failed.append(archive)
            filled = list(_matched(gaps, product, folder.held(product, _beside(gaps, product))))
        if filled:
            folder.web.say(
                tr("Filled with {name}: {filled}.", name=product.name, filled=_named(filled))
            )
        gaps = [gap for gap in gaps if gap not in filled]
    return gaps


def _fill_from(
    folder: "_Folder",
    archive: Archive,
    product: Product,
    gaps: Sequence[Slot],
    present: Sequence[Slot],
) -> list[Slot]:
    """The gaps that the product fills. It also gets its overlap with the composites `present`."""
    held = folder.held(product, _beside([*gaps, *present], product))
    filled = _matched(gaps, product, held)
    unfilled = [gap for gap in gaps if gap not in filled]
    fillers = folder.search(archive, product, set(_beside(unfilled, product)) - held)
    filled = _matched(gaps, product, held | fillers.keys())
    new = {slot: fillers[slot] for slot in filled.values() if slot not in held}
    for tile in {tile for _, tile in filled}:
        last_gap = max(date for date, of in filled if of == tile)
        shared = [slot for slot in present if slot[1] == tile]
        if len(_matched(shared, product, held - set(filled.values()))) < min(OVERLAP, len(shared)):
            shared.sort(key=lambda slot: abs(slot[0] - last_gap))
            listed = folder.search(archive, product, set(_beside(shared, product)) - held)
            offered = (held | listed.keys()) - set(filled.values())
            nearest = list(_matched(shared, product, offered).values())[:OVERLAP]
            new |= {slot: listed[slot] for slot in nearest if slot not in held}
    folder.download(archive, list(new.values()))
    return list(filled)


def _beside(slots: Iterable[Slot], product: Product) -> list[Slot]:
    """The product's finished composites that share at least half of their days with these."""
    half = dt.timedelta(COMPOSITE_DAYS // 2)
    return [
        (start, tile)
        for date, tile in slots
        for start in reversed(product.dates(date - half, date + half))
        if _age(start) >= COMPOSITE_DAYS
    ]


def _matched(slots: Iterable[Slot], product: Product, offered: set[Slot]) -> dict[Slot, Slot]:
    """For each slot that has one, an offered composite beside it. None serves twice."""
    free, pairs = set(offered), {}
    for slot in slots:
        if match := next((other for other in _beside([slot], product) if other in free), None):
            pairs[slot] = match
            free.remove(match)
    return pairs


def _age(date: dt.date) -> int:
    return (today() - date).days


def _named(slots: Iterable[Slot]) -> str:
    dates = [str(date) for date in sorted({date for date, _ in slots})]
    shown = dates if len(dates) <= 24 else [*dates[:4], "…", *dates[-20:]]
    return tr(
        "{count} {count:composite|composites} ({dates})", count=len(dates), dates=", ".join(shown)
    )


class _Folder:
    """The composites of one scope."""

    def __init__(self, web: Web, store: Store, outlines: gpd.GeoSeries, connections: int) -> None:
        self.web, self._store, self._connections = web, store, connections
        self.tiles = tile_bounds(outlines)
        west, south, east, north = outlines.to_crs(4326).total_bounds.tolist()
        self._box = west, south, east, north

    def has(self, product: Product, slot: Slot) -> bool:
        granule, store = Granule(product, *slot), self._store
        names = (f"{NDVI_FOLDER}/{granule.file_name(layer)}" for layer in product.layers)
        return all(store.has(n, self._request(slot[1])) or store.belongs_to_user(n) for n in names)

    def held(self, product: Product, slots: Iterable[Slot]) -> set[Slot]:
        return {slot for slot in set(slots) if self.has(product, slot)}

    def search(
        self, archive: Archive, product: Product, slots: Iterable[Slot]
    ) -> dict[Slot, Granule]:
        if not (wanted := sorted(slots)):
            return {}
        listed = archive.search(product, wanted[0][0], wanted[-1][0], self._box)
        return {slot: listed[slot] for slot in wanted if slot in listed}

    def download(self, archive: Archive, granules: Sequence[Granule]) -> None:
        if not granules:
            return
        megabytes = sum(self._bytes(archive, granule) for granule in granules) / 1e6
        size = f"{megabytes / 1000:.1f} GB" if megabytes >= 1000 else f"{max(megabytes, 1):.0f} MB"
        self.web.say(
            tr(
                "{ndvi_folder}/: about {size} to download, in {count} {name} granules from "
                "{name2}. Ctrl-C stops, and what has arrived is kept.",
                ndvi_folder=NDVI_FOLDER,
                size=size,
                count=len(granules),
                name=granules[0].product.name,
                name2=archive.name,
            )
        )
        download_each(
            self.web,
            lambda granule: self._save(archive, granule),
            granules,
            connections=self._connections,
            progress=phrase("{done} of {total} granules."),
        )

    def _bytes(self, archive: Archive, granule: Granule) -> float:
        tile_pixels = granule.product.tile_pixels**2
        if getattr(archive, "whole_tiles", False):
            return tile_pixels * GRANULE_BYTES
        left, bottom, right, top = self.tiles[granule.tile]
        return (right - left) * (top - bottom) / TILE_M**2 * tile_pixels * CLIPPED_BYTES

    def _request(self, tile: str) -> str:
        return "sinusoidal box " + ",".join(f"{edge:.0f}" for edge in self.tiles[tile])

    def _save(self, archive: Archive, granule: Granule) -> None:
        store, bounds, layers = self._store, self.tiles[granule.tile], granule.product.layers
        scratch = store.scratch(granule.file_name("part"))
        drafts = [store.scratch(granule.file_name(layer)) for layer in layers]
        for clipped, draft in zip(archive.read(granule, bounds, scratch), drafts, strict=True):
            clipped.write(draft)
        scratch.unlink(missing_ok=True)
        for layer, draft in zip(layers, drafts, strict=True):
            name, source = f"{NDVI_FOLDER}/{draft.name}", bare(granule.links[layer])
            if not store.belongs_to_user(name):
                request = self._request(granule.tile)
                store.keep(name, draft, publisher=archive.name, sources=[source], request=request)
