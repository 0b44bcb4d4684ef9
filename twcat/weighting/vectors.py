"""Weighted documents, which stay factored where their counts are."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.sparse import repeat_per_entry, row_blocks, row_sums, unchecked_csr, with_values
from twcat.runtime.threads import parallel_map
from twcat.text.term_counts import TermCounts
from twcat.weighting.weights import TermWeights, reciprocal


class WeightedVectors(NamedTuple):
    """The documents × terms matrix `outer @ inner`, or `outer` itself."""

    outer: csr_matrix
    inner: csr_matrix | None = None

    @property
    def n_terms(self) -> int:
        return (self.outer if self.inner is None else self.inner).shape[1]

    def to_matrix(self) -> csr_matrix:
        return self.outer if self.inner is None else self.outer @ self.inner

    def sums(self, membership: csr_matrix) -> csr_matrix:
        """Categories × terms."""
        by_category = membership.T.tocsr().astype(self.outer.dtype) @ self.outer
        return WeightedVectors(by_category, self.inner).to_matrix()


def weight_counts(bags: TermCounts, weights: TermWeights) -> WeightedVectors:
    """For character n-grams, the local factor and the length are those of the pieces.

    A document's squared length is then the sum of its pieces', as if they shared no n-gram. That
    is as accurate, and a piece's n-grams need never be merged with those of its neighbours.
    """
    counts, parts, factors = bags.counts, bags.piece_terms, weights.factors[0]
    if parts is not None:
        of_parts = parts.data * factors.take(parts.indices)
        of_pieces = row_sums(parts, np.square(of_parts))
    values = np.empty(counts.nnz, np.result_type(counts.dtype, factors.dtype))

    def weigh(rows: slice) -> None:
        starts = counts.indptr[rows.start : rows.stop + 1]
        entries = slice(starts[0], starts[-1])
        columns = counts.indices[entries]
        local = weights.local_factors(
            unchecked_csr(counts.data[entries], columns, starts - starts[0], counts.shape[1])
        )
        own = local.data * factors.take(columns) if parts is None else local.data
        squares = np.square(own) if parts is None else np.square(own) * of_pieces.take(columns)
        scales = repeat_per_entry(local, reciprocal(np.sqrt(row_sums(local, squares))))
        np.multiply(own, scales, out=values[entries])

    parallel_map(weigh, row_blocks(counts))
    inner = None if parts is None else _without_zeros(parts, of_parts)
    return WeightedVectors(_without_zeros(counts, values), inner)


def _without_zeros(matrix: csr_matrix, values: np.ndarray) -> csr_matrix:
    """It takes `values` over, and shrinks them in place."""
    if values.all():
        return with_values(matrix, values)
    columns = np.empty(np.count_nonzero(values), matrix.indices.dtype)
    starts, end = np.zeros_like(matrix.indptr), 0
    for rows in row_blocks(matrix):
        own = matrix.indptr[rows.start : rows.stop + 1]
        kept = np.flatnonzero(values[own[0] : own[-1]]) + own[0]
        starts[rows.start : rows.stop + 1] = end + np.searchsorted(kept, own)
        places, end = slice(end, end + len(kept)), end + len(kept)
        values[places], columns[places] = values[kept], matrix.indices[kept]
    values.resize(end, refcheck=False)
    return unchecked_csr(values, columns, starts, matrix.shape[1])
