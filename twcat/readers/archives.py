"""Present a file, a folder, an archive or a pipe as a list of files that can be opened.

Nothing is ever unpacked to disk, so no name or link in an archive can reach the file system.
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

# The keys are the bytes that each compressed format starts with.
DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
# Operating systems and Spark leave these files beside the data.
_SYSTEM_FILE = re.compile(
    r"[.].*|~\$.*|__macosx|thumbs\.db|desktop\.ini"
    r"|_(success|(common_)?metadata|committed_\d+|started_\d+|temporary)",
    re.IGNORECASE | re.DOTALL,
)
_AUXILIARY_FILE = re.compile(
    r"(.*[-_. ])?(read_?me|licen[cs]e|copying|citation|changelog)([-_. ].*)?"
    r"|(dataset_(infos?|dict)|state)\.json|cache-\w+\.arrow|.*\.(md|html?|pdf|py|ipynb|sh|names)",
    re.IGNORECASE,
)
_ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz")
# A zip with one of these entries is a spreadsheet or a document, whatever its name.
_OFFICE_ENTRIES = {"xl/workbook.xml", "[Content_Types].xml", "META-INF/manifest.xml", "mimetype"}
_READ_ERRORS = (EOFError, OSError, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, eq=False)
class InputFile:
    """One file of the input: on disk, inside an archive, or a pipe."""

    name: PurePosixPath
    """This is the path inside the folder or archive, without a compression suffix."""
    source_name: str
    """Messages refer to the file by this name."""
    open: Opener
    """Calling this returns a stream of the file's bytes."""
    can_reopen: bool = True
    """This is False for a pipe, which can be read only once."""
    archive_name: str = ""
    """This names the archive that holds the file. It is empty for a file outside any archive."""

    def read(self, max_bytes: int = limits.DOCUMENT_CHARACTERS) -> bytes:
        """Return the file's bytes. Raise TwcatError if there are more than `max_bytes`."""
        with self.open() as stream:
            content = bytearray()
            while block := stream.read(limits.MIB):
                content += block
                if len(content) > max_bytes:
                    raise make_too_long_error(self.source_name, max_bytes)
        return bytes(content)


def make_too_long_error(source_name: str, limit: int = limits.DOCUMENT_CHARACTERS) -> TwcatError:
    """Return the error for a file, line or document with more than `limit` bytes or characters."""
    return TwcatError(
        f"{source_name} is longer than the limit of {limit // limits.MIB} MiB. "
        "Split it into smaller parts."
    )


@contextmanager
def open_input_files(path: Path, nested: bool = False) -> Iterator[list[InputFile]]:
    """Yield the list of files in a file, folder, archive or pipe, leaving out hidden ones.

    Read the files in the order of the list, because a tar archive cannot seek back. Archives
    inside `path` are replaced by their contents if `path` holds no other data, or if `nested` is
    true. Raise TwcatError if the path is missing or unreadable.
    """
    with ExitStack() as stack:
        files = _list_files(path, stack)
        inner_archives = [file for file in files if _has_archive_suffix(file) and file.can_reopen]
        opens_inner_archives = 0 < len(inner_archives) <= limits.INNER_ARCHIVES and (
            nested or all(file in inner_archives or is_auxiliary_file(file.name) for file in files)
        )
        if opens_inner_archives:
            for archive in inner_archives:
                with explain_read_errors(archive.source_name):
                    packed_size = _get_size_on_disk(archive, path)
                    files.remove(archive)
                    files += _expand_archive(archive, packed_size, stack)
        yield files


def check_not_nested(file: InputFile) -> None:
    """Raise TwcatError if the file is an archive that was left unopened inside another archive."""
    if file.archive_name and _has_archive_suffix(file):
        raise TwcatError(
            f"{file.source_name} is another archive, where a data file was expected. Unpack the "
            "archives yourself until you reach the data files, and pass those files instead."
        )


def is_auxiliary_file(name: PurePosixPath) -> bool:
    """Return whether the name is that of a README, licence, script or other non-data file."""
    return bool(_AUXILIARY_FILE.fullmatch(name.name))


def strip_compression_suffix(name: PurePosixPath) -> PurePosixPath:
    """Return the name without a final `.gz`, `.bz2` or `.xz`."""
    return name.with_suffix("") if name.suffix.lower() in (".gz", ".bz2", ".xz") else name


@contextmanager
def explain_read_errors(source_name: str) -> Iterator[None]:
    """Turn I/O and decompression errors in the block into a TwcatError that names the source."""
    try:
        yield
    except (TwcatError, BrokenPipeError):
        raise
    # zipfile raises the last two for passwords, unknown methods, broken names and invalid offsets.
    except (*_READ_ERRORS, RuntimeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error).rstrip(".")
        raise TwcatError(
            f"cannot read {source_name}: {reason}. Check that the file is readable and complete, "
            "or copy it again."
        ) from error


def check_unpacked_size(source_name: str, unpacked_size: int, packed_size: int) -> None:
    """Raise TwcatError if a file unpacks to so many bytes that it may be a decompression bomb.

    `unpacked_size` is the bytes it unpacks to, and the limit depends on `packed_size`, its bytes on
    disk. `source_name` names the data in messages.
    """
    allowance = max(limits.UNPACKED_FREE_BYTES, packed_size * limits.UNPACKED_RATIO)
    limit = min(limits.UNPACKED_BYTES, allowance)
    if unpacked_size > limit:
        raise TwcatError(
            f"{source_name} unpacks to more than {limit // limits.MIB:,} MiB, the limit for a file "
            "of its size. If you trust it, unpack it yourself and pass the result."
        )


def find_decompressor(head: bytes) -> Callable[[Any], Any] | None:
    """Return the function, such as `gzip.open`, for data that starts with `head`, or None."""
    for signature, decompressor in DECOMPRESSORS.items():
        if head.startswith(signature):
            return decompressor
    return None


def _list_files(path: Path, stack: ExitStack) -> list[InputFile]:
    """Return the files at `path`, without opening inner archives. `stack` closes what is opened."""
    if path == STDIN:
        return [InputFile(PurePosixPath("-"), "standard input", _open_stdin, can_reopen=False)]
    if path.is_dir():
        return [
            _make_input_file(
                file.relative_to(path).as_posix(),
                str(file),
                _make_opener(file),
                file.stat().st_size,
            )
            for file in _walk_folder(path)
        ]
    if not path.exists():
        raise TwcatError(f"{path} does not exist. Check the path.")
    if not path.is_file():  # It is a named pipe or a device.
        name = PurePosixPath(path.name)
        return [InputFile(name, str(path), _make_opener(path), can_reopen=False)]
    with explain_read_errors(str(path)):
        size = path.stat().st_size
        file = _make_input_file(path.name, str(path), _make_opener(path), size)
        return _expand_archive(file, size, stack, path)


def _walk_folder(folder: Path) -> Iterator[Path]:
    """Yield the files in a folder and its subfolders, sorted, without hidden and system files."""
    visited = set()
    pending = [folder]
    while pending:
        current = pending.pop()
        if current.resolve() in visited:  # A link may lead back to a parent.
            continue
        visited.add(current.resolve())
        with explain_read_errors(str(current)):
            entries = sorted(path for path in current.iterdir() if not _is_system_file(path.name))
        yield from (entry for entry in entries if entry.is_file())
        pending += reversed([entry for entry in entries if entry.is_dir()])


def _expand_archive(
    file: InputFile, packed_size: int, stack: ExitStack, path: Path | None = None
) -> list[InputFile]:
    """Return the files inside a zip or tar archive, or `[file]` if it is not an archive.

    `packed_size` is the archive's bytes on disk, which limit how much it may unpack to. `path` is
    its location on disk, or None for an archive inside another. `stack` closes the archive. Raise
    TwcatError if the archive is over the limits on size or number of files.
    """
    entries = _open_archive_entries(file, stack, path)
    if entries is None:
        return [file]
    files = []
    unpacked_size = 0
    for number, (name, size, opener) in enumerate(entries, 1):
        unpacked_size += size
        check_unpacked_size(file.source_name, unpacked_size, packed_size)
        if number > limits.ARCHIVE_MEMBERS:
            raise TwcatError(
                f"{file.source_name} holds over {limits.ARCHIVE_MEMBERS:,} files. Unpack it first."
            )
        parts = [part for part in name.replace("\\", "/").split("/") if part not in ("", ".", "..")]
        if parts and not any(map(_is_system_file, parts)):
            full_name = "/".join((*file.name.parts[:-1], *parts))
            source_name = f"{file.source_name}: {name}"
            files.append(
                _make_input_file(
                    full_name, source_name, opener, min(size, packed_size), file.source_name
                )
            )
    return files


def _open_archive_entries(
    file: InputFile, stack: ExitStack, path: Path | None
) -> Iterator[tuple[str, int, Any]] | None:
    """Return the name, unpacked size and opener of each file in a zip or tar archive.

    Return None for any other file, including office documents, which are zip files too. `stack`
    closes the archive. `path` is its location on disk, or None inside another archive.
    """
    if file.name.suffix.lower() in (".xlsx", ".docx"):
        return None
    with file.open() as stream:
        head = stream.read(512)
    if head.startswith(b"PK\x03\x04"):
        archive = stack.enter_context(zipfile.ZipFile(path or stack.enter_context(file.open())))
        if not _OFFICE_ENTRIES.isdisjoint(archive.namelist()):
            return None
        return (
            (entry.filename, entry.file_size, partial(archive.open, entry))
            for entry in archive.infolist()
            if not entry.is_dir()
        )
    if head[257:262] == b"ustar" or ".tar" in file.name.suffixes or file.name.suffix == ".tgz":
        tar_stream = stack.enter_context(file.open())
        tar = stack.enter_context(tarfile.TarFile(fileobj=tar_stream))
        return (
            (entry.name, entry.size, partial(tar.extractfile, entry))
            for entry in tar
            if entry.isfile()
        )
    return None


def _get_size_on_disk(inner_archive: InputFile, outer_path: Path) -> int:
    """Return the bytes that an archive takes on disk: those of the outer archive if it is nested.

    Using the outer size keeps nesting from multiplying the allowed unpacked size.
    """
    path = outer_path if inner_archive.archive_name else Path(inner_archive.source_name)
    return path.stat().st_size


def _make_opener(path: Path) -> Opener:
    """Return a function that opens the path for reading bytes."""
    return lambda: path.open("rb")


def _open_stdin() -> io.BufferedReader:
    """Return standard input as a stream of bytes."""
    return sys.stdin.buffer  # type: ignore[return-value]


def _has_archive_suffix(file: InputFile) -> bool:
    """Return whether the file's name ends in `.zip`, `.tar` or `.tgz`."""
    return file.name.suffix.lower() in _ARCHIVE_SUFFIXES


def _is_system_file(name: str) -> bool:
    """Return whether a file or folder is hidden, or was left by an operating system or Spark."""
    return bool(_SYSTEM_FILE.fullmatch(name))


def _make_input_file(
    name: str, source_name: str, opener: Opener, packed_size: int, archive_name: str = ""
) -> InputFile:
    """Return an `InputFile` that decompresses the bytes from `opener` if they are compressed.

    `name` is the file's path inside its folder or archive, and `source_name` its name in messages.
    `packed_size`, its bytes on disk, limits how much it may unpack to. `archive_name` names the
    archive that holds it, if any.
    """

    def open_decompressed() -> io.BufferedReader:
        """Open the file, and return a buffered stream of its decompressed bytes."""
        return io.BufferedReader(_DecompressingStream(opener, source_name, packed_size), 65536)

    plain_name = strip_compression_suffix(PurePosixPath(name))
    return InputFile(plain_name, source_name, open_decompressed, True, archive_name)


class _DecompressingStream(io.RawIOBase):
    """A file's bytes, decompressed if they are compressed, with clear errors and a size limit."""

    def __init__(self, opener: Opener, source_name: str, packed_size: int) -> None:
        self._source_name = source_name
        self._packed_size = packed_size
        self._stack = ExitStack()
        with explain_read_errors(source_name):
            self._stream: Any = self._stack.enter_context(opener())
            self._raw = self._stream
            if decompress := find_decompressor(self._stream.peek(10)):
                self._stream = self._stack.enter_context(decompress(self._raw))

    def readinto(self, buffer: Any) -> int:
        """Fill the buffer with the next decompressed bytes, and return how many were read."""
        with explain_read_errors(self._source_name):
            size = self._stream.readinto(buffer)
        self._check_size(self.tell())
        return size

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        """Move to a position in the decompressed bytes, within the size limit, and return it."""
        if whence == io.SEEK_END and self._stream is not self._raw:
            # The decompressor's `seek` would run to the end without checking the size.
            scratch = bytearray(limits.MIB)
            while self.readinto(scratch):
                pass
        self._check_size(offset)
        with explain_read_errors(self._source_name):
            return self._stream.seek(offset, whence)

    def tell(self) -> int:
        """Return the current position in the decompressed bytes."""
        return self._stream.tell()

    def readable(self) -> bool:
        """Return True, because the stream can always be read."""
        return True

    def seekable(self) -> bool:
        """Return True, because the stream supports `seek`, even over compressed data."""
        return True

    def close(self) -> None:
        """Close the decompressor and the underlying file."""
        self._stack.close()
        super().close()

    def _check_size(self, position: int) -> None:
        """Raise TwcatError if the file is compressed and `position` is beyond its allowed size.

        `position` counts decompressed bytes. The limit guards against decompression bombs.
        """
        if self._stream is not self._raw:
            check_unpacked_size(self._source_name, position, self._packed_size)
