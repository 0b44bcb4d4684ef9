"""Number the n-grams of sequences of words or characters. The plain Python version is a dict.

An n-gram is identified by its prefix's number and its last element, which fit in one 64-bit key.
The hash table is therefore exact, and holds no strings. Numbers start at 1. The number 0 stands for
the empty prefix and for an unknown n-gram.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.sparse import unchecked_csr
from twcat.runtime.jit import compiled, prefetch

_KEYS_PER_BLOCK = 256
_MAX_LOAD_FACTOR = 0.6
_MIN_ROW_SLOTS = 512


class Sequences(NamedTuple):
    """Several sequences of word numbers or code points, stored end to end."""

    elements: np.ndarray
    """This array holds all sequences. An element of 0 is unknown."""
    max_lengths: np.ndarray
    """This array holds the length of the longest n-gram to count at each position."""
    starts: np.ndarray
    """This array holds the offset of each sequence, followed by the total length."""


class Trie:
    """A growing hash table that numbers n-grams of up to `max_length` elements, from 1."""

    def __init__(self, max_length: int, n_expected: int = 0) -> None:
        """Create an empty table for n-grams of up to `max_length` words or characters.

        `n_expected` is the number of n-grams to reserve room for.
        """
        self.max_length = max_length
        self.size = 0
        n_slots = 2 ** int(max(500, n_expected) / _MAX_LOAD_FACTOR).bit_length()
        self._table = np.zeros((n_slots, 2), dtype=np.uint64)  # A row is a key and its number.

    def number_ngrams(self, sequences: Sequences, add: bool) -> np.ndarray:
        """Return the integer id of every n-gram in some sequences of words or characters.

        Entry (p, k) is the id of the n-gram of length k + 1 that starts at position p, or 0 if it
        is unknown or not to be counted. With `add`, new n-grams get new ids. Without it the trie is
        only read, so threads may share it.
        """
        while True:
            numbers = np.zeros((len(sequences.elements), self.max_length), dtype=np.int32)
            size, finished = _fill_ngram_numbers(
                sequences.elements, sequences.max_lengths, self._table, self.size, add, numbers
            )
            self.size = size
            if finished:
                return numbers
            self._table = _rehash(self._table, 2 * len(self._table), np.arange(self.size + 1))

    def renumber_first(self, numbers: np.ndarray) -> None:
        """Renumber the stored n-grams, so that the one with the id `numbers[i]` gets the id i + 1.

        All other n-grams get higher ids. A 0 in `numbers` leaves the corresponding new id unused.
        """
        new_numbers = np.arange(self.size + 1) + len(numbers)
        new_numbers[numbers] = np.arange(1, len(numbers) + 1)
        new_numbers[0] = 0
        self._table = _rehash(self._table, len(self._table), new_numbers)

    def is_compound(self) -> np.ndarray:
        """Return whether each stored n-gram, in order of id, has several words or characters."""
        return self._get_keys()[1:] >= 2**32

    def get_elements(self, numbers: np.ndarray) -> np.ndarray:
        """Spell out the n-grams whose ids are `numbers`, as rows of word ids or code points.

        Each row has `max_length` columns, and a shorter n-gram is padded with zeros on the left.
        """
        keys = self._get_keys()
        rows = np.zeros((len(numbers), self.max_length), dtype=np.uint32)
        for position in reversed(range(self.max_length)):
            numbers, rows[:, position] = np.divmod(keys[numbers], np.uint64(2**32))
        return rows

    def _get_keys(self) -> np.ndarray:
        """Return the 64-bit hash-table key of each stored n-gram, indexed by the n-gram's id.

        A key holds the id of the n-gram's prefix, and then its last word id or code point.
        """
        keys = np.zeros(self.size + 1, dtype=np.uint64)
        keys[self._table[:, 1].view(np.int64)] = self._table[:, 0]
        return keys


def count_ngram_totals(
    batches: Iterable[tuple[np.ndarray, np.ndarray]], n_ngrams: int
) -> np.ndarray:
    """Return how often each n-gram occurs in all batches together. Entry i is for the id i + 1.

    A batch is a pair of arrays. The first holds the id of the n-gram of each length (columns) at
    each text position (rows), or 0 for none. The second says, for each position, whether its n-gram
    of length 1 is to be counted.
    """
    totals = np.zeros(n_ngrams + 1, np.int32)
    for numbers, counts_alone in batches:
        _add_to_totals(numbers, counts_alone, totals)
    return totals[1:]


def count_ngrams_by_row(
    numbers: np.ndarray, counts_alone: np.ndarray, starts: np.ndarray, n_columns: int
) -> csr_matrix:
    """Count the n-grams in each of several sequences, and return a sequences × n-grams matrix.

    `numbers` holds the id of the n-gram of each length (columns) at each position (rows), or 0 for
    none. Sequence i has the positions from `starts[i]` up to `starts[i + 1]`. An n-gram of length 1
    is counted only where `counts_alone` is true. The id 1 goes to the first column, and ids above
    `n_columns` are ignored. The result's column indices are not sorted.
    """
    values, columns, ends = _count_rows(numbers, counts_alone, starts, n_columns)
    return unchecked_csr(values, columns, ends, n_columns)


@compiled
def _find_home_slot(key: np.uint64, n_slots: int) -> np.uint64:
    """Return the first slot to try for `key` in a hash table whose size is a power of two."""
    mixed = (key ^ (key >> np.uint64(29))) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed >> np.uint64(32)) & np.uint64(n_slots - 1)


@compiled
def _fill_ngram_numbers(
    elements: np.ndarray,
    max_lengths: np.ndarray,
    table: np.ndarray,
    size: int,
    add: bool,
    numbers: np.ndarray,
) -> tuple[int, bool]:
    """Look up the id of every n-gram of a sequence in a hash table, and write it to `numbers`.

    `elements` holds word ids or code points. `numbers[p, k]` gets the id of the n-gram of length k
    + 1 at position p, up to the length `max_lengths[p]`, and stays 0 if that is unknown. `table`
    holds `size` n-grams, and with `add` the unknown ones are added to it.

    Return the table's new size, and whether the work finished before the table became too full.
    Keys are handled a block at a time, so that their memory look-ups overlap.
    """
    last_slot = np.uint64(len(table) - 1)
    keys = np.empty(_KEYS_PER_BLOCK, np.uint64)
    positions = np.empty(_KEYS_PER_BLOCK, np.uint64)
    for first in range(0, len(elements), _KEYS_PER_BLOCK):
        for extra in range(numbers.shape[1]):  # The n-grams have `extra + 1` elements.
            n_keys = 0
            for position in range(first, min(first + _KEYS_PER_BLOCK, len(elements))):
                prefix = numbers[position, extra - 1] if extra else 0
                element = elements[min(position + extra, len(elements) - 1)]
                key = (np.uint64(prefix) << np.uint64(32)) | np.uint64(element)
                prefetch(table, 2 * np.int64(_find_home_slot(key, len(table))))
                keys[n_keys] = key
                positions[n_keys] = position
                has_known_prefix = (extra == 0) | (prefix > 0)
                n_keys += (extra < max_lengths[position]) & has_known_prefix & (element > 0)
            for key_index in range(n_keys):
                key = keys[key_index]
                slot = _find_home_slot(key, len(table))
                while (table[slot, 0] != key) & (table[slot, 0] > 0):
                    slot = (slot + np.uint64(1)) & last_slot
                if add and not table[slot, 0]:
                    if size >= _MAX_LOAD_FACTOR * len(table):
                        return size, False
                    size += 1
                    table[slot, 0] = key
                    table[slot, 1] = size
                numbers[positions[key_index], extra] = table[slot, 1]
    return size, True


@compiled
def _rehash(table: np.ndarray, n_slots: int, new_numbers: np.ndarray) -> np.ndarray:
    """Return a copy of a hash table of n-grams with `n_slots` slots, and with new n-gram ids.

    The n-gram with the id i gets the id `new_numbers[i]`.
    """
    new_table = np.zeros((n_slots, 2), np.uint64)
    shift = np.uint64(32)
    for old_slot in range(len(table)):
        if table[old_slot, 0]:
            prefix = np.uint64(new_numbers[table[old_slot, 0] >> shift])
            key = (prefix << shift) | (table[old_slot, 0] & np.uint64(0xFFFFFFFF))
            slot = _find_home_slot(key, n_slots)
            while new_table[slot, 0]:
                slot = (slot + np.uint64(1)) & np.uint64(n_slots - 1)
            new_table[slot, 0] = key
            new_table[slot, 1] = new_numbers[table[old_slot, 1]]
    return new_table


@compiled
def _add_to_totals(numbers: np.ndarray, counts_alone: np.ndarray, totals: np.ndarray) -> None:
    """Count n-grams by adding 1 to `totals[id]`, in place, for each id in `numbers`.

    `numbers` holds the id of the n-gram of each length (columns) at each text position (rows). An
    n-gram of length 1 is counted only where `counts_alone` is true.
    """
    for position in range(len(numbers)):
        for length in range(numbers.shape[1]):
            totals[np.uint32(numbers[position, length])] += counts_alone[position] | (length > 0)


@compiled
def _count_rows(
    numbers: np.ndarray, counts_alone: np.ndarray, starts: np.ndarray, n_columns: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Count the n-grams in each sequence, and return a CSR matrix's values, columns and row starts.

    `numbers` holds the id of the n-gram of each length (columns) at each position (rows), and
    `starts` the first position of each sequence. The id i is counted in column i - 1, if it is from
    1 to `n_columns`. An n-gram of length 1 is counted only where `counts_alone` is true.
    """
    values = np.empty(numbers.size, np.float32)
    columns = np.empty(numbers.size, np.int32)
    ends = np.zeros(len(starts), np.int32)
    slots = np.zeros(_MIN_ROW_SLOTS, np.uint32)
    end = np.uint32(0)
    for row in range(len(starts) - 1):
        # `slots` is a hash table of this row's entries. Entries of earlier rows count as empty.
        n_slots = _MIN_ROW_SLOTS
        first = end
        while n_slots < 4 * (starts[row + 1] - starts[row]) * numbers.shape[1]:
            n_slots *= 2
        if n_slots > len(slots):
            slots = np.zeros(n_slots, np.uint32)
        mask = np.uint64(n_slots - 1)
        for position in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            for length in range(np.uint64(not counts_alone[position]), np.uint64(numbers.shape[1])):
                column = np.uint32(numbers[position, length] - 1)
                if column >= n_columns:
                    continue
                slot = ((column * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(32)) & mask
                while slots[slot] > first and columns[slots[slot] - np.uint32(1)] != column:
                    slot = (slot + np.uint64(1)) & mask
                if slots[slot] > first:
                    values[slots[slot] - np.uint32(1)] += 1
                else:
                    values[end] = 1
                    columns[end] = column
                    end = np.uint32(end + 1)
                    slots[slot] = end
        ends[row + 1] = end
    return values[:end], columns[:end], ends
