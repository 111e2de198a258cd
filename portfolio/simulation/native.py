"""How the simulation's kernels are compiled, and their memory laid out."""

import math
from typing import Any

import numba
import numpy as np
from llvmlite.binding import get_host_cpu_name
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

from portfolio.jit import compiler

kernel = compiler("contract", "nnan", "nsz")

SLOW_GATHER = get_host_cpu_name().startswith("znver")
"""On AMD's Zen, a vector of table look-ups takes longer than the same look-ups one by one."""


def _vectorise(_typing: Any) -> Any:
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


vectorise: Any = intrinsic(_vectorise)


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An empty array that starts on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size].view(dtype).reshape(shape)
