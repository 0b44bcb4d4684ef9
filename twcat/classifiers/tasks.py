"""Run the multi-class and the binary task. A new classifier gets a case in `fit_classifier`."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.names import TOP_RANKS
from twcat.classifiers import naive_bayes
from twcat.classifiers.centroid import fit_centroids, local_centroids, sparse_centroids
from twcat.classifiers.fitted import (
    Decisions,
    FitInfo,
    FittedClassifier,
    LabelSets,
    LinearModel,
    decide,
    side_by_side,
    with_fallback,
)
from twcat.classifiers.knn import KnnClassifier, classify_together, decide_together
from twcat.classifiers.settings import ClassifierSpec
from twcat.classifiers.svm import one_vs_one, one_vs_rest, rbf_search
from twcat.classifiers.svm.binary import local_planes
from twcat.weighting.statistics import membership_of
from twcat.weighting.vectors import WeightedVectors
from twcat.weighting.weights import TermWeights, weigh


def fit_classifier(
    learner: ClassifierSpec, vectors: csr_matrix, labels: np.ndarray, remarks: FitInfo
) -> FittedClassifier:
    """The multi-class task. `labels` are codes from 0 in order of falling size."""
    settings, fast = learner.settings, learner.engine == "fast"
    n_categories = labels.max() + 1
    if n_categories == 1 or vectors.nnz == 0:
        return LinearModel(np.zeros((vectors.shape[1], n_categories)), np.zeros(n_categories))
    match learner.name:
        case "centroid":
            return fit_centroids(vectors, labels)
        case "knn":
            return KnnClassifier(vectors, labels, settings.k, settings.votes, learner.engine)
        case "naive-bayes" if fast:
            return naive_bayes.fit_sparse(WeightedVectors(vectors), membership_of(labels), settings)
        case "naive-bayes":
            return naive_bayes.fit_plain(vectors, labels, settings)
        case "svm-ovr" if fast:
            return one_vs_rest.fit_fast(vectors, labels, settings, remarks)
        case "svm-ovr":
            return one_vs_rest.fit_plain(vectors, labels, settings)
        case "svm-linear" if fast:
            return one_vs_one.fit_linear(vectors, labels, settings, remarks)
        case "svm-linear":
            return one_vs_one.fit_plain(vectors, labels, settings.c, None, settings.tolerance)
        case "svm-rbf":
            c, gamma = rbf_search.search(
                vectors, labels, settings, learner.engine, learner.seed, remarks
            )
            fit_final = one_vs_one.fit_rbf if fast else one_vs_one.fit_plain
            return fit_final(vectors, labels, c, gamma, settings.tolerance)
    raise KeyError(learner.name)


def fit_and_predict(
    task: str,
    learner: ClassifierSpec,
    schemes: Sequence[TermWeights],
    train: csr_matrix,
    labels: np.ndarray | csr_matrix,
    test: csr_matrix,
) -> Iterator[tuple[np.ndarray | LabelSets, FitInfo]]:
    """From counts to the predictions of each scheme. The schemes share one local factor.

    Multi-class: a category per test document. Binary: a yes or no per test document and category.
    Multi-label data, whose `labels` are a matrix, gets `LabelSets` in either task.
    """
    train, test = schemes[0].local_factors(train), schemes[0].local_factors(test)
    factors = [weights.factors for weights in schemes]
    if not isinstance(labels, np.ndarray):
        members = labels.T.astype(bool).toarray(order="C")
        for (given, margins), remarks in _against_the_rest(
            learner, factors, train, members, test, True
        ):
            top = np.argsort(-margins, axis=1, kind="stable")[:, : max(TOP_RANKS)]
            yield LabelSets(csr_matrix(given), top.copy()), remarks
    elif task == "binary":
        members = labels == np.arange(labels.max() + 1)[:, None]
        for decisions, remarks in _against_the_rest(learner, factors, train, members, test, False):
            yield decisions.labels, remarks
    elif (learner.engine, learner.name) == ("fast", "knn") and labels.any():
        for predictions in classify_together(train, labels, test, factors, learner.settings):
            yield predictions, FitInfo()
    else:
        for (row,) in factors:
            remarks = FitInfo()
            yield _classify(learner, row, train, labels, test, remarks).labels, remarks


def _classify(
    learner: ClassifierSpec,
    factors: np.ndarray,
    train: csr_matrix,
    labels: np.ndarray,
    test: csr_matrix,
    remarks: FitInfo,
) -> Decisions:
    factors = learner.usable(factors)
    train, test = (weigh(part, factors, learner.norm) for part in (train, test))
    # These two would otherwise hold a dense table of categories × terms.
    match learner.engine, learner.name, bool(train.nnz and labels.any()):
        case "fast", "svm-ovr", True:
            decisions = one_vs_rest.decide_fast(train, labels, test, learner.settings, remarks)
            return with_fallback(decisions, test)
        case "fast", "centroid", True:
            return decide(sparse_centroids(WeightedVectors(train), membership_of(labels)), test)
    return decide(fit_classifier(learner, train, labels, remarks), test)


def _against_the_rest(
    learner: ClassifierSpec,
    schemes: list[np.ndarray],
    train: csr_matrix,
    members: np.ndarray,
    test: csr_matrix,
    multilabel: bool,
) -> Iterator[tuple[Decisions, FitInfo]]:
    """`members` is categories × documents. A scheme has one row of factors, or one per category."""
    # A category that every document has is always given. Being the largest, it comes first.
    n_sure = np.count_nonzero(members.all(axis=1))
    if n_sure:
        sure = np.full((test.shape[0], n_sure), np.inf)
        others = [factors[n_sure:] if len(factors) > 1 else factors for factors in schemes]
        found = _against_the_rest(learner, others, train, members[n_sure:], test, multilabel)
        for (given, margins), remarks in found:
            yield Decisions(np.hstack([sure > 0, given]), np.hstack([sure, margins])), remarks
    elif not len(members):
        nothing = np.empty((test.shape[0], 0))
        yield from ((Decisions(nothing > 0, nothing), FitInfo()) for _ in schemes)
    elif (learner.engine, learner.name) == ("fast", "knn"):
        for decisions in decide_together(train, members, test, schemes, learner.settings):
            yield decisions, FitInfo()
    else:
        for factors in schemes:
            remarks = FitInfo()
            yield (
                _each_category(learner, factors, train, members, test, multilabel, remarks),
                remarks,
            )


def _each_category(
    learner: ClassifierSpec,
    factors: np.ndarray,
    train: csr_matrix,
    members: np.ndarray,
    test: csr_matrix,
    multilabel: bool,
    remarks: FitInfo,
) -> Decisions:
    rows = np.broadcast_to(factors, (len(members), train.shape[1]))
    match learner.engine, learner.name:
        case "fast", "centroid":
            return local_centroids(train, members, test, rows)
        case "fast", "svm-linear":
            return local_planes(train, members, test, rows, learner.settings, remarks)
        # Single-label results keep the rounding of one problem at a time.
        case "fast", "svm-ovr" if multilabel and len(factors) == 1:
            train, test = (weigh(part, factors[0]) for part in (train, test))
            return one_vs_rest.decide_labels(train, members, test, learner.settings, remarks)
    # Negative is code 0, which wins ties.
    columns = [
        _classify(learner, row, train, own.astype(int), test, remarks)
        for row, own in zip(rows, members, strict=True)
    ]
    remarks.chosen.clear()  # each category had a search of its own
    return side_by_side(columns)
