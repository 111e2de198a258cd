"""Small matrix products held in registers. At this size BLAS spends a third of its time packing."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

ROWS = 6
LANES = 32 if "+avx512f" in get_host_cpu_features() else 16
"""A tile takes twelve vector registers."""


def _tile(_typing: Any, weights: Any, given: Any, count: Any, out: Any, column: Any) -> Any:
    """`out[row][columns] = weights[:count, row] @ given[:count, columns]` for `ROWS` rows.

    The columns are `LANES` from `column` on. All are contiguous float32, and nothing is checked.
    numba cannot keep a vector in a register through a loop, so this is written in LLVM's terms.
    """

    def write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def array(kind: Any, value: Any) -> Any:
            return context.make_array(kind)(context, builder, value)

        def lanes_at(data: Any, offset: Any) -> Any:
            return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

        vector = ir.VectorType(ir.FloatType(), LANES)
        every_lane = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
        factors, terms = array(weights, arguments[0]), array(given, arguments[1])
        width, start = builder.extract_value(terms.shape, 1), arguments[4]
        sums = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(ROWS)]
        with cgutils.for_range(builder, arguments[2]) as loop:
            offset = builder.add(builder.mul(loop.index, width), start)
            term = builder.load(lanes_at(terms.data, offset), align=4)
            own = builder.gep(factors.data, [builder.mul(loop.index, width.type(ROWS))])
            for row, total in enumerate(sums):
                factor = builder.load(builder.gep(own, [width.type(row)]))
                factor = builder.insert_element(vector(None), factor, ir.IntType(32)(0))
                factor = builder.shuffle_vector(factor, factor, every_lane)
                product = builder.fmul(factor, term, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for row, total in zip(cgutils.unpack_tuple(builder, arguments[3]), sums, strict=True):
            builder.store(builder.load(total), lanes_at(array(out.dtype, row).data, start), align=4)
        return context.get_dummy_value()

    return numba.types.none(weights, given, count, out, column), write


tile: Any = intrinsic(_tile)
