"""The centroid classifier: the mean vector of each class, nearest by cosine."""

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.fitted import Planes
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
    train: csr_matrix, labels: np.ndarray, test: csr_matrix, factors: np.ndarray
) -> np.ndarray:
    """The local policy, straight from the unweighted matrices.

    A test document's length scales both of its cosines alike, so it is left out.
    """
    squares = train.power(2)
    decisions = np.empty((test.shape[0], len(factors)), dtype=bool)
    for category, row in enumerate(factors):
        scales = inverse_lengths(squares, row)
        similarities = []
        for members in (labels == category, labels != category):
            centroid = row * (train.T @ (scales * members))
            length = np.sqrt(np.square(centroid).sum())
            similarities.append(settle(test @ (row * centroid * reciprocal(length))))
        decisions[:, category] = similarities[0] > similarities[1]
    return decisions
