"""LIBLINEAR's dual solver for sixteen categories at once. Plain version: `LinearSVC`.

Coordinate descent on the squared hinge loss (Hsieh et al., 2008). As in LIBLINEAR, the bias is the
weight of a constant term. Each lane is one category against the rest.
"""

import numpy as np

from twcat.classifiers.compiled.lanes import any_greater, if_greater, lane, load, splat, store
from twcat.classifiers.compiled.shuffle import shuffle
from twcat.jit import Arrays, compiled

CATEGORIES = 16


@compiled
def solve_categories(
    vectors: Arrays,
    parts: Arrays | None,
    rows: np.ndarray,
    curvatures: np.ndarray,
    y: np.ndarray,
    ridge: np.ndarray,
    alpha: np.ndarray,
    planes: np.ndarray,
    tolerance: float,
    negligible: float,
    most_passes: int,
) -> bool:
    """Improve `alpha` and `planes`, (terms + 1) × lanes with the biases last. True if converged.

    The documents are `rows` of `vectors`, or of `vectors @ parts`, in float32. `curvatures` are
    their squared lengths plus 1. `y` (±1), `ridge` (half the reciprocal of the cost) and `alpha`
    are rows × lanes. A document whose violations are all `negligible` takes no step.
    """
    starts, columns, values = vectors
    order, random = np.arange(len(rows)), np.uint64(1)
    zero, one = splat(np.float32(0)), splat(np.float32(1))
    biases, converged = load(planes, (len(planes) - 1) * CATEGORIES), False
    for _ in range(most_passes):
        random, worst = shuffle(order, random), zero
        for t in order:
            at, row, decision = t * CATEGORIES, rows[t], biases
            for entry in range(starts[row], starts[row + 1]):
                if parts is None:
                    of_column = load(planes, columns[entry] * CATEGORIES)
                else:
                    of_column = zero
                    for part in range(parts[0][columns[entry]], parts[0][columns[entry] + 1]):
                        of_column += load(planes, parts[1][part] * CATEGORIES) * splat(
                            parts[2][part]
                        )
                decision += of_column * splat(values[entry])
            old, sign = load(alpha, at), load(y, at)
            gradient = sign * decision - one + load(ridge, at) * old
            # A multiplier at 0 cannot follow a positive gradient.
            violation = if_greater(
                gradient, zero, if_greater(old, zero, gradient, zero), zero - gradient
            )
            if not any_greater(violation, splat(np.float32(negligible))):
                continue
            worst = if_greater(violation, worst, violation, worst)
            moved = old - gradient / (splat(curvatures[row]) + load(ridge, at))
            moved = if_greater(moved, zero, moved, zero)
            store(alpha, at, moved)
            change = (moved - old) * sign
            biases += change
            for entry in range(starts[row], starts[row + 1]):
                step = change * splat(values[entry])
                if parts is None:
                    term = columns[entry] * CATEGORIES
                    store(planes, term, load(planes, term) + step)
                else:
                    for part in range(parts[0][columns[entry]], parts[0][columns[entry] + 1]):
                        term = parts[1][part] * CATEGORIES
                        store(planes, term, load(planes, term) + step * splat(parts[2][part]))
        if not any_greater(worst, splat(np.float32(tolerance))):
            converged = True
            break
    store(planes, (len(planes) - 1) * CATEGORIES, biases)
    return converged


@compiled
def strong_coefficients(planes: np.ndarray, n_lanes: int, least: float) -> Arrays:
    """Those of at least that size, as the parts of a terms × lanes matrix."""
    n_terms = len(planes) - 1
    values, lanes = np.empty(planes.size, np.float32), np.empty(planes.size, np.int32)
    ends, end = np.zeros(n_terms + 1, np.int32), 0
    bound = splat(np.float32(least * least))
    for term in range(n_terms):
        row = load(planes, term * CATEGORIES)
        if any_greater(row * row, bound):
            for at in range(n_lanes):
                values[end], lanes[end] = lane(row, at), at
                end += abs(values[end]) > least
        ends[term + 1] = end
    return values[:end].copy(), lanes[:end].copy(), ends
