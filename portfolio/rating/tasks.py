"""How independent pieces of rating work are spread over workers."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from threadpoolctl import threadpool_limits

MapTasks = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]
"""Anything with the contract of the builtin `map`."""


def map_on_threads(work: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(os.cpu_count()) as pool:
        yield from pool.map(work, tasks)
