"""Score documents against the sparse planes of several weightings in one pass over their counts.

Plain version: `SparsePlanes.weighted_scores`, for each. Both add in float64 and round at the same
places, so they give the same float32 whatever the order of the terms.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.limits import MIB
from twcat.classifiers.compiled.lanes import (
    HALF_SCALE,
    half,
    if_greater,
    load,
    load_halves,
    load_widened,
    splat,
    store,
)
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.runtime.jit import CsrArrays, compiled, csr_arrays, inlined, prefetch

LANES = 8
_MOST_PLACES = 2**16
# A row this full is quicker to add whole. At most a half, since its length tells a row's kind.
_DENSE_FROM_SHARE = 0.25
_AHEAD = 12
_CELLS_PER_LINE, _LINES_AHEAD = 16, 4
_PIECE_BYTES = 16 * MIB
_Table = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Where each term's record starts; the records; and for each place in a row, its weighting."""


def max_weightings_per_table(n_categories: int) -> int:
    """In one table. None fits if the categories are too many to number in 16 bits."""
    return min(LANES, _MOST_PLACES // _padded(n_categories))


def _padded(n_categories: int) -> int:
    return -(-n_categories // LANES) * LANES


class CoefficientTable:
    """One record per term, in cells of 32 bits, so that it takes few cache lines.

    A record has each weighting's factor, and then a row with a place for each weighting and
    category. A coefficient has 16 bits, as in a model's file. A row that is mostly empty has a cell
    for each coefficient, with its place in the other 16 bits.
    """

    def __init__(self, factors: Sequence[np.ndarray], planes: Sequence[SparseLinearModel]) -> None:
        self._biases = np.array([each.biases for each in planes], float)
        self._bases = np.array([each.base for each in planes], float)
        owners = np.repeat(np.arange(len(planes), dtype=np.uint8), _padded(len(planes[0].biases)))
        sizes: Any = sum(np.diff(each.packed.starts) for each in planes)
        is_dense = sizes >= _DENSE_FROM_SHARE * len(owners)
        lengths = len(planes) + np.where(is_dense, len(owners) // 2, sizes)
        starts = np.concatenate([[0], np.cumsum(lengths)]).astype(np.uint32)
        cells = np.zeros(starts[-1] + LANES, np.uint32)
        self._table, filled = (starts, cells, owners), starts[:-1] + np.uint32(len(planes))
        for at, (own, each) in enumerate(zip(factors, planes, strict=True)):
            cells.view(np.float32)[starts[:-1] + at] = own
            row_starts, categories, values = each.packed
            places = categories.astype(np.uint16) + np.uint16(at * len(owners) // len(planes))
            _fill(
                cells, filled, is_dense, row_starts.astype(np.int64), places, values.view(np.uint16)
            )

    def scores(self, local: csr_matrix, parts: csr_matrix | None) -> np.ndarray:
        """Weightings × documents × categories. `local` holds the local factors, in float32."""
        scores = np.empty((len(self._biases), local.shape[0], self._biases.shape[1]), np.float32)
        if parts is None:
            _score_terms(csr_arrays(local), self._table, self._biases, self._bases, scores)
        else:
            _score_pieces(
                csr_arrays(local), csr_arrays(parts), self._table, self._biases, self._bases, scores
            )
        return scores


@compiled
def _fill(
    cells: np.ndarray,
    filled: np.ndarray,
    is_dense: np.ndarray,
    starts: np.ndarray,
    places: np.ndarray,
    coefficients: np.ndarray,
) -> None:
    """Write one weighting's coefficients. `filled` is where each record's row goes on."""
    for term in range(len(filled)):
        for entry in range(starts[term], starts[term + 1]):
            place, bits = np.int64(places[entry]), np.int64(coefficients[entry])
            if is_dense[term]:
                cells[filled[term] + place // 2] |= bits << (16 * (place % 2))
            else:
                cells[filled[term]] = (bits << 16) | place
                filled[term] += 1


@compiled
def _room(row_starts: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, ...]:
    """For `_add_terms`: the sums, and each entry's amounts and its place in two lists."""
    most = np.int64(0)
    for row in range(len(row_starts) - 1):
        most = np.maximum(most, np.int64(row_starts[row + 1] - row_starts[row]))
    lists = np.empty((2, most + 1, 3), np.uint32)
    return np.empty(len(owners) + 2 * LANES), np.empty(LANES * (most + 1)), lists


@inlined
def _add_terms(
    matrix: CsrArrays,
    row: int,
    table: _Table,
    sums: np.ndarray,
    amounts: np.ndarray,
    lists: np.ndarray,
) -> None:
    """One row of the matrix times the table. After the places come the masses and the squares."""
    row_starts, terms, values = matrix
    starts, cells, owners = table
    width, n_weightings = len(owners), np.int64(owners[-1]) + 1
    for weighting in range(LANES):
        sums[weighting] = n_weightings - weighting
    is_used, last = load(sums, 0), np.uint64(len(terms) - 1)
    masses = squares = zero = splat(0.0)
    # Three loops without a branch on the term, so that the loads of many terms overlap.
    n_dense = n_sparse = at = np.uint64(0)
    for entry in range(np.uint64(row_starts[row]), np.uint64(row_starts[row + 1])):
        prefetch(starts, terms[min(entry + np.uint64(2 * _AHEAD), last)])
        coming = terms[min(entry + np.uint64(_AHEAD), last)]
        end = np.int64(starts[coming + np.uint32(1)]) - 1
        for line in range(_LINES_AHEAD):
            prefetch(cells, min(starts[coming] + line * _CELLS_PER_LINE, end))
        start, end = np.int64(starts[terms[entry]]), np.int64(starts[terms[entry] + np.uint32(1)])
        factors = if_greater(is_used, zero, load_widened(cells, start), zero)
        own = factors * splat(np.float64(values[entry]))
        masses, squares = masses + own, squares + own * own
        store(amounts, np.int64(at), own * splat(HALF_SCALE))
        start += n_weightings
        lists[0, n_dense, 0], lists[0, n_dense, 1] = at, start
        lists[1, n_sparse, 0], lists[1, n_sparse, 1], lists[1, n_sparse, 2] = at, start, end
        is_dense = 2 * (end - start) == width
        n_dense, n_sparse = n_dense + np.uint64(is_dense), n_sparse + np.uint64(not is_dense)
        at += np.uint64(LANES)
    for lane in range(np.uint64(0), np.uint64(width), np.uint64(LANES)):
        total, owner, cell = zero, np.uint64(owners[lane]), np.int64(lane) // 2
        for each in range(n_dense):
            amount = splat(amounts[lists[0, each, 0] + owner])
            total += load_halves(cells, lists[0, each, 1] + cell) * amount
        store(sums, np.int64(lane), total)
    for each in range(n_sparse):
        at = np.uint64(lists[1, each, 0])
        for entry in range(np.uint64(lists[1, each, 1]), np.uint64(lists[1, each, 2])):
            place = np.uint16(cells[entry])
            sums[place] += amounts[at + owners[place]] * half(cells[entry])
    store(sums, width, masses)
    store(sums, width + LANES, squares)


@inlined
def _normalise(
    sums: np.ndarray, biases: np.ndarray, bases: np.ndarray, scores: np.ndarray, row: int
) -> None:
    width = len(sums) - 2 * LANES
    for weighting in range(np.uint64(len(biases))):
        mass, square = (
            sums[np.uint64(width) + weighting],
            sums[np.uint64(width + LANES) + weighting],
        )
        scale, first = (
            1 / np.sqrt(square) if square > 0 else 0.0,
            weighting * np.uint64(width // len(biases)),
        )
        for category in range(np.uint64(biases.shape[1])):
            total = sums[first + category] + mass * bases[weighting, category]
            scores[weighting, np.uint64(row), category] = (
                total * scale + biases[weighting, category]
            )


@compiled
def _score_terms(
    matrix: CsrArrays, table: _Table, biases: np.ndarray, bases: np.ndarray, scores: np.ndarray
) -> None:
    sums, amounts, lists = _room(matrix[0], table[2])
    for row in range(scores.shape[1]):
        _add_terms(matrix, row, table, sums, amounts, lists)
        _normalise(sums, biases, bases, scores, row)


@compiled
def _score_pieces(
    outer: CsrArrays,
    inner: CsrArrays,
    table: _Table,
    biases: np.ndarray,
    bases: np.ndarray,
    scores: np.ndarray,
) -> None:
    """A piece's own sums are made where it first occurs. If it comes again, they are kept."""
    starts, pieces, values = outer
    own, amounts, lists = _room(inner[0], table[2])
    stride, slots = len(own), np.zeros(len(inner[0]) - 1, np.int32)
    n_repeated = 0
    for piece in pieces:
        slots[piece] -= 1  # until it has a slot
        n_repeated += slots[piece] == -2
    n_slots = min(n_repeated, _PIECE_BYTES // (4 * stride))
    kept, n_kept = np.empty((1 + n_slots, stride), np.float32), 0
    sums, last = np.empty(stride), np.uint64(len(pieces) - 1)
    for row in range(scores.shape[1]):
        sums[:] = 0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            coming = np.maximum(0, slots[pieces[min(entry + np.uint64(_AHEAD), last)]])
            for lane in range(0, stride, _CELLS_PER_LINE):
                prefetch(kept, coming * stride + lane)
            piece, slot = np.int64(pieces[entry]), np.int64(slots[pieces[entry]])
            if slot < 0:
                _add_terms(inner, piece, table, own, amounts, lists)
                if slot < -1 and n_kept < n_slots:
                    n_kept += 1
                    slots[piece] = n_kept
                slot = np.maximum(0, slots[piece])
                for place in range(np.uint64(stride)):
                    kept[np.uint64(slot), place] = own[place]
            value, source = splat(np.float64(values[entry])), slot * stride
            for lane in range(0, stride - LANES, LANES):
                store(sums, lane, load(sums, lane) + load_widened(kept, source + lane) * value)
            square = load_widened(kept, source + stride - LANES) * (value * value)
            store(sums, stride - LANES, load(sums, stride - LANES) + square)
        _normalise(sums, biases, bases, scores, row)
