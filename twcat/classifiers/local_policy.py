"""Provide `LocalPolicyClassifier`, which weights the terms separately for each class."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.sparse import issparse
from scipy.special import expit, logit
from sklearn import config_context
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin
from sklearn.svm import LinearSVC
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from twcat.classifiers.example_weights import clone_for_each_class, validate_sample_weight
from twcat.weighting.estimator_input import (
    to_canonical_counts,
    validate_counts_and_labels,
    validate_matrix,
)
from twcat.weighting.schemes import FactorFunction
from twcat.weighting.transformer import (
    compute_seen_statistics,
    expand_factors,
    find_estimator_scheme,
    pack_weights_for_pickle,
    unpack_pickled_weights,
)
from twcat.weighting.weights import apply_term_factors, fit_local_weights


def _has_probabilities(classifier: "LocalPolicyClassifier") -> bool:
    """Return True if the estimators that `classifier` wraps have `predict_proba`.

    Otherwise raise `AttributeError`, as scikit-learn's `available_if` allows.
    """
    estimators = getattr(classifier, "estimators_", [classifier.estimator])
    if not all(hasattr(estimator, "predict_proba") for estimator in estimators):
        raise AttributeError(
            "predict_proba needs an estimator that has it, such as LogisticRegression() or "
            "CalibratedClassifierCV(LinearSVC())."
        )
    return True


class LocalPolicyClassifier(MetaEstimatorMixin, ClassifierMixin, BaseEstimator):
    """Train one classifier per class against the rest, each on counts weighted for that class.

    This is the local policy of term weighting. `TermWeighter` instead pools the classes' factors
    into one per term.

    Parameters
    ----------
    estimator : classifier, default=LinearSVC(random_state=0)
        The classifier to clone for each class. It must accept sparse input, and have
        `decision_function` or `predict_proba`. If its `class_weight` is a dict, the keys are the
        labels in `y`.
    scheme : str or callable, default="icf-based"
        A name that `twcat schemes` lists, or a function that takes a `TermStatistics` and returns
        one factor per term, or one per category and term.
    tf : {"raw", "binary", "log", "sqrt"}, optional
        How a term's count in a document is scaled. By default, the scheme decides.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The class labels. If `y` is a matrix of 0 and 1, these are the numbers of its columns.
    estimators_ : list of n_classes classifiers
        The fitted classifier of each class against the rest.
    factors_ : ndarray of shape (n_classes, n_features)
        The term factors of each class.
    n_features_in_ : int
        The number of columns seen in `fit`.

    Examples
    --------
    >>> from twcat import LocalPolicyClassifier
    >>> counts = [[3, 0, 1], [2, 0, 1], [0, 2, 1], [0, 3, 1]]
    >>> labels = ["sport", "sport", "news", "news"]
    >>> classifier = LocalPolicyClassifier(scheme="tf.rf").fit(counts, labels)
    >>> classifier.predict([[1, 0, 0], [0, 1, 1]]).tolist()
    ['sport', 'news']
    >>> classifier.factors_.shape
    (2, 3)
    """

    _multilabel = False  # Pickles from twcat's first release lack this attribute.

    def __init__(
        self,
        estimator: Any = None,
        scheme: str | FactorFunction = "icf-based",
        *,
        tf: str | None = None,
    ) -> None:
        """Store the parameters unchanged, as scikit-learn requires. `fit` validates them."""
        self.estimator = estimator
        self.scheme = scheme
        self.tf = tf

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, with plain values in place of twcat's private classes.

        The term weights become a dict, and a classifier that always answers 0 or 1 becomes that
        number.
        """
        state = pack_weights_for_pickle(super().__getstate__())
        if "estimators_" in state:
            state["estimators_"] = [
                estimator.answer if isinstance(estimator, _ConstantClassifier) else estimator
                for estimator in self.estimators_
            ]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickled state, rebuilding the term weights and any constant classifiers."""
        super().__setstate__(unpack_pickled_weights(state))
        if "estimators_" in state:
            self.estimators_ = [
                _ConstantClassifier(stored) if isinstance(stored, int) else stored
                for stored in state["estimators_"]
            ]

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Learn separate term weights for each class, and train its classifier against the rest.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The term counts, such as the output of `CountVectorizer`.
        y : array-like of shape (n_samples,) or (n_samples, n_labels)
            A label per document, or a matrix of 0 and 1 with a column per label. Documents with a
            missing label are left out.
        sample_weight : array-like of shape (n_samples,), optional
            The weights to pass to the classifiers. The term statistics count each document once,
            but a document of weight 0 is left out altogether.

        Returns
        -------
        self : LocalPolicyClassifier
            The fitted classifier.
        """
        scheme = find_estimator_scheme(self.scheme, self.tf)
        counts, y, is_kept = validate_counts_and_labels(self, X, y)
        if sample_weight is not None:
            sample_weight = validate_sample_weight(sample_weight, len(y))
            is_kept = is_kept & (sample_weight > 0)
            sample_weight = sample_weight[is_kept]
        counts = counts[is_kept]
        y = y[is_kept]
        prototype = LinearSVC(random_state=0) if self.estimator is None else self.estimator
        self._multilabel = issparse(y)
        clones: Iterator[tuple[Any, dict[str, np.ndarray]]]
        if self._multilabel:
            self.classes_ = np.arange(y.shape[1])
            labels = y
            targets = list(y.T.astype(int).toarray())
            clones = (_clone_for_label(target, prototype, sample_weight) for target in targets)
        else:
            self.classes_, labels = np.unique(y, return_inverse=True)
            if len(self.classes_) < 2:
                raise ValueError(
                    f"y holds only one class, {self.classes_.tolist()}. Pass documents of at "
                    "least two classes."
                )
            targets = [(labels == code).astype(int) for code in range(len(self.classes_))]
            clones = clone_for_each_class(prototype, self.classes_, labels, sample_weight)
        statistics, self._seen = compute_seen_statistics(counts, labels)
        self._weights = fit_local_weights(scheme, statistics, "full")
        if statistics.n_categories < len(targets):
            factors = np.zeros((len(targets), len(self._seen)))  # An unused label keeps zeros.
            factors[[target.any() for target in targets]] = self._weights.factors
            self._weights = replace(self._weights, factors=factors)
        # With routing on, a pipeline would refuse weights that are addressed to one of its steps.
        with config_context(enable_metadata_routing=False):
            self.estimators_ = [
                estimator.fit(vectors, target, **fit_keywords)
                for (estimator, fit_keywords), vectors, target in zip(
                    clones, self._weight_for_each_class(counts), targets, strict=True
                )
            ]
        return self

    @property
    def factors_(self) -> np.ndarray:
        """Return the fitted multiplier of each term's count, separately for each class.

        Returns
        -------
        ndarray of shape (n_classes, n_features)
            A term that no training document contains has the factor 0.
        """
        # This is not stored: with a HashingVectorizer's 2**20 columns it takes 8 MB for each class.
        check_is_fitted(self)
        factors = expand_factors(self._weights, self._seen, self.n_features_in_)
        return np.broadcast_to(factors, (len(self.classes_), self.n_features_in_)).copy()

    def decision_function(self, X: Any) -> np.ndarray:
        """Return each document's confidence score for each class.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The term counts, with the same columns as in `fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_classes) or (n_samples,)
            The decision values of the classifiers, or their probabilities if they have none. With
            two classes and one label per document, this is the second class's score minus the
            first's.
        """
        scores = self._query_estimators(_predict_confidence, X)
        return scores[:, 1] - scores[:, 0] if self._is_binary else scores

    def predict(self, X: Any) -> np.ndarray:
        """Predict the class, or the set of labels, of each document.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The term counts, with the same columns as in `fit`.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_labels)
            A label per document, or a matrix of 0 and 1 if `y` was such a matrix in `fit`.
        """
        if self._multilabel:
            return self._query_estimators(lambda estimator, vectors: estimator.predict(vectors), X)
        scores = self.decision_function(X)
        codes = (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        return self.classes_[codes]

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any) -> np.ndarray:
        """Return each document's probability for each class.

        This method exists only if the inner estimator has `predict_proba`.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The term counts, with the same columns as in `fit`.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Each class's probability against the rest, scaled so that a row adds up to 1. If `y` was
            a matrix of 0 and 1 in `fit`, the rows are not scaled.
        """
        probabilities = self._query_estimators(_predict_probability, X)
        if self._multilabel:
            return probabilities
        if self._is_binary:
            as_log_odds = hasattr(self.estimators_[0], "decision_function")
            return _average_binary_probabilities(probabilities, as_log_odds)
        probabilities[probabilities.sum(axis=1) == 0] = 1
        return probabilities / probabilities.sum(axis=1, keepdims=True)

    @property
    def _is_binary(self) -> bool:
        """Return whether the data has exactly two classes and one label per document."""
        return len(self.classes_) == 2 and not self._multilabel

    def _query_estimators(self, query: Callable[[Any, Any], np.ndarray], X: Any) -> np.ndarray:
        """Call `query(estimator, vectors)` for each class, and return the results as columns.

        `estimator` is that class's fitted binary classifier, and `vectors` is the term counts `X`
        under that class's own term weights. The result is documents × classes.
        """
        check_is_fitted(self)
        counts = to_canonical_counts(self, validate_matrix(self, X, reset=False))
        vectors_by_class = self._weight_for_each_class(counts)
        return np.column_stack(list(map(query, self.estimators_, vectors_by_class)))

    def _weight_for_each_class(self, counts: Any) -> Any:
        """Return an iterator of documents × terms matrices: `counts` under each class's weights."""
        local = self._weights.local_factors(counts[:, self._seen])
        per_class = np.broadcast_to(self._weights.factors, (len(self.classes_), len(self._seen)))
        return (apply_term_factors(local, factors) for factors in per_class)

    def __sklearn_tags__(self) -> Any:
        """Tell scikit-learn that the input is non-negative, and may be sparse or multi-label."""
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        # scikit-learn's accuracy check uses points in a plane, which normalising folds onto an arc.
        tags.classifier_tags.poor_score = True
        tags.classifier_tags.multi_label = True
        return tags


LocalPolicyClassifier.__module__ = "twcat"  # A pickle should name only the public API.


@dataclass(frozen=True)
class _ConstantClassifier:
    """A stand-in classifier for a label that no training document has, or that all have."""

    answer: int

    def fit(self, X: Any, y: Any) -> Self:
        """Return the classifier unchanged, since it has nothing to learn."""
        return self

    def predict(self, X: Any) -> np.ndarray:
        """Return the constant answer, 0 or 1, for each document."""
        return np.full(X.shape[0], self.answer)

    def decision_function(self, X: Any) -> np.ndarray:
        """Return +1 for each document if the constant answer is 1, and otherwise -1."""
        return 2.0 * self.predict(X) - 1

    def predict_proba(self, X: Any) -> np.ndarray:
        """Return documents × 2 probabilities, with all the probability on the constant answer."""
        return np.eye(2)[self.predict(X)]


def _clone_for_label(
    target: np.ndarray, prototype: Any, sample_weight: np.ndarray | None
) -> tuple[Any, dict[str, np.ndarray]]:
    """Return an unfitted clone of the estimator `prototype`, and keyword arguments for its `fit`.

    `target` says by 0 or 1 whether each document has one label. If it is all 0 or all 1, a constant
    classifier is returned instead. A `class_weight` is keyed by 0 and 1.
    """
    if target.min() == target.max():
        return _ConstantClassifier(int(target[0])), {}
    _, positive_clone = clone_for_each_class(prototype, np.arange(2), target, sample_weight)
    return positive_clone


def _average_binary_probabilities(probabilities: np.ndarray, as_log_odds: bool) -> np.ndarray:
    """Merge the probabilities of two classes' classifiers into rows that add up to 1.

    Column i of the input is classifier i's probability for class i. The average is taken in log
    odds if `as_log_odds`, so that the result ranks documents as `decision_function` does.
    """
    if as_log_odds:
        log_odds = logit(np.clip(probabilities, np.finfo(float).tiny, 1 - np.finfo(float).epsneg))
        return expit((log_odds - log_odds[:, ::-1]) / 2)
    return (1 + probabilities - probabilities[:, ::-1]) / 2


def _predict_confidence(estimator: Any, vectors: Any) -> np.ndarray:
    """Return a binary classifier's decision values, or else its probabilities of class 1."""
    if hasattr(estimator, "decision_function"):
        return estimator.decision_function(vectors)
    return _predict_probability(estimator, vectors)


def _predict_probability(estimator: Any, vectors: Any) -> np.ndarray:
    """Return a binary classifier's probability of class 1 for each document."""
    return estimator.predict_proba(vectors)[:, 1]
