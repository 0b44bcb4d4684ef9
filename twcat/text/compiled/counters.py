"""Count phrases and character n-grams with the compiled loops.

Stop lists and stemmers run in Python, once for each distinct word of a batch.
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
from twcat.text.compiled.characters import (
    DIGIT,
    LETTER,
    compute_offsets,
    decode_lines,
    encode_lines,
    get_kind_table,
    to_code_points,
)
from twcat.text.compiled.numbering import StringNumbering, find_distinct_strings
from twcat.text.compiled.repeats import drop_single_phrases
from twcat.text.compiled.trie import Sequences, Trie, count_ngram_totals, count_ngrams_by_row
from twcat.text.term_counts import TermCounts

_TERMS_PER_BLOCK = 20_000
NumberWords = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Such a function takes code points and word spans, and returns each word's number and length."""


class ScannedTexts:
    """A batch of texts, folded and split at blanks into pieces.

    No word spans two pieces, so each distinct piece has to be split into words only once.
    """

    def __init__(self, texts: Sequence[str], tokenizer: tokens.Tokenizer) -> None:
        """Lower-case and normalise the texts, and split them at whitespace for later counting."""
        self._tokenizer = tokenizer
        joined = "\n".join([*texts, ""])
        if joined.isascii():
            joined = joined.lower()
        else:
            texts = [text.lower() if text.isascii() else tokenizer.fold(text) for text in texts]
            joined = "\n".join([*texts, ""])
        codes = to_code_points(joined)
        self._kinds = get_kind_table(None if joined.isascii() else codes)
        lengths = np.fromiter(map(len, texts), np.int64, len(texts))
        spans, hashes, self._starts = scan.find_pieces(codes, self._kinds, lengths)
        self._piece_indices, self._lines, self._n_pieces = scan.deduplicate_spans(
            codes, spans, hashes
        )

    def scan_other_texts(self, texts: Sequence[str]) -> "ScannedTexts":
        """Return a new batch of `texts`, normalised and split at whitespace as this batch was."""
        return ScannedTexts(texts, self._tokenizer)

    def number_words(self, get_numbers: NumberWords) -> tuple[Sequences, np.ndarray]:
        """Return the texts as sequences of word ids, and the characters in each text's words.

        `get_numbers` takes an array of code points and the (start, end) rows of the words in it,
        and returns each word's id and length. The second result has one total for each text.
        """
        settings = self._tokenizer.settings
        lines = self._lines
        letter_kinds = LETTER | DIGIT if settings.digits else LETTER
        spans = scan.find_words(
            lines, self._kinds, letter_kinds, settings.single_letters, settings.symbols
        )
        numbers, lengths = get_numbers(lines, spans)
        words, word_starts = scan.group_words_by_piece(lines, spans, numbers, lengths)
        elements, max_lengths, starts, sizes = scan.build_word_sequences(
            self._piece_indices,
            self._starts,
            words,
            word_starts,
            settings.ngrams,
            settings.boundaries,
        )
        return Sequences(elements, max_lengths, starts), sizes

    def count_pieces(self) -> tuple[csr_matrix, np.ndarray]:
        """Count the pieces (whitespace-separated strings) of each text, apart from stop words.

        Return the texts × distinct pieces matrix of counts, and one array with the code points of
        the distinct pieces in column order, each followed by a line feed.
        """
        numbers = self._piece_indices + 1
        lines = self._lines
        n_pieces = self._n_pieces
        if stop_words := self._tokenizer.stop_words:
            pieces = decode_lines(lines)
            is_kept = np.array([piece not in stop_words for piece in pieces], dtype=bool)
            numbers = (np.cumsum(is_kept) * is_kept).astype(np.int32)[self._piece_indices]
            lines = encode_lines(list(compress(pieces, is_kept)))
            n_pieces = int(is_kept.sum())
        counts = count_ngrams_by_row(numbers.reshape(-1, 1), numbers > 0, self._starts, n_pieces)
        return counts, lines


class NgramCounter:
    """The base class for counting n-grams, whose elements are words or characters.

    Given `terms`, a counter counts only those terms. Given None, it adds every n-gram that it meets
    to its vocabulary.
    """

    def __init__(self, max_length: int, terms: Sequence[str] | None) -> None:
        """Prepare to count sequences of up to `max_length` words or characters.

        Only `terms` are counted. If it is None, every sequence that occurs joins the vocabulary.
        """
        self._n_terms = None if terms is None else len(terms)
        self._trie = Trie(max_length, self._n_terms or 0)

    def _count_ngrams(self, sequences: Sequences, counts_alone: np.ndarray) -> csr_matrix:
        """Count the n-grams in sequences of words or characters, as a sequences × terms matrix.

        `counts_alone` is true at the positions whose single word or character is a term by itself.
        Without a fixed vocabulary, new n-grams get new columns.
        """
        numbers = self._trie.number_ngrams(sequences, add=self._n_terms is None)
        n_columns = self._trie.size if self._n_terms is None else self._n_terms
        return count_ngrams_by_row(numbers, counts_alone, sequences.starts, n_columns)

    def _add_vocabulary(self, terms: Sequence[str]) -> None:
        """Store a fixed vocabulary in the counter's look-up table, with `terms[i]` as column i.

        The terms are added in blocks, to need little memory besides the table.
        """
        numbers = np.zeros(len(terms), np.int32)
        for first in range(0, len(terms), _TERMS_PER_BLOCK):
            elements, starts = self._encode_terms(terms[first : first + _TERMS_PER_BLOCK])
            lengths = np.diff(starts)
            fitting = np.flatnonzero((lengths > 0) & (lengths <= self._trie.max_length))
            max_lengths = np.zeros(len(elements), dtype=np.uint8)
            max_lengths[starts[fitting]] = lengths[fitting]
            ngram_numbers = self._trie.number_ngrams(
                Sequences(elements, max_lengths, starts), add=True
            )
            numbers[first + fitting] = ngram_numbers[starts[fitting], lengths[fitting] - 1]
        self._trie.renumber_first(numbers)

    def _encode_terms(self, terms: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Return the terms as one array of word ids or code points, and each term's offset in it.

        The offsets end with the total length. Subclasses implement this method.
        """
        raise NotImplementedError


class PhraseCounter(NgramCounter):
    """A counter of words and phrases, whose n-gram elements are the numbers of words."""

    def __init__(self, tokenizer: tokens.Tokenizer, terms: Sequence[str] | None = None) -> None:
        """Prepare to count the words and phrases in `terms`, or all that occur if it is None."""
        super().__init__(tokenizer.settings.ngrams, terms)
        self._tokenizer = tokenizer
        self._index = None
        # This gives the two boundary words the numbers `scan.START` and `scan.END`.
        self._word_numbering = StringNumbering([tokens.START, tokens.END])
        if terms is not None:
            self._add_vocabulary(terms)
            # Without stop words or stems, the compiled index alone can number the words.
            if not tokenizer.filters_or_stems:
                self._index = self._word_numbering.build_index()
                self._word_numbering = StringNumbering()

    def count(self, scanned: ScannedTexts) -> tuple[csr_matrix, np.ndarray]:
        """Count the words and phrases in a batch of texts that was already split at whitespace.

        Return the texts × terms matrix of counts, and for each text the total number of characters
        in its words, whether they are in the vocabulary or not.
        """
        sequences, sizes = scanned.number_words(self._number_words)
        return self._count_ngrams(sequences, sequences.elements > scan.END), sizes

    def count_corpus(
        self, batches: Iterable[Sequence[str]], min_phrase_count: int, max_phrases: int | None
    ) -> tuple[TermCounts, list[str]]:
        """Count the words and phrases of all batches, and return the counts and sorted terms.

        Phrases that occur fewer than `min_phrase_count` times are dropped. That minimum is raised
        until at most `max_phrases` remain. Threads number the words in the order in which they
        meet them, but the result does not depend on those numbers.
        """

        def scan_batch(texts: Sequence[str]) -> tuple[Sequences, np.ndarray]:
            """Return the texts as sequences of word ids, and the characters in their words."""
            return ScannedTexts(texts, self._tokenizer).number_words(self._number_words)

        scanned = parallel_map(scan_batch, batches)
        sizes = np.concatenate([batch_sizes for _, batch_sizes in scanned]).astype(float)
        if min_phrase_count > 1:
            drop_single_phrases([sequences for sequences, _ in scanned], self._trie.max_length)
        numbered = [
            (self._trie.number_ngrams(batch, add=True), batch.elements > scan.END, batch.starts)
            for batch, _ in _drain(scanned)
        ]
        totals = count_ngram_totals(
            [(numbers, counts_alone) for numbers, counts_alone, _ in numbered], self._trie.size
        )
        kept = self._choose_terms(totals, min_phrase_count, max_phrases)
        order, terms = _sort_phrases(
            self._trie.get_elements(kept + 1), list(self._word_numbering.known)
        )
        new_numbers = np.zeros(self._trie.size + 1, np.int32)
        new_numbers[kept[order] + 1] = np.arange(len(kept)) + 1
        self._trie = Trie(self._trie.max_length)  # This frees the trie's memory for the counts.

        def count_batch(batch: tuple[np.ndarray, np.ndarray, np.ndarray]) -> csr_matrix:
            """Return one batch's texts × terms counts, with only the terms that are kept.

            `batch` holds the ids of the words and phrases at each position, whether the single word
            there is a term, and the first position of each text.
            """
            numbers, counts_alone, starts = batch
            counts = count_ngrams_by_row(new_numbers.take(numbers), counts_alone, starts, len(kept))
            return counts.sorted_indices()

        counts = vstack(parallel_map(count_batch, _drain(numbered)), format="csr")
        return TermCounts(counts, sizes), terms

    def _choose_terms(
        self, totals: np.ndarray, min_phrase_count: int, max_phrases: int | None
    ) -> np.ndarray:
        """Return the indices in `totals` of all words that occur and of the frequent phrases.

        `totals` holds the number of occurrences of each word and phrase. A phrase needs
        `min_phrase_count` occurrences, or more if over `max_phrases` would remain.
        """
        is_phrase = self._trie.is_compound()
        if max_phrases and np.count_nonzero(is_phrase) > max_phrases:
            largest_dropped = np.partition(totals[is_phrase], -max_phrases - 1)[-max_phrases - 1]
            min_phrase_count = max(min_phrase_count, largest_dropped + 1)
        return np.flatnonzero(totals >= np.where(is_phrase, min_phrase_count, 1))

    def _number_words(self, codes: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the integer id and the length of each word, after stemming if that is on.

        `codes` holds code points, and each row of `spans` a word's start and end in it. A word
        outside a fixed vocabulary has the id 0, and a stop word has the length 0.
        """
        if self._index:
            return scan.look_up(codes, spans, *self._index), spans[:, 1] - spans[:, 0]
        if not self._tokenizer.filters_or_stems:
            return self._word_numbering.number_spans(codes, spans), spans[:, 1] - spans[:, 0]
        word_indices, words = find_distinct_strings(codes, spans)
        words = list(map(self._tokenizer.reduce_word, words))
        if self._n_terms is None:
            numbers = self._word_numbering.number_strings(words)
        else:
            numbers = np.fromiter(
                map(self._word_numbering.known.get, words, repeat(0)), np.int32, len(words)
            )
        lengths = np.fromiter(map(len, words), np.int32, len(words))
        return numbers[word_indices], lengths[word_indices]

    def _encode_terms(self, terms: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Return the ids of the words of all terms in one array, and each term's offset in it."""
        lengths = np.fromiter(map(str.count, terms, repeat(" ")), np.int64, len(terms)) + 1
        elements = self._word_numbering.number_strings(" ".join(terms).split(" ")).view(np.uint32)
        return elements, np.concatenate([[0], np.cumsum(lengths)])


class CharacterCounter(NgramCounter):
    """A counter of character n-grams, whose elements are code points."""

    def __init__(self, tokenizer: tokens.Tokenizer, terms: Sequence[str] | None = None) -> None:
        """Prepare to count the character n-grams in `terms`, or all that occur if it is None."""
        super().__init__(tokenizer.settings.characters, terms)
        if terms is not None:
            self._add_vocabulary(terms)

    def count(self, lines: np.ndarray, n_pieces: int) -> tuple[csr_matrix, np.ndarray]:
        """Count the character n-grams in each of `n_pieces` strings that have no whitespace.

        `lines` holds the strings' code points, with a line feed after each string. Return the
        strings × n-grams matrix of counts, and each string's total number of n-grams, including
        those outside the vocabulary.
        """
        codes, max_lengths, starts, counts_alone, sizes = scan.pad_pieces(
            lines, n_pieces, self._trie.max_length
        )
        return self._count_ngrams(Sequences(codes, max_lengths, starts), counts_alone), sizes

    def count_texts(self, scanned: ScannedTexts) -> TermCounts:
        """Count the character n-grams in a batch of texts that was already split at whitespace.

        The result stores the counts as a product of two matrices: texts × distinct
        whitespace-separated strings, and those strings × n-grams.
        """
        counts, lines = scanned.count_pieces()
        piece_terms, sizes = self.count(lines, counts.shape[1])
        return TermCounts(counts, _multiply_by_vector(csr_arrays(counts), sizes), piece_terms)

    def _encode_terms(self, terms: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Return the code points of all terms in one array, and the offset of each term in it."""
        return to_code_points("".join(terms)).copy(), compute_offsets(terms, 0)

    def stack_batches(self, batches: Iterable[csr_matrix]) -> csr_matrix:
        """Stack several batches' matrices of character n-gram counts vertically into one.

        An earlier batch has fewer columns, since fewer n-grams were known, and is widened first.
        """
        copies = [batch.copy() for batch in batches]  # A copy frees the unused buffer space.
        for matrix in copies:
            matrix.resize(matrix.shape[0], self._trie.size)
        return vstack(copies, format="csr")

    def get_ngrams(self, columns: np.ndarray) -> list[str]:
        """Return the character n-gram that each of the given count columns stands for.

        This works only for a counter that was created without a fixed vocabulary.
        """
        rows = self._trie.get_elements(columns + 1)
        lines = np.column_stack([rows, np.full(len(rows), ord("\n"))]).ravel()
        return decode_lines(lines[lines > 0])


def _sort_phrases(phrases: np.ndarray, words: list[str]) -> tuple[np.ndarray, list[str]]:
    """Return the order that sorts phrases alphabetically, and their strings in that order.

    Each row of `phrases` holds indices into `words`, padded with zeros on the left. A space sorts
    before every character of a word, so comparing word by word gives the order of the strings.
    """
    ranks = np.argsort(sorted(range(len(words)), key=words.__getitem__))
    keys = ranks[phrases]
    for _ in range(phrases.shape[1] - 1):  # Rotate each row until its padding is on the right.
        keys = np.where(keys[:, :1] > 0, keys, np.roll(keys, -1, axis=1))
    order = np.lexsort(keys.T[::-1])
    words_with_space = np.array([word and f"{word} " for word in words], dtype=object)
    terms = np.array(words, dtype=object)[phrases[order, -1]]
    for column in reversed(phrases[order, :-1].T):
        terms = words_with_space[column] + terms
    return order, terms.tolist()


def _drain(items: list[Any]) -> Iterator[Any]:
    """Yield the items in order while removing them from the list, so each is freed after use."""
    items.reverse()
    while items:
        yield items.pop()


def sum_term_sizes(
    counts: csr_matrix, piece_terms: csr_matrix | None, sizes: np.ndarray
) -> np.ndarray:
    """Return each document's sum of term count × term size, that is, `counts @ sizes`.

    `sizes` has a value for each term, such as its number of letters. If `piece_terms` is given, the
    documents × terms counts are `counts @ piece_terms`. For a single document, SciPy's product
    takes far longer than this.
    """
    if piece_terms is not None:
        sizes = _multiply_by_vector(csr_arrays(piece_terms), sizes).astype(np.float32)
    return _multiply_by_vector(csr_arrays(counts), sizes)


@compiled
def _multiply_by_vector(matrix: CsrArrays, vector: np.ndarray) -> np.ndarray:
    """Return the product of a CSR matrix and a vector, summed in float64."""
    starts, columns, values = matrix
    dots = np.zeros(len(starts) - 1)
    for row in range(len(dots)):
        for entry in range(starts[row], starts[row + 1]):
            dots[row] += np.float64(values[entry]) * vector[columns[entry]]
    return dots
