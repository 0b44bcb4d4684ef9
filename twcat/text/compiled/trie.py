"""Number the n-grams of sequences, be they of words or of characters. Plain version: a dict.

An n-gram is known by its prefix's number and its last element, which fit one 64-bit key. So the
table is exact, and holds no strings. Numbers start at 1; 0 is the empty prefix, and "unknown".
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from twcat.jit import compiled, prefetch

_BLOCK = 256


class Sequences(NamedTuple):
    elements: np.ndarray
    """All sequences, end to end. An element of 0 is unknown."""
    reach: np.ndarray
    """The longest n-gram that starts at each position."""
    starts: np.ndarray


class Trie:
    def __init__(self, longest: int) -> None:
        self.longest, self.size = longest, 0
        self._table = np.zeros((1024, 2), dtype=np.uint64)

    def number(self, sequences: Sequences, add: bool) -> np.ndarray:
        """Positions × lengths. Without `add` the trie is only read, so threads may share it."""
        while True:
            numbers = np.zeros((len(sequences.elements), self.longest), dtype=np.int32)
            size, finished = _number(*sequences[:2], self._table, self.size, add, numbers)
            self.size = size
            if finished:
                return numbers
            self._table = _doubled(self._table)

    def elements(self, numbers: np.ndarray) -> np.ndarray:
        """A row for each n-gram, filled with zeros on the left."""
        keys = np.zeros(self.size + 1, dtype=np.uint64)
        keys[self._table[:, 1]] = self._table[:, 0]
        rows = np.zeros((len(numbers), self.longest), dtype=np.uint32)
        for position in reversed(range(self.longest)):
            numbers, rows[:, position] = np.divmod(keys[numbers], np.uint64(2**32))
        return rows


def bags(columns: np.ndarray, starts: np.ndarray, n_columns: int) -> csr_matrix:
    """Count each row's columns. Negative ones are left out, and the others stay unsorted."""
    parts = _bags(columns.ravel(), starts.astype(np.int64, copy=False), n_columns)
    return csr_matrix(parts, shape=(len(starts) - 1, n_columns))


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
    """Stops when the table is half full. A block of keys at a time, so that look-ups overlap."""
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
                    if 2 * size >= len(table):
                        return size, False
                    size += 1
                    table[slot, 0], table[slot, 1] = key, size
                numbers[positions[each], extra] = table[slot, 1]
    return size, True


@compiled
def _doubled(table: np.ndarray) -> np.ndarray:
    larger = np.zeros((2 * len(table), 2), np.uint64)
    for old in range(len(table)):
        if table[old, 0]:
            slot = _home(table[old, 0], len(larger))
            while larger[slot, 0]:
                slot = (slot + np.uint64(1)) & np.uint64(len(larger) - 1)
            larger[slot, 0], larger[slot, 1] = table[old, 0], table[old, 1]
    return larger


@compiled
def _bags(
    columns: np.ndarray, starts: np.ndarray, n_columns: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    values, indices = np.empty(len(columns), np.float32), np.empty(len(columns), np.int32)
    ends, latest = np.zeros(len(starts), np.int32), np.zeros(n_columns, np.int32)
    end = 0
    for row in range(len(starts) - 1):
        for at in range(starts[row], starts[row + 1]):
            prefetch(latest, max(0, columns[min(at + 32, len(columns) - 1)]))
            if columns[at] < 0:
                continue
            column = np.uint32(columns[at])
            if latest[column] > ends[row]:
                values[latest[column] - 1] += 1
            else:
                values[end], indices[end] = 1, column
                end += 1
                latest[column] = end
        ends[row + 1] = end
    return values[:end], indices[:end], ends
