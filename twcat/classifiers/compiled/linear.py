"""A binary linear C-SVC by dual coordinate descent. Plain version: `SVC(kernel="linear")`.

The method is that of Hsieh et al., 2008, with shrinking. LIBSVM's bias is not penalised, which
adds the constraint Σ α y = 0; an augmented Lagrangian holds it. The solver stops on LIBSVM's own
test, taken over all documents.
"""

import numpy as np

from twcat.classifiers.compiled.bias import libsvm_bias
from twcat.classifiers.compiled.shuffle import shuffle
from twcat.runtime.jit import CsrArrays, compiled

_PENALTY = 0.1
# A document is set aside when pressed against its bound by this share of the worst violation.
_SHRINKING = 0.2


@compiled
def weigh_rows(local: CsrArrays, factors: np.ndarray) -> CsrArrays:
    """`weights.weigh` in one pass."""
    starts, terms, values = local
    new_starts = np.zeros_like(starts)
    new_terms, new_values = np.empty_like(terms), np.empty_like(values)
    end = np.uint64(0)
    for row in range(len(starts) - 1):
        begin, squares = end, 0.0
        for entry in range(starts[row], starts[row + 1]):
            value = values[entry] * factors[terms[entry]]
            new_terms[end], new_values[end] = terms[entry], value
            squares += value * value
            end += np.uint64(value != 0)
        scale = 1 / np.sqrt(squares) if squares > 0 else 0.0
        for entry in range(begin, end):
            new_values[entry] *= scale
        new_starts[row + 1] = end
    return new_starts, new_terms[:end], new_values[:end]


@compiled
def project(vectors: CsrArrays, plane: np.ndarray) -> np.ndarray:
    """Each row's dot product with `plane`."""
    projections = np.empty(len(vectors[0]) - 1)
    for row in range(len(projections)):
        projections[row] = _dot(vectors, row, plane)
    return projections


@compiled
def solve(
    vectors: CsrArrays, y: np.ndarray, n_terms: int, cost: float, tolerance: float, most_passes: int
) -> tuple[np.ndarray, float, bool]:
    """The plane, the bias, and whether it converged. Rows have length 1, or are empty."""
    starts, terms, values = vectors
    alpha, plane = np.zeros(len(y)), np.zeros(n_terms)
    active, n_active = np.arange(len(y)), len(y)
    multiplier, imbalance, goal, slack = 0.0, 0.0, 0.1, np.inf
    # A small cost shrinks every multiplier, and the imbalance with them.
    unit = min(1.0, cost)
    penalty, random = _PENALTY / unit, np.uint64(1)
    for _ in range(most_passes):
        random = shuffle(active[:n_active], random)
        worst, kept = 0.0, 0
        for position in range(n_active):
            t = active[position]
            gradient = y[t] * (_dot(vectors, t, plane) + multiplier + penalty * imbalance) - 1
            pressure = _pressure_on_bound(gradient, alpha[t], cost)
            if pressure > slack:
                continue
            active[kept] = t
            kept += 1
            if pressure < 0:
                worst = max(worst, abs(gradient))
                curvature = penalty + (starts[t + 1] > starts[t])
                moved = min(max(alpha[t] - gradient / curvature, 0.0), cost)
                change = (moved - alpha[t]) * y[t]
                alpha[t] = moved
                imbalance += change
                for entry in range(starts[t], starts[t + 1]):
                    plane[terms[entry]] += change * values[entry]
        n_active, slack = kept, worst * _SHRINKING
        multiplier += penalty * imbalance
        settled = max(worst, abs(imbalance) / unit) < goal
        if not settled and worst > 0:
            continue

        # The active documents are settled, or stuck. Test all, and bring back those that object.
        residuals = y - project(vectors, plane)
        highest, lowest, n_active, slack = -np.inf, np.inf, 0, np.inf
        for t in range(len(y)):
            if alpha[t] < cost if y[t] > 0 else alpha[t] > 0:
                highest = max(highest, residuals[t])
            if alpha[t] > 0 if y[t] > 0 else alpha[t] < cost:
                lowest = min(lowest, residuals[t])
            gradient = y[t] * (multiplier - residuals[t])
            if _pressure_on_bound(gradient, alpha[t], cost) < goal * _SHRINKING:
                active[n_active] = t
                n_active += 1
        if max(highest - lowest, abs(imbalance) / unit) < tolerance:
            return plane, libsvm_bias(residuals, alpha, y, cost), True
        if settled:
            goal = max(goal / 10, min(goal * 0.8, tolerance / 2))
    return plane, multiplier, False


@compiled
def _dot(vectors: CsrArrays, row: int, plane: np.ndarray) -> float:
    starts, terms, values = vectors
    total = 0.0
    for entry in range(starts[row], starts[row + 1]):
        total += values[entry] * plane[terms[entry]]
    return total


@compiled
def _pressure_on_bound(gradient: float, alpha: float, cost: float) -> float:
    """How hard a multiplier is pressed against its bound; negative if it is free to move."""
    return gradient if alpha == 0 else -gradient if alpha == cost else -1.0
