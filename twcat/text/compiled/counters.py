"""Count phrases and character n-grams with the compiled loops.

Python sees each distinct word of a batch once, for the stop list and the stemmer.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import repeat

import numpy as np
from scipy.sparse import csr_matrix, vstack

from twcat.text import tokens
from twcat.text.compiled import scan
from twcat.text.compiled.kinds import DIGIT, LETTER, bounds, code_points, kinds_of, spelled
from twcat.text.compiled.trie import Sequences, Trie, bags


class Scanned:
    """A batch of texts as their pieces. No word spans two, so each distinct one is split once."""

    def __init__(self, texts: Sequence[str], tokenizer: tokens.Tokenizer) -> None:
        self._tokenizer = tokenizer
        joined = "\n".join([*texts, ""])
        if joined.isascii():
            joined = joined.lower()
        else:
            texts = list(map(tokenizer.fold, texts))
            joined = "\n".join([*texts, ""])
        codes = code_points(joined)
        self._kinds = kinds_of(codes[:0] if joined.isascii() else codes)
        spans, hashes = scan.find_pieces(codes, self._kinds)
        self._which, self._lines = scan.distinct(codes, spans, hashes)
        self._starts = np.searchsorted(spans[:, 1], bounds(texts, 1))

    def of_others(self, texts: Sequence[str]) -> "Scanned":
        return Scanned(texts, self._tokenizer)

    def words(self, numbers: dict[str, int], add: bool) -> tuple[Sequences, np.ndarray]:
        """The texts as the `numbers` of their words, and the letters in each text's words."""
        settings, lines = self._tokenizer.settings, self._lines
        letters = LETTER | DIGIT * settings.digits
        spans = scan.find_words(
            lines, self._kinds, letters, settings.single_letters, settings.symbols
        )
        which, spellings = scan.distinct(lines, spans, scan.hashes_of(lines, spans))
        words = _split(spellings)
        if self._tokenizer.changes_words:
            words = list(map(self._tokenizer.reduced, words))
        if add:
            for word in words:
                numbers.setdefault(word, len(numbers))
        lengths = np.fromiter(map(len, words), np.int32, len(words))
        known = np.fromiter(map(numbers.get, words, repeat(0)), np.int32, len(words))
        found = np.column_stack([known[which], lengths[which], spans[:, 2]])
        ends = np.searchsorted(spans[:, 0], np.flatnonzero(lines == ord("\n")))
        *sequences, sizes = scan.arrange(
            self._which,
            self._starts,
            found,
            np.append(0, ends),
            settings.ngrams,
            settings.boundaries,
        )
        return Sequences(*sequences), sizes

    def pieces(self) -> tuple[csr_matrix, list[str]]:
        """Texts × their distinct pieces, and those pieces."""
        which, pieces = self._which, _split(self._lines)
        if stop_words := self._tokenizer.stop_words:
            kept = np.array([piece not in stop_words for piece in pieces], dtype=bool)
            which = np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)[which]
            pieces = [piece for piece in pieces if piece not in stop_words]
        return bags(which, self._starts, len(pieces)), pieces


class NgramCounter:
    """Counts n-grams. Given `terms` it counts only those; without, it learns all that it meets."""

    def __init__(self, longest: int, terms: Sequence[str] | None) -> None:
        self._trie, self._terms = Trie(longest), terms

    def terms(self, columns: np.ndarray) -> list[str]:
        """The spelling of some columns of a counter that learns."""
        return self._spell(self._trie.elements(columns + 1))

    def stacked(self, batches: Iterable[csr_matrix]) -> csr_matrix:
        """The counts of all batches. Each has the columns that were known at its time."""
        parts = [batch.copy() for batch in batches]  # a copy frees the batch's spare room
        for part in parts:
            part.resize(part.shape[0], self._trie.size)
        return vstack(parts, format="csr")

    def _count(self, sequences: Sequences, not_alone: np.ndarray) -> csr_matrix:
        """`not_alone` marks the positions whose element is no term by itself."""
        if self._terms is None:
            columns, n_columns = self._trie.number(sequences, add=True) - 1, self._trie.size
        else:
            columns = self._columns.take(self._trie.number(sequences, add=False))
            n_columns = len(self._terms)
        columns[not_alone, 0] = -1
        return bags(columns, sequences.starts * self._trie.longest, n_columns)

    def _learn_terms(self, elements: np.ndarray, starts: np.ndarray) -> None:
        lengths = np.diff(starts)
        fitting = np.flatnonzero((lengths > 0) & (lengths <= self._trie.longest))
        reach = np.zeros(len(elements), dtype=np.uint8)
        reach[starts[fitting]] = lengths[fitting]
        numbers = self._trie.number(Sequences(elements, reach, starts), add=True)
        self._columns = np.full(self._trie.size + 1, -1, dtype=np.int32)
        self._columns[numbers[starts[fitting], lengths[fitting] - 1]] = fitting
        self._columns[0] = -1

    def _spell(self, rows: np.ndarray) -> list[str]:
        raise NotImplementedError


class PhraseCounter(NgramCounter):
    def __init__(self, tokenizer: tokens.Tokenizer, terms: Sequence[str] | None = None) -> None:
        super().__init__(tokenizer.settings.ngrams, terms)
        self._numbers = {"": 0, tokens.START: scan.START, tokens.END: scan.END}
        if terms is not None:
            words = " ".join(terms).split(" ")
            for word in dict.fromkeys(words):
                self._numbers.setdefault(word, len(self._numbers))
            lengths = np.fromiter(map(str.count, terms, repeat(" ")), np.int64, len(terms)) + 1
            self._learn_terms(
                np.fromiter(map(self._numbers.get, words), np.uint32, len(words)),
                np.concatenate([[0], np.cumsum(lengths)]),
            )

    def count(self, scanned: Scanned) -> tuple[csr_matrix, np.ndarray]:
        sequences, sizes = scanned.words(self._numbers, add=self._terms is None)
        return self._count(sequences, sequences.elements <= scan.END), sizes

    def are_phrases(self) -> np.ndarray:
        rows = self._trie.elements(np.arange(self._trie.size) + 1)
        return np.count_nonzero(rows, axis=1) > 1

    def _spell(self, rows: np.ndarray) -> list[str]:
        return [" ".join(words).lstrip(" ") for words in self._words[rows].tolist()]

    @cached_property
    def _words(self) -> np.ndarray:
        return np.array(list(self._numbers), dtype=object)


class CharacterCounter(NgramCounter):
    def __init__(self, tokenizer: tokens.Tokenizer, terms: Sequence[str] | None = None) -> None:
        super().__init__(tokenizer.settings.characters, terms)
        if terms is not None:
            self._learn_terms(code_points("".join(terms)).copy(), bounds(terms, 0))

    def count(self, pieces: Sequence[str]) -> tuple[csr_matrix, np.ndarray]:
        """Pieces × n-grams, and how many n-grams each piece has, known or not."""
        starts = bounds(pieces, 2)
        padded = tokens.PAD + (2 * tokens.PAD).join(pieces) + tokens.PAD
        codes = code_points(padded)[: starts[-1]].copy()
        left = np.repeat(starts[1:], np.diff(starts)) - np.arange(len(codes))
        reach = np.minimum(left, self._trie.longest).astype(np.uint8)
        not_alone = codes < 128
        not_alone[starts[:-1]] = not_alone[starts[1:] - 1] = True
        sizes = np.diff(np.concatenate([[0], np.cumsum(reach - not_alone, dtype=int)])[starts])
        return self._count(Sequences(codes, reach, starts), not_alone), sizes

    def _spell(self, rows: np.ndarray) -> list[str]:
        lines = np.column_stack([rows, np.full(len(rows), ord("\n"))]).ravel()
        return _split(lines[lines > 0])


def _split(lines: np.ndarray) -> list[str]:
    return spelled(lines).split("\n")[:-1]
