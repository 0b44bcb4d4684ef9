"""Train classifiers on an encoder's vectors, which are dense and have length 1."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.fitted import iter_row_chunks

_MAX_ITERATIONS = 60
# The kernel's gamma is this value divided by the total variance of the training vectors.
_RELATIVE_GAMMA = 0.7
# This keeps the kernel matrix positive definite in float32, even with duplicate documents.
_MIN_RIDGE = 0.02
_N_NEAREST = 3
MIN_NEARNESS = 0.02
"""This is above 0, so that even the farthest text keeps its most likely category."""


@dataclass(frozen=True, eq=False)
class DenseLinearModel:
    """A linear classifier over an encoder's vectors."""

    coefficients: np.ndarray
    """This array is dimensions × categories."""
    biases: np.ndarray

    def scores(self, vectors: np.ndarray) -> np.ndarray:
        """Return the documents × categories scores of the vectors."""
        return vectors @ self.coefficients + self.biases


@dataclass(frozen=True, eq=False)
class KernelRidge:
    """A kernel ridge classifier with an RBF kernel, over an encoder's vectors."""

    examples: np.ndarray
    """These are the training vectors."""
    coefficients: np.ndarray
    """This array is examples × categories."""
    biases: np.ndarray
    gamma: float

    def scores(self, vectors: np.ndarray) -> np.ndarray:
        """Return the documents × categories scores of the vectors."""
        return self.score_with_nearness(vectors)[0]

    def score_with_nearness(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the documents × categories scores, and each document's nearness to known data.

        The nearness comes from the mean cosine with the three nearest training vectors. It is 1 for
        identical vectors, and falls to 0.02 at the typical distance between two training vectors.
        """
        scores = []
        cosines = []
        n_nearest = min(_N_NEAREST, len(self.examples))
        for rows in iter_row_chunks(len(vectors), len(self.examples)):
            products = vectors[rows] @ self.examples.T
            cosines.append(np.partition(products, -n_nearest)[:, -n_nearest:].mean(axis=1))
            kernel = _apply_rbf_in_place(products, self.gamma)
            scores.append(kernel @ self.coefficients + self.biases)
        nearness = 1 - (1 - np.concatenate(cosines)) * self.gamma / _RELATIVE_GAMMA
        return np.vstack(scores), nearness.clip(MIN_NEARNESS)


def fit_logistic(
    vectors: np.ndarray,
    membership: csr_matrix,
    sample_weights: np.ndarray,
    c: float,
    multilabel: bool,
) -> DenseLinearModel:
    """Fit logistic regression with inverse regularisation `c`. The model's scores are logits.

    This is one softmax over the categories, or with `multilabel` a binary model for each label.
    `membership` is a documents × categories indicator matrix. scikit-learn would fit the labels one
    at a time, whereas here one matrix product serves them all. `vectors` is documents × dimensions,
    and `sample_weights` has a weight per document.
    """
    from scipy.optimize import minimize

    mean = vectors.mean(axis=0)
    scale = np.float32(_compute_total_variance(vectors) ** 0.5)
    centred = (vectors - mean) / scale
    # In these coordinates the loss curves about equally in all directions, so few steps suffice.
    variances, axes = np.linalg.eigh((centred.T @ centred).astype(float))
    n_categories = membership.shape[1]
    total_weight = float(sample_weights.sum())
    stretch = (1 / np.sqrt(variances.clip(0) * 0.1 / n_categories + 1 / c)).astype(np.float32)
    basis = axes.astype(np.float32) * stretch
    # The bias is the coefficient of a constant last input, and is not regularised.
    bias_input = np.float32((n_categories / (0.1 * total_weight)) ** 0.5)
    inputs = np.hstack([centred @ basis, np.full((len(vectors), 1), bias_input)])
    ridge = np.append(stretch**2 / c, np.float32(0))[:, None]
    # The logits are offset by those of the category sizes, so zero is a good starting point.
    priors = ((sample_weights @ membership + 0.5) / (total_weight + 1)).astype(np.float32)
    prior_logits = np.log(priors / (1 - priors) if multilabel else priors)
    sample_weights = sample_weights.astype(np.float32)

    def compute_loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the regularised log loss at the flattened parameters, and its gradient."""
        parameters = flat.reshape(-1, n_categories).astype(np.float32)
        value = float((ridge * parameters**2).sum(dtype=float)) / 2
        gradient = ridge * parameters
        for rows in iter_row_chunks(len(inputs), 8 * n_categories):
            logits = inputs[rows] @ parameters + prior_logits
            positives = membership[rows].nonzero()
            value -= float(sample_weights[rows][positives[0]] @ logits[positives].astype(float))
            normalisers, errors = (_sigmoids if multilabel else _softmax)(logits)
            value += float(sample_weights[rows] @ normalisers)
            errors[positives] -= 1
            gradient += inputs[rows].T @ (errors * sample_weights[rows, None])
        return value, gradient.ravel().astype(float)

    start = np.zeros(inputs.shape[1] * n_categories)
    options = {"maxiter": _MAX_ITERATIONS, "ftol": 1e-3}
    result = minimize(compute_loss, start, jac=True, method="L-BFGS-B", options=options)
    parameters = result.x.reshape(-1, n_categories).astype(np.float32)
    # Convert the solution back to the coordinates of the original vectors.
    coefficients = basis @ parameters[:-1] / scale
    biases = prior_logits + bias_input * parameters[-1] - mean @ coefficients
    return DenseLinearModel(coefficients, biases)


def fit_kernel_ridge(
    vectors: np.ndarray, membership: csr_matrix, sample_weights: np.ndarray, c: float
) -> KernelRidge:
    """Fit ridge regression with an RBF kernel to targets of +1 and -1 for each category.

    `membership` is a documents × categories indicator matrix, and `c` the inverse of the ridge
    penalty. The solver needs the memory of only one kernel matrix. `vectors` is documents ×
    dimensions, and `sample_weights` has a weight per document.
    """
    from scipy.linalg import cho_factor, cho_solve

    gamma = _RELATIVE_GAMMA / _compute_total_variance(vectors)
    mean_targets = 2 * (sample_weights @ membership) / sample_weights.sum() - 1
    targets = (2 * membership.toarray() - 1 - mean_targets).astype(np.float32)
    kernel = _apply_rbf_in_place(vectors @ vectors.T, gamma)
    kernel[np.diag_indices_from(kernel)] += (1 / (c * sample_weights)).clip(_MIN_RIDGE)
    factor = cho_factor(kernel.T, overwrite_a=True, check_finite=False)
    duals = cho_solve(factor, targets, check_finite=False)
    return KernelRidge(vectors, np.ascontiguousarray(duals), mean_targets.astype(np.float32), gamma)


def normalise_rows(vectors: np.ndarray) -> np.ndarray:
    """Return the vectors with each row scaled to length 1."""
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-12)


def _compute_total_variance(vectors: np.ndarray) -> float:
    """Return the vectors' mean squared distance from their mean, but at least 1e-4.

    This sets the scale, because some encoders put all texts close together.
    """
    return max(float(vectors.var(axis=0, dtype=float).sum()), 1e-4)


def _apply_rbf_in_place(products: np.ndarray, gamma: float) -> np.ndarray:
    """Overwrite dot products of unit vectors with exp(-gamma × distance²), and return them."""
    products -= 1
    products *= 2 * gamma
    return np.exp(products, out=products)


def _softmax(logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each document's log of the softmax normaliser, and its softmax probabilities."""
    max_logits = logits.max(axis=1, keepdims=True)
    powers = np.exp(np.maximum(logits - max_logits, -40))
    sums = powers.sum(axis=1, keepdims=True)
    return (np.log(sums) + max_logits).sum(axis=1, dtype=float), powers / sums


def _sigmoids(logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each document's sum of ln(1 + exp(logit)), and the sigmoid of every logit."""
    powers = np.exp(logits.clip(-40, 40))
    return np.log1p(powers).sum(axis=1, dtype=float), powers / (1 + powers)
