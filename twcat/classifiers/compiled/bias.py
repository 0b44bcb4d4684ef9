"""The bias of a solved SVM, for both solvers."""

import numpy as np

from twcat.runtime.jit import compiled


@compiled
def libsvm_bias(residuals: np.ndarray, alpha: np.ndarray, y: np.ndarray, cost: float) -> float:
    """The mean residual of the free support vectors; with none, the middle of the optimal range."""
    total, free, least, most = 0.0, 0, -np.inf, np.inf
    for t in range(len(y)):
        if y[t] == 0:
            continue
        if 0 < alpha[t] < cost:
            total += residuals[t]
            free += 1
        elif (y[t] > 0) == (alpha[t] == 0):
            least = max(least, residuals[t])
        else:
            most = min(most, residuals[t])
    return total / free if free else (least + most) / 2
