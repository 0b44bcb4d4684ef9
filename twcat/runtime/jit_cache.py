"""Where compiled loops are kept between runs. Importing this module does not start numba."""

import os
import sys
import zlib
from pathlib import Path

from platformdirs import user_cache_path

_PACKAGE = Path(__file__).parents[1]
_COMPILED_SOURCES = [
    *sorted(_PACKAGE.glob("*/compiled/*.py")),
    _PACKAGE / "runtime" / "jit.py",
    _PACKAGE / "classifiers" / "ties.py",
]
SOURCE_CHECKSUM = f"{zlib.crc32(b''.join(path.read_bytes() for path in _COMPILED_SOURCES)):08x}"
"""One checksum covers all loops, because a loop's machine code includes the loops that it calls."""


def cache_folders() -> list[Path]:
    """Return the folders that may hold numba's cached machine code, in order of preference.

    All of them are read, and the first writable one is written. So a container image may ship the
    code in a read-only folder.
    """
    if configured_folder := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(configured_folder) / "twcat"]
    return [_PACKAGE / "__pycache__", user_cache_path("numba") / "twcat"]


def file_stem(module: str, function: str) -> str:
    """Return the name, without extension, of the files that cache a numba function's code.

    The name changes with twcat's source and with the version of Python.
    """
    python_version = "{}{}".format(*sys.version_info)
    return f"{module.removeprefix('twcat.')}.{function}-{SOURCE_CHECKSUM}.py{python_version}"


def find_cached_loop(module: str, function: str) -> Path | None:
    """Return the first folder that has cached machine code for this numba function, or None.

    The file is not opened, so it may still be damaged or made for another processor.
    """
    index_file = f"{file_stem(module, function)}.nbi"
    readable = (folder for folder in cache_folders() if os.access(folder / index_file, os.R_OK))
    return next(readable, None)
