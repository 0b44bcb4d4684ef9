"""Fit a scheme to term statistics, and apply it to counts."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.errors import TwcatError
from twcat.base.sparse import repeat_per_entry, with_values
from twcat.weighting.local import compute_local_factors
from twcat.weighting.schemes import Factors, Scheme
from twcat.weighting.statistics import TermStatistics

POOLINGS = ("max", "sum", "mean")


@dataclass(frozen=True, eq=False)
class TermWeights:
    """A fitted weighting scheme: the numbers needed to weight new documents, without any code."""

    local: str
    """This names the formula in `local.py` that is applied to a term's count in one document."""
    mean_length: float
    """This is the mean number of term occurrences in a training document."""
    factors: Factors
    """These term factors have one row for all categories, or one row for each category."""

    def local_factors(self, counts: csr_matrix) -> csr_matrix:
        """Return `counts` with each count tf scaled by this scheme's formula, such as 1 + ln tf."""
        return compute_local_factors(counts, self.local, self.mean_length)

    def apply(self, counts: csr_matrix, norm: str | None = "l2") -> csr_matrix:
        """Return the documents × terms `counts` weighted, such as by tf.idf, and normalised.

        Each count is scaled, such as to 1 + ln tf, and multiplied by its term's fitted factor.
        `norm` is `l1`, `l2` or None. This works only if there is one factor per term, and not one
        per category and term.
        """
        return apply_term_factors(self.local_factors(counts), self.factors[0], norm)


def fit_global_weights(scheme: Scheme, statistics: TermStatistics, pooling: str) -> TermWeights:
    """Compute one multiplier per term, such as its idf, by the weighting scheme `scheme`.

    `statistics` holds the training counts of each term in each category. If the scheme gives a
    value per category and term, `pooling` combines them by `max`, `sum` or `mean`. Sums and means
    add absolute values, so that evidence for and against a category does not cancel.
    """
    factors = compute_scheme_factors(scheme, statistics)
    if len(factors) > 1:
        if pooling == "max":
            factors = factors.max(axis=0, keepdims=True)
        else:
            shares = statistics.sizes / statistics.n_documents if pooling == "mean" else 1
            factors = (np.abs(factors) * shares).sum(axis=0, keepdims=True)
    return _build_weights(scheme, statistics, factors)


def fit_local_weights(scheme: Scheme, statistics: TermStatistics, vocabulary: str) -> TermWeights:
    """Compute a weighting scheme's term multipliers separately for each category against the rest.

    `statistics` holds the training counts of each term in each category. If `vocabulary` is
    `positive`, a term that does not occur in a category gets 0 there. With `full`, it keeps its
    multiplier, and a scheme that is the same for all categories, such as idf, keeps a single row.
    """
    factors = compute_scheme_factors(scheme, statistics)
    if vocabulary == "positive":
        factors = np.where(statistics.a > 0, factors, 0.0)
    return _build_weights(scheme, statistics, factors)


def compute_scheme_factors(scheme: Scheme, statistics: TermStatistics) -> Factors:
    """Return the multiplier, such as idf, that a weighting scheme's function gives each term.

    `statistics` holds the training counts of each term in each category. The result has a column
    per term, and either one row or a row per category. Raise `TwcatError` if the function fails, or
    returns a wrong shape or non-finite values.
    """
    try:
        with np.errstate(all="ignore"):
            factors = np.array(scheme.function(statistics), dtype=float, ndmin=2, order="C")
    except MemoryError:
        raise
    except Exception as error:
        raise TwcatError(
            f"the scheme {scheme.name} failed: {type(error).__name__}: {error}. A scheme takes a "
            "twcat.TermStatistics and returns an array with one number per term, or per category "
            "and term."
        ) from error
    n_categories, n_terms = statistics.a.shape
    if factors.shape not in ((1, n_terms), (n_categories, n_terms)):
        raise TwcatError(
            f"the scheme {scheme.name} returned the shape {factors.shape}. Return one factor per "
            f"term, with the shape ({n_terms},), or one per category and term, with the shape "
            f"({n_categories}, {n_terms})."
        )
    if not np.isfinite(factors).all():
        raise TwcatError(
            f"the scheme {scheme.name} returned infinite or undefined factors. Guard its divisions "
            "and logarithms, for instance with np.maximum(1, denominator)."
        )
    return factors


def apply_term_factors(local: csr_matrix, factors: Factors, norm: str | None = "l2") -> csr_matrix:
    """Return a documents × terms matrix with each column times its factor, and rows normalised.

    `local` holds scaled counts, such as 1 + ln tf, and `factors` one value per term. `norm` is
    `l1`, `l2` or None for no normalising. A row of zeros stays zero.
    """
    weighted = with_values(local, local.data * factors[local.indices]).copy()
    weighted.eliminate_zeros()
    if norm:
        power = {"l1": 1, "l2": 2}[norm]
        sums = with_values(weighted, np.abs(weighted.data) ** power) @ np.ones(local.shape[1])
        weighted.data *= repeat_per_entry(weighted, reciprocal_or_zero(sums ** (1 / power)))
    return weighted


def compute_inverse_lengths(squared_local: csr_matrix, factors: Factors) -> np.ndarray:
    """Return 1 / Euclidean length of each weighted document, without building the weighted matrix.

    `squared_local` holds the squares of the scaled counts, and `factors` the multiplier of each
    term. If `factors` has several rows, the result has a column for each. An empty document gets 0.
    """
    return reciprocal_or_zero(np.sqrt(squared_local @ np.square(factors).T))


def reciprocal_or_zero(lengths: np.ndarray) -> np.ndarray:
    """Return 1 / length for each positive length, and 0 for any other."""
    return 1 / np.where(lengths > 0, lengths, np.inf)


def _build_weights(scheme: Scheme, statistics: TermStatistics, factors: Factors) -> TermWeights:
    """Bundle each term's fitted multiplier (`factors`) with the rest that weighting needs.

    That is the formula of `scheme` for scaling counts, such as 1 + ln tf, and the mean length of a
    training document, taken from `statistics`.
    """
    return TermWeights(scheme.local, statistics.mean_length or 1.0, factors)
