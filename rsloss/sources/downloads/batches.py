"""Many downloads at once, of which a bad one does not hold up the rest."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import TypeVar

from rsloss.sources.downloads.web import DownloadError, Web

T = TypeVar("T")

FAILURES_IN_A_ROW = 4
"""After this many, or a refused login, the service is taken to be down."""


def download_each(
    web: Web, save: Callable[[T], object], items: Sequence[T], *, connections: int, progress: str
) -> None:
    """Save each item, then raise the faults together. `progress` takes `done` and `total`."""
    failures: list[str] = []
    in_a_row = 0
    pool = ThreadPoolExecutor(connections)
    try:
        tasks = [pool.submit(save, item) for item in items]
        for done, task in enumerate(as_completed(tasks), start=1):
            try:
                task.result()
                in_a_row = 0
            except DownloadError as error:
                failures.append(str(error))
                in_a_row += 1
                if error.status in (401, 403) or in_a_row >= FAILURES_IN_A_ROW:
                    break
            if done % 10 == 0:
                web.say(progress.format(done=done, total=len(tasks)))
    except BaseException:
        web.stop()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
    if failures:
        raise DownloadError("\n".join(dict.fromkeys(failures)))
