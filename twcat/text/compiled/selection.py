"""Select rows and columns of a sparse matrix with one copy, where SciPy would make two."""

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.sparse import unchecked_csr
from twcat.runtime.jit import CsrArrays, compiled, csr_arrays, prefetch

_PREFETCH_DISTANCE = 32


def select_submatrix(counts: csr_matrix, rows: np.ndarray, columns: np.ndarray) -> csr_matrix:
    """Return `counts[rows][:, columns]`, copying the entries only once. No column may repeat."""
    new_columns = np.full(counts.shape[1], -1, np.int32)
    new_columns[columns] = np.arange(len(columns))
    capacity = 1 + np.diff(counts.indptr)[rows].sum(dtype=np.int64)
    # These are allocated outside the compiled loop, because NumPy asks the system for large pages.
    values = np.empty(capacity, counts.dtype)
    kept_columns = np.empty(capacity, np.int32)
    ends = _copy_entries(
        csr_arrays(counts), rows.astype(np.int64), new_columns, values, kept_columns
    )
    return unchecked_csr(values[: ends[-1]], kept_columns[: ends[-1]], ends, len(columns))


@compiled
def _copy_entries(
    counts: CsrArrays,
    rows: np.ndarray,
    new_columns: np.ndarray,
    kept_values: np.ndarray,
    kept_columns: np.ndarray,
) -> np.ndarray:
    """Copy some rows and columns of a CSR matrix, and return the row starts of the copy.

    The copy's values and column indices are written to `kept_values` and `kept_columns`.
    `new_columns` maps each old column to its new one, or to -1 if its entries are to be dropped.
    """
    starts, columns, values = counts
    ends = np.zeros(len(rows) + 1, np.int32)
    end = np.uint64(0)
    last_entry = np.uint64(max(1, len(columns)) - 1)
    for index, row in enumerate(rows):
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            prefetch(new_columns, columns[min(entry + np.uint64(_PREFETCH_DISTANCE), last_entry)])
            column = new_columns[columns[entry]]
            kept_values[end] = values[entry]
            kept_columns[end] = column
            end += np.uint64(column >= 0)
        ends[index + 1] = end
    return ends
