"""`LocalPolicyClassifier`: the local policy around any scikit-learn classifier."""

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

from twcat.classifiers.example_weights import checked_sample_weight, weighted_copies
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
from twcat.weighting.weights import local_weights, weigh


def _has_probabilities(classifier: "LocalPolicyClassifier") -> bool:
    estimators = getattr(classifier, "estimators_", [classifier.estimator])
    if not all(hasattr(estimator, "predict_proba") for estimator in estimators):
        raise AttributeError(
            "predict_proba needs an estimator that has it, such as LogisticRegression() or "
            "CalibratedClassifierCV(LinearSVC())."
        )
    return True


class LocalPolicyClassifier(MetaEstimatorMixin, ClassifierMixin, BaseEstimator):
    """One classifier per class against the rest, each on term counts weighted for that class.

    Parameters
    ----------
    estimator : classifier, default=LinearSVC(random_state=0)
        It must accept sparse input, and have `decision_function` or `predict_proba`. A dict
        as its `class_weight` is keyed by the labels in `y`.
    scheme : str or callable, default="icf-based"
        A name from `twcat schemes`, or a function from `TermStatistics` to factors.
    tf : {"raw", "binary", "log", "sqrt"}, optional
        Replaces the scheme's own local factor.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        If `y` is a matrix of 0 and 1, the numbers of its columns; `predict` then gives one too.
    estimators_ : list of n_classes fitted classifiers
    factors_ : ndarray of shape (n_classes, n_features)
    """

    _multilabel = False  # as in a pickle of twcat's first release

    def __init__(
        self,
        estimator: Any = None,
        scheme: str | FactorFunction = "icf-based",
        *,
        tf: str | None = None,
    ) -> None:
        self.estimator = estimator
        self.scheme = scheme
        self.tf = tf

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, in which a constant classifier is stored as its answer."""
        state = pack_weights_for_pickle(super().__getstate__())
        if "estimators_" in state:
            state["estimators_"] = [
                estimator.answer if isinstance(estimator, _ConstantClassifier) else estimator
                for estimator in self.estimators_
            ]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(unpack_pickled_weights(state))
        if "estimators_" in state:
            self.estimators_ = [
                _ConstantClassifier(stored) if isinstance(stored, int) else stored
                for stored in state["estimators_"]
            ]

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """`sample_weight` goes to the classifiers. The term statistics count each document once.

        A document without a label, or of weight 0, is left out of both.
        """
        scheme = find_estimator_scheme(self.scheme, self.tf)
        counts, y, kept = validate_counts_and_labels(self, X, y)
        if sample_weight is not None:
            sample_weight = checked_sample_weight(sample_weight, len(y))
            kept = kept & (sample_weight > 0)
            sample_weight = sample_weight[kept]
        counts, y = counts[kept], y[kept]
        prototype = LinearSVC(random_state=0) if self.estimator is None else self.estimator
        self._multilabel = issparse(y)
        copies: Iterator[tuple[Any, dict[str, np.ndarray]]]
        if self._multilabel:
            self.classes_, labels = np.arange(y.shape[1]), y
            targets = list(y.T.astype(int).toarray())
            copies = (_copy_for(target, prototype, sample_weight) for target in targets)
        else:
            self.classes_, labels = np.unique(y, return_inverse=True)
            if len(self.classes_) < 2:
                raise ValueError(
                    f"y holds one class, {self.classes_.tolist()}. At least two are needed."
                )
            targets = [(labels == code).astype(int) for code in range(len(self.classes_))]
            copies = weighted_copies(prototype, self.classes_, labels, sample_weight)
        statistics, self._seen = compute_seen_statistics(counts, labels)
        self._weights = local_weights(scheme, statistics, "full")
        if statistics.n_categories < len(targets):
            factors = np.zeros((len(targets), len(self._seen)))  # a label without documents keeps 0
            factors[[target.any() for target in targets]] = self._weights.factors
            self._weights = replace(self._weights, factors=factors)
        # With routing on, a pipeline would refuse weights that are addressed to one of its steps.
        with config_context(enable_metadata_routing=False):
            self.estimators_ = [
                estimator.fit(vectors, target, **options)
                for (estimator, options), vectors, target in zip(
                    copies, self._per_class(counts), targets, strict=True
                )
            ]
        return self

    @property
    def factors_(self) -> np.ndarray:
        # Not stored: with a HashingVectorizer's 2**20 columns it takes 8 MB for each class.
        check_is_fitted(self)
        factors = expand_factors(self._weights, self._seen, self.n_features_in_)
        return np.broadcast_to(factors, (len(self.classes_), self.n_features_in_)).copy()

    def decision_function(self, X: Any) -> np.ndarray:
        """Each class's confidence; with two classes, the second's minus the first's."""
        scores = self._ask_each(_confidence, X)
        return scores[:, 1] - scores[:, 0] if self._is_binary else scores

    def predict(self, X: Any) -> np.ndarray:
        if self._multilabel:
            return self._ask_each(lambda estimator, vectors: estimator.predict(vectors), X)
        scores = self.decision_function(X)
        return self.classes_[
            (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        ]

    @available_if(_has_probabilities)
    def predict_proba(self, X: Any) -> np.ndarray:
        """Each class's probability against the rest, scaled so that a document's add up to 1.

        Those of the labels of an indicator matrix are not scaled.
        """
        chances = self._ask_each(_probability, X)
        if self._multilabel:
            return chances
        if self._is_binary:
            return _two_opinions(chances, hasattr(self.estimators_[0], "decision_function"))
        chances[chances.sum(axis=1) == 0] = 1
        return chances / chances.sum(axis=1, keepdims=True)

    @property
    def _is_binary(self) -> bool:
        return len(self.classes_) == 2 and not self._multilabel

    def _ask_each(self, ask: Callable[[Any, Any], np.ndarray], X: Any) -> np.ndarray:
        check_is_fitted(self)
        counts = to_canonical_counts(self, validate_matrix(self, X, reset=False))
        return np.column_stack(list(map(ask, self.estimators_, self._per_class(counts))))

    def _per_class(self, counts: Any) -> Any:
        local = self._weights.local_factors(counts[:, self._seen])
        per_class = np.broadcast_to(self._weights.factors, (len(self.classes_), len(self._seen)))
        return (weigh(local, factors) for factors in per_class)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        # scikit-learn's accuracy check uses points in a plane, which normalising folds onto an arc.
        tags.classifier_tags.poor_score = True
        tags.classifier_tags.multi_label = True
        return tags


LocalPolicyClassifier.__module__ = "twcat"  # so that a pickle names only the public API


@dataclass(frozen=True)
class _ConstantClassifier:
    """For a label that no training document has, or that all have."""

    answer: int

    def fit(self, X: Any, y: Any) -> Self:
        return self

    def predict(self, X: Any) -> np.ndarray:
        return np.full(X.shape[0], self.answer)

    def decision_function(self, X: Any) -> np.ndarray:
        return 2.0 * self.predict(X) - 1

    def predict_proba(self, X: Any) -> np.ndarray:
        return np.eye(2)[self.predict(X)]


def _copy_for(
    target: np.ndarray, prototype: Any, sample_weight: np.ndarray | None
) -> tuple[Any, dict[str, np.ndarray]]:
    """For one column of an indicator matrix. A `class_weight` is keyed by 0 and 1."""
    if target.min() == target.max():
        return _ConstantClassifier(int(target[0])), {}
    _, for_ones = weighted_copies(prototype, np.arange(2), target, sample_weight)
    return for_ones


def _two_opinions(chances: np.ndarray, as_log_odds: bool) -> np.ndarray:
    """The two classes' classifiers averaged on `decision_function`'s scale, to rank as it does."""
    if as_log_odds:
        odds = logit(np.clip(chances, np.finfo(float).tiny, 1 - np.finfo(float).epsneg))
        return expit((odds - odds[:, ::-1]) / 2)
    return (1 + chances - chances[:, ::-1]) / 2


def _confidence(estimator: Any, vectors: Any) -> np.ndarray:
    if hasattr(estimator, "decision_function"):
        return estimator.decision_function(vectors)
    return _probability(estimator, vectors)


def _probability(estimator: Any, vectors: Any) -> np.ndarray:
    return estimator.predict_proba(vectors)[:, 1]
