"""Compilation of the imagery kernels."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile to run without the GIL, cached on disk wherever there is a writable place."""
    try:
        return cast(F, numba.njit(function, nogil=True, error_model="numpy", cache=True))
    except RuntimeError:
        return cast(F, numba.njit(function, nogil=True, error_model="numpy"))
