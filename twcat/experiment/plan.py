"""An experiment as units of work: their cache keys, and the jobs that compute them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from twcat.base.names import SCHEMELESS
from twcat.classifiers.settings import ClassifierSpec
from twcat.config.schema import Setup
from twcat.experiment.cache import Cache, digest
from twcat.experiment.dataset import Dataset
from twcat.experiment.jobs import Job, SharedCounts
from twcat.experiment.outcomes import CategoryMap, Predict
from twcat.experiment.splits import make_splits, with_copies
from twcat.experiment.training_set import TrainingSet, training_key, training_set
from twcat.text.term_counts import TermCounts
from twcat.weighting.lookup import find_scheme
from twcat.weighting.scheme_names import is_custom
from twcat.weighting.schemes import SCHEMES, Scheme
from twcat.weighting.weights import TermWeights

_ALL_VIEWS = "all views"
# The kNN loop searches eight weightings at once, so schemes share a job until they fill its lanes.
_LANES = 8
_MOST_WEIGHTINGS = 96


class Unit(NamedTuple):
    task: str
    scheme: str
    classifier: str
    trial: int
    """From 1."""


def shared_counts(dataset: Dataset) -> SharedCounts:
    """What the jobs of a plan run on."""
    return SharedCounts({_ALL_VIEWS: TermCounts(dataset.counts, np.ones(dataset.n_documents))})


def find_schemes(setup: Setup) -> dict[str, Scheme]:
    """Loads users' modules, so that a mistake in one shows before any work."""
    return {
        name: find_scheme(name, setup.config.weighting, setup.functions, setup.folders)
        for task in setup.config.tasks.chosen().values()
        for name in task.schemes
    }


def plans_by_size(setup: Setup, dataset: Dataset, engine: str, cache: Cache) -> list["Plan"]:
    """A plan for each size of the feature selection. The last is the run's own."""
    selection = setup.config.selection
    sizes = selection.terms if selection else [None]
    return [Plan(setup, dataset, engine, cache, size) for size in sizes]


class Plan:
    def __init__(
        self,
        setup: Setup,
        dataset: Dataset,
        engine: str,
        cache: Cache,
        size: int | str | None = None,
    ) -> None:
        """`size` is one of `selection.terms`; by default the largest."""
        self.config, self.dataset, self.engine, self._cache = setup.config, dataset, engine, cache
        self._schemes = find_schemes(setup)
        self.size, self._selection = size, None
        if selection := self.config.selection:
            self.size = size or selection.terms[-1]
            if isinstance(self.size, int):
                self._selection = selection.method, self.size
        self.splits = dict(enumerate(make_splits(dataset, self.config.split, self.config.seed), 1))
        self._weighted = {trial: with_copies(dataset, own) for trial, own in self.splits.items()}
        self.training_keys = {
            trial: training_key(dataset, split.train, self.config.terms)
            for trial, split in self._weighted.items()
        }
        self._training: dict[int, TrainingSet] = {}
        self._custom_weights: dict[tuple[int, str, str], TermWeights] = {}
        self.keys = {unit: self._key(unit) for unit in self._units()}
        """In the order of work. Units that are the same problem have the same key."""
        self.blend_keys = {
            Unit(name, classifier, classifier, trial): digest(
                key,
                classifier,
                self.splits[trial].key,
                dataset.table_columns.as_values(),
                self.config.classifiers.blend,
                self.config.seed,
            )
            for trial, key in self.training_keys.items()
            for name, task in self.config.tasks.chosen().items()
            for classifier in task.schemeless
        }
        """The units of the blend and the encoder, each a search with jobs of its own. With an
        encoder, `run` adds its digest and the texts to these keys."""

    def training(self, trial: int) -> TrainingSet:
        if trial not in self._training:  # only one trial's statistics are held at a time
            self._training.clear()
            rows = self._weighted[trial].train
            whole = training_set(self.dataset, rows, self.config.terms, self._cache)
            self._training[trial] = whole.selected(*self._selection) if self._selection else whole
        return self._training[trial]

    def prepare(self, weights: bool) -> None:
        """The statistics stage alone, or with the weight stage, which checks every scheme."""
        for trial, task, scheme in dict.fromkeys((u.trial, u.task, u.scheme) for u in self.keys):
            self.training(trial)
            if weights:
                self._weights(trial, task, scheme)

    def jobs(self, units: Sequence[Unit]) -> Iterator[Job]:
        """The statistics and weight stages, done only as the workers ask for more."""
        for (trial, task), of_task in groupby(units, lambda unit: (unit.trial, unit.task)):
            waiting: dict[str, dict[Unit, TermWeights]] = {}
            for scheme, of_scheme in groupby(of_task, lambda unit: unit.scheme):
                weights = self._weights(trial, task, scheme)
                for unit in of_scheme:
                    if (self._learner(unit).engine, unit.classifier) != ("fast", "knn"):
                        yield self._job({unit: weights})
                        continue
                    batch = waiting.setdefault(weights.local, {})
                    batch[unit] = weights
                    n_weightings = sum(len(member.factors) for member in batch.values())
                    if n_weightings % _LANES == 0 or n_weightings >= _MOST_WEIGHTINGS:
                        yield self._job(waiting.pop(weights.local))
            yield from map(self._job, waiting.values())

    def _units(self) -> Iterator[Unit]:
        for trial in self.splits:
            for name, task in self.config.tasks.chosen().items():
                yield from (
                    Unit(name, *cell, trial) for cell in task.cells() if cell[1] not in SCHEMELESS
                )

    def _scheme(self, task: str, name: str) -> Scheme:
        """The simplest scheme with the same vectors: normalising cancels a factor per document."""
        scheme = self._schemes[name]
        if name in self.config.weighting.knn_unnormalised:
            return scheme
        local = "raw" if scheme.local == "max" else scheme.local
        return replace(
            SCHEMES[scheme.multiple_of] if task == "binary" and scheme.multiple_of else scheme,
            local=local,
        )

    def _policy(self, task: str) -> str:
        return (
            self.config.weighting.vocabulary if task == "binary" else self.config.weighting.pooling
        )

    def _weights(self, trial: int, task: str, name: str) -> TermWeights:
        if weights := self._custom_weights.get((trial, task, name)):
            return weights
        weights = self.training(trial).weights(self._scheme(task, name), self._policy(task))
        if is_custom(name):
            self._custom_weights[trial, task, name] = weights
        return weights

    def _learner(self, unit: Unit) -> ClassifierSpec:
        config, name = self.config, unit.classifier
        learner = ClassifierSpec(name, config.classifiers.of(name), self.engine, config.seed)
        if name == "knn" and unit.scheme in config.weighting.knn_unnormalised:
            return replace(learner, engine="libsvm", norm=None)
        return learner

    def _key(self, unit: Unit) -> str:
        scheme = self._scheme(unit.task, unit.scheme)
        # A user's function is known by what it returns, which no edit to it or its helpers escapes.
        identity = (
            self._weights(unit.trial, unit.task, unit.scheme).factors
            if is_custom(unit.scheme)
            else scheme.name
        )
        learner = vars(self._learner(unit))
        return digest(
            self.training_keys[unit.trial],
            self.splits[unit.trial].key,
            self._selection,
            unit.task,
            identity,
            scheme.local,
            self._policy(unit.task),
            learner,
        )

    def _job(self, batch: dict[Unit, TermWeights]) -> Job:
        first, dataset = next(iter(batch)), self.dataset
        training, learner = self.training(first.trial), self._learner(first)
        coding = CategoryMap(training.categories, len(dataset.categories))
        return Job(
            [self.keys[unit] for unit in batch],
            _ALL_VIEWS,
            self._weighted[first.trial],
            training.columns,
            training.membership,
            Predict(first.task, learner, list(batch.values()), dataset.multilabel, coding),
        )
