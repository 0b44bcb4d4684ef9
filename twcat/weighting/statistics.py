"""The table of term statistics from which every scheme is computed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix


@dataclass(frozen=True, eq=False)
class TermStatistics:
    """What a training part says about its terms, in the notation of Wang and Zhang's Table 1.

    `a`, `b`, `c`, `d` and `occurrences` have the shape (categories, terms); `df` and `cf` have
    (terms,); `sizes` and `lengths` have (categories, 1). They are read-only floats that broadcast
    against each other. Every term occurs in at least one document.
    """

    a: np.ndarray
    """Documents of the category that contain the term."""
    occurrences: np.ndarray
    """Occurrences of the term in the category."""
    sizes: np.ndarray
    """Documents of the category."""
    _df: np.ndarray | None = None
    _n_documents: int | None = None
    _totals: np.ndarray | None = None
    """These three are sums of the tables only where each document has one label."""

    def __post_init__(self) -> None:
        for table in (self.a, self.occurrences, self.sizes):
            _read_only(table)

    @cached_property
    def b(self) -> np.ndarray:
        """Documents of the category without the term."""
        return _read_only(self.sizes - self.a)

    @cached_property
    def c(self) -> np.ndarray:
        """Documents of other categories that contain the term."""
        return _read_only(self.df - self.a)

    @cached_property
    def d(self) -> np.ndarray:
        """Documents of other categories without the term."""
        return _read_only(self.n_documents - self.sizes - self.c)

    @cached_property
    def df(self) -> np.ndarray:
        """Documents that contain the term."""
        return _read_only(self.a.sum(axis=0) if self._df is None else self._df.copy())

    @cached_property
    def cf(self) -> np.ndarray:
        """Categories that contain the term: 0 if it occurs only in documents without labels."""
        return _read_only(np.count_nonzero(self.a, axis=0).astype(float))

    @property
    def n_documents(self) -> int:
        return self._n_documents or int(self.sizes.sum())

    @property
    def n_categories(self) -> int:
        return len(self.sizes)

    @property
    def mean_length(self) -> float:
        """Occurrences of all terms in an average document."""
        counted = self.occurrences if self._totals is None else self._totals
        return float(counted.sum()) / self.n_documents

    @property
    def lengths(self) -> np.ndarray:
        """Occurrences of all terms in the category."""
        return self.occurrences.sum(axis=1, keepdims=True)


TermStatistics.__module__ = "twcat"  # so that a pickle names only the public API


def membership_of(labels: np.ndarray, n_categories: int | None = None) -> csr_matrix:
    """Documents × categories, from one code per document."""
    parts = (np.ones(len(labels), dtype=np.float32), labels, np.arange(len(labels) + 1))
    return csr_matrix(parts, shape=(len(labels), n_categories or labels.max() + 1))


def term_statistics(counts: csr_matrix, labels: np.ndarray | csr_matrix) -> TermStatistics:
    """`labels` are codes from 0, or documents × categories. Each category is in use.

    A document counts for each of its labels, but only once in `df` and `n_documents`. `counts`
    holds no explicit zeros.
    """
    if not isinstance(labels, np.ndarray):
        members = labels.T.tocsr().astype(float)
        present = csr_matrix((np.ones(counts.nnz), counts.indices, counts.indptr), counts.shape)
        return TermStatistics(
            (members @ present).toarray(),
            (members @ counts).toarray(),
            members.getnnz(axis=1)[:, None].astype(float),
            counts.getnnz(axis=0).astype(float),
            counts.shape[0],
            np.bincount(counts.indices, counts.data, counts.shape[1]),
        )
    sizes = np.bincount(labels)
    shape = (len(sizes), counts.shape[1])
    cells = np.repeat(labels.astype(np.int64) * shape[1], np.diff(counts.indptr)) + counts.indices
    return TermStatistics(
        a=np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape).astype(float),
        occurrences=np.bincount(cells, counts.data, minlength=shape[0] * shape[1]).reshape(shape),
        sizes=sizes[:, None].astype(float),
    )


def _read_only(table: np.ndarray) -> np.ndarray:
    # All schemes share one table, so a user's function must not be able to change it.
    table.flags.writeable = False
    return table
