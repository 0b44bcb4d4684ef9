"""The cache: one checksummed file per entry, named by all that went into it."""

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

STAGES = ("preprocess", "statistics", "train", "vectors")
LIBRARIES = (
    "numba", "numpy", "python-calamine", "regex", "scikit-learn", "scipy",
    "snowballstemmer", "stop-words",
)  # fmt: skip
_MAGIC = b"twcat cache 1\n"
_ENTRY_NAME = re.compile(r"[0-9a-f]{64}\.twcat-cache")
# The folders whose code can change a cached value.
_COMPUTING = (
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
    return {name: version(name) for name in LIBRARIES}


@cache
def source_digest() -> str:
    package = Path(__file__).parents[1]
    files = [
        *package.glob("*.py"),
        *(file for name in _COMPUTING for file in (package / name).rglob("*.py")),
    ]
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in sorted(files))).hexdigest()


def digest(*parts: Any) -> str:
    """Of settings, arrays and plain values."""

    def plain(part: Any) -> Any:
        if hasattr(part, "model_dump"):
            return part.model_dump()
        content = part.ravel().view("u1")  # without a copy
        return [part.dtype.str, part.shape, hashlib.sha256(content).hexdigest()]

    return hashlib.sha256(json.dumps(parts, default=plain, sort_keys=True).encode()).hexdigest()


def cache_key(*parts: Any) -> str:
    return digest(source_digest(), library_versions(), *parts)


@dataclass(frozen=True)
class Cache:
    """Entries are written atomically and never change, so runs can share a cache without locks."""

    folder: Path | None
    """None turns the cache off."""

    def prepare(self) -> None:
        for stage in STAGES if self.folder else ():
            check_writable(self._stage_folder(stage))

    def get(self, stage: str, key: str) -> dict[str, Any] | None:
        if self.folder is None:
            return None
        try:
            content = self._path(stage, key).read_bytes()
        except OSError:
            return None
        seal_size = len(_seal(key, b""))
        bundle = content[seal_size:]
        if content[:seal_size] != _seal(key, bundle):
            log.warning(
                "The cache entry %s is damaged and will be recomputed.", self._path(stage, key)
            )
            return None
        return unpack_bundle(io.BytesIO(bundle))

    def put(self, stage: str, key: str, values: Mapping[str, Any]) -> None:
        if self.folder is not None:
            bundle = pack_bundle(values)
            with atomic_write(self._path(stage, key)) as stream:
                stream.write(_seal(key, bundle) + bundle)

    def keys(self, stage: str, prefix: str) -> list[str]:
        found = self._entries(stage) if self.folder else ()
        return sorted(path.stem for path in found if path.name.startswith(prefix))

    def usage(self) -> dict[str, tuple[int, int]]:
        """Entries and bytes, by stage."""
        sizes = {stage: [path.stat().st_size for path in self._entries(stage)] for stage in STAGES}
        return {stage: (len(of_stage), sum(of_stage)) for stage, of_stage in sizes.items()}

    def _entries(self, stage: str) -> Iterator[Path]:
        return (
            path for path in self._stage_folder(stage).glob("*") if _ENTRY_NAME.fullmatch(path.name)
        )

    def clear(self) -> int:
        """Remove twcat's entries and nothing else. Returns their number."""
        removed = 0
        for stage in STAGES:
            for path in list(self._entries(stage)):
                with explain_write_errors(path):
                    path.unlink(missing_ok=True)
                removed += 1
            remove_partial_files(self._stage_folder(stage))
            with suppress(OSError):
                self._stage_folder(stage).rmdir()
        return removed

    def _stage_folder(self, stage: str) -> Path:
        assert self.folder is not None
        return self.folder / f"twcat-{stage}"

    def _path(self, stage: str, key: str) -> Path:
        return self._stage_folder(stage) / f"{key}.twcat-cache"


def _seal(key: str, bundle: bytes) -> bytes:
    """Covers the key too, so that a whole entry under another's name is noticed."""
    checksum = hashlib.sha256(key.encode())
    checksum.update(bundle)
    return _MAGIC + checksum.digest()
