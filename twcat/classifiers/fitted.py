"""What every fitted multi-class classifier offers.

Categories are codes from 0 in order of falling training size, so the first of several equal scores
is the largest category, as the protocol wants. Vectors have length 1, or are empty.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.limits import MIB
from twcat.classifiers.ties import round_for_ties

# The most that one dense block of documents × documents may take. It is a constant, and not the
# machine's free memory, because the path taken must be the same everywhere.
KERNEL_BYTES = 512 * MIB
_CHUNK_CELLS = 2_000_000


class Decisions(NamedTuple):
    labels: np.ndarray
    scores: np.ndarray
    """Documents × categories; higher is surer."""


class LabelSets(NamedTuple):
    """The decisions for multi-label data."""

    given: csr_matrix
    """Documents × categories, boolean."""
    top: np.ndarray
    """For each document its highest-scored categories, best first, whether given or not."""


class FittedClassifier(Protocol):
    def decide(self, vectors: csr_matrix) -> Decisions: ...


@dataclass
class FitInfo:
    """What happened during training that belongs in the results."""

    chosen: dict[str, Any] = field(default_factory=dict)
    handed_to_libsvm: int = 0


@dataclass(frozen=True, eq=False)
class LinearModel:
    """One plane per category."""

    coefficients: np.ndarray
    """Terms × categories."""
    biases: np.ndarray

    def decide(self, vectors: csr_matrix) -> Decisions:
        return highest(vectors @ self.coefficients + self.biases)


def highest(scores: np.ndarray) -> Decisions:
    return Decisions(round_for_ties(scores).argmax(axis=1), scores)


def side_by_side(columns: list[Decisions]) -> Decisions:
    """Of two-class problems: a yes or no per document and problem, and the lead of the yes."""
    return Decisions(
        np.column_stack([labels for labels, _ in columns]).astype(bool),
        np.column_stack([scores[:, 1] - scores[:, 0] for _, scores in columns]),
    )


def decide(fitted: FittedClassifier, vectors: csr_matrix) -> Decisions:
    return with_fallback(fitted.decide(vectors), vectors)


def with_fallback(decisions: Decisions, vectors: csr_matrix) -> Decisions:
    """A document with no evidence at all goes to the largest category."""
    labels, scores = decisions
    return Decisions(np.where(np.diff(vectors.indptr) > 0, labels, 0), scores)


def row_chunks(n_rows: int, width: int) -> Iterator[slice]:
    """Slices of rows, few enough at a time that rows × width stays small."""
    step = max(1, _CHUNK_CELLS // max(1, width))
    return (slice(first, first + step) for first in range(0, n_rows, step))
