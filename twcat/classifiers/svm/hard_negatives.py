"""Choose which documents each category is trained against, when there are many categories.

Most documents lie far on the correct side of most decision boundaries, and cannot move them. So a
category is trained only against its hard negatives, the documents that a rough centroid classifier
might assign to it, and against a random sample of the other documents.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix

from twcat.classifiers.centroid import fit_sparse_centroids
from twcat.classifiers.fitted import iter_row_chunks
from twcat.weighting.vectors import WeightedVectors
from twcat.weighting.weights import TermWeights

MIN_CATEGORIES_FOR_HARD_NEGATIVES = 300
_CATEGORIES_PER_DOCUMENT = 12
_CATEGORIES_PER_TERM = 48
_SAMPLING_INTERVAL = 16


@dataclass(frozen=True, eq=False)
class HardNegatives:
    """The documents that each category must be trained on."""

    likely: csc_matrix
    """This documents × categories matrix marks true categories and likely wrong guesses."""

    def select_training_rows(self, categories: slice) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows of the documents to train these categories on, and their sample weights.

        The documents that belong to the categories, or might be mistaken for them, have the weight
        1. One in 16 of the other documents is sampled at random, and has the weight 16.
        """
        sample_weights = np.zeros(self.likely.shape[0], dtype=np.float32)
        draws = np.random.RandomState(categories.start).randint(
            _SAMPLING_INTERVAL, size=len(sample_weights)
        )
        sample_weights[draws == 0] = _SAMPLING_INTERVAL
        sample_weights[self.likely[:, categories].indices] = 1
        rows = np.flatnonzero(sample_weights)
        return rows, sample_weights[rows]


def estimate_training_share(n_categories: int, group_size: int) -> float:
    """Estimate the share of the documents that a group of `group_size` categories is trained on.

    With very many categories, each group is trained only on its own documents, on those that might
    be mistaken for them, and on a sample of the rest. With fewer categories, the share is 1.
    """
    if n_categories < MIN_CATEGORIES_FOR_HARD_NEGATIVES:
        return 1.0
    hard_share = group_size * (_CATEGORIES_PER_DOCUMENT + 1) / n_categories
    return min(1.0, 1 / _SAMPLING_INTERVAL + hard_share)


def find_hard_negatives(counts: csr_matrix, membership: csr_matrix) -> HardNegatives:
    """Find the categories that each document has, or might be mistaken for.

    The latter are those with the 12 nearest tf.idf centroids. `counts` is documents × terms, and
    `membership` a documents × categories indicator matrix. The result wraps a sparse documents ×
    categories matrix that marks both kinds.
    """
    idf = np.log(counts.shape[0] / np.maximum(1, counts.getnnz(axis=0)), dtype=np.float32)
    vectors = TermWeights("log", 1.0, idf[None]).apply(counts)
    centroids = fit_sparse_centroids(WeightedVectors(vectors), membership).coefficients
    centroids = _keep_largest_per_row(centroids, _CATEGORIES_PER_TERM)

    def find_nearest_categories(rows: slice) -> np.ndarray:
        """Return the categories with the nearest centroids, for each document in `rows`."""
        order = np.argpartition((vectors[rows] @ -centroids).toarray(), _CATEGORIES_PER_DOCUMENT)
        return order[:, :_CATEGORIES_PER_DOCUMENT].copy()

    nearest = np.vstack(
        [find_nearest_categories(rows) for rows in iter_row_chunks(*membership.shape)]
    )
    starts = np.arange(0, nearest.size + 1, _CATEGORIES_PER_DOCUMENT)
    likely = csr_matrix((np.ones(nearest.size), nearest.ravel(), starts), shape=membership.shape)
    return HardNegatives((likely + membership).tocsc())


def _keep_largest_per_row(matrix: csr_matrix, max_entries: int) -> csr_matrix:
    """Remove all but the `max_entries` largest entries of each row in place. Return `matrix`."""
    for row in np.flatnonzero(np.diff(matrix.indptr) > max_entries):
        values = matrix.data[matrix.indptr[row] : matrix.indptr[row + 1]]
        values[np.argsort(-values, kind="stable")[max_entries:]] = 0
    matrix.eliminate_zeros()
    return matrix
