"""Newton's method for a few parameters. Members are so alike that gradient descent would crawl."""

from collections.abc import Callable

import numpy as np

_MAX_STEPS = 25

Derivatives = Callable[[], tuple[np.ndarray, np.ndarray]]
"""A function that computes the gradient and the Hessian at a point, when they are needed."""


def minimize_by_newton(
    loss: Callable[[np.ndarray], tuple[float, Derivatives]],
    start: np.ndarray,
    centre: np.ndarray,
    ridge: float,
) -> np.ndarray:
    """Return the point that minimises a convex loss plus `ridge / 2 * |point - centre|²`.

    `loss` returns its value at a point, and a function for its gradient and Hessian there.
    """

    def penalised_loss(point: np.ndarray) -> tuple[float, Derivatives]:
        value, derivatives = loss(point)
        return value + ridge / 2 * np.square(point - centre).sum(), derivatives

    point = start
    value, derivatives = penalised_loss(point)
    for _ in range(_MAX_STEPS):
        gradient, hessian = derivatives()
        gradient = gradient + ridge * (point - centre)
        step = np.linalg.solve(hessian + ridge * np.eye(len(point)), gradient)
        if step @ gradient < 1e-5 * (abs(value) + 1):
            break
        new_value, derivatives = penalised_loss(point - step)
        while new_value > value and np.abs(step).max() > 1e-6:
            step /= 2
            new_value, derivatives = penalised_loss(point - step)
        point = point - step
        value = new_value
    return point


def step_intercepts(
    categories: np.ndarray,
    gradients: np.ndarray,
    curvatures: np.ndarray,
    intercepts: np.ndarray,
    ridge: float,
) -> np.ndarray:
    """Return the categories' intercepts after one Newton step, which moves each by at most 1.

    The first three arrays have one element per scored pair of a document and a category: that
    category's index, and the first and second derivative of the loss there.
    """
    gradient = np.bincount(categories.ravel(), gradients.ravel(), len(intercepts))
    curvature = np.bincount(categories.ravel(), curvatures.ravel(), len(intercepts))
    return intercepts - np.clip((gradient + ridge * intercepts) / (curvature + ridge), -1, 1)
