"""Make and keep the predictions of one unit of a run: a task, a scheme, a classifier, a trial."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.fitted import FitInfo, LabelSets
from twcat.classifiers.settings import ClassifierSpec
from twcat.experiment.cache import CacheEntry
from twcat.text.term_counts import TermCounts
from twcat.weighting.weights import TermWeights


@dataclass(frozen=True, eq=False)
class UnitResult:
    """The predictions for a trial's test documents, and how the classifier was fitted."""

    predictions: np.ndarray | csr_matrix
    """An index into the dataset's categories per document, or a yes or no for each category."""
    n_terms: int
    chosen: dict[str, Any]
    """The hyperparameters that a grid search chose."""
    handed_to_libsvm: int
    """The number of problems that LIBSVM solved because the fast solver did not converge."""
    top: np.ndarray | None = None
    """Each document's highest-scoring categories, best first, if the data is multi-label."""


@dataclass(frozen=True, eq=False)
class CategoryMap:
    """A map from the category indices of a training set to those of its whole dataset."""

    dataset_indices: np.ndarray
    n_dataset_categories: int

    def make_result(
        self, predictions: np.ndarray | LabelSets, n_terms: int, fit_info: FitInfo
    ) -> UnitResult:
        """Return test predictions, renumbered from the training set's categories to the dataset's.

        `predictions` holds a category index per document, a documents × categories array of yes and
        no, or multi-label predictions. The result also stores the size of the vocabulary,
        `n_terms`, and what training noted in `fit_info`, such as the hyperparameters that it chose.
        """
        top = None
        if isinstance(predictions, LabelSets):
            top = self.dataset_indices[predictions.top].astype(np.int32)
            matrix = predictions.given
            arrays = (matrix.data, self.dataset_indices[matrix.indices], matrix.indptr)
            shape = (matrix.shape[0], self.n_dataset_categories)
            translated = csr_matrix(arrays, shape).sorted_indices()
        elif predictions.ndim == 1:
            translated = self.dataset_indices[predictions].astype(np.int32)
        else:
            translated = np.zeros((len(predictions), self.n_dataset_categories), dtype=bool)
            translated[:, self.dataset_indices] = predictions
        return UnitResult(translated, n_terms, fit_info.chosen, fit_info.handed_to_libsvm, top)


@dataclass(frozen=True, eq=False)
class Predict:
    """The method of a run's job: it fits one classifier under each of some weighting schemes."""

    task: str
    spec: ClassifierSpec
    schemes: Sequence[TermWeights]
    multilabel: bool
    category_map: CategoryMap

    def __call__(
        self, train: TermCounts, membership: csr_matrix, test: TermCounts
    ) -> list[CacheEntry]:
        """Fit the classifier to `train` under each weighting scheme, and predict `test`.

        `membership` holds the training labels, as documents × categories. Return a dict for each
        scheme, with its "predictions", the vocabulary's size and the chosen hyperparameters.
        """
        from twcat.classifiers.tasks import fit_and_predict

        labels = membership if self.multilabel else membership.indices.astype(np.int64)
        # The workers already fill the cores, and BLAS threads could change the order of additions.
        with load_classifier_libraries().limit(limits=1):
            answers = fit_and_predict(
                self.task, self.spec, self.schemes, train.counts, labels, test.counts
            )
            return [
                vars(self.category_map.make_result(predictions, train.n_terms, fit_info))
                for predictions, fit_info in answers
            ]


@cache
def load_classifier_libraries() -> Any:
    """Import the classifiers, and return a `ThreadpoolController` of their BLAS and OpenMP.

    The libraries are looked for only once. In some versions of threadpoolctl, that search can
    deadlock with another thread that is importing an extension module.
    """
    from threadpoolctl import ThreadpoolController

    import_module("twcat.classifiers.tasks")
    return ThreadpoolController()
