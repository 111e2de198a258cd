"""Whole granules from NASA: found in its catalogue (CMR), fetched with the user's own login.

It uses httpx, since earthaccess logs in only to HTTPS hosts and cannot be tested on loopback.
"""

import base64
import datetime as dt
import netrc
import os
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

import httpx

from rsloss.errors import InputError
from rsloss.notices import phrase
from rsloss.sources.downloads.clipping import Bounds, Layer
from rsloss.sources.downloads.granules import Granule, Product, newest_granules
from rsloss.sources.downloads.web import BadReply, DownloadError, Web, bare
from rsloss.speech import tr

PAGE_SIZE = 2000
_HOW_TO_LOG_IN = phrase(
    "Set EARTHDATA_TOKEN, or EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or put the login in "
    "your .netrc file. An account is free at https://urs.earthdata.nasa.gov."
)

ReadLayers = Callable[[Path, Sequence[str]], list[Layer]]
"""Reads the named layers of an HDF granule, and raises ValueError if it cannot."""


class EarthdataArchive:
    """The password goes only to `login_url`, and the token only to `files_url`."""

    whole_tiles = True

    def __init__(
        self, web: Web, *, cmr_url: str, login_url: str, files_url: str, read_layers: ReadLayers
    ) -> None:
        self.name = "NASA LP DAAC, through Earthdata"
        self._web, self._read_layers = web, read_layers
        self._cmr_url, self._login_url, self._files_url = cmr_url, login_url, files_url
        self._token = ""
        self._opening = threading.Lock()

    def search(
        self, product: Product, first: dt.date, last: dt.date, box: Bounds
    ) -> dict[tuple[dt.date, str], Granule]:
        # Here, before any thread starts: repeating a wrong password can lock the account.
        self._token = self._token or _token(self._web, self._login_url)
        query = {
            "short_name": product.name,
            "version": product.version,
            "temporal": f"{first}T00:00:00Z,{last}T23:59:59Z",
            "bounding_box": ",".join(f"{edge:.4f}" for edge in box),
            "page_size": str(PAGE_SIZE),
        }
        url = str(httpx.URL(f"{self._cmr_url}/granules.json", params=query))
        pages = self._web.retry(url, lambda: self._all_pages(url))
        links = [link for entry in pages for link in entry if link.endswith((".hdf", ".h5"))]
        ours = [link for link in links if link.startswith(f"{self._files_url}/")]
        if links and not ours:
            raise DownloadError(
                tr(
                    "NASA's catalogue lists {links}, and your login is sent only to "
                    "{files_url}. If the files have moved, set "
                    "fetch.addresses.earthdata_files.",
                    links=bare(links[0]),
                    files_url=self._files_url,
                )
            )
        found = ((link.rsplit("/", 1)[1], dict.fromkeys(product.layers, link)) for link in ours)
        return newest_granules(product, found)

    def _all_pages(self, url: str) -> list[list[str]]:
        """The links of each granule. Fewer granules than the stated count is a cut reply."""
        entries: list[list[str]] = []
        headers: dict[str, str] = {}
        while True:
            page, hits, after = self._web.json(url, _page, headers=headers)
            entries += page
            if len(entries) >= hits:
                return entries
            if not (page and after):
                raise BadReply(
                    tr("only {count} of {hits} granules listed", count=len(entries), hits=hits)
                )
            headers = {"CMR-Search-After": after}

    def read(self, granule: Granule, bounds: Bounds, scratch: Path) -> Iterator[Layer]:
        url = granule.links[granule.product.layers[0]]
        path = scratch.with_name(f"{scratch.stem}.{granule.produced}{Path(url).suffix}")

        def attempt() -> list[Layer]:
            self._web.append_rest(url, path, headers={"Authorization": f"Bearer {self._token}"})
            # HDF4 holds on to a file that it failed to open, so no name is opened twice.
            whole = path.replace(path.with_stem(f"{path.stem}.{uuid4().hex}"))
            try:
                with self._opening:  # The HDF libraries are not safe in threads.
                    layers = self._read_layers(whole, granule.product.layers)
                return [layer.clip(bounds) for layer in layers]
            except ValueError:
                raise BadReply(tr("a file that is damaged or not this granule")) from None
            finally:
                with suppress(PermissionError):
                    whole.unlink()

        try:
            return iter(self._web.retry(url, attempt))
        except DownloadError as error:
            raise _as_login_fault(error, url) from None


def _page(reply: Any, headers: httpx.Headers) -> tuple[list[list[str]], int, str]:
    if "true" in (headers.get("CMR-Time-Out"), headers.get("CMR-Timed-Out")):
        raise BadReply(tr("a search that timed out part-way"))
    links = [[link["href"] for link in entry.get("links", [])] for entry in reply["feed"]["entry"]]
    return links, int(headers["CMR-Hits"]), headers.get("CMR-Search-After", "")


def has_login(login_url: str) -> bool:
    """Whether the user has set up a login, be it right or wrong."""
    with suppress(InputError):
        return bool(
            os.environ.get("EARTHDATA_TOKEN", "").strip() or _login(httpx.URL(login_url).host)
        )
    return False


def _token(web: Web, login_url: str) -> str:
    token = os.environ.get("EARTHDATA_TOKEN", "").strip()
    if not token:
        url = f"{login_url}/api/users/find_or_create_token"
        basic = base64.b64encode(":".join(_login(httpx.URL(login_url).host)).encode()).decode()
        headers = {"Authorization": f"Basic {basic}", "Accept": "application/json"}
        try:
            token = web.json(url, lambda r, _: r["access_token"], method="POST", headers=headers)
        except DownloadError as error:
            raise _as_login_fault(error, url) from None
    if not re.fullmatch(r"[!-~]+", token):
        raise InputError(
            tr(
                "The Earthdata token holds spaces or accents. {how_to_log_in}",
                how_to_log_in=tr(_HOW_TO_LOG_IN),
            )
        )
    return token


def _login(host: str) -> tuple[str, str]:
    name, password = (os.environ.get(f"EARTHDATA_{key}") for key in ("USERNAME", "PASSWORD"))
    if name and password:
        return name, password
    named = os.environ.get("NETRC")
    for path in [Path(named)] if named else [Path.home() / ".netrc", Path.home() / "_netrc"]:
        if not path.is_file():
            continue
        try:
            # Not `authenticators`, which would fall back to a default login meant for others.
            entry = netrc.netrc(path).hosts.get(host)
        except (netrc.NetrcParseError, OSError, UnicodeError):
            # The parser's message can quote a password.
            raise InputError(
                tr(
                    "{path} cannot be read as a netrc file. {how_to_log_in}",
                    path=path,
                    how_to_log_in=tr(_HOW_TO_LOG_IN),
                )
            ) from None
        if entry and entry[2]:
            return entry[0], entry[2]
    raise InputError(
        tr(
            "Downloads from NASA Earthdata need your login. {how_to_log_in}",
            how_to_log_in=tr(_HOW_TO_LOG_IN),
        )
    )


def _as_login_fault(error: DownloadError, url: str) -> DownloadError:
    if error.status not in (401, 403):
        return error
    return DownloadError(
        tr(
            "{url}: your Earthdata login was refused (HTTP {status}). It may be wrong or "
            "expired, or the account may not have accepted the data's terms. {how_to_log_in}",
            url=bare(url),
            status=error.status,
            how_to_log_in=tr(_HOW_TO_LOG_IN),
        ),
        status=error.status,
    )
