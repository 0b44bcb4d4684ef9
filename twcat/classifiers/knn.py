"""Classify by the k nearest neighbours by cosine.

A tie goes to the earlier training document, and a neighbour with similarity 0 has no vote.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.compiled.neighbours import NearestNeighbours, find_neighbours_fast
from twcat.classifiers.fitted import (
    Decisions,
    iter_row_chunks,
    pick_highest,
    stack_binary_decisions,
)
from twcat.classifiers.settings import KnnSettings
from twcat.classifiers.ties import round_for_ties


@dataclass(frozen=True, eq=False)
class KnnClassifier:
    """A k-nearest-neighbour classifier, which stores the training vectors and their labels."""

    vectors: csr_matrix
    labels: np.ndarray
    k: int
    votes: str
    """A neighbour's vote is its cosine if this is `similarity`, and 1 if this is `count`."""
    engine: str = "fast"

    def decide(self, vectors: csr_matrix) -> Decisions:
        """Classify each row of `vectors` (documents × terms) by its k nearest neighbours' votes.

        The result is the pair (a category index per document, documents × categories scores). A
        score is the category's votes divided by k.
        """
        k = min(self.k, len(self.labels))
        if self.engine == "fast":
            unit_factors = np.ones((1, vectors.shape[1]))
            nearest = next(find_neighbours_fast(self.vectors, vectors, unit_factors, k))
        else:
            nearest = find_neighbours_plain(self.vectors, vectors, k)
        return _count_votes(nearest, self.labels, self.votes)


def find_neighbours_plain(train: csr_matrix, test: csr_matrix, k: int) -> NearestNeighbours:
    """Return the indices and dot products of each test document's k nearest training documents.

    Both arrays are test documents × k, nearest first. This is the reference for the compiled
    search.
    """
    neighbours = np.empty((test.shape[0], k), dtype=np.int32)
    similarities = np.empty(neighbours.shape)
    index = train.T.tocsr()
    for rows in iter_row_chunks(test.shape[0], train.shape[0]):
        cosines = round_for_ties((test[rows] @ index).toarray())
        neighbours[rows] = np.argsort(-cosines, axis=1, kind="stable")[:, :k]
        similarities[rows] = np.take_along_axis(cosines, neighbours[rows], axis=1)
    return neighbours, similarities


def predict_multiclass_knn(
    train: csr_matrix,
    labels: np.ndarray,
    test: csr_matrix,
    scheme_factors: Sequence[np.ndarray],
    settings: KnnSettings,
) -> Iterator[np.ndarray]:
    """Yield kNN's predicted category for each test document, once for each weighting scheme.

    `train` and `test` hold scaled term counts, such as 1 + ln tf. `scheme_factors` holds, for each
    scheme, the factor by which each term's count is multiplied. One neighbour search serves several
    schemes at once. `labels` holds each training document's category index, and `settings` k and
    the way of voting.
    """
    k = min(settings.k, len(labels))
    for nearest in find_neighbours_fast(train, test, np.vstack(scheme_factors), k):
        yield _count_votes(nearest, labels, settings.votes).labels


def predict_binary_knn(
    train: csr_matrix,
    is_member: np.ndarray,
    test: csr_matrix,
    scheme_factors: Sequence[np.ndarray],
    settings: KnnSettings,
) -> Iterator[Decisions]:
    """Yield, for each weighting scheme, kNN's yes or no for every test document and category.

    Each result is a pair of test documents × categories arrays: booleans and scores. `train` and
    `test` hold scaled term counts, such as 1 + ln tf. `is_member` (categories × training documents)
    marks each category's documents. `scheme_factors` holds each scheme's multipliers of the counts:
    one row of terms for all categories, or one row for each. `settings` holds k and the way of
    voting.
    """
    k = min(settings.k, train.shape[0])
    searches = find_neighbours_fast(train, test, np.vstack(scheme_factors), k)
    for factors in scheme_factors:
        columns = []
        for category, in_category in enumerate(is_member):
            if category < len(factors):  # Categories that share their factors share neighbours.
                nearest = next(searches)
            columns.append(_count_votes(nearest, in_category.astype(int), settings.votes))
        yield stack_binary_decisions(columns)


def _count_votes(nearest: NearestNeighbours, labels: np.ndarray, vote_kind: str) -> Decisions:
    """Return each document's category index with the most votes, and all categories' scores.

    `nearest` holds the neighbours' indices and cosines, both documents × k, and `labels` each
    training document's category. A category's score is its votes divided by k, so at most 1.
    `vote_kind` is `similarity` to weight the votes by cosine, or `count`.
    """
    neighbours, similarities = nearest
    votes = similarities if vote_kind == "similarity" else similarities > 0
    shape = (len(neighbours), labels.max() + 1)
    cells = np.arange(shape[0])[:, None] * shape[1] + labels[neighbours]
    totals = np.bincount(cells.ravel(), votes.ravel(), minlength=shape[0] * shape[1])
    return pick_highest(totals.reshape(shape) / neighbours.shape[1])
