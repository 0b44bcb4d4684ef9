"""Feature selection: keep the terms that score highest; Yang and Pedersen, 1997."""

import numpy as np

from twcat.weighting.schemes import chi_square
from twcat.weighting.sparse_statistics import SparseStatistics
from twcat.weighting.statistics import TermStatistics


def largest_chi_square(s: TermStatistics) -> np.ndarray:
    """The largest χ² of the term with any one category."""
    return chi_square(s).max(axis=0)


def category_information(s: TermStatistics) -> np.ndarray:
    """The mutual information of a term's presence and the category, in nats."""
    n = s.n_documents
    information = np.zeros_like(s.df)
    for joint, margin in ((s.a, s.df), (s.b, n - s.df)):
        lift = np.divide(joint * n, margin * s.sizes, out=np.ones_like(joint), where=joint > 0)
        information += (joint * np.log(lift)).sum(axis=0) / n
    return information


def document_frequency(s: TermStatistics) -> np.ndarray:
    return s.df


CRITERIA = {"chi2": largest_chi_square, "ig": category_information, "df": document_frequency}


def top_terms(statistics: SparseStatistics, method: str, n_terms: int) -> np.ndarray:
    """Their positions, rising. A tie goes to the term in more documents, then to the earlier."""
    # Single precision, lest the order of a sum over the categories break a tie.
    scores = np.concatenate(list(map(CRITERIA[method], statistics.blocks()))).astype(np.float32)
    return np.sort(np.lexsort((-statistics.df, -scores))[:n_terms])
