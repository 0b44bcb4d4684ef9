"""Count terms by group of documents in one pass, without the copies that sparse products make."""

import numpy as np
from scipy.sparse import csr_matrix

from twcat.runtime.jit import CsrArrays, compiled, csr_arrays, prefetch
from twcat.runtime.threads import parallel_map
from twcat.text.term_counts import TermCounts

# These are the columns of the scratch table, which has a row for each term.
_LATEST_VISIT = 0
_DOCUMENTS = 1
_OCCURRENCES = 2
_CELLS_PER_TERM = 4
_PREFETCH_DISTANCE = 24


def count_terms_by_group(groups: list[np.ndarray], term_counts: TermCounts) -> list[csr_matrix]:
    """Return two groups × terms matrices: documents with each term, and its occurrences.

    Each group is an array of row numbers in `term_counts`.
    """
    term_counts = term_counts.as_float32()
    spare_tables: list[np.ndarray] = []
    outer = csr_arrays(term_counts.counts)
    inner = None if term_counts.piece_terms is None else csr_arrays(term_counts.piece_terms)

    def count_group(rows: np.ndarray) -> CsrArrays:
        """Return the terms in the documents `rows`, their document counts and their occurrences."""
        try:
            table = spare_tables.pop()
        except IndexError:
            table = np.zeros((term_counts.n_terms, _CELLS_PER_TERM), np.int32)
        group_counts = _count_group(
            rows.astype(np.int64), outer, inner, table, table.view(np.float32)
        )
        spare_tables.append(table)
        return group_counts

    terms, *tables = zip(*parallel_map(count_group, groups), strict=True)
    layout = np.concatenate(terms), np.cumsum([0, *map(len, terms)])
    shape = len(groups), term_counts.n_terms
    return [csr_matrix((np.concatenate(values), *layout), shape) for values in tables]


@compiled
def _count_group(
    rows: np.ndarray,
    outer: CsrArrays,
    inner: CsrArrays | None,
    table: np.ndarray,
    amounts: np.ndarray,
) -> CsrArrays:
    """Tabulate the terms that occur in the documents `rows` of a sparse matrix of counts.

    Return three arrays: those terms, the number of the documents that contain each, and its total
    occurrences. The documents × terms counts are `outer`, or `outer @ inner` if `inner` is given.
    `table` is a scratch array of zeros with a row per term, and is zeroed again on return.
    `amounts` is the same memory viewed as float32.
    """
    starts, columns, values = outer
    seen_terms = np.empty(len(table) + 1, np.int32)
    end = np.uint64(0)
    terms = columns if inner is None else inner[1]
    last_entry = np.uint64(max(1, len(terms)) - 1)
    for visit, row in enumerate(rows):
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            if inner is None:
                first = np.uint64(entry)
                stop = entry + np.uint64(1)
                upcoming_term = terms[min(entry + np.uint64(_PREFETCH_DISTANCE), last_entry)]
                prefetch(table, _CELLS_PER_TERM * upcoming_term)
            else:
                piece = np.int64(columns[entry])
                first = np.uint64(inner[0][piece])
                stop = np.uint64(inner[0][piece + 1])
                upcoming = columns[min(entry + np.uint64(2), np.uint64(len(columns) - 1))]
                prefetch(terms, inner[0][upcoming])
                prefetch(inner[2], inner[0][upcoming])
            for inner_entry in range(first, stop):
                term = terms[inner_entry]
                n_documents = table[term, _DOCUMENTS]
                table[term, _DOCUMENTS] = n_documents + (table[term, _LATEST_VISIT] <= visit)
                table[term, _LATEST_VISIT] = visit + 1
                times = np.float32(1) if inner is None else inner[2][inner_entry]
                amounts[term, _OCCURRENCES] += values[entry] * times
                if not n_documents:
                    seen_terms[end] = term
                    end += np.uint64(1)
    documents = np.empty(end, np.float32)
    occurrences = np.empty(end, np.float32)
    for index in range(end):
        term = np.uint32(seen_terms[index])
        documents[index] = table[term, _DOCUMENTS]
        occurrences[index] = amounts[term, _OCCURRENCES]
        table[term] = 0
    return seen_terms[:end].copy(), documents, occurrences
