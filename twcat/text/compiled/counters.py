"""Count phrases and character n-grams with the compiled loops.

For a stop list or a stemmer, Python sees each distinct word of a batch.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import compress, repeat
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, vstack

from twcat.runtime.jit import CsrArrays, compiled, csr_arrays
from twcat.runtime.threads import parallel_map
from twcat.text import tokens
from twcat.text.compiled import scan
from twcat.text.compiled.kinds import (
    DIGIT,
    LETTER,
    as_lines,
    bounds,
    code_points,
    kinds_of,
    split_lines,
)
from twcat.text.compiled.numbering import Numbers, distinct_spellings
from twcat.text.compiled.repeats import cut_lone_phrases
from twcat.text.compiled.trie import Sequences, Trie, bags, tally
from twcat.text.term_counts import TermCounts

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


class PhraseCounter(NgramCounter):
    def __init__(self, tokenizer: tokens.Tokenizer, terms: Sequence[str] | None = None) -> None:
        super().__init__(tokenizer.settings.ngrams, terms)
        self._tokenizer, self._index = tokenizer, None
        self._numbers = Numbers([tokens.START, tokens.END])  # as `scan` numbers those
        if terms is not None:
            self._learn_terms(terms)
            if not tokenizer.changes_words:  # then Python need not see the words at all
                self._index, self._numbers = self._numbers.index(), Numbers()

    def count(self, scanned: Scanned) -> tuple[csr_matrix, np.ndarray]:
        sequences, sizes = scanned.words(self._number)
        return self._count(sequences, sequences.elements > scan.END), sizes

    def learn(
        self, batches: Iterable[Sequence[str]], min_phrase_count: int, most_phrases: int | None
    ) -> tuple[TermCounts, list[str]]:
        """The counts of all texts, and their terms in alphabetical order.

        Threads number the words as they come, but the result does not depend on those numbers.
        """
        found = parallel_map(lambda x: Scanned(x, self._tokenizer).words(self._number), batches)
        sizes = np.concatenate([own for _, own in found]).astype(float)
        if min_phrase_count > 1:
            cut_lone_phrases([own for own, _ in found], self._trie.longest)
        numbered = [
            (self._trie.number(own, add=True), own.elements > scan.END, own.starts)
            for own, _ in _emptying(found)
        ]
        totals = tally([own[:2] for own in numbered], self._trie.size)
        is_phrase = self._trie.have_prefix()
        if most_phrases and np.count_nonzero(is_phrase) > most_phrases:
            first_cut = np.partition(totals[is_phrase], -most_phrases - 1)[-most_phrases - 1]
            min_phrase_count = max(min_phrase_count, first_cut + 1)
        kept = np.flatnonzero(totals >= np.where(is_phrase, min_phrase_count, 1))
        order, terms = _in_order(self._trie.elements(kept + 1), list(self._numbers.known))
        new_numbers = np.zeros(self._trie.size + 1, np.int32)
        new_numbers[kept[order] + 1] = np.arange(len(kept)) + 1
        self._trie = Trie(self._trie.longest)  # its room is needed for the counts

        def counted(batch: tuple[np.ndarray, np.ndarray, np.ndarray]) -> csr_matrix:
            return bags(new_numbers.take(batch[0]), *batch[1:], len(kept)).sorted_indices()

        counts = vstack(parallel_map(counted, _emptying(numbered)), format="csr")
        return TermCounts(counts, sizes), terms

    def _number(self, codes: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A `Numbering`."""
        if self._index:
            return scan.look_up(codes, spans, *self._index), spans[:, 1] - spans[:, 0]
        if not self._tokenizer.changes_words:
            return self._numbers.of_spans(codes, spans), spans[:, 1] - spans[:, 0]
        which, words = distinct_spellings(codes, spans)
        words = list(map(self._tokenizer.reduced, words))
        if self._n_terms is None:
            numbers = self._numbers.of(words)
        else:
            numbers = np.fromiter(
                map(self._numbers.known.get, words, repeat(0)), np.int32, len(words)
            )
        return numbers[which], np.fromiter(map(len, words), np.int32, len(words))[which]

    def _elements(self, terms: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        lengths = np.fromiter(map(str.count, terms, repeat(" ")), np.int64, len(terms)) + 1
        elements = self._numbers.of(" ".join(terms).split(" ")).view(np.uint32)
        return elements, np.concatenate([[0], np.cumsum(lengths)])


class CharacterCounter(NgramCounter):
    def __init__(self, tokenizer: tokens.Tokenizer, terms: Sequence[str] | None = None) -> None:
        super().__init__(tokenizer.settings.characters, terms)
        if terms is not None:
            self._learn_terms(terms)

    def count(self, lines: np.ndarray, n_pieces: int) -> tuple[csr_matrix, np.ndarray]:
        """Pieces × n-grams, and how many n-grams each piece has, known or not."""
        codes, reach, starts, alone, sizes = scan.pad(lines, n_pieces, self._trie.longest)
        return self._count(Sequences(codes, reach, starts), alone), sizes

    def bags(self, scanned: Scanned) -> TermCounts:
        counts, lines = scanned.pieces()
        piece_terms, sizes = self.count(lines, counts.shape[1])
        return TermCounts(counts, _row_dots(csr_arrays(counts), sizes), piece_terms)

    def _elements(self, terms: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        return code_points("".join(terms)).copy(), bounds(terms, 0)

    def stacked(self, batches: Iterable[csr_matrix]) -> csr_matrix:
        """The counts of all batches. Each has the columns that were known at its time."""
        parts = [batch.copy() for batch in batches]  # a copy frees the batch's spare room
        for part in parts:
            part.resize(part.shape[0], self._trie.size)
        return vstack(parts, format="csr")

    def terms(self, columns: np.ndarray) -> list[str]:
        """The spelling of some columns, where it learns."""
        rows = self._trie.elements(columns + 1)
        lines = np.column_stack([rows, np.full(len(rows), ord("\n"))]).ravel()
        return split_lines(lines[lines > 0])


def _in_order(rows: np.ndarray, words: list[str]) -> tuple[np.ndarray, list[str]]:
    """The alphabetical order of phrases, given as `Trie.elements`; and their spellings in it.

    A space sorts before all that a word can hold, so the words' order decides.
    """
    ranks = np.argsort(sorted(range(len(words)), key=words.__getitem__))
    keys = ranks[rows]
    for _ in range(rows.shape[1] - 1):  # until the padding is on the right
        keys = np.where(keys[:, :1] > 0, keys, np.roll(keys, -1, axis=1))
    order = np.lexsort(keys.T[::-1])
    spaced = np.array([word and f"{word} " for word in words], dtype=object)
    terms = np.array(words, dtype=object)[rows[order, -1]]
    for column in reversed(rows[order, :-1].T):
        terms = spaced[column] + terms
    return order, terms.tolist()


def _emptying(items: list[Any]) -> Iterator[Any]:
    """So that each is freed once it has been used."""
    items.reverse()
    while items:
        yield items.pop()


def known_sizes(counts: csr_matrix, parts: csr_matrix | None, sizes: np.ndarray) -> np.ndarray:
    """For each document, the `sizes` of its terms, summed. For one, scipy takes far longer."""
    if parts is not None:
        sizes = _row_dots(csr_arrays(parts), sizes).astype(np.float32)
    return _row_dots(csr_arrays(counts), sizes)


@compiled
def _row_dots(counts: CsrArrays, by_column: np.ndarray) -> np.ndarray:
    starts, columns, values = counts
    dots = np.zeros(len(starts) - 1)
    for row in range(len(dots)):
        for entry in range(starts[row], starts[row + 1]):
            dots[row] += np.float64(values[entry]) * by_column[columns[entry]]
    return dots
