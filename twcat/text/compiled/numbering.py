"""Number the words or pieces of a corpus in the order in which they occur."""

import threading
from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from twcat.text.compiled import scan
from twcat.text.compiled.characters import compute_offsets, decode_lines, encode_lines

StringIndex = tuple[np.ndarray, np.ndarray, np.ndarray]
"""These are the arrays that `scan.look_up` searches: code points, offsets and a hash table."""


class StringNumbering:
    """A thread-safe numbering of strings, which gives each new string the next number.

    The empty string is 0, and the strings in `first` follow from 1.
    """

    def __init__(self, first: Sequence[str] = ()) -> None:
        self.known: defaultdict[str, int] = defaultdict(count().__next__)
        self._lock = threading.Lock()
        self._n_missed = 0
        self._index: StringIndex | None = None
        self.number_strings(["", *first])

    def number_strings(self, strings: Sequence[str]) -> np.ndarray:
        """Return the number of each string, giving new numbers to strings not seen before."""
        with self._lock:
            return np.fromiter(map(self.known.__getitem__, strings), np.int32, len(strings))

    def number_spans(self, codes: np.ndarray, spans: np.ndarray) -> np.ndarray:
        """Return the number of the string at each span of `codes`, numbering any new strings.

        Known strings are found in a compiled index. Python, which runs on only one core, handles
        just the strings that the latest index lacks.
        """
        if self._index is None or self._n_missed > len(self.known):
            self._index = self.build_index()
            self._n_missed = 0
        numbers = scan.look_up(codes, spans, *self._index)
        missed = np.flatnonzero(numbers == 0)
        string_indices, strings = find_distinct_strings(codes, spans[missed])
        self._n_missed += len(strings)
        numbers[missed] = self.number_strings(strings)[string_indices]
        return numbers

    def build_index(self) -> StringIndex:
        """Return a hash index of the strings numbered so far, for `scan.look_up`."""
        with self._lock:
            strings = list(self.known)[1:]
        lines = encode_lines(strings)
        starts = compute_offsets(strings, 1).astype(np.uint32)
        return lines, starts, scan.build_hash_table(lines, starts)


def find_distinct_strings(codes: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Return each span's index among the distinct strings at the spans, and those strings."""
    string_indices, lines, _ = scan.deduplicate_spans(codes, spans, scan.hash_spans(codes, spans))
    return string_indices, decode_lines(lines)
