"""Documents as counts in one view of the text."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix, hstack

from twcat.base.names import ENCODER as ENCODER
from twcat.base.sparse import column_sums, unchecked_csr
from twcat.runtime import thresholds

WORDS, CHARACTERS = "words", "characters"
FEATURES, WORDS_AND_FEATURES, COLUMN_PREFIX = "features", "words and features", "column "
"""The names of the views. That of a text column is the prefix and the column's name."""
FEATURE_VIEWS = (FEATURES, WORDS_AND_FEATURES)
_FLOAT32 = np.dtype(np.float32)


@dataclass(frozen=True, eq=False)
class TermCounts:
    """Character n-grams stay factored, so that a piece's n-grams are held and counted once."""

    counts: csr_matrix
    """Documents × terms; with `piece_terms`, documents × pieces."""
    sizes: np.ndarray
    """How much each document holds, known or not: letters of words, or character n-grams."""
    piece_terms: csr_matrix | None = None
    """Pieces × character n-grams."""

    @property
    def n_terms(self) -> int:
        return (self.counts if self.piece_terms is None else self.piece_terms).shape[1]

    @property
    def n_entries(self) -> int:
        """The pairs of a document and a term that a pass over the bags visits."""
        if self.piece_terms is None:
            return self.counts.nnz
        return int(self.counts.getnnz(axis=0).astype(np.int64) @ np.diff(self.piece_terms.indptr))

    def select_documents(self, rows: np.ndarray | slice) -> "TermCounts":
        return replace(self, counts=self.counts[rows], sizes=self.sizes[rows])

    def select_terms(self, columns: np.ndarray) -> "TermCounts":
        if self.piece_terms is None:
            return replace(self, counts=self.counts[:, columns])
        return replace(self, piece_terms=self.piece_terms[:, columns])

    def selected(self, rows: np.ndarray, columns: np.ndarray) -> "TermCounts":
        """`of_documents` and rising `of_terms`. Many counts are copied once at most."""
        if self.piece_terms is not None or not self.is_large:
            return self.select_documents(rows).select_terms(columns)
        if len(columns) == self.n_terms and np.array_equal(rows, np.arange(len(self.sizes))):
            return self

        from twcat.text.compiled.selection import selected

        return TermCounts(selected(self.counts, rows, columns), self.sizes[rows])

    @property
    def is_large(self) -> bool:
        """Whether these are a blend's counts, and enough to be worth a compiled loop."""
        return (
            self.counts.dtype == _FLOAT32
            and getattr(self.counts, "nnz", 0) >= thresholds.ENTRIES_TO_SELECT
        )

    def compact(self) -> "TermCounts":
        """Without the pieces that no document has."""
        if self.piece_terms is None:
            return self
        used = np.flatnonzero(self.counts.getnnz(axis=0))
        return replace(self, counts=self.counts[:, used], piece_terms=self.piece_terms[used])

    def expanded(self) -> csr_matrix:
        """Documents × terms."""
        return self.counts if self.piece_terms is None else self.counts @ self.piece_terms

    def in_float32(self) -> "TermCounts":
        last = self.counts if self.piece_terms is None else self.piece_terms
        if self.counts.data.dtype == last.data.dtype == _FLOAT32:
            return self
        counts, piece_terms = (
            None
            if m is None
            else unchecked_csr(m.data.astype(np.float32), m.indices, m.indptr, m.shape[1])
            for m in (self.counts, self.piece_terms)
        )
        return TermCounts(counts, self.sizes, piece_terms)

    def in_float64(self) -> "TermCounts":
        parts = None if self.piece_terms is None else self.piece_terms.astype(float, copy=False)
        return TermCounts(self.counts.astype(float, copy=False), self.sizes, parts)

    def totals(self) -> np.ndarray:
        """The occurrences of each term."""
        totals = column_sums(self.counts)
        return totals if self.piece_terms is None else totals @ self.piece_terms

    def coverage(self, term_sizes: np.ndarray) -> np.ndarray:
        """The share of each document's size that is in these terms, and so known to a model."""
        per_column = term_sizes if self.piece_terms is None else self.piece_terms @ term_sizes
        return self.counts @ per_column / np.maximum(self.sizes, 1e-9)


class Embeddings(TermCounts):
    """Documents in the encoder's view. `counts` is dense, with a vector of length 1 for each."""

    @property
    def n_entries(self) -> int:
        return self.counts.size


def join_views(views: Sequence[TermCounts]) -> csr_matrix:
    """Documents × the terms of all views."""
    if len(views) == 1:
        return views[0].expanded()
    return hstack([bags.expanded() for bags in views], format="csr").sorted_indices()
