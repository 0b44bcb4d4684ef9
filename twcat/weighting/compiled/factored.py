"""What needs the product `outer @ inner` row by row. Plain version: build that product."""

import numpy as np

from twcat.jit import Arrays, compiled


@compiled
def document_frequencies(groups: Arrays, outer: Arrays, inner: Arrays, n_terms: int) -> Arrays:
    """For each group of documents, how many of them hold each term, as the parts of a matrix."""
    group_starts, documents, _ = groups
    starts, pieces, _ = outer
    term_starts, terms, _ = inner
    found, counts = np.empty(2 * n_terms, np.int32), np.empty(2 * n_terms, np.float32)
    ends = np.zeros(len(group_starts), np.int64)
    latest, tally = np.full(n_terms, -1, np.int32), np.zeros(n_terms, np.int32)
    end = 0
    for group in range(len(group_starts) - 1):
        if end + n_terms > len(found):
            found, counts = np.concatenate((found, found)), np.concatenate((counts, counts))
        for visit in range(group_starts[group], group_starts[group + 1]):
            document = documents[visit]
            for entry in range(starts[document], starts[document + 1]):
                for part in range(term_starts[pieces[entry]], term_starts[pieces[entry] + 1]):
                    term = terms[part]
                    tally[term] += latest[term] != visit
                    latest[term] = visit
        for term in range(n_terms):
            if tally[term]:
                found[end], counts[end], tally[term] = term, tally[term], 0
                end += 1
        ends[group + 1] = end
    return counts[:end].copy(), found[:end].copy(), ends


@compiled
def squared_lengths(outer: Arrays, inner: Arrays, n_terms: int) -> np.ndarray:
    starts, pieces, amounts = outer
    term_starts, terms, values = inner
    lengths = np.zeros(len(starts) - 1, np.float32)
    latest, sums = np.full(n_terms, -1, np.int32), np.zeros(n_terms, np.float32)
    for row in range(len(lengths)):
        total = np.float32(0)
        for entry in range(starts[row], starts[row + 1]):
            for part in range(term_starts[pieces[entry]], term_starts[pieces[entry] + 1]):
                term, added = terms[part], amounts[entry] * values[part]
                before = sums[term] * np.float32(latest[term] == row)
                total += added * (before + before + added)
                sums[term], latest[term] = before + added, row
        lengths[row] = total
    return lengths
