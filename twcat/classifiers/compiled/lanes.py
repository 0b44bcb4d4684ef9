"""Give numba explicit SIMD arithmetic, with a cache line of floats as one value.

Such a value is a vector of lanes, and each lane holds one number. LLVM does not vectorise an
arg-max or a short inner loop by itself, but it translates these operations to whatever the
processor has. Nothing here checks bounds. In each intrinsic, `_typing` is supplied by numba, and
callers pass only the other arguments.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

CACHE_LINE_BYTES = 64
FLOAT16_SCALE = 2.0**112
"""A float16 whose bits are moved into a float32 comes out too small by this factor.

The bits are moved by hand because not every processor can convert float16.
"""
_FLOAT16_MASK = 0x8FFFE000 - 2**32
_INT32 = ir.IntType(32)


def allocate_aligned_zeros(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Return an array of zeros that starts on a cache line, so that no load straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE_BYTES, dtype=np.uint8)
    start = -memory.ctypes.data % CACHE_LINE_BYTES
    return memory[start : start + size].view(dtype).reshape(shape)


class Lanes(types.Type):
    """The numba type of a SIMD vector of `count` numbers, by default one cache line of them."""

    def __init__(self, dtype: Any, count: int | None = None) -> None:
        """Define the numba type of a SIMD vector of `count` numbers, or else of 64 bytes."""
        self.dtype = dtype
        self.count = count or CACHE_LINE_BYTES * 8 // dtype.bitwidth
        super().__init__(name=f"Lanes({dtype}, {self.count})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    """The rule by which numba represents a `Lanes` value as an LLVM vector."""

    def __init__(self, manager: Any, lanes: Lanes) -> None:
        """Tell numba to store the SIMD vector type `lanes` as an LLVM vector of the same size."""
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


def _emit_address(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any) -> Any:
    """Emit LLVM code for the address of an array element, and return that pointer.

    `arguments` starts with the array and the element's flat index. The pointer is cast so that a
    whole SIMD vector of the LLVM type `vector` can be loaded or stored there. The other parameters
    are those of every numba code generator.
    """
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


def _emit_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit LLVM code that loads consecutive array elements as a SIMD vector, and return the vector.

    `arguments` starts with the array and the flat index of the first element.
    """
    vector = context.get_value_type(signature.return_type)
    return builder.load(_emit_address(context, builder, signature, arguments, vector), align=4)


def _emit_splat(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit LLVM code for a SIMD vector whose elements all equal `arguments[0]`, and return it."""
    vector = context.get_value_type(signature.return_type)
    first = builder.insert_element(vector(ir.Undefined), arguments[0], _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, vector.count)(None))


@intrinsic
def load(_typing: Any, array: Any, offset: Any) -> Any:
    """Return the 64 bytes of a contiguous array from the flat index `offset` on, as a SIMD vector.

    This is a numba intrinsic, called in compiled code as `load(array, offset)`.
    """
    return Lanes(array.dtype)(array, types.intp), _emit_load


@intrinsic
def load_like(_typing: Any, array: Any, offset: Any, like: Any) -> Any:
    """Return `len(like)` elements of an array from the flat index `offset` on, as a SIMD vector.

    This is a numba intrinsic, called in compiled code as `load_like(array, offset, like)`. The
    tuple `like` gives the width because its length is known at compile time.
    """
    return Lanes(array.dtype, len(like))(array, types.intp, like), _emit_load


@intrinsic
def load_widened(_typing: Any, array: Any, offset: Any) -> Any:
    """Return eight float32 values from the flat index `offset` on, as a SIMD vector of float64.

    This is a numba intrinsic, called in compiled code as `load_widened(array, offset)`.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit LLVM code that loads eight float32 values, and return them as a float64 vector."""
        wide = context.get_value_type(signature.return_type)
        narrow = ir.VectorType(ir.FloatType(), wide.count)
        address = _emit_address(context, builder, signature, arguments, narrow)
        return builder.fpext(builder.load(address, align=4), wide)

    return Lanes(types.float64)(array, types.intp), emit


@intrinsic
def load_float16(_typing: Any, array: Any, offset: Any) -> Any:
    """Return eight float16 values from the flat index `offset` on, as a SIMD vector of float64.

    The values come out divided by `FLOAT16_SCALE` (2¹¹²), which the caller must make up for. This
    is a numba intrinsic, called in compiled code as `load_float16(array, offset)`.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Emit LLVM code that loads eight float16 values, and return them as a float64 vector.

        Each value's bits are moved into a float32 by hand, which divides the value by 2¹¹².
        """
        wide = context.get_value_type(signature.return_type)
        halves = ir.VectorType(ir.IntType(16), wide.count)
        words = ir.VectorType(_INT32, wide.count)
        singles = ir.VectorType(ir.FloatType(), wide.count)
        address = _emit_address(context, builder, signature, arguments, halves)
        bits = builder.sext(builder.load(address, align=4), words)
        bits = builder.shl(bits, words([13] * wide.count))
        bits = builder.and_(bits, words([_FLOAT16_MASK] * wide.count))
        return builder.fpext(builder.bitcast(bits, singles), wide)

    return Lanes(types.float64)(array, types.intp), emit


@intrinsic
def unpack_float16(_typing: Any, cell: Any) -> Any:
    """Return the float16 that is stored in the upper 16 bits of the uint32 `cell`, as a float32.

    The value comes out divided by `FLOAT16_SCALE` (2¹¹²), which the caller must make up for. This
    is a numba intrinsic, called in compiled code as `unpack_float16(cell)`.
    """

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        """Emit LLVM code that moves a uint32's upper half, a float16, into a float32."""
        bits = builder.and_(builder.ashr(arguments[0], _INT32(3)), _INT32(_FLOAT16_MASK))
        return builder.bitcast(bits, ir.FloatType())

    return types.float32(types.uint32), emit


@intrinsic
def store(_typing: Any, array: Any, offset: Any, lanes: Any) -> Any:
    """Write the SIMD vector `lanes` into a contiguous array, from the flat index `offset` on.

    This is a numba intrinsic, called in compiled code as `store(array, offset, lanes)`.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        """Emit LLVM code that writes a SIMD vector. `arguments` is (array, index, vector)."""
        address = _emit_address(context, builder, signature, arguments, arguments[2].type)
        builder.store(arguments[2], address, align=4)

    return types.void(array, types.intp, Lanes(array.dtype, lanes.count)), emit


@intrinsic
def splat(_typing: Any, value: Any) -> Any:
    """Return a SIMD vector of 64 bytes whose elements all equal `value`.

    This is a numba intrinsic, called in compiled code as `splat(value)`.
    """
    return Lanes(value)(value), _emit_splat


@intrinsic
def splat_like(_typing: Any, value: Any, like: Any) -> Any:
    """Return a SIMD vector of `len(like)` elements that all equal `value`.

    This is a numba intrinsic, called in compiled code as `splat_like(value, like)` with a tuple.
    """
    return Lanes(value, len(like))(value, like), _emit_splat


@intrinsic
def get_lane(_typing: Any, lanes: Any, index: Any) -> Any:
    """Return element number `index` of the SIMD vector `lanes`.

    This is a numba intrinsic, called in compiled code as `get_lane(lanes, index)`.
    """

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        """Emit LLVM code that reads one element of a vector. `arguments` is (vector, index)."""
        return builder.extract_element(*arguments)

    return lanes.dtype(lanes, types.intp), emit


@intrinsic
def if_greater(_typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Return `np.where(left > right, then, otherwise)` for four SIMD vectors.

    This is a numba intrinsic, so compiled code calls it without `_typing`.
    """

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        """Emit LLVM code for `np.where(a > b, c, d)`, where `arguments` is (a, b, c, d)."""
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return left(left, right, then, otherwise), emit


@intrinsic
def any_greater(_typing: Any, left: Any, right: Any) -> Any:
    """Return `(left > right).any()` for two SIMD vectors.

    This is a numba intrinsic, so compiled code calls it without `_typing`.
    """

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        """Emit LLVM code for `(a > b).any()`, where `arguments` is the two vectors (a, b)."""
        bits = builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(left.count))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(left, right), emit


def _define_operator(python_operator: Callable[..., Any], instruction: str) -> None:
    """Make a Python operator work on two SIMD vectors, through the named LLVM instruction."""

    @intrinsic
    def apply(_typing: Any, left: Any, right: Any) -> Any:
        """Return the result of an arithmetic operator, such as +, on two SIMD vectors.

        This is a numba intrinsic, so compiled code calls it without `_typing`.
        """

        def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            """Emit the LLVM instruction, such as `fadd`, for the two vectors in `arguments`."""
            return getattr(builder, instruction)(*arguments)

        return left(left, right), emit

    # numba needs this function's signature to match the lambda's, so it has no annotations.
    @overload(python_operator)
    def implement(left, right):  # type: ignore[no-untyped-def]
        """Give numba the function that applies an arithmetic operator to two SIMD vectors.

        `left` and `right` are the operands' types. Return None unless they are the same vector
        type.
        """
        if isinstance(left, Lanes) and left == right:
            return lambda left, right: apply(left, right)
        return None


_define_operator(operator.add, "fadd")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
