"""Precision, recall and F1, per category and averaged."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix

Labels: TypeAlias = "np.ndarray | csr_matrix"


@dataclass(frozen=True, eq=False)
class Tally:
    """Counts per category, along the last axis."""

    hits: np.ndarray
    predicted: np.ndarray
    actual: np.ndarray

    def per_category(self) -> dict[str, np.ndarray]:
        """0 where undefined."""
        return {
            "precision": _share(self.hits, self.predicted),
            "recall": _share(self.hits, self.actual),
            "f1": _share(2 * self.hits, self.predicted + self.actual),
        }

    def measures(self) -> dict[str, np.ndarray]:
        """Macro averages are over the categories that occur in the truth or in the predictions."""
        n_occurring = np.maximum(1, np.count_nonzero(self.predicted + self.actual, axis=-1))
        pooled = Tally(
            *(counts.sum(axis=-1) for counts in (self.hits, self.predicted, self.actual))
        )
        macro, micro = self.per_category(), pooled.per_category()
        measures = {}
        for name in ("f1", "precision", "recall"):
            measures[f"macro_{name}"] = macro[name].sum(axis=-1) / n_occurring
            measures[f"micro_{name}"] = micro[name]
        return measures


def tally(truth: Labels, predictions: Labels, n_categories: int) -> Tally:
    """`predictions` holds a category per document, or a yes or no per document and category.

    For multi-label data it is the latter, dense or sparse, and `truth` is a sparse matrix.
    """
    if not isinstance(truth, np.ndarray):
        actual, given = (as_sets(side, n_categories) for side in (truth, predictions))
        return Tally(*(side.getnnz(axis=0) for side in (actual.multiply(given), given, actual)))
    hits = np.bincount(truth[right_decisions(truth, predictions)], minlength=n_categories)
    predicted = np.bincount(_assignments(predictions)[1], minlength=n_categories)
    return Tally(hits, predicted, np.bincount(truth, minlength=n_categories))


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


def precision_at(truth: "csr_matrix", scores: np.ndarray, k: int) -> float:
    """The share of the k highest-scored labels that are right, over all documents."""
    return precision_of_top(truth, top_labels(scores, k), k)


def top_labels(scores: np.ndarray, k: int) -> np.ndarray:
    """Documents × at most k, best first. Of equal scores the earlier label wins."""
    return np.argsort(-scores, axis=1, kind="stable")[:, :k].astype(np.int32)


def precision_of_top(truth: "csr_matrix", top: np.ndarray, k: int) -> float:
    """Places that stay empty, as there are fewer labels than k, count as wrong."""
    documents, labels = truth.nonzero()
    return np.count_nonzero(top[documents, :k] == labels[:, None]) / (k * len(top))


def right_decisions(
    truth: np.ndarray, predictions: np.ndarray, pairs: str = "true-category"
) -> np.ndarray:
    """Which decisions are right: one per document, or with `all` each of the binary task's."""
    if predictions.ndim == 1:
        return predictions == truth
    if pairs == "all":
        return (predictions == (truth[:, None] == np.arange(predictions.shape[1]))).ravel()
    return predictions[np.arange(len(truth)), truth]


def mistakes(truth: np.ndarray, predictions: np.ndarray) -> np.ndarray:
    """A row (true category, category wrongly given) for each wrong assignment."""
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
