"""HTTP for unreliable services: retries, cut replies, resumed files, and no secret in any text."""

import datetime as dt
import json
import logging
import re
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from pathlib import Path
from typing import Any, Self, TypeVar
from urllib.parse import urlsplit

import httpx
from socksio import SOCKSError

from rsloss import __version__
from rsloss.errors import InputError
from rsloss.sources.downloads.by_hand import ByHand, SavedReplies
from rsloss.sources.downloads.connections import certificate_fault, connection_fault, open_client
from rsloss.speech import tr

T = TypeVar("T")

PASSING_STATUSES = frozenset({408, 429, 500, 502, 503, 504})
LONGEST_WAIT_S = 600
UNREACHABLE_ATTEMPTS = 3
MAX_REPLY_BYTES = 500_000_000
MAX_FILE_BYTES = 2_000_000_000

_MISSHAPEN = (ValueError, LookupError, TypeError, AttributeError, RecursionError)
_CHATTY_LOGGERS = ("httpx", "httpcore.http11", "httpcore.http2", "httpcore.proxy", "httpcore.socks")
"""They print whole addresses and reply headers, which can hold signatures and cookies."""


class DownloadError(InputError):
    """A service did not give what was asked. `status` is set when it refused outright.

    `by_hand` lists what the user can download instead. A request that was not made has no message.
    """

    def __init__(
        self, message: str, *, status: int | None = None, by_hand: Sequence[ByHand] = ()
    ) -> None:
        super().__init__(message)
        self.status = status
        self.by_hand = tuple(by_hand)


class BadReply(Exception):
    """A reply that may come right if asked for again."""

    def __init__(self, cause: str, *, wait_s: float = 0) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


@dataclass(frozen=True, kw_only=True)
class Patience:
    """How long to keep trying. Waits double from `first_wait_s`."""

    attempts: int = 6
    first_wait_s: float = 2.0
    timeout_s: float = 180.0


def bare(url: str) -> str:
    """An address without the parts that can carry a secret.

    >>> bare("https://me:secret@example.org/a.tif?sig=secret")
    'https://example.org/a.tif'
    """
    return re.sub(r"(?<=//)[^/]*@", "", re.split(r"[?#]", url)[0])


class Web:
    """One connection pool, safe to share between threads. Use it in a `with` block.

    An `Authorization` header is dropped when a redirect leaves the host that it was meant for.
    While `saved` is set, a reply that the user saved by hand is read in place of asking.
    """

    def __init__(
        self, patience: Patience | None = None, *, say: Callable[[str], None] = lambda _: None
    ) -> None:
        self.patience = patience or Patience()
        self.say = say
        self.saved: SavedReplies | None = None
        self._silent_hosts: set[str] = set()
        self._thread = threading.local()
        self._stopping = threading.Event()
        self._mute = logging.Filter("nothing is named this")
        self._client = open_client(
            timeout=httpx.Timeout(
                self.patience.timeout_s, connect=min(self.patience.timeout_s, 20)
            ),
            follow_redirects=True,
            headers={"User-Agent": f"rsloss/{__version__}"},
        )

    def __enter__(self) -> Self:
        for name in _CHATTY_LOGGERS:
            logging.getLogger(name).addFilter(self._mute)
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()
        for name in _CHATTY_LOGGERS:
            logging.getLogger(name).removeFilter(self._mute)

    def stop(self) -> None:
        """Make every thread give up at its next chunk or wait."""
        self._stopping.set()

    def is_silent(self, url: str) -> bool:
        """Whether an earlier request to this host ended with no connection or no answer."""
        return urlsplit(url).netloc in self._silent_hosts

    @contextmanager
    def without_asking(self, when: bool = True) -> Iterator[None]:
        """Meanwhile this thread reads only saved replies, and fails at once for the others."""
        before = getattr(self._thread, "is_offline", False)
        self._thread.is_offline = before or when
        try:
            yield
        finally:
            self._thread.is_offline = before

    def json(
        self,
        url: str,
        parse: Callable[[Any, httpx.Headers], T],
        *,
        method: str = "GET",
        headers: Mapping[str, str] | None = None,
        body: Any = None,
        wait_factor: float = 1,
    ) -> T:
        """Ask until the reply is whole JSON in which `parse` finds what it looks for."""

        def attempt() -> T:
            content = bytearray()
            reply = self._send(method, url, headers, body, receiver=lambda _: content.extend)
            try:
                return parse(json.loads(_decoded(content)), reply.headers)
            except _MISSHAPEN:
                cause = tr("a reply that is cut short or not in the documented form")
                raise BadReply(cause if content else tr("an empty reply")) from None

        spare = [self.saved.place_for(url)] if self.saved else []
        if self.saved and (path := spare[0].save_as).is_file():
            try:
                found = parse(json.loads(_decoded(path.read_bytes())), httpx.Headers())
            except _MISSHAPEN:
                fault = tr(
                    "{path} is cut short, or is not what its address gives. Save the reply "
                    "again as raw JSON, or delete the file.",
                    path=path,
                )
                raise DownloadError(fault, by_hand=spare) from None
            self.saved.used.add(path)
            return found
        if getattr(self._thread, "is_offline", False):
            raise DownloadError("", by_hand=spare)
        try:
            return self.retry(url, attempt, wait_factor=wait_factor)
        except DownloadError as error:
            error.by_hand = tuple(spare)
            raise

    def read_range(self, url: str, start: int, stop: int) -> tuple[int, bytes, int]:
        """One try at these bytes: their offset, the bytes, and the file's size.

        A server that ignores ranges gives the whole file, at offset zero.
        """
        content = bytearray()
        headers = {"Range": f"bytes={start}-{stop - 1}", "Accept-Encoding": "identity"}
        reply = self._send("GET", url, headers, receiver=lambda _: content.extend)
        offset, size = _extent(reply)
        size = size or len(content)
        if not content or offset > start or offset + len(content) < min(stop, size):
            raise BadReply(tr("a reply that is cut short"))
        return offset, bytes(content), size

    def append_rest(self, url: str, path: Path, *, headers: Mapping[str, str]) -> None:
        """One try at completing `path`, from where an earlier try or run stopped."""
        with path.open("ab") as file:

            def receiver(reply: httpx.Response) -> Callable[[bytes], object]:
                offset = _extent(reply)[0]
                if offset > file.tell():
                    raise BadReply(tr("the wrong part of the file"))
                file.truncate(file.seek(offset))
                return file.write

            resume = {"Range": f"bytes={file.tell()}-"} if file.tell() else {}
            asked = {**headers, **resume, "Accept-Encoding": "identity"}
            try:
                reply = self._send("GET", url, asked, receiver=receiver, limit=MAX_FILE_BYTES)
            except DownloadError as error:
                if resume and error.status == httpx.codes.REQUESTED_RANGE_NOT_SATISFIABLE:
                    return
                raise
            if file.tell() < (_extent(reply)[1] or 1):
                raise BadReply(tr("a reply that is cut short"))

    def retry(self, url: str, attempt: Callable[[], T], *, wait_factor: float = 1) -> T:
        """Repeat `attempt` with back-off while its failure looks passing."""
        tries, first_wait_s = 0, self.patience.first_wait_s * wait_factor
        while True:
            tries += 1
            most, wait_s = self.patience.attempts, first_wait_s * 2 ** (tries - 1)
            is_silent = False
            try:
                return attempt()
            except BadReply as error:
                cause, wait_s = str(error), max(wait_s, error.wait_s)
            except (
                httpx.ConnectError,
                httpx.ConnectTimeout,
                httpx.ProxyError,
                SOCKSError,
            ) as error:
                if distrust := certificate_fault(error):
                    raise DownloadError(f"{bare(url)}: {distrust}") from None
                cause, most = connection_fault(error, url), min(most, UNREACHABLE_ATTEMPTS)
                is_silent = True
            except httpx.TimeoutException:
                cause = tr("no answer in {timeout_s:g} s", timeout_s=self.patience.timeout_s)
                is_silent = True
            except (httpx.HTTPError, httpx.InvalidURL) as error:
                # Only the kind of error is quoted, since its text can repeat a header.
                cause = tr("a broken or cut reply ({name})", name=type(error).__name__)
            if tries >= most:
                if is_silent:
                    self._silent_hosts.add(urlsplit(url).netloc)
                raise DownloadError(
                    tr(
                        "{url}: {cause}, after {tries} tries. Check the connection and the "
                        "address, then fetch again: what has arrived is kept.",
                        url=bare(url),
                        cause=cause,
                        tries=tries,
                    )
                )
            wait_s = min(wait_s, LONGEST_WAIT_S)
            self.say(
                tr(
                    "{url}: {cause}; trying again in {wait_s:.0f} s.",
                    url=bare(url),
                    cause=cause,
                    wait_s=wait_s,
                )
            )
            self._stopping.wait(wait_s)

    def _send(
        self,
        method: str,
        url: str,
        headers: Mapping[str, str] | None,
        body: Any = None,
        *,
        receiver: Callable[[httpx.Response], Callable[[bytes], object]],
        limit: int = MAX_REPLY_BYTES,
    ) -> httpx.Response:
        self._heed_stop()
        with self._client.stream(method, url, headers=headers, json=body) as reply:
            status = reply.status_code
            if status in PASSING_STATUSES:
                raise BadReply(f"HTTP {status}", wait_s=_retry_after_s(reply))
            if not reply.is_success:
                # A refusal may echo the request, so it is quoted only if that held no secret.
                private = {"authorization", "range"} & {name.lower() for name in headers or ()}
                words = "" if private else _first_words(reply)
                raise DownloadError(
                    tr(
                        "{url}: refused with HTTP {status}{words}. Check the service's "
                        "address in [fetch.addresses], or download the file by hand.",
                        url=bare(url),
                        status=status,
                        words=words,
                    ),
                    status=status,
                )
            write, received = receiver(reply), 0
            for chunk in reply.iter_bytes():
                self._heed_stop()
                received += len(chunk)
                if max(received, _extent(reply)[1]) > limit:
                    raise DownloadError(
                        tr(
                            "{url}: the reply is over {limit:,.0f} MB, more than this "
                            "service should send. Check its address in [fetch.addresses].",
                            url=bare(url),
                            limit=limit / 1000000.0,
                        )
                    )
                write(chunk)
        return reply

    def _heed_stop(self) -> None:
        if self._stopping.is_set():
            raise DownloadError(tr("The download was stopped. Fetch again to resume it."))


def _decoded(content: bytes | bytearray) -> str:
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _extent(reply: httpx.Response) -> tuple[int, int]:
    """Where the reply starts in its file, and the file's size (zero if it is not stated)."""
    if part := re.fullmatch(r"bytes (\d+)-\d+/(\d+)", reply.headers.get("Content-Range", "")):
        return int(part[1]), int(part[2])
    return 0, int(reply.headers.get("Content-Length", 0))


def _retry_after_s(reply: httpx.Response) -> float:
    value = reply.headers.get("Retry-After", "")
    if value.isdecimal():
        return float(value)
    with suppress(ValueError, TypeError):
        return (parsedate_to_datetime(value) - dt.datetime.now(dt.UTC)).total_seconds()
    return 0


def _first_words(reply: httpx.Response) -> str:
    if "html" in reply.headers.get("Content-Type", ""):
        return ""
    with suppress(httpx.HTTPError):
        text = next(reply.iter_bytes(300), b"").decode(errors="replace")
        if words := "".join(filter(str.isprintable, " ".join(text.split()))):
            return f' ("{words}")'
    return ""
