"""The counted training data that all fits of a search share."""

import threading
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.svm.hard_negatives import FROM_CATEGORIES, HardNegatives, find_hard_negatives
from twcat.experiment.cache import digest
from twcat.text.bags import WORDS, Bags
from twcat.weighting.sparse_statistics import SparseStatistics, sparse_statistics

LEAST_DOCUMENTS = 2
"""A phrase or a character n-gram must occur in this many. A word needs one."""
_STUDIES_KEPT = 2


@dataclass(frozen=True, eq=False)
class Part:
    """The documents that a fit learns from, and those that it scores."""

    train: np.ndarray
    held_out: np.ndarray
    categories: np.ndarray
    """Those to be scored. A sample has fewer than the data."""

    @cached_property
    def key(self) -> str:
        return digest(self.train, self.held_out, self.categories)

    def spread(self, scores: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Scores for all its categories. One without training documents is as unlikely as any."""
        if len(present) == len(self.categories):
            return scores
        every = np.repeat(scores.min(axis=1, keepdims=True), len(self.categories), axis=1)
        every[:, present] = scores
        return every


@dataclass(frozen=True, eq=False)
class Study:
    """What one view of a training part gives before any scheme is applied."""

    columns: np.ndarray
    bags: Bags
    """Of the training documents, over `columns`."""
    present: np.ndarray
    """The positions, among the part's categories, of those that have a training document."""
    membership: csr_matrix
    statistics: SparseStatistics
    rivals: HardNegatives | None


@dataclass(eq=False)
class Material:
    bags: dict[str, Bags]
    term_sizes: dict[str, np.ndarray]
    """What each term adds to `Bags.sizes`. In the words view, 0 marks a phrase."""
    membership: csr_matrix
    """Documents × categories, the largest category first."""
    multilabel: bool
    _studies: dict[Any, list[Any]] = field(default_factory=dict, init=False)
    _lock: Any = field(default_factory=threading.Lock, init=False)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Material, (self.bags, self.term_sizes, self.membership, self.multilabel)

    @cached_property
    def digest(self) -> str:
        matrices = [m for bags in self.bags.values() for m in (bags.counts, bags.parts)]
        return digest(
            [(m.data, m.indices, m.indptr) for m in (*matrices, self.membership) if m is not None],
            [bags.sizes for bags in self.bags.values()],
            self.term_sizes,
            self.multilabel,
        )

    def study(self, view: str, phrases: bool, part: Part) -> Study:
        """The latest few are kept, because the candidates of a fold come one after another."""
        with self._lock:
            key = (view, phrases, part.key)
            slot = self._studies[key] = self._studies.pop(key, [threading.Lock(), None])
            for old in list(self._studies)[:-_STUDIES_KEPT]:
                del self._studies[old]
        with slot[0]:
            slot[1] = slot[1] or self._study(view, phrases, part)
        return slot[1]

    def present(self, part: Part) -> np.ndarray:
        return np.flatnonzero(self.membership[part.train][:, part.categories].getnnz(axis=0))

    def words_of(self, part: Part) -> np.ndarray:
        """The columns of the single words of its training documents."""
        occurrences = self.bags[WORDS].counts[part.train].getnnz(axis=0)
        return np.flatnonzero(occurrences * self.term_sizes[WORDS])

    def known_words(self, part: Part) -> np.ndarray:
        columns = self.words_of(part)
        held_out = self.bags[WORDS].of_documents(part.held_out).of_terms(columns)
        return held_out.known_share(self.term_sizes[WORDS][columns])

    def _study(self, view: str, phrases: bool, part: Part) -> Study:
        bags = self.bags[view].of_documents(part.train)
        present = self.present(part)
        membership = self.membership[part.train][:, part.categories[present]]
        statistics = sparse_statistics(bags, membership)
        is_word = (self.term_sizes[view] > 0) & (view == WORDS)
        is_frequent = (statistics.df >= LEAST_DOCUMENTS) & (phrases or view != WORDS)
        columns = np.flatnonzero(np.where(is_word, statistics.df > 0, is_frequent)).astype(np.int32)
        return Study(
            columns,
            bags.of_terms(columns),
            present,
            membership,
            statistics.of_terms(columns),
            find_hard_negatives(self.bags[WORDS].counts[part.train], membership)
            if len(present) >= FROM_CATEGORIES
            else None,
        )
