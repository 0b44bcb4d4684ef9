"""The one way in which twcat compiles a loop, and hands it a sparse matrix."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from scipy.sparse import csr_matrix

Arrays = tuple[np.ndarray, np.ndarray, np.ndarray]

_PACKAGE = Path(__file__).parent
_SOURCES = [*sorted(_PACKAGE.glob("*/compiled/*.py")), _PACKAGE / "classifiers" / "ties.py"]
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
