"""The statistics stage: the vocabulary and term statistics of a split's training documents."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_matrix, issparse

from twcat.base.errors import TwcatError
from twcat.experiment.cache import Cache, cache_key
from twcat.experiment.dataset import Dataset, categories_by_size
from twcat.experiment.memory import check_dense_tables_fit
from twcat.text.counting import choose_vocabulary
from twcat.text.settings import TermSettings
from twcat.text.term_counts import TermCounts
from twcat.weighting.scheme_names import is_custom_scheme
from twcat.weighting.schemes import Scheme
from twcat.weighting.selection import select_top_terms
from twcat.weighting.sparse_statistics import SparseStatistics, compute_sparse_statistics
from twcat.weighting.weights import POOLINGS, TermWeights

_LOCAL_POLICY_TABLES = 3


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """What is known about a split's training documents before any scheme is applied."""

    columns: np.ndarray
    """The vocabulary, as column indices of the counts."""
    categories: np.ndarray
    """The indices of the dataset's categories that have a training document."""
    membership: csr_matrix
    """The labels, as a matrix of training documents × `categories`."""
    statistics: SparseStatistics

    @classmethod
    def from_counts(
        cls,
        term_counts: TermCounts,
        membership: csr_matrix,
        categories: np.ndarray,
        rows: np.ndarray | None = None,
    ) -> Self:
        """Count how often each term occurs in each category, and return that as a training set.

        The training documents are the given `rows` of `term_counts`, or all of them. `membership`
        is their documents × categories matrix of 0 and 1, of which only the columns `categories`
        are kept.
        """
        membership = membership[:, categories]
        columns = np.arange(term_counts.n_terms, dtype=np.int32)
        statistics = compute_sparse_statistics(term_counts, membership, rows)
        return cls(columns, categories, membership, statistics)

    def select_terms(self, kept: np.ndarray) -> Self:
        """Return the training set with only the terms at these positions in its vocabulary."""
        statistics = self.statistics.select_terms(kept)
        return replace(self, columns=self.columns[kept], statistics=statistics)

    def keep_best_terms(self, method: str, n_terms: int) -> Self:
        """Return the training set with only the `n_terms` terms that `method` ranks best.

        `method` names a feature selection score, such as "chi2".
        """
        return self.select_terms(select_top_terms(self.statistics, method, n_terms))

    def fit_weights(self, scheme: Scheme, policy: str, hint: str | None = None) -> TermWeights:
        """Apply a weighting scheme to the term statistics, and return its term weights.

        A `policy` of "max", "sum" or "mean" pools the categories into one factor per term. "full"
        or "positive" allows one per category and term. If the dense tables for that do not fit in
        memory, it raises a `RunError` that ends with `hint`.
        """
        n_categories, n_terms = len(self.categories), len(self.columns)
        if is_custom_scheme(scheme.name):
            check_dense_tables_fit(n_categories, n_terms, hint=hint)
        elif policy not in POOLINGS:
            check_dense_tables_fit(n_categories, n_terms, _LOCAL_POLICY_TABLES, hint)
        return self.statistics.fit_weights(scheme, policy)


def training_key(dataset: Dataset, rows: np.ndarray, terms: TermSettings) -> str:
    """Return the cache key for the term statistics of the dataset's training `rows`.

    `terms` holds the settings that choose the vocabulary, such as a term's minimum count.
    """
    return cache_key(dataset.digest, rows, terms)


def load_training_set(
    dataset: Dataset, rows: np.ndarray, terms: TermSettings, cache: Cache
) -> TrainingSet:
    """Return the vocabulary and per-category term counts of the dataset's training `rows`.

    They come from the cache, or are computed and cached. `terms` holds the settings that choose the
    vocabulary, such as a term's minimum count. The vocabulary is given as column indices of
    `dataset.counts`, and the largest category comes first.
    """
    membership = dataset.membership[rows]
    categories = categories_by_size(membership)
    if not len(categories):
        raise TwcatError(
            "the training part of a split has no document with a label. Label more documents."
        )
    key = training_key(dataset, rows, terms)
    if entry := cache.get("statistics", key):
        columns = entry.pop("columns")
        statistics = SparseStatistics(**_transpose_sparse(entry))
        return TrainingSet(columns, categories, membership[:, categories], statistics)

    all_terms = TrainingSet.from_counts(
        TermCounts(dataset.counts[rows], np.ones(len(rows))), membership, categories
    )
    vocabulary = choose_vocabulary(all_terms.statistics.totals, dataset.term_lengths, terms)
    if not len(vocabulary):
        raise TwcatError(
            "the training part of a split has no usable terms. Add more text, or lower "
            "terms.min_count."
        )
    training = all_terms.select_terms(vocabulary)
    tables = _transpose_sparse(vars(training.statistics))
    cache.put("statistics", key, {"columns": training.columns, **tables})
    return training


def _transpose_sparse(tables: dict[str, Any]) -> dict[str, Any]:
    """Transpose the dict's sparse matrices, since the statistics use CSC and the cache only CSR."""
    return {name: table.T if issparse(table) else table for name, table in tables.items()}
