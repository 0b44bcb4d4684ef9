"""Count the terms of documents, and choose a vocabulary from a training part.

Much text goes through the compiled loops, and little through plain Python, which is done before
numba would have started. Both give the same counts, the first in float32.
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
"""The length, in words, of a character n-gram or a feature."""
MOST_PHRASES = 1_000_000
"""Where rare phrases are cut, the least count rises until no more than these are left."""
_BATCH_CHARACTERS = 500_000


class TermColumns(dict[str, int]):
    """The column of a term, or -1. A whole dict would take longer to make than one prediction."""

    def __init__(self, terms: list[str]) -> None:
        self.terms, self._n_searches = terms, 0

    def complete(self) -> None:
        if len(self) < len(self.terms):
            self.update(zip(self.terms, range(len(self.terms)), strict=True))

    def __missing__(self, term: str) -> int:
        if len(self) == len(self.terms):
            return self.get(term, -1)  # another thread may have completed it since the miss
        self._n_searches += 1
        if self._n_searches > len(self.terms) // 8:  # by now the whole dict would have paid
            self.complete()
        column = bisect_left(self.terms, term)
        if self.terms[column : column + 1] != [term]:
            return -1
        self[term] = column
        return column


def count_words(
    documents: Sequence[Document], tokenizer: "Tokenizer", min_phrase_count: int = 1
) -> tuple[TermCounts, list[str]]:
    """Words and phrases, and their spellings in alphabetical order."""
    if not worth_compiling(documents):
        counts, terms = count_terms(documents, tokenizer)
        is_text = all(isinstance(document, str) for document in documents)
        sizes = counts @ term_sizes(terms, is_text)
        kept = np.flatnonzero(
            (term_lengths(terms) == 1) | (column_sums(counts) >= min_phrase_count) | (not is_text)
        )
        return TermCounts(counts[:, kept], sizes), [terms[column] for column in kept]

    from twcat.text.compiled.counters import PhraseCounter

    most = MOST_PHRASES if min_phrase_count > 1 else None
    texts = split_into_batches(documents, _BATCH_CHARACTERS)
    return PhraseCounter(tokenizer).learn(texts, min_phrase_count, most)


def count_characters(
    texts: Sequence[Document], tokenizer: "Tokenizer", min_count: int = 1
) -> tuple[TermCounts, list[str]]:
    """Character n-grams, and their spellings in alphabetical order."""
    if worth_compiling(texts):
        from twcat.text.compiled.counters import CharacterCounter
        from twcat.text.compiled.kinds import as_lines

        counts, pieces = _compiled_pieces(texts, tokenizer)
        counter = CharacterCounter(tokenizer)
        parts = list(split_into_batches(pieces, _BATCH_CHARACTERS)) or [[]]
        piece_terms = counter.stacked(counter.count(as_lines(x), len(x))[0] for x in parts)
        spell = counter.terms
    else:
        counts, pieces = count_terms(texts, tokenizer.pieces)
        piece_terms, ngrams = count_terms(pieces, tokenizer.character_ngrams)

        def spell(columns: np.ndarray) -> list[str]:
            return [ngrams[column] for column in columns]

    sizes = counts @ (piece_terms @ np.ones(piece_terms.shape[1]))
    kept = np.flatnonzero(piece_terms.T @ column_sums(counts) >= min_count)
    piece_terms, terms = _alphabetical(piece_terms, kept, spell(kept))
    return TermCounts(counts, sizes, piece_terms), terms


def worth_compiling(documents: Sequence[Document]) -> TypeGuard[Sequence[str]]:
    is_much = any(
        size >= thresholds.CHARACTERS_TO_COUNT for size in accumulate(map(len, documents))
    )
    return is_much and isinstance(documents[0], str)


def count_terms(documents: Iterable[Document], tokenize: Tokenize) -> tuple[csr_matrix, list[str]]:
    """A documents × terms matrix, and its terms in alphabetical order."""
    columns: defaultdict[str, int] = defaultdict(count().__next__)
    values, indices, starts = _count(documents, tokenize, lambda bag: map(columns.__getitem__, bag))
    counts = csr_matrix((values, indices, starts), shape=(len(starts) - 1, len(columns)))
    return _alphabetical(counts, np.arange(len(columns)), list(columns))


def count_known_terms(
    documents: Iterable[Document], tokenize: Tokenize, column_of: Callable[[str], int], n_terms: int
) -> csr_matrix:
    """Counts over a fixed vocabulary. `column_of` gives -1 for other terms, which are dropped."""
    values, indices, starts = _count(documents, tokenize, lambda bag: map(column_of, bag))
    known = (indices >= 0) & (values != 0)
    ends = np.concatenate([[0], np.cumsum(known)])[starts]
    counts = csr_matrix((values[known], indices[known], ends), shape=(len(ends) - 1, n_terms))
    counts.sort_indices()
    return counts


def term_lengths(terms: Iterable[str]) -> np.ndarray:
    """The number of words in each term."""
    return np.array([term.count(" ") + 1 for term in terms], dtype=np.int8)


def term_sizes(terms: Sequence[str], of_text: bool) -> np.ndarray:
    """What each term of the words view adds to `Bags.sizes`: a word its letters, a phrase none."""
    if not of_text:
        return np.ones(len(terms), dtype=np.float32)
    is_phrase = np.fromiter(map(str.__contains__, terms, repeat(" ")), bool, len(terms))
    return np.fromiter(map(len, terms), np.float32, len(terms)) * ~is_phrase


def choose_vocabulary(
    totals: np.ndarray, lengths: np.ndarray, settings: TermSettings
) -> np.ndarray:
    """The columns that the settings keep, given each term's occurrences in a training part."""
    least = np.where(
        lengths == 1, settings.min_count, max(settings.min_count, settings.min_phrase_count)
    )
    # Rounded up, because a file of ready-made counts may hold fractions.
    columns = np.flatnonzero((np.ceil(totals) >= least) & (lengths <= settings.ngrams))
    most_frequent = np.argsort(-totals[columns], kind="stable")[: settings.max_terms]
    return np.sort(columns[most_frequent]).astype(np.int32)


def _compiled_pieces(texts: Sequence[str], tokenizer: "Tokenizer") -> tuple[csr_matrix, list[str]]:
    from twcat.text.compiled.counters import Scanned
    from twcat.text.compiled.kinds import split_lines
    from twcat.text.compiled.numbering import Numbers

    def counted(batch: list[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        counts, lines = Scanned(batch, tokenizer).pieces()
        return counts.data.copy(), columns.of(split_lines(lines))[counts.indices], counts.indptr

    columns = Numbers()
    found = parallel_map(counted, split_into_batches(texts, _BATCH_CHARACTERS))
    pieces = list(columns.known)
    counts = vstack([unchecked_csr(*parts, len(pieces)) for parts in found], "csr")
    return _alphabetical(counts, np.arange(1, len(pieces)), pieces[1:])


def _alphabetical(
    counts: csr_matrix, columns: np.ndarray, terms: list[str]
) -> tuple[csr_matrix, list[str]]:
    """Only `columns`, which `terms` spell."""
    order = sorted(range(len(terms)), key=terms.__getitem__)
    counts = counts[:, columns[order]]
    counts.sort_indices()
    return counts, [terms[position] for position in order]


def _count(
    documents: Iterable[Document],
    tokenize: Tokenize,
    columns_of: Callable[[Iterable[str]], Iterator[int]],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    values, indices, starts = array("d"), array("i"), array("q", [0])
    for document in documents:
        bag = Counter(tokenize(document)) if isinstance(document, str) else document
        values.extend(bag.values())
        indices.extend(columns_of(bag))
        starts.append(len(values))
    return np.asarray(values), np.asarray(indices), np.asarray(starts)
