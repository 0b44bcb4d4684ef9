"""Count phrases and character n-grams with the compiled loops.

To learn a vocabulary, and for a stop list or a stemmer, Python sees each distinct word of a batch.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import compress, repeat

import numpy as np
from scipy.sparse import csr_matrix, vstack

from twcat.jit import Arrays, arrays, compiled
from twcat.text import tokens
from twcat.text.bags import Bags
from twcat.text.compiled import scan
from twcat.text.compiled.kinds import DIGIT, LETTER, bounds, code_points, kinds_of, spelled
from twcat.text.compiled.trie import Sequences, Trie, bags

_TERMS_AT_ONCE = 20_000
Numbering = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From code points and the spans of words in them, to each word's number and length."""


class Scanned:
    """A batch of texts as their pieces. No word spans two, so each distinct one is split once."""

    def __init__(self, texts: Sequence[str], tokenizer: tokens.Tokenizer) -> None:
        self._tokenizer = tokenizer
        joined = "\n".join([*texts, ""])
        if joined.isascii():
            joined = joined.lower()
        else:
            texts = [text.lower() if text.isascii() else tokenizer.fold(text) for text in texts]
            joined = "\n".join([*texts, ""])
        codes = code_points(joined)
        self._kinds = kinds_of(None if joined.isascii() else codes)
        lengths = np.fromiter(map(len, texts), np.int64, len(texts))
        spans, hashes, self._starts = scan.find_pieces(codes, self._kinds, lengths)
        self._which, self._lines, self._n_pieces = scan.distinct(codes, spans, hashes)

    def of_others(self, texts: Sequence[str]) -> "Scanned":
        return Scanned(texts, self._tokenizer)

    def words(self, number: Numbering) -> tuple[Sequences, np.ndarray]:
        """The texts as the numbers of their words, and the letters in each text's words."""
        settings, lines = self._tokenizer.settings, self._lines
        letters = LETTER | DIGIT * settings.digits
        spans = scan.find_words(
            lines, self._kinds, letters, settings.single_letters, settings.symbols
        )
        found = scan.by_piece(lines, spans, *number(lines, spans))
        *sequences, sizes = scan.arrange(
            self._which, self._starts, *found, settings.ngrams, settings.boundaries
        )
        return Sequences(*sequences), sizes

    def pieces(self) -> tuple[csr_matrix, np.ndarray]:
        """Texts × their distinct pieces, and those pieces, one to a line."""
        numbers, lines, n_pieces = self._which + 1, self._lines, self._n_pieces
        if stop_words := self._tokenizer.stop_words:
            pieces = split_lines(lines)
            kept = np.array([piece not in stop_words for piece in pieces], dtype=bool)
            numbers = (np.cumsum(kept) * kept).astype(np.int32)[self._which]
            lines, n_pieces = as_lines(list(compress(pieces, kept))), int(kept.sum())
        return bags(numbers.reshape(-1, 1), numbers > 0, self._starts, n_pieces), lines


class NgramCounter:
    """Counts n-grams. Given `terms` it counts only those; without, it learns all that it meets."""

    def __init__(self, longest: int, terms: Sequence[str] | None) -> None:
        self._n_terms = None if terms is None else len(terms)
        self._trie = Trie(longest, self._n_terms or 0)

    def terms(self, columns: np.ndarray) -> list[str]:
        """The spelling of some columns of a counter that learns."""
        return self._spell(self._trie.elements(columns + 1))

    def stacked(self, batches: Iterable[csr_matrix]) -> csr_matrix:
        """The counts of all batches. Each has the columns that were known at its time."""
        parts = [batch.copy() for batch in batches]  # a copy frees the batch's spare room
        for part in parts:
            part.resize(part.shape[0], self._trie.size)
        return vstack(parts, format="csr")

    def _count(self, sequences: Sequences, alone: np.ndarray) -> csr_matrix:
        """`alone` marks the positions whose element is a term by itself."""
        numbers = self._trie.number(sequences, add=self._n_terms is None)
        n_columns = self._trie.size if self._n_terms is None else self._n_terms
        return bags(numbers, alone, sequences.starts, n_columns)

    def _learn_terms(self, terms: Sequence[str]) -> None:
        """Each gets the number of its column. A block at a time, to hold little beside the trie."""
        numbers = np.zeros(len(terms), np.int32)
        for first in range(0, len(terms), _TERMS_AT_ONCE):
            elements, starts = self._elements(terms[first : first + _TERMS_AT_ONCE])
            lengths = np.diff(starts)
            fitting = np.flatnonzero((lengths > 0) & (lengths <= self._trie.longest))
            reach = np.zeros(len(elements), dtype=np.uint8)
            reach[starts[fitting]] = lengths[fitting]
            found = self._trie.number(Sequences(elements, reach, starts), add=True)
            numbers[first + fitting] = found[starts[fitting], lengths[fitting] - 1]
        self._trie.put_first(numbers)

    def _elements(self, terms: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Of the terms end to end, and where each starts."""
        raise NotImplementedError

    def _spell(self, rows: np.ndarray) -> list[str]:
        raise NotImplementedError


class PhraseCounter(NgramCounter):
    def __init__(self, tokenizer: tokens.Tokenizer, terms: Sequence[str] | None = None) -> None:
        super().__init__(tokenizer.settings.ngrams, terms)
        self._tokenizer, self._number = tokenizer, self._number_by_spelling
        self._numbers = {"": 0, tokens.START: scan.START, tokens.END: scan.END}
        if terms is not None:
            self._learn_terms(terms)
            if not tokenizer.changes_words:  # then Python need not see the words at all
                words = list(self._numbers)[1:]
                lines, starts = as_lines(words), bounds(words, 1).astype(np.uint32)
                self._index = (lines, starts, scan.index_lines(lines, starts))
                self._number, self._numbers = self._number_by_index, {}

    def count(self, scanned: Scanned) -> tuple[csr_matrix, np.ndarray]:
        sequences, sizes = scanned.words(self._number)
        return self._count(sequences, sequences.elements > scan.END), sizes

    def _number_by_index(
        self, codes: np.ndarray, spans: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return scan.look_up(codes, spans, *self._index), spans[:, 1] - spans[:, 0]

    def _number_by_spelling(
        self, codes: np.ndarray, spans: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        which, spellings, _ = scan.distinct(codes, spans, scan.hashes_of(codes, spans))
        words, numbers = split_lines(spellings), self._numbers
        if self._tokenizer.changes_words:
            words = list(map(self._tokenizer.reduced, words))
        for word in words if self._n_terms is None else ():
            numbers.setdefault(word, len(numbers))
        lengths = np.fromiter(map(len, words), np.int32, len(words))
        known = np.fromiter(map(numbers.get, words, repeat(0)), np.int32, len(words))
        return known[which], lengths[which]

    def are_phrases(self) -> np.ndarray:
        rows = self._trie.elements(np.arange(self._trie.size) + 1)
        return np.count_nonzero(rows, axis=1) > 1

    def _elements(self, terms: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        words, numbers = " ".join(terms).split(" "), self._numbers
        for word in dict.fromkeys(words):
            numbers.setdefault(word, len(numbers))
        lengths = np.fromiter(map(str.count, terms, repeat(" ")), np.int64, len(terms)) + 1
        elements = np.fromiter(map(numbers.get, words), np.uint32, len(words))
        return elements, np.concatenate([[0], np.cumsum(lengths)])

    def _spell(self, rows: np.ndarray) -> list[str]:
        return [" ".join(words).lstrip(" ") for words in self._words[rows].tolist()]

    @cached_property
    def _words(self) -> np.ndarray:
        return np.array(list(self._numbers), dtype=object)


class CharacterCounter(NgramCounter):
    def __init__(self, tokenizer: tokens.Tokenizer, terms: Sequence[str] | None = None) -> None:
        super().__init__(tokenizer.settings.characters, terms)
        if terms is not None:
            self._learn_terms(terms)

    def count(self, lines: np.ndarray, n_pieces: int) -> tuple[csr_matrix, np.ndarray]:
        """Pieces × n-grams, and how many n-grams each piece has, known or not."""
        codes, reach, starts, alone, sizes = scan.pad(lines, n_pieces, self._trie.longest)
        return self._count(Sequences(codes, reach, starts), alone), sizes

    def bags(self, scanned: Scanned) -> Bags:
        counts, lines = scanned.pieces()
        piece_terms, sizes = self.count(lines, counts.shape[1])
        return Bags(counts, _row_dots(arrays(counts), sizes), piece_terms)

    def _elements(self, terms: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        return code_points("".join(terms)).copy(), bounds(terms, 0)

    def _spell(self, rows: np.ndarray) -> list[str]:
        lines = np.column_stack([rows, np.full(len(rows), ord("\n"))]).ravel()
        return split_lines(lines[lines > 0])


def split_lines(lines: np.ndarray) -> list[str]:
    return spelled(lines).split("\n")[:-1]


def as_lines(pieces: Sequence[str]) -> np.ndarray:
    return code_points("\n".join([*pieces, ""])).copy()


def known_sizes(counts: csr_matrix, parts: csr_matrix | None, sizes: np.ndarray) -> np.ndarray:
    """For each document, the `sizes` of its terms, summed. For one, scipy takes far longer."""
    if parts is not None:
        sizes = _row_dots(arrays(parts), sizes).astype(np.float32)
    return _row_dots(arrays(counts), sizes)


@compiled
def _row_dots(counts: Arrays, by_column: np.ndarray) -> np.ndarray:
    starts, columns, values = counts
    dots = np.zeros(len(starts) - 1)
    for row in range(len(dots)):
        for entry in range(starts[row], starts[row + 1]):
            dots[row] += np.float64(values[entry]) * by_column[columns[entry]]
    return dots
