"""Some rows and columns of counts, in one copy. Plain version: `counts[rows][:, columns]`."""

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.sparse import unchecked_csr
from twcat.runtime.jit import CsrArrays, compiled, csr_arrays, prefetch

_AHEAD = 32


def selected(counts: csr_matrix, rows: np.ndarray, columns: np.ndarray) -> csr_matrix:
    """No column may come twice."""
    new_columns = np.full(counts.shape[1], -1, np.int32)
    new_columns[columns] = np.arange(len(columns))
    room = 1 + np.diff(counts.indptr)[rows].sum(dtype=np.int64)
    # Not in the loop, since numpy asks the system for large pages.
    values, kept = np.empty(room, counts.dtype), np.empty(room, np.int32)
    ends = _select(csr_arrays(counts), rows.astype(np.int64), new_columns, values, kept)
    return unchecked_csr(values[: ends[-1]], kept[: ends[-1]], ends, len(columns))


@compiled
def _select(
    counts: CsrArrays,
    rows: np.ndarray,
    new_columns: np.ndarray,
    kept_values: np.ndarray,
    kept_columns: np.ndarray,
) -> np.ndarray:
    starts, columns, values = counts
    ends, end = np.zeros(len(rows) + 1, np.int32), np.uint64(0)
    last = np.uint64(max(1, len(columns)) - 1)
    for at, row in enumerate(rows):
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            prefetch(new_columns, columns[min(entry + np.uint64(_AHEAD), last)])
            column = new_columns[columns[entry]]
            kept_values[end], kept_columns[end] = values[entry], column
            end += np.uint64(column >= 0)
        ends[at + 1] = end
    return ends
