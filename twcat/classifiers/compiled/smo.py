"""LIBSVM's solver on a dense float32 RBF kernel, vectorised. Plain version: `SVC(kernel="rbf")`.

Sequential minimal optimisation with the second-order choice of pairs (Fan, Chen and Lin, 2005) and
LIBSVM's stopping rule. `residuals[t]` is y[t] minus the decision value without the bias.
"""

import numpy as np

from twcat.classifiers.compiled.bias import libsvm_bias
from twcat.classifiers.compiled.lanes import if_greater, lane, load, splat, store
from twcat.runtime.jit import compiled

WIDTH = 16
_FAR = np.float32(1e30)


@compiled
def solve_path(
    kernel: np.ndarray, y: np.ndarray, costs: np.ndarray, tolerance: float, most_steps: int
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Coefficients (α y) and biases for each of the rising `costs`, and whether all converged.

    `y` is +1, −1, or 0 for a document that is held out. Its length is a multiple of WIDTH, and the
    kernel's rows are at least as long.
    """
    coefficients = np.zeros((len(costs), len(y)))
    biases = np.zeros(len(costs))
    alpha = np.zeros(len(y))
    residuals = y.astype(np.float32)
    for step, cost in enumerate(costs):
        # With no multiplier at its bound, a larger cost changes nothing.
        settled = step > 0 and alpha.max() < costs[step - 1]
        if not settled and not _optimise(kernel, y, cost, tolerance, most_steps, alpha, residuals):
            return coefficients, biases, False
        coefficients[step] = alpha * y
        biases[step] = libsvm_bias(residuals, alpha, y, cost)
    return coefficients, biases, True


@compiled
def _optimise(
    kernel: np.ndarray,
    y: np.ndarray,
    cost: float,
    tolerance: float,
    most_steps: int,
    alpha: np.ndarray,
    residuals: np.ndarray,
) -> bool:
    n, stride = len(y), kernel.shape[1]
    # Added to a residual, these put it out of reach where α y cannot rise, or cannot fall.
    cannot_rise, cannot_fall = np.empty(n, np.float32), np.empty(n, np.float32)
    for t in range(n):
        cannot_rise[t], cannot_fall[t] = _barriers(alpha[t], y[t], cost)
    zero, two, tiny = splat(np.float32(0)), splat(np.float32(2)), splat(np.float32(1e-12))
    i, j, change = 0, 0, 0.0
    for _ in range(most_steps):
        # Apply the last step, and find the document whose α y most wants to rise.
        shift, highest, highest_at = splat(np.float32(change)), splat(-_FAR), zero
        for t in range(0, n, WIDTH):
            difference = load(kernel, i * stride + t) - load(kernel, j * stride + t)
            moved = load(residuals, t) - shift * difference
            store(residuals, t, moved)
            candidate = moved + load(cannot_rise, t)
            highest_at = if_greater(candidate, highest, splat(np.float32(t)), highest_at)
            highest = if_greater(candidate, highest, candidate, highest)
        i, top = _best(highest, highest_at)

        # Find the partner that gains most.
        ceiling, widest, gains, gains_at = splat(top), zero, zero, zero
        for t in range(0, n, WIDTH):
            gap = ceiling - (load(residuals, t) + load(cannot_fall, t))
            gap = if_greater(gap, zero, gap, zero)
            widest = if_greater(gap, widest, gap, widest)
            curvature = two - two * load(kernel, i * stride + t)
            gain = gap * gap / if_greater(curvature, tiny, curvature, tiny)
            gains_at = if_greater(gain, gains, splat(np.float32(t)), gains_at)
            gains = if_greater(gain, gains, gain, gains)
        if _best(widest, zero)[1] < tolerance:
            return True
        j = _best(gains, gains_at)[0]

        room_i = cost - alpha[i] if y[i] > 0 else alpha[i]
        room_j = alpha[j] if y[j] > 0 else cost - alpha[j]
        change = min((top - residuals[j]) / max(2.0 - 2.0 * kernel[i, j], 1e-12), room_i, room_j)
        alpha[i] = (cost if y[i] > 0 else 0.0) if change == room_i else alpha[i] + y[i] * change
        alpha[j] = (0.0 if y[j] > 0 else cost) if change == room_j else alpha[j] - y[j] * change
        cannot_rise[i], cannot_fall[i] = _barriers(alpha[i], y[i], cost)
        cannot_rise[j], cannot_fall[j] = _barriers(alpha[j], y[j], cost)
    return False


@compiled
def _barriers(alpha: float, y: float, cost: float) -> tuple[float, float]:
    can_rise = (y > 0 and alpha < cost) or (y < 0 and alpha > 0)
    can_fall = (y > 0 and alpha > 0) or (y < 0 and alpha < cost)
    return (0.0 if can_rise else -1e30), (0.0 if can_fall else 1e30)


@compiled
def _best(values: np.ndarray, offsets: np.ndarray) -> tuple[int, float]:
    """The position and the value of the largest of the lanes."""
    position, largest = int(lane(offsets, 0)), lane(values, 0)
    for index in range(1, WIDTH):
        if lane(values, index) > largest:
            position, largest = int(lane(offsets, index)) + index, lane(values, index)
    return position, largest
