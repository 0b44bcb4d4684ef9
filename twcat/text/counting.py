"""Count the terms of documents, and choose a vocabulary from a training part."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import count, repeat

import numpy as np
from scipy.sparse import csr_matrix

from twcat.readers.corpus import Document
from twcat.text.settings import TermSettings

Tokenize = Callable[[str], list[str]]


def count_terms(documents: Iterable[Document], tokenize: Tokenize) -> tuple[csr_matrix, list[str]]:
    """A documents × terms matrix, and its terms in alphabetical order."""
    columns: defaultdict[str, int] = defaultdict(count().__next__)
    values, indices, starts = _count(documents, tokenize, lambda bag: map(columns.__getitem__, bag))
    terms = sorted(columns)
    position = np.argsort(np.array([columns[term] for term in terms], dtype=np.int64))
    counts = csr_matrix((values, position[indices], starts), shape=(len(starts) - 1, len(terms)))
    counts.sort_indices()
    return counts, terms


def count_known_terms(
    documents: Iterable[Document], tokenize: Tokenize, columns: Mapping[str, int]
) -> csr_matrix:
    """Counts over a fixed vocabulary. Other terms are dropped."""
    values, indices, starts = _count(
        documents, tokenize, lambda bag: map(columns.get, bag, repeat(-1))
    )
    values[indices < 0] = 0
    counts = csr_matrix((values, indices.clip(0), starts), shape=(len(starts) - 1, len(columns)))
    counts.eliminate_zeros()
    counts.sort_indices()
    return counts


def term_lengths(terms: Iterable[str]) -> np.ndarray:
    """The number of words in each term."""
    return np.array([term.count(" ") + 1 for term in terms], dtype=np.int8)


def choose_vocabulary(train: csr_matrix, lengths: np.ndarray, settings: TermSettings) -> np.ndarray:
    """The columns that the settings keep, judged by the training part alone."""
    totals = np.bincount(train.indices, weights=train.data, minlength=train.shape[1])
    least = np.where(
        lengths > 1, max(settings.min_count, settings.min_phrase_count), settings.min_count
    )
    # Rounded up, because a file of ready-made counts may hold fractions.
    columns = np.flatnonzero((np.ceil(totals) >= least) & (lengths <= settings.ngrams))
    most_frequent = np.argsort(-totals[columns], kind="stable")[: settings.max_terms]
    return np.sort(columns[most_frequent]).astype(np.int32)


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
