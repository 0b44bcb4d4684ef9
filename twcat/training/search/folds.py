"""The cross-validation folds of a search."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from twcat.experiment.dataset import Dataset
from twcat.experiment.splits import Split, fold_splits
from twcat.text.term_counts import WORDS


@dataclass(frozen=True, eq=False)
class Fold(Split):
    """A split into training and held-out rows, with the categories that are scored on it."""

    categories: np.ndarray
    """The indices of the categories to score. A sample may have fewer than its dataset."""

    @classmethod
    def from_all_documents(cls, dataset: Dataset) -> Self:
        """Return a fold that trains on every document and holds none out, for the final fit."""
        rows = np.arange(dataset.n_documents)
        return cls(rows, rows[:0], np.flatnonzero(dataset.membership.getnnz(axis=0)))

    def trained_categories(self, dataset: Dataset) -> np.ndarray:
        """Return the indices of the dataset's categories that have a training document here."""
        return np.flatnonzero(dataset.membership[self.train].getnnz(axis=0))

    def is_trained(self, dataset: Dataset) -> np.ndarray:
        """Return a mask of the fold's categories: whether each has a training document in it."""
        return np.isin(self.categories, self.trained_categories(dataset))

    def word_columns(self, dataset: Dataset) -> np.ndarray:
        """Return the column indices of the single words that occur in the training documents."""
        view = dataset.views[WORDS]
        return np.flatnonzero(view.term_counts.counts[self.train].getnnz(axis=0) * view.term_sizes)


def make_folds(
    dataset: Dataset, rows: np.ndarray, groups: np.ndarray, n_folds: int, seed: int
) -> list[Fold]:
    """Split these rows into cross-validation folds, keeping the documents of a group together.

    `groups` has a code for every document of the dataset, such as one shared by duplicates. If that
    leaves a fold without any label to learn from, only the user's own groups stay together.
    """
    rng = np.random.RandomState(seed)
    categories = np.flatnonzero(dataset.membership[rows].getnnz(axis=0))
    splits = fold_splits(dataset, rows, groups, n_folds, rng)
    if not all(dataset.membership[split.train].nnz for split in splits):
        splits = fold_splits(dataset, rows, dataset.user_groups, n_folds, rng)
    return [Fold(split.train, split.test, categories) for split in splits]
