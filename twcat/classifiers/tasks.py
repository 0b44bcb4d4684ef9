"""The two tasks, for any classifier and engine. To add a classifier, add its case to `fit`."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers import naive_bayes, ovr_svm, rbf_search, svm
from twcat.classifiers.centroid import fit_centroids, local_centroids
from twcat.classifiers.fitted import Fitted, Planes, Remarks, decide
from twcat.classifiers.knn import Neighbours, classify_together
from twcat.classifiers.linear_svm import local_planes
from twcat.classifiers.settings import Learner
from twcat.weighting.statistics import membership_of
from twcat.weighting.vectors import Vectors
from twcat.weighting.weights import Weights, weigh


def fit(learner: Learner, vectors: csr_matrix, labels: np.ndarray, remarks: Remarks) -> Fitted:
    """The multi-class task. `labels` are codes from 0 in order of falling size."""
    settings, fast = learner.settings, learner.engine == "fast"
    n_categories = labels.max() + 1
    if n_categories == 1 or vectors.nnz == 0:
        return Planes(np.zeros((vectors.shape[1], n_categories)), np.zeros(n_categories))
    match learner.name:
        case "centroid":
            return fit_centroids(vectors, labels)
        case "knn":
            return Neighbours(vectors, labels, settings.k, settings.votes, learner.engine)
        case "naive-bayes" if fast:
            return naive_bayes.fit_sparse(Vectors(vectors), membership_of(labels), settings)
        case "naive-bayes":
            return naive_bayes.fit_plain(vectors, labels, settings)
        case "svm-ovr" if fast:
            return ovr_svm.fit_fast(vectors, labels, settings, remarks)
        case "svm-ovr":
            return ovr_svm.fit_plain(vectors, labels, settings)
        case "svm-linear" if fast:
            return svm.fit_linear(vectors, labels, settings, remarks)
        case "svm-linear":
            return svm.fit_plain(vectors, labels, settings.c, None, settings.tolerance)
        case "svm-rbf":
            c, gamma = rbf_search.search(
                vectors, labels, settings, learner.engine, learner.seed, remarks
            )
            fit_final = svm.fit_rbf if fast else svm.fit_plain
            return fit_final(vectors, labels, c, gamma, settings.tolerance)
    raise KeyError(learner.name)


def predict(
    task: str,
    learner: Learner,
    schemes: Sequence[Weights],
    train: csr_matrix,
    labels: np.ndarray,
    test: csr_matrix,
) -> Iterator[tuple[np.ndarray, Remarks]]:
    """From counts to the predictions of each scheme. The schemes share one local factor.

    Multi-class: a category per test document. Binary: a yes or no per test document and category.
    """
    train, test = schemes[0].local_factors(train), schemes[0].local_factors(test)
    if (learner.engine, learner.name) == ("fast", "knn") and labels.any():
        factors = [weights.factors for weights in schemes]
        for predictions in classify_together(task, train, labels, test, factors, learner.settings):
            yield predictions, Remarks()
        return
    for weights in schemes:
        remarks = Remarks()
        if task == "multiclass":
            yield _classify(learner, weights.factors[0], train, labels, test, remarks), remarks
        else:
            yield _local_policy(learner, weights.factors, train, labels, test, remarks), remarks


def _classify(
    learner: Learner,
    factors: np.ndarray,
    train: csr_matrix,
    labels: np.ndarray,
    test: csr_matrix,
    remarks: Remarks,
) -> np.ndarray:
    factors = learner.usable(factors)
    train, test = (weigh(part, factors, learner.norm) for part in (train, test))
    return decide(fit(learner, train, labels, remarks), test).labels


def _local_policy(
    learner: Learner,
    factors: np.ndarray,
    train: csr_matrix,
    labels: np.ndarray,
    test: csr_matrix,
    remarks: Remarks,
) -> np.ndarray:
    factors = np.broadcast_to(factors, (labels.max() + 1, train.shape[1]))
    if len(factors) == 1:
        return np.ones((test.shape[0], 1), dtype=bool)
    match learner.engine, learner.name:
        case "fast", "centroid":
            return local_centroids(train, labels, test, factors)
        case "fast", "svm-linear":
            return local_planes(train, labels, test, factors, learner.settings, remarks)
    # Negative is code 0, which wins ties.
    decisions = [
        _classify(learner, row, train, (labels == category).astype(int), test, remarks)
        for category, row in enumerate(factors)
    ]
    remarks.chosen.clear()  # each category had a search of its own
    return np.column_stack(decisions).astype(bool)
