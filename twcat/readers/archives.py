"""One view of a file, a folder or an archive: named members that can be opened.

Nothing is ever unpacked to disk, so no member's name or link can reach the file system.
"""

import bz2
import gzip
import io
import lzma
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from twcat.base import limits
from twcat.base.errors import TwcatError

Opener = Callable[[], io.BufferedReader]
STDIN = Path("-")

DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
# What operating systems and Spark leave beside the data.
_CLUTTER = re.compile(
    r"[.].*|~\$.*|__macosx|thumbs\.db|desktop\.ini"
    r"|_(success|(common_)?metadata|committed_\d+|started_\d+|temporary)",
    re.IGNORECASE | re.DOTALL,
)
_NOTE = re.compile(
    r"(.*[-_. ])?(read_?me|licen[cs]e|copying|citation|changelog)([-_. ].*)?"
    r"|(dataset_(infos?|dict)|state)\.json|cache-\w+\.arrow|.*\.(md|html?|pdf|py|ipynb|sh|names)",
    re.IGNORECASE,
)
_ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz")
# A zip with one of these is a spreadsheet or a document, whatever its name.
_OFFICE_MEMBERS = {"xl/workbook.xml", "[Content_Types].xml", "META-INF/manifest.xml", "mimetype"}
_DAMAGE = (EOFError, OSError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, eq=False)
class InputFile:
    name: PurePosixPath
    """The path inside the folder or archive, without a compression suffix."""
    place: str
    """How messages refer to it."""
    open: Opener
    reopens: bool = True
    """False for a pipe, which can be read once."""
    within: str = ""
    """The archive that holds it."""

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
def open_input_files(path: Path, nested: bool = False) -> Iterator[list[InputFile]]:
    """The files at `path`, without hidden ones. Read them in this order: a tar cannot seek back.

    Archives inside it are opened too, if it holds nothing else or if `nested` asks for that.
    """
    with ExitStack() as stack:
        if path == STDIN:
            members = [InputFile(PurePosixPath("-"), "standard input", _open_stdin, reopens=False)]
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
            members = [InputFile(PurePosixPath(path.name), str(path), _opener(path), reopens=False)]
        else:
            with explain_read_errors(str(path)):
                size = path.stat().st_size
                whole = _member(path.name, str(path), _opener(path), size)
                members = _contents(whole, size, stack, path)
        inner = [m for m in members if m.name.suffix.lower() in _ARCHIVE_SUFFIXES and m.reopens]
        is_all = 0 < len(inner) <= limits.INNER_ARCHIVES and (
            nested or all(member in inner or is_note(member.name) for member in members)
        )
        for archive in inner if is_all else ():
            with explain_read_errors(archive.place):
                size = _packed_size(archive, path)
                members.remove(archive)
                members += _contents(archive, size, stack)
        yield members


def check_not_nested(member: InputFile) -> None:
    if member.within and member.name.suffix.lower() in _ARCHIVE_SUFFIXES:
        raise TwcatError(
            f"{member.place} is an archive nested in another. Only two levels of nesting are "
            "opened, and the second only where it has no other data beside it. Unpack it first."
        )


def is_note(name: PurePosixPath) -> bool:
    """Whether it is what publishers put beside their data, such as a README."""
    return bool(_NOTE.fullmatch(name.name))


def without_compression(name: PurePosixPath) -> PurePosixPath:
    return name.with_suffix("") if name.suffix.lower() in (".gz", ".bz2", ".xz") else name


def visible_files(folder: Path) -> Iterator[Path]:
    seen = set()
    pending = [folder]
    while pending:
        current = pending.pop()
        if current.resolve() in seen:  # a link back to a parent
            continue
        seen.add(current.resolve())
        with explain_read_errors(str(current)):
            entries = sorted(entry for entry in current.iterdir() if not _is_clutter(entry.name))
        yield from (entry for entry in entries if entry.is_file())
        pending += reversed([entry for entry in entries if entry.is_dir()])


@contextmanager
def explain_read_errors(place: str) -> Iterator[None]:
    try:
        yield
    except (TwcatError, BrokenPipeError):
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


def decompressor(head: bytes) -> Callable[[Any], Any] | None:
    return next((opener for mark, opener in DECOMPRESSORS.items() if head.startswith(mark)), None)


def _contents(
    whole: InputFile, packed: int, stack: ExitStack, path: Path | None = None
) -> list[InputFile]:
    """The files in an archive, or the file itself. An archive inside another has no `path`."""
    if whole.name.suffix.lower() in (".xlsx", ".docx"):
        return [whole]
    with whole.open() as stream:
        head = stream.read(512)
    if head.startswith(b"PK\x03\x04"):
        archive = stack.enter_context(zipfile.ZipFile(path or stack.enter_context(whole.open())))
        if not _OFFICE_MEMBERS.isdisjoint(archive.namelist()):
            return [whole]
        entries: Iterator[tuple[str, int, Any]] = (
            (entry.filename, entry.file_size, partial(archive.open, entry))
            for entry in archive.infolist()
            if not entry.is_dir()
        )
    elif head[257:262] == b"ustar" or ".tar" in whole.name.suffixes or whole.name.suffix == ".tgz":
        unpacked_tar = stack.enter_context(whole.open())
        tar = stack.enter_context(tarfile.TarFile(fileobj=unpacked_tar))
        entries = ((e.name, e.size, partial(tar.extractfile, e)) for e in tar if e.isfile())
    else:
        return [whole]
    members, unpacked = [], 0
    for number, (name, size, opener) in enumerate(entries, 1):
        unpacked += size
        check_unpacked_size(whole.place, unpacked, packed)
        if number > limits.ARCHIVE_MEMBERS:
            raise TwcatError(
                f"{whole.place} holds over {limits.ARCHIVE_MEMBERS:,} files. Unpack it first."
            )
        parts = [part for part in name.replace("\\", "/").split("/") if part not in ("", ".", "..")]
        if parts and not any(map(_is_clutter, parts)):
            name_there = "/".join((*whole.name.parts[:-1], *parts))
            place = f"{whole.place}: {name}"
            members.append(_member(name_there, place, opener, min(size, packed), whole.place))
    return members


def _packed_size(inner: InputFile, outer: Path) -> int:
    """What it takes on disk, at most, so that nesting does not multiply the allowance."""
    return (outer if inner.within else Path(inner.place)).stat().st_size


def _opener(path: Path) -> Opener:
    return lambda: path.open("rb")


def _open_stdin() -> io.BufferedReader:
    return sys.stdin.buffer  # type: ignore[return-value]


def _is_clutter(name: str) -> bool:
    return bool(_CLUTTER.fullmatch(name))


def _member(name: str, place: str, opener: Opener, packed: int, within: str = "") -> InputFile:
    return InputFile(
        without_compression(PurePosixPath(name)),
        place,
        lambda: io.BufferedReader(_Unpacked(opener, place, packed), 65536),
        within=within,
    )


class _Unpacked(io.RawIOBase):
    """A member's bytes, decompressed if they are compressed, with clear errors and a size limit."""

    def __init__(self, opener: Opener, place: str, packed: int) -> None:
        self._place, self._packed = place, packed
        self._stack = ExitStack()
        with explain_read_errors(place):
            self._stream: Any = self._stack.enter_context(opener())
            self._raw = self._stream
            if decompress := decompressor(self._stream.peek(10)):
                self._stream = self._stack.enter_context(decompress(self._raw))

    def readinto(self, buffer: Any) -> int:
        with explain_read_errors(self._place):
            size = self._stream.readinto(buffer)
        self._check(self.tell())
        return size

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END and self._stream is not self._raw:
            scratch = bytearray(limits.MIB)
            while self.readinto(scratch):  # a decompressor would run to the end unchecked
                pass
        self._check(offset)
        with explain_read_errors(self._place):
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
