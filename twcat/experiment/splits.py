"""Divide a dataset into training and test documents, once per trial."""

from dataclasses import dataclass

import numpy as np

from twcat.classifiers.folds import stratified_folds
from twcat.config.schema import SplitSettings
from twcat.errors import TwcatError
from twcat.experiment.dataset import Dataset


@dataclass(frozen=True, eq=False)
class Split:
    train: np.ndarray
    test: np.ndarray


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
            masks = [dataset.is_test]
        case "folds":
            folds = stratified_folds(
                dataset.truth, settings.trials, np.random.RandomState(seed), dataset.groups
            )
            masks = [folds == fold for fold in np.unique(folds)]
        case method:
            strata = dataset.labels if method == "stratified" else np.zeros_like(dataset.labels)
            masks = [
                _draw(strata, settings, np.random.RandomState([seed, trial]))
                for trial in range(settings.trials)
            ]
    if any(mask.all() or not mask.any() for mask in masks):
        raise TwcatError(
            "the split leaves no training or no test documents. Add more different documents, "
            "or change split.trials or split.test_share."
        )
    return [Split(np.flatnonzero(~mask), np.flatnonzero(mask)) for mask in masks]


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
