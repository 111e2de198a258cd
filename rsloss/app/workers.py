"""Where imagery windows and simulation blocks run: local threads, or a Dask cluster."""

import os
import uuid
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from rsloss.errors import InputError, import_extra
from rsloss.speech import in_this_language, thread_pool, tr

Submit = Callable[[Any], Any]
"""Starts one task and returns its future."""

TASKS_AHEAD = 3
"""Tasks started for each thread before a result is taken; this bounds memory."""


@dataclass(frozen=True)
class Workers:
    """`bind` prepares a function for running tasks; `width` says how many run at once."""

    bind: Callable[[Callable[[Any], Any]], Submit]
    width: int

    def map(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        """Like the builtin `map`: results come in task order, whatever finishes first."""
        submit = self.bind(function)
        running: deque[Any] = deque()
        try:
            for task in tasks:
                running.append(submit(task))
                if len(running) >= TASKS_AHEAD * self.width:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            for future in running:
                future.cancel()


@contextmanager
def open_workers(*, threads: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """Threads by default, one a core; the cluster at `scheduler` when it is given."""
    # A threaded BLAS sums in an order that depends on the cores, and fights our own threads.
    with threadpool_limits(1), _cluster(scheduler) if scheduler else _threads(threads) as workers:
        yield workers


@contextmanager
def _threads(count: int | None) -> Iterator[Workers]:
    count = count or _usable_cores()
    pool, interrupted = thread_pool(count), False
    try:
        yield Workers(lambda function: lambda task: pool.submit(function, task), count)
    except KeyboardInterrupt:
        interrupted = True  # A task that has begun may be long, and it writes nothing.
        raise
    finally:
        pool.shutdown(wait=not interrupted, cancel_futures=True)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    distributed = import_extra("distributed", extra="dask", purpose="--scheduler")
    try:
        client = distributed.Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            tr(
                "--scheduler {address}: no Dask scheduler answers there. Start one with "
                "'dask scheduler', or leave the option out to use this machine's threads.",
                address=address,
            )
        ) from error

    def bind(function: Callable[[Any], Any]) -> Submit:
        # Made by a task, not scattered, so that the scheduler can remake it when a worker dies.
        parcel = _Parcel(in_this_language(function))
        shared = client.submit(parcel.open, key=f"rsloss-{uuid.uuid4().hex}")
        return lambda task: client.submit(_apply, shared, _Parcel(task), pure=False)

    with client:
        try:
            client.wait_for_workers(1, timeout=30)
        except TimeoutError as error:
            raise InputError(
                tr(
                    "--scheduler {address}: the cluster has no workers. Start some with "
                    "'dask worker {address}'.",
                    address=address,
                )
            ) from error
        yield Workers(bind, sum(client.nthreads().values()))


class _Parcel:
    """Keeps Dask from looking inside a value for tasks and keys of its own."""

    def __init__(self, content: Any) -> None:
        self._content = content

    def open(self) -> Any:
        return self._content


def _apply(function: Callable[[Any], Any], task: _Parcel) -> Any:
    return function(task.open())
