"""Train multinomial Naive Bayes on weighted vectors, treating the weights as counts."""

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.fitted import LinearModel
from twcat.classifiers.settings import NaiveBayesSettings
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.weighting.vectors import WeightedVectors


def fit_reference(
    vectors: csr_matrix, labels: np.ndarray, settings: NaiveBayesSettings
) -> LinearModel:
    """Fit scikit-learn's `MultinomialNB`, and return it as a linear model of log probabilities.

    `vectors` holds the weighted documents × terms, and `labels` a category index for each.
    `settings` holds the smoothing `alpha`.
    """
    from sklearn.naive_bayes import MultinomialNB

    bayes = MultinomialNB(alpha=settings.alpha).fit(vectors, labels)
    return LinearModel(np.ascontiguousarray(bayes.feature_log_prob_.T), bayes.class_log_prior_)


def fit_sparse(
    vectors: WeightedVectors, membership: csr_matrix, settings: NaiveBayesSettings
) -> SparseLinearModel:
    """Fit multinomial Naive Bayes as a sparse linear model of log probabilities.

    The model equals scikit-learn's, but needs no dense table of categories × terms. `membership` is
    a documents × categories indicator matrix. `vectors` holds the weighted documents, and
    `settings` the smoothing `alpha`.
    """
    sums = vectors.sum_by_category(membership)
    totals = sums @ np.ones(sums.shape[1]) + settings.alpha * max(1, sums.shape[1])
    sums.data = np.log1p(sums.data / settings.alpha)
    # A category without documents, as in a fold, must not get the logarithm of 0.
    sizes = np.maximum(membership.getnnz(axis=0), 0.5)
    priors = np.log(sizes / membership.shape[0])
    return SparseLinearModel(sums.T.tocsr(), priors, np.log(settings.alpha / totals))
