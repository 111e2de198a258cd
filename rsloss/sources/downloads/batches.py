"""Many downloads, of which a bad one does not hold up the rest."""

from collections.abc import Callable, Sequence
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
    """Save each item, then raise the faults together. `progress` takes `done` and `total`."""
    failures: list[DownloadError] = []
    in_a_row, counting, down = 0, Lock(), Event()

    def attempt(item: T) -> None:
        nonlocal in_a_row
        if down.is_set():
            return
        try:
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
        faults = "\n".join(dict.fromkeys(map(str, failures)))
        raise DownloadError(faults, status=failures[-1].status)
