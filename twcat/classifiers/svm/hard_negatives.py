"""With many categories, the documents that each is worth training against.

Most documents lie far on the right side of most planes and cannot move them. A category meets
the documents that a rough centroid classifier might take for it, and a sample of the others.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix

from twcat.classifiers.centroid import sparse_centroids
from twcat.classifiers.fitted import row_chunks
from twcat.weighting.vectors import WeightedVectors
from twcat.weighting.weights import TermWeights

FROM_CATEGORIES = 300
_PER_DOCUMENT = 12
_PER_TERM = 48
_ONE_OTHER_IN = 16


@dataclass(frozen=True, eq=False)
class HardNegatives:
    likely: csc_matrix
    """Documents × categories: their own, and those that they might be taken for."""

    def of(self, categories: slice) -> tuple[np.ndarray, np.ndarray]:
        """The rows to train these categories on, and their weights: a sampled one counts more."""
        sample_weights = np.zeros(self.likely.shape[0], dtype=np.float32)
        drawn = np.random.RandomState(categories.start).randint(
            _ONE_OTHER_IN, size=len(sample_weights)
        )
        sample_weights[drawn == 0] = _ONE_OTHER_IN
        sample_weights[self.likely[:, categories].indices] = 1
        rows = np.flatnonzero(sample_weights)
        return rows, sample_weights[rows]


def expected_share(n_categories: int, at_once: int) -> float:
    """About the share of the documents that a group of categories is trained on."""
    if n_categories < FROM_CATEGORIES:
        return 1.0
    return min(1.0, 1 / _ONE_OTHER_IN + at_once * (_PER_DOCUMENT + 1) / n_categories)


def find_hard_negatives(counts: csr_matrix, membership: csr_matrix) -> HardNegatives:
    idf = np.log(counts.shape[0] / np.maximum(1, counts.getnnz(axis=0)), dtype=np.float32)
    vectors = TermWeights("log", 1.0, idf[None]).apply(counts)
    centroids = _largest_of_rows(
        sparse_centroids(WeightedVectors(vectors), membership).coefficients, _PER_TERM
    )
    nearest = np.vstack(
        [
            np.argpartition((vectors[rows] @ -centroids).toarray(), _PER_DOCUMENT)[
                :, :_PER_DOCUMENT
            ].copy()
            for rows in row_chunks(*membership.shape)
        ]
    )
    starts = np.arange(0, nearest.size + 1, _PER_DOCUMENT)
    likely = csr_matrix((np.ones(nearest.size), nearest.ravel(), starts), shape=membership.shape)
    return HardNegatives((likely + membership).tocsc())


def _largest_of_rows(matrix: csr_matrix, most: int) -> csr_matrix:
    for row in np.flatnonzero(np.diff(matrix.indptr) > most):
        values = matrix.data[matrix.indptr[row] : matrix.indptr[row + 1]]
        values[np.argsort(-values, kind="stable")[most:]] = 0
    matrix.eliminate_zeros()
    return matrix
