"""Array views that cost nothing, so that a monoid's functions see arrays while a kernel keeps registers.

Each has a plain Python meaning too, under which the axiom checker and a debugger run the same source.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[Any]
Records = NDArray[Any]
INF = float("inf")
as_index: Any = np.int64  # Numba's int() keeps a narrow or unsigned integer as it is


def view(array: NDArray[Any], start: Any, length: Any) -> NDArray[Any]:
    """`array.ravel()[start:start + length]`, with no check and no reference count."""
    return array.reshape(-1)[start : start + length]


def room(width: int, spare: Floats, slot: int) -> Floats:
    """Space for one element until the caller returns: on the stack, or row `slot` of `spare` if `width` is 0."""
    return np.empty(width) if width else spare[slot]


def least(a: float, b: float) -> float:
    """The minimum of two numbers that are not NaN, in the form that LLVM vectorises as a reduction."""
    return min(a, b)


def lowest_bit(bits: int) -> int:
    """The place of the lowest bit that is set."""
    return (int(bits) & -int(bits)).bit_length() - 1


LANES = 8


def lanes_at_most(array: Floats, start: int, limit: float) -> int:
    """Bit i says whether `array[start + i] <= limit`, for LANES numbers at once."""
    return sum(1 << lane for lane, value in enumerate(array[start : start + LANES].tolist()) if value <= limit)


def is_false(value: Any) -> bool:
    """Of what a function returns: a truth value, or None."""
    return isinstance(value, bool | np.bool_) and not value


def _unowned(context: Any, builder: Any, kind: Any, data: Any, length: Any) -> Any:
    array = context.make_array(kind)(context, builder)
    size = context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))
    context.populate_array(array, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None)
    return array._getvalue()


@intrinsic
def _view(_typing: Any, array: Any, start: Any, length: Any) -> Any:
    kind = types.Array(array.dtype, 1, "C")

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        return _unowned(context, builder, kind, builder.gep(data, [values[1]], inbounds=True), values[2])

    return kind(array, types.intp, types.intp), emit


@intrinsic(prefer_literal=True)
def _room(_typing: Any, width: Any, spare: Any, slot: Any) -> Any:
    if not isinstance(width, types.IntegerLiteral):
        return None
    kind = types.Array(types.float64, 1, "C")

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        if width.literal_value:
            data = cgutils.alloca_once(builder, ir.DoubleType(), size=width.literal_value)
            length = context.get_constant(types.intp, width.literal_value)
        else:
            rows = context.make_array(spare)(context, builder, values[1])
            length = builder.extract_value(rows.shape, 1)
            data = builder.gep(rows.data, [builder.mul(values[2], length)])
        return _unowned(context, builder, kind, data, length)

    return kind(width, spare, types.intp), emit


@intrinsic
def _least(_typing: Any, _a: Any, _b: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * 2)
        minimum = cgutils.get_or_insert_function(builder.module, kind, "llvm.minnum.f64")
        return builder.call(minimum, values, fastmath=("nnan", "nsz"))

    return types.float64(types.float64, types.float64), emit


@intrinsic
def _lowest_bit(_typing: Any, _bits: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), emit


@intrinsic
def _lanes_at_most(_typing: Any, array: Any, _start: Any, _limit: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        kind, data = ir.VectorType(ir.DoubleType(), LANES), context.make_array(array)(context, builder, values[0]).data
        numbers = builder.load(builder.bitcast(builder.gep(data, [values[1]]), kind.as_pointer()), align=8)
        limits = ir.Constant(kind, ir.Undefined)
        for lane in range(LANES):
            limits = builder.insert_element(limits, values[2], ir.IntType(32)(lane))
        bits = builder.bitcast(builder.fcmp_ordered("<=", numbers, limits), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(array, types.intp, types.float64), emit


@intrinsic
def _is_false(_typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        if not isinstance(getattr(value, "type", value), types.Boolean):
            return cgutils.false_bit
        kind = types.Optional(types.boolean)
        answer = context.make_helper(builder, kind, context.cast(builder, values[0], value, kind))
        return builder.and_(cgutils.as_bool_bit(builder, answer.valid), cgutils.is_null(builder, answer.data))

    return types.boolean(value), emit


COMPILED: dict[Callable[..., Any], Any] = {
    view: _view,
    room: _room,
    least: _least,
    lowest_bit: _lowest_bit,
    lanes_at_most: _lanes_at_most,
    is_false: _is_false,
}
