"""Provide the steps that several SVM solvers share: computing the bias, and shuffling."""

import numpy as np

from twcat.runtime.jit import compiled


@compiled
def compute_libsvm_bias(
    residuals: np.ndarray, alpha: np.ndarray, y: np.ndarray, cost: float
) -> float:
    """Return the bias of a solved SVM as LIBSVM computes it.

    This is the mean residual of the free support vectors (0 < α < C), or without any the middle of
    the optimal range. A residual is y minus the decision value without the bias. Documents with y =
    0 are ignored.
    """
    total = 0.0
    n_free = 0
    lower = -np.inf
    upper = np.inf
    for document in range(len(y)):
        if y[document] == 0:
            continue
        if 0 < alpha[document] < cost:
            total += residuals[document]
            n_free += 1
        elif (y[document] > 0) == (alpha[document] == 0):
            lower = max(lower, residuals[document])
        else:
            upper = min(upper, residuals[document])
    return total / n_free if n_free else (lower + upper) / 2


@compiled
def shuffle_in_place(order: np.ndarray, state: np.uint64) -> np.uint64:
    """Shuffle `order` in place by Fisher–Yates, and return the random generator's new state.

    The generator (Knuth's MMIX) has no global state, so no other thread can disturb it.
    """
    half_bits = np.uint64(32)
    for position in range(len(order) - 1, 0, -1):
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        other = ((state >> half_bits) * np.uint64(position + 1)) >> half_bits
        order[position], order[other] = order[other], order[position]
    return state
