"""Atomic writing: a reader, or a run that resumes after a crash, sees a whole file or none."""

import os
import secrets
import socket
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from twcat.base.errors import RunError, TwcatError

PARTIAL_SUFFIX = ".twcat-partial"
_PAUSES_SECONDS = (0.01, 0.1, 0.3, 0.6, 1.0)
_HOST = f"{zlib.crc32(socket.gethostname().encode()):08x}"


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content takes the name `path` only if the block ends without an error."""
    # /dev/stdout may lead to an ordinary file, which the shell has open and we must not replace.
    if path.is_char_device() or path.is_fifo() or str(path.parent) in ("/dev", "/dev/fd"):
        with path.open("ab") as device:
            yield device
        return
    target = path.resolve()  # a link stays a link
    partial = target.with_name(f".{_HOST}-{os.getpid()}-{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    try:
        with explain_write_errors(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            _once_closed(path, lambda: partial.replace(target))
    finally:
        with suppress(OSError):
            partial.unlink()


def write_files(folder: Path, contents: Mapping[str, str | bytes]) -> None:
    """Write every file before replacing any, so that a full disk leaves the old set whole."""
    remove_partial_files(folder)
    with ExitStack() as stack:
        # The stack unwinds backwards, so the last file named is the last one replaced.
        for name, content in reversed(list(contents.items())):
            stream = stack.enter_context(atomic_write(folder / name))
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
        for path in filter(Path.is_file, (folder / name for name in contents)):
            _check_closed(path)


def check_writable(folder: Path) -> None:
    """Fail now, not after an hour of work, if files cannot be made in `folder`."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    probe = existing / f".{_HOST}-{os.getpid()}-probe{PARTIAL_SUFFIX}"
    remove_partial_files(existing)
    with explain_write_errors(folder):
        probe.touch()
        probe.unlink()


def check_not_overwriting(output: Path, *inputs: str | Path | None) -> None:
    for path in filter(None, inputs):
        if output.is_file() and Path(path).exists() and output.samefile(path):
            raise TwcatError(
                f"{output} is also an input, and would be lost. Choose another name with -o."
            )


@contextmanager
def explain_write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno is None or isinstance(error, (ConnectionError, TimeoutError)):
            raise  # not the disk's doing, but that of whatever feeds the stream
        raise RunError(
            f"cannot write {path}: {error.strerror}. Make room, or choose a writable place "
            "(--out, -o, --cache-dir, --data-dir). Earlier files are untouched."
        ) from error


def remove_partial_files(folder: Path) -> None:
    """Remove what killed twcat processes of this host left half-written."""
    for partial in folder.glob(f".{_HOST}-*{PARTIAL_SUFFIX}"):
        import psutil

        with suppress(OSError, ValueError):
            if not psutil.pid_exists(int(partial.name.split("-")[1])):
                partial.unlink()


def _check_closed(path: Path) -> None:
    """Renaming a file to itself changes nothing, but Windows refuses it while the file is open."""
    target = path.resolve()
    with suppress(OSError):  # any other fault shows when the file is replaced
        _once_closed(path, lambda: target.rename(target))


def _once_closed(path: Path, rename: Callable[[], object]) -> None:
    """Windows cannot replace an open file. A virus scanner or another run soon lets go of it."""
    for pause in (0, *_PAUSES_SECONDS):
        if pause:
            time.sleep(pause)
        with suppress(PermissionError):
            rename()
            return
    raise RunError(
        f"cannot replace {path}: it is open in another program, such as a spreadsheet, or it is "
        "protected. Close it and run the command again, or choose another place (--out, -o)."
    )
