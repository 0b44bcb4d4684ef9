"""Documents as counts in one view of the text."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix

WORDS, CHARACTERS = VIEWS = ("words", "characters")


@dataclass(frozen=True, eq=False)
class Bags:
    """Character n-grams stay factored, so that a piece's n-grams are held and counted once."""

    counts: csr_matrix
    """Documents × terms; with `parts`, documents × pieces."""
    sizes: np.ndarray
    """How much each document holds, known or not: letters of words, or character n-grams."""
    parts: csr_matrix | None = None
    """Pieces × character n-grams."""

    @property
    def n_terms(self) -> int:
        return (self.counts if self.parts is None else self.parts).shape[1]

    @property
    def n_entries(self) -> int:
        """The pairs of a document and a term that a pass over the bags visits."""
        if self.parts is None:
            return self.counts.nnz
        return int(self.counts.getnnz(axis=0).astype(np.int64) @ np.diff(self.parts.indptr))

    def of_documents(self, rows: np.ndarray | slice) -> "Bags":
        return replace(self, counts=self.counts[rows], sizes=self.sizes[rows])

    def of_terms(self, columns: np.ndarray) -> "Bags":
        if self.parts is None:
            return replace(self, counts=self.counts[:, columns])
        return replace(self, parts=self.parts[:, columns])

    def compact(self) -> "Bags":
        """Without the pieces that no document has."""
        if self.parts is None:
            return self
        used = np.flatnonzero(self.counts.getnnz(axis=0))
        return replace(self, counts=self.counts[:, used], parts=self.parts[used])

    def expanded(self) -> csr_matrix:
        """Documents × terms."""
        return self.counts if self.parts is None else self.counts @ self.parts

    def known_share(self, term_sizes: np.ndarray) -> np.ndarray:
        """The share of each document that the columns account for."""
        per_column = term_sizes if self.parts is None else self.parts @ term_sizes
        return self.counts @ per_column / np.maximum(self.sizes, 1e-9)


def row_sums(matrix: csr_matrix, values: np.ndarray) -> np.ndarray:
    """Of one value for each stored entry."""
    filled = np.flatnonzero(np.diff(matrix.indptr))
    sums = np.zeros(matrix.shape[0], dtype=values.dtype)
    sums[filled] = np.add.reduceat(values, matrix.indptr[filled])
    return sums
