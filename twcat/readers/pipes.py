"""Read a pipe without waiting for more than a caller needs: it may stay open between lines."""

import io
import os
import select
import sys
import time
from collections.abc import Iterator
from itertools import chain
from typing import Any

from twcat.base import limits
from twcat.readers import archives
from twcat.readers.records import ReadContext

BLOCK_BYTES = 262144
IDLE_SECONDS = 0.2
# A writer that never pauses for `IDLE_SECONDS` still gets its first answer after this time.
_MAX_WAIT_SECONDS = 1.0
_SAMPLE_LINES = 2000
_SAMPLE_BYTES = 8 * limits.MIB


def read_pipe_blocks(
    stream: io.BufferedReader, source_name: str, context: ReadContext
) -> Iterator[bytes]:
    """Yield a pipe's bytes in blocks as they arrive, decompressed if they are compressed.

    The first block is a larger sample, for detecting the format. When reading data to predict, the
    sample ends as soon as the writer pauses after a line, and `context.is_live` is set so that
    later steps do not wait for more lines. `source_name` names the data in messages.
    """
    blocks = _decompress_blocks(_read_arriving_blocks(stream, source_name, context), source_name)
    sample = bytearray()
    n_lines = 0
    deadline = None
    for block in blocks:
        sample += block
        n_lines += block.count(b"\n") or block.count(b"\r")
        has_line = n_lines and any(end in sample.lstrip(b"\xef\xbb\xbf\r\n\t ") for end in b"\r\n")
        if has_line and not context.needs_labels:
            deadline = deadline or time.monotonic() + _MAX_WAIT_SECONDS
        is_full = len(sample) >= (BLOCK_BYTES if n_lines >= _SAMPLE_LINES else _SAMPLE_BYTES)
        if is_full or (deadline and _should_stop_waiting(stream, deadline)):
            context.is_live = not context.needs_labels and bool(has_line)
            break
    yield bytes(sample)
    yield from blocks


def _should_stop_waiting(stream: io.BufferedReader, deadline: float) -> bool:
    """Return whether to stop waiting for more of a pipe's input.

    That is so if `time.monotonic()` is past `deadline`, or if nothing arrives within
    `IDLE_SECONDS`, a fraction of a second.
    """
    return time.monotonic() > deadline or not _wait_until_readable(stream, IDLE_SECONDS)


def _read_arriving_blocks(
    stream: io.BufferedReader, source_name: str, context: ReadContext
) -> Iterator[bytes]:
    """Yield a pipe's raw bytes in blocks as they arrive.

    Before a read that would block, call the callback `context.before_waiting`, with which the
    caller can answer the lines that it has so far. `source_name` names the data in messages.
    """
    while True:
        if not _wait_until_readable(stream, 0):
            context.before_waiting()
        with archives.explain_read_errors(source_name):
            block = stream.read1(BLOCK_BYTES)
        if not block:
            return
        yield block


def _decompress_blocks(blocks: Iterator[bytes], source_name: str) -> Iterator[bytes]:
    """Yield the bytes of the blocks, decompressed if they start as gzip, bzip2 or xz data does."""
    head = b""
    for block in blocks:
        head += block
        may_become_signature = any(
            signature.startswith(head) and signature != head for signature in archives.DECOMPRESSORS
        )
        if not may_become_signature:
            break
    decompress = archives.find_decompressor(head)
    if decompress is None:
        yield from chain([head], blocks)
        return
    compressed = _BlockStream(chain([head], blocks))
    with archives.explain_read_errors(source_name), decompress(compressed) as stream:
        unpacked_size = 0
        while block := stream.read1(BLOCK_BYTES):
            unpacked_size += len(block)
            archives.check_unpacked_size(source_name, unpacked_size, compressed.n_bytes_read)
            yield block


class _BlockStream(io.RawIOBase):
    """A stream over an iterator of blocks, which never waits for a block that it does not need."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks
        self._leftover = b""
        self.n_bytes_read = 0

    def readinto(self, buffer: Any) -> int:
        """Copy the next bytes into the buffer, and return their number, which is 0 at the end.

        At most one block is taken from the underlying iterator, so that a pipe is not waited for in
        vain.
        """
        block = self._leftover or next(self._blocks, b"")
        size = min(len(block), len(buffer))
        buffer[:size] = block[:size]
        self._leftover = block[size:]
        self.n_bytes_read += size
        return size

    def readable(self) -> bool:
        """Return True, because the stream can always be read."""
        return True


def _wait_until_readable(stream: io.BufferedReader, seconds: float) -> bool:
    """Wait up to `seconds` for bytes or the end of the stream, and return whether either came."""
    try:
        descriptor = stream.fileno()
    except (OSError, ValueError):  # A stream in memory has no descriptor and never blocks.
        return True
    if sys.platform == "win32":  # On Windows, `select` takes only sockets.
        import _winapi
        import msvcrt

        end = time.monotonic() + seconds
        try:
            while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))[0]:
                if time.monotonic() >= end:
                    return False
                time.sleep(0.005)
        except OSError:  # The pipe is closed, or the stream is not a pipe.
            return not os.isatty(descriptor)
        return True
    return bool(select.select([descriptor], [], [], seconds)[0])
