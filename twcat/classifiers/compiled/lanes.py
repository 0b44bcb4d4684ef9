"""Explicit vector arithmetic for numba: one cache line of floats as one value.

LLVM does not vectorise an arg-max or a short inner loop by itself. It lowers these operations to
whatever the processor has. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LINE_BYTES = 64
HALF_SCALE = 2.0**112
"""Not every processor converts float16. Its bits, moved into a float32, are too small by this."""
_HALF_BITS = 0x8FFFE000 - 2**32
_INDEX = ir.IntType(32)


def aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """An array that starts on a cache line, so that no load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + LINE_BYTES, dtype=np.uint8)
    start = -memory.ctypes.data % LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


class Lanes(types.Type):
    def __init__(self, dtype: Any, count: int | None = None) -> None:
        self.dtype = dtype
        self.count = count or LINE_BYTES * 8 // dtype.bitwidth
        super().__init__(name=f"Lanes({dtype}, {self.count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = context.get_value_type(signature.return_type)
    return builder.load(_address(context, builder, signature, arguments, vector), align=4)


def _splat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector = context.get_value_type(signature.return_type)
    first = builder.insert_element(vector(ir.Undefined), arguments[0], _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, vector.count)(None))


@intrinsic
def load(_typing: Any, array: Any, offset: Any) -> Any:
    """The lanes that start at a flat offset of a contiguous array."""
    return Lanes(array.dtype)(array, types.intp), _load


@intrinsic
def load_as(_typing: Any, array: Any, offset: Any, like: Any) -> Any:
    """As many lanes as the tuple `like` has items. A tuple's length is known when compiling."""
    return Lanes(array.dtype, len(like))(array, types.intp, like), _load


@intrinsic
def load_widened(_typing: Any, array: Any, offset: Any) -> Any:
    """As many float32 as make one line of float64."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = context.get_value_type(signature.return_type)
        narrow = ir.VectorType(ir.FloatType(), wide.count)
        address = _address(context, builder, signature, arguments, narrow)
        return builder.fpext(builder.load(address, align=4), wide)

    return Lanes(types.float64)(array, types.intp), emit


@intrinsic
def load_halves(_typing: Any, array: Any, offset: Any) -> Any:
    """As many float16 as make one line of float64, divided by `HALF_SCALE`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = context.get_value_type(signature.return_type)
        halves, words, singles = (
            ir.VectorType(kind, wide.count) for kind in (ir.IntType(16), _INDEX, ir.FloatType())
        )
        address = _address(context, builder, signature, arguments, halves)
        bits = builder.sext(builder.load(address, align=4), words)
        bits = builder.and_(
            builder.shl(bits, words([13] * wide.count)), words([_HALF_BITS] * wide.count)
        )
        return builder.fpext(builder.bitcast(bits, singles), wide)

    return Lanes(types.float64)(array, types.intp), emit


@intrinsic
def half(_typing: Any, cell: Any) -> Any:
    """The float16 in the upper bits of a uint32, divided by `HALF_SCALE`."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        bits = builder.and_(builder.ashr(arguments[0], _INDEX(3)), _INDEX(_HALF_BITS))
        return builder.bitcast(bits, ir.FloatType())

    return types.float32(types.uint32), emit


@intrinsic
def store(_typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, arguments[2].type)
        builder.store(arguments[2], address, align=4)

    return types.void(array, types.intp, Lanes(array.dtype, lanes.count)), emit


@intrinsic
def splat(_typing: Any, value: Any) -> Any:
    """One value in every lane."""
    return Lanes(value)(value), _splat


@intrinsic
def splat_as(_typing: Any, value: Any, like: Any) -> Any:
    """See `load_as`."""
    return Lanes(value, len(like))(value, like), _splat


@intrinsic
def lane(_typing: Any, lanes: Any, index: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return lanes.dtype(lanes, types.intp), emit


@intrinsic
def if_greater(_typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then if left > right else otherwise`, lane by lane."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return left(left, right, then, otherwise), emit


@intrinsic
def any_greater(_typing: Any, left: Any, right: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(left.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(left, right), emit


def _define(python_operator: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_typing: Any, left: Any, right: Any) -> Any:
        return left(left, right), lambda _c, builder, _s, both: getattr(builder, instruction)(*both)

    @overload(python_operator)
    def implement(left, right):  # type: ignore[no-untyped-def]  # must match the lambda's
        if isinstance(left, Lanes) and left == right:
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
