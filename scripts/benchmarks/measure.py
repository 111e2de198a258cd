"""Timing and memory for the benchmarks."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Comparison:
    """Our time for some work beside a peer's time for the same work, from one run."""

    work: str
    against: str
    ours_s: float
    theirs_s: float
    target: str
    remark: str = ""

    @property
    def speed_up(self) -> float:
        return self.theirs_s / self.ours_s


def best_time(work: Callable[[], T], *, repeats: int = 3) -> tuple[float, T]:
    """The shortest wall time of `repeats` runs, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def best_in_turns(*works: Callable[[], object], turns: int = 5) -> list[float]:
    """The shortest time of each. They take turns, so that a busy spell slows them all."""
    times = [[best_time(work, repeats=1)[0] for work in works] for _ in range(turns)]
    return [min(own) for own in zip(*times, strict=True)]


def peak_memory_mb() -> float:
    """This process's peak resident memory so far (Linux). Read it before the peer runs."""
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
