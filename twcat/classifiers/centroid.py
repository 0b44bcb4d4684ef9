"""Classify a document by the category whose mean vector (centroid) is nearest by cosine."""

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.sparse import repeat_per_entry
from twcat.classifiers.fitted import Decisions, LinearModel
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.classifiers.ties import round_for_ties
from twcat.weighting.vectors import WeightedVectors
from twcat.weighting.weights import compute_inverse_lengths, reciprocal_or_zero


def fit_centroids(vectors: csr_matrix, labels: np.ndarray) -> LinearModel:
    """Return a linear model whose coefficients are each category's centroid, scaled to length 1.

    `vectors` holds the weighted documents × terms, and `labels` a category index for each.
    """
    membership = csr_matrix((np.ones(len(labels)), (np.arange(len(labels)), labels)))
    sums = (vectors.T @ membership).toarray(order="C")
    centroids = sums * reciprocal_or_zero(np.linalg.norm(sums, axis=0))
    return LinearModel(centroids, np.zeros(sums.shape[1]))


def fit_sparse_centroids(vectors: WeightedVectors, membership: csr_matrix) -> SparseLinearModel:
    """Return a sparse linear model with each category's centroid, scaled to length 1.

    `membership` is a documents × categories indicator matrix.
    """
    sums = vectors.sum_by_category(membership)
    lengths = np.sqrt(sums.power(2) @ np.ones(sums.shape[1]))
    sums.data *= repeat_per_entry(sums, reciprocal_or_zero(lengths))
    n_categories = sums.shape[0]
    return SparseLinearModel(sums.T.tocsr(), np.zeros(n_categories), np.zeros(n_categories))


def predict_binary_centroids(
    train: csr_matrix, is_member: np.ndarray, test: csr_matrix, factors: np.ndarray
) -> Decisions:
    """Decide for each test document and category whether it is nearer that category or the rest.

    `train` and `test` hold scaled term counts, which each category multiplies by its row of
    `factors` (categories × terms). `is_member` (categories × training documents) marks each
    category's documents. The result holds a yes or no and a score for each test document and
    category. The score is the cosine with the category's centroid minus the cosine with the
    centroid of all other documents.
    """
    train_squares = train.power(2)
    test_squares = test.power(2)
    margins = np.empty((test.shape[0], len(factors)))
    for category, category_factors in enumerate(factors):
        scales = compute_inverse_lengths(train_squares, category_factors)
        similarities = []
        for side in (is_member[category], ~is_member[category]):
            centroid = category_factors * (train.T @ (scales * side))
            length = np.sqrt(np.square(centroid).sum())
            coefficients = category_factors * centroid * reciprocal_or_zero(length)
            similarities.append(round_for_ties(test @ coefficients))
        test_scales = compute_inverse_lengths(test_squares, category_factors)
        margins[:, category] = np.subtract(*similarities) * test_scales
    return Decisions(margins > 0, margins)
