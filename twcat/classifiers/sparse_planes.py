"""Linear classifiers that hold only the coefficients that matter."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.fitted import Decisions, highest
from twcat.text.bags import row_sums
from twcat.weighting.local import with_values
from twcat.weighting.vectors import Vectors


@dataclass(frozen=True, eq=False)
class SparsePlanes:
    coefficients: csr_matrix
    """Terms × categories."""
    biases: np.ndarray
    base: np.ndarray
    """For each category, what every term has beside its stored coefficient."""

    def decide(self, vectors: csr_matrix) -> Decisions:
        return highest(self.scores(Vectors(vectors)))

    def scores(self, vectors: Vectors) -> np.ndarray:
        first = vectors.outer if vectors.inner is None else vectors.inner
        # In the coefficients' type, or scipy would convert all of those for each product.
        stored = with_values(first, first.data.astype(self.coefficients.dtype)) @ self.coefficients
        masses = row_sums(first, first.data)
        if vectors.inner is not None:
            stored, masses = vectors.outer @ stored, vectors.outer @ masses
        return stored.toarray() + np.outer(masses, self.base) + self.biases

    def without_weaker_than(self, least: float) -> "SparsePlanes":
        coefficients = self.coefficients.copy()
        coefficients.data[np.abs(coefficients.data) < least] = 0
        coefficients.eliminate_zeros()
        return replace(self, coefficients=coefficients)

    def strongest(self, most: int) -> "SparsePlanes":
        sizes = np.abs(self.coefficients.data)
        if len(sizes) <= most:
            return self
        return self.without_weaker_than(
            np.nextafter(np.partition(sizes, -most - 1)[-most - 1], np.inf)
        )
