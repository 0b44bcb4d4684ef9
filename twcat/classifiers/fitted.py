"""Define what every fitted classifier offers, and the types that hold its predictions.

Categories are codes from 0 in order of falling training size. The first of several equal scores is
therefore the largest category, as the experiments' protocol requires. Document vectors have length
1, or are empty.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.limits import MIB
from twcat.classifiers.ties import round_for_ties

# One dense documents × documents block may take at most this much memory. It is a constant, and
# not the machine's free memory, so that every machine takes the same path and gets the same result.
MAX_KERNEL_BYTES = 512 * MIB
_CHUNK_CELLS = 2_000_000


class Decisions(NamedTuple):
    """A classifier's predicted labels and its scores for some documents."""

    labels: np.ndarray
    """This holds a category code per document, or a boolean per document and category."""
    scores: np.ndarray
    """This array is documents × categories. A higher score means more confidence."""


class LabelSets(NamedTuple):
    """The predictions for multi-label data."""

    given: csr_matrix
    """This boolean documents × categories matrix marks the predicted labels."""
    top: np.ndarray
    """This holds each document's highest-scoring categories, best first, predicted or not."""


class FittedClassifier(Protocol):
    """The interface of a trained classifier."""

    def decide(self, vectors: csr_matrix) -> Decisions:
        """Return the predicted category and the category scores of each weighted document.

        `vectors` holds the weighted documents × terms. The result is the pair (a category index per
        document, documents × categories scores).
        """


@dataclass
class FitInfo:
    """A record of what happened during training, which the trainers fill in for the results."""

    chosen: dict[str, Any] = field(default_factory=dict)
    """This holds the hyperparameters that training chose, such as `c` and `gamma`."""
    handed_to_libsvm: int = 0
    """This counts the problems that the fast solver left to LIBSVM or LIBLINEAR."""


@dataclass(frozen=True, eq=False)
class LinearModel:
    """A linear classifier with dense coefficients and a bias for each category."""

    coefficients: np.ndarray
    """This array is terms × categories."""
    biases: np.ndarray

    def decide(self, vectors: csr_matrix) -> Decisions:
        """Return each document's highest-scoring category, and all its linear scores.

        `vectors` holds the weighted documents × terms. The result is the pair (a category index per
        document, documents × categories scores).
        """
        return pick_highest(vectors @ self.coefficients + self.biases)


def pick_highest(scores: np.ndarray) -> Decisions:
    """Return the pair (each row's highest-scoring column, `scores`). A tie goes to the first.

    `scores` is documents × categories.
    """
    return Decisions(round_for_ties(scores).argmax(axis=1), scores)


def stack_binary_decisions(decisions: list[Decisions]) -> Decisions:
    """Combine several two-class classifiers' predictions for the same documents.

    Each of `decisions` is a pair (0 or 1 per document, documents × 2 scores). The result is a pair
    of documents × classifiers arrays: whether class 1 was predicted, and its score minus that of
    class 0.
    """
    return Decisions(
        np.column_stack([labels for labels, _ in decisions]).astype(bool),
        np.column_stack([scores[:, 1] - scores[:, 0] for _, scores in decisions]),
    )


def decide_with_fallback(fitted: FittedClassifier, vectors: csr_matrix) -> Decisions:
    """Classify `vectors` with `fitted`, but give a row of zeros the most common category.

    `vectors` is documents × terms. The result is the pair (a category index per document, documents
    × categories scores).
    """
    return assign_empty_to_largest(fitted.decide(vectors), vectors)


def assign_empty_to_largest(decisions: Decisions, vectors: csr_matrix) -> Decisions:
    """Return the predictions with category 0 for each document whose row of `vectors` is empty.

    `decisions` and the result are pairs (a category index per document, scores), and the scores do
    not change. Category 0 is the most common, which is the best guess without any evidence.
    """
    labels, scores = decisions
    return Decisions(np.where(np.diff(vectors.indptr) > 0, labels, 0), scores)


def iter_row_chunks(n_rows: int, width: int) -> Iterator[slice]:
    """Split `n_rows` rows into consecutive slices of at most about two million values each.

    `width` is the number of values per row. A slice has at least one row.
    """
    step = max(1, _CHUNK_CELLS // max(1, width))
    return (slice(start, start + step) for start in range(0, n_rows, step))
