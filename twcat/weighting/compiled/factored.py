"""Compute the row lengths of a product of two sparse matrices, without building the product."""

import numpy as np

from twcat.runtime.jit import CsrArrays, compiled, prefetch


@compiled
def compute_squared_lengths(outer: CsrArrays, inner: CsrArrays, n_terms: int) -> np.ndarray:
    """Return the squared Euclidean length of each row of `outer @ inner`, in float32.

    `outer` is documents × their space-separated strings, and `inner` is those strings × their
    `n_terms` character n-grams. The product itself is never built.
    """
    starts, pieces, amounts = outer
    term_starts, terms, values = inner
    lengths = np.zeros(len(starts) - 1, np.float32)
    # For each term, this holds the latest row that had it (from 1), and its running sum there.
    latest = np.zeros((n_terms, 2), np.int32)
    sums = latest.view(np.float32)
    last_entry = np.uint64(max(1, len(pieces)) - 1)
    for row in range(len(lengths)):
        total = np.float32(0)
        for entry in range(starts[row], starts[row + 1]):
            upcoming = term_starts[pieces[min(np.uint64(entry) + np.uint64(3), last_entry)]]
            prefetch(terms, upcoming)
            prefetch(values, upcoming)
            for inner_entry in range(term_starts[pieces[entry]], term_starts[pieces[entry] + 1]):
                term = terms[inner_entry]
                added = amounts[entry] * values[inner_entry]
                before = sums[term, 1] * np.float32(latest[term, 0] > row)
                total += added * (before + before + added)
                sums[term, 1] = before + added
                latest[term, 0] = row + 1
        lengths[row] = total
    return lengths
