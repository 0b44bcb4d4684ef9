"""Score documents against several sparse linear models in one pass over their counts.

Each model has a weighting (term factors) of its own. The plain version is
`SparseLinearModel.weight_and_score`, called for each model. Both add in float64 and round at the
same steps, so they give the same float32 whatever the order of the terms.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.limits import MIB
from twcat.classifiers.compiled.lanes import (
    FLOAT16_SCALE,
    if_greater,
    load,
    load_float16,
    load_widened,
    splat,
    store,
    unpack_float16,
)
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.runtime.jit import CsrArrays, compiled, csr_arrays, inlined, prefetch

LANES = 8
_MAX_COLUMNS = 2**16
# A row this full is faster to add densely. The share must be at most a half, because a record's
# length is what shows whether it is dense.
_MIN_DENSE_SHARE = 0.25
_PREFETCH_DISTANCE = 12
_CELLS_PER_LINE = 16
_LINES_AHEAD = 4
_PIECE_CACHE_BYTES = 16 * MIB
_Table = tuple[np.ndarray, np.ndarray, np.ndarray]
"""These are the start of each term's record, the records, and the weighting of each column."""


def max_weightings_per_table(n_categories: int) -> int:
    """Return how many linear models with `n_categories` categories can be scored in one pass.

    Each model has its own term weighting. The result is at most 8, and is 0 if the categories are
    too many to be numbered in 16 bits.
    """
    return min(LANES, _MAX_COLUMNS // _round_up_to_lanes(n_categories))


def _round_up_to_lanes(n_categories: int) -> int:
    """Return `n_categories` rounded up to a multiple of 8, the length of a SIMD vector."""
    return -(-n_categories // LANES) * LANES


class CoefficientTable:
    """The term factors and coefficients of several linear models, packed for fast scoring.

    Each term has one record of 32-bit cells, so that it takes few cache lines. A record holds each
    model's term factor, and then a row with a column for each model and category. A coefficient has
    16 bits, as in a model's file. A row that is mostly empty has a cell for each coefficient, with
    its column in the other 16 bits.
    """

    def __init__(self, factors: Sequence[np.ndarray], models: Sequence[SparseLinearModel]) -> None:
        """Pack several linear models into one table, so that one pass over a text scores all.

        `factors[i]` holds the weight of each term by which `models[i]` multiplies its input counts.
        """
        self._biases = np.array([model.biases for model in models], float)
        self._bases = np.array([model.base for model in models], float)
        columns_per_model = _round_up_to_lanes(len(models[0].biases))
        column_weightings = np.repeat(np.arange(len(models), dtype=np.uint8), columns_per_model)
        sizes: Any = sum(np.diff(model.packed.starts) for model in models)
        is_dense = sizes >= _MIN_DENSE_SHARE * len(column_weightings)
        lengths = len(models) + np.where(is_dense, len(column_weightings) // 2, sizes)
        starts = np.concatenate([[0], np.cumsum(lengths)]).astype(np.uint32)
        cells = np.zeros(starts[-1] + LANES, np.uint32)
        self._table = (starts, cells, column_weightings)
        next_cells = starts[:-1] + np.uint32(len(models))
        for index, (model_factors, model) in enumerate(zip(factors, models, strict=True)):
            cells.view(np.float32)[starts[:-1] + index] = model_factors
            row_starts, categories, values = model.packed
            first_column = np.uint16(index * columns_per_model)
            columns = categories.astype(np.uint16) + first_column
            coefficient_bits = values.view(np.uint16)
            _write_coefficients(
                cells, next_cells, is_dense, row_starts.astype(np.int64), columns, coefficient_bits
            )

    def scores(self, local: csr_matrix, piece_terms: csr_matrix | None) -> np.ndarray:
        """Score documents with all the table's linear models, as models × documents × categories.

        `local` holds the scaled counts, such as 1 + ln tf, as a float32 matrix of documents ×
        terms. For character n-grams it is documents × whitespace-separated strings, and
        `piece_terms` holds the n-gram counts of those strings. Each model weights and normalises
        the documents itself.
        """
        scores = np.empty((len(self._biases), local.shape[0], self._biases.shape[1]), np.float32)
        if piece_terms is None:
            _score_terms(csr_arrays(local), self._table, self._biases, self._bases, scores)
        else:
            _score_pieces(
                csr_arrays(local),
                csr_arrays(piece_terms),
                self._table,
                self._biases,
                self._bases,
                scores,
            )
        return scores


@compiled
def _write_coefficients(
    cells: np.ndarray,
    next_cells: np.ndarray,
    is_dense: np.ndarray,
    starts: np.ndarray,
    columns: np.ndarray,
    coefficients: np.ndarray,
) -> None:
    """Copy one linear model's coefficients into `cells`, a packed table that several models share.

    `starts`, `columns` and `coefficients` (float16 bits) are CSR arrays with a row per term. A
    term's row is written at `cells[next_cells[term]]`. Where `is_dense` is true, each uint32 cell
    holds two coefficients in column order. Elsewhere it holds a coefficient and its column, and
    `next_cells` is advanced in place.
    """
    for term in range(len(next_cells)):
        for entry in range(starts[term], starts[term + 1]):
            column = np.int64(columns[entry])
            bits = np.int64(coefficients[entry])
            if is_dense[term]:
                cells[next_cells[term] + column // 2] |= bits << (16 * (column % 2))
            else:
                cells[next_cells[term]] = (bits << 16) | column
                next_cells[term] += 1


@compiled
def _allocate_scratch(
    row_starts: np.ndarray, column_weightings: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return three uninitialised work arrays for scoring one row with several linear models.

    They are large enough for any row of the CSR matrix whose `indptr` is `row_starts`.
    `column_weightings` has an entry for each pair of a model and a category. The first array is for
    the row's dot products, and the other two for notes on its terms while those are summed.
    """
    max_entries = np.int64(0)
    for row in range(len(row_starts) - 1):
        max_entries = np.maximum(max_entries, np.int64(row_starts[row + 1] - row_starts[row]))
    record_lists = np.empty((2, max_entries + 1, 3), np.uint32)
    sums = np.empty(len(column_weightings) + 2 * LANES)
    amounts = np.empty(LANES * (max_entries + 1))
    return sums, amounts, record_lists


@inlined
def _sum_row(
    matrix: CsrArrays,
    row: int,
    table: _Table,
    sums: np.ndarray,
    amounts: np.ndarray,
    record_lists: np.ndarray,
) -> None:
    """Compute one row's dot products with several linear models, and write them to `sums`.

    `matrix` holds scaled term counts, and `table` each model's term multipliers (such as idf) and
    coefficients. With x = counts × a model's multipliers, `sums` gets x · coefficients for each
    model and category. The next eight places get each model's Σ x, and the last eight its Σ x².
    `amounts` and `record_lists` are scratch space.
    """
    row_starts, terms, values = matrix
    starts, cells, column_weightings = table
    width = len(column_weightings)
    n_weightings = np.int64(column_weightings[-1]) + 1
    for weighting in range(LANES):
        sums[weighting] = n_weightings - weighting
    lane_is_used = load(sums, 0)
    last_entry = np.uint64(len(terms) - 1)
    weight_sums = squares = zero = splat(0.0)
    # None of the three loops branches on the term, so that the loads of many terms overlap. The
    # first loop sorts the records into list 0 (dense) and list 1 (sparse).
    n_dense = n_sparse = offset = np.uint64(0)
    for entry in range(np.uint64(row_starts[row]), np.uint64(row_starts[row + 1])):
        prefetch(starts, terms[min(entry + np.uint64(2 * _PREFETCH_DISTANCE), last_entry)])
        upcoming = terms[min(entry + np.uint64(_PREFETCH_DISTANCE), last_entry)]
        end = np.int64(starts[upcoming + np.uint32(1)]) - 1
        for line in range(_LINES_AHEAD):
            prefetch(cells, min(starts[upcoming] + line * _CELLS_PER_LINE, end))
        start = np.int64(starts[terms[entry]])
        end = np.int64(starts[terms[entry] + np.uint32(1)])
        factors = if_greater(lane_is_used, zero, load_widened(cells, start), zero)
        weights = factors * splat(np.float64(values[entry]))
        weight_sums = weight_sums + weights
        squares = squares + weights * weights
        store(amounts, np.int64(offset), weights * splat(FLOAT16_SCALE))
        start += n_weightings
        record_lists[0, n_dense, 0] = offset
        record_lists[0, n_dense, 1] = start
        record_lists[1, n_sparse, 0] = offset
        record_lists[1, n_sparse, 1] = start
        record_lists[1, n_sparse, 2] = end
        is_dense = 2 * (end - start) == width
        n_dense += np.uint64(is_dense)
        n_sparse += np.uint64(not is_dense)
        offset += np.uint64(LANES)
    for lane in range(np.uint64(0), np.uint64(width), np.uint64(LANES)):
        total = zero
        lane_weighting = np.uint64(column_weightings[lane])
        cell = np.int64(lane) // 2
        for record in range(n_dense):
            amount = splat(amounts[record_lists[0, record, 0] + lane_weighting])
            total += load_float16(cells, record_lists[0, record, 1] + cell) * amount
        store(sums, np.int64(lane), total)
    for record in range(n_sparse):
        offset = np.uint64(record_lists[1, record, 0])
        first_cell = np.uint64(record_lists[1, record, 1])
        end_cell = np.uint64(record_lists[1, record, 2])
        for entry in range(first_cell, end_cell):
            column = np.uint16(cells[entry])
            weight = amounts[offset + column_weightings[column]]
            sums[column] += weight * unpack_float16(cells[entry])
    store(sums, width, weight_sums)
    store(sums, width + LANES, squares)


@inlined
def _write_scores(
    sums: np.ndarray, biases: np.ndarray, bases: np.ndarray, scores: np.ndarray, row: int
) -> None:
    """Turn one document's dot products into its final scores, and write them to `scores[:, row]`.

    For each linear model and category, score = (dot product + base × Σ x) / √(Σ x²) + bias, where x
    is the document's weighted vector. `sums` holds the dot products, then each model's Σ x, and
    then its Σ x². `biases` and `bases` are models × categories; a base is a constant that is part
    of every term's coefficient.
    """
    width = len(sums) - 2 * LANES
    for weighting in range(np.uint64(len(biases))):
        weight_sum = sums[np.uint64(width) + weighting]
        squared_length = sums[np.uint64(width + LANES) + weighting]
        scale = 1 / np.sqrt(squared_length) if squared_length > 0 else 0.0
        first_column = weighting * np.uint64(width // len(biases))
        for category in range(np.uint64(biases.shape[1])):
            total = sums[first_column + category] + weight_sum * bases[weighting, category]
            scores[weighting, np.uint64(row), category] = (
                total * scale + biases[weighting, category]
            )


@compiled
def _score_terms(
    matrix: CsrArrays, table: _Table, biases: np.ndarray, bases: np.ndarray, scores: np.ndarray
) -> None:
    """Score documents with several linear models, into `scores` (models × documents × categories).

    `matrix` holds scaled counts as documents × terms, and `table` each model's term multipliers
    (such as idf) and coefficients. Each model weights a document and scales it to length 1.
    `biases` and `bases` are models × categories; a base is a constant that is part of every term's
    coefficient.
    """
    sums, amounts, record_lists = _allocate_scratch(matrix[0], table[2])
    for row in range(scores.shape[1]):
        _sum_row(matrix, row, table, sums, amounts, record_lists)
        _write_scores(sums, biases, bases, scores, row)


@compiled
def _score_pieces(
    outer: CsrArrays,
    inner: CsrArrays,
    table: _Table,
    biases: np.ndarray,
    bases: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Score documents by their character n-grams with several linear models, into `scores`.

    `scores` is models × documents × categories. The counts are `outer @ inner`: documents × pieces
    (whitespace-separated strings) times pieces × n-grams. `table` holds each model's term
    multipliers (such as idf) and coefficients. `biases` and `bases` are models × categories; a base
    is a constant that is part of every n-gram's coefficient. A piece's dot products are cached if
    it occurs again.
    """
    starts, pieces, values = outer
    piece_sums, amounts, record_lists = _allocate_scratch(inner[0], table[2])
    stride = len(piece_sums)
    slots = np.zeros(len(inner[0]) - 1, np.int32)
    n_repeated = 0
    for piece in pieces:
        slots[piece] -= 1  # Until a piece has a slot, this is minus its number of occurrences.
        n_repeated += slots[piece] == -2
    n_slots = min(n_repeated, _PIECE_CACHE_BYTES // (4 * stride))
    cached_sums = np.empty((1 + n_slots, stride), np.float32)
    n_cached = 0
    sums = np.empty(stride)
    last_entry = np.uint64(len(pieces) - 1)
    for row in range(scores.shape[1]):
        sums[:] = 0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            upcoming_piece = pieces[min(entry + np.uint64(_PREFETCH_DISTANCE), last_entry)]
            upcoming = np.maximum(0, slots[upcoming_piece])
            for lane in range(0, stride, _CELLS_PER_LINE):
                prefetch(cached_sums, upcoming * stride + lane)
            piece = np.int64(pieces[entry])
            slot = np.int64(slots[pieces[entry]])
            if slot < 0:
                _sum_row(inner, piece, table, piece_sums, amounts, record_lists)
                if slot < -1 and n_cached < n_slots:
                    n_cached += 1
                    slots[piece] = n_cached
                slot = np.maximum(0, slots[piece])  # Slot 0 is for pieces that are not cached.
                for column in range(np.uint64(stride)):
                    cached_sums[np.uint64(slot), column] = piece_sums[column]
            value = splat(np.float64(values[entry]))
            source = slot * stride
            for lane in range(0, stride - LANES, LANES):
                contribution = load_widened(cached_sums, source + lane) * value
                store(sums, lane, load(sums, lane) + contribution)
            square = load_widened(cached_sums, source + stride - LANES) * (value * value)
            store(sums, stride - LANES, load(sums, stride - LANES) + square)
        _write_scores(sums, biases, bases, scores, row)
