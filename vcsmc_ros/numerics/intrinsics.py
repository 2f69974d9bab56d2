"""The compiled forms of `records.local` and of `algebra`'s sums of rows, written for LLVM."""

from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, type_callable

from vcsmc_ros.numerics.algebra import LANES, add_scaled, set_scaled
from vcsmc_ros.numerics.records import local

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


@type_callable(local)
def _type_local(context: Any) -> Any:
    return lambda dtype: dtype.dtype


@lower_builtin(local, types.DType)
def _lower_local(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    with builder.goto_entry_block():
        memory = builder.alloca(context.get_data_type(signature.return_type))
    memory.align = 8 * LANES
    return memory


@type_callable(add_scaled)
@type_callable(set_scaled)
def _type_scaled(context: Any) -> Any:
    def typer(row: Any, start: Any, stop: Any, factors: Any, vectors: Any) -> Any:
        return types.void(row, types.intp, types.intp, factors, vectors)

    return typer


def _lower_scaled(adds: bool, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """For rows this short, the compiler's own vectoriser spends more on checks than on work."""
    (row, start, stop, factors, vectors), kinds = arguments, signature.args
    integer, terms = start.type, range(len(kinds[3]))

    def chunks(array_type: Any, array: Any) -> Any:
        data = context.make_array(array_type)(context, builder, array).data
        return builder.bitcast(data, _VECTOR.as_pointer())

    def spread(value: Any) -> Any:
        result = _VECTOR(ir.Undefined)
        for lane in range(LANES):
            result = builder.insert_element(result, value, ir.IntType(32)(lane))
        return result

    target = chunks(kinds[0], row)
    scales = [spread(builder.extract_value(factors, k)) for k in terms]
    sources = [chunks(kinds[4][k], builder.extract_value(vectors, k)) for k in terms]
    first = builder.udiv(start, integer(LANES))
    last = builder.udiv(builder.add(stop, integer(LANES - 1)), integer(LANES))
    before, loop, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.cbranch(builder.icmp_signed("<", first, last), loop, after)

    builder.position_at_end(loop)
    index = builder.phi(integer)
    address = builder.gep(target, [index])
    total = builder.load(address, align=8) if adds else _VECTOR([-0.0] * LANES)
    for scale, source in zip(scales, sources, strict=True):
        values = builder.load(builder.gep(source, [index]), align=8)
        product = builder.fmul(scale, values, flags=["contract"])
        total = builder.fadd(total, product, flags=["contract"])
    builder.store(total, address, align=8)
    following = builder.add(index, integer(1))
    index.add_incoming(first, before)
    index.add_incoming(following, loop)
    builder.cbranch(builder.icmp_signed("<", following, last), loop, after)
    builder.position_at_end(after)
    return context.get_dummy_value()


_SCALED = (types.Array, types.intp, types.intp, types.BaseTuple, types.BaseTuple)
lower_builtin(add_scaled, *_SCALED)(partial(_lower_scaled, True))
lower_builtin(set_scaled, *_SCALED)(partial(_lower_scaled, False))
