"""Divide a dataset into training and test documents, once per trial."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.folds import stratified_folds
from twcat.config.schema import SplitSettings
from twcat.errors import TwcatError
from twcat.experiment.cache import digest
from twcat.experiment.dataset import Dataset


@dataclass(frozen=True, eq=False)
class Split:
    """The rows that a fit learns from, and those that it is scored on."""

    train: np.ndarray
    test: np.ndarray

    @cached_property
    def key(self) -> str:
        return digest(self.train, self.test)


def fold_splits(
    truth: np.ndarray | csr_matrix,
    n_folds: int,
    rng: np.random.RandomState,
    groups: np.ndarray | None,
) -> list[Split]:
    """For cross-validation. Documents of one group stay together."""
    folds = stratified_folds(truth, n_folds, rng, groups)
    return [_split(folds == fold) for fold in np.unique(folds)]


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
            splits = fold_splits(dataset.truth, settings.trials, rng, dataset.groups)
        case method:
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
