"""Train LIBSVM's one-against-one C-SVC, with a linear or an RBF kernel.

The fast engine gives LIBSVM precomputed kernels: one for all documents if that is small enough, and
otherwise one per pair of categories. No kernel is larger than `MAX_KERNEL_BYTES`. Throughout this
module, a `gamma` of None means the linear kernel.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from scipy.sparse import csr_matrix, hstack, issparse
from sklearn import config_context
from sklearn.svm import SVC

from twcat.classifiers.compiled.products import build_inverted_index, compute_dot_products
from twcat.classifiers.fitted import MAX_KERNEL_BYTES, Decisions, FitInfo
from twcat.classifiers.pairwise import (
    OneVsOneLinearSvm,
    OneVsOneRbfSvm,
    compute_rbf_kernel,
    find_category_slices,
)
from twcat.classifiers.settings import LinearSvmSettings
from twcat.classifiers.svm.binary import fit_binary_svm
from twcat.classifiers.ties import TIE_TOLERANCE
from twcat.runtime.jit import csr_arrays

_MAX_MEAN_SIZE_FOR_KERNELS = 750


@dataclass(frozen=True, eq=False)
class ReferenceSvm:
    """A fitted scikit-learn `SVC`, which is what the reference engine predicts with."""

    svm: SVC

    def decide(self, vectors: csr_matrix) -> Decisions:
        """Return the SVC's predicted categories and its documents × categories decision values."""
        scores = self.svm.decision_function(vectors)
        if scores.ndim == 1:
            labels = (scores > TIE_TOLERANCE).astype(int)
            return Decisions(labels, np.column_stack([-scores, scores]))
        return Decisions(self.svm.predict(vectors), scores)


def fit_reference(
    vectors: csr_matrix, labels: np.ndarray, c: float, gamma: float | None, tolerance: float
) -> ReferenceSvm:
    """Fit scikit-learn's `SVC`, with a linear kernel if `gamma` is None and otherwise RBF.

    `vectors` holds the weighted documents × terms, and `labels` a category index for each. `c` and
    `tolerance` are its `C` and `tol`.
    """
    return ReferenceSvm(_build_svc(c, gamma, tolerance).fit(vectors, labels))


def fit_linear(
    vectors: csr_matrix, labels: np.ndarray, settings: LinearSvmSettings, fit_info: FitInfo
) -> OneVsOneLinearSvm:
    """Fit a linear SVM for each pair of categories, and return them as one voting classifier.

    `vectors` holds the weighted documents × terms, and `labels` a category index for each.
    `settings` holds C and the tolerance. Precomputed kernels or coordinate descent is used,
    whichever should be faster. LIBSVM takes over where the descent does not converge. `fit_info`
    collects diagnostics: its count of such fallbacks is raised in place.
    """
    vectors, labels, slices = sort_by_category(vectors, labels)
    n_categories = len(slices)
    n_terms = vectors.shape[1]
    if _are_kernels_faster(slices):
        coefficients, biases = _fit_dual(vectors, labels, settings.c, None, settings.tolerance)
        half_coefficients = [
            vectors[category_rows].T @ csr_matrix(coefficients[category_rows])
            for category_rows in slices
        ]
        return OneVsOneLinearSvm(hstack(half_coefficients, format="csr"), biases)

    biases = np.zeros((n_categories, n_categories))
    columns = [csr_matrix((1, n_terms)).T] * biases.size
    for i, j in combinations(range(n_categories), 2):
        rows = np.r_[slices[i], slices[j]]
        pair = csr_arrays(vectors[rows])
        pair_coefficients, biases[i, j] = fit_binary_svm(
            pair, labels[rows] == i, n_terms, settings, fit_info
        )
        columns[i * n_categories + j] = csr_matrix(pair_coefficients).T
    return OneVsOneLinearSvm(hstack(columns, format="csc").tocsr(), biases)


def fit_rbf(
    vectors: csr_matrix, labels: np.ndarray, c: float, gamma: float, tolerance: float
) -> OneVsOneRbfSvm:
    """Fit an RBF SVM for each pair of categories, keeping only the support vectors.

    `vectors` holds the weighted documents × terms, and `labels` a category index for each. `c`,
    `gamma` and `tolerance` are `SVC`'s `C`, `gamma` and `tol`.
    """
    vectors, labels, _ = sort_by_category(vectors, labels)
    coefficients, biases = _fit_dual(vectors, labels, c, gamma, tolerance)
    is_support = coefficients.any(axis=1)
    return OneVsOneRbfSvm(
        vectors[is_support], labels[is_support], coefficients[is_support], biases, gamma
    )


def sort_by_category(
    vectors: csr_matrix, labels: np.ndarray
) -> tuple[csr_matrix, np.ndarray, list[slice]]:
    """Return the vectors and labels sorted by category, and each category's slice of rows."""
    order = np.argsort(labels, kind="stable")
    return vectors[order], labels[order], find_category_slices(labels[order], labels.max() + 1)


def count_largest_pair(slices: list[slice]) -> int:
    """Return the number of documents in the two largest categories, given their row slices."""
    return sum(sorted(rows.stop - rows.start for rows in slices)[-2:])


def _are_kernels_faster(slices: list[slice]) -> bool:
    """Return whether precomputed kernels fit in memory and should beat coordinate descent.

    `slices` holds each category's rows. Kernels take time in proportion to documents², and
    coordinate descent to documents × categories.
    """
    n_documents = slices[-1].stop
    if n_documents**2 * 8 <= MAX_KERNEL_BYTES:
        return True
    pair_kernels_fit = count_largest_pair(slices) ** 2 * 8 <= MAX_KERNEL_BYTES
    return pair_kernels_fit and n_documents <= _MAX_MEAN_SIZE_FOR_KERNELS * len(slices)


def _fit_dual(
    vectors: csr_matrix, labels: np.ndarray, c: float, gamma: float | None, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Solve every pair's SVM with LIBSVM, for documents that are sorted by category.

    Return the dual coefficients α y as documents × opposing categories, and the biases as
    categories × categories. A `gamma` of None means the linear kernel. `c` and `tolerance` are
    `SVC`'s `C` and `tol`.
    """
    n_categories = labels.max() + 1
    coefficients = np.zeros((len(labels), n_categories))
    biases = np.zeros((n_categories,) * 2)
    for rows, kernel in _iter_kernels(vectors, labels, gamma):
        with config_context(assume_finite=True, skip_parameter_validation=True):
            if kernel is None:
                svm = _build_svc(c, gamma, tolerance).fit(vectors[rows], labels[rows])
            else:
                svm = SVC(kernel="precomputed", C=c, tol=tolerance).fit(kernel, labels[rows])
        dual = svm.dual_coef_.toarray() if issparse(svm.dual_coef_) else svm.dual_coef_
        sign = -1 if len(svm.classes_) == 2 else 1  # scikit-learn flips the sign for two classes.
        support = rows[svm.support_]
        for category in svm.classes_:
            in_category = labels[support] == category
            other_categories = svm.classes_[svm.classes_ != category]
            cells = np.ix_(support[in_category], other_categories)
            coefficients[cells] = sign * dual[:, in_category].T
        first, second = np.triu_indices(len(svm.classes_), 1)
        biases[svm.classes_[first], svm.classes_[second]] = sign * svm.intercept_
    return coefficients, biases


def _iter_kernels(
    vectors: csr_matrix, labels: np.ndarray, gamma: float | None
) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
    """Yield sets of rows that cover every pair of categories once, each with its kernel matrix.

    `vectors` (documents × terms) must be sorted by `labels`, their category indices. The kernel is
    None if it would be too large. A `gamma` of None means the linear kernel.
    """

    def compute_kernel(left: csr_matrix, index: csr_matrix) -> np.ndarray:
        """Return the kernel between the rows of `left` and the documents of an inverted index."""
        if gamma is None:
            return compute_dot_products(left, index)
        return compute_rbf_kernel(left, index, gamma)

    if len(labels) ** 2 * 8 <= MAX_KERNEL_BYTES:
        yield np.arange(len(labels)), compute_kernel(vectors, build_inverted_index(vectors))
        return
    slices = find_category_slices(labels, labels.max() + 1)
    indexes = [build_inverted_index(vectors[category_rows]) for category_rows in slices]

    def compute_within(category: int) -> np.ndarray:
        """Return the kernel matrix between all the documents of one category."""
        return compute_kernel(vectors[slices[category]], indexes[category])

    if np.square(np.bincount(labels)).sum() * 8 <= MAX_KERNEL_BYTES:
        compute_within = cache(compute_within)
    for i, j in combinations(range(len(slices)), 2):
        rows = np.r_[slices[i], slices[j]]
        if len(rows) ** 2 * 8 > MAX_KERNEL_BYTES:
            yield rows, None
        else:
            between = compute_kernel(vectors[slices[i]], indexes[j])
            yield rows, np.block([[compute_within(i), between], [between.T, compute_within(j)]])


def _build_svc(c: float, gamma: float | None, tolerance: float) -> SVC:
    """Return an unfitted `SVC`, with a linear kernel if `gamma` is None and otherwise RBF."""
    return SVC(kernel="linear" if gamma is None else "rbf", C=c, gamma=gamma or 1, tol=tolerance)
