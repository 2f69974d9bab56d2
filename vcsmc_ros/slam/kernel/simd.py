"""The one loop that most of the filter's time goes to, written with vector instructions.

For rows as short as these, the compiler's own vectoriser spends longer on its checks and its
remainders than on the work.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

LANES = 4


def _add_scaled(typing: Any, row: Any, start: Any, stop: Any, factors: Any, vectors: Any) -> Any:
    """Do row[j] += Σ factors[k] * vectors[k][j], from `start` up to `stop`.

    Both limits are widened to multiples of `LANES`, and the contiguous arrays must reach that far.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.DoubleType(), LANES)
        lanes = arguments[1].type(LANES)

        def chunks(array_type: Any, array: Any) -> Any:
            data = context.make_array(array_type)(context, builder, array).data
            return builder.bitcast(data, vector.as_pointer())

        def spread(value: Any) -> Any:
            result = vector(ir.Undefined)
            for lane in range(LANES):
                result = builder.insert_element(result, value, ir.IntType(32)(lane))
            return result

        target = chunks(row, arguments[0])
        scales = [spread(value) for value in cgutils.unpack_tuple(builder, arguments[3])]
        sources = list(map(chunks, vectors, cgutils.unpack_tuple(builder, arguments[4])))
        first = builder.udiv(arguments[1], lanes)
        last = builder.udiv(builder.add(arguments[2], lanes.type(LANES - 1)), lanes)
        with cgutils.for_range(builder, last, start=first) as loop:
            address = builder.gep(target, [loop.index])
            total = builder.load(address, align=8)
            for scale, source in zip(scales, sources, strict=True):
                values = builder.load(builder.gep(source, [loop.index]), align=8)
                product = builder.fmul(scale, values, flags=["contract"])
                total = builder.fadd(total, product, flags=["contract"])
            builder.store(total, address, align=8)

    return types.void(row, types.intp, types.intp, factors, vectors), generate


add_scaled: Any = intrinsic(_add_scaled)
