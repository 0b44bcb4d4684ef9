"""Fit a scheme to term statistics, and apply it to counts."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.errors import TwcatError
from twcat.base.sparse import repeat_per_entry, with_values
from twcat.weighting.local import local_factors
from twcat.weighting.schemes import Factors, Scheme
from twcat.weighting.statistics import TermStatistics

POOLINGS = ("max", "sum", "mean")


@dataclass(frozen=True, eq=False)
class TermWeights:
    """A fitted scheme: all that is needed to weight new documents, and no code."""

    local: str
    mean_length: float
    factors: Factors
    """One row for all categories, or under the local policy one row for each."""

    def local_factors(self, counts: csr_matrix) -> csr_matrix:
        return local_factors(counts, self.local, self.mean_length)

    def apply(self, counts: csr_matrix, norm: str | None = "l2") -> csr_matrix:
        """For weights with one row of factors."""
        return weigh(self.local_factors(counts), self.factors[0], norm)


def global_weights(scheme: Scheme, statistics: TermStatistics, pooling: str) -> TermWeights:
    """One factor per term. Sums and means add magnitudes, lest evidence for and against cancel."""
    factors = scheme_factors(scheme, statistics)
    if len(factors) > 1:
        if pooling == "max":
            factors = factors.max(axis=0, keepdims=True)
        else:
            shares = statistics.sizes / statistics.n_documents if pooling == "mean" else 1
            factors = (np.abs(factors) * shares).sum(axis=0, keepdims=True)
    return _fitted(scheme, statistics, factors)


def local_weights(scheme: Scheme, statistics: TermStatistics, vocabulary: str) -> TermWeights:
    """The local policy: each category against the rest has factors of its own."""
    factors = scheme_factors(scheme, statistics)
    if vocabulary == "positive":
        factors = np.where(statistics.a > 0, factors, 0.0)
    return _fitted(scheme, statistics, factors)


def scheme_factors(scheme: Scheme, statistics: TermStatistics) -> Factors:
    """The scheme's factors, checked, with one row or one per category."""
    try:
        with np.errstate(all="ignore"):
            factors = np.array(scheme.function(statistics), dtype=float, ndmin=2, order="C")
    except MemoryError:
        raise
    except Exception as error:
        raise TwcatError(
            f"the scheme {scheme.name} failed: {type(error).__name__}: {error}. A scheme takes a "
            "twcat.TermStatistics and returns an array of numbers."
        ) from error
    n_categories, n_terms = statistics.a.shape
    if factors.shape not in ((1, n_terms), (n_categories, n_terms)):
        raise TwcatError(
            f"the scheme {scheme.name} returned the shape {factors.shape}. Return one factor per "
            f"term, ({n_terms},), or one per category and term, ({n_categories}, {n_terms})."
        )
    if not np.isfinite(factors).all():
        raise TwcatError(
            f"the scheme {scheme.name} returned infinite or undefined factors. Guard its divisions "
            "and logarithms, for instance with np.maximum(1, s.c)."
        )
    return factors


def weigh(local: csr_matrix, factors: Factors, norm: str | None = "l2") -> csr_matrix:
    """local factor × term factor, normalised per document. An all-zero vector stays zero."""
    weighted = with_values(local, local.data * factors[local.indices]).copy()
    weighted.eliminate_zeros()
    if norm:
        power = {"l1": 1, "l2": 2}[norm]
        sums = with_values(weighted, np.abs(weighted.data) ** power) @ np.ones(local.shape[1])
        weighted.data *= repeat_per_entry(weighted, reciprocal(sums ** (1 / power)))
    return weighted


def inverse_lengths(squared_local: csr_matrix, factors: Factors) -> np.ndarray:
    """What normalises each document under `factors`, without building the weighted matrix."""
    return reciprocal(np.sqrt(squared_local @ np.square(factors).T))


def reciprocal(lengths: np.ndarray) -> np.ndarray:
    return 1 / np.where(lengths > 0, lengths, np.inf)


def _fitted(scheme: Scheme, statistics: TermStatistics, factors: Factors) -> TermWeights:
    return TermWeights(scheme.local, statistics.mean_length or 1.0, factors)
