"""Weight term counts into normalised document vectors, keeping factored counts factored."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.sparse import repeat_per_entry, row_blocks, row_sums, unchecked_csr, with_values
from twcat.runtime.threads import parallel_map
from twcat.text.term_counts import TermCounts
from twcat.weighting.weights import TermWeights, reciprocal_or_zero


class WeightedVectors(NamedTuple):
    """A weighted documents × terms matrix, possibly stored as the product `outer @ inner`.

    For character n-grams, `outer` is documents × pieces (runs of characters between blanks) and
    `inner` is pieces × terms. Otherwise `inner` is None and `outer` is the matrix itself.
    """

    outer: csr_matrix
    inner: csr_matrix | None = None

    @property
    def n_terms(self) -> int:
        """Return the number of terms, which is the number of dimensions of a document's vector."""
        return (self.outer if self.inner is None else self.inner).shape[1]

    def to_matrix(self) -> csr_matrix:
        """Return the vectors as one documents × terms matrix, even if stored as a product."""
        return self.outer if self.inner is None else self.outer @ self.inner

    def sum_by_category(self, membership: csr_matrix) -> csr_matrix:
        """Return the sum of each category's document vectors, as categories × terms.

        `membership` is a documents × categories indicator matrix.
        """
        by_category = membership.T.tocsr().astype(self.outer.dtype) @ self.outer
        return WeightedVectors(by_category, self.inner).to_matrix()


def weight_counts(term_counts: TermCounts, weights: TermWeights) -> WeightedVectors:
    """Apply term weights, such as tf.idf, to counts, and return document vectors of length 1.

    Character n-grams are handled per whitespace-separated string: the scaling of counts, such as
    1 + ln tf, applies to each string's count, and a document's squared length is the sum of those
    of its strings, as if they shared no n-gram. That classifies as accurately, and the n-grams of
    different strings never have to be merged.
    """
    counts = term_counts.counts
    piece_terms = term_counts.piece_terms
    factors = weights.factors[0]
    if piece_terms is not None:
        ngram_weights = piece_terms.data * factors.take(piece_terms.indices)
        piece_squared_lengths = row_sums(piece_terms, np.square(ngram_weights))
    values = np.empty(counts.nnz, np.result_type(counts.dtype, factors.dtype))

    def weight_block(rows: slice) -> None:
        """Weight the documents `rows`, scale each to length 1, and write the result to `values`."""
        starts = counts.indptr[rows.start : rows.stop + 1]
        entries = slice(starts[0], starts[-1])
        columns = counts.indices[entries]
        local = weights.local_factors(
            unchecked_csr(counts.data[entries], columns, starts - starts[0], counts.shape[1])
        )
        if piece_terms is None:
            unscaled = local.data * factors.take(columns)
            squares = np.square(unscaled)
        else:
            unscaled = local.data
            squares = np.square(unscaled) * piece_squared_lengths.take(columns)
        scales = repeat_per_entry(local, reciprocal_or_zero(np.sqrt(row_sums(local, squares))))
        np.multiply(unscaled, scales, out=values[entries])

    parallel_map(weight_block, row_blocks(counts))
    inner = None
    if piece_terms is not None:
        inner = _replace_values_dropping_zeros(piece_terms, ngram_weights)
    return WeightedVectors(_replace_values_dropping_zeros(counts, values), inner)


def _replace_values_dropping_zeros(matrix: csr_matrix, values: np.ndarray) -> csr_matrix:
    """Return a matrix with the layout of `matrix` and the given values, without the zeros.

    The result takes ownership of `values`, which is shrunk in place.
    """
    if values.all():
        return with_values(matrix, values)
    columns = np.empty(np.count_nonzero(values), matrix.indices.dtype)
    starts = np.zeros_like(matrix.indptr)
    end = 0
    for rows in row_blocks(matrix):
        old_starts = matrix.indptr[rows.start : rows.stop + 1]
        kept = np.flatnonzero(values[old_starts[0] : old_starts[-1]]) + old_starts[0]
        starts[rows.start : rows.stop + 1] = end + np.searchsorted(kept, old_starts)
        target = slice(end, end + len(kept))
        values[target] = values[kept]
        columns[target] = matrix.indices[kept]
        end += len(kept)
    values.resize(end, refcheck=False)
    return unchecked_csr(values, columns, starts, matrix.shape[1])
