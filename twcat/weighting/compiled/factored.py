"""What needs the product `outer @ inner` row by row. Plain version: build that product."""

import numpy as np

from twcat.runtime.jit import CsrArrays, compiled, prefetch


@compiled
def squared_lengths(outer: CsrArrays, inner: CsrArrays, n_terms: int) -> np.ndarray:
    starts, pieces, amounts = outer
    term_starts, terms, values = inner
    lengths = np.zeros(len(starts) - 1, np.float32)
    latest = np.zeros((n_terms, 2), np.int32)  # a term's latest row from 1, and its sum there
    sums, last = latest.view(np.float32), np.uint64(max(1, len(pieces)) - 1)
    for row in range(len(lengths)):
        total = np.float32(0)
        for entry in range(starts[row], starts[row + 1]):
            coming = term_starts[pieces[min(np.uint64(entry) + np.uint64(3), last)]]
            prefetch(terms, coming)
            prefetch(values, coming)
            for part in range(term_starts[pieces[entry]], term_starts[pieces[entry] + 1]):
                term, added = terms[part], amounts[entry] * values[part]
                before = sums[term, 1] * np.float32(latest[term, 0] > row)
                total += added * (before + before + added)
                sums[term, 1], latest[term, 0] = before + added, row + 1
        lengths[row] = total
    return lengths
