"""Number the words or pieces of a corpus as they are met."""

import threading
from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from twcat.text.compiled import scan
from twcat.text.compiled.kinds import as_lines, bounds, split_lines

Index = tuple[np.ndarray, np.ndarray, np.ndarray]
"""What `scan.look_up` searches."""


class Numbers:
    """The empty spelling is 0. Threads may share it."""

    def __init__(self, first: Sequence[str] = ()) -> None:
        self.known: defaultdict[str, int] = defaultdict(count().__next__)
        self._lock, self._n_missed = threading.Lock(), 0
        self._index: Index | None = None
        self.of(["", *first])

    def of(self, spellings: Sequence[str]) -> np.ndarray:
        with self._lock:
            return np.fromiter(map(self.known.__getitem__, spellings), np.int32, len(spellings))

    def of_spans(self, codes: np.ndarray, spans: np.ndarray) -> np.ndarray:
        """Python, which runs on one core only, sees just those that the latest index lacks."""
        if self._index is None or self._n_missed > len(self.known):
            self._n_missed, self._index = 0, self.index()
        numbers = scan.look_up(codes, spans, *self._index)
        missed = np.flatnonzero(numbers == 0)
        which, spellings = distinct_spellings(codes, spans[missed])
        self._n_missed += len(spellings)
        numbers[missed] = self.of(spellings)[which]
        return numbers

    def index(self) -> Index:
        with self._lock:
            spellings = list(self.known)[1:]
        lines, starts = as_lines(spellings), bounds(spellings, 1).astype(np.uint32)
        return lines, starts, scan.index_lines(lines, starts)


def distinct_spellings(codes: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """For each span its place among them, and those."""
    which, lines, _ = scan.distinct(codes, spans, scan.hashes_of(codes, spans))
    return which, split_lines(lines)
