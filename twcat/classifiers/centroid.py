"""The centroid classifier: the mean vector of each class, nearest by cosine."""

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.fitted import Decisions, Planes
from twcat.classifiers.sparse_planes import SparsePlanes
from twcat.classifiers.ties import settle
from twcat.weighting.local import per_entry
from twcat.weighting.vectors import Vectors
from twcat.weighting.weights import inverse_lengths, reciprocal


def fit_centroids(vectors: csr_matrix, labels: np.ndarray) -> Planes:
    members = csr_matrix((np.ones(len(labels)), (np.arange(len(labels)), labels)))
    sums = (vectors.T @ members).toarray(order="C")
    return Planes(sums * reciprocal(np.linalg.norm(sums, axis=0)), np.zeros(sums.shape[1]))


def sparse_centroids(vectors: Vectors, membership: csr_matrix) -> SparsePlanes:
    sums = vectors.sums(membership)
    sums.data *= per_entry(sums, reciprocal(np.sqrt(sums.power(2) @ np.ones(sums.shape[1]))))
    return SparsePlanes(sums.T.tocsr(), np.zeros(sums.shape[0]), np.zeros(sums.shape[0]))


def local_centroids(
    train: csr_matrix, members: np.ndarray, test: csr_matrix, factors: np.ndarray
) -> Decisions:
    """The local policy, straight from the unweighted matrices. The score is the cosines' gap."""
    squares, test_squares = train.power(2), test.power(2)
    margins = np.empty((test.shape[0], len(factors)))
    for category, row in enumerate(factors):
        scales = inverse_lengths(squares, row)
        similarities = []
        for side in (members[category], ~members[category]):
            centroid = row * (train.T @ (scales * side))
            length = np.sqrt(np.square(centroid).sum())
            similarities.append(settle(test @ (row * centroid * reciprocal(length))))
        margins[:, category] = np.subtract(*similarities) * inverse_lengths(test_squares, row)
    return Decisions(margins > 0, margins)
