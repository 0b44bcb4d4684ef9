"""Train two-class linear SVMs with the fast engine."""

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.svm import SVC

from twcat.classifiers.compiled.linear import dot_rows, solve_linear_svm, weight_and_normalise_rows
from twcat.classifiers.fitted import Decisions, FitInfo
from twcat.classifiers.settings import LinearSvmSettings
from twcat.classifiers.ties import TIE_TOLERANCE
from twcat.runtime.jit import CsrArrays, csr_arrays

MAX_PASSES = 20_000


def fit_binary_svm(
    vectors: CsrArrays,
    is_positive: np.ndarray,
    n_terms: int,
    settings: LinearSvmSettings,
    fit_info: FitInfo,
) -> tuple[np.ndarray, float]:
    """Fit a two-class linear SVM, and return its coefficient for each term and its bias.

    `vectors` holds the CSR arrays of a documents × `n_terms` matrix, `is_positive` each document's
    class, and `settings` C and the tolerance. If coordinate descent does not converge, LIBSVM
    solves the problem. `fit_info` collects diagnostics: its count of such fallbacks is raised in
    place.
    """
    y = np.where(is_positive, 1.0, -1.0)
    coefficients, bias, converged = solve_linear_svm(
        vectors, y, n_terms, settings.c, settings.tolerance, MAX_PASSES
    )
    if converged:
        return coefficients, bias
    fit_info.handed_to_libsvm += 1
    starts, terms, values = vectors
    matrix = csr_matrix((values, terms.view(np.int32), starts.view(np.int32)), (len(y), n_terms))
    svm = SVC(kernel="linear", C=settings.c, tol=settings.tolerance).fit(matrix, y)
    return (svm.dual_coef_ @ svm.support_vectors_).toarray().ravel(), svm.intercept_[0]


def predict_binary_svms(
    train: csr_matrix,
    is_member: np.ndarray,
    test: csr_matrix,
    factors: np.ndarray,
    settings: LinearSvmSettings,
    fit_info: FitInfo,
) -> Decisions:
    """Train a linear SVM for each category against the rest, and apply them all to `test`.

    `train` and `test` hold scaled term counts, such as 1 + ln tf. Each category multiplies them by
    its row of `factors` (categories × terms). `is_member` (categories × training documents) marks
    each category's documents. Return a yes or no and a decision value, each as test documents ×
    categories. A document whose weighted vector is empty gets a no. LIBSVM takes over where the
    fast solver does not converge. `fit_info` collects diagnostics: its count of such fallbacks is
    raised in place.
    """
    margins = np.empty((test.shape[0], len(factors)))
    has_evidence = np.empty(margins.shape, dtype=bool)
    for category, shared_factors in enumerate(factors):
        # Copy the row, because numba would compile the loop again for a read-only view.
        category_factors = shared_factors.copy()
        train_vectors = weight_and_normalise_rows(csr_arrays(train), category_factors)
        test_vectors = weight_and_normalise_rows(csr_arrays(test), category_factors)
        coefficients, bias = fit_binary_svm(
            train_vectors, is_member[category], len(category_factors), settings, fit_info
        )
        has_evidence[:, category] = np.diff(test_vectors[0]) > 0
        margins[:, category] = dot_rows(test_vectors, coefficients) + bias
    return Decisions((margins > TIE_TOLERANCE) & has_evidence, margins)
