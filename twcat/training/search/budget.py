"""Estimate the work of fitting, as a count that is the same on every machine."""

from collections.abc import Iterable, Sequence

import numpy as np

from twcat.classifiers.svm.hard_negatives import estimate_training_share
from twcat.experiment.dataset import Dataset
from twcat.text.term_counts import ENCODER, WORDS
from twcat.training.search.candidates import LINEAR_CLASSIFIERS, Candidate
from twcat.training.search.folds import Fold

_CATEGORIES_PER_PASS = 16
# Each further C starts from the previous solution, and takes this share of a fit from scratch.
_WARM_START_SHARE = 0.7
# A member must lower the log-loss by this share for each whole budget's worth of its work,
_GAIN_PER_BUDGET = 0.1
# but never by more than this share.
_MAX_REQUIRED_GAIN = 0.015
# However large the data, each this much of the effort's work allows one SVM on its words.
_WORK_PER_GUARANTEED_FIT = 4e8


class Budget:
    """A limit on a search's work. One unit is one non-zero count in one pass of the solver."""

    def __init__(self, dataset: Dataset, allowed: float, sample: Dataset | None = None) -> None:
        """Set the limit on the work of fitting to `allowed`, or higher for a very large dataset.

        Work is counted in non-zero term counts times passes of the solver. For kinds of terms that
        the dataset has not counted yet, the number of counts is estimated from `sample`.
        """
        self._n_documents, n_categories = dataset.membership.shape
        self._entries_by_view: dict[str, float] = {
            name: view.term_counts.n_entries * (self._n_documents / source.n_documents)
            for source in filter(None, (sample, dataset))
            for name, view in source.views.items()
        }
        work_of_one_fit = self._entries_by_view[WORDS] * _solver_passes(n_categories)
        self.allowed = max(allowed, allowed / _WORK_PER_GUARANTEED_FIT * work_of_one_fit)

    def work(self, candidates: Iterable[Candidate], *folds: Fold) -> float:
        """Estimate the cost of fitting every candidate classifier to every cross-validation fold.

        The cost is not in seconds: it counts the non-zero term counts that the solver visits.
        """
        return sum(self._work_of_fit(candidate, fold) for candidate in candidates for fold in folds)

    def allows(self, candidates: Sequence[Candidate], *folds: Fold) -> bool:
        """Return whether it is affordable to fit every candidate classifier to every fold.

        It is if the estimated number of term counts that the solver visits is within the limit.
        """
        return self.work(candidates, *folds) <= self.allowed

    def required_gains(self, candidates: Iterable[Candidate], *folds: Fold) -> np.ndarray:
        """Return for each candidate classifier the share of the log-loss that it must save.

        The share grows with the work of fitting it to these folds, up to 1.5%.
        """
        work = np.array([self.work([candidate], *folds) for candidate in candidates])
        return np.minimum(_GAIN_PER_BUDGET * (work / self.allowed), _MAX_REQUIRED_GAIN)

    def _work_of_fit(self, candidate: Candidate, fold: Fold) -> float:
        """Estimate the cost of fitting one classifier, at each of its values of C, to one fold.

        The cost is not in seconds: it counts the non-zero term counts that the solver visits.
        """
        n_entries = 1 + self._entries_by_view[candidate.view] * len(fold.train) / self._n_documents
        n_categories = len(fold.categories)
        if candidate.view == ENCODER:  # this serves only the progress bar, as these always run
            return n_entries * (n_categories / 8 + 4)
        if candidate.classifier == "svm-ovr":
            n_fits = 1 + _WARM_START_SHARE * (len(candidate.costs) - 1)
            return n_entries * (0.3 + n_fits * _solver_passes(n_categories))
        if candidate.classifier in LINEAR_CLASSIFIERS:
            return n_entries * (0.3 + n_categories / 400)
        # A kernel, or a search for neighbours, grows with the square of the documents.
        n_fits = 10 if candidate.classifier == "svm-rbf" else 1
        return n_entries * n_fits * (1 + len(fold.train) / 200)


def _solver_passes(n_categories: int) -> float:
    """Return how many times, in effect, the one-against-rest solver goes through all documents."""
    n_groups = -(-n_categories // _CATEGORIES_PER_PASS)
    return n_groups * estimate_training_share(n_categories, _CATEGORIES_PER_PASS)
