"""Hold the term counts of documents in one view, such as words or character n-grams."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix, hstack

from twcat.base.names import ENCODER as ENCODER
from twcat.base.sparse import column_sums, unchecked_csr
from twcat.runtime import thresholds

# These are the names of the views. A text column's view is named by the prefix and the column.
WORDS = "words"
CHARACTERS = "characters"
FEATURES = "features"
WORDS_AND_FEATURES = "words and features"
COLUMN_PREFIX = "column "
FEATURE_VIEWS = (FEATURES, WORDS_AND_FEATURES)
_FLOAT32 = np.dtype(np.float32)


@dataclass(frozen=True, eq=False)
class TermCounts:
    """The documents × terms counts of one view, with the size of each document.

    Counts of character n-grams are kept factored, as `counts @ piece_terms`. A piece is a run of
    characters between blanks, and the n-grams of each distinct piece are counted and stored once.
    """

    counts: csr_matrix
    """This matrix is documents × terms, or documents × pieces if `piece_terms` is set."""
    sizes: np.ndarray
    """A document's size counts the letters of its words, or its n-grams, known or not."""
    piece_terms: csr_matrix | None = None
    """This matrix is pieces × character n-grams. It is None if the counts are not factored."""

    @property
    def n_terms(self) -> int:
        """Return the number of terms, which is the number of columns of the matrix of counts."""
        return (self.counts if self.piece_terms is None else self.piece_terms).shape[1]

    @property
    def n_entries(self) -> int:
        """Return the number of non-zero (document, term) entries, as a measure of the work to do.

        A character n-gram counts once for each distinct whitespace-separated string of a document
        that contains it.
        """
        if self.piece_terms is None:
            return self.counts.nnz
        documents_per_piece = self.counts.getnnz(axis=0).astype(np.int64)
        terms_per_piece = np.diff(self.piece_terms.indptr)
        return int(documents_per_piece @ terms_per_piece)

    def select_documents(self, rows: np.ndarray | slice) -> "TermCounts":
        """Return the counts of only the documents in `rows`."""
        return replace(self, counts=self.counts[rows], sizes=self.sizes[rows])

    def select_terms(self, columns: np.ndarray) -> "TermCounts":
        """Return the counts of only the terms in `columns`, for the same documents.

        Each document's recorded length, which covers all its terms, does not change.
        """
        if self.piece_terms is None:
            return replace(self, counts=self.counts[:, columns])
        return replace(self, piece_terms=self.piece_terms[:, columns])

    def select(self, rows: np.ndarray, columns: np.ndarray) -> "TermCounts":
        """Return the counts of the documents in `rows` and the terms in `columns`.

        `columns` must be ascending. A large matrix is copied once at most.
        """
        if self.piece_terms is not None or not self.is_large:
            return self.select_documents(rows).select_terms(columns)
        if len(columns) == self.n_terms and np.array_equal(rows, np.arange(len(self.sizes))):
            return self

        from twcat.text.compiled.selection import select_submatrix

        return TermCounts(select_submatrix(self.counts, rows, columns), self.sizes[rows])

    @property
    def is_large(self) -> bool:
        """Return whether the counts are float32, and have enough entries to repay compiled code."""
        return (
            self.counts.dtype == _FLOAT32
            and getattr(self.counts, "nnz", 0) >= thresholds.ENTRIES_TO_SELECT
        )

    def drop_unused_pieces(self) -> "TermCounts":
        """Return the same counts in less memory, without the strings that no document contains.

        Character n-gram counts are stored as the product of documents × pieces
        (whitespace-separated strings) and pieces × n-grams, and only unused pieces are dropped. Any
        other counts are returned unchanged.
        """
        if self.piece_terms is None:
            return self
        used = np.flatnonzero(self.counts.getnnz(axis=0))
        return replace(self, counts=self.counts[:, used], piece_terms=self.piece_terms[used])

    def to_matrix(self) -> csr_matrix:
        """Return the counts as one documents × terms matrix, even if stored as a product of two."""
        return self.counts if self.piece_terms is None else self.counts @ self.piece_terms

    def as_float32(self) -> "TermCounts":
        """Return the counts in float32, or this same object if they already are."""
        term_matrix = self.counts if self.piece_terms is None else self.piece_terms
        if self.counts.data.dtype == term_matrix.data.dtype == _FLOAT32:
            return self
        counts = _to_float32(self.counts)
        piece_terms = None if self.piece_terms is None else _to_float32(self.piece_terms)
        return TermCounts(counts, self.sizes, piece_terms)

    def as_float64(self) -> "TermCounts":
        """Return the counts in float64, copying only the matrices that need converting."""
        piece_terms = self.piece_terms
        if piece_terms is not None:
            piece_terms = piece_terms.astype(float, copy=False)
        return TermCounts(self.counts.astype(float, copy=False), self.sizes, piece_terms)

    def totals(self) -> np.ndarray:
        """Return each term's total number of occurrences over all documents."""
        totals = column_sums(self.counts)
        return totals if self.piece_terms is None else totals @ self.piece_terms

    def coverage(self, term_sizes: np.ndarray) -> np.ndarray:
        """Return the share of each document's text that is in the counted terms, from 0 to 1.

        With a model's vocabulary, this is how much of each document the model knows. `term_sizes`
        holds how much text one occurrence of each term stands for, such as a word's number of
        letters.
        """
        column_sizes = term_sizes if self.piece_terms is None else self.piece_terms @ term_sizes
        return self.counts @ column_sizes / np.maximum(self.sizes, 1e-9)


class Embeddings(TermCounts):
    """The encoder's vectors of documents. `counts` is a dense array with rows of length 1."""

    @property
    def n_entries(self) -> int:
        """Return the number of values in all the vectors together."""
        return self.counts.size


def join_views(views: Sequence[TermCounts]) -> csr_matrix:
    """Return one documents × terms matrix with several sets of counts side by side.

    Each of `views` counts the same documents in another way, such as by words or by characters.
    """
    if len(views) == 1:
        return views[0].to_matrix()
    return hstack([view.to_matrix() for view in views], format="csr").sorted_indices()


def _to_float32(matrix: csr_matrix) -> csr_matrix:
    """Return the matrix with float32 values, sharing the original's index arrays."""
    values = matrix.data.astype(np.float32)
    return unchecked_csr(values, matrix.indices, matrix.indptr, matrix.shape[1])
