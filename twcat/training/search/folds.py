"""The folds of a search."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from twcat.experiment.dataset import Dataset
from twcat.experiment.splits import Split, fold_splits
from twcat.text.term_counts import WORDS


@dataclass(frozen=True, eq=False)
class Fold(Split):
    categories: np.ndarray
    """Those to be scored. A sample has fewer than the dataset."""

    @classmethod
    def whole(cls, dataset: Dataset) -> Self:
        """All the documents, and none held out. Its categories are those that have a document."""
        rows = np.arange(dataset.n_documents)
        return cls(rows, rows[:0], np.flatnonzero(dataset.membership.getnnz(axis=0)))

    def is_trained(self, dataset: Dataset) -> np.ndarray:
        """For each of `categories`, whether it has a training document."""
        return dataset.membership[self.train].getnnz(axis=0)[self.categories] > 0

    def words(self, dataset: Dataset) -> np.ndarray:
        """The columns of the single words of its training documents."""
        view = dataset.views[WORDS]
        return np.flatnonzero(view.bags.counts[self.train].getnnz(axis=0) * view.term_sizes)


def make_folds(
    dataset: Dataset, rows: np.ndarray, groups: np.ndarray, n_folds: int, seed: int
) -> list[Fold]:
    """Over these rows. Duplicates stay together, unless that leaves no label to learn from."""
    rng, membership = np.random.RandomState(seed), dataset.membership[rows]
    categories = np.flatnonzero(membership.getnnz(axis=0))
    for together in (groups, dataset.user_groups):
        splits = fold_splits(dataset, rows, together, n_folds, rng)
        if all(dataset.membership[split.train].nnz for split in splits):
            break
    return [Fold(split.train, split.test, categories) for split in splits]
