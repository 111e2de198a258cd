"""Compiled code that runs without the GIL: numba kernels and single-threaded BLAS."""

import ctypes
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.extending import get_cython_function_address, intrinsic
from numpy.typing import DTypeLike, NDArray
from threadpoolctl import ThreadpoolController

Singles = NDArray[np.float32]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, keeping the machine code on disk if any place is writable."""
    options: Any = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "nnan", "nsz"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


@intrinsic
def vectorise(_typing: Any) -> Any:
    """First in a kernel: promise LLVM that its arrays do not overlap, and allow the widest vectors.

    Without the promise, table look-ups are compiled one element at a time. numba has no option for
    either hint, and a processor without AVX-512 ignores the second.
    """

    def hint(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        for argument in builder.function.args:
            if argument.type.is_pointer:
                argument.add_attribute("noalias")
        if isinstance(builder.function.attributes, set):
            set.add(builder.function.attributes, '"prefer-vector-width"="512"')
        return context.get_dummy_value()

    return numba.types.none(), hint


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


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
        raise ValueError("The triangular product needs contiguous float32 arrays of matching size.")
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
