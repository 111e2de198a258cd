"""Granules from a STAC catalogue of cloud-optimised GeoTIFFs, of which only a part is read."""

import datetime as dt
import json
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import httpx
import rasterio
from pystac_client import ItemSearch
from pystac_client.stac_api_io import StacApiIO
from rasterio.errors import RasterioError
from rasterio.windows import Window

from rsloss.sources.downloads.clipping import Bounds, Layer, window_over
from rsloss.sources.downloads.granules import Granule, Product, newest_granules
from rsloss.sources.downloads.web import BadReply, DownloadError, Web, bare
from rsloss.speech import tr

PAGE_SIZE = 250
HEADER_BYTES = 65_536
TOKEN_MARGIN = dt.timedelta(minutes=5)


class _PatientIO(StacApiIO):
    """Sends pystac-client's requests through `Web`, for its retries and its check of replies."""

    def __init__(self, web: Web) -> None:
        super().__init__()
        self._web = web
        self._asked: set[str] = set()

    def request(
        self,
        href: str,
        method: str | None = None,
        headers: dict[str, str] | None = None,
        parameters: dict[str, Any] | None = None,
    ) -> str:
        request = json.dumps([href, parameters])
        if request in self._asked:
            raise DownloadError(
                tr("{href}: its pages go round in a circle. Try again later.", href=bare(href))
            )
        self._asked.add(request)
        method = method or "GET"
        body = parameters if method == "POST" else None
        return self._web.json(href, _page_text, method=method, headers=headers, body=body)


def _page_text(page: Any, _: httpx.Headers) -> str:
    if not all({"id", "assets"} <= item.keys() for item in page["features"]):
        raise ValueError("These are not STAC items.")
    return json.dumps(page)


class StacArchive:
    """`tokens_url` issues the short-lived signatures that the Planetary Computer's files need."""

    def __init__(self, web: Web, *, url: str, collection: str, tokens_url: str | None) -> None:
        self.name = "NASA LP DAAC, through STAC"
        self._web, self._url, self._collection = web, url, collection
        self._tokens_url = tokens_url
        self._tokens: dict[str, tuple[str, dt.datetime]] = {}
        self._signing = threading.Lock()

    def search(
        self, product: Product, first: dt.date, last: dt.date, box: Bounds
    ) -> dict[tuple[dt.date, str], Granule]:
        items = ItemSearch(
            f"{self._url}/search",
            stac_io=_PatientIO(self._web),
            collections=[self._collection],
            bbox=box,
            datetime=f"{first}/{last}",
            limit=PAGE_SIZE,
        ).items_as_dicts()
        return newest_granules(product, ((item["id"], _links(item, product)) for item in items))

    def read(self, granule: Granule, bounds: Bounds, scratch: Path) -> Iterator[Layer]:
        for layer in granule.product.layers:
            if layer not in granule.links:
                raise DownloadError(
                    tr(
                        "{url}: the item for {tile} on {date} has no asset {layer}. Check "
                        'fetch.stac_collection, or set fetch.service = "earthdata".',
                        url=self._url,
                        tile=granule.tile,
                        date=granule.date,
                        layer=layer,
                    )
                )
            yield self._read_layer(granule.links[layer], bounds, scratch)

    def _read_layer(self, url: str, bounds: Bounds, scratch: Path) -> Layer:
        """Fill a local copy with the header and the blocks under `bounds`, then read it."""

        def copy(start: int, stop: int) -> tuple[int, int]:
            offset, content, size = self._web.retry(
                url, lambda: self._web.read_range(self._signed(url), start, stop)
            )
            with scratch.open("r+b") as file:
                file.truncate(size)
                file.seek(offset)
                file.write(content)
            return len(content), size

        def attempt() -> Layer:
            scratch.write_bytes(b"")
            copied, size = copy(0, HEADER_BYTES)
            if copied < size:
                for start, stop in _block_ranges(scratch, bounds) or [(copied, size)]:
                    copy(start, stop)
            try:
                with rasterio.open(scratch, driver="GTiff") as raster:
                    window = window_over(bounds, raster.transform, raster.shape)
                    values = raster.read(1, window=window)
                    return Layer(values, raster.window_transform(window), raster.nodata)
            except (RasterioError, ValueError):
                raise BadReply(tr("a file that is damaged or not this tile's GeoTIFF")) from None

        return self._web.retry(url, attempt)

    def _signed(self, url: str) -> str:
        """Tokens are by storage account and container: the first words of the host and the path."""
        if not self._tokens_url or "?" in url:
            return url
        address = httpx.URL(url)
        container = f"{address.host.split('.')[0]}/{address.path.split('/')[1]}"
        with self._signing:
            known = self._tokens.get(container)
            if known is None or known[1] - TOKEN_MARGIN < dt.datetime.now(dt.UTC):
                known = self._web.json(f"{self._tokens_url}/{container}", _token)
                self._tokens[container] = known
        return f"{url}?{known[0]}"


def _token(reply: Any, _: httpx.Headers) -> tuple[str, dt.datetime]:
    return reply["token"], dt.datetime.fromisoformat(reply["msft:expiry"]).astimezone(dt.UTC)


def _links(item: dict[str, Any], product: Product) -> dict[str, str]:
    hrefs = {layer: item["assets"].get(layer, {}).get("href", "") for layer in product.layers}
    return {
        layer: href for layer, href in hrefs.items() if href.startswith(("http://", "https://"))
    }


def _block_ranges(header: Path, bounds: Bounds) -> list[tuple[int, int]] | None:
    """The byte ranges that hold `bounds`; None unless the header says where all of them are."""
    try:
        with rasterio.open(header, driver="GTiff") as raster:
            window = window_over(bounds, raster.transform, raster.shape)
            blocks = sorted(
                tuple(
                    int(raster.get_tag_item(f"BLOCK_{tag}_{column}_{row}", "TIFF", bidx=1))
                    for tag in ("OFFSET", "SIZE")
                )
                for row, column in _blocks_under(window, raster.block_shapes[0])
            )
    except (RasterioError, ValueError, TypeError):
        return None
    ranges: list[tuple[int, int]] = []
    for offset, size in blocks:
        near = ranges and offset - ranges[-1][1] < HEADER_BYTES
        ranges.append((ranges.pop()[0] if near else offset, offset + size))
    return ranges


def _blocks_under(window: Window, block_shape: tuple[int, int]) -> list[tuple[int, int]]:
    rows, columns = (
        range(start // size, (stop - 1) // size + 1)
        for (start, stop), size in zip(window.toranges(), block_shape, strict=True)
    )
    return [(row, column) for row in rows for column in columns]
