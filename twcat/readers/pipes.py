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
# A writer that never pauses for long still gets its first answer.
_PATIENCE_SECONDS = 1.0
_SAMPLE_LINES = 2000
_SAMPLE_BYTES = 8 * limits.MIB


def pipe_blocks(stream: io.BufferedReader, place: str, reading: ReadContext) -> Iterator[bytes]:
    """The bytes as they arrive, decompressed. The first block is the sample to judge them by."""

    def arriving() -> Iterator[bytes]:
        while True:
            if not _is_ready(stream, 0):
                reading.before_waiting()
            with archives.explain_read_errors(place):
                block = stream.read1(BLOCK_BYTES)
            if not block:
                return
            yield block

    blocks = _unpacked(arriving(), place)
    head, n_lines, deadline = bytearray(), 0, None
    for block in blocks:
        head += block
        n_lines += block.count(b"\n") or block.count(b"\r")
        has_line = n_lines and any(end in head.lstrip(b"\xef\xbb\xbf\r\n\t ") for end in b"\r\n")
        if has_line and not reading.labelled:
            deadline = deadline or time.monotonic() + _PATIENCE_SECONDS
        is_full = len(head) >= (BLOCK_BYTES if n_lines >= _SAMPLE_LINES else _SAMPLE_BYTES)
        if is_full or (
            deadline and (time.monotonic() > deadline or not _is_ready(stream, IDLE_SECONDS))
        ):
            reading.is_live = not reading.labelled and bool(has_line)
            break
    yield bytes(head)
    yield from blocks


def _unpacked(blocks: Iterator[bytes], place: str) -> Iterator[bytes]:
    head = b""
    for block in blocks:
        head += block
        if not any(s.startswith(head) and s != head for s in archives.DECOMPRESSORS):
            break
    decompress = archives.decompressor(head)
    if decompress is None:
        yield from chain([head], blocks)
        return
    packed = _Blocks(chain([head], blocks))
    with archives.explain_read_errors(place), decompress(packed) as stream:
        size = 0
        while block := stream.read1(BLOCK_BYTES):
            size += len(block)
            archives.check_unpacked_size(place, size, packed.taken)
            yield block


class _Blocks(io.RawIOBase):
    """A stream for a decompressor, which never waits for a block that it does not need."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._rest, self.taken = blocks, b"", 0

    def readinto(self, buffer: Any) -> int:
        block = self._rest or next(self._blocks, b"")
        size = min(len(block), len(buffer))
        buffer[:size], self._rest = block[:size], block[size:]
        self.taken += size
        return size

    def readable(self) -> bool:
        return True


def _is_ready(stream: io.BufferedReader, seconds: float) -> bool:
    """Whether a read would return at once, with bytes or with the end, within this time."""
    try:
        descriptor = stream.fileno()
    except (OSError, ValueError):  # a stream in memory
        return True
    if sys.platform == "win32":  # its select takes only sockets
        import _winapi
        import msvcrt

        end = time.monotonic() + seconds
        try:
            while not _winapi.PeekNamedPipe(msvcrt.get_osfhandle(descriptor))[0]:
                if time.monotonic() >= end:
                    return False
                time.sleep(0.005)
        except OSError:  # closed, or no pipe at all
            return not os.isatty(descriptor)
        return True
    return bool(select.select([descriptor], [], [], seconds)[0])
