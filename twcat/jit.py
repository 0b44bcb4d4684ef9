"""The one way in which twcat compiles a loop."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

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
