"""kNN and LIBSVM's SVMs for multi-label data, in a form that a model can store.

Each label is scored against the rest. Turning scores into answers is left to the calibration.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.compiled.neighbours import fast_neighbours
from twcat.classifiers.compiled.products import inverted
from twcat.classifiers.fitted import (
    KERNEL_BYTES,
    Decisions,
    FitInfo,
    FittedClassifier,
    LinearModel,
    highest,
    row_chunks,
)
from twcat.classifiers.pairwise import rbf_kernel
from twcat.classifiers.settings import ClassifierSpec
from twcat.runtime.jit import csr_arrays

# A search for each label would take too long, and rare ones have too few documents for it.
_RBF_C, _RBF_GAMMA = 8.0, 0.5


@dataclass(frozen=True, eq=False)
class MultilabelKnn:
    vectors: csr_matrix
    membership: csr_matrix
    k: int

    def decide(self, vectors: csr_matrix) -> Decisions:
        k, ones = min(self.k, self.vectors.shape[0]), np.ones((1, vectors.shape[1]))
        neighbours, similarities = next(fast_neighbours(self.vectors, vectors, ones, k))
        parts = (similarities.ravel() / k, neighbours.ravel(), np.arange(len(neighbours) + 1) * k)
        votes = csr_matrix(parts, shape=(len(neighbours), self.vectors.shape[0]))
        return highest((votes @ self.membership).toarray())


@dataclass(frozen=True, eq=False)
class MultilabelRbfSvm:
    support: csr_matrix
    coefficients: np.ndarray
    """Support vectors × labels."""
    biases: np.ndarray
    gamma: float

    def decide(self, vectors: csr_matrix) -> Decisions:
        parts = [
            rbf_kernel(vectors[rows], self._index, self.gamma) @ self.coefficients
            for rows in row_chunks(vectors.shape[0], len(self.coefficients))
        ]
        return highest(np.vstack(parts) + self.biases)

    @cached_property
    def _index(self) -> csr_matrix:
        return inverted(self.support)


def fit_each_label(
    learner: ClassifierSpec, vectors: csr_matrix, membership: csr_matrix, remarks: FitInfo
) -> FittedClassifier:
    if learner.name == "knn":
        return MultilabelKnn(vectors, membership.astype(float), learner.settings.k)

    from sklearn.svm import SVC

    from twcat.classifiers.svm.binary import fit_plane

    members = membership.T.astype(bool).toarray(order="C")
    biases = np.ones(len(members))  # a label that every document has keeps this
    contested = np.flatnonzero(~members.all(axis=1))
    if learner.name == "svm-linear":
        planes = np.zeros((vectors.shape[1], len(members)))
        for label in contested:
            planes[:, label], biases[label] = fit_plane(
                csr_arrays(vectors), members[label], len(planes), learner.settings, remarks
            )
        return LinearModel(planes, biases)

    has_room = vectors.shape[0] ** 2 * 8 <= KERNEL_BYTES
    given = rbf_kernel(vectors, inverted(vectors), _RBF_GAMMA) if has_room else vectors
    coefficients = np.zeros(membership.shape)
    for label in contested:
        svm = SVC(kernel="precomputed" if has_room else "rbf", C=_RBF_C, gamma=_RBF_GAMMA)
        svm.fit(given, members[label])
        coefficients[svm.support_, label] = csr_matrix(svm.dual_coef_).toarray()[0]
        biases[label] = svm.intercept_[0]
    remarks.chosen |= {"c": _RBF_C, "gamma": _RBF_GAMMA}
    support = coefficients.any(axis=1)
    return MultilabelRbfSvm(vectors[support], coefficients[support], biases, _RBF_GAMMA)
