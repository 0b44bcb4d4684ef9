"""One view of a file, a folder or an archive: named members that can be opened.

Nothing is ever unpacked to disk, so no member's name or link can reach the file system.
"""

import bz2
import gzip
import io
import lzma
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from twcat import limits
from twcat.errors import TwcatError

Opener = Callable[[], io.BufferedReader]
STDIN = Path("-")

_DECOMPRESSORS: dict[tuple[bytes, ...], Callable[[IO[bytes]], Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ\x00",): lzma.open,
}
_CLUTTER = {"__macosx", "thumbs.db", "desktop.ini"}
_DAMAGE = (EOFError, OSError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True)
class Member:
    name: PurePosixPath
    """The path inside the folder or archive, without a compression suffix."""
    place: str
    """How messages refer to it."""
    open: Opener
    reopens: bool = True
    """False for a pipe, which can be read once."""

    def read(self, most: int = limits.DOCUMENT_CHARACTERS) -> bytes:
        with self.open() as stream:
            content = bytearray()
            while block := stream.read(limits.MIB):
                content += block
                if len(content) > most:
                    raise too_long(self.place, most)
        return bytes(content)


def too_long(place: str, most: int = limits.DOCUMENT_CHARACTERS) -> TwcatError:
    return TwcatError(
        f"{place} is longer than the limit of {most // limits.MIB} MiB. "
        "Split it into smaller parts."
    )


@contextmanager
def open_members(path: Path) -> Iterator[list[Member]]:
    """The files at `path`, without hidden ones. Read them in this order: a tar cannot seek back."""
    with ExitStack() as stack:
        if path == STDIN:
            members = [Member(PurePosixPath("-"), "standard input", _open_stdin, reopens=False)]
        elif path.is_dir():
            members = [
                _member(
                    file.relative_to(path).as_posix(), str(file), _opener(file), file.stat().st_size
                )
                for file in visible_files(path)
            ]
        elif not path.exists():
            raise TwcatError(f"{path} does not exist. Check the path.")
        elif not path.is_file():
            members = [Member(PurePosixPath(path.name), str(path), _opener(path), reopens=False)]
        else:
            with reading(str(path)):
                members = _file_members(path, stack)
        yield members


def visible_files(folder: Path) -> Iterator[Path]:
    seen = set()
    pending = [folder]
    while pending:
        current = pending.pop()
        if current.resolve() in seen:  # a link back to a parent
            continue
        seen.add(current.resolve())
        with reading(str(current)):
            entries = sorted(entry for entry in current.iterdir() if not _is_clutter(entry.name))
        yield from (entry for entry in entries if entry.is_file())
        pending += reversed([entry for entry in entries if entry.is_dir()])


@contextmanager
def reading(place: str) -> Iterator[None]:
    try:
        yield
    except TwcatError:
        raise
    # zipfile raises the last two for passwords, unknown methods, broken names and wild offsets.
    except (*_DAMAGE, RuntimeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise TwcatError(
            f"cannot read {place}: {reason}. Check that it is readable and whole, or copy it again."
        ) from error


def check_unpacked_size(place: str, unpacked: int, packed: int) -> None:
    most = min(
        limits.UNPACKED_BYTES, max(limits.UNPACKED_FREE_BYTES, packed * limits.UNPACKED_RATIO)
    )
    if unpacked > most:
        raise TwcatError(
            f"{place} unpacks to more than {most // limits.MIB:,} MiB, the limit for a file of its "
            "size. If you trust it, unpack it yourself and pass the result."
        )


def _file_members(path: Path, stack: ExitStack) -> list[Member]:
    packed = path.stat().st_size
    whole = _member(path.name, str(path), _opener(path), packed)
    if whole.name.suffix.lower() == ".xlsx":
        return [whole]
    with whole.open() as stream:
        head = stream.read(512)
    if head.startswith(b"PK\x03\x04"):
        archive = stack.enter_context(zipfile.ZipFile(path))
        if {"xl/workbook.xml", "META-INF/manifest.xml"} & set(archive.namelist()):
            return [whole]  # a spreadsheet by another name
        entries: Iterator[tuple[str, int, Any]] = (
            (entry.filename, entry.file_size, partial(archive.open, entry))
            for entry in archive.infolist()
            if not entry.is_dir()
        )
    elif head[257:262] == b"ustar" or ".tar" in path.suffixes or path.suffix == ".tgz":
        unpacked_tar = stack.enter_context(whole.open())
        tar = stack.enter_context(tarfile.TarFile(fileobj=unpacked_tar))
        entries = ((e.name, e.size, partial(tar.extractfile, e)) for e in tar if e.isfile())
    else:
        return [whole]
    members, unpacked = [], 0
    for number, (name, size, opener) in enumerate(entries, 1):
        unpacked += size
        check_unpacked_size(str(path), unpacked, packed)
        if number > limits.ARCHIVE_MEMBERS:
            raise TwcatError(
                f"{path} holds over {limits.ARCHIVE_MEMBERS:,} files. Unpack it first."
            )
        parts = [part for part in name.replace("\\", "/").split("/") if part not in ("", ".", "..")]
        if parts and not any(map(_is_clutter, parts)):
            members.append(_member("/".join(parts), f"{path}: {name}", opener, min(size, packed)))
    return members


def _opener(path: Path) -> Opener:
    return lambda: path.open("rb")


def _open_stdin() -> io.BufferedReader:
    return io.BufferedReader(sys.stdin.buffer, 65536)  # type: ignore[arg-type]


def _is_clutter(name: str) -> bool:
    return name.startswith((".", "~$")) or name.casefold() in _CLUTTER


def _member(name: str, place: str, opener: Opener, packed: int) -> Member:
    path = PurePosixPath(name)
    bare = path.with_suffix("") if path.suffix.lower() in (".gz", ".bz2", ".xz") else path
    return Member(bare, place, lambda: io.BufferedReader(_Unpacked(opener, place, packed), 65536))


class _Unpacked(io.RawIOBase):
    """A member's bytes, decompressed if they are compressed, with clear errors and a size limit."""

    def __init__(self, opener: Opener, place: str, packed: int) -> None:
        self._place, self._packed = place, packed
        self._stack = ExitStack()
        with reading(place):
            self._stream: Any = self._stack.enter_context(opener())
            self._raw = self._stream
            head = self._stream.peek(10)
            for signatures, decompress in _DECOMPRESSORS.items():
                if head.startswith(signatures):
                    self._stream = self._stack.enter_context(decompress(self._raw))

    def readinto(self, buffer: Any) -> int:
        with reading(self._place):
            size = self._stream.readinto(buffer)
        self._check(self.tell())
        return size

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END and self._stream is not self._raw:
            scratch = bytearray(limits.MIB)
            while self.readinto(scratch):  # a decompressor would run to the end unchecked
                pass
        self._check(offset)
        with reading(self._place):
            return self._stream.seek(offset, whence)

    def tell(self) -> int:
        return self._stream.tell()

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        self._stack.close()
        super().close()

    def _check(self, position: int) -> None:
        if self._stream is not self._raw:
            check_unpacked_size(self._place, position, self._packed)
