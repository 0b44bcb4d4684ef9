"""Number the n-grams of sequences, be they of words or of characters. Plain version: a dict.

An n-gram is known by its prefix's number and its last element, which fit one 64-bit key. So the
table is exact, and holds no strings. Numbers start at 1; 0 is the empty prefix, and "unknown".
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.sparse import unchecked_csr
from twcat.runtime.jit import compiled, prefetch

_BLOCK = 256
_FULL = 0.6
_LEAST_SEEN = 512


class Sequences(NamedTuple):
    elements: np.ndarray
    """All sequences, end to end. An element of 0 is unknown."""
    reach: np.ndarray
    """The longest n-gram that starts at each position."""
    starts: np.ndarray


class Trie:
    def __init__(self, longest: int, n_expected: int = 0) -> None:
        self.longest, self.size = longest, 0
        self._table = np.zeros(
            (2 ** int(max(500, n_expected) / _FULL).bit_length(), 2), dtype=np.uint64
        )

    def number(self, sequences: Sequences, add: bool) -> np.ndarray:
        """Positions × lengths. Without `add` the trie is only read, so threads may share it."""
        while True:
            numbers = np.zeros((len(sequences.elements), self.longest), dtype=np.int32)
            size, finished = _number(*sequences[:2], self._table, self.size, add, numbers)
            self.size = size
            if finished:
                return numbers
            self._table = _moved(self._table, 2 * len(self._table), np.arange(self.size + 1))

    def put_first(self, numbers: np.ndarray) -> None:
        """Renumber these n-grams as 1, 2 and so on, and the others after them. A 0 skips one."""
        new = np.arange(self.size + 1) + len(numbers)
        new[numbers] = np.arange(1, len(numbers) + 1)
        new[0] = 0
        self._table = _moved(self._table, len(self._table), new)

    def have_prefix(self) -> np.ndarray:
        """For each n-gram in order, whether it has several elements."""
        return self._keys()[1:] >= 2**32

    def elements(self, numbers: np.ndarray) -> np.ndarray:
        """A row for each n-gram, filled with zeros on the left."""
        keys, rows = self._keys(), np.zeros((len(numbers), self.longest), dtype=np.uint32)
        for position in reversed(range(self.longest)):
            numbers, rows[:, position] = np.divmod(keys[numbers], np.uint64(2**32))
        return rows

    def _keys(self) -> np.ndarray:
        keys = np.zeros(self.size + 1, dtype=np.uint64)
        keys[self._table[:, 1].view(np.int64)] = self._table[:, 0]
        return keys


def tally(batches: Iterable[tuple[np.ndarray, np.ndarray]], size: int) -> np.ndarray:
    """The occurrences of each n-gram in order, from the `numbers` and `alone` that `bags` takes."""
    totals = np.zeros(size + 1, np.int32)
    for numbers, alone in batches:
        _tally(numbers, alone, totals)
    return totals[1:]


def bags(numbers: np.ndarray, alone: np.ndarray, starts: np.ndarray, n_columns: int) -> csr_matrix:
    """Count each row's n-grams, from positions × lengths. The columns stay unsorted.

    Number 1 is the first column, and one beyond the last is left out. So is a single element
    where `alone` is false.
    """
    values, columns, ends = _bags(numbers, alone, starts, n_columns)
    return unchecked_csr(values, columns, ends, n_columns)


@compiled
def _home(key: np.uint64, n_slots: int) -> np.uint64:
    mixed = (key ^ (key >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed >> np.uint64(32)) & np.uint64(n_slots - 1)


@compiled
def _number(
    elements: np.ndarray,
    reach: np.ndarray,
    table: np.ndarray,
    size: int,
    add: bool,
    numbers: np.ndarray,
) -> tuple[int, bool]:
    """Stops when the table is `_FULL`. A block of keys at a time, so that look-ups overlap."""
    last_slot = np.uint64(len(table) - 1)
    keys, positions = np.empty(_BLOCK, np.uint64), np.empty(_BLOCK, np.uint64)
    for first in range(0, len(elements), _BLOCK):
        for extra in range(numbers.shape[1]):
            n_keys = 0
            for at in range(first, min(first + _BLOCK, len(elements))):
                prefix = numbers[at, extra - 1] if extra else 0
                element = elements[min(at + extra, len(elements) - 1)]
                key = (np.uint64(prefix) << np.uint64(32)) | np.uint64(element)
                prefetch(table, 2 * np.int64(_home(key, len(table))))
                keys[n_keys], positions[n_keys] = key, at
                n_keys += (extra < reach[at]) & ((extra == 0) | (prefix > 0)) & (element > 0)
            for each in range(n_keys):
                key = keys[each]
                slot = _home(key, len(table))
                while (table[slot, 0] != key) & (table[slot, 0] > 0):
                    slot = (slot + np.uint64(1)) & last_slot
                if add and not table[slot, 0]:
                    if size >= _FULL * len(table):
                        return size, False
                    size += 1
                    table[slot, 0], table[slot, 1] = key, size
                numbers[positions[each], extra] = table[slot, 1]
    return size, True


@compiled
def _moved(table: np.ndarray, n_slots: int, new_numbers: np.ndarray) -> np.ndarray:
    other, shift = np.zeros((n_slots, 2), np.uint64), np.uint64(32)
    for old in range(len(table)):
        if table[old, 0]:
            prefix = np.uint64(new_numbers[table[old, 0] >> shift])
            key = (prefix << shift) | (table[old, 0] & np.uint64(0xFFFFFFFF))
            slot = _home(key, n_slots)
            while other[slot, 0]:
                slot = (slot + np.uint64(1)) & np.uint64(n_slots - 1)
            other[slot, 0], other[slot, 1] = key, new_numbers[table[old, 1]]
    return other


@compiled
def _tally(numbers: np.ndarray, alone: np.ndarray, totals: np.ndarray) -> None:
    for at in range(len(numbers)):
        for length in range(numbers.shape[1]):
            totals[np.uint32(numbers[at, length])] += alone[at] | (length > 0)


@compiled
def _bags(
    numbers: np.ndarray, alone: np.ndarray, starts: np.ndarray, n_columns: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    values, columns = np.empty(numbers.size, np.float32), np.empty(numbers.size, np.int32)
    ends, seen = np.zeros(len(starts), np.int32), np.zeros(_LEAST_SEEN, np.uint32)
    end = np.uint32(0)
    for row in range(len(starts) - 1):
        # A small hash table of the row's entries. What earlier rows left in it counts as empty.
        n_slots, first = _LEAST_SEEN, end
        while n_slots < 4 * (starts[row + 1] - starts[row]) * numbers.shape[1]:
            n_slots *= 2
        if n_slots > len(seen):
            seen = np.zeros(n_slots, np.uint32)
        mask = np.uint64(n_slots - 1)
        for at in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            for length in range(np.uint64(not alone[at]), np.uint64(numbers.shape[1])):
                column = np.uint32(numbers[at, length] - 1)
                if column >= n_columns:
                    continue
                slot = ((column * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32)) & mask
                while seen[slot] > first and columns[seen[slot] - np.uint32(1)] != column:
                    slot = (slot + np.uint64(1)) & mask
                if seen[slot] > first:
                    values[seen[slot] - np.uint32(1)] += 1
                else:
                    values[end], columns[end] = 1, column
                    end = np.uint32(end + 1)
                    seen[slot] = end
        ends[row + 1] = end
    return values[:end], columns[:end], ends
