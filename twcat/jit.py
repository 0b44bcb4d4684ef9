"""The one way in which twcat compiles a loop, and hands it a sparse matrix."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic
from scipy.sparse import csr_matrix

Arrays = tuple[np.ndarray, np.ndarray, np.ndarray]

_PACKAGE = Path(__file__).parent
_SOURCES = [
    *sorted(_PACKAGE.glob("*/compiled/*.py")),
    Path(__file__),
    _PACKAGE / "classifiers" / "ties.py",
]
_STAMP = zlib.crc32(b"".join(source.read_bytes() for source in _SOURCES))


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Without fast-math, so that every processor adds in the same order and gets the same bits."""
    # numba's cache watches only a loop's own file. The name makes it notice the others too.
    function.__qualname__ += f"_{_STAMP:08x}"
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache folder is writable
        return numba.njit(**options)(function)


def arrays(matrix: csr_matrix) -> Arrays:
    """Row starts, columns and values. Unsigned indices spare numba its check for negative ones."""
    starts, columns = (
        np.asarray(a, np.int32).view(np.uint32) for a in (matrix.indptr, matrix.indices)
    )
    return starts, columns, matrix.data


@intrinsic
def prefetch(_typing: Any, array: Any, offset: Any) -> Any:
    """Start loading the cache line at a flat offset, and go on without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        byte, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), byte)
        builder.call(function, [address, number(0), number(3), number(1)])  # read, keep, data

    return numba.types.void(array, numba.types.intp), emit
