"""`TermWeighter`: every scheme as a scikit-learn transformer."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array, csr_matrix, issparse
from sklearn import get_config
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.utils.validation import check_is_fitted

from twcat.base.errors import TwcatError
from twcat.base.names import canonical_name
from twcat.weighting.estimator_input import checked_matrix, labelled_counts, tidy_counts
from twcat.weighting.local import TF_SCALINGS, local_factors
from twcat.weighting.lookup import find_scheme
from twcat.weighting.schemes import FactorFunction, Scheme
from twcat.weighting.settings import WeightingSettings
from twcat.weighting.statistics import TermStatistics, term_statistics
from twcat.weighting.weights import TermWeights, global_weights


class TermWeighter(
    OneToOneFeatureMixin, TransformerMixin, BaseEstimator, auto_wrap_output_keys=None
):  # type: ignore[call-arg]
    """Weight a matrix of term counts. It takes the place of `TfidfTransformer` in a pipeline.

    Parameters
    ----------
    scheme : str or callable, default="tf.idf"
        A name from `twcat schemes`, or a function from `TermStatistics` to factors.
    tf : {"raw", "binary", "log", "sqrt"}, optional
        Replaces the scheme's own local factor.
    pooling : {"max", "sum", "mean"}, default="max"
        How factors per category become one per term. The mean is weighted by category size.
    norm : {"l2", "l1"} or None, default="l2"
    sublinear_tf : bool, default=False
        `TfidfTransformer`'s name for `tf="log"`.
    use_idf : bool, default=True
        False leaves out the scheme's term factor: every term gets 1.
    smooth_idf : bool, optional
        The idf of the schemes `tf.idf` and `idf`; no other scheme uses it. By default it is the
        textbook's, ln(N / df). True and False give `TfidfTransformer`'s output for that value:
        1 + ln((1 + N) / (1 + df)), and 1 + ln(N / df).

    Attributes
    ----------
    factors_ : ndarray of shape (n_features,)
        0 for a term that no training document contains, unless `smooth_idf=True` or
        `use_idf=False` gives it a factor.
    idf_ : ndarray of shape (n_features,)
        `TfidfTransformer`'s name for `factors_`, whatever the scheme. Absent if `use_idf=False`.
    """

    # What a pickle of twcat's first release lacks.
    use_idf: bool = True
    smooth_idf: bool | None = None
    _tfidf: Any = None

    def __init__(
        self,
        scheme: str | FactorFunction = "tf.idf",
        *,
        tf: str | None = None,
        pooling: str = "max",
        norm: str | None = "l2",
        sublinear_tf: bool = False,
        use_idf: bool = True,
        smooth_idf: bool | None = None,
    ) -> None:
        self.scheme = scheme
        self.tf = tf
        self.pooling = pooling
        self.norm = norm
        self.sublinear_tf = sublinear_tf
        self.use_idf = use_idf
        self.smooth_idf = smooth_idf

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, which names no private class of twcat."""
        return with_plain_weights(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(with_restored_weights(state))

    def fit(self, X: Any, y: Any = None) -> Self:
        """`y` is a label per document, or a matrix of 0 and 1 with a column per label.

        It may be left out for a scheme that does not use labels.
        """
        scheme = self._scheme()
        pooling = canonical_name("pooling", str(self.pooling), ("max", "sum", "mean"))
        self._norm = self.norm and canonical_name("norm", str(self.norm), ("l1", "l2"))
        if self._follows_tfidf(scheme):
            self._fit_tfidf(scheme.local, checked_matrix(self, X, reset=True))
            return self
        if scheme.supervised:
            counts, y, labelled = labelled_counts(self, X, y)
            counts, labels = counts[labelled], y[labelled]
            if not issparse(labels):
                labels = np.unique(labels, return_inverse=True)[1]
        else:
            counts = tidy_counts(self, checked_matrix(self, X, reset=True))
            labels = np.zeros(counts.shape[0], dtype=int)
        statistics, seen = seen_statistics(counts, labels)
        self._weights, self._seen = global_weights(scheme, statistics, pooling), seen
        self.factors_ = spread(self._weights, seen, counts.shape[1])[0]
        self._tfidf = None
        return self

    def transform(self, X: Any, copy: bool = True) -> Any:
        """A sparse matrix, float32 if `X` is. `copy=False` allows `X` to be overwritten."""
        check_is_fitted(self)
        matrix = checked_matrix(self, X, reset=False)
        if self._tfidf is not None:
            weighted = self._tfidf.transform(self._for_tfidf(matrix), copy=copy)
        else:
            seen = self._weights.apply(tidy_counts(self, matrix)[:, self._seen], norm=self._norm)
            weighted = csr_matrix((seen.data, self._seen[seen.indices], seen.indptr), matrix.shape)
        container = csr_array if get_config().get("sparse_interface") == "sparray" else csr_matrix
        return container(weighted, dtype=matrix.dtype)

    @property
    def idf_(self) -> np.ndarray:
        check_is_fitted(self)
        if not self.use_idf:
            raise AttributeError("idf_ is not available with use_idf=False.")
        return self.factors_

    @idf_.setter
    def idf_(self, factors: Any) -> None:
        """Factors of the user's own take the place of fitted ones, or of fitting."""
        factors = np.asarray(factors, dtype=np.result_type(np.asarray(factors), np.float32))
        if factors.shape != (getattr(self, "n_features_in_", factors.size),) or not self.use_idf:
            raise TwcatError("idf_ takes one factor for each column, and needs use_idf=True.")
        if not hasattr(self, "factors_"):
            self.fit(np.ones((2, factors.size)), [0, 1])
        if self._tfidf is not None:
            self._tfidf.idf_ = factors
        else:
            self._weights = replace(self._weights, factors=factors[None])
            self._seen = np.arange(factors.size)
        self.factors_ = factors

    def _scheme(self) -> Scheme:
        for name, allowed in (("use_idf", (True, False)), ("smooth_idf", (True, False, None))):
            if (value := getattr(self, name)) not in allowed:
                raise TwcatError(f"{name} is {value!r}. Set it to True or False.")
        return estimator_scheme(self.scheme, "log" if self.sublinear_tf else self.tf)

    def _follows_tfidf(self, scheme: Scheme) -> bool:
        """Where its output is promised, `TfidfTransformer` itself does the work."""
        is_idf = scheme.name in ("tf.idf", "idf")
        return not self.use_idf or (is_idf and self.smooth_idf is not None)

    def _fit_tfidf(self, local: str, matrix: Any) -> None:
        total = np.sum(matrix.data if issparse(matrix) else matrix)  # scipy's sum tidies in place
        self._local, self._mean_length = local, float(total) / matrix.shape[0] or 1.0
        self._tfidf = TfidfTransformer(
            norm=self._norm or None,
            use_idf=bool(self.use_idf),
            smooth_idf=bool(self.smooth_idf),
            sublinear_tf=local == "log",
        )
        with np.errstate(divide="ignore"):
            self._tfidf.fit(self._for_tfidf(matrix))
        self.factors_ = self._tfidf.idf_ if self.use_idf else np.ones(matrix.shape[1])
        # Unsmoothed, an unseen term's idf is infinite, and would spoil each document that has it.
        self.factors_[np.isinf(self.factors_)] = 0

    def _for_tfidf(self, matrix: Any) -> Any:
        """Applies the local factors that `TfidfTransformer` does not know."""
        if self._local == "raw":
            return matrix
        counts = tidy_counts(self, matrix)  # also refuses what has no logarithm
        if self._local == "log":
            return matrix
        return local_factors(counts, self._local, self._mean_length)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        try:
            scheme = self._scheme()
        except ValueError:  # `fit` reports a wrong name
            tags.target_tags.required = True
            return tags
        tags.target_tags.required = scheme.supervised and bool(self.use_idf)
        tags.input_tags.positive_only = not (self._follows_tfidf(scheme) and scheme.local == "raw")
        return tags


TermWeighter.__module__ = "twcat"  # so that a pickle names only the public API


def with_plain_weights(state: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of an estimator's state in which the fitted weights are a plain dict."""
    if "_weights" not in state:
        return dict(state)
    return state | {"_weights": dict(vars(state["_weights"]))}


def with_restored_weights(state: dict[str, Any]) -> dict[str, Any]:
    """Undo `with_plain_weights`. Pickles of earlier releases hold the object itself."""
    if not isinstance(state.get("_weights"), dict):
        return state
    return state | {"_weights": TermWeights(**state["_weights"])}


def estimator_scheme(scheme: str | FactorFunction, tf: str | None) -> Scheme:
    scaling: Any = "default" if tf is None else canonical_name("tf scaling", str(tf), TF_SCALINGS)
    return find_scheme(scheme, WeightingSettings(tf=scaling))


def seen_statistics(
    counts: csr_matrix, labels: np.ndarray | csr_matrix
) -> tuple[TermStatistics, np.ndarray]:
    """The statistics of the terms and the labels that occur, and which terms those are."""
    if not isinstance(labels, np.ndarray):
        if not labels.nnz:
            raise TwcatError("y holds only zeros. Give some documents a label.")
        labels = labels[:, labels.getnnz(axis=0) > 0]
    seen = np.flatnonzero(counts.getnnz(axis=0))
    return term_statistics(counts[:, seen], labels), seen


def spread(weights: TermWeights, seen: np.ndarray, n_features: int) -> np.ndarray:
    factors = np.zeros((len(weights.factors), n_features))
    factors[:, seen] = weights.factors
    return factors
