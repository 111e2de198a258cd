"""How the sampler's loops are compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any]) -> Any:
    """Compile without the GIL, keeping the machine code on disk where that is possible."""
    build = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return njit(function, cache=True, **build)
    except RuntimeError:
        return njit(function, **build)
