"""k nearest neighbours by cosine. Ties go to the earlier document, and similarity 0 has no vote."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.compiled.neighbours import Found, fast_neighbours
from twcat.classifiers.fitted import Decisions, highest, row_chunks, side_by_side
from twcat.classifiers.settings import KnnSettings
from twcat.classifiers.ties import round_for_ties


@dataclass(frozen=True, eq=False)
class KnnClassifier:
    vectors: csr_matrix
    labels: np.ndarray
    k: int
    votes: str
    engine: str = "fast"

    def decide(self, vectors: csr_matrix) -> Decisions:
        k = min(self.k, len(self.labels))
        if self.engine == "fast":
            found = next(fast_neighbours(self.vectors, vectors, np.ones((1, vectors.shape[1])), k))
        else:
            found = plain_neighbours(self.vectors, vectors, k)
        return _elect(found, self.labels, self.votes)


def plain_neighbours(train: csr_matrix, test: csr_matrix, k: int) -> Found:
    neighbours = np.empty((test.shape[0], k), dtype=np.int32)
    similarities = np.empty(neighbours.shape)
    index = train.T.tocsr()
    for rows in row_chunks(test.shape[0], train.shape[0]):
        cosines = round_for_ties((test[rows] @ index).toarray())
        neighbours[rows] = np.argsort(-cosines, axis=1, kind="stable")[:, :k]
        similarities[rows] = np.take_along_axis(cosines, neighbours[rows], axis=1)
    return neighbours, similarities


def classify_together(
    train: csr_matrix,
    labels: np.ndarray,
    test: csr_matrix,
    schemes: Sequence[np.ndarray],
    settings: KnnSettings,
) -> Iterator[np.ndarray]:
    """Predictions for several schemes, from one search of the unweighted documents."""
    for found in fast_neighbours(train, test, np.vstack(schemes), min(settings.k, len(labels))):
        yield _elect(found, labels, settings.votes).labels


def decide_together(
    train: csr_matrix,
    members: np.ndarray,
    test: csr_matrix,
    schemes: Sequence[np.ndarray],
    settings: KnnSettings,
) -> Iterator[Decisions]:
    """The same for each category against the rest."""
    searches = fast_neighbours(train, test, np.vstack(schemes), min(settings.k, train.shape[0]))
    for factors in schemes:
        columns = []
        for category, own in enumerate(members):
            if category < len(factors):  # categories that share one row share their neighbours
                found = next(searches)
            columns.append(_elect(found, own.astype(int), settings.votes))
        yield side_by_side(columns)


def _elect(found: Found, labels: np.ndarray, kind: str) -> Decisions:
    """The score is a category's votes over k: at most 1."""
    neighbours, similarities = found
    votes = similarities if kind == "similarity" else similarities > 0
    shape = (len(neighbours), labels.max() + 1)
    cells = np.arange(shape[0])[:, None] * shape[1] + labels[neighbours]
    tally = np.bincount(cells.ravel(), votes.ravel(), minlength=shape[0] * shape[1])
    return highest(tally.reshape(shape) / neighbours.shape[1])
