"""Where compiled loops are kept between runs. Asking does not start numba."""

import os
import sys
import zlib
from pathlib import Path

from platformdirs import user_cache_path

_PACKAGE = Path(__file__).parents[1]
_SOURCES = [
    *sorted(_PACKAGE.glob("*/compiled/*.py")),
    _PACKAGE / "runtime" / "jit.py",
    _PACKAGE / "classifiers" / "ties.py",
]
STAMP = f"{zlib.crc32(b''.join(source.read_bytes() for source in _SOURCES)):08x}"
"""Of all loops together, since each has those that it calls built in."""


def folders() -> list[Path]:
    """All are read, and the first that can be is written. So an image may hold them read-only."""
    if told := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(told) / "twcat"]
    return [_PACKAGE / "__pycache__", user_cache_path("numba") / "twcat"]


def file_stem(module: str, function: str) -> str:
    python = "{}{}".format(*sys.version_info)
    return f"{module.removeprefix('twcat.')}.{function}-{STAMP}.py{python}"


def find_cached_loop(module: str, function: str) -> Path | None:
    """The folder with an entry for this loop. That may be damaged, or for another processor."""
    name = f"{file_stem(module, function)}.nbi"
    return next((folder for folder in folders() if os.access(folder / name, os.R_OK)), None)
