"""Divide a dataset into training and test documents, once per trial."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from twcat.base.errors import TwcatError
from twcat.classifiers.folds import stratified_folds
from twcat.config.schema import SplitSettings
from twcat.experiment.cache import digest
from twcat.experiment.dataset import Dataset

_MOST_COPIES = 4


@dataclass(frozen=True, eq=False)
class Split:
    """The rows that a fit learns from, and those that it is scored on."""

    train: np.ndarray
    test: np.ndarray

    @cached_property
    def key(self) -> str:
        return digest(self.train, self.test)


def fold_splits(
    dataset: Dataset,
    rows: np.ndarray,
    groups: np.ndarray | None,
    n_folds: int,
    rng: np.random.RandomState,
) -> list[Split]:
    """Cross-validation over these rows. `groups` has a code for each document of the dataset."""
    if dataset.times is not None:
        return _by_time(dataset, rows, n_folds)
    if dataset.user_groups is not None and len(np.unique(dataset.user_groups[rows])) < 2:
        raise TwcatError("all documents are in one group, so none can be held out. Check --group.")
    folds = stratified_folds(
        dataset.truth[rows], n_folds, rng, None if groups is None else groups[rows]
    )
    return [Split(rows[folds != fold], rows[folds == fold]) for fold in np.unique(folds)]


def _by_time(dataset: Dataset, rows: np.ndarray, n_folds: int) -> list[Split]:
    """Each period but the first is scored from all before it, the latest first.

    Documents of one time stay together. A user's group that is scored is not trained on.
    """
    assert dataset.times is not None
    times, splits = dataset.times[rows], []
    starts = np.unique(np.sort(times)[len(times) * np.arange(1, n_folds + 1) // (n_folds + 1)])
    for start, end in pairwise([*starts, np.inf]):
        train, test = rows[times < start], rows[(times >= start) & (times < end)]
        if dataset.user_groups is not None:
            train = train[~np.isin(dataset.user_groups[train], dataset.user_groups[test])]
        if dataset.membership[train].nnz:
            splits.append(Split(train, test))
    if not splits:
        raise TwcatError(
            "no documents are earlier than the others, or only those of the same groups. Check "
            "--time, or leave it out."
        )
    return splits[::-1]


def with_copies(dataset: Dataset, split: Split) -> Split:
    """With each training document as often as its weight says."""
    if dataset.weights is None:
        return split
    return Split(np.repeat(split.train, as_copies(dataset.weights[split.train])), split.test)


def as_copies(weights: np.ndarray) -> np.ndarray:
    """How often to repeat each document, for a classifier that takes no weights.

    Small whole weights are exact. Others are scaled and rounded, to four copies on average at most.
    """
    is_whole = (weights == np.round(weights)).all() and weights.mean() <= _MOST_COPIES
    scale = 1 if is_whole else min(1 / weights.min(), _MOST_COPIES / weights.mean())
    return np.maximum(1, np.round(weights * scale)).astype(int)


def split_method(settings: SplitSettings, dataset: Dataset) -> str:
    if settings.method != "auto":
        return settings.method
    return "folds" if dataset.is_test is None else "given"


def make_splits(dataset: Dataset, settings: SplitSettings, seed: int) -> list[Split]:
    """A random trial depends on the seed and its number only, so fewer trials are a prefix of more.

    RandomState, because NumPy promises that its streams never change.
    """
    match split_method(settings, dataset):
        case "given":
            if dataset.is_test is None:
                raise TwcatError(
                    "the corpus has no test part. Set corpus.test, or split.method: folds."
                )
            splits = [_split(dataset.is_test)]
        case "folds":
            rng = np.random.RandomState(seed)
            rows = np.arange(dataset.n_documents)
            splits = fold_splits(dataset, rows, dataset.groups, settings.trials, rng)
        case method:
            if dataset.user_groups is not None or dataset.times is not None:
                raise TwcatError("random trials ignore groups and time. Use split.method: folds.")
            strata = dataset.labels if method == "stratified" else np.zeros_like(dataset.labels)
            splits = [
                _split(_draw(strata, settings, np.random.RandomState([seed, trial])))
                for trial in range(settings.trials)
            ]
    if not all(len(split.train) and len(split.test) for split in splits):
        raise TwcatError(
            "the split leaves no training or no test documents. Add more different documents, "
            "or change split.trials or split.test_share."
        )
    return splits


def _split(is_test: np.ndarray) -> Split:
    return Split(np.flatnonzero(~is_test), np.flatnonzero(is_test))


def _draw(strata: np.ndarray, settings: SplitSettings, rng: np.random.RandomState) -> np.ndarray:
    """With a skew, a category's test share is proportional to its size to that power."""
    sizes = np.bincount(strata)
    demand = sizes ** (1.0 + settings.skew)
    quotas = np.minimum(
        sizes - 1, np.round(demand / demand.sum() * len(strata) * settings.test_share)
    )
    is_test = np.zeros(len(strata), dtype=bool)
    for stratum, quota in enumerate(quotas.astype(int)):
        is_test[rng.permutation(np.flatnonzero(strata == stratum))[:quota]] = True
    return is_test
