"""Write files atomically, so that a reader or a resumed run never sees half a file."""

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
_RETRY_PAUSES_SECONDS = (0.01, 0.1, 0.3, 0.6, 1.0)
_HOST_TAG = f"{zlib.crc32(socket.gethostname().encode()):08x}"


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Open a temporary file that replaces `path` if the `with` block ends without an error.

    A device or a pipe, such as /dev/stdout, is written directly.
    """
    # /dev/stdout may lead to an ordinary file, which the shell has open and we must not replace.
    if path.is_char_device() or path.is_fifo() or str(path.parent) in ("/dev", "/dev/fd"):
        with path.open("ab") as device:
            yield device
        return
    target = path.resolve()  # so that a symbolic link is kept, and its target replaced
    partial = target.with_name(_partial_file_name(secrets.token_hex(4)))
    try:
        with explain_write_errors(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            with partial.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            _rename_with_retries(path, lambda: partial.replace(target))
    finally:
        with suppress(OSError):
            partial.unlink()


def write_files(folder: Path, contents: Mapping[str, str | bytes]) -> None:
    """Write a set of files, given as contents by file name, into the folder.

    All are written before any is replaced, so that a full disk leaves the old set intact.
    """
    remove_partial_files(folder)
    with ExitStack() as stack:
        # The stack unwinds backwards, so the last file named is the last one replaced.
        for name, content in reversed(list(contents.items())):
            stream = stack.enter_context(atomic_write(folder / name))
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
        for path in filter(Path.is_file, (folder / name for name in contents)):
            _check_not_open_elsewhere(path)


def check_writable(folder: Path) -> None:
    """Raise `RunError` if files cannot be created in the folder, which need not exist yet."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    probe = existing / _partial_file_name("probe")
    remove_partial_files(existing)
    with explain_write_errors(folder):
        probe.touch()
        probe.unlink()


def check_not_overwriting(output: Path, *inputs: str | Path | None) -> None:
    """Raise `TwcatError` if the output is the same file as one of the inputs."""
    for path in filter(None, inputs):
        if output.is_file() and Path(path).exists() and output.samefile(path):
            raise TwcatError(
                f"{output} is also an input, and would be overwritten. Choose another name with -o."
            )


@contextmanager
def explain_write_errors(path: Path) -> Iterator[None]:
    """Turn a disk error inside the `with` block into a `RunError` that names the path."""
    try:
        yield
    except OSError as error:
        if error.errno is None or isinstance(error, (ConnectionError, TimeoutError)):
            raise  # this comes from the source of the data, such as a download
        raise RunError(
            f"cannot write {path}: {error.strerror}. Free some disk space, or choose a writable "
            "place with --out, -o, --cache-dir or --data-dir. Existing files are unchanged."
        ) from error


def remove_partial_files(folder: Path) -> None:
    """Delete the temporary files that killed twcat processes on this machine left in the folder."""
    for partial in folder.glob(f".{_HOST_TAG}-*{PARTIAL_SUFFIX}"):
        import psutil

        with suppress(OSError, ValueError):
            process_id = int(partial.name.split("-")[1])
            if not psutil.pid_exists(process_id):
                partial.unlink()


def _partial_file_name(unique_part: str) -> str:
    """Return a name for a temporary file that identifies this machine and this process.

    `unique_part` is included in the name, to tell this process's files apart.
    """
    return f".{_HOST_TAG}-{os.getpid()}-{unique_part}{PARTIAL_SUFFIX}"


def _check_not_open_elsewhere(path: Path) -> None:
    """Raise `RunError` if another program holds the file open, so that it cannot be replaced.

    Renaming a file to itself changes nothing, but Windows refuses it while the file is open.
    """
    target = path.resolve()
    with suppress(OSError):  # any other fault shows when the file is replaced
        _rename_with_retries(path, lambda: target.rename(target))


def _rename_with_retries(path: Path, rename: Callable[[], object]) -> None:
    """Call `rename`, retrying for two seconds while it is refused, and then raise `RunError`.

    Windows cannot replace an open file, but a virus scanner or another run soon closes it. `path`
    serves only to name the file in the error.
    """
    for pause in (0, *_RETRY_PAUSES_SECONDS):
        if pause:
            time.sleep(pause)
        with suppress(PermissionError):
            rename()
            return
    raise RunError(
        f"cannot replace {path}: it is open in another program, such as a spreadsheet, or it is "
        "protected. Close it and run the command again, or choose another place (--out, -o)."
    )
