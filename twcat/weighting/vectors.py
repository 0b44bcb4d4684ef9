"""Weighted documents, which stay factored where their counts are."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from twcat.text.bags import Bags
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
    if bags.parts is None:
        return Vectors(weights.apply(bags.counts))
    local = weights.local_factors(bags.counts)
    inner = with_values(bags.parts, bags.parts.data * weights.factors[0, bags.parts.indices]).copy()
    inner.eliminate_zeros()
    of_pieces = with_values(inner, np.square(inner.data)) @ np.ones(inner.shape[1], inner.dtype)
    lengths = np.sqrt(with_values(local, np.square(local.data)) @ of_pieces)
    return Vectors(with_values(local, local.data * per_entry(local, reciprocal(lengths))), inner)
