"""The cache of intermediate results: one checksummed file per entry, named by its inputs' hash."""

import hashlib
import io
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from twcat.base.progress import log
from twcat.storage.bundles import pack_bundle, unpack_bundle
from twcat.storage.files import (
    atomic_write,
    check_writable,
    explain_write_errors,
    remove_partial_files,
)

CacheEntry = dict[str, Any]
"""Arrays, sparse matrices and JSON values, by name."""
STAGES = ("preprocess", "statistics", "train", "vectors")
LIBRARIES = (
    "numba", "numpy", "python-calamine", "regex", "scikit-learn", "scipy",
    "snowballstemmer", "stop-words",
)  # fmt: skip
_MAGIC_BYTES = b"twcat cache 1\n"
_ENTRY_FILE_NAME = re.compile(r"[0-9a-f]{64}\.twcat-cache")
# A change to the code in any of these folders can change a cached value.
_FOLDERS_THAT_COMPUTE = (
    "base",
    "storage",
    "runtime",
    "readers",
    "corpora",
    "text",
    "encoders",
    "weighting",
    "classifiers",
    "config",
    "experiment",
    "execution",
    "model",
    "training",
)


@cache
def library_versions() -> dict[str, str]:
    """Return the installed version of each library that can affect a result."""
    return {name: version(name) for name in LIBRARIES}


@cache
def source_digest() -> str:
    """Return the SHA-256 of those source files of twcat that can affect a result."""
    package = Path(__file__).parents[1]
    files = [
        *package.glob("*.py"),
        *(file for name in _FOLDERS_THAT_COMPUTE for file in (package / name).rglob("*.py")),
    ]
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in sorted(files))).hexdigest()


def digest(*parts: Any) -> str:
    """Return a SHA-256 of the arguments, which may be settings objects, arrays or JSON values."""

    def to_json(part: Any) -> Any:
        if hasattr(part, "model_dump"):
            return part.model_dump()
        content = part.ravel().view("u1")  # a view of the bytes avoids copying a large array
        return [part.dtype.str, part.shape, hashlib.sha256(content).hexdigest()]

    return hashlib.sha256(json.dumps(parts, default=to_json, sort_keys=True).encode()).hexdigest()


def cache_key(*parts: Any) -> str:
    """Return a hash of the arguments that also changes with twcat's code and its libraries."""
    return digest(source_digest(), library_versions(), *parts)


@dataclass(frozen=True)
class Cache:
    """A folder of entries, with a subfolder for each stage of the pipeline.

    Entries are written atomically and never change, so runs can share a cache without locks.
    """

    folder: Path | None
    """None turns the cache off."""

    def prepare(self) -> None:
        """Check that the cache's folders can be written, and raise `RunError` if one cannot."""
        if self.folder:
            for stage in STAGES:
                check_writable(self._stage_folder(stage))

    def get(self, stage: str, key: str) -> CacheEntry | None:
        """Return the dict of arrays and values stored under `key`, or None if missing or damaged.

        `stage` is the step of the pipeline that stored it, such as "preprocess" or "train".
        """
        if self.folder is None:
            return None
        path = self._entry_path(stage, key)
        try:
            content = path.read_bytes()
        except OSError:
            return None
        header_size = len(_checksum_header(key, b""))
        bundle = content[header_size:]
        if content[:header_size] != _checksum_header(key, bundle):
            log.warning("The cache entry %s is damaged and will be recomputed.", path)
            return None
        return unpack_bundle(io.BytesIO(bundle))

    def put(self, stage: str, key: str, values: Mapping[str, Any]) -> None:
        """Store a dict of arrays and JSON values under `key`, unless the cache is turned off.

        `stage` is the step of the pipeline that computed it, such as "preprocess" or "train".
        """
        if self.folder is not None:
            bundle = pack_bundle(values)
            with atomic_write(self._entry_path(stage, key)) as stream:
                stream.write(_checksum_header(key, bundle) + bundle)

    def keys(self, stage: str, prefix: str) -> list[str]:
        """Return the sorted keys of the stored entries that start with `prefix`.

        `stage` is the step of the pipeline whose entries are searched, such as "train".
        """
        paths = self._entry_paths(stage) if self.folder else ()
        return sorted(path.stem for path in paths if path.name.startswith(prefix))

    def usage(self) -> dict[str, tuple[int, int]]:
        """Return (number of entries, total bytes) for each stage of the pipeline, by its name."""
        usage = {}
        for stage in STAGES:
            sizes = [path.stat().st_size for path in self._entry_paths(stage)]
            usage[stage] = (len(sizes), sum(sizes))
        return usage

    def clear(self) -> int:
        """Delete twcat's entries and no other files, and return how many were deleted."""
        n_removed = 0
        for stage in STAGES:
            for path in list(self._entry_paths(stage)):
                with explain_write_errors(path):
                    path.unlink(missing_ok=True)
                n_removed += 1
            remove_partial_files(self._stage_folder(stage))
            with suppress(OSError):
                self._stage_folder(stage).rmdir()
        return n_removed

    def _stage_folder(self, stage: str) -> Path:
        """Return the subfolder for the entries of one step of the pipeline, such as "train"."""
        assert self.folder is not None
        return self.folder / f"twcat-{stage}"

    def _entry_path(self, stage: str, key: str) -> Path:
        """Return the path of the file that stores `key`, whether or not it exists.

        `stage` is the step of the pipeline that the entry belongs to, such as "train".
        """
        return self._stage_folder(stage) / f"{key}.twcat-cache"

    def _entry_paths(self, stage: str) -> Iterator[Path]:
        """Yield the path of each cache file of one step of the pipeline, such as "train".

        Files that twcat did not write are skipped.
        """
        paths = self._stage_folder(stage).glob("*")
        return (path for path in paths if _ENTRY_FILE_NAME.fullmatch(path.name))


def _checksum_header(key: str, bundle: bytes) -> bytes:
    """Return the bytes that start a cache file: a marker, and a checksum of `key` and `bundle`.

    `bundle` is the content that follows. The key is included so that an intact entry under another
    entry's name is noticed.
    """
    checksum = hashlib.sha256(key.encode())
    checksum.update(bundle)
    return _MAGIC_BYTES + checksum.digest()
