"""A list that keeps the bulk of a large corpus on disk."""

import os
import pickle
import tempfile
import threading
import weakref
from array import array
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import IO, Any, TypeVar

from twcat.base.limits import MIB

T = TypeVar("T")
HELD_BYTES = 32 * MIB
_BLOCK_BYTES = MIB // 16


class Spool(Sequence[T]):
    """Beyond `HELD_BYTES`, blocks of items go to a temporary file that has no name.

    Only this process can reach the file, so its pickles are our own. Where none can be written, the
    items stay in memory. Going through the items in order is quick; jumping about is not.
    """

    def __init__(self, items: Iterable[T] = ()) -> None:
        self._blocks: list[list[T] | tuple[int, int]] = []  # the items, or their offset and size
        self._starts, self._n_bytes = [0], 0
        self._open: list[T] = []
        self._block_items, self._can_write = 1, True
        self._latest: tuple[int, list[T]] = (0, [])
        self._lock = threading.Lock()
        for item in items:
            self.append(item)

    def append(self, item: T) -> None:
        self._open.append(item)
        if len(self._open) >= self._block_items:
            block, self._open = self._open, []
            self._starts.append(self._starts[-1] + len(block))
            self._blocks.append(self._stored(block))

    def of_rows(self, rows: Sequence[int]) -> Sequence[T]:
        """A plain list, if that is small."""
        own = _Rows(self, array("q", rows))
        return list(own) if self._n_bytes * len(rows) <= HELD_BYTES * len(self) else own

    def __len__(self) -> int:
        return self._starts[-1] + len(self._open)

    def __getitem__(self, row: Any) -> Any:
        rows = range(len(self))[row]
        return list(self.at(rows)) if isinstance(row, slice) else next(self.at([rows]))

    def __iter__(self) -> Iterator[T]:
        for start in self._starts:
            yield from self._block(start)[1]

    def at(self, rows: Iterable[int]) -> Iterator[T]:
        start, block = self._latest
        for row in rows:
            if not 0 <= row - start < len(block):
                start, block = self._latest = self._block(row)
            yield block[row - start]

    def _block(self, row: int) -> tuple[int, list[T]]:
        """That which has the row, and where it starts."""
        at = bisect_right(self._starts, row) - 1
        block = self._blocks[at] if at < len(self._blocks) else self._open
        if isinstance(block, list):
            return self._starts[at], block
        with self._lock:
            self._file.seek(block[0])
            content = self._file.read(block[1])
        return self._starts[at], pickle.loads(content)

    def _stored(self, block: list[T]) -> list[T] | tuple[int, int]:
        if not self._can_write:
            return block
        with suppress(Exception):  # the disk may be full, and not all that is read has a pickle
            content = pickle.dumps(block, pickle.HIGHEST_PROTOCOL)
            self._n_bytes += len(content)
            self._block_items = min(2 * len(block), 1 + len(block) * _BLOCK_BYTES // len(content))
            if self._n_bytes <= HELD_BYTES:
                return block
            offset = self._file.seek(0, os.SEEK_END)
            if self._file.write(content) == len(content):
                return offset, len(content)
        self._can_write = False
        return block

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file


class _Rows(Sequence[T]):
    def __init__(self, spool: Spool[T], rows: Sequence[int]) -> None:
        self.spool, self.rows = spool, rows

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, row: Any) -> Any:
        own = self.rows[row]
        return list(self.spool.at(own)) if isinstance(row, slice) else self.spool[own]

    def __iter__(self) -> Iterator[T]:
        return self.spool.at(self.rows)


def select_rows(items: Sequence[T], rows: Sequence[int]) -> Sequence[T]:
    """Those that are on disk stay there, unless they are few."""
    if isinstance(items, _Rows):
        return items.spool.of_rows([items.rows[row] for row in rows])
    return items.of_rows(rows) if isinstance(items, Spool) else [items[row] for row in rows]
