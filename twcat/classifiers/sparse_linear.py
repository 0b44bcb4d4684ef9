"""Linear classifiers that hold only the coefficients that matter."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.sparse import row_sums, unchecked_csr, with_values
from twcat.classifiers.fitted import Decisions, highest
from twcat.weighting.vectors import WeightedVectors
from twcat.weighting.weights import reciprocal_or_zero


class PackedCoefficients(NamedTuple):
    """A CSR matrix of terms × categories in the narrow types of a model's file."""

    starts: np.ndarray
    categories: np.ndarray
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class SparseLinearModel:
    coefficients: csr_matrix
    """Terms × categories."""
    biases: np.ndarray
    base: np.ndarray
    """For each category, what every term has beside its stored coefficient."""

    def decide(self, vectors: csr_matrix) -> Decisions:
        return highest(self.scores(WeightedVectors(vectors)))

    def scores(self, vectors: WeightedVectors) -> np.ndarray:
        first = vectors.outer if vectors.inner is None else vectors.inner
        # In the coefficients' type, or scipy would convert all of those for each product.
        stored = with_values(first, first.data.astype(self.coefficients.dtype)) @ self.coefficients
        masses = row_sums(first, first.data)
        if vectors.inner is not None:
            stored, masses = vectors.outer @ stored, vectors.outer @ masses
        return stored.toarray() + np.outer(masses, self.base) + self.biases

    def weighted_scores(
        self, local: csr_matrix, parts: csr_matrix | None, factors: np.ndarray
    ) -> np.ndarray:
        """For the local factors of terms, or of pieces with these `parts`; all in float32.

        It gives what `weighted` and `scores` would, but to the bit as `PlaneTable` does.
        """
        counts = local if parts is None else parts
        terms, columns = np.unique(counts.indices, return_inverse=True)
        values = counts.data.astype(float) * factors[counts.indices]
        amounts = unchecked_csr(values, columns.astype(np.int32), counts.indptr, len(terms))
        stored = amounts @ self.rows(terms)
        masses, squares = row_sums(amounts, values), row_sums(amounts, np.square(values))
        if parts is not None:
            outer = with_values(local, local.data.astype(float))
            stored = outer @ with_values(stored, _as_float32(stored.data))
            masses = outer @ _as_float32(masses)
            squares = with_values(outer, np.square(outer.data)) @ _as_float32(squares)
        sums = stored.toarray() + np.outer(masses, self.base)
        return (sums * reciprocal_or_zero(np.sqrt(squares))[:, None] + self.biases).astype(
            np.float32
        )

    def rows(self, terms: np.ndarray) -> csr_matrix:
        """The coefficients of some terms, in float64."""
        starts, categories, values = self.packed
        sizes = starts[terms + 1] - starts[terms]
        ends = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)
        entries = np.arange(ends[-1]) + np.repeat(starts[terms] - ends[:-1], sizes)
        columns = categories[entries].astype(np.int32)
        return unchecked_csr(values[entries].astype(float), columns, ends, len(self.biases))

    @cached_property
    def packed(self) -> PackedCoefficients:
        """The coefficients of a model's member, which are in half precision."""
        own, narrow = self.coefficients, np.min_scalar_type(len(self.biases))
        return PackedCoefficients(own.indptr, own.indices.astype(narrow), as_float16(own.data))

    def without_weaker_than(self, least: float) -> "SparseLinearModel":
        coefficients = self.coefficients.copy()
        coefficients.data[np.abs(coefficients.data) < least] = 0
        coefficients.eliminate_zeros()
        return replace(self, coefficients=coefficients)

    def strongest(self, most: int) -> "SparseLinearModel":
        bound = bound_for(self.coefficients.data, most)
        return self.without_weaker_than(np.nextafter(bound, np.inf)) if bound else self


def bound_for(coefficients: np.ndarray, most: int) -> Any:
    """The least size that at most so many of them exceed."""
    if len(coefficients) <= most:
        return coefficients.dtype.type(0)
    sizes = np.abs(coefficients)
    sizes.partition(-most - 1)
    return sizes[-most - 1]


class PackedLinearModel(SparseLinearModel):
    """They take under half the memory. Predicting and explaining never unpack them."""

    def __init__(self, packed: PackedCoefficients, biases: np.ndarray, base: np.ndarray) -> None:
        vars(self).update(packed=packed, biases=biases, base=base)

    @cached_property
    def coefficients(self) -> csr_matrix:  # type: ignore[override]
        starts, categories, values = self.packed
        parts = values.astype(np.float32), categories.astype(np.int32), starts
        return csr_matrix(parts, shape=(len(starts) - 1, len(self.biases)))


def as_float16(values: np.ndarray) -> np.ndarray:
    largest = np.finfo(np.float16).max
    return values.clip(-largest, largest).astype(np.float16)


def _as_float32(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32).astype(float)
