"""Many downloads, of which a bad one does not hold up the rest."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import as_completed
from threading import Event, Lock
from typing import TypeVar

from rsloss.sources.downloads.web import DownloadError, Web
from rsloss.speech import thread_pool, tr

T = TypeVar("T")

FAILURES_IN_A_ROW = 4
"""After this many, or a refused login, the service is taken to be down."""


def download_each(
    web: Web,
    save: Callable[[T], object],
    items: Sequence[T],
    *,
    connections: int,
    progress: str = "",
) -> None:
    """Save each item, then raise the faults together. `progress` takes `done` and `total`.

    Once the service is down, the rest are taken from saved replies, or listed to download by hand.
    """
    failures: list[DownloadError] = []
    in_a_row, counting, down = 0, Lock(), Event()

    def attempt(item: T) -> None:
        nonlocal in_a_row
        if down.is_set() and not web.saved:
            return
        try:
            with web.without_asking(when=down.is_set()):
                save(item)
            in_a_row = 0
        except DownloadError as error:
            with counting:
                failures.append(error)
                in_a_row += 1
                if error.status in (401, 403) or in_a_row >= FAILURES_IN_A_ROW:
                    down.set()

    pool = thread_pool(connections)
    try:
        tasks = [pool.submit(attempt, item) for item in items]
        for done, task in enumerate(as_completed(tasks), start=1):
            task.result()
            if progress and done % 10 == 0 and not down.is_set():
                web.say(tr(progress, done=done, total=len(tasks)))
    except BaseException:
        web.stop()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
    if failures:
        raise _together(failures)


def ask_each(web: Web, requests: Iterable[Callable[[], T]]) -> list[T]:
    """The parts of one file, in turn. After a failure, the rest are only listed or read by hand."""
    replies, failures = [], list[DownloadError]()
    for request in requests:
        try:
            with web.without_asking(when=bool(failures)):
                replies.append(request())
        except DownloadError as error:
            failures.append(error)
    if failures:
        raise _together(failures)
    return replies


def _together(failures: Sequence[DownloadError]) -> DownloadError:
    asked = [error for error in failures if str(error)]
    return DownloadError(
        "\n".join(dict.fromkeys(map(str, asked))),
        status=asked[-1].status if asked else None,
        by_hand=list(dict.fromkeys(each for error in failures for each in error.by_hand)),
    )
