"""Train a classifier and predict, for the multi-class task and for the binary task.

The multi-class task gives each document one category. The binary task decides yes or no for each
category against the rest. To add a classifier, give it a case in `fit_classifier`.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.names import TOP_RANKS
from twcat.classifiers import naive_bayes
from twcat.classifiers.centroid import fit_centroids, fit_sparse_centroids, predict_binary_centroids
from twcat.classifiers.fitted import (
    Decisions,
    FitInfo,
    FittedClassifier,
    LabelSets,
    LinearModel,
    assign_empty_to_largest,
    decide_with_fallback,
    stack_binary_decisions,
)
from twcat.classifiers.knn import KnnClassifier, predict_binary_knn, predict_multiclass_knn
from twcat.classifiers.settings import ClassifierSpec
from twcat.classifiers.svm import one_vs_one, one_vs_rest, rbf_search
from twcat.classifiers.svm.binary import predict_binary_svms
from twcat.weighting.statistics import build_membership
from twcat.weighting.vectors import WeightedVectors
from twcat.weighting.weights import TermWeights, apply_term_factors


def fit_classifier(
    spec: ClassifierSpec, vectors: csr_matrix, labels: np.ndarray, fit_info: FitInfo
) -> FittedClassifier:
    """Fit the multi-class classifier that `spec` describes to weighted vectors.

    `spec` holds the classifier's name, such as `knn`, and its hyperparameters. `vectors` is
    documents × terms. `labels` holds category codes from 0, in order of falling category size. With
    a single category or only empty vectors, the result always predicts category 0. `fit_info`
    collects diagnostics in place: tuned hyperparameters, and how often the fast solver fell back on
    scikit-learn's.
    """
    settings = spec.settings
    is_fast = spec.engine == "fast"
    n_categories = labels.max() + 1
    if n_categories == 1 or vectors.nnz == 0:
        return LinearModel(np.zeros((vectors.shape[1], n_categories)), np.zeros(n_categories))
    match spec.name:
        case "centroid":
            return fit_centroids(vectors, labels)
        case "knn":
            return KnnClassifier(vectors, labels, settings.k, settings.votes, spec.engine)
        case "naive-bayes" if is_fast:
            return naive_bayes.fit_sparse(
                WeightedVectors(vectors), build_membership(labels), settings
            )
        case "naive-bayes":
            return naive_bayes.fit_reference(vectors, labels, settings)
        case "svm-ovr" if is_fast:
            return one_vs_rest.fit_fast(vectors, labels, settings, fit_info)
        case "svm-ovr":
            return one_vs_rest.fit_reference(vectors, labels, settings)
        case "svm-linear" if is_fast:
            return one_vs_one.fit_linear(vectors, labels, settings, fit_info)
        case "svm-linear":
            return one_vs_one.fit_reference(vectors, labels, settings.c, None, settings.tolerance)
        case "svm-rbf":
            c, gamma = rbf_search.choose_c_and_gamma(
                vectors, labels, settings, spec.engine, spec.seed, fit_info
            )
            fit_final = one_vs_one.fit_rbf if is_fast else one_vs_one.fit_reference
            return fit_final(vectors, labels, c, gamma, settings.tolerance)
    raise KeyError(spec.name)


def fit_and_predict(
    task: str,
    spec: ClassifierSpec,
    schemes: Sequence[TermWeights],
    train: csr_matrix,
    labels: np.ndarray | csr_matrix,
    test: csr_matrix,
) -> Iterator[tuple[np.ndarray | LabelSets, FitInfo]]:
    """Train a classifier under each term weighting in turn, and yield (predictions, diagnostics).

    `spec` holds the classifier's name, such as `knn`, and its hyperparameters. `train` and `test`
    hold term counts, and `schemes` the fitted term weights, which must all scale counts in the same
    way, such as 1 + ln tf. The diagnostics say what training chose, such as C.

    If `task` is "multiclass", the predictions are a category index per test document. If it is
    "binary", they are a yes or no per test document and category. If `labels` is an indicator
    matrix (multi-label data), `task` is ignored, and they are the pair (matrix of predicted labels,
    each document's highest-scoring labels).
    """
    train = schemes[0].local_factors(train)
    test = schemes[0].local_factors(test)
    factors = [weights.factors for weights in schemes]
    if not isinstance(labels, np.ndarray):
        is_member = labels.T.astype(bool).toarray(order="C")
        results = _predict_binary_for_schemes(
            spec, factors, train, is_member, test, multilabel=True
        )
        for (is_predicted, margins), fit_info in results:
            top = np.argsort(-margins, axis=1, kind="stable")[:, : max(TOP_RANKS)]
            yield LabelSets(csr_matrix(is_predicted), top.copy()), fit_info
    elif task == "binary":
        is_member = labels == np.arange(labels.max() + 1)[:, None]
        results = _predict_binary_for_schemes(
            spec, factors, train, is_member, test, multilabel=False
        )
        for decisions, fit_info in results:
            yield decisions.labels, fit_info
    elif (spec.engine, spec.name) == ("fast", "knn") and labels.any():
        for predictions in predict_multiclass_knn(train, labels, test, factors, spec.settings):
            yield predictions, FitInfo()
    else:
        for (term_factors,) in factors:
            fit_info = FitInfo()
            decisions = _predict_multiclass(spec, term_factors, train, labels, test, fit_info)
            yield decisions.labels, fit_info


def _predict_multiclass(
    spec: ClassifierSpec,
    factors: np.ndarray,
    train: csr_matrix,
    labels: np.ndarray,
    test: csr_matrix,
    fit_info: FitInfo,
) -> Decisions:
    """Train the classifier `spec` on `train`, and return its categories and scores for `test`.

    `spec` holds the classifier's name, such as `knn`, and its hyperparameters. `train` and `test`
    hold scaled term counts, such as 1 + ln tf. They are first multiplied by `factors`, which has
    one value per term, and normalised. `labels` holds a category index per training document. The
    result is the pair (a category index per document, documents × categories scores). `fit_info`
    collects diagnostics in place: tuned hyperparameters, and how often the fast solver fell back on
    scikit-learn's.
    """
    factors = spec.adapt_factors(factors)
    train, test = (apply_term_factors(matrix, factors, spec.norm) for matrix in (train, test))
    is_trainable = bool(train.nnz and labels.any())
    # `fit_classifier` would hold a dense table of categories × terms for these two classifiers.
    match spec.engine, spec.name, is_trainable:
        case "fast", "svm-ovr", True:
            decisions = one_vs_rest.predict_multiclass(train, labels, test, spec.settings, fit_info)
            return assign_empty_to_largest(decisions, test)
        case "fast", "centroid", True:
            return decide_with_fallback(
                fit_sparse_centroids(WeightedVectors(train), build_membership(labels)), test
            )
    return decide_with_fallback(fit_classifier(spec, train, labels, fit_info), test)


def _predict_binary_for_schemes(
    spec: ClassifierSpec,
    scheme_factors: list[np.ndarray],
    train: csr_matrix,
    is_member: np.ndarray,
    test: csr_matrix,
    multilabel: bool,
) -> Iterator[tuple[Decisions, FitInfo]]:
    """Train each category against the rest, and classify `test`, once for each term weighting.

    Each time, yield a yes or no and a score per test document and category, and then diagnostics of
    the training, such as a count of solver fallbacks. `spec` holds the classifier's name, such as
    `knn`, and its hyperparameters. `train` and `test` hold scaled term counts, such as 1 + ln tf.
    `is_member` (categories × training documents) marks each category's documents. `scheme_factors`
    holds each weighting's multipliers of the counts: one row of terms for all categories, or one
    row for each. `multilabel` says whether a document can have several labels.
    """
    # A category that every document has is always predicted. Being the largest, it comes first.
    n_universal = np.count_nonzero(is_member.all(axis=1))
    if n_universal:
        certain = np.full((test.shape[0], n_universal), np.inf)
        other_factors = [
            factors[n_universal:] if len(factors) > 1 else factors for factors in scheme_factors
        ]
        results = _predict_binary_for_schemes(
            spec, other_factors, train, is_member[n_universal:], test, multilabel
        )
        for (is_predicted, margins), fit_info in results:
            all_predicted = np.hstack([certain > 0, is_predicted])
            yield Decisions(all_predicted, np.hstack([certain, margins])), fit_info
    elif not len(is_member):
        no_scores = np.empty((test.shape[0], 0))
        yield from ((Decisions(no_scores > 0, no_scores), FitInfo()) for _ in scheme_factors)
    elif (spec.engine, spec.name) == ("fast", "knn"):
        for decisions in predict_binary_knn(train, is_member, test, scheme_factors, spec.settings):
            yield decisions, FitInfo()
    else:
        for factors in scheme_factors:
            fit_info = FitInfo()
            decisions = _predict_binary(spec, factors, train, is_member, test, multilabel, fit_info)
            yield decisions, fit_info


def _predict_binary(
    spec: ClassifierSpec,
    factors: np.ndarray,
    train: csr_matrix,
    is_member: np.ndarray,
    test: csr_matrix,
    multilabel: bool,
    fit_info: FitInfo,
) -> Decisions:
    """Train each category against the rest, and return a yes or no and a score per test document.

    The result has a column per category. `train` and `test` hold scaled term counts, and
    `is_member` (categories × training documents) marks each category's documents. `factors` holds
    the multipliers of the counts: one row of terms for all categories, or one row for each.
    `multilabel` says whether a document can have several labels, which allows a faster solver.
    `spec` holds the classifier's name, such as `knn`, and its hyperparameters. `fit_info` collects
    diagnostics: it counts, in place, how often the fast solver fell back on scikit-learn's.
    """
    category_factors = np.broadcast_to(factors, (len(is_member), train.shape[1]))
    match spec.engine, spec.name:
        case "fast", "centroid":
            return predict_binary_centroids(train, is_member, test, category_factors)
        case "fast", "svm-linear":
            return predict_binary_svms(
                train, is_member, test, category_factors, spec.settings, fit_info
            )
        # Single-label data is solved one category at a time, to keep the rounding of its results.
        case "fast", "svm-ovr" if multilabel and len(factors) == 1:
            train, test = (apply_term_factors(matrix, factors[0]) for matrix in (train, test))
            return one_vs_rest.predict_multilabel(train, is_member, test, spec.settings, fit_info)
    # The negative class has the code 0, so it wins ties.
    columns = [
        _predict_multiclass(spec, row, train, in_category.astype(int), test, fit_info)
        for row, in_category in zip(category_factors, is_member, strict=True)
    ]
    fit_info.chosen.clear()  # Each category had a separate search, so no single choice applies.
    return stack_binary_decisions(columns)
