"""Train LIBSVM's one-against-one C-SVC, linear or RBF.

The fast engine hands LIBSVM precomputed kernels: one for all documents where that is small, else
one per pair of categories. No block is larger than KERNEL_BYTES.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
from scipy.sparse import csr_matrix, hstack, issparse
from sklearn import config_context
from sklearn.svm import SVC

from twcat.classifiers.compiled.products import inverted, products
from twcat.classifiers.fitted import KERNEL_BYTES, Decisions, FitInfo
from twcat.classifiers.pairwise import (
    OneVsOneLinearSvm,
    OneVsOneRbfSvm,
    category_slices,
    rbf_kernel,
)
from twcat.classifiers.settings import LinearSvmSettings
from twcat.classifiers.svm.binary import fit_plane
from twcat.classifiers.ties import TIE
from twcat.runtime.jit import csr_arrays

_KERNELS_UP_TO_MEAN_SIZE = 750


@dataclass(frozen=True, eq=False)
class PlainSvm:
    """The reference engine: scikit-learn's SVC, as anyone would call it."""

    svm: SVC

    def decide(self, vectors: csr_matrix) -> Decisions:
        scores = self.svm.decision_function(vectors)
        if scores.ndim == 1:
            return Decisions((scores > TIE).astype(int), np.column_stack([-scores, scores]))
        return Decisions(self.svm.predict(vectors), scores)


def fit_plain(
    vectors: csr_matrix, labels: np.ndarray, c: float, gamma: float | None, tolerance: float
) -> PlainSvm:
    """A `gamma` of None means the linear kernel, here and below."""
    return PlainSvm(_sparse_svm(c, gamma, tolerance).fit(vectors, labels))


def fit_linear(
    vectors: csr_matrix, labels: np.ndarray, settings: LinearSvmSettings, remarks: FitInfo
) -> OneVsOneLinearSvm:
    vectors, labels, members = sort_by_category(vectors, labels)
    n_categories, n_terms = len(members), vectors.shape[1]
    if _kernels_are_quicker(members):
        coefficients, biases = _fit_dual(vectors, labels, settings.c, None, settings.tolerance)
        halves = [vectors[own].T @ csr_matrix(coefficients[own]) for own in members]
        return OneVsOneLinearSvm(hstack(halves, format="csr"), biases)

    biases = np.zeros((n_categories, n_categories))
    columns = [csr_matrix((1, n_terms)).T] * biases.size
    for i, j in combinations(range(n_categories), 2):
        rows = np.r_[members[i], members[j]]
        pair = csr_arrays(vectors[rows])
        plane, biases[i, j] = fit_plane(pair, labels[rows] == i, n_terms, settings, remarks)
        columns[i * n_categories + j] = csr_matrix(plane).T
    return OneVsOneLinearSvm(hstack(columns, format="csc").tocsr(), biases)


def fit_rbf(
    vectors: csr_matrix, labels: np.ndarray, c: float, gamma: float, tolerance: float
) -> OneVsOneRbfSvm:
    vectors, labels, _ = sort_by_category(vectors, labels)
    coefficients, biases = _fit_dual(vectors, labels, c, gamma, tolerance)
    support = coefficients.any(axis=1)
    return OneVsOneRbfSvm(vectors[support], labels[support], coefficients[support], biases, gamma)


def sort_by_category(
    vectors: csr_matrix, labels: np.ndarray
) -> tuple[csr_matrix, np.ndarray, list[slice]]:
    order = np.argsort(labels, kind="stable")
    return vectors[order], labels[order], category_slices(labels[order], labels.max() + 1)


def largest_pair(members: list[slice]) -> int:
    return sum(sorted(own.stop - own.start for own in members)[-2:])


def _kernels_are_quicker(members: list[slice]) -> bool:
    """Kernels take documents² of time, and coordinate descent documents × categories."""
    n_documents = members[-1].stop
    return n_documents**2 * 8 <= KERNEL_BYTES or (
        largest_pair(members) ** 2 * 8 <= KERNEL_BYTES
        and n_documents <= _KERNELS_UP_TO_MEAN_SIZE * len(members)
    )


def _fit_dual(
    vectors: csr_matrix, labels: np.ndarray, c: float, gamma: float | None, tolerance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and biases as `OneVsOneRbfSvm` holds them, for documents sorted by category."""
    n_categories = labels.max() + 1
    coefficients, biases = np.zeros((len(labels), n_categories)), np.zeros((n_categories,) * 2)
    for rows, kernel in _kernels(vectors, labels, gamma):
        with config_context(assume_finite=True, skip_parameter_validation=True):
            if kernel is None:
                svm = _sparse_svm(c, gamma, tolerance).fit(vectors[rows], labels[rows])
            else:
                svm = SVC(kernel="precomputed", C=c, tol=tolerance).fit(kernel, labels[rows])
        dual = svm.dual_coef_.toarray() if issparse(svm.dual_coef_) else svm.dual_coef_
        sign = -1 if len(svm.classes_) == 2 else 1  # scikit-learn turns a lone pair around
        support = rows[svm.support_]
        for category in svm.classes_:
            own = labels[support] == category
            rivals = svm.classes_[svm.classes_ != category]
            coefficients[np.ix_(support[own], rivals)] = sign * dual[:, own].T
        first, second = np.triu_indices(len(svm.classes_), 1)
        biases[svm.classes_[first], svm.classes_[second]] = sign * svm.intercept_
    return coefficients, biases


def _kernels(
    vectors: csr_matrix, labels: np.ndarray, gamma: float | None
) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
    """Sets of rows that cover every pair of categories once, each with its kernel if that fits."""

    def kernel(left: csr_matrix, index: csr_matrix) -> np.ndarray:
        return products(left, index) if gamma is None else rbf_kernel(left, index, gamma)

    if len(labels) ** 2 * 8 <= KERNEL_BYTES:
        yield np.arange(len(labels)), kernel(vectors, inverted(vectors))
        return
    members = category_slices(labels, labels.max() + 1)
    indexes = [inverted(vectors[own]) for own in members]

    def within(category: int) -> np.ndarray:
        return kernel(vectors[members[category]], indexes[category])

    if np.square(np.bincount(labels)).sum() * 8 <= KERNEL_BYTES:
        within = cache(within)
    for i, j in combinations(range(len(members)), 2):
        rows = np.r_[members[i], members[j]]
        if len(rows) ** 2 * 8 > KERNEL_BYTES:
            yield rows, None
        else:
            between = kernel(vectors[members[i]], indexes[j])
            yield rows, np.block([[within(i), between], [between.T, within(j)]])


def _sparse_svm(c: float, gamma: float | None, tolerance: float) -> SVC:
    return SVC(kernel="linear" if gamma is None else "rbf", C=c, gamma=gamma or 1, tol=tolerance)
