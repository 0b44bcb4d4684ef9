"""Compute precision, recall, F1 and related measures, and what guessing would score."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

Labels: TypeAlias = "np.ndarray | csr_matrix"
"""Labels are a category code per document, or a documents × categories indicator matrix."""


@dataclass(frozen=True, eq=False)
class CategoryCounts:
    """Each category's numbers of correct (`hits`), predicted and true (`actual`) assignments.

    The categories run along the last axis.
    """

    hits: np.ndarray
    predicted: np.ndarray
    actual: np.ndarray

    def score_each_category(self) -> dict[str, np.ndarray]:
        """Return each category's `precision`, `recall` and `f1`, which are 0 where undefined."""
        return {name: _SCORES[name](self) for name in ("precision", "recall", "f1")}

    def measures(self) -> dict[str, np.ndarray]:
        """Return macro and micro averages of F1, precision and recall, keyed like `macro_f1`."""
        names = (f"{average}_{name}" for name in _SCORES for average in ("macro", "micro"))
        return {name: self.measure(name) for name in names}

    def measure(self, name: str) -> np.ndarray:
        """Return the averaged score called `name`, such as `macro_f1` or `micro_recall`.

        A macro average covers only the categories that occur in the truth or in the predictions.
        """
        average, _, score = name.partition("_")
        if average == "micro":
            sums = (counts.sum(axis=-1) for counts in (self.hits, self.predicted, self.actual))
            return _SCORES[score](CategoryCounts(*sums))
        n_occurring = np.count_nonzero(self.predicted + self.actual, axis=-1)
        return _SCORES[score](self).sum(axis=-1) / np.maximum(1, n_occurring)


_SCORES: dict[str, Callable[[CategoryCounts], np.ndarray]] = {
    "f1": lambda counts: _divide_or_zero(2 * counts.hits, counts.predicted + counts.actual),
    "precision": lambda counts: _divide_or_zero(counts.hits, counts.predicted),
    "recall": lambda counts: _divide_or_zero(counts.hits, counts.actual),
}


def count_by_category(truth: Labels, predictions: Labels, n_categories: int) -> CategoryCounts:
    """Count, for each category, the documents that have it, are predicted to have it, or both.

    `predictions` holds a category per document, or a yes or no per document and category. For
    multi-label data it is the latter, dense or sparse, and `truth` is a sparse matrix.
    """
    if not isinstance(truth, np.ndarray):
        actual = to_indicator_matrix(truth, n_categories)
        predicted = to_indicator_matrix(predictions, n_categories)
        hits = actual.multiply(predicted)
        return CategoryCounts(hits.getnnz(axis=0), predicted.getnnz(axis=0), actual.getnnz(axis=0))
    hits = np.bincount(truth[find_correct_decisions(truth, predictions)], minlength=n_categories)
    predicted = np.bincount(_list_assignments(predictions)[1], minlength=n_categories)
    return CategoryCounts(hits, predicted, np.bincount(truth, minlength=n_categories))


def to_indicator_matrix(labels: Labels, n_categories: int) -> "csr_matrix":
    """Return the labels as a sparse boolean matrix of documents × `n_categories`.

    `labels` holds a category index per document, or is a dense or sparse indicator matrix.
    """
    from scipy.sparse import csr_matrix

    documents, categories = _list_assignments(labels)
    shape = (labels.shape[0], n_categories)
    return csr_matrix((np.ones(len(categories), dtype=bool), (documents, categories)), shape=shape)


def find_exact_matches(truth: "csr_matrix", predictions: Labels) -> np.ndarray:
    """Return, for each document, whether exactly its true set of labels was predicted.

    `truth` and `predictions` are documents × labels indicator matrices.
    """
    width = max(truth.shape[1], predictions.shape[1])
    return (to_indicator_matrix(truth, width) != to_indicator_matrix(predictions, width)).getnnz(
        axis=1
    ) == 0


def compute_exact_match_rate(truth: "csr_matrix", predictions: Labels) -> float:
    """Return the share of the documents for which exactly the true set of labels was predicted.

    `truth` and `predictions` are documents × labels indicator matrices.
    """
    return float(find_exact_matches(truth, predictions).mean())


def find_top_labels(scores: np.ndarray, k: int) -> np.ndarray:
    """Return each document's k highest-scoring labels, best first. The earlier label wins a tie.

    `scores` is documents × labels, and the result holds column indices as documents × k.
    """
    return np.argsort(-scores, axis=1, kind="stable")[:, :k].astype(np.int32)


def compute_precision_at_k(truth: "csr_matrix", top: np.ndarray, k: int) -> float:
    """Return the mean share of each document's first k ranked labels that are true labels.

    `truth` is a documents × labels indicator matrix. `top` holds each document's labels, best
    first. If it has fewer than k columns, the missing ranks count as wrong.
    """
    documents, labels = truth.nonzero()
    return np.count_nonzero(top[documents, :k] == labels[:, None]) / (k * len(top))


def count_categories(*labellings: Labels) -> int:
    """Return the number of categories that the given true or predicted labels span together.

    Each argument holds a category index per document, or is a documents × categories matrix.
    """
    return max(
        int(labels.max()) + 1 if labels.ndim == 1 else labels.shape[1] for labels in labellings
    )


def match_assignments(labels: Labels, other: Labels) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List the (document, category) pairs in `labels`, and say which of them `other` has too.

    Each argument holds a category code per document, or is a documents × categories indicator
    matrix. The result is three arrays of the same length: documents, categories and booleans.
    """
    documents, categories = _list_assignments(labels)
    if labels.ndim == other.ndim == 1:
        return documents, categories, labels == other
    # Number each pair of a document and a category by its cell in the flattened matrix.
    strides = np.array([count_categories(labels, other), 1], dtype=np.int64)
    cells = strides @ np.array((documents, categories))
    other_cells = strides @ np.array(_list_assignments(other))
    return documents, categories, np.isin(cells, other_cells)


def find_correct_decisions(
    truth: Labels, predictions: Labels, pairs: str = "true-category"
) -> np.ndarray:
    """Return a flat boolean array that says which predictions are right, by default per document.

    `truth` and the predictions each hold a category index per document, or are documents ×
    categories indicator matrices. If only `predictions` is a matrix, `pairs="true-category"` checks
    just that each document's true category got a yes, and `pairs="all"` gives a value for every
    pair of a document and a category. If `truth` is a matrix (multi-label data), a document always
    gets one value, which is true if all its labels are right, since they are not independent.
    """
    if not isinstance(truth, np.ndarray):
        return find_exact_matches(truth, predictions)
    if predictions.ndim == 1:
        return predictions == truth
    if pairs == "all":
        return (predictions == (truth[:, None] == np.arange(predictions.shape[1]))).ravel()
    return predictions[np.arange(len(truth)), truth]


def list_confusions(truth: Labels, predictions: Labels) -> np.ndarray:
    """Return a row (true category, wrongly predicted category) for each wrong assignment.

    `truth` and the predictions each hold a category index per document, or are documents ×
    categories indicator matrices. In multi-label data, each label that a document wrongly got is
    paired with each that it missed.
    """
    if not isinstance(truth, np.ndarray):
        actual = to_indicator_matrix(truth, truth.shape[1])
        predicted = to_indicator_matrix(predictions, truth.shape[1])
        missed = actual > predicted
        spurious = predicted > actual
        pairs = (missed.T.astype(int) @ spurious).tocoo()
        return np.repeat(np.column_stack([pairs.row, pairs.col]), pairs.data, axis=0)
    documents, categories = _list_assignments(predictions)
    return np.column_stack([truth[documents], categories])[truth[documents] != categories]


def _list_assignments(labels: Labels) -> tuple[np.ndarray, ...]:
    """Return the (document, category) pairs in `labels`, as an array of each.

    `labels` holds a category code per document, or is a documents × categories indicator matrix.
    """
    if labels.ndim == 1:
        return np.arange(len(labels)), labels
    return labels.nonzero()


def _divide_or_zero(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Divide elementwise, giving 0 where the denominator is 0."""
    return numerator / np.where(denominator == 0, np.inf, denominator)


def is_at_chance(
    micro_f1: float, macro_f1: float, shares: np.ndarray, n_scored: int, multilabel: bool
) -> bool:
    """Return whether neither F1 is over two standard errors above what guessing would score.

    `shares` holds the share of the documents in each category, and `n_scored` is the number of
    documents. Macro-F1 is checked too, because a good model may give up accuracy to find a rare
    category.
    """
    chance_micro = compute_constant_micro_f1(shares, multilabel)
    chance_macro = np.mean(2 * shares / (1 + shares)) if multilabel else 1 / len(shares)
    return all(
        score <= chance + 2 * np.sqrt(chance * (1 - chance) / n_scored)
        for score, chance in ((micro_f1, chance_micro), (macro_f1, chance_macro))
    )


def compute_constant_micro_f1(shares: np.ndarray, multilabel: bool) -> float:
    """Return the best micro-F1 that giving every document the same prediction can reach.

    That prediction is the largest category, or with `multilabel` the best set of the most common
    labels. `shares` holds the share of the documents in each category.
    """
    hits = np.cumsum(np.sort(shares)[::-1])
    if not multilabel:
        hits = hits[:1]
    n_predicted = np.arange(1, len(hits) + 1)
    return float(np.max(2 * hits / (n_predicted + shares.sum())))
