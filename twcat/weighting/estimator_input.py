"""Check the counts and labels that the scikit-learn estimators are given."""

from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, issparse
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, validate_data

from twcat.base.errors import TwcatError, plural
from twcat.base.progress import log
from twcat.readers.in_memory import as_indicators

_COUNTS: dict[str, Any] = {"accept_sparse": "csr", "dtype": [np.float64, np.float32]}


def checked_matrix(estimator: BaseEstimator, X: Any, reset: bool) -> Any:
    """float32 or float64. It may be the caller's own."""
    _refuse_texts(estimator, X)
    return validate_data(estimator, X, reset=reset, **_COUNTS)


def labelled_counts(
    estimator: BaseEstimator, X: Any, y: Any
) -> tuple[csr_matrix, np.ndarray | csr_matrix, np.ndarray]:
    """The counts and labels of all documents, and which of them really have a label.

    An indicator matrix comes back sparse. A row of zeros there says that no label applies.
    """
    _refuse_texts(estimator, X)
    if indicators := as_indicators(y):
        counts = tidy_counts(estimator, checked_matrix(estimator, X, reset=True))
        check_consistent_length(counts, indicators[0])
        return counts, indicators[0], np.ones(counts.shape[0], dtype=bool)
    y, missing = _without_gaps(y)
    X, y = validate_data(estimator, X, y, **_COUNTS)
    check_classification_targets(y)
    return tidy_counts(estimator, X), y, np.broadcast_to(~missing, len(y))


def tidy_counts(estimator: BaseEstimator, matrix: Any) -> csr_matrix:
    """A float64 copy without repeated entries or explicit zeros."""
    counts = csr_matrix(matrix, dtype=np.float64, copy=True)
    if (counts.data < 0).any():
        raise TwcatError(
            f"Negative values in data passed to {type(estimator).__name__}, which needs counts. "
            "For hashed terms, use HashingVectorizer(alternate_sign=False, norm=None)."
        )
    counts.sum_duplicates()
    counts.eliminate_zeros()
    return counts


def _refuse_texts(estimator: BaseEstimator, X: Any) -> None:
    first = X.iloc[:1].to_numpy() if hasattr(X, "iloc") else X
    if isinstance(first, list | tuple | np.ndarray) and np.iterable(first):
        for cell in np.asarray(first[:1], dtype=object).ravel():
            if isinstance(cell, str) and not _is_number(cell):
                raise TwcatError(
                    f"{type(estimator).__name__} takes a matrix of term counts, but got texts. Put "
                    "a CountVectorizer before it in a pipeline, and give that a list or a Series."
                )


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _without_gaps(y: Any) -> tuple[Any, np.ndarray]:
    """Another label stands in for each missing one, so that scikit-learn can check the rest."""
    if y is None or issparse(y):
        return y, np.array(False)
    import pandas as pd

    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    labels = np.array(y, dtype=object)
    missing = np.asarray(pd.isna(labels))
    if not missing.any():
        return y, np.array(False)
    if missing.all():
        raise TwcatError("y holds only missing values (NaN). Give the documents labels.")
    log.warning("Left out %s.", plural(int(missing.sum()), "unlabelled document"))
    labels[missing] = labels[~missing][0]
    return np.array(labels.tolist()), missing.ravel()
