"""Solve a two-class linear C-SVC by dual coordinate descent, to match `SVC(kernel="linear")`.

The method is that of Hsieh et al., 2008, with shrinking. LIBSVM's bias is not penalised, which adds
the constraint Σ α y = 0; an augmented Lagrangian enforces it. The solver stops on LIBSVM's own
test, taken over all documents.
"""

import numpy as np

from twcat.classifiers.compiled.solver_steps import compute_libsvm_bias, shuffle_in_place
from twcat.runtime.jit import CsrArrays, compiled

_PENALTY = 0.1
# A document is set aside when pressed against its bound by this share of the worst violation.
_SHRINKING = 0.2


@compiled
def weight_and_normalise_rows(local: CsrArrays, factors: np.ndarray) -> CsrArrays:
    """Multiply each column of a sparse matrix by its factor, and scale each row to length 1.

    `local` holds the CSR arrays of documents × terms scaled counts, and `factors` one value per
    term. Return new CSR arrays without zeros.
    """
    starts, terms, values = local
    new_starts = np.zeros_like(starts)
    new_terms = np.empty_like(terms)
    new_values = np.empty_like(values)
    end = np.uint64(0)
    for row in range(len(starts) - 1):
        begin = end
        squares = 0.0
        for entry in range(starts[row], starts[row + 1]):
            value = values[entry] * factors[terms[entry]]
            new_terms[end] = terms[entry]
            new_values[end] = value
            squares += value * value
            end += np.uint64(value != 0)
        scale = 1 / np.sqrt(squares) if squares > 0 else 0.0
        for entry in range(begin, end):
            new_values[entry] *= scale
        new_starts[row + 1] = end
    return new_starts, new_terms[:end], new_values[:end]


@compiled
def dot_rows(vectors: CsrArrays, coefficients: np.ndarray) -> np.ndarray:
    """Return each row's dot product with `coefficients`."""
    dots = np.empty(len(vectors[0]) - 1)
    for row in range(len(dots)):
        dots[row] = _dot_row(vectors, row, coefficients)
    return dots


@compiled
def solve_linear_svm(
    vectors: CsrArrays, y: np.ndarray, n_terms: int, cost: float, tolerance: float, max_passes: int
) -> tuple[np.ndarray, float, bool]:
    """Train a two-class linear SVM, and return its coefficients, bias and whether it converged.

    `y` holds +1 or -1 for each row of `vectors`, and `cost` is the SVM's C. Each row must have
    length 1 or be empty. `vectors` holds the CSR arrays of a documents × `n_terms` matrix. The
    solver stops at `tolerance`, or after `max_passes` passes over the documents.
    """
    starts, terms, values = vectors
    alpha = np.zeros(len(y))
    coefficients = np.zeros(n_terms)
    active = np.arange(len(y))
    n_active = len(y)
    multiplier = 0.0  # This Lagrange multiplier of the constraint approaches the bias.
    imbalance = 0.0  # This is Σ α y, which must become 0.
    inner_tolerance = 0.1
    max_pressure = np.inf
    # A small cost shrinks every α, and the imbalance with them.
    unit = min(1.0, cost)
    penalty = _PENALTY / unit
    random_state = np.uint64(1)
    for _ in range(max_passes):
        random_state = shuffle_in_place(active[:n_active], random_state)
        max_violation = 0.0
        n_kept = 0
        for position in range(n_active):
            document = active[position]
            decision = _dot_row(vectors, document, coefficients) + multiplier + penalty * imbalance
            gradient = y[document] * decision - 1
            pressure = _compute_bound_pressure(gradient, alpha[document], cost)
            if pressure > max_pressure:
                continue
            active[n_kept] = document
            n_kept += 1
            if pressure < 0:
                max_violation = max(max_violation, abs(gradient))
                curvature = penalty + (starts[document + 1] > starts[document])
                new_alpha = min(max(alpha[document] - gradient / curvature, 0.0), cost)
                change = (new_alpha - alpha[document]) * y[document]
                alpha[document] = new_alpha
                imbalance += change
                for entry in range(starts[document], starts[document + 1]):
                    coefficients[terms[entry]] += change * values[entry]
        n_active = n_kept
        max_pressure = max_violation * _SHRINKING
        multiplier += penalty * imbalance
        is_settled = max(max_violation, abs(imbalance) / unit) < inner_tolerance
        if not is_settled and max_violation > 0:
            continue

        # The active documents have settled or are stuck. Test all, and reactivate the violators.
        residuals = y - dot_rows(vectors, coefficients)
        highest = -np.inf
        lowest = np.inf
        n_active = 0
        max_pressure = np.inf
        for document in range(len(y)):
            can_rise = alpha[document] < cost if y[document] > 0 else alpha[document] > 0
            can_fall = alpha[document] > 0 if y[document] > 0 else alpha[document] < cost
            if can_rise:
                highest = max(highest, residuals[document])
            if can_fall:
                lowest = min(lowest, residuals[document])
            gradient = y[document] * (multiplier - residuals[document])
            if (
                _compute_bound_pressure(gradient, alpha[document], cost)
                < inner_tolerance * _SHRINKING
            ):
                active[n_active] = document
                n_active += 1
        if max(highest - lowest, abs(imbalance) / unit) < tolerance:
            return coefficients, compute_libsvm_bias(residuals, alpha, y, cost), True
        if is_settled:
            inner_tolerance = max(inner_tolerance / 10, min(inner_tolerance * 0.8, tolerance / 2))
    return coefficients, multiplier, False


@compiled
def _dot_row(vectors: CsrArrays, row: int, coefficients: np.ndarray) -> float:
    """Return the dot product of one row of `vectors` with `coefficients`."""
    starts, terms, values = vectors
    total = 0.0
    for entry in range(starts[row], starts[row + 1]):
        total += values[entry] * coefficients[terms[entry]]
    return total


@compiled
def _compute_bound_pressure(gradient: float, alpha: float, cost: float) -> float:
    """Return how strongly the gradient pushes an SVM's dual variable α against its bound.

    This is `gradient` if α is 0, `-gradient` if α is `cost`, and -1 in between. A negative result
    means that α is free to move.
    """
    if alpha == 0:
        return gradient
    if alpha == cost:
        return -gradient
    return -1.0
