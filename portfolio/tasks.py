"""How independent pieces of work are spread over workers."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from portfolio.blas import one_blas_thread

MapTasks = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[Any]]
"""Anything with the contract of the builtin `map`."""


def map_on_threads(work: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    with one_blas_thread(), ThreadPoolExecutor(os.cpu_count()) as pool:
        yield from pool.map(work, tasks)
