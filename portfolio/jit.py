"""How loops are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def compiler(*fastmath: str, inline: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """A decorator: compile without the GIL, and cache on disk if any place is writable."""
    options: Any = {"nogil": True, "error_model": "numpy", "fastmath": set(fastmath)}
    options["inline"] = "always" if inline else "never"

    def compiled(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, **options)(function)
        except RuntimeError:
            return numba.njit(**options)(function)

    return compiled
