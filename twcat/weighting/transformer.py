"""Provide `TermWeighter`, which offers every weighting scheme as a scikit-learn transformer."""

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
from twcat.weighting.estimator_input import (
    to_canonical_counts,
    validate_counts_and_labels,
    validate_matrix,
)
from twcat.weighting.local import TF_SCALINGS, compute_local_factors
from twcat.weighting.lookup import find_scheme
from twcat.weighting.schemes import FactorFunction, Scheme
from twcat.weighting.settings import WeightingSettings
from twcat.weighting.statistics import TermStatistics, compute_term_statistics
from twcat.weighting.weights import TermWeights, fit_global_weights


class TermWeighter(
    OneToOneFeatureMixin, TransformerMixin, BaseEstimator, auto_wrap_output_keys=None
):  # type: ignore[call-arg]
    """Weight a matrix of term counts. This takes the place of `TfidfTransformer` in a pipeline.

    A term's weight in a document is a local factor, from its count in the document, times a term
    factor, which the scheme learns from the training documents and usually from their labels.

    Parameters
    ----------
    scheme : str or callable, default="tf.idf"
        A name that `twcat schemes` lists, or a function that takes a `TermStatistics` and returns
        one factor per term, or one per category and term.
    tf : {"raw", "binary", "log", "sqrt"}, optional
        How a count becomes the local factor. By default, the scheme decides.
    pooling : {"max", "sum", "mean"}, default="max"
        How a term's factors for the different categories are combined into one. The mean is
        weighted by category size.
    norm : {"l2", "l1"} or None, default="l2"
        The norm to which each output row is scaled. None leaves the rows unscaled.
    sublinear_tf : bool, default=False
        True means `tf="log"`, as in `TfidfTransformer`.
    use_idf : bool, default=True
        False leaves out the scheme's term factor, so that every term gets 1.
    smooth_idf : bool, optional
        Which idf the schemes `tf.idf` and `idf` use; other schemes ignore it. The default is the
        textbook's ln(N / df). True gives 1 + ln((1 + N) / (1 + df)) and False gives 1 + ln(N / df),
        so that the output equals that of `TfidfTransformer` with the same value.

    Attributes
    ----------
    factors_ : ndarray of shape (n_features,)
        The term factors. A term that no training document contains gets 0, unless `smooth_idf=True`
        or `use_idf=False` gives it a factor.
    idf_ : ndarray of shape (n_features,)
        `TfidfTransformer`'s name for `factors_`, whatever the scheme. It is absent if
        `use_idf=False`.
    n_features_in_ : int
        The number of columns seen in `fit`.

    Examples
    --------
    The first term occurs in one category only, so it gets the larger factor.

    >>> from twcat import TermWeighter
    >>> counts = [[2, 1], [1, 1], [0, 3]]
    >>> weighter = TermWeighter("tf.icf").fit(counts, ["sport", "sport", "news"])
    >>> weighter.factors_.round(2)
    array([1.1 , 0.69])
    >>> weighter.transform([[1, 1]]).toarray().round(2)
    array([[0.85, 0.53]])
    """

    # Pickles from twcat's first release lack these attributes, and get these defaults.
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
        """Store the parameters unchanged, as scikit-learn requires. `fit` validates them."""
        self.scheme = scheme
        self.tf = tf
        self.pooling = pooling
        self.norm = norm
        self.sublinear_tf = sublinear_tf
        self.use_idf = use_idf
        self.smooth_idf = smooth_idf

    def __getstate__(self) -> dict[str, Any]:
        """Return the state to pickle, which names no private class of twcat."""
        return pack_weights_for_pickle(super().__getstate__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickled state, rebuilding the fitted term weights from a plain dict."""
        super().__setstate__(unpack_pickled_weights(state))

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn each term's multiplier, such as its idf, from the training documents.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The term counts, such as the output of `CountVectorizer`.
        y : array-like of shape (n_samples,) or (n_samples, n_labels), optional
            A label per document, or a matrix of 0 and 1 with a column per label. Documents with a
            missing label are left out. A scheme that does not use labels ignores `y`.

        Returns
        -------
        self : TermWeighter
            The fitted transformer.
        """
        scheme = self._resolve_scheme()
        pooling = canonical_name("pooling", str(self.pooling), ("max", "sum", "mean"))
        self._norm = self.norm and canonical_name("norm", str(self.norm), ("l1", "l2"))
        if self._delegates_to_tfidf(scheme):
            self._fit_tfidf(scheme.local, validate_matrix(self, X, reset=True))
            return self
        if scheme.supervised:
            counts, y, is_labelled = validate_counts_and_labels(self, X, y)
            counts = counts[is_labelled]
            labels = y[is_labelled]
            if not issparse(labels):
                labels = np.unique(labels, return_inverse=True)[1]
        else:
            counts = to_canonical_counts(self, validate_matrix(self, X, reset=True))
            labels = np.zeros(counts.shape[0], dtype=int)
        statistics, seen_terms = compute_seen_statistics(counts, labels)
        self._weights = fit_global_weights(scheme, statistics, pooling)
        self._seen = seen_terms
        self.factors_ = expand_factors(self._weights, seen_terms, counts.shape[1])[0]
        self._tfidf = None
        return self

    def transform(self, X: Any, copy: bool = True) -> Any:
        """Weight a matrix of term counts with each term's fitted multiplier, such as its idf.

        Parameters
        ----------
        X : {array-like, sparse matrix} of shape (n_samples, n_features)
            The term counts, with the same columns as in `fit`.
        copy : bool, default=True
            False allows `X` to be overwritten.

        Returns
        -------
        sparse matrix of shape (n_samples, n_features)
            The weighted documents, in float32 if `X` is float32 and otherwise in float64.
        """
        check_is_fitted(self)
        matrix = validate_matrix(self, X, reset=False)
        if self._tfidf is not None:
            weighted = self._tfidf.transform(self._prepare_for_tfidf(matrix), copy=copy)
        else:
            seen_counts = to_canonical_counts(self, matrix)[:, self._seen]
            seen_weights = self._weights.apply(seen_counts, norm=self._norm)
            columns = self._seen[seen_weights.indices]
            weighted = csr_matrix((seen_weights.data, columns, seen_weights.indptr), matrix.shape)
        container = csr_array if get_config().get("sparse_interface") == "sparray" else csr_matrix
        return container(weighted, dtype=matrix.dtype)

    @property
    def idf_(self) -> np.ndarray:
        """Return each term's fitted multiplier, under `TfidfTransformer`'s name for it.

        Assigning an array replaces the fitted factors, or makes fitting unnecessary.

        Returns
        -------
        ndarray of shape (n_features,)
            The same array as `factors_`.
        """
        check_is_fitted(self)
        if not self.use_idf:
            raise AttributeError("idf_ is not available with use_idf=False.")
        return self.factors_

    @idf_.setter
    def idf_(self, factors: Any) -> None:
        """Set the multiplier of each term's count by hand, one per column, instead of fitting."""
        factors = np.asarray(factors, dtype=np.result_type(np.asarray(factors), np.float32))
        expected_shape = (getattr(self, "n_features_in_", factors.size),)
        if factors.shape != expected_shape:
            raise TwcatError(
                f"idf_ takes one factor for each column, so its shape must be {expected_shape}; "
                f"got {factors.shape}."
            )
        if not self.use_idf:
            raise TwcatError("idf_ cannot be set with use_idf=False. Set use_idf=True first.")
        if not hasattr(self, "factors_"):
            self.fit(np.ones((2, factors.size)), [0, 1])
        if self._tfidf is not None:
            self._tfidf.idf_ = factors
        else:
            self._weights = replace(self._weights, factors=factors[None])
            self._seen = np.arange(factors.size)
        self.factors_ = factors

    def _resolve_scheme(self) -> Scheme:
        """Return the weighting scheme, such as tf.idf, that the constructor's arguments select.

        Raise `TwcatError` if an argument is invalid.
        """
        for name, allowed in (("use_idf", (True, False)), ("smooth_idf", (True, False, None))):
            value = getattr(self, name)
            if value not in allowed:
                raise TwcatError(f"{name} must be True or False; got {value!r}.")
        return find_estimator_scheme(self.scheme, "log" if self.sublinear_tf else self.tf)

    def _delegates_to_tfidf(self, scheme: Scheme) -> bool:
        """Return whether the constructor's arguments ask for exactly `TfidfTransformer`'s output.

        `scheme` is the weighting scheme that they select. If so, scikit-learn's class does the
        work.
        """
        is_idf = scheme.name in ("tf.idf", "idf")
        return not self.use_idf or (is_idf and self.smooth_idf is not None)

    def _fit_tfidf(self, local: str, matrix: Any) -> None:
        """Fit an inner `TfidfTransformer` to a matrix of counts, and set `factors_` to its idf.

        `local` names the scaling of the counts, such as `raw` or `log`.
        """
        # SciPy's `sum()` would modify the caller's matrix.
        total = np.sum(matrix.data if issparse(matrix) else matrix)
        self._local = local
        self._mean_length = float(total) / matrix.shape[0] or 1.0
        self._tfidf = TfidfTransformer(
            norm=self._norm or None,
            use_idf=bool(self.use_idf),
            smooth_idf=bool(self.smooth_idf),
            sublinear_tf=local == "log",
        )
        with np.errstate(divide="ignore"):
            self._tfidf.fit(self._prepare_for_tfidf(matrix))
        self.factors_ = self._tfidf.idf_ if self.use_idf else np.ones(matrix.shape[1])
        # Unsmoothed, an unseen term's idf is infinite, and would spoil each document that has it.
        self.factors_[np.isinf(self.factors_)] = 0

    def _prepare_for_tfidf(self, matrix: Any) -> Any:
        """Return the counts for the inner `TfidfTransformer`, scaled if it cannot do so itself.

        For the scalings `raw` and `log`, the matrix is returned unchanged. Any other, such as
        `sqrt`, is applied here.
        """
        if self._local == "raw":
            return matrix
        counts = to_canonical_counts(self, matrix)  # This also rejects negative counts.
        if self._local == "log":
            return matrix
        return compute_local_factors(counts, self._local, self._mean_length)

    def __sklearn_tags__(self) -> Any:
        """Tell scikit-learn whether these parameters need labels, and allow negative input."""
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.positive_only = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        try:
            scheme = self._resolve_scheme()
        except ValueError:  # `fit` will report the invalid parameter.
            tags.target_tags.required = True
            return tags
        tags.target_tags.required = scheme.supervised and bool(self.use_idf)
        accepts_negatives = self._delegates_to_tfidf(scheme) and scheme.local == "raw"
        tags.input_tags.positive_only = not accepts_negatives
        return tags


TermWeighter.__module__ = "twcat"  # A pickle should name only the public API.


def pack_weights_for_pickle(state: dict[str, Any]) -> dict[str, Any]:
    """Return a copy of an estimator's state in which the fitted weights are a plain dict.

    `state` is the estimator's `__dict__`, about to be pickled. Its term weights are stored as a
    dict of their fields, so that the pickle does not name their class.
    """
    if "_weights" not in state:
        return dict(state)
    return state | {"_weights": dict(vars(state["_weights"]))}


def unpack_pickled_weights(state: dict[str, Any]) -> dict[str, Any]:
    """Return an unpickled estimator's `__dict__` with its fitted term weights as an object again.

    They are pickled as a plain dict of the fields of `TermWeights`. Pickles of earlier releases
    hold the object already, and are returned unchanged.
    """
    if not isinstance(state.get("_weights"), dict):
        return state
    return state | {"_weights": TermWeights(**state["_weights"])}


def find_estimator_scheme(scheme: str | FactorFunction, tf: str | None) -> Scheme:
    """Return the term weighting scheme that an estimator's `scheme` and `tf` parameters select.

    `scheme` is a name such as `tf.idf`, or a function that computes each term's multiplier. `tf`
    names a scaling of the counts, such as `log`, or is None for the scheme's own.
    """
    scaling: Any = "default" if tf is None else canonical_name("tf scaling", str(tf), TF_SCALINGS)
    return find_scheme(scheme, WeightingSettings(tf=scaling))


def compute_seen_statistics(
    counts: csr_matrix, labels: np.ndarray | csr_matrix
) -> tuple[TermStatistics, np.ndarray]:
    """Tabulate how often each term occurs in each category, leaving out those that never occur.

    `counts` is documents × terms, and `labels` a category index per document or an indicator
    matrix. Return the tables, and the columns of `counts` that they cover. Raise `TwcatError` if
    `labels` is an indicator matrix of zeros only.
    """
    if not isinstance(labels, np.ndarray):
        if not labels.nnz:
            raise TwcatError(
                "y holds only zeros, so no document has a label. Set at least one entry to 1."
            )
        labels = labels[:, labels.getnnz(axis=0) > 0]
    seen_terms = np.flatnonzero(counts.getnnz(axis=0))
    return compute_term_statistics(counts[:, seen_terms], labels), seen_terms


def expand_factors(weights: TermWeights, seen_terms: np.ndarray, n_features: int) -> np.ndarray:
    """Return the fitted term multipliers in `weights`, such as idf, widened to all columns.

    They were fitted only for the columns `seen_terms`. The result has `n_features` columns, with 0
    in all the others.
    """
    factors = np.zeros((len(weights.factors), n_features))
    factors[:, seen_terms] = weights.factors
    return factors
