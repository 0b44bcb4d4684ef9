"""Divide a dataset into training and test documents, once for each trial."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from twcat.base.errors import TwcatError
from twcat.classifiers.folds import assign_stratified_folds
from twcat.config.schema import SplitSettings
from twcat.experiment.cache import digest
from twcat.experiment.dataset import Dataset

_MAX_MEAN_REPEATS = 4


@dataclass(frozen=True, eq=False)
class Split:
    """The rows that a classifier learns from, and the rows that it is scored on."""

    train: np.ndarray
    test: np.ndarray

    @cached_property
    def key(self) -> str:
        """Return a hash of the training and test rows, for use in cache keys."""
        return digest(self.train, self.test)


def make_splits(dataset: Dataset, settings: SplitSettings, seed: int) -> list[Split]:
    """Return train/test splits: the corpus's own, cross-validation folds, or random draws.

    A random draw depends only on the seed and its number, so fewer trials are a prefix of more.
    `RandomState` is used because NumPy promises that its streams never change.
    """
    match split_method(settings, dataset):
        case "given":
            if dataset.is_test is None:
                raise TwcatError(
                    "split.method is 'given', but the corpus has no test part. Set corpus.test to "
                    "a file of labelled test documents, or use split.method: folds."
                )
            splits = [_split_by_mask(dataset.is_test)]
        case "folds":
            rng = np.random.RandomState(seed)
            rows = np.arange(dataset.n_documents)
            splits = fold_splits(dataset, rows, dataset.groups, settings.trials, rng)
        case method:
            if dataset.user_groups is not None or dataset.times is not None:
                raise TwcatError(
                    f"split.method {method!r} draws random trials, which ignore groups and time. "
                    "Use split.method: folds."
                )
            strata = dataset.labels if method == "stratified" else np.zeros_like(dataset.labels)
            rngs = (np.random.RandomState([seed, trial]) for trial in range(settings.trials))
            splits = [_split_by_mask(_draw_test_mask(strata, settings, rng)) for rng in rngs]
    if not all(len(split.train) and len(split.test) for split in splits):
        raise TwcatError(
            "the split leaves no training or no test documents. Add more documents that differ "
            "from each other, or change split.trials or split.test_share."
        )
    return splits


def split_method(settings: SplitSettings, dataset: Dataset) -> str:
    """Return the name of the method by which to split the dataset into training and test parts.

    "auto" becomes "given" if the corpus came with a test part, and otherwise "folds".
    """
    if settings.method != "auto":
        return settings.method
    return "folds" if dataset.is_test is None else "given"


def fold_splits(
    dataset: Dataset,
    rows: np.ndarray,
    groups: np.ndarray | None,
    n_folds: int,
    rng: np.random.RandomState,
) -> list[Split]:
    """Return the cross-validation splits of these rows: stratified, or by time if there are times.

    `groups` has a code for every document of the dataset, and a group stays in one fold. With
    times, each split tests on one period and trains on all earlier documents, except those that
    share a group of the user's with a tested one; `groups` is then not used.
    """
    if dataset.times is not None:
        return _splits_by_time(dataset, rows, n_folds)
    if dataset.user_groups is not None and len(np.unique(dataset.user_groups[rows])) < 2:
        raise TwcatError(
            "all documents are in one group, so none can be held out for testing. Check --group."
        )
    row_groups = None if groups is None else groups[rows]
    folds = assign_stratified_folds(dataset.truth[rows], n_folds, rng, row_groups)
    return [Split(rows[folds != fold], rows[folds == fold]) for fold in np.unique(folds)]


def repeat_by_weight(dataset: Dataset, split: Split) -> Split:
    """Return the split with each training row repeated in proportion to its sample weight."""
    if dataset.weights is None:
        return split
    repeats = weights_to_repeats(dataset.weights[split.train])
    return Split(np.repeat(split.train, repeats), split.test)


def weights_to_repeats(weights: np.ndarray) -> np.ndarray:
    """Return how often to repeat each document, for a classifier that takes no sample weights.

    Integer weights with a mean of at most four are exact. Others are scaled to such a mean and
    rounded, and every document is kept at least once.
    """
    are_integers = (weights == np.round(weights)).all()
    are_small_integers = are_integers and weights.mean() <= _MAX_MEAN_REPEATS
    scale = 1 if are_small_integers else min(1 / weights.min(), _MAX_MEAN_REPEATS / weights.mean())
    return np.maximum(1, np.round(weights * scale)).astype(int)


def _splits_by_time(dataset: Dataset, rows: np.ndarray, n_folds: int) -> list[Split]:
    """Return splits that each test on one period and train on all earlier ones, the latest first.

    Documents of the same time stay together, and a user's group that is tested is not trained on.
    """
    assert dataset.times is not None
    times = dataset.times[rows]
    boundary_ranks = len(times) * np.arange(1, n_folds + 1) // (n_folds + 1)
    period_starts = np.unique(np.sort(times)[boundary_ranks])
    splits = []
    for start, end in pairwise([*period_starts, np.inf]):
        train = rows[times < start]
        test = rows[(times >= start) & (times < end)]
        if dataset.user_groups is not None:
            train = train[~np.isin(dataset.user_groups[train], dataset.user_groups[test])]
        if dataset.membership[train].nnz:
            splits.append(Split(train, test))
    if not splits:
        raise TwcatError(
            "cannot split by time: no documents are earlier than the others, except within the "
            "same group. Check --time, or leave it out."
        )
    return splits[::-1]


def _split_by_mask(is_test: np.ndarray) -> Split:
    """Return the split that tests on the rows where the mask is true, and trains on the rest."""
    return Split(np.flatnonzero(~is_test), np.flatnonzero(is_test))


def _draw_test_mask(
    strata: np.ndarray, settings: SplitSettings, rng: np.random.RandomState
) -> np.ndarray:
    """Return a mask of randomly drawn test documents, about `settings.test_share` of them all.

    `strata` holds each document's category index, or all zeros for an unstratified draw. A
    stratum's test share is proportional to its size to the power `settings.skew`, and each stratum
    keeps at least one training document.
    """
    sizes = np.bincount(strata)
    demand = sizes ** (1.0 + settings.skew)
    shares_of_test = demand / demand.sum()
    quotas = np.minimum(sizes - 1, np.round(shares_of_test * len(strata) * settings.test_share))
    is_test = np.zeros(len(strata), dtype=bool)
    for stratum, quota in enumerate(quotas.astype(int)):
        is_test[rng.permutation(np.flatnonzero(strata == stratum))[:quota]] = True
    return is_test
