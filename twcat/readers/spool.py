"""Provide a list that keeps the bulk of a large corpus on disk."""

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
MAX_MEMORY_BYTES = 32 * MIB
_BLOCK_BYTES = MIB // 16


class Spool(Sequence[T]):
    """An append-only list whose items beyond `MAX_MEMORY_BYTES` go to a nameless temporary file.

    Items are pickled in blocks, so reading them in order is fast and random access is slow. Only
    this process can reach the file, so unpickling is safe. If no file can be written, the items
    stay in memory.
    """

    def __init__(self, items: Iterable[T] = ()) -> None:
        # A full block is a list of items, or the offset and size of their pickle in the file.
        self._blocks: list[list[T] | tuple[int, int]] = []
        self._current_block: list[T] = []
        self._block_starts = [0]
        self._n_bytes = 0
        self._items_per_block = 1
        self._can_write = True
        self._last_loaded: tuple[int, list[T]] = (0, [])
        self._lock = threading.Lock()
        for item in items:
            self.append(item)

    def append(self, item: T) -> None:
        """Add an item at the end."""
        self._current_block.append(item)
        if len(self._current_block) >= self._items_per_block:
            block = self._current_block
            self._current_block = []
            self._block_starts.append(self._block_starts[-1] + len(block))
            self._blocks.append(self._store_block(block))

    def select(self, rows: Sequence[int]) -> Sequence[T]:
        """Return the items at these indices of this list, which may be kept on disk.

        The result is a plain list if it fits in memory, and otherwise a sequence that loads items
        on use.
        """
        view = _SpoolView(self, array("q", rows))
        fits_in_memory = self._n_bytes * len(rows) <= MAX_MEMORY_BYTES * len(self)
        return list(view) if fits_in_memory else view

    def __len__(self) -> int:
        return self._block_starts[-1] + len(self._current_block)

    def __getitem__(self, index: Any) -> Any:
        rows = range(len(self))[index]
        if isinstance(index, slice):
            return list(self.iterate_rows(rows))
        return next(self.iterate_rows([rows]))

    def __iter__(self) -> Iterator[T]:
        for start in self._block_starts:
            yield from self._load_block(start)[1]

    def iterate_rows(self, rows: Iterable[int]) -> Iterator[T]:
        """Yield the item at each of these indices."""
        start, block = self._last_loaded
        for row in rows:
            if not 0 <= row - start < len(block):
                start, block = self._last_loaded = self._load_block(row)
            yield block[row - start]

    def _load_block(self, row: int) -> tuple[int, list[T]]:
        """Return the stored run of items that includes the index `row`, from memory or disk.

        The result is the index of the run's first item, and its items.
        """
        number = bisect_right(self._block_starts, row) - 1
        block = self._blocks[number] if number < len(self._blocks) else self._current_block
        if isinstance(block, list):
            return self._block_starts[number], block
        offset, size = block
        with self._lock:
            self._file.seek(offset)
            content = self._file.read(size)
        return self._block_starts[number], pickle.loads(content)

    def _store_block(self, block: list[T]) -> list[T] | tuple[int, int]:
        """Write a run of items to the temporary file, and return its byte offset and size there.

        Return the items themselves if the list still fits in memory, or if they cannot be written.
        """
        if not self._can_write:
            return block
        with suppress(Exception):  # The disk may be full, and not every item can be pickled.
            content = pickle.dumps(block, pickle.HIGHEST_PROTOCOL)
            self._n_bytes += len(content)
            n_fitting_items = 1 + len(block) * _BLOCK_BYTES // len(content)
            self._items_per_block = min(2 * len(block), n_fitting_items)
            if self._n_bytes <= MAX_MEMORY_BYTES:
                return block
            offset = self._file.seek(0, os.SEEK_END)
            if self._file.write(content) == len(content):
                return offset, len(content)
        self._can_write = False
        return block

    @cached_property
    def _file(self) -> IO[bytes]:
        """Return the temporary file for items that do not fit in memory, made on first use."""
        file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file


class _SpoolView(Sequence[T]):
    """A read-only selection of a spool's items, which are loaded only when they are used."""

    def __init__(self, spool: Spool[T], rows: Sequence[int]) -> None:
        self.spool = spool
        self.rows = rows

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Any:
        rows = self.rows[index]
        return list(self.spool.iterate_rows(rows)) if isinstance(index, slice) else self.spool[rows]

    def __iter__(self) -> Iterator[T]:
        return self.spool.iterate_rows(self.rows)


def select_rows(items: Sequence[T], rows: Sequence[int]) -> Sequence[T]:
    """Return the items at the indices `rows`.

    If `items` is a list that is stored in a temporary file, a large selection stays on disk too.
    """
    if isinstance(items, _SpoolView):
        return items.spool.select([items.rows[row] for row in rows])
    if isinstance(items, Spool):
        return items.select(rows)
    return [items[row] for row in rows]
