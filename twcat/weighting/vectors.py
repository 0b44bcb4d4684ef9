"""Weighted documents, which stay factored where their counts are."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from twcat.text.bags import Bags, row_sums
from twcat.weighting.local import per_entry, with_values
from twcat.weighting.weights import Weights, reciprocal


class Vectors(NamedTuple):
    """The documents × terms matrix `outer @ inner`, or `outer` itself."""

    outer: csr_matrix
    inner: csr_matrix | None = None

    @property
    def n_terms(self) -> int:
        return (self.outer if self.inner is None else self.inner).shape[1]

    def expanded(self) -> csr_matrix:
        return self.outer if self.inner is None else self.outer @ self.inner

    def sums(self, membership: csr_matrix) -> csr_matrix:
        """Categories × terms."""
        by_category = membership.T.tocsr().astype(self.outer.dtype) @ self.outer
        return Vectors(by_category, self.inner).expanded()


def weighted(bags: Bags, weights: Weights) -> Vectors:
    """For character n-grams, the local factor and the length are those of the pieces.

    A document's squared length is then the sum of its pieces', as if they shared no n-gram. That
    is as accurate, and a piece's n-grams need never be merged with those of its neighbours.
    """
    local, factors = weights.local_factors(bags.counts), weights.factors[0]
    if bags.piece_terms is None:
        values = local.data * factors[local.indices]
        return Vectors(_normalised(local, values, row_sums(local, np.square(values))))
    values = bags.piece_terms.data * factors[bags.piece_terms.indices]
    of_pieces = row_sums(bags.piece_terms, np.square(values))
    squares = row_sums(local, np.square(local.data) * of_pieces[local.indices])
    return Vectors(
        _normalised(local, local.data, squares), _without_zeros(bags.piece_terms, values)
    )


def _normalised(matrix: csr_matrix, values: np.ndarray, squares: np.ndarray) -> csr_matrix:
    return _without_zeros(matrix, values * per_entry(matrix, reciprocal(np.sqrt(squares))))


def _without_zeros(matrix: csr_matrix, values: np.ndarray) -> csr_matrix:
    if values.all():
        return with_values(matrix, values)
    own = csr_matrix((values, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
    own.eliminate_zeros()
    return own
