"""Count the terms of documents, and choose a vocabulary from the training documents.

Large corpora are counted by compiled loops. Small ones are counted in plain Python, which finishes
before numba would have loaded. Both give the same counts, but the compiled loops use float32.
"""

from array import array
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, count, repeat
from typing import TYPE_CHECKING, TypeGuard

import numpy as np
from scipy.sparse import csr_matrix, vstack

from twcat.base.sparse import column_sums, unchecked_csr
from twcat.readers.corpus import Document, split_into_batches
from twcat.runtime import thresholds
from twcat.runtime.threads import parallel_map
from twcat.text.settings import TermSettings
from twcat.text.term_counts import TermCounts

if TYPE_CHECKING:
    from twcat.text.tokens import Tokenizer

Tokenize = Callable[[str], list[str]]
NO_WORD = 0
"""This is the length in words of a term that is a character n-gram or a table feature."""
MAX_PHRASES = 1_000_000
"""When rare phrases are dropped, the minimum count rises until at most this many remain."""
_BATCH_CHARACTERS = 500_000


class TermColumns(dict[str, int]):
    """A lazily filled map from each term of a sorted list to its column, or -1 if unknown.

    Filling the whole dict up front would take longer than one prediction, so the first look-ups use
    binary search.
    """

    def __init__(self, terms: list[str]) -> None:
        """Start an empty map for the alphabetically sorted vocabulary `terms`."""
        self.terms = terms
        self._n_searches = 0

    def fill(self) -> None:
        """Add the whole vocabulary to this term-to-column dict, which otherwise fills on demand.

        Later look-ups then need no binary search.
        """
        if len(self) < len(self.terms):
            self.update(zip(self.terms, range(len(self.terms)), strict=True))

    def __missing__(self, term: str) -> int:
        """Find a term by binary search, and return its index in the vocabulary, or else -1."""
        if len(self) == len(self.terms):
            return self.get(term, -1)  # Another thread may have filled the dict since the miss.
        self._n_searches += 1
        if self._n_searches > len(self.terms) // 8:  # Filling costs about this many searches.
            self.fill()
        column = bisect_left(self.terms, term)
        if self.terms[column : column + 1] != [term]:
            return -1
        self[term] = column
        return column


def count_words(
    documents: Sequence[Document], tokenizer: "Tokenizer", min_phrase_count: int = 1
) -> tuple[TermCounts, list[str]]:
    """Count the words and phrases of documents, and return the counts and the sorted terms.

    The counts are documents × terms. `tokenizer` splits the texts into terms. Phrases that occur
    fewer than `min_phrase_count` times in all are dropped. Documents that are given as term counts
    instead of texts keep all their terms.
    """
    if not is_worth_compiling(documents):
        counts, terms = count_terms(documents, tokenizer)
        is_text = all(isinstance(document, str) for document in documents)
        sizes = counts @ compute_term_sizes(terms, is_text)
        is_word = count_words_per_term(terms) == 1
        is_frequent = column_sums(counts) >= min_phrase_count
        kept = np.flatnonzero(is_word | is_frequent | (not is_text))
        return TermCounts(counts[:, kept], sizes), [terms[column] for column in kept]

    from twcat.text.compiled.counters import PhraseCounter

    max_phrases = MAX_PHRASES if min_phrase_count > 1 else None
    batches = split_into_batches(documents, _BATCH_CHARACTERS)
    return PhraseCounter(tokenizer).count_corpus(batches, min_phrase_count, max_phrases)


def count_characters(
    texts: Sequence[Document], tokenizer: "Tokenizer", min_count: int = 1
) -> tuple[TermCounts, list[str]]:
    """Count the character n-grams of texts, and return the counts and the sorted n-grams.

    The counts are documents × terms. `tokenizer` splits the texts into terms. N-grams that occur
    fewer than `min_count` times in all are dropped. The counts are stored as a product of two
    matrices: texts × distinct whitespace-separated strings, and those strings × n-grams.
    """
    if is_worth_compiling(texts):
        from twcat.text.compiled.characters import encode_lines
        from twcat.text.compiled.counters import CharacterCounter

        counts, pieces = _count_pieces_compiled(texts, tokenizer)
        counter = CharacterCounter(tokenizer)
        batches = list(split_into_batches(pieces, _BATCH_CHARACTERS)) or [[]]
        piece_terms = counter.stack_batches(
            counter.count(encode_lines(batch), len(batch))[0] for batch in batches
        )
        get_ngrams = counter.get_ngrams
    else:
        counts, pieces = count_terms(texts, tokenizer.split_pieces)
        piece_terms, ngrams = count_terms(pieces, tokenizer.extract_character_ngrams)

        def get_ngrams(columns: np.ndarray) -> list[str]:
            """Return the character n-gram that each of the given count columns stands for."""
            return [ngrams[column] for column in columns]

    sizes = counts @ (piece_terms @ np.ones(piece_terms.shape[1]))
    kept = np.flatnonzero(piece_terms.T @ column_sums(counts) >= min_count)
    piece_terms, terms = _sort_columns_by_term(piece_terms, kept, get_ngrams(kept))
    return TermCounts(counts, sizes, piece_terms), terms


def is_worth_compiling(documents: Sequence[Document]) -> TypeGuard[Sequence[str]]:
    """Return whether the documents are texts, and long enough in total to repay loading numba."""
    running_lengths = accumulate(map(len, documents))
    is_large = any(length >= thresholds.CHARACTERS_TO_COUNT for length in running_lengths)
    return is_large and isinstance(documents[0], str)


def count_terms(documents: Iterable[Document], tokenize: Tokenize) -> tuple[csr_matrix, list[str]]:
    """Return a documents × terms matrix of counts, and its terms in alphabetical order.

    A document is either a text, which `tokenize` splits, or a mapping from terms to counts.
    """
    columns: defaultdict[str, int] = defaultdict(count().__next__)
    values, indices, starts = _count_to_csr_arrays(
        documents, tokenize, lambda terms: map(columns.__getitem__, terms)
    )
    counts = csr_matrix((values, indices, starts), shape=(len(starts) - 1, len(columns)))
    return _sort_columns_by_term(counts, np.arange(len(columns)), list(columns))


def count_known_terms(
    documents: Iterable[Document],
    tokenize: Tokenize,
    get_column: Callable[[str], int],
    n_terms: int,
) -> csr_matrix:
    """Return a documents × terms matrix of counts over a fixed vocabulary of `n_terms` terms.

    A document is a text, which `tokenize` splits, or a mapping from terms to counts. `get_column`
    returns a term's column, or -1 for an unknown term, which is dropped.
    """
    values, indices, starts = _count_to_csr_arrays(
        documents, tokenize, lambda terms: map(get_column, terms)
    )
    is_known = (indices >= 0) & (values != 0)
    known_starts = np.concatenate([[0], np.cumsum(is_known)])[starts]
    arrays = (values[is_known], indices[is_known], known_starts)
    counts = csr_matrix(arrays, shape=(len(starts) - 1, n_terms))
    counts.sort_indices()
    return counts


def count_words_per_term(terms: Iterable[str]) -> np.ndarray:
    """Return the number of words in each term: 1 for a word, and more for a phrase."""
    return np.array([term.count(" ") + 1 for term in terms], dtype=np.int8)


def compute_term_sizes(terms: Sequence[str], is_text: bool) -> np.ndarray:
    """Return each term's size, for measuring what share of a document is in known terms.

    The size of a word is its number of characters, and that of a phrase is 0. If `is_text` is
    false, the documents were given as term counts instead of texts, and every size is 1.
    """
    if not is_text:
        return np.ones(len(terms), dtype=np.float32)
    is_phrase = np.fromiter(map(str.__contains__, terms, repeat(" ")), bool, len(terms))
    return np.fromiter(map(len, terms), np.float32, len(terms)) * ~is_phrase


def choose_vocabulary(
    totals: np.ndarray, lengths: np.ndarray, settings: TermSettings
) -> np.ndarray:
    """Return the sorted columns of the terms that are frequent and short enough for `settings`.

    `totals` holds each term's occurrences in the training documents, and `lengths` its number of
    words. If more than `settings.max_terms` terms qualify, the most frequent are kept.
    """
    min_phrase_count = max(settings.min_count, settings.min_phrase_count)
    min_counts = np.where(lengths == 1, settings.min_count, min_phrase_count)
    # Totals are rounded up, because a file of ready-made counts may hold fractions.
    columns = np.flatnonzero((np.ceil(totals) >= min_counts) & (lengths <= settings.ngrams))
    most_frequent = np.argsort(-totals[columns], kind="stable")[: settings.max_terms]
    return np.sort(columns[most_frequent]).astype(np.int32)


def _count_pieces_compiled(
    texts: Sequence[str], tokenizer: "Tokenizer"
) -> tuple[csr_matrix, list[str]]:
    """Count the whitespace-separated strings (pieces) of each text, with compiled code.

    Return the texts × distinct pieces matrix of counts, and the pieces in alphabetical order. The
    texts are lower-cased and normalised first, and stop words are left out.
    """
    from twcat.text.compiled.characters import decode_lines
    from twcat.text.compiled.counters import ScannedTexts
    from twcat.text.compiled.numbering import StringNumbering

    def count_batch(batch: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Count each text's whitespace-separated strings, as CSR values, columns and row starts.

        A string has the same column in every batch.
        """
        counts, lines = ScannedTexts(batch, tokenizer).count_pieces()
        batch_columns = numbering.number_strings(decode_lines(lines))
        return counts.data.copy(), batch_columns[counts.indices], counts.indptr

    numbering = StringNumbering()
    batches = parallel_map(count_batch, split_into_batches(texts, _BATCH_CHARACTERS))
    pieces = list(numbering.known)
    counts = vstack([unchecked_csr(*arrays, len(pieces)) for arrays in batches], "csr")
    return _sort_columns_by_term(counts, np.arange(1, len(pieces)), pieces[1:])


def _sort_columns_by_term(
    counts: csr_matrix, columns: np.ndarray, terms: list[str]
) -> tuple[csr_matrix, list[str]]:
    """Return the given columns of `counts` and their terms, both in alphabetical order.

    `terms[i]` is the term of `columns[i]`. All other columns are dropped.
    """
    order = sorted(range(len(terms)), key=terms.__getitem__)
    counts = counts[:, columns[order]]
    counts.sort_indices()
    return counts, [terms[position] for position in order]


def _count_to_csr_arrays(
    documents: Iterable[Document],
    tokenize: Tokenize,
    get_columns: Callable[[Iterable[str]], Iterator[int]],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Count each document's terms, and return the values, columns and row starts of a CSR matrix.

    A document is a text, which `tokenize` splits, or a mapping from terms to counts. `get_columns`
    maps the distinct terms of one document to their columns.
    """
    values = array("d")
    indices = array("i")
    starts = array("q", [0])
    for document in documents:
        term_counts = Counter(tokenize(document)) if isinstance(document, str) else document
        values.extend(term_counts.values())
        indices.extend(get_columns(term_counts))
        starts.append(len(values))
    return np.asarray(values), np.asarray(indices), np.asarray(starts)
