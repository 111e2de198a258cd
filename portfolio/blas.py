"""Single-threaded BLAS that runs without the GIL."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address
from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

from portfolio.refusal import Refusal

Singles = NDArray[np.float32]


@cache
def _strmm() -> Any:
    # scipy.linalg.blas holds the GIL while it multiplies; a ctypes call lets go of it.
    address = get_cython_function_address("scipy.linalg.cython_blas", "strmm")
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 11)(address)


def multiply_lower(factor: Singles, values: Singles) -> None:
    """Overwrite `values` with `factor @ values`, reading only the factor's lower triangle."""
    rows, columns = values.shape
    if factor.shape != (rows, rows) or not all(
        array.dtype == np.float32 and array.flags.c_contiguous for array in (factor, values)
    ):
        raise Refusal("The triangular product needs contiguous float32 arrays of matching size.")
    # Fortran sees both arrays transposed, hence an upper factor on the right.
    m, n = ctypes.byref(ctypes.c_int(columns)), ctypes.byref(ctypes.c_int(rows))
    one = ctypes.byref(ctypes.c_float(1))
    _strmm()(b"R", b"U", b"N", b"N", m, n, one, factor.ctypes.data, n, values.ctypes.data, m)


@cache
def _libraries() -> ThreadpoolController:
    _strmm()  # Loads SciPy's BLAS, so that the controller finds it.
    return ThreadpoolController()


_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread. The limit is process-wide, so the last holder out lifts it."""
    global _holders
    with _lock:
        if _holders == 0:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()
