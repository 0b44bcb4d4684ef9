"""LIBLINEAR's dual solver for up to sixteen categories at once. Plain version: `LinearSVC`.

Coordinate descent on the squared hinge loss (Hsieh et al., 2008). As in LIBLINEAR, the bias is the
weight of a constant term. Each lane is one category against the rest. The loop waits for memory far
more than it computes, so it asks for the planes' rows ahead.
"""

import numpy as np

from twcat.classifiers.compiled.lanes import (
    any_greater,
    if_greater,
    load,
    load_as,
    splat,
    splat_as,
    store,
)
from twcat.classifiers.compiled.shuffle import shuffle
from twcat.runtime.jit import CsrArrays, compiled, inlined, prefetch

CATEGORIES = 16
WIDTHS = (4, 8, CATEGORIES)
"""The numbers of lanes. With fewer, more of the planes stay in the processor's cache."""
PER_LINE = 16
"""Indices or values in a cache line. The arrays of `parts` need so many to spare at their end."""
_AHEAD = 48


@compiled
def solve_categories(
    vectors: CsrArrays,
    parts: CsrArrays | None,
    rows: np.ndarray,
    curvatures: np.ndarray,
    y: np.ndarray,
    ridge: np.ndarray,
    alpha: np.ndarray,
    planes: np.ndarray,
    lanes: tuple[int, ...],
    longest: int,
    tolerance: float,
    negligible: float,
    most_passes: int,
) -> bool:
    """Improve `alpha` and `planes`, (terms + 1) × lanes with the biases last. True if converged.

    The documents are `rows` of `vectors`, or of `vectors @ parts` with at most `longest` entries,
    in float32. `curvatures` are their squared lengths plus 1. `y` (±1), `ridge` (half the
    reciprocal of the cost) and `alpha` are rows × lanes. A document whose violations are all
    `negligible` takes no step.
    """
    starts, columns, values = vectors
    if parts is None:
        terms, amounts = columns, values
    else:
        terms = np.zeros(longest + _AHEAD + PER_LINE, np.uint32)
        amounts = np.zeros(len(terms), np.float32)
    order, random, width = np.arange(len(rows)), np.uint64(1), len(lanes)
    zero, one = splat_as(np.float32(0), lanes), splat_as(np.float32(1), lanes)
    biases, converged = load_as(planes, (len(planes) - 1) * width, lanes), False
    last_place, last_term = len(order) - 1, np.uint64(max(1, len(terms)) - 1)
    for _ in range(most_passes):
        random, worst = shuffle(order, random), zero
        for place in range(len(order)):
            at, row = order[place] * width, rows[order[place]]
            coming = order[min(place + 1, last_place)]
            next_row, later_row = rows[coming], rows[order[min(place + 2, last_place)]]
            prefetch(rows, order[min(place + 4, last_place)])
            prefetch(starts, rows[order[min(place + 3, last_place)]])
            for line in range(np.int64(starts[later_row]), starts[later_row + 1], PER_LINE):
                prefetch(columns, line)
                prefetch(values, line)
            prefetch(alpha, coming * width)
            prefetch(y, coming * width)
            prefetch(ridge, coming * width)
            prefetch(curvatures, next_row)
            if parts is None:
                first, end = np.uint64(starts[row]), np.uint64(starts[row + 1])
                ahead = np.uint64(starts[next_row])
            else:
                first, ahead = np.uint64(0), np.uint64(_AHEAD)
                end = _expand(vectors, parts, row, next_row, terms, amounts)
            decision = biases
            for entry in range(first, end):
                prefetch(planes, terms[min(ahead + entry - first, last_term)] * width)
                of_term = load_as(planes, terms[entry] * width, lanes)
                decision += of_term * splat_as(amounts[entry], lanes)
            old, sign = load_as(alpha, at, lanes), load_as(y, at, lanes)
            own_ridge = load_as(ridge, at, lanes)
            gradient = sign * decision - one + own_ridge * old
            # A multiplier at 0 cannot follow a positive gradient.
            violation = if_greater(
                gradient, zero, if_greater(old, zero, gradient, zero), zero - gradient
            )
            if not any_greater(violation, splat_as(np.float32(negligible), lanes)):
                continue
            worst = if_greater(violation, worst, violation, worst)
            moved = old - gradient / (splat_as(curvatures[row], lanes) + own_ridge)
            moved = if_greater(moved, zero, moved, zero)
            store(alpha, at, moved)
            change = (moved - old) * sign
            biases += change
            for entry in range(first, end):
                term, step = terms[entry] * width, change * splat_as(amounts[entry], lanes)
                store(planes, term, load_as(planes, term, lanes) + step)
        if not any_greater(worst, splat_as(np.float32(tolerance), lanes)):
            converged = True
            break
    store(planes, (len(planes) - 1) * width, biases)
    return converged


@inlined
def _expand(
    vectors: CsrArrays,
    parts: CsrArrays,
    row: int,
    next_row: int,
    terms: np.ndarray,
    amounts: np.ndarray,
) -> np.uint64:
    """Write a document's n-grams end to end, a cache line at a time. Gives their number."""
    starts, pieces, values = vectors
    part_starts, part_terms, part_values = parts
    for entry in range(starts[next_row], starts[next_row + 1]):
        first = np.int64(part_starts[pieces[entry]])
        for line in (first, first + PER_LINE):
            prefetch(part_terms, line)
            prefetch(part_values, line)
    end = np.int64(0)
    for entry in range(starts[row], starts[row + 1]):
        first = np.int64(part_starts[pieces[entry]])
        size = np.int64(part_starts[pieces[entry] + 1]) - first
        for done in range(0, size, PER_LINE):
            store(terms, end + done, load(part_terms, first + done))
            store(amounts, end + done, load(part_values, first + done) * splat(values[entry]))
        end += size
    return np.uint64(end)


@compiled
def strong_coefficients(planes: np.ndarray, n_lanes: int, least: float) -> CsrArrays:
    """The terms, the lanes and the values of those beyond that size, by term."""
    size = (len(planes) - 1) * n_lanes + 1
    terms, lanes = np.empty(size, np.uint32), np.empty(size, np.uint8)
    values, end = np.empty(size, np.float32), np.uint64(0)
    for term in range(np.uint64(len(planes) - 1)):
        if planes.shape[1] == CATEGORIES:
            row = load(planes, np.int64(term) * CATEGORIES)
            if not any_greater(row * row, splat(np.float32(least * least))):
                continue
        for lane in range(np.uint64(n_lanes)):
            terms[end], lanes[end], values[end] = term, lane, planes[term, lane]
            end += np.uint64(abs(planes[term, lane]) > least)
    return terms[:end], lanes[:end], values[:end]


@compiled
def stronger(found: CsrArrays, bound: np.float32) -> CsrArrays:
    """Of what `strong_coefficients` gave, those beyond a further bound, in arrays of their own."""
    terms, lanes, values = found
    size = 1
    for value in values:
        size += abs(value) > bound
    kept = np.empty(size, np.uint32), np.empty(size, np.uint8), np.empty(size, np.float32)
    end = np.uint64(0)
    for entry in range(np.uint64(len(values))):
        kept[0][end], kept[1][end], kept[2][end] = terms[entry], lanes[entry], values[entry]
        end += np.uint64(abs(values[entry]) > bound)
    return kept[0][:end], kept[1][:end], kept[2][:end]
