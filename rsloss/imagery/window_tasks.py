"""Running windows side by side."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from rsloss.speech import thread_pool

MapTasks = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]

_MOST_THREADS = 8


def map_on_threads(work: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    """Like `map`, with only a few results waiting at any time."""
    threads = min(os.cpu_count() or 1, _MOST_THREADS)
    with thread_pool(threads) as pool:
        waiting: deque[Future[Any]] = deque()
        for task in tasks:
            waiting.append(pool.submit(work, task))
            if len(waiting) > threads + 1:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
