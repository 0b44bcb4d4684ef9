"""Score documents against the sparse planes of several weightings in one pass over their counts.

Plain version: `weighted`, then `SparsePlanes.scores`, for each.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_matrix, diags, hstack

from twcat.classifiers.compiled.lanes import aligned_zeros, load, splat, store
from twcat.classifiers.sparse_planes import SparsePlanes
from twcat.jit import Arrays, arrays, compiled, prefetch
from twcat.limits import MIB

LANES = 16
MOST_WEIGHTINGS = LANES
# A row this full is quicker to add whole.
_DENSE_FROM_SHARE = 0.1
_AHEAD = 24
_PIECE_BYTES = 48 * MIB
_Table = tuple[np.ndarray, np.ndarray, Arrays, np.ndarray]


class PlaneTable:
    """Per term and weighting: factor × coefficient for each category, the factor, its square."""

    def __init__(self, factors: Sequence[np.ndarray], planes: Sequence[SparsePlanes]) -> None:
        self._planes = planes
        scaled = [diags(row) @ each.coefficients for row, each in zip(factors, planes, strict=True)]
        masses = [row * each.base.any() for row, each in zip(factors, planes, strict=True)]
        rows = hstack([*scaled, csr_matrix(np.transpose(masses))], format="csr", dtype=np.float32)
        self._width = -(-rows.shape[1] // LANES) * LANES
        is_dense = np.diff(rows.indptr) >= _DENSE_FROM_SHARE * self._width
        dense = aligned_zeros((int(is_dense.sum()), self._width), np.float32)
        dense[:, : rows.shape[1]] = rows[is_dense].toarray()
        squares = aligned_zeros((rows.shape[0], LANES), np.float32)
        squares[:, : len(factors)] = np.square(factors).T
        places = np.where(is_dense, np.cumsum(is_dense) - 1, -1).astype(np.int32)
        self._table: _Table = (places, dense, arrays(rows), squares)

    def scores(self, local: csr_matrix, parts: csr_matrix | None) -> list[np.ndarray]:
        """For each weighting, documents × categories. `local` holds the local factors."""
        sums = aligned_zeros((local.shape[0], self._width + LANES), np.float32)
        outer = arrays(local.astype(np.float32, copy=False))
        if parts is None:
            _add_terms(outer, self._table, sums, 0, len(sums))
        else:
            n_rows = max(1, min(parts.shape[0], _PIECE_BYTES // (4 * sums.shape[1])))
            buffer = aligned_zeros((n_rows, sums.shape[1]), np.float32)
            inner = arrays(parts.astype(np.float32, copy=False))
            _add_pieces(outer, inner, self._table, sums, buffer)
        lengths = np.sqrt(sums[:, self._width :][:, : len(self._planes)])
        scales = 1 / np.where(lengths > 0, lengths, np.inf)
        n_categories, found = len(self._planes[0].biases), []
        for at, planes in enumerate(self._planes):
            scores = sums[:, at * n_categories : (at + 1) * n_categories] * scales[:, at, None]
            if planes.base.any():
                masses = sums[:, len(self._planes) * n_categories + at] * scales[:, at]
                scores += np.outer(masses, planes.base)
            scores += planes.biases
            found.append(scores)
        return found


@compiled
def _add_terms(matrix: Arrays, table: _Table, sums: np.ndarray, first: int, last: int) -> None:
    """Fill `sums` with rows `first` to `last` of the matrix times the table."""
    starts, terms, values = matrix
    places, dense, (sparse_starts, columns, coefficients), squares = table
    width, longest = dense.shape[1], np.int64(np.diff(starts).max() if len(starts) > 1 else 0) + 1
    whole, of_whole = np.empty(longest, np.int64), np.empty(longest, np.float32)
    scattered = np.empty(longest, np.uint32)
    for row in range(first, last):
        out = row - first
        at, lengths = out * (width + LANES), splat(np.float32(0))
        # Three loops without a branch on the term, so that the loads of many terms overlap.
        n_dense = n_sparse = np.uint64(0)
        for entry in range(starts[row], starts[row + 1]):
            term, value = terms[entry], values[entry]
            coming = terms[np.minimum(np.int64(entry) + _AHEAD, len(terms) - 1)]
            prefetch(squares, coming * LANES)
            prefetch(places, coming)
            prefetch(sparse_starts, coming)
            lengths += load(squares, term * LANES) * splat(value * value)
            whole[n_dense], of_whole[n_dense] = places[term] * width, value
            prefetch(dense, max(0, whole[n_dense]))
            scattered[n_sparse] = entry
            prefetch(coefficients, sparse_starts[term])
            prefetch(columns, sparse_starts[term])
            n_dense += np.uint64(places[term] >= 0)
            n_sparse += np.uint64(places[term] < 0)
        for lane in range(0, width, LANES):
            total = splat(np.float32(0))
            for each in range(n_dense):
                total += load(dense, whole[each] + lane) * splat(of_whole[each])
            store(sums, at + lane, total)
        for each in range(n_sparse):
            term, value = terms[scattered[each]], values[scattered[each]]
            for cell in range(sparse_starts[term], sparse_starts[term + 1]):
                sums[np.uint64(out), columns[cell]] += value * coefficients[cell]
        store(sums, at + width, lengths)


@compiled
def _add_pieces(
    outer: Arrays, inner: Arrays, table: _Table, sums: np.ndarray, buffer: np.ndarray
) -> None:
    """The pieces' own sums are made a bufferful at a time, and added where they occur."""
    starts, pieces, values = outer
    n_pieces, stride = len(inner[0]) - 1, sums.shape[1]
    for first in range(0, n_pieces, len(buffer)):
        last = min(first + len(buffer), n_pieces)
        _add_terms(inner, table, buffer, first, last)
        for row in range(len(sums)):
            for entry in range(starts[row], starts[row + 1]):
                coming = pieces[np.minimum(np.int64(entry) + _AHEAD // 2, len(pieces) - 1)] - first
                for lane in range(0, stride if 0 <= coming < len(buffer) else 0, LANES):
                    prefetch(buffer, coming * stride + lane)
                if first <= pieces[entry] < last:
                    at, source = row * stride, (pieces[entry] - first) * stride
                    value = splat(values[entry])
                    for lane in range(0, stride - LANES, LANES):
                        added = load(buffer, source + lane) * value
                        store(sums, at + lane, load(sums, at + lane) + added)
                    lane = stride - LANES
                    added = load(buffer, source + lane) * value * value
                    store(sums, at + lane, load(sums, at + lane) + added)
