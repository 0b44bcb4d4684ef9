"""Term statistics that grow with the pairs of a category and a term that occur.

The built-in schemes run on them unchanged, on narrow excerpts of the dense table.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix

from twcat.base.sparse import column_sums, with_values
from twcat.runtime.threads import parallel_map
from twcat.text.term_counts import TermCounts
from twcat.weighting.scheme_names import is_custom
from twcat.weighting.schemes import Scheme
from twcat.weighting.statistics import TermStatistics
from twcat.weighting.weights import (
    POOLINGS,
    TermWeights,
    global_weights,
    local_weights,
    scheme_factors,
)

_EXCERPT_CELLS = 200_000


@dataclass(frozen=True, eq=False)
class SparseStatistics:
    """As `TermStatistics`. `a` and `occurrences` have the same entries, and no empty row."""

    a: csc_matrix
    occurrences: csc_matrix
    sizes: np.ndarray
    df: np.ndarray
    totals: np.ndarray
    """Each term's occurrences, with a document counted once whatever its number of labels."""
    n_documents: int

    @property
    def mean_length(self) -> float:
        return float(self.totals.sum()) / self.n_documents

    def select_terms(self, columns: np.ndarray) -> "SparseStatistics":
        if np.array_equal(columns, np.arange(len(self.df))):
            return self
        tables = (self.a[:, columns], self.occurrences[:, columns])
        return SparseStatistics(
            *tables, self.sizes, self.df[columns], self.totals[columns], self.n_documents
        )

    def dense(self) -> TermStatistics:
        a, occurrences = (t.astype(float).toarray(order="C") for t in (self.a, self.occurrences))
        return TermStatistics(
            a, occurrences, self.sizes[:, None], self.df, self.n_documents, self.totals
        )

    def blocks(self) -> Iterator[TermStatistics]:
        """The dense table, a few terms at a time."""
        n_categories, n_terms = self.a.shape
        n_blocks = max(1, min(n_terms, -(-n_categories * n_terms // _EXCERPT_CELLS)))
        for columns in np.array_split(np.arange(n_terms), n_blocks):
            a, occurrences = (t[:, columns].astype(float) for t in (self.a, self.occurrences))
            yield _Excerpt(
                a.toarray(order="C"),
                occurrences.toarray(order="C"),
                self.sizes[:, None],
                self.df[columns],
                self.n_documents,
                all_lengths=self._lengths[:, None],
                all_categories=n_categories,
            )

    def weights(self, scheme: Scheme, policy: str) -> TermWeights:
        """`policy` is one of `POOLINGS`, or a vocabulary of the local policy."""
        fit = global_weights if policy in POOLINGS else local_weights
        if is_custom(scheme.name):  # it may look at the whole table
            factors = fit(scheme, self.dense(), policy).factors
        elif policy == "max":
            factors = self.largest_factors(scheme)[None]
        else:
            factors = np.hstack([fit(scheme, block, policy).factors for block in self.blocks()])
        return TermWeights(scheme.local, self.mean_length or 1.0, factors)

    def largest_factors(self, scheme: Scheme) -> np.ndarray:
        """A built-in scheme's factors, pooled by their maximum."""
        if not scheme.supervised:  # it looks at no category
            none = np.empty((0, len(self.df)))
            whole = TermStatistics(none, none, none[:, :1], self.df, self.n_documents, self.totals)
            return scheme_factors(scheme, whole)[0]
        factors = np.empty(self.a.shape[1])

        def fill(block: tuple[np.ndarray, int]) -> None:
            factors[block[0]] = scheme_factors(scheme, self._excerpt(*block)).max(axis=0)

        parallel_map(fill, self._alike_terms())
        return factors

    def _alike_terms(self) -> Iterator[tuple[np.ndarray, int]]:
        """Terms that occur in about as many categories share a table, with that many rows.

        Two more rows stand for the categories without the term: the largest and the smallest.
        Where a = 0, every built-in factor peaks at one of those.
        """
        cf = np.diff(self.a.indptr)
        heights = np.minimum(2 + 2 ** np.ceil(np.log2(np.maximum(1, cf))), len(self.sizes))
        for height in np.unique(heights).astype(int):
            alike = np.flatnonzero(heights == height)
            for columns in np.array_split(alike, -(-len(alike) * height // _EXCERPT_CELLS)):
                yield columns, height

    def _excerpt(self, columns: np.ndarray, height: int) -> TermStatistics:
        by_size, a, occurrences = self._by_size
        cf = a.indptr[columns + 1] - a.indptr[columns]
        term = np.repeat(np.arange(len(columns)), cf)
        row = np.arange(len(term)) - np.repeat(np.cumsum(cf) - cf, cf)
        entries = a.indptr[columns][term] + row
        rank = a.indices[entries]
        ranks = np.empty((height, len(columns)), dtype=np.int32)
        if height == len(by_size):
            ranks[:], row = np.arange(height)[:, None], rank
        else:
            # A term's ranks are sorted, so those before the first gap equal their positions.
            ranks[:] = np.bincount(term, rank == row, len(columns))
            last = len(by_size) - 1
            ranks[-1] = last - np.bincount(term, last - rank == cf[term] - 1 - row, len(columns))
            ranks[row, term] = rank
        tables = np.zeros((2, *ranks.shape))
        tables[:, row, term] = a.data[entries], occurrences.data[entries]
        categories = by_size[ranks]
        return _Excerpt(
            tables[0],
            tables[1],
            self.sizes[categories],
            self.df[columns],
            self.n_documents,
            all_lengths=self._lengths[categories],
            all_categories=len(by_size),
        )

    @cached_property
    def _by_size(self) -> tuple[np.ndarray, csc_matrix, csc_matrix]:
        order = np.argsort(-self.sizes, kind="stable")
        tables = self.a, self.occurrences
        if (order == np.arange(len(order))).all() and all(x.has_sorted_indices for x in tables):
            return order, *tables
        return order, self.a[order].sorted_indices(), self.occurrences[order].sorted_indices()

    @cached_property
    def _lengths(self) -> np.ndarray:
        return self.occurrences @ np.ones(self.a.shape[1])


@dataclass(frozen=True, eq=False)
class _Excerpt(TermStatistics):
    """Some of the terms. Where each has categories of its own, `sizes` is as large as `a`."""

    all_lengths: np.ndarray = field(kw_only=True)
    all_categories: int = field(kw_only=True)

    @property
    def n_categories(self) -> int:
        return self.all_categories

    @property
    def lengths(self) -> np.ndarray:
        return self.all_lengths


def sparse_statistics(
    bags: TermCounts, membership: csr_matrix, rows: np.ndarray | None = None
) -> SparseStatistics:
    """`membership` is documents × categories, of all documents or else of these `rows`.

    Categories without a document are left out.
    """
    groups = membership.T.tocsr()
    groups = groups[np.diff(groups.indptr) > 0]
    has_one_each = (np.diff(membership.indptr) == 1).all()
    if bags.piece_terms is not None or bags.is_large:
        from twcat.weighting.compiled.tallies import tallied

        rows = np.arange(membership.shape[0]) if rows is None else rows
        a, occurrences = tallied(np.split(rows[groups.indices], groups.indptr[1:-1]), bags)
        whole = (a, occurrences) if has_one_each else tallied([rows], bags)
        df, totals = map(column_sums, whole)
    else:
        counts = bags.counts if rows is None else bags.counts[rows]
        presence = with_values(counts, np.ones(counts.nnz, np.float32))
        a, occurrences = groups.astype(np.float32) @ presence, groups @ counts
        df, totals = column_sums(a if has_one_each else presence), column_sums(counts)
    sizes = np.diff(groups.indptr).astype(float)
    return SparseStatistics(a.tocsc(), occurrences.tocsc(), sizes, df, totals, membership.shape[0])
