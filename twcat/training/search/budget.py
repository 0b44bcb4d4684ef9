"""What a fit costs, as a count that is the same on every machine."""

from collections.abc import Iterable, Sequence

import numpy as np

from twcat.classifiers.svm.hard_negatives import expected_share
from twcat.experiment.dataset import Dataset
from twcat.text.term_counts import ENCODER, WORDS
from twcat.training.search.candidates import LINEAR, Candidate
from twcat.training.search.folds import Fold

_AT_ONCE = 16
# A further C starts from the solution of the one before.
_WARM_SHARE = 0.7
# The share of the log-loss that a whole budget's work must save, and the most that one member must.
_PRICE, _HIGHEST_PRICE = 0.1, 0.015


class Budget:
    def __init__(self, dataset: Dataset, allowed: float, sample: Dataset | None = None) -> None:
        """Views that the dataset has not counted are taken to be like those of the `sample`."""
        self._n_documents, n_categories = dataset.membership.shape
        self._entries: dict[str, float] = {
            name: view.bags.n_entries * (self._n_documents / own.n_documents)
            for own in filter(None, (sample, dataset))
            for name, view in own.views.items()
        }
        # However large the data, there is room for a few SVMs on its words.
        one_fit = self._entries[WORDS] * _solver_passes(n_categories)
        self.allowed = max(allowed, allowed / 4e8 * one_fit)

    def work(self, candidates: Iterable[Candidate], *folds: Fold) -> float:
        return sum(self._work(each, fold) for each in candidates for fold in folds)

    def allows(self, candidates: Sequence[Candidate], *folds: Fold) -> bool:
        return self.work(candidates, *folds) <= self.allowed

    def least_gains(self, singles: Iterable[Candidate], *folds: Fold) -> np.ndarray:
        """For each, the share of the log-loss that it must save to be worth these fits."""
        shares = np.array([self.work([each], *folds) / self.allowed for each in singles])
        return np.minimum(_PRICE * shares, _HIGHEST_PRICE)

    def _work(self, candidate: Candidate, fold: Fold) -> float:
        entries = 1 + self._entries[candidate.view] * len(fold.train) / self._n_documents
        if candidate.view == ENCODER:  # only for the progress bar: the user asked for these
            return entries * (len(fold.categories) / 8 + 4)
        if candidate.classifier == "svm-ovr":
            path = 1 + _WARM_SHARE * (len(candidate.costs) - 1)
            return entries * (0.3 + path * _solver_passes(len(fold.categories)))
        if candidate.classifier in LINEAR:
            return entries * (0.3 + len(fold.categories) / 400)
        # A kernel, or a search for neighbours, grows with the square of the documents.
        searches = 10 if candidate.classifier == "svm-rbf" else 1
        return entries * searches * (1 + len(fold.train) / 200)


def _solver_passes(n_categories: int) -> float:
    return -(-n_categories // _AT_ONCE) * expected_share(n_categories, _AT_ONCE)
