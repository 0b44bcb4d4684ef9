"""The statistics stage: what a split's training documents give before any scheme is applied."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import csr_matrix, issparse

from twcat.base.errors import TwcatError
from twcat.experiment.cache import Cache, cache_key
from twcat.experiment.dataset import Dataset
from twcat.experiment.memory import check_statistics_fit
from twcat.text.counting import choose_vocabulary
from twcat.text.settings import TermSettings
from twcat.text.term_counts import TermCounts
from twcat.weighting.scheme_names import is_custom
from twcat.weighting.schemes import Scheme
from twcat.weighting.selection import top_terms
from twcat.weighting.sparse_statistics import SparseStatistics, sparse_statistics
from twcat.weighting.weights import POOLINGS, TermWeights

_LOCAL_POLICY_TABLES = 3


@dataclass(frozen=True, eq=False)
class TrainingSet:
    columns: np.ndarray
    """The vocabulary, as columns of the counts."""
    categories: np.ndarray
    """The dataset's categories that have a training document."""
    membership: csr_matrix
    """Training documents × `categories`."""
    statistics: SparseStatistics

    @classmethod
    def of(
        cls,
        bags: TermCounts,
        membership: csr_matrix,
        categories: np.ndarray,
        rows: np.ndarray | None = None,
    ) -> Self:
        """With all terms. `membership` is of the training documents: `rows` of `bags`, or all."""
        membership = membership[:, categories]
        columns = np.arange(bags.n_terms, dtype=np.int32)
        return cls(columns, categories, membership, sparse_statistics(bags, membership, rows))

    def select_terms(self, kept: np.ndarray) -> Self:
        """As if the documents had no other terms."""
        return replace(
            self, columns=self.columns[kept], statistics=self.statistics.select_terms(kept)
        )

    def selected(self, method: str, n_terms: int) -> Self:
        return self.select_terms(top_terms(self.statistics, method, n_terms))

    def weights(self, scheme: Scheme, policy: str, cure: str | None = None) -> TermWeights:
        """A user's scheme needs dense tables, and the local policy gives one. They must fit."""
        shape = len(self.categories), len(self.columns)
        if is_custom(scheme.name):
            check_statistics_fit(*shape, cure=cure)
        elif policy not in POOLINGS:
            check_statistics_fit(*shape, _LOCAL_POLICY_TABLES, cure)
        return self.statistics.weights(scheme, policy)


def training_key(dataset: Dataset, rows: np.ndarray, terms: TermSettings) -> str:
    return cache_key(dataset.digest, rows, terms)


def training_set(
    dataset: Dataset, rows: np.ndarray, terms: TermSettings, cache: Cache
) -> TrainingSet:
    """Over `Dataset.counts`, with the largest category first."""
    membership = dataset.membership[rows]
    sizes = membership.getnnz(axis=0)
    categories = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    if not len(categories):
        raise TwcatError("a training part has no document with a label. Label more documents.")
    key = training_key(dataset, rows, terms)
    if stored := cache.get("statistics", key):
        columns = stored.pop("columns")
        tables = {name: table.T if issparse(table) else table for name, table in stored.items()}
        return TrainingSet(
            columns, categories, membership[:, categories], SparseStatistics(**tables)
        )

    whole = TrainingSet.of(
        TermCounts(dataset.counts[rows], np.ones(len(rows))), membership, categories
    )
    found = whole.select_terms(
        choose_vocabulary(whole.statistics.totals, dataset.term_lengths, terms)
    )
    if not len(found.columns):
        raise TwcatError(
            "a training part has no usable terms. Add more text, or lower terms.min_count."
        )
    tables = {name: t.T if issparse(t) else t for name, t in vars(found.statistics).items()}
    cache.put("statistics", key, {"columns": found.columns, **tables})  # as CSR, transposed
    return found
