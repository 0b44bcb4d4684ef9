"""Precision, recall and F1, per category and averaged."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

Labels: TypeAlias = "np.ndarray | csr_matrix"


@dataclass(frozen=True, eq=False)
class CategoryCounts:
    """Counts per category, along the last axis."""

    hits: np.ndarray
    predicted: np.ndarray
    actual: np.ndarray

    def per_category(self) -> dict[str, np.ndarray]:
        """0 where undefined."""
        return {name: _SCORES[name](self) for name in ("precision", "recall", "f1")}

    def measures(self) -> dict[str, np.ndarray]:
        """Macro averages are over the categories that occur in the truth or in the predictions."""
        names = (f"{average}_{name}" for name in _SCORES for average in ("macro", "micro"))
        return {name: self.measure(name) for name in names}

    def measure(self, name: str) -> np.ndarray:
        average, _, score = name.partition("_")
        if average == "micro":
            sums = (counts.sum(axis=-1) for counts in (self.hits, self.predicted, self.actual))
            return _SCORES[score](CategoryCounts(*sums))
        n_occurring = np.count_nonzero(self.predicted + self.actual, axis=-1)
        return _SCORES[score](self).sum(axis=-1) / np.maximum(1, n_occurring)


_SCORES: dict[str, Callable[[CategoryCounts], np.ndarray]] = {
    "f1": lambda t: _share(2 * t.hits, t.predicted + t.actual),
    "precision": lambda t: _share(t.hits, t.predicted),
    "recall": lambda t: _share(t.hits, t.actual),
}


def count_by_category(truth: Labels, predictions: Labels, n_categories: int) -> CategoryCounts:
    """`predictions` holds a category per document, or a yes or no per document and category.

    For multi-label data it is the latter, dense or sparse, and `truth` is a sparse matrix.
    """
    if not isinstance(truth, np.ndarray):
        actual, given = (as_sets(side, n_categories) for side in (truth, predictions))
        return CategoryCounts(
            *(side.getnnz(axis=0) for side in (actual.multiply(given), given, actual))
        )
    hits = np.bincount(truth[right_decisions(truth, predictions)], minlength=n_categories)
    predicted = np.bincount(_assignments(predictions)[1], minlength=n_categories)
    return CategoryCounts(hits, predicted, np.bincount(truth, minlength=n_categories))


def as_sets(labels: Labels, n_categories: int) -> "csr_matrix":
    """Documents × categories, sparse and boolean, from any form. Missing columns are empty."""
    from scipy.sparse import csr_matrix

    documents, given = _assignments(labels)
    shape = (labels.shape[0], n_categories)
    return csr_matrix((np.ones(len(given), dtype=bool), (documents, given)), shape=shape)


def exactly_right(truth: "csr_matrix", predictions: Labels) -> np.ndarray:
    """Which documents got all their labels and no other."""
    width = max(truth.shape[1], predictions.shape[1])
    return (as_sets(truth, width) != as_sets(predictions, width)).getnnz(axis=1) == 0


def exact_match(truth: "csr_matrix", predictions: Labels) -> float:
    return float(exactly_right(truth, predictions).mean())


def top_labels(scores: np.ndarray, k: int) -> np.ndarray:
    """Documents × at most k, best first. Of equal scores the earlier label wins."""
    return np.argsort(-scores, axis=1, kind="stable")[:, :k].astype(np.int32)


def precision_of_top(truth: "csr_matrix", top: np.ndarray, k: int) -> float:
    """The share of each document's first k labels that are right. Empty places count as wrong."""
    documents, labels = truth.nonzero()
    return np.count_nonzero(top[documents, :k] == labels[:, None]) / (k * len(top))


def count_categories(*sides: Labels) -> int:
    """As many as these truths and predictions can name."""
    return max(int(side.max()) + 1 if side.ndim == 1 else side.shape[1] for side in sides)


def mentions(side: Labels, other: Labels) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each document and category that `side` pairs, and whether `other` pairs them too."""
    documents, named = _assignments(side)
    if side.ndim == other.ndim == 1:
        return documents, named, side == other
    width = np.array([count_categories(side, other), 1], dtype=np.int64)
    cells, others = (width @ np.array(pairs) for pairs in ((documents, named), _assignments(other)))
    return documents, named, np.isin(cells, others)


def right_decisions(truth: Labels, predictions: Labels, pairs: str = "true-category") -> np.ndarray:
    """Which decisions are right: one per document, or with `all` each of the binary task's.

    A document of multi-label data is always one decision, since its labels are not independent.
    """
    if not isinstance(truth, np.ndarray):
        return exactly_right(truth, predictions)
    if predictions.ndim == 1:
        return predictions == truth
    if pairs == "all":
        return (predictions == (truth[:, None] == np.arange(predictions.shape[1]))).ravel()
    return predictions[np.arange(len(truth)), truth]


def mistakes(truth: Labels, predictions: Labels) -> np.ndarray:
    """A row (true category, category wrongly given) for each wrong assignment.

    In multi-label data, each label that a document wrongly got is paired with each that it missed.
    """
    if not isinstance(truth, np.ndarray):
        actual, given = (as_sets(side, truth.shape[1]) for side in (truth, predictions))
        pairs = ((actual > given).T.astype(int) @ (given > actual)).tocoo()
        return np.repeat(np.column_stack([pairs.row, pairs.col]), pairs.data, axis=0)
    documents, given = _assignments(predictions)
    return np.column_stack([truth[documents], given])[truth[documents] != given]


def _assignments(predictions: Labels) -> tuple[np.ndarray, ...]:
    return (
        (np.arange(len(predictions)), predictions)
        if predictions.ndim == 1
        else predictions.nonzero()
    )


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return part / np.where(whole == 0, np.inf, whole)
