"""Hold term statistics sparsely, storing only the pairs of a category and a term that occur.

The built-in schemes run on these statistics unchanged, on small dense excerpts of the full table.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.sparse import csc_matrix, csr_matrix

from twcat.base.sparse import column_sums, with_values
from twcat.runtime.threads import parallel_map
from twcat.text.term_counts import TermCounts
from twcat.weighting.scheme_names import is_custom_scheme
from twcat.weighting.schemes import Scheme
from twcat.weighting.statistics import TermStatistics
from twcat.weighting.weights import (
    POOLINGS,
    TermWeights,
    compute_scheme_factors,
    fit_global_weights,
    fit_local_weights,
)

_CELLS_PER_BLOCK = 200_000


@dataclass(frozen=True, eq=False)
class SparseStatistics:
    """The tables of `TermStatistics` as sparse categories × terms matrices.

    `a` and `occurrences` have their entries in the same places, and no empty row.
    """

    a: csc_matrix
    occurrences: csc_matrix
    sizes: np.ndarray
    df: np.ndarray
    totals: np.ndarray
    """This holds each term's occurrences, counting a document once however many labels it has."""
    n_documents: int

    @property
    def mean_length(self) -> float:
        """Return the mean number of term occurrences in a document."""
        return float(self.totals.sum()) / self.n_documents

    def select_terms(self, columns: np.ndarray) -> "SparseStatistics":
        """Return the statistics of only the terms in `columns`."""
        if np.array_equal(columns, np.arange(len(self.df))):
            return self
        tables = (self.a[:, columns], self.occurrences[:, columns])
        return SparseStatistics(
            *tables, self.sizes, self.df[columns], self.totals[columns], self.n_documents
        )

    def to_dense(self) -> TermStatistics:
        """Return the same categories × terms counts as NumPy arrays instead of sparse matrices."""
        a = self.a.astype(float).toarray(order="C")
        occurrences = self.occurrences.astype(float).toarray(order="C")
        return TermStatistics(
            a, occurrences, self.sizes[:, None], self.df, self.n_documents, self.totals
        )

    def iter_dense_blocks(self) -> Iterator[TermStatistics]:
        """Yield the categories × terms counts as dense arrays, a block of terms at a time.

        The blocks are consecutive, and small enough to need little memory.
        """
        n_categories, n_terms = self.a.shape
        n_blocks = max(1, min(n_terms, -(-n_categories * n_terms // _CELLS_PER_BLOCK)))
        for columns in np.array_split(np.arange(n_terms), n_blocks):
            a = self.a[:, columns].astype(float)
            occurrences = self.occurrences[:, columns].astype(float)
            yield _StatisticsExcerpt(
                a.toarray(order="C"),
                occurrences.toarray(order="C"),
                self.sizes[:, None],
                self.df[columns],
                self.n_documents,
                all_lengths=self._lengths[:, None],
                all_categories=n_categories,
            )

    def fit_weights(self, scheme: Scheme, policy: str) -> TermWeights:
        """Compute a weighting scheme's multiplier, such as idf, for each term, and return them.

        Some schemes give a multiplier per category and term. A `policy` of `max`, `sum` or `mean`
        pools those into one per term. With `full`, each category keeps its own. `positive` does the
        same, but gives 0 to a term in each category that lacks it.
        """
        fit = fit_global_weights if policy in POOLINGS else fit_local_weights
        if is_custom_scheme(scheme.name):  # A user's function may need the complete table.
            factors = fit(scheme, self.to_dense(), policy).factors
        elif policy == "max":
            factors = self.compute_max_factors(scheme)[None]
        else:
            factors = np.hstack(
                [fit(scheme, block, policy).factors for block in self.iter_dense_blocks()]
            )
        return TermWeights(scheme.local, self.mean_length or 1.0, factors)

    def compute_max_factors(self, scheme: Scheme) -> np.ndarray:
        """Return, for each term, the largest weight that `scheme` gives it in any category.

        `scheme` must be a built-in weighting scheme, such as χ², and not a user's function.
        """
        if not scheme.supervised:  # Such a scheme needs no table by category.
            empty = np.empty((0, len(self.df)))
            totals_only = TermStatistics(
                empty, empty, empty[:, :1], self.df, self.n_documents, self.totals
            )
            return compute_scheme_factors(scheme, totals_only)[0]
        factors = np.empty(self.a.shape[1])

        def fill_block(block: tuple[np.ndarray, int]) -> None:
            """Compute some terms' largest factors over the categories, and store them in `factors`.

            `block` holds the terms' columns, and the number of table rows that their statistics
            need.
            """
            columns, height = block
            excerpt = self._build_excerpt(columns, height)
            factors[columns] = compute_scheme_factors(scheme, excerpt).max(axis=0)

        parallel_map(fill_block, self._group_terms_by_height())
        return factors

    def _group_terms_by_height(self) -> Iterator[tuple[np.ndarray, int]]:
        """Group the terms by about how many categories contain them, and yield (columns, height).

        `columns` holds the terms of one block. `height` is the number of rows that a dense table of
        their statistics needs: one for each category with the term, and two more for the largest
        and the smallest category without it. Among the categories that lack a term, every built-in
        scheme has its maximum at one of those two.
        """
        cf = np.diff(self.a.indptr)
        heights = np.minimum(2 + 2 ** np.ceil(np.log2(np.maximum(1, cf))), len(self.sizes))
        for height in np.unique(heights).astype(int):
            terms = np.flatnonzero(heights == height)
            n_blocks = -(-len(terms) * height // _CELLS_PER_BLOCK)
            for columns in np.array_split(terms, n_blocks):
                yield columns, height

    def _build_excerpt(self, columns: np.ndarray, height: int) -> TermStatistics:
        """Return small dense tables of term counts, enough to find some terms' largest weights.

        A weighting scheme gives a term a weight in each category, but few categories can hold the
        maximum. The tables have the terms in `columns`, and `height` rows instead of one per
        category. A term's rows hold the categories that contain it. Unless all categories fit, the
        last row holds the smallest category without the term, and the other spare rows the largest.
        """
        by_size, a, occurrences = self._sorted_by_size
        cf = a.indptr[columns + 1] - a.indptr[columns]
        # `term`, `row` and `rank` describe each stored entry: its column and row in the excerpt,
        # and its category's rank by size.
        term = np.repeat(np.arange(len(columns)), cf)
        row = np.arange(len(term)) - np.repeat(np.cumsum(cf) - cf, cf)
        entries = a.indptr[columns][term] + row
        rank = a.indices[entries]
        ranks = np.empty((height, len(columns)), dtype=np.int32)
        if height == len(by_size):
            ranks[:] = np.arange(height)[:, None]
            row = rank
        else:
            # A term's ranks are sorted, so those before the first gap equal their positions.
            ranks[:] = np.bincount(term, rank == row, len(columns))
            last = len(by_size) - 1
            ranks[-1] = last - np.bincount(term, last - rank == cf[term] - 1 - row, len(columns))
            ranks[row, term] = rank
        tables = np.zeros((2, *ranks.shape))
        tables[:, row, term] = a.data[entries], occurrences.data[entries]
        categories = by_size[ranks]
        return _StatisticsExcerpt(
            tables[0],
            tables[1],
            self.sizes[categories],
            self.df[columns],
            self.n_documents,
            all_lengths=self._lengths[categories],
            all_categories=len(by_size),
        )

    @cached_property
    def _sorted_by_size(self) -> tuple[np.ndarray, csc_matrix, csc_matrix]:
        """Return the categories from largest to smallest, and two tables with rows in that order.

        The tables are categories × terms: the documents that contain each term, and its
        occurrences.
        """
        order = np.argsort(-self.sizes, kind="stable")
        tables = self.a, self.occurrences
        is_in_order = (order == np.arange(len(order))).all()
        if is_in_order and all(table.has_sorted_indices for table in tables):
            return order, *tables
        return order, self.a[order].sorted_indices(), self.occurrences[order].sorted_indices()

    @cached_property
    def _lengths(self) -> np.ndarray:
        """Return each category's total number of term occurrences."""
        return self.occurrences @ np.ones(self.a.shape[1])


@dataclass(frozen=True, eq=False)
class _StatisticsExcerpt(TermStatistics):
    """The dense statistics of some terms, together with the totals of the complete table.

    If a row stands for a different category in each column, `sizes` has the same shape as `a`.
    """

    all_lengths: np.ndarray = field(kw_only=True)
    all_categories: int = field(kw_only=True)

    @property
    def n_categories(self) -> int:
        """Return the number of categories in the data, of which these tables hold only some."""
        return self.all_categories

    @property
    def lengths(self) -> np.ndarray:
        """Return the total number of term occurrences in the category behind each table entry.

        The total covers the whole vocabulary, although these tables hold only some of its terms.
        """
        return self.all_lengths


def compute_sparse_statistics(
    term_counts: TermCounts, membership: csr_matrix, rows: np.ndarray | None = None
) -> SparseStatistics:
    """Tabulate how often each term occurs in each category, and return the sparse tables.

    `membership` is a documents × categories indicator matrix. If `rows` is given, only those
    documents of `term_counts` are used, and `membership` has one row for each. Categories without a
    document are left out.
    """
    category_documents = membership.T.tocsr()
    category_documents = category_documents[np.diff(category_documents.indptr) > 0]
    is_single_label = (np.diff(membership.indptr) == 1).all()
    if term_counts.piece_terms is not None or term_counts.is_large:
        from twcat.weighting.compiled.tallies import count_terms_by_group

        rows = np.arange(membership.shape[0]) if rows is None else rows
        rows_by_category = np.split(
            rows[category_documents.indices], category_documents.indptr[1:-1]
        )
        a, occurrences = count_terms_by_group(rows_by_category, term_counts)
        tables = (a, occurrences) if is_single_label else count_terms_by_group([rows], term_counts)
        df, totals = map(column_sums, tables)
    else:
        counts = term_counts.counts if rows is None else term_counts.counts[rows]
        presence = with_values(counts, np.ones(counts.nnz, np.float32))
        a = category_documents.astype(np.float32) @ presence
        occurrences = category_documents @ counts
        df = column_sums(a if is_single_label else presence)
        totals = column_sums(counts)
    sizes = np.diff(category_documents.indptr).astype(float)
    return SparseStatistics(a.tocsc(), occurrences.tocsc(), sizes, df, totals, membership.shape[0])
