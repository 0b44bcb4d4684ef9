"""Train kNN and LIBSVM's SVMs on multi-label data, in a form that a model can store.

Each label is scored against the rest. The model's calibration turns the scores into predictions.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.compiled.neighbours import find_neighbours_fast
from twcat.classifiers.compiled.products import build_inverted_index
from twcat.classifiers.fitted import (
    MAX_KERNEL_BYTES,
    Decisions,
    FitInfo,
    FittedClassifier,
    LinearModel,
    iter_row_chunks,
    pick_highest,
)
from twcat.classifiers.pairwise import compute_rbf_kernel
from twcat.classifiers.settings import ClassifierSpec, LinearSvmSettings
from twcat.runtime.jit import csr_arrays

# These are fixed, because a search for each label would be slow and rare labels have too few
# documents for one.
_RBF_C = 8.0
_RBF_GAMMA = 0.5


@dataclass(frozen=True, eq=False)
class MultilabelKnn:
    """A multi-label kNN classifier, which stores the training vectors and their label matrix."""

    vectors: csr_matrix
    membership: csr_matrix
    k: int

    def decide(self, vectors: csr_matrix) -> Decisions:
        """Return each document's highest-scoring label, and the scores of all labels.

        A label's score is the sum of the cosines of the k nearest training documents that have it,
        divided by k. `vectors` is documents × terms. The result is the pair (a label index per
        document, documents × labels scores).
        """
        k = min(self.k, self.vectors.shape[0])
        ones = np.ones((1, vectors.shape[1]))
        neighbours, similarities = next(find_neighbours_fast(self.vectors, vectors, ones, k))
        arrays = (similarities.ravel() / k, neighbours.ravel(), np.arange(len(neighbours) + 1) * k)
        votes = csr_matrix(arrays, shape=(len(neighbours), self.vectors.shape[0]))
        return pick_highest((votes @ self.membership).toarray())


@dataclass(frozen=True, eq=False)
class MultilabelRbfSvm:
    """A fitted multi-label classifier with one RBF SVM for each label against the rest."""

    support: csr_matrix
    coefficients: np.ndarray
    """This array is support vectors × labels."""
    biases: np.ndarray
    gamma: float

    def decide(self, vectors: csr_matrix) -> Decisions:
        """Return each document's highest-scoring label, and every label's decision value.

        `vectors` is documents × terms. The result is the pair (a label index per document,
        documents × labels scores).
        """
        chunks = [
            compute_rbf_kernel(vectors[rows], self._index, self.gamma) @ self.coefficients
            for rows in iter_row_chunks(vectors.shape[0], len(self.coefficients))
        ]
        return pick_highest(np.vstack(chunks) + self.biases)

    @cached_property
    def _index(self) -> csr_matrix:
        """Return the inverted index (terms × documents) of the support vectors."""
        return build_inverted_index(self.support)


def fit_each_label(
    spec: ClassifierSpec, vectors: csr_matrix, membership: csr_matrix, fit_info: FitInfo
) -> FittedClassifier:
    """Fit a multi-label classifier that scores each label against the rest, and return it.

    `spec` holds its name (`knn`, `svm-linear` or `svm-rbf`) and hyperparameters. `vectors` is
    documents × terms. `membership` is a documents × labels indicator matrix. `fit_info` collects
    diagnostics in place: tuned hyperparameters, and how often the fast solver fell back on
    scikit-learn's.
    """
    if spec.name == "knn":
        return MultilabelKnn(vectors, membership.astype(float), spec.settings.k)
    is_member = membership.T.astype(bool).toarray(order="C")
    if spec.name == "svm-linear":
        return _fit_linear_svms(vectors, is_member, spec.settings, fit_info)
    return _fit_rbf_svms(vectors, is_member, fit_info)


def _fit_linear_svms(
    vectors: csr_matrix, is_member: np.ndarray, settings: LinearSvmSettings, fit_info: FitInfo
) -> LinearModel:
    """Fit a linear SVM for each label, and return them as one model with a column per label.

    `vectors` is documents × terms. `is_member` (labels × documents) marks each label's documents,
    and `settings` holds C and the tolerance. LIBSVM takes over where the fast solver does not
    converge. `fit_info` collects diagnostics: its count of such fallbacks is raised in place.
    """
    from twcat.classifiers.svm.binary import fit_binary_svm

    n_terms = vectors.shape[1]
    coefficients = np.zeros((n_terms, len(is_member)))
    biases = np.ones(len(is_member))  # A label that every document has keeps this bias.
    for label in np.flatnonzero(~is_member.all(axis=1)):
        coefficients[:, label], biases[label] = fit_binary_svm(
            csr_arrays(vectors), is_member[label], n_terms, settings, fit_info
        )
    return LinearModel(coefficients, biases)


def _fit_rbf_svms(
    vectors: csr_matrix, is_member: np.ndarray, fit_info: FitInfo
) -> MultilabelRbfSvm:
    """Fit an RBF SVM with fixed C and γ for each label, and return them as one model.

    `vectors` is documents × terms. `is_member` (labels × documents) marks each label's documents.
    The C and γ are written to `fit_info`, which collects diagnostics.
    """
    from sklearn.svm import SVC

    kernel_fits = vectors.shape[0] ** 2 * 8 <= MAX_KERNEL_BYTES
    inputs = vectors
    if kernel_fits:
        inputs = compute_rbf_kernel(vectors, build_inverted_index(vectors), _RBF_GAMMA)
    coefficients = np.zeros((vectors.shape[0], len(is_member)))
    biases = np.ones(len(is_member))  # A label that every document has keeps this bias.
    for label in np.flatnonzero(~is_member.all(axis=1)):
        svm = SVC(kernel="precomputed" if kernel_fits else "rbf", C=_RBF_C, gamma=_RBF_GAMMA)
        svm.fit(inputs, is_member[label])
        coefficients[svm.support_, label] = csr_matrix(svm.dual_coef_).toarray()[0]
        biases[label] = svm.intercept_[0]
    fit_info.chosen |= {"c": _RBF_C, "gamma": _RBF_GAMMA}
    is_support = coefficients.any(axis=1)
    return MultilabelRbfSvm(vectors[is_support], coefficients[is_support], biases, _RBF_GAMMA)
