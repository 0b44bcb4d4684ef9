"""Solve LIBLINEAR's dual problem for up to sixteen categories at once, to match `LinearSVC`.

The method is coordinate descent on the squared hinge loss (Hsieh et al., 2008). As in LIBLINEAR,
the bias is the weight of a constant term. Each SIMD lane is one category against the rest. The loop
waits for memory far more than it computes, so it prefetches the rows of the weights.
"""

import numpy as np

from twcat.classifiers.compiled.lanes import (
    any_greater,
    if_greater,
    load,
    load_like,
    splat,
    splat_like,
    store,
)
from twcat.classifiers.compiled.solver_steps import shuffle_in_place
from twcat.runtime.jit import CsrArrays, compiled, inlined, prefetch

CATEGORIES_PER_PASS = 16
LANE_COUNTS = (4, 8, CATEGORIES_PER_PASS)
"""These are the possible numbers of lanes. With fewer, more weights stay in the cache."""
ITEMS_PER_CACHE_LINE = 16
"""The terms and values of `piece_terms` need this many spare items at their end."""
_PREFETCH_DISTANCE = 48


@compiled
def solve_categories(
    vectors: CsrArrays,
    piece_terms: CsrArrays | None,
    rows: np.ndarray,
    curvatures: np.ndarray,
    y: np.ndarray,
    ridge: np.ndarray,
    alpha: np.ndarray,
    weights: np.ndarray,
    lanes: tuple[int, ...],
    max_row_entries: int,
    tolerance: float,
    negligible: float,
    max_passes: int,
) -> bool:
    """Train a linear SVM for each of up to 16 categories against the rest, all at once.

    The method is dual coordinate descent on the squared hinge loss. It updates two arrays in place:
    the dual variables `alpha` (documents × categories), and `weights` (terms × categories, plus a
    last row of biases). Return whether all gradient violations fell to `tolerance` within
    `max_passes` passes. A document whose violations are all below `negligible` takes no step.

    The training documents are `rows` of the float32 matrix `vectors`, or of `vectors @ piece_terms`
    if that is given, where a row has at most `max_row_entries` entries. `curvatures` holds each
    row's squared length plus 1. The labels `y` (±1) and `ridge`, which is 1 / (2 C), have the shape
    of `alpha`. `lanes` is any tuple with one item per category, so that numba knows their number.
    """
    starts, columns, values = vectors
    if piece_terms is None:
        terms = columns
        amounts = values
    else:
        terms = np.zeros(max_row_entries + _PREFETCH_DISTANCE + ITEMS_PER_CACHE_LINE, np.uint32)
        amounts = np.zeros(len(terms), np.float32)
    order = np.arange(len(rows))
    random_state = np.uint64(1)
    width = len(lanes)
    zero = splat_like(np.float32(0), lanes)
    one = splat_like(np.float32(1), lanes)
    biases = load_like(weights, (len(weights) - 1) * width, lanes)
    converged = False
    last_position = len(order) - 1
    last_term = np.uint64(max(1, len(terms)) - 1)
    for _ in range(max_passes):
        random_state = shuffle_in_place(order, random_state)
        max_violation = zero
        for position in range(len(order)):
            offset = order[position] * width
            row = rows[order[position]]
            upcoming = order[min(position + 1, last_position)]
            next_row = rows[upcoming]
            later_row = rows[order[min(position + 2, last_position)]]
            prefetch(rows, order[min(position + 4, last_position)])
            prefetch(starts, rows[order[min(position + 3, last_position)]])
            later_start = np.int64(starts[later_row])
            for line in range(later_start, starts[later_row + 1], ITEMS_PER_CACHE_LINE):
                prefetch(columns, line)
                prefetch(values, line)
            prefetch(alpha, upcoming * width)
            prefetch(y, upcoming * width)
            prefetch(ridge, upcoming * width)
            prefetch(curvatures, next_row)
            if piece_terms is None:
                first = np.uint64(starts[row])
                end = np.uint64(starts[row + 1])
                ahead = np.uint64(starts[next_row])
            else:
                first = np.uint64(0)
                ahead = np.uint64(_PREFETCH_DISTANCE)
                end = _expand_row(vectors, piece_terms, row, next_row, terms, amounts)
            decision = biases
            for entry in range(first, end):
                prefetch(weights, terms[min(ahead + entry - first, last_term)] * width)
                term_weights = load_like(weights, terms[entry] * width, lanes)
                decision += term_weights * splat_like(amounts[entry], lanes)
            old_alpha = load_like(alpha, offset, lanes)
            sign = load_like(y, offset, lanes)
            document_ridge = load_like(ridge, offset, lanes)
            gradient = sign * decision - one + document_ridge * old_alpha
            # An α at 0 cannot follow a positive gradient.
            positive_violation = if_greater(old_alpha, zero, gradient, zero)
            violation = if_greater(gradient, zero, positive_violation, zero - gradient)
            if not any_greater(violation, splat_like(np.float32(negligible), lanes)):
                continue
            max_violation = if_greater(violation, max_violation, violation, max_violation)
            new_alpha = old_alpha - gradient / (splat_like(curvatures[row], lanes) + document_ridge)
            new_alpha = if_greater(new_alpha, zero, new_alpha, zero)
            store(alpha, offset, new_alpha)
            change = (new_alpha - old_alpha) * sign
            biases += change
            for entry in range(first, end):
                term = terms[entry] * width
                step = change * splat_like(amounts[entry], lanes)
                store(weights, term, load_like(weights, term, lanes) + step)
        if not any_greater(max_violation, splat_like(np.float32(tolerance), lanes)):
            converged = True
            break
    store(weights, (len(weights) - 1) * width, biases)
    return converged


@inlined
def _expand_row(
    vectors: CsrArrays,
    piece_terms: CsrArrays,
    row: int,
    next_row: int,
    terms: np.ndarray,
    amounts: np.ndarray,
) -> np.uint64:
    """Compute one row of the sparse product `vectors @ piece_terms`, and return its entry count.

    The entries' columns are written to `terms`, and their values to `amounts`. A column may get
    several entries, which are not added up. They are copied a cache line at a time, while the data
    of `next_row` is prefetched.
    """
    starts, pieces, values = vectors
    ngram_starts, ngrams, ngram_values = piece_terms
    for entry in range(starts[next_row], starts[next_row + 1]):
        first = np.int64(ngram_starts[pieces[entry]])
        for line in (first, first + ITEMS_PER_CACHE_LINE):
            prefetch(ngrams, line)
            prefetch(ngram_values, line)
    end = np.int64(0)
    for entry in range(starts[row], starts[row + 1]):
        first = np.int64(ngram_starts[pieces[entry]])
        size = np.int64(ngram_starts[pieces[entry] + 1]) - first
        for done in range(0, size, ITEMS_PER_CACHE_LINE):
            store(terms, end + done, load(ngrams, first + done))
            store(amounts, end + done, load(ngram_values, first + done) * splat(values[entry]))
        end += size
    return np.uint64(end)


@compiled
def extract_large_coefficients(weights: np.ndarray, n_lanes: int, threshold: float) -> CsrArrays:
    """Return the entries of a linear model's `weights` whose magnitude exceeds `threshold`.

    `weights` has a row per term and a column per category. Its last row, of biases, and all but the
    first `n_lanes` columns are ignored. The result is three arrays, ordered by term: each entry's
    term, category and value.
    """
    size = (len(weights) - 1) * n_lanes + 1
    terms = np.empty(size, np.uint32)
    lanes = np.empty(size, np.uint8)
    values = np.empty(size, np.float32)
    end = np.uint64(0)
    for term in range(np.uint64(len(weights) - 1)):
        if weights.shape[1] == CATEGORIES_PER_PASS:
            row = load(weights, np.int64(term) * CATEGORIES_PER_PASS)
            if not any_greater(row * row, splat(np.float32(threshold * threshold))):
                continue
        for lane in range(np.uint64(n_lanes)):
            terms[end] = term
            lanes[end] = lane
            values[end] = weights[term, lane]
            end += np.uint64(abs(weights[term, lane]) > threshold)
    return terms[:end], lanes[:end], values[:end]


@compiled
def filter_coefficients(coefficients: CsrArrays, threshold: np.float32) -> CsrArrays:
    """Return a copy of a linear model's coefficients with only the magnitudes above `threshold`.

    Both the input and the result are three arrays: each coefficient's term, category and value.
    """
    terms, lanes, values = coefficients
    size = 1
    for value in values:
        size += abs(value) > threshold
    kept_terms = np.empty(size, np.uint32)
    kept_lanes = np.empty(size, np.uint8)
    kept_values = np.empty(size, np.float32)
    end = np.uint64(0)
    for entry in range(np.uint64(len(values))):
        kept_terms[end] = terms[entry]
        kept_lanes[end] = lanes[entry]
        kept_values[end] = values[entry]
        end += np.uint64(abs(values[entry]) > threshold)
    return kept_terms[:end], kept_lanes[:end], kept_values[:end]
