"""The statistics stage: all that is learnt from a training part before any scheme is applied."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix, issparse

from twcat.errors import TwcatError
from twcat.experiment.cache import Cache, cache_key
from twcat.experiment.dataset import Dataset
from twcat.experiment.memory import check_statistics_fit
from twcat.text.counting import choose_vocabulary
from twcat.text.settings import TermSettings
from twcat.weighting.selection import top_terms
from twcat.weighting.statistics import TermStatistics, of_terms, term_statistics


@dataclass(frozen=True, eq=False)
class Training:
    columns: np.ndarray
    """The vocabulary, as columns of the dataset."""
    categories: np.ndarray
    """The dataset's categories that occur in the training part, largest first."""
    labels: np.ndarray | csr_matrix
    """Of the training documents: positions in `categories`, or if multi-label a row of them."""
    statistics: TermStatistics

    def selected(self, method: str, n_terms: int) -> "Training":
        """With only the top terms, as if the documents had no others."""
        kept = top_terms(self.statistics, method, n_terms)
        return replace(self, columns=self.columns[kept], statistics=of_terms(self.statistics, kept))


def training_key(dataset: Dataset, rows: np.ndarray, terms: TermSettings) -> str:
    return cache_key(dataset.digest, rows, terms)


def study_training_part(
    dataset: Dataset, rows: np.ndarray, terms: TermSettings, cache: Cache
) -> Training:
    sizes = dataset.membership[rows].getnnz(axis=0)
    order = np.argsort(-sizes, kind="stable")
    categories = order[: np.count_nonzero(sizes)]
    if not len(categories):
        raise TwcatError("a training part has no document with a label. Label more documents.")
    if dataset.multilabel:
        labels = dataset.membership[rows][:, categories]
    else:
        labels = np.argsort(order)[dataset.labels[rows]]
    key = training_key(dataset, rows, terms)
    if stored := cache.get("statistics", key):
        columns = stored.pop("columns")
        tables = {name: t.toarray() if issparse(t) else t for name, t in stored.items()}
        return Training(columns, categories, labels, TermStatistics(**tables))

    counts = dataset.counts[rows]
    columns = choose_vocabulary(counts, dataset.term_lengths, terms)
    if not len(columns):
        raise TwcatError(
            "a training part has no usable terms. Add more text, or lower terms.min_count."
        )
    check_statistics_fit(len(categories), len(columns))
    statistics = term_statistics(counts[:, columns], labels)
    if cache.folder:
        sparse = {"a": csr_matrix(statistics.a), "occurrences": csr_matrix(statistics.occurrences)}
        cache.put("statistics", key, {"columns": columns, **vars(statistics), **sparse})
    return Training(columns, categories, labels, statistics)
