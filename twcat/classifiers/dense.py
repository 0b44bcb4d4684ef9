"""Classifiers for an encoder's vectors, which are dense and have length 1."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.fitted import row_chunks

_MOST_STEPS = 60
# Gamma, in units of one over the spread of the training vectors.
_WIDTH = 0.7
# Keeps the kernel of duplicates positive definite in float32.
_LEAST_RIDGE = 0.02
_NEAREST = 3
LEAST_NEARNESS = 0.02
"""Above 0, so that the farthest text still keeps its likeliest category."""


@dataclass(frozen=True, eq=False)
class DenseLinearModel:
    coefficients: np.ndarray
    """Dimensions × categories."""
    biases: np.ndarray

    def scores(self, vectors: np.ndarray) -> np.ndarray:
        return vectors @ self.coefficients + self.biases


@dataclass(frozen=True, eq=False)
class KernelRidge:
    examples: np.ndarray
    """The training vectors."""
    coefficients: np.ndarray
    """Examples × categories."""
    biases: np.ndarray
    gamma: float

    def scores(self, vectors: np.ndarray) -> np.ndarray:
        return self.scores_and_nearness(vectors)[0]

    def scores_and_nearness(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Nearness is to the three nearest examples: 1 for the same, 0 for as far as any two."""
        scores, cosines = [], []
        n_nearest = min(_NEAREST, len(self.examples))
        for rows in row_chunks(len(vectors), len(self.examples)):
            products = vectors[rows] @ self.examples.T
            cosines.append(np.partition(products, -n_nearest)[:, -n_nearest:].mean(axis=1))
            scores.append(_kernel(products, self.gamma) @ self.coefficients + self.biases)
        nearness = 1 - (1 - np.concatenate(cosines)) * self.gamma / _WIDTH
        return np.vstack(scores), nearness.clip(LEAST_NEARNESS)


def fit_logistic(
    vectors: np.ndarray, membership: csr_matrix, weights: np.ndarray, c: float, multilabel: bool
) -> DenseLinearModel:
    """A softmax, or a logistic model for each label. Its scores are the logits.

    scikit-learn would fit label after label, where one matrix product serves them all.
    """
    from scipy.optimize import minimize

    mean = vectors.mean(axis=0)
    centred = (vectors - mean) / np.float32(_spread(vectors) ** 0.5)
    # In these coordinates the loss curves about equally in all directions, and few steps do.
    variances, axes = np.linalg.eigh((centred.T @ centred).astype(float))
    n_categories, total = membership.shape[1], float(weights.sum())
    stretch = (1 / np.sqrt(variances.clip(0) * 0.1 / n_categories + 1 / c)).astype(np.float32)
    basis = axes.astype(np.float32) * stretch
    of_bias = np.float32((n_categories / (0.1 * total)) ** 0.5)
    inputs = np.hstack([centred @ basis, np.full((len(vectors), 1), of_bias)])
    ridge = np.append(stretch**2 / c, np.float32(0))[:, None]
    shares = ((weights @ membership + 0.5) / (total + 1)).astype(np.float32)
    usual = np.log(shares / (1 - shares) if multilabel else shares)
    weights = weights.astype(np.float32)

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        planes = flat.reshape(-1, n_categories).astype(np.float32)
        value, slopes = float((ridge * planes**2).sum(dtype=float)) / 2, ridge * planes
        for rows in row_chunks(len(inputs), 8 * n_categories):
            logits, truth = inputs[rows] @ planes + usual, membership[rows].nonzero()
            value -= float(weights[rows][truth[0]] @ logits[truth].astype(float))
            normalisers, errors = (_sigmoids if multilabel else _softmax)(logits)
            value += float(weights[rows] @ normalisers)
            errors[truth] -= 1
            slopes += inputs[rows].T @ (errors * weights[rows, None])
        return value, slopes.ravel().astype(float)

    start, options = (
        np.zeros(inputs.shape[1] * n_categories),
        {"maxiter": _MOST_STEPS, "ftol": 1e-3},
    )
    found = minimize(loss, start, jac=True, method="L-BFGS-B", options=options)
    planes = found.x.reshape(-1, n_categories).astype(np.float32)
    coefficients = basis @ planes[:-1] / np.float32(_spread(vectors) ** 0.5)
    return DenseLinearModel(coefficients, usual + of_bias * planes[-1] - mean @ coefficients)


def fit_kernel_ridge(
    vectors: np.ndarray, membership: csr_matrix, weights: np.ndarray, c: float
) -> KernelRidge:
    """Least squares to -1 and 1 with an RBF kernel, solved in the memory of one kernel matrix."""
    from scipy.linalg import cho_factor, cho_solve

    gamma, means = _WIDTH / _spread(vectors), 2 * (weights @ membership) / weights.sum() - 1
    targets = (2 * membership.toarray() - 1 - means).astype(np.float32)
    kernel = _kernel(vectors @ vectors.T, gamma)
    kernel[np.diag_indices_from(kernel)] += (1 / (c * weights)).clip(_LEAST_RIDGE)
    factor = cho_factor(kernel.T, overwrite_a=True, check_finite=False)
    duals = cho_solve(factor, targets, check_finite=False)
    return KernelRidge(vectors, np.ascontiguousarray(duals), means.astype(np.float32), gamma)


def unit_length(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-12)


def _spread(vectors: np.ndarray) -> float:
    """The mean squared distance from their mean. Some encoders put all texts close together."""
    return max(float(vectors.var(axis=0, dtype=float).sum()), 1e-4)


def _kernel(products: np.ndarray, gamma: float) -> np.ndarray:
    """exp(-gamma × distance²), in the place of the dot products."""
    products -= 1
    products *= 2 * gamma
    return np.exp(products, out=products)


def _softmax(logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each document the log of the normaliser; and the probabilities."""
    top = logits.max(axis=1, keepdims=True)
    powers = np.exp(np.maximum(logits - top, -40))
    sums = powers.sum(axis=1, keepdims=True)
    return (np.log(sums) + top).sum(axis=1, dtype=float), powers / sums


def _sigmoids(logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    powers = np.exp(logits.clip(-40, 40))
    return np.log1p(powers).sum(axis=1, dtype=float), powers / (1 + powers)
