"""Tabulate the term statistics from which every weighting scheme is computed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix


@dataclass(frozen=True, eq=False)
class TermStatistics:
    """The counts of each term by category in the training documents.

    twcat passes this object to a weighting scheme, which returns one factor per term, or one per
    category and term. The notation is that of Table 1 in Wang and Zhang (2010). All arrays are
    read-only floats that broadcast against each other. Every term occurs in at least one document.

    Parameters
    ----------
    a : ndarray of shape (n_categories, n_terms)
        The number of documents of the category that contain the term.
    occurrences : ndarray of shape (n_categories, n_terms)
        The number of occurrences of the term in the category.
    sizes : ndarray of shape (n_categories, 1)
        The number of documents of the category.

    Attributes
    ----------
    b : ndarray of shape (n_categories, n_terms)
        The number of documents of the category that lack the term.
    c : ndarray of shape (n_categories, n_terms)
        The number of documents outside the category that contain the term.
    d : ndarray of shape (n_categories, n_terms)
        The number of documents outside the category that lack the term.
    df : ndarray of shape (n_terms,)
        The number of documents that contain the term.
    cf : ndarray of shape (n_terms,)
        The number of categories that contain the term.
    lengths : ndarray of shape (n_categories, 1)
        The number of occurrences of all terms in the category.
    n_documents : int
        The number of training documents.
    n_categories : int
        The number of categories.
    mean_length : float
        The mean number of term occurrences in a document.

    Examples
    --------
    >>> import numpy as np
    >>> from twcat import TermStatistics
    >>> stats = TermStatistics(
    ...     a=np.array([[2.0, 1.0], [0.0, 3.0]]),
    ...     occurrences=np.array([[5.0, 1.0], [0.0, 4.0]]),
    ...     sizes=np.array([[2.0], [3.0]]),
    ... )
    >>> stats.df
    array([2., 4.])
    >>> stats.n_categories / stats.cf
    array([2., 1.])
    """

    a: np.ndarray
    occurrences: np.ndarray
    sizes: np.ndarray
    # These three are given for multi-label data. If every document has exactly one label, they can
    # be summed from the tables above.
    _df: np.ndarray | None = None
    _n_documents: int | None = None
    _totals: np.ndarray | None = None

    def __post_init__(self) -> None:
        """Make the given tables read-only, because all weighting schemes share them."""
        for table in (self.a, self.occurrences, self.sizes):
            _make_read_only(table)

    @cached_property
    def b(self) -> np.ndarray:
        """Return the number of documents of each category that lack each term.

        Returns
        -------
        ndarray of shape (n_categories, n_terms)
        """
        return _make_read_only(self.sizes - self.a)

    @cached_property
    def c(self) -> np.ndarray:
        """Return the number of documents outside each category that contain each term.

        Returns
        -------
        ndarray of shape (n_categories, n_terms)
        """
        return _make_read_only(self.df - self.a)

    @cached_property
    def d(self) -> np.ndarray:
        """Return the number of documents outside each category that lack each term.

        Returns
        -------
        ndarray of shape (n_categories, n_terms)
        """
        return _make_read_only(self.n_documents - self.sizes - self.c)

    @cached_property
    def df(self) -> np.ndarray:
        """Return each term's document frequency: the number of documents that contain it.

        Returns
        -------
        ndarray of shape (n_terms,)
        """
        return _make_read_only(self.a.sum(axis=0) if self._df is None else self._df.copy())

    @cached_property
    def cf(self) -> np.ndarray:
        """Return each term's category frequency: the number of categories that contain it.

        Returns
        -------
        ndarray of shape (n_terms,)
            This is 0 for a term that occurs only in documents without labels.
        """
        return _make_read_only(np.count_nonzero(self.a, axis=0).astype(float))

    @property
    def n_documents(self) -> int:
        """Return the number of training documents.

        Returns
        -------
        int
            A document counts once, however many labels it has.
        """
        return self._n_documents or int(self.sizes.sum())

    @property
    def n_categories(self) -> int:
        """Return the number of categories.

        Returns
        -------
        int
        """
        return len(self.sizes)

    @property
    def mean_length(self) -> float:
        """Return the mean number of term occurrences in a document.

        Returns
        -------
        float
        """
        occurrences = self.occurrences if self._totals is None else self._totals
        return float(occurrences.sum()) / self.n_documents

    @property
    def lengths(self) -> np.ndarray:
        """Return each category's total number of term occurrences.

        Returns
        -------
        ndarray of shape (n_categories, 1)
        """
        return self.occurrences.sum(axis=1, keepdims=True)


TermStatistics.__module__ = "twcat"  # A pickle should name only the public API.


def build_membership(labels: np.ndarray, n_categories: int | None = None) -> csr_matrix:
    """Return a sparse documents × categories 0/1 matrix from each document's category index."""
    arrays = (np.ones(len(labels), dtype=np.float32), labels, np.arange(len(labels) + 1))
    return csr_matrix(arrays, shape=(len(labels), n_categories or labels.max() + 1))


def compute_term_statistics(counts: csr_matrix, labels: np.ndarray | csr_matrix) -> TermStatistics:
    """Tabulate how often each term occurs in each category, and return the dense tables.

    `labels` holds a category code from 0 for each document, or is a documents × categories
    indicator matrix. Every category must have a document, and `counts` must hold no explicit zeros.
    A document counts for each of its labels, but only once in a term's document frequency and in
    the number of documents.
    """
    if not isinstance(labels, np.ndarray):
        category_documents = labels.T.tocsr().astype(float)
        presence = csr_matrix((np.ones(counts.nnz), counts.indices, counts.indptr), counts.shape)
        return TermStatistics(
            a=(category_documents @ presence).toarray(),
            occurrences=(category_documents @ counts).toarray(),
            sizes=category_documents.getnnz(axis=1)[:, None].astype(float),
            _df=counts.getnnz(axis=0).astype(float),
            _n_documents=counts.shape[0],
            _totals=np.bincount(counts.indices, counts.data, counts.shape[1]),
        )
    sizes = np.bincount(labels)
    shape = (len(sizes), counts.shape[1])
    # Each entry of `counts` belongs to one cell of the flattened categories × terms table.
    cells = np.repeat(labels.astype(np.int64) * shape[1], np.diff(counts.indptr)) + counts.indices
    return TermStatistics(
        a=np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape).astype(float),
        occurrences=np.bincount(cells, counts.data, minlength=shape[0] * shape[1]).reshape(shape),
        sizes=sizes[:, None].astype(float),
    )


def _make_read_only(table: np.ndarray) -> np.ndarray:
    """Mark the array as read-only and return it."""
    # All schemes share one table, so a user's function must not be able to change it.
    table.flags.writeable = False
    return table
