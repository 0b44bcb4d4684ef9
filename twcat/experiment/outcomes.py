"""The predictions of single schemes: how a job makes them, and what is kept of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.fitted import FitInfo, LabelSets
from twcat.classifiers.settings import ClassifierSpec
from twcat.experiment.jobs import Values
from twcat.text.term_counts import TermCounts
from twcat.weighting.weights import TermWeights


@dataclass(frozen=True, eq=False)
class UnitResult:
    predictions: np.ndarray | csr_matrix
    """In the dataset's category codes."""
    n_terms: int
    chosen: dict[str, Any]
    handed_to_libsvm: int
    top: np.ndarray | None = None
    """Only for multi-label data: see `LabelSets`."""


@dataclass(frozen=True, eq=False)
class CategoryMap:
    """From the categories of a training set to those of its dataset."""

    categories: np.ndarray
    n_categories: int

    def outcome(
        self, predictions: np.ndarray | LabelSets, n_terms: int, remarks: FitInfo
    ) -> UnitResult:
        top = None
        if isinstance(predictions, LabelSets):
            given, top = predictions.given, self.categories[predictions.top].astype(np.int32)
            arrays = (given.data, self.categories[given.indices], given.indptr)
            in_codes = csr_matrix(arrays, (given.shape[0], self.n_categories)).sorted_indices()
        elif predictions.ndim == 1:
            in_codes = self.categories[predictions].astype(np.int32)
        else:
            in_codes = np.zeros((len(predictions), self.n_categories), dtype=bool)
            in_codes[:, self.categories] = predictions
        return UnitResult(in_codes, n_terms, remarks.chosen, remarks.handed_to_libsvm, top)


@dataclass(frozen=True, eq=False)
class Predict:
    """A job's method that gives the values of an `UnitResult` for each scheme."""

    task: str
    learner: ClassifierSpec
    schemes: Sequence[TermWeights]
    multilabel: bool
    coding: CategoryMap

    def __call__(self, train: TermCounts, membership: csr_matrix, test: TermCounts) -> list[Values]:
        from threadpoolctl import threadpool_limits

        from twcat.classifiers.tasks import fit_and_predict

        labels = membership if self.multilabel else membership.indices.astype(np.int64)
        # The workers already fill the cores, and threads could change the order of additions.
        with threadpool_limits(1):
            answers = fit_and_predict(
                self.task, self.learner, self.schemes, train.counts, labels, test.counts
            )
            return [vars(self.coding.outcome(x, train.n_terms, remarks)) for x, remarks in answers]
