"""Select features by keeping the terms that score highest (Yang and Pedersen, 1997)."""

import numpy as np

from twcat.weighting.schemes import chi_square
from twcat.weighting.sparse_statistics import SparseStatistics
from twcat.weighting.statistics import TermStatistics


def max_chi_square(stats: TermStatistics) -> np.ndarray:
    """Return each term's largest χ² statistic with any one category.

    χ² tests whether a document's having the term is independent of its being in the category.
    `stats` holds the training counts of each term in each category.
    """
    return chi_square(stats).max(axis=0)


def mutual_information(stats: TermStatistics) -> np.ndarray:
    """Return the mutual information, in nats, of each term's presence and the category."""
    n = stats.n_documents
    information = np.zeros_like(stats.df)
    for joint, margin in ((stats.a, stats.df), (stats.b, n - stats.df)):
        lift = np.divide(joint * n, margin * stats.sizes, out=np.ones_like(joint), where=joint > 0)
        information += (joint * np.log(lift)).sum(axis=0) / n
    return information


def document_frequency(stats: TermStatistics) -> np.ndarray:
    """Return the number of documents that contain each term."""
    return stats.df


SELECTION_CRITERIA = {"chi2": max_chi_square, "ig": mutual_information, "df": document_frequency}


def select_top_terms(statistics: SparseStatistics, method: str, n_terms: int) -> np.ndarray:
    """Return the ascending indices of the `n_terms` best terms by `chi2`, `ig` or `df`.

    `statistics` holds the training counts of each term in each category. `method` is `chi2` for the
    largest χ² with any category, `ig` for information gain, or `df` for document frequency. A tie
    goes to the term that is in more documents, and then to the earlier term.
    """
    score_terms = SELECTION_CRITERIA[method]
    scores = np.concatenate([score_terms(block) for block in statistics.iter_dense_blocks()])
    # Rounding to float32 keeps the order of a sum over the categories from breaking a tie.
    scores = scores.astype(np.float32)
    best_first = np.lexsort((-statistics.df, -scores))
    return np.sort(best_first[:n_terms])
