"""The centroid classifier: the mean vector of each class, nearest by cosine."""

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.sparse import repeat_per_entry
from twcat.classifiers.fitted import Decisions, LinearModel
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.classifiers.ties import round_for_ties
from twcat.weighting.vectors import WeightedVectors
from twcat.weighting.weights import compute_inverse_lengths, reciprocal_or_zero


def fit_centroids(vectors: csr_matrix, labels: np.ndarray) -> LinearModel:
    members = csr_matrix((np.ones(len(labels)), (np.arange(len(labels)), labels)))
    sums = (vectors.T @ members).toarray(order="C")
    return LinearModel(
        sums * reciprocal_or_zero(np.linalg.norm(sums, axis=0)), np.zeros(sums.shape[1])
    )


def sparse_centroids(vectors: WeightedVectors, membership: csr_matrix) -> SparseLinearModel:
    sums = vectors.sum_by_category(membership)
    sums.data *= repeat_per_entry(
        sums, reciprocal_or_zero(np.sqrt(sums.power(2) @ np.ones(sums.shape[1])))
    )
    return SparseLinearModel(sums.T.tocsr(), np.zeros(sums.shape[0]), np.zeros(sums.shape[0]))


def local_centroids(
    train: csr_matrix, members: np.ndarray, test: csr_matrix, factors: np.ndarray
) -> Decisions:
    """The local policy, straight from the unweighted matrices. The score is the cosines' gap."""
    squares, test_squares = train.power(2), test.power(2)
    margins = np.empty((test.shape[0], len(factors)))
    for category, row in enumerate(factors):
        scales = compute_inverse_lengths(squares, row)
        similarities = []
        for side in (members[category], ~members[category]):
            centroid = row * (train.T @ (scales * side))
            length = np.sqrt(np.square(centroid).sum())
            similarities.append(
                round_for_ties(test @ (row * centroid * reciprocal_or_zero(length)))
            )
        margins[:, category] = np.subtract(*similarities) * compute_inverse_lengths(
            test_squares, row
        )
    return Decisions(margins > 0, margins)
