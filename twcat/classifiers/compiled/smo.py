"""Solve an SVM on a dense float32 RBF kernel with SIMD, to match `SVC(kernel="rbf")`.

The method is sequential minimal optimisation with the second-order choice of pairs (Fan, Chen and
Lin, 2005) and LIBSVM's stopping rule. A document's residual is its y minus its decision value
without the bias.
"""

import numpy as np

from twcat.classifiers.compiled.lanes import get_lane, if_greater, load, splat, store
from twcat.classifiers.compiled.solver_steps import compute_libsvm_bias
from twcat.runtime.jit import compiled

N_LANES = 16
_HUGE = np.float32(1e30)


@compiled
def solve_path(
    kernel: np.ndarray, y: np.ndarray, costs: np.ndarray, tolerance: float, max_steps: int
) -> tuple[np.ndarray, np.ndarray, bool]:
    """Train a two-class kernel SVM for each of the ascending values of C in `costs`.

    Each starts from the solution before. Return the dual coefficients α y (costs × documents), the
    biases, and whether all converged. `y` is +1, −1, or 0 for a held-out document. Its length must
    be a multiple of 16, and the rows of the RBF kernel matrix `kernel` must be at least as long.
    """
    coefficients = np.zeros((len(costs), len(y)))
    biases = np.zeros(len(costs))
    alpha = np.zeros(len(y))
    residuals = y.astype(np.float32)
    for step, cost in enumerate(costs):
        # If no α is at its upper bound, a larger cost changes nothing.
        is_unchanged = step > 0 and alpha.max() < costs[step - 1]
        if not is_unchanged and not _optimise(
            kernel, y, cost, tolerance, max_steps, alpha, residuals
        ):
            return coefficients, biases, False
        coefficients[step] = alpha * y
        biases[step] = compute_libsvm_bias(residuals, alpha, y, cost)
    return coefficients, biases, True


@compiled
def _optimise(
    kernel: np.ndarray,
    y: np.ndarray,
    cost: float,
    tolerance: float,
    max_steps: int,
    alpha: np.ndarray,
    residuals: np.ndarray,
) -> bool:
    """Train a two-class SVM by sequential minimal optimisation, and return whether it converged.

    `kernel` is the RBF kernel matrix, `cost` is C, and `y` is +1, −1, or 0 for a held-out document.
    Two arrays are updated in place: the dual variables `alpha`, and `residuals`, which holds y
    minus the decision value without the bias.
    """
    n = len(y)
    stride = kernel.shape[1]
    # These offsets are added to the residuals, to exclude documents whose α y cannot rise or fall.
    cannot_rise = np.empty(n, np.float32)
    cannot_fall = np.empty(n, np.float32)
    for index in range(n):
        cannot_rise[index], cannot_fall[index] = _compute_barriers(alpha[index], y[index], cost)
    zero = splat(np.float32(0))
    two = splat(np.float32(2))
    tiny = splat(np.float32(1e-12))
    i = 0
    j = 0
    change = 0.0
    for _ in range(max_steps):
        # Apply the last step, and find the document whose α y most wants to rise.
        shift = splat(np.float32(change))
        highest = splat(-_HUGE)
        highest_offsets = zero
        for index in range(0, n, N_LANES):
            difference = load(kernel, i * stride + index) - load(kernel, j * stride + index)
            updated = load(residuals, index) - shift * difference
            store(residuals, index, updated)
            candidate = updated + load(cannot_rise, index)
            highest_offsets = if_greater(
                candidate, highest, splat(np.float32(index)), highest_offsets
            )
            highest = if_greater(candidate, highest, candidate, highest)
        i, top_residual = _find_largest_lane(highest, highest_offsets)

        # Find the partner that gains most.
        ceiling = splat(top_residual)
        widest_gaps = zero
        gains = zero
        gain_offsets = zero
        for index in range(0, n, N_LANES):
            gap = ceiling - (load(residuals, index) + load(cannot_fall, index))
            gap = if_greater(gap, zero, gap, zero)
            widest_gaps = if_greater(gap, widest_gaps, gap, widest_gaps)
            curvature = two - two * load(kernel, i * stride + index)
            gain = gap * gap / if_greater(curvature, tiny, curvature, tiny)
            gain_offsets = if_greater(gain, gains, splat(np.float32(index)), gain_offsets)
            gains = if_greater(gain, gains, gain, gains)
        if _find_largest_lane(widest_gaps, zero)[1] < tolerance:
            return True
        j = _find_largest_lane(gains, gain_offsets)[0]

        room_i = cost - alpha[i] if y[i] > 0 else alpha[i]
        room_j = alpha[j] if y[j] > 0 else cost - alpha[j]
        change = min(
            (top_residual - residuals[j]) / max(2.0 - 2.0 * kernel[i, j], 1e-12), room_i, room_j
        )
        # An α that reaches its bound is set to it exactly, so that rounding cannot leave it free.
        bound_i = cost if y[i] > 0 else 0.0
        bound_j = 0.0 if y[j] > 0 else cost
        alpha[i] = bound_i if change == room_i else alpha[i] + y[i] * change
        alpha[j] = bound_j if change == room_j else alpha[j] - y[j] * change
        cannot_rise[i], cannot_fall[i] = _compute_barriers(alpha[i], y[i], cost)
        cannot_rise[j], cannot_fall[j] = _compute_barriers(alpha[j], y[j], cost)
    return False


@compiled
def _compute_barriers(alpha: float, y: float, cost: float) -> tuple[float, float]:
    """Return two offsets that keep an SVM solver from choosing a document that cannot move.

    `alpha` is the document's dual variable, between 0 and `cost`, and `y` its label. The first
    offset is -1e30 if α y cannot rise, and the second +1e30 if it cannot fall. Otherwise each is 0.
    """
    can_rise = (y > 0 and alpha < cost) or (y < 0 and alpha > 0)
    can_fall = (y > 0 and alpha > 0) or (y < 0 and alpha < cost)
    return (0.0 if can_rise else -1e30), (0.0 if can_fall else 1e30)


@compiled
def _find_largest_lane(values: np.ndarray, offsets: np.ndarray) -> tuple[int, float]:
    """Finish a vectorised arg-max, and return the position and value of the overall maximum.

    `values` is a SIMD vector of 16 running maxima. `values[i]` was found at the position
    `offsets[i] + i` of the array that was searched.
    """
    position = int(get_lane(offsets, 0))
    largest = get_lane(values, 0)
    for index in range(1, N_LANES):
        if get_lane(values, index) > largest:
            position = int(get_lane(offsets, index)) + index
            largest = get_lane(values, index)
    return position, largest
