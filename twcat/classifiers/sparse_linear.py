"""Define linear classifiers that store only their non-zero coefficients."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.sparse import row_sums, unchecked_csr, with_values
from twcat.classifiers.fitted import Decisions, pick_highest
from twcat.weighting.vectors import WeightedVectors
from twcat.weighting.weights import reciprocal_or_zero


class PackedCoefficients(NamedTuple):
    """The arrays of a terms × categories CSR matrix, in the narrow types of a model's file."""

    starts: np.ndarray
    categories: np.ndarray
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class SparseLinearModel:
    """A linear classifier whose coefficients are a sparse matrix plus a constant per category."""

    coefficients: csr_matrix
    """This matrix is terms × categories."""
    biases: np.ndarray
    base: np.ndarray
    """This holds one value per category, which is added to every term's stored coefficient."""

    def decide(self, vectors: csr_matrix) -> Decisions:
        """Return each document's highest-scoring category, and all its linear scores.

        `vectors` holds the weighted documents × terms. The result is the pair (a category index per
        document, documents × categories scores).
        """
        return pick_highest(self.scores(WeightedVectors(vectors)))

    def scores(self, vectors: WeightedVectors) -> np.ndarray:
        """Return the documents × categories scores of weighted vectors."""
        term_matrix = vectors.outer if vectors.inner is None else vectors.inner
        # Use the coefficients' type, or SciPy would convert all coefficients for each product.
        values = term_matrix.data.astype(self.coefficients.dtype)
        dot_products = with_values(term_matrix, values) @ self.coefficients
        weight_sums = row_sums(term_matrix, term_matrix.data)
        if vectors.inner is not None:
            dot_products = vectors.outer @ dot_products
            weight_sums = vectors.outer @ weight_sums
        return dot_products.toarray() + np.outer(weight_sums, self.base) + self.biases

    def weight_and_score(
        self, local: csr_matrix, piece_terms: csr_matrix | None, factors: np.ndarray
    ) -> np.ndarray:
        """Weight documents, scale them to length 1, and return their documents × categories scores.

        `local` holds the scaled counts, such as 1 + ln tf, as documents × terms. For character
        n-grams it is documents × whitespace-separated strings, and `piece_terms` holds the n-gram
        counts of those strings. Each term's count is multiplied by its entry in `factors`.

        All arrays are float32, as is the result. It is rounded so that it equals the result of the
        compiled scoring code bit for bit.
        """
        counts = local if piece_terms is None else piece_terms
        terms, columns = np.unique(counts.indices, return_inverse=True)
        values = counts.data.astype(float) * factors[counts.indices]
        weighted = unchecked_csr(values, columns.astype(np.int32), counts.indptr, len(terms))
        dot_products = weighted @ self.get_coefficients(terms)
        weight_sums = row_sums(weighted, values)
        squared_lengths = row_sums(weighted, np.square(values))
        if piece_terms is not None:
            outer = with_values(local, local.data.astype(float))
            dot_products = outer @ with_values(dot_products, _round_to_float32(dot_products.data))
            weight_sums = outer @ _round_to_float32(weight_sums)
            squared_outer = with_values(outer, np.square(outer.data))
            squared_lengths = squared_outer @ _round_to_float32(squared_lengths)
        sums = dot_products.toarray() + np.outer(weight_sums, self.base)
        scales = reciprocal_or_zero(np.sqrt(squared_lengths))
        return (sums * scales[:, None] + self.biases).astype(np.float32)

    def get_coefficients(self, terms: np.ndarray) -> csr_matrix:
        """Return the float64 coefficients of the given terms, as a terms × categories matrix."""
        starts, categories, values = self.packed
        sizes = starts[terms + 1] - starts[terms]
        ends = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)
        entries = np.arange(ends[-1]) + np.repeat(starts[terms] - ends[:-1], sizes)
        columns = categories[entries].astype(np.int32)
        return unchecked_csr(values[entries].astype(float), columns, ends, len(self.biases))

    @cached_property
    def packed(self) -> PackedCoefficients:
        """Return the coefficients in half precision, as a saved model holds them."""
        matrix = self.coefficients
        categories = matrix.indices.astype(np.min_scalar_type(len(self.biases)))
        return PackedCoefficients(matrix.indptr, categories, as_float16(matrix.data))

    def drop_smaller_than(self, threshold: float) -> "SparseLinearModel":
        """Return a copy without the coefficients whose absolute value is below `threshold`."""
        coefficients = self.coefficients.copy()
        coefficients.data[np.abs(coefficients.data) < threshold] = 0
        coefficients.eliminate_zeros()
        return replace(self, coefficients=coefficients)

    def keep_largest(self, max_coefficients: int) -> "SparseLinearModel":
        """Return the model with only its `max_coefficients` largest coefficients by magnitude."""
        cutoff = find_magnitude_cutoff(self.coefficients.data, max_coefficients)
        return self.drop_smaller_than(np.nextafter(cutoff, np.inf)) if cutoff else self


def find_magnitude_cutoff(coefficients: np.ndarray, max_kept: int) -> Any:
    """Return the smallest magnitude that at most `max_kept` of the coefficients exceed."""
    if len(coefficients) <= max_kept:
        return coefficients.dtype.type(0)
    magnitudes = np.abs(coefficients)
    magnitudes.partition(-max_kept - 1)
    return magnitudes[-max_kept - 1]


class PackedLinearModel(SparseLinearModel):
    """A sparse linear model that keeps its coefficients in half precision and narrow indices.

    This takes less than half the memory. Predicting and explaining never unpack the coefficients.
    """

    def __init__(self, packed: PackedCoefficients, biases: np.ndarray, base: np.ndarray) -> None:
        """Keep the half-precision coefficients as they are, without unpacking them.

        `biases` and `base` have a value per category. `base` is added to every term's coefficient.
        """
        vars(self).update(packed=packed, biases=biases, base=base)

    @cached_property
    def coefficients(self) -> csr_matrix:  # type: ignore[override]
        """Unpack and return the coefficients as a float32 terms × categories matrix."""
        starts, categories, values = self.packed
        arrays = values.astype(np.float32), categories.astype(np.int32), starts
        return csr_matrix(arrays, shape=(len(starts) - 1, len(self.biases)))


def as_float16(values: np.ndarray) -> np.ndarray:
    """Return the values in half precision, clipping any that would overflow."""
    largest = np.finfo(np.float16).max
    return values.clip(-largest, largest).astype(np.float16)


def _round_to_float32(values: np.ndarray) -> np.ndarray:
    """Return the values rounded to float32 precision, but stored as float64."""
    return values.astype(np.float32).astype(float)
