"""Newton's method for a few parameters. Members are too much alike to do without the curvature."""

from collections.abc import Callable

import numpy as np

_MOST_STEPS = 25

Derivatives = Callable[[], tuple[np.ndarray, np.ndarray]]


def newton(
    loss: Callable[[np.ndarray], tuple[float, Derivatives]],
    start: np.ndarray,
    usual: np.ndarray,
    ridge: float,
) -> np.ndarray:
    """Minimise a convex loss plus a ridge about `usual`.

    `loss` gives its value at a point, and a function for its slope and curvature there.
    """

    def at(point: np.ndarray) -> tuple[float, Derivatives]:
        value, derivatives = loss(point)
        return value + ridge / 2 * np.square(point - usual).sum(), derivatives

    point, (value, derivatives) = start, at(start)
    for _ in range(_MOST_STEPS):
        slope, curvature = derivatives()
        slope = slope + ridge * (point - usual)
        step = np.linalg.solve(curvature + ridge * np.eye(len(point)), slope)
        if step @ slope < 1e-5 * (abs(value) + 1):
            break
        while (tried := at(point - step))[0] > value and np.abs(step).max() > 1e-6:
            step /= 2
        point, (value, derivatives) = point - step, tried
    return point


def intercept_step(
    categories: np.ndarray,
    slopes: np.ndarray,
    curvatures: np.ndarray,
    intercepts: np.ndarray,
    ridge: float,
) -> np.ndarray:
    """One step for each category's intercept, from the derivatives of the cells that name it."""
    slope, curvature = (
        np.bincount(categories.ravel(), d.ravel(), len(intercepts)) for d in (slopes, curvatures)
    )
    return intercepts - np.clip((slope + ridge * intercepts) / (curvature + ridge), -1, 1)
