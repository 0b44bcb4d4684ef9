"""`LocalPolicyClassifier`: the local policy around any scikit-learn classifier."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, MetaEstimatorMixin, clone
from sklearn.svm import LinearSVC
from sklearn.utils.validation import check_is_fitted

from twcat.weighting.estimator_input import checked_matrix, labelled_counts, tidy_counts
from twcat.weighting.schemes import FactorFunction
from twcat.weighting.transformer import estimator_scheme, seen_statistics, spread
from twcat.weighting.weights import local_weights, weigh


class LocalPolicyClassifier(MetaEstimatorMixin, ClassifierMixin, BaseEstimator):
    """One classifier per class against the rest, each on term counts weighted for that class.

    Parameters
    ----------
    estimator : classifier, default=LinearSVC(random_state=0)
        It must accept sparse input, and have `decision_function` or `predict_proba`.
    scheme : str or callable, default="icf-based"
        A name from `twcat schemes`, or a function from `TermStatistics` to factors.
    tf : {"raw", "binary", "log", "sqrt"}, optional
        Replaces the scheme's own local factor.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
    estimators_ : list of n_classes fitted classifiers
    factors_ : ndarray of shape (n_classes, n_features)
    """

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

    def fit(self, X: Any, y: Any) -> Self:
        scheme = estimator_scheme(self.scheme, self.tf)
        counts, y, kept = labelled_counts(self, X, y)
        counts, (self.classes_, labels) = counts[kept], np.unique(y[kept], return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError(f"y holds one class, {self.classes_[0]!r}. At least two are needed.")
        statistics, self._seen = seen_statistics(counts, labels)
        self._weights = local_weights(scheme, statistics, "full")
        shape = (len(self.classes_), counts.shape[1])
        self.factors_ = np.broadcast_to(spread(self._weights, self._seen, shape[1]), shape).copy()
        prototype = LinearSVC(random_state=0) if self.estimator is None else self.estimator
        self.estimators_ = [
            clone(prototype).fit(vectors, (labels == code).astype(int))
            for code, vectors in enumerate(self._per_class(counts))
        ]
        return self

    def decision_function(self, X: Any) -> np.ndarray:
        """Each class's confidence; with two classes, the second's minus the first's."""
        check_is_fitted(self)
        counts = tidy_counts(self, checked_matrix(self, X, reset=False))
        per_class = zip(self.estimators_, self._per_class(counts), strict=True)
        scores = np.column_stack(
            [_confidence(estimator, vectors) for estimator, vectors in per_class]
        )
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Any) -> np.ndarray:
        scores = self.decision_function(X)
        return self.classes_[
            (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        ]

    def _per_class(self, counts: Any) -> Any:
        local = self._weights.local_factors(counts[:, self._seen])
        return (weigh(local, factors[self._seen]) for factors in self.factors_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        # scikit-learn's accuracy check uses points in a plane, which normalising folds onto an arc.
        tags.classifier_tags.poor_score = True
        return tags


def _confidence(estimator: Any, vectors: Any) -> np.ndarray:
    if hasattr(estimator, "decision_function"):
        return estimator.decision_function(vectors)
    return estimator.predict_proba(vectors)[:, 1]
