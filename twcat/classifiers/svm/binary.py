"""Binary linear SVMs in the fast engine."""

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.svm import SVC

from twcat.classifiers.compiled.linear import project, solve, weigh_rows
from twcat.classifiers.fitted import Decisions, FitInfo
from twcat.classifiers.settings import LinearSvmSettings
from twcat.classifiers.ties import TIE
from twcat.runtime.jit import CsrArrays, csr_arrays

MOST_PASSES = 20_000


def fit_plane(
    vectors: CsrArrays,
    positive: np.ndarray,
    n_terms: int,
    settings: LinearSvmSettings,
    remarks: FitInfo,
) -> tuple[np.ndarray, float]:
    """The plane and its bias. A problem on which coordinate descent stalls goes to LIBSVM."""
    y = np.where(positive, 1.0, -1.0)
    plane, bias, converged = solve(vectors, y, n_terms, settings.c, settings.tolerance, MOST_PASSES)
    if converged:
        return plane, bias
    remarks.handed_to_libsvm += 1
    starts, terms, values = vectors
    matrix = csr_matrix((values, terms.view(np.int32), starts.view(np.int32)), (len(y), n_terms))
    svm = SVC(kernel="linear", C=settings.c, tol=settings.tolerance).fit(matrix, y)
    return (svm.dual_coef_ @ svm.support_vectors_).toarray().ravel(), svm.intercept_[0]


def local_planes(
    train: csr_matrix,
    members: np.ndarray,
    test: csr_matrix,
    factors: np.ndarray,
    settings: LinearSvmSettings,
    remarks: FitInfo,
) -> Decisions:
    """The local policy, with one row of factors per category."""
    margins = np.empty((test.shape[0], len(factors)))
    has_evidence = np.empty(margins.shape, dtype=bool)
    for category, shared in enumerate(factors):
        row = shared.copy()  # numba would compile a second time for a read-only view
        vectors, queries = weigh_rows(csr_arrays(train), row), weigh_rows(csr_arrays(test), row)
        plane, bias = fit_plane(vectors, members[category], len(row), settings, remarks)
        has_evidence[:, category] = np.diff(queries[0]) > 0
        margins[:, category] = project(queries, plane) + bias
    return Decisions((margins > TIE) & has_evidence, margins)
