"""The tables of term statistics in one pass, without a copy. Plain version: sparse products."""

import numpy as np
from scipy.sparse import csr_matrix

from twcat.runtime.jit import CsrArrays, compiled, csr_arrays, prefetch
from twcat.runtime.threads import parallel_map
from twcat.text.term_counts import TermCounts

_LATEST, _DOCUMENTS, _OCCURRENCES, _CELLS = 0, 1, 2, 4
_AHEAD = 24


def tallied(groups: list[np.ndarray], bags: TermCounts) -> list[csr_matrix]:
    """Groups × terms: how many of a group's documents hold each term, and how often it occurs."""
    bags = bags.in_float32()
    spare_tables: list[np.ndarray] = []
    outer, inner = (None if m is None else csr_arrays(m) for m in (bags.counts, bags.piece_terms))

    def tally(rows: np.ndarray) -> CsrArrays:
        try:
            table = spare_tables.pop()
        except IndexError:
            table = np.zeros((bags.n_terms, _CELLS), np.int32)
        found = _tally(rows.astype(np.int64), outer, inner, table, table.view(np.float32))
        spare_tables.append(table)
        return found

    terms, *tables = zip(*parallel_map(tally, groups), strict=True)
    layout = np.concatenate(terms), np.cumsum([0, *map(len, terms)])
    shape = len(groups), bags.n_terms
    return [csr_matrix((np.concatenate(own), *layout), shape) for own in tables]


@compiled
def _tally(
    rows: np.ndarray,
    outer: CsrArrays,
    inner: CsrArrays | None,
    table: np.ndarray,
    amounts: np.ndarray,
) -> CsrArrays:
    """The terms that occur, and their two counts. `amounts` views `table`, which is left blank."""
    starts, columns, values = outer
    found, end = np.empty(len(table) + 1, np.int32), np.uint64(0)
    terms = columns if inner is None else inner[1]
    last = np.uint64(max(1, len(terms)) - 1)
    for visit, row in enumerate(rows):
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            if inner is None:
                first, stop = np.uint64(entry), entry + np.uint64(1)
                prefetch(table, _CELLS * terms[min(entry + np.uint64(_AHEAD), last)])
            else:
                piece = np.int64(columns[entry])
                first, stop = np.uint64(inner[0][piece]), np.uint64(inner[0][piece + 1])
                coming = columns[min(entry + np.uint64(2), np.uint64(len(columns) - 1))]
                prefetch(terms, inner[0][coming])
                prefetch(inner[2], inner[0][coming])
            for part in range(first, stop):
                term = terms[part]
                before = table[term, _DOCUMENTS]
                table[term, _DOCUMENTS] = before + (table[term, _LATEST] <= visit)
                table[term, _LATEST] = visit + 1
                times = np.float32(1) if inner is None else inner[2][part]
                amounts[term, _OCCURRENCES] += values[entry] * times
                if not before:
                    found[end] = term
                    end += np.uint64(1)
    documents, occurrences = np.empty(end, np.float32), np.empty(end, np.float32)
    for at in range(end):
        term = np.uint32(found[at])
        documents[at], occurrences[at] = table[term, _DOCUMENTS], amounts[term, _OCCURRENCES]
        table[term] = 0
    return found[:end].copy(), documents, occurrences
