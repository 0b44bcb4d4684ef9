"""Check the counts and labels that the scikit-learn estimators are given."""

from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, issparse
from sklearn.base import BaseEstimator
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_consistent_length, validate_data

from twcat.base.errors import TwcatError, plural
from twcat.base.progress import log
from twcat.readers.in_memory import to_indicator_matrix

_VALIDATION_OPTIONS: dict[str, Any] = {"accept_sparse": "csr", "dtype": [np.float64, np.float32]}


def validate_matrix(estimator: BaseEstimator, X: Any, reset: bool) -> Any:
    """Validate `X` as scikit-learn does, and return it as a float32 or float64 matrix.

    The result may be `X` itself, so it must not be modified. `reset` records the number of features
    on the estimator instead of checking it. Raise `TwcatError` if `X` holds texts.
    """
    _reject_texts(estimator, X)
    return validate_data(estimator, X, reset=reset, **_VALIDATION_OPTIONS)


def validate_counts_and_labels(
    estimator: BaseEstimator, X: Any, y: Any
) -> tuple[csr_matrix, np.ndarray | csr_matrix, np.ndarray]:
    """Validate the input of `fit`, and return the counts, the labels and a mask of labelled rows.

    `X` is documents × terms, and `y` a label per document or a 0/1 matrix with a column per label.
    The number of features is recorded on `estimator`. A missing label is replaced by a placeholder
    and is false in the mask. An indicator matrix is returned sparse, and a row of zeros in it
    counts as labelled: no label applies to that document.
    """
    _reject_texts(estimator, X)
    if indicators := to_indicator_matrix(y):
        counts = to_canonical_counts(estimator, validate_matrix(estimator, X, reset=True))
        check_consistent_length(counts, indicators[0])
        return counts, indicators[0], np.ones(counts.shape[0], dtype=bool)
    y, is_missing = _fill_missing_labels(y)
    X, y = validate_data(estimator, X, y, **_VALIDATION_OPTIONS)
    check_classification_targets(y)
    return to_canonical_counts(estimator, X), y, np.broadcast_to(~is_missing, len(y))


def to_canonical_counts(estimator: BaseEstimator, matrix: Any) -> csr_matrix:
    """Return a float64 CSR copy of the matrix, without duplicate entries or explicit zeros.

    Raise `TwcatError`, naming the estimator, if a value is negative.
    """
    counts = csr_matrix(matrix, dtype=np.float64, copy=True)
    if (counts.data < 0).any():
        raise TwcatError(
            f"Negative values in data passed to {type(estimator).__name__}, which needs counts. "
            "For hashed terms, use HashingVectorizer(alternate_sign=False, norm=None)."
        )
    counts.sum_duplicates()
    counts.eliminate_zeros()
    return counts


def _reject_texts(estimator: BaseEstimator, X: Any) -> None:
    """Raise `TwcatError` if the first row of `X` holds text rather than numbers.

    The message names the class of `estimator`.
    """
    rows = X.iloc[:1].to_numpy() if hasattr(X, "iloc") else X
    if isinstance(rows, list | tuple | np.ndarray) and np.iterable(rows):
        for cell in np.asarray(rows[:1], dtype=object).ravel():
            if isinstance(cell, str) and not _is_number(cell):
                raise TwcatError(
                    f"{type(estimator).__name__} takes a matrix of term counts, but got texts. Put "
                    "a CountVectorizer before it in a pipeline, and pass the texts to the "
                    "pipeline as a list or a Series."
                )


def _is_number(text: str) -> bool:
    """Return whether `float` can parse the text."""
    try:
        float(text)
    except ValueError:
        return False
    return True


def _fill_missing_labels(y: Any) -> tuple[Any, np.ndarray]:
    """Return `y` with another label in place of each missing one, and a mask of the missing.

    The placeholder lets scikit-learn validate the other labels. If no label is missing, the mask is
    a single False. Raise `TwcatError` if all are missing.
    """
    if y is None or issparse(y):
        return y, np.array(False)
    import pandas as pd

    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    labels = np.array(y, dtype=object)
    is_missing = np.asarray(pd.isna(labels))
    if not is_missing.any():
        return y, np.array(False)
    if is_missing.all():
        raise TwcatError("every label in y is missing (NaN). Give at least some documents a label.")
    log.warning("Left out %s.", plural(int(is_missing.sum()), "unlabelled document"))
    labels[is_missing] = labels[~is_missing][0]
    return np.array(labels.tolist()), is_missing.ravel()
