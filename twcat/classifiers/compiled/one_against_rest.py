"""LIBLINEAR's dual solver for sixteen categories at once. Plain version: `LinearSVC`.

Coordinate descent on the squared hinge loss (Hsieh et al., 2008). As in LIBLINEAR, the bias is the
weight of a constant term. Each lane is one category against the rest.
"""

import numpy as np

from twcat.classifiers.compiled.lanes import any_greater, if_greater, load, splat, store
from twcat.classifiers.compiled.shuffle import shuffle
from twcat.jit import Arrays, compiled

CATEGORIES = 16


@compiled
def solve_categories(
    vectors: Arrays,
    y: np.ndarray,
    ridge: np.ndarray,
    planes: np.ndarray,
    tolerance: float,
    most_passes: int,
) -> bool:
    """Fill `planes`, zeros of (terms + 1) × lanes with the biases last. True if it converged.

    `y` (±1) and `ridge` (half the reciprocal of the cost) are documents × lanes.
    """
    starts, terms, values = vectors
    alpha, order, random = np.zeros_like(y), np.arange(len(y)), np.uint64(1)
    zero, one = splat(np.float32(0)), splat(np.float32(1))
    biases = zero
    for _ in range(most_passes):
        random, worst = shuffle(order, random), zero
        for t in order:
            at, decision = t * CATEGORIES, biases
            for entry in range(starts[t], starts[t + 1]):
                decision += load(planes, terms[entry] * CATEGORIES) * splat(
                    np.float32(values[entry])
                )
            old, sign = load(alpha, at), load(y, at)
            gradient = sign * decision - one + load(ridge, at) * old
            # A multiplier at 0 cannot follow a positive gradient.
            violation = if_greater(
                gradient, zero, if_greater(old, zero, gradient, zero), zero - gradient
            )
            if not any_greater(violation, zero):
                continue
            worst = if_greater(violation, worst, violation, worst)
            curvature = splat(np.float32(1 + (starts[t + 1] > starts[t]))) + load(ridge, at)
            moved = old - gradient / curvature
            moved = if_greater(moved, zero, moved, zero)
            store(alpha, at, moved)
            change = (moved - old) * sign
            biases += change
            for entry in range(starts[t], starts[t + 1]):
                row = terms[entry] * CATEGORIES
                store(planes, row, load(planes, row) + change * splat(np.float32(values[entry])))
        if not any_greater(worst, splat(np.float32(tolerance))):
            store(planes, (len(planes) - 1) * CATEGORIES, biases)
            return True
    return False
