"""Helpers for SciPy's CSR matrices. An entry is a stored value of such a matrix."""

from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix

_BLOCK_ENTRIES = 250_000
_INT32 = np.dtype(np.int32)
_EMPTY_MATRIX_ATTRIBUTES = vars(csr_matrix(([], [], [0]), shape=(0, 1)))


def unchecked_csr(
    values: np.ndarray, columns: np.ndarray, row_starts: np.ndarray, n_columns: int
) -> csr_matrix:
    """Build a CSR matrix from its `data`, `indices` and `indptr`, without validating them.

    SciPy's validation would take as long as classifying one text.
    """
    shape = (len(row_starts) - 1, int(n_columns))
    if not (columns.dtype == row_starts.dtype == _INT32):
        return csr_matrix((values, columns, row_starts), shape=shape)
    matrix = csr_matrix.__new__(csr_matrix)
    matrix.__dict__ = {
        **_EMPTY_MATRIX_ATTRIBUTES,
        "data": values,
        "indices": columns,
        "indptr": row_starts,
        "_shape": shape,
    }
    return matrix


def with_values(matrix: csr_matrix, values: np.ndarray) -> csr_matrix:
    """Return a matrix that shares the index arrays of `matrix` and holds `values` instead."""
    return unchecked_csr(values, matrix.indices, matrix.indptr, matrix.shape[1])


def repeat_per_entry(matrix: csr_matrix, row_values: np.ndarray) -> np.ndarray:
    """Return an array like `matrix.data` that holds `row_values[i]` for each entry of row i."""
    return np.repeat(np.asarray(row_values).ravel(), np.diff(matrix.indptr))


def row_blocks(matrix: csr_matrix) -> list[slice]:
    """Split the rows into consecutive slices, each with about 250,000 stored values.

    Working on one slice at a time keeps temporary arrays small.
    """
    first_entries = np.arange(0, matrix.nnz or 1, _BLOCK_ENTRIES)
    first_rows = np.unique(np.searchsorted(matrix.indptr, first_entries)).tolist()
    return [slice(start, stop) for start, stop in pairwise([*first_rows, matrix.shape[0]])]


def column_sums(matrix: csr_matrix) -> np.ndarray:
    """Return the sum of each column, in double precision."""
    return np.bincount(matrix.indices, weights=matrix.data, minlength=matrix.shape[1])


def row_sums(matrix: csr_matrix, entry_values: np.ndarray) -> np.ndarray:
    """Return each row's sum of `entry_values`, an array that lines up with `matrix.data`."""
    filled_rows = np.flatnonzero(np.diff(matrix.indptr))
    sums = np.zeros(matrix.shape[0], dtype=entry_values.dtype)
    sums[filled_rows] = np.add.reduceat(entry_values, matrix.indptr[filled_rows])
    return sums
