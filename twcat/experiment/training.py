"""The statistics stage: all that is learnt from a training part before any scheme is applied."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix

from twcat.errors import TwcatError
from twcat.experiment.cache import Cache, cache_key
from twcat.experiment.dataset import Dataset
from twcat.experiment.memory import check_statistics_fit
from twcat.text.counting import choose_vocabulary
from twcat.text.settings import TermSettings
from twcat.weighting.selection import top_terms
from twcat.weighting.statistics import TermStatistics, term_statistics


@dataclass(frozen=True, eq=False)
class Training:
    columns: np.ndarray
    """The vocabulary, as columns of the dataset."""
    categories: np.ndarray
    """The dataset's categories that occur in the training part, largest first."""
    labels: np.ndarray
    """Of the training documents, as positions in `categories`."""
    statistics: TermStatistics

    def selected(self, method: str, n_terms: int) -> "Training":
        """With only the top terms, as if the documents had no others."""
        whole = self.statistics
        kept = top_terms(whole, method, n_terms)
        a, occurrences = (table.take(kept, axis=1) for table in (whole.a, whole.occurrences))
        statistics = TermStatistics(a, occurrences, whole.sizes)
        return replace(self, columns=self.columns[kept], statistics=statistics)


def training_key(dataset: Dataset, rows: np.ndarray, terms: TermSettings) -> str:
    return cache_key(dataset.digest, rows, terms)


def study_training_part(
    dataset: Dataset, rows: np.ndarray, terms: TermSettings, cache: Cache
) -> Training:
    sizes = np.bincount(dataset.labels[rows])
    order = np.argsort(-sizes, kind="stable")
    categories, labels = order[: np.count_nonzero(sizes)], np.argsort(order)[dataset.labels[rows]]
    key = training_key(dataset, rows, terms)
    if stored := cache.get("statistics", key):
        tables = (stored["a"].toarray(), stored["occurrences"].toarray(), stored["sizes"])
        return Training(stored["columns"], categories, labels, TermStatistics(*tables))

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
        cache.put("statistics", key, {"columns": columns, "sizes": statistics.sizes, **sparse})
    return Training(columns, categories, labels, statistics)
