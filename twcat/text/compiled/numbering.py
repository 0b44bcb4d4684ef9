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
        """Give the number 0 to the empty string, and 1, 2 and so on to the strings in `first`."""
        self.known: defaultdict[str, int] = defaultdict(count().__next__)
        self._lock = threading.Lock()
        self._n_missed = 0
        self._index: StringIndex | None = None
        self.number_strings(["", *first])

    def number_strings(self, strings: Sequence[str]) -> np.ndarray:
        """Return an integer id for each string, giving new ids to strings not seen before."""
        with self._lock:
            return np.fromiter(map(self.known.__getitem__, strings), np.int32, len(strings))

    def number_spans(self, codes: np.ndarray, spans: np.ndarray) -> np.ndarray:
        """Return an integer id for each substring of a text, giving new ids to unseen strings.

        `codes` holds the text's code points, and each row of `spans` a substring's start and end.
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
        """Return a hash index in which compiled code can look up the strings numbered so far.

        The index is three arrays: the strings' code points, their offsets, and the hash table.
        """
        with self._lock:
            strings = list(self.known)[1:]
        lines = encode_lines(strings)
        starts = compute_offsets(strings, 1).astype(np.uint32)
        return lines, starts, scan.build_hash_table(lines, starts)


def find_distinct_strings(codes: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Return each substring's index in a list of the distinct substrings, and that list.

    `codes` holds a text's code points, and each row of `spans` a substring's start and end.
    """
    string_indices, lines, _ = scan.deduplicate_spans(codes, spans, scan.hash_spans(codes, spans))
    return string_indices, decode_lines(lines)
