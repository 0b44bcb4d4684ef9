"""Break an experiment into units of work, with their cache keys and the jobs that compute them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from twcat.base.names import SCHEMELESS
from twcat.classifiers.settings import ClassifierSpec
from twcat.config.schema import Config, RunSetup
from twcat.experiment.cache import Cache, digest
from twcat.experiment.dataset import Dataset
from twcat.experiment.jobs import Job, SharedCounts
from twcat.experiment.splits import make_splits, repeat_by_weight
from twcat.experiment.training_set import TrainingSet, load_training_set, training_key
from twcat.experiment.unit_results import CategoryMap, Predict
from twcat.text.term_counts import TermCounts
from twcat.weighting.lookup import find_scheme
from twcat.weighting.scheme_names import is_custom_scheme
from twcat.weighting.schemes import SCHEMES, Scheme
from twcat.weighting.weights import TermWeights

_ALL_VIEWS = "all views"
# The kNN loop handles eight weightings in one pass, so schemes share a job until they fill passes.
_KNN_WEIGHTINGS_PER_PASS = 8
_MAX_KNN_WEIGHTINGS_PER_JOB = 96


class Unit(NamedTuple):
    """One classifier fitted under one scheme on one split, which gives a row of `scores.csv`."""

    task: str
    scheme: str
    classifier: str
    trial: int
    """The number of the split, from 1."""


class Plan:
    """All the units of one run, at one size of its feature selection."""

    def __init__(
        self,
        setup: RunSetup,
        dataset: Dataset,
        engine: str,
        cache: Cache,
        size: int | str | None = None,
    ) -> None:
        """Split the dataset, and list each fit that the config asks for with its cache key.

        `engine` is "fast" or "libsvm". `size` is the number of terms that feature selection keeps:
        one of the config's `selection.terms`, by default the last.
        """
        config = setup.config
        self.config = config
        self.dataset = dataset
        self.engine = engine
        self.size = size or (config.selection.terms[-1] if config.selection else None)
        self.splits = dict(enumerate(make_splits(dataset, config.split, config.seed), 1))
        self._cache = cache
        self._schemes = find_schemes(setup)
        self._weighted_splits = {
            trial: repeat_by_weight(dataset, split) for trial, split in self.splits.items()
        }
        self._training_sets: dict[int, TrainingSet] = {}
        self._custom_weights: dict[tuple[int, str, str], TermWeights] = {}
        self.training_keys = {
            trial: training_key(dataset, split.train, config.terms)
            for trial, split in self._weighted_splits.items()
        }
        """The cache key of each trial's term statistics."""
        self.keys = {unit: self._unit_key(unit) for unit in self._single_scheme_units()}
        """Each unit's cache key, in the order of work. Units that are one problem share a key."""
        self.blend_keys = {unit: self._blend_key(unit) for unit in self._blend_units()}
        """The keys of the units that train a blend, each by a search with jobs of its own."""

    def training_set(self, trial: int) -> TrainingSet:
        """Return the vocabulary and term statistics of the training part of split number `trial`.

        Only the latest are kept in memory.
        """
        if trial not in self._training_sets:
            self._training_sets.clear()
            rows = self._weighted_splits[trial].train
            self._training_sets[trial] = configured_training_set(
                self.config, self.dataset, rows, self._cache, self.size
            )
        return self._training_sets[trial]

    def compute_statistics(self, also_weights: bool) -> None:
        """Compute and cache the term statistics of each split, without training any classifier.

        With `also_weights`, every weighting scheme is applied too, so that a faulty one raises its
        error.
        """
        needed = dict.fromkeys((unit.trial, unit.task, unit.scheme) for unit in self.keys)
        for trial, task, scheme in needed:
            self.training_set(trial)
            if also_weights:
                self._weights(trial, task, scheme)

    def jobs(self, units: Sequence[Unit]) -> Iterator[Job]:
        """Yield the jobs that train and test these units, computing their term weights lazily.

        A unit is one classifier under one weighting scheme on one train/test split. Each gets a job
        of its own, except that several kNN units may share one.
        """
        for _, task_units in groupby(units, lambda unit: (unit.trial, unit.task)):
            knn_batches: dict[str, dict[Unit, TermWeights]] = {}  # by their tf scaling
            for unit, weights in self._pair_with_weights(list(task_units)):
                if (self._classifier_spec(unit).engine, unit.classifier) != ("fast", "knn"):
                    yield self._make_job({unit: weights})
                    continue
                batch = knn_batches.setdefault(weights.local, {})
                batch[unit] = weights
                n_weightings = sum(len(batched.factors) for batched in batch.values())
                fills_passes = n_weightings % _KNN_WEIGHTINGS_PER_PASS == 0
                if fills_passes or n_weightings >= _MAX_KNN_WEIGHTINGS_PER_JOB:
                    yield self._make_job(knn_batches.pop(weights.local))
            yield from map(self._make_job, knn_batches.values())

    def _pair_with_weights(self, units: Sequence[Unit]) -> Iterator[tuple[Unit, TermWeights]]:
        """Yield each of `units` together with the fitted term weights that it needs.

        A unit names one fit: a weighting scheme, a classifier, a train/test split, and "multiclass"
        or "binary". Consecutive units that differ only in the classifier share their weights.
        """
        for key, scheme_units in groupby(units, lambda unit: (unit.trial, unit.task, unit.scheme)):
            weights = self._weights(*key)
            for unit in scheme_units:
                yield unit, weights

    def _single_scheme_units(self) -> Iterator[Unit]:
        """Yield each combination of task, weighting scheme, classifier and split to evaluate.

        A task is "multiclass" or "binary" (each category against the rest). The classifiers that
        take no scheme, such as the ensemble of `twcat train`, are left out.
        """
        for trial in self.splits:
            for task, settings in self.config.tasks.get_enabled().items():
                for scheme, classifier in settings.list_pairs():
                    if classifier not in SCHEMELESS:
                        yield Unit(task, scheme, classifier, trial)

    def _blend_units(self) -> Iterator[Unit]:
        """Yield a (task, scheme, classifier, split) for each fit of a model that takes no scheme.

        The classifier is "blend" (the ensemble of `twcat train`) or "encoder" (a classifier of
        sentence embeddings), and its name also stands as the scheme. The task is the kind of
        classification, such as "multiclass".
        """
        for trial in self.splits:
            for task, settings in self.config.tasks.get_enabled().items():
                for classifier in settings.schemeless_classifiers:
                    yield Unit(task, classifier, classifier, trial)

    def _simplest_equivalent(self, task: str, scheme_name: str) -> Scheme:
        """Return the simplest weighting scheme that gives the same vectors as the named one.

        Normalising cancels any factor that is constant within a document, so such schemes need to
        be run only once. `task` is "multiclass" or "binary"; in the latter, a category's constant
        cancels too.
        """
        scheme = self._schemes[scheme_name]
        if scheme_name in self.config.weighting.knn_unnormalised:
            return scheme
        local = "raw" if scheme.local == "max" else scheme.local
        if task == "binary" and scheme.multiple_of:
            scheme = SCHEMES[scheme.multiple_of]
        return replace(scheme, local=local)

    def _policy(self, task: str) -> str:
        """Return the config's setting for how to use term weights that differ by category.

        If `task` is "multiclass", it is how to pool them into one per term: "max", "sum" or "mean".
        If it is "binary", it is whether a category's classifier uses all terms ("full") or only
        those in its own documents ("positive").
        """
        weighting = self.config.weighting
        return weighting.vocabulary if task == "binary" else weighting.pooling

    def _weights(self, trial: int, task: str, scheme_name: str) -> TermWeights:
        """Return a weighting scheme's term weights, fitted to the training rows of one split.

        `trial` is the number of that train/test split, and `task` is "multiclass" or "binary". A
        user's own scheme is computed only once for each split and task.
        """
        if weights := self._custom_weights.get((trial, task, scheme_name)):
            return weights
        scheme = self._simplest_equivalent(task, scheme_name)
        weights = self.training_set(trial).fit_weights(scheme, self._policy(task))
        if is_custom_scheme(scheme_name):
            self._custom_weights[trial, task, scheme_name] = weights
        return weights

    def _classifier_spec(self, unit: Unit) -> ClassifierSpec:
        """Return the name, settings and solver of the classifier to use for one fit.

        `unit` names the fit's classifier, such as "knn", and its weighting scheme.
        """
        return configured_classifier(self.config, unit.scheme, unit.classifier, self.engine)

    def _unit_key(self, unit: Unit) -> str:
        """Return the cache key for one fit's predictions, covering all that can change them.

        `unit` names the fit: its classifier, weighting scheme and train/test split, and whether it
        is "multiclass" or "binary".
        """
        scheme = self._simplest_equivalent(unit.task, unit.scheme)
        identity: str | np.ndarray = scheme.name
        if is_custom_scheme(unit.scheme):
            # A user's function is identified by its output, so that any edit to it is noticed.
            identity = self._weights(unit.trial, unit.task, unit.scheme).factors
        return digest(
            self.training_keys[unit.trial],
            self.splits[unit.trial].key,
            _feature_selection(self.config, self.size),
            unit.task,
            identity,
            scheme.local,
            self._policy(unit.task),
            vars(self._classifier_spec(unit)),
        )

    def _blend_key(self, unit: Unit) -> str:
        """Return the cache key for the predictions of a model that takes no weighting scheme.

        `unit` names the train/test split and the model: "blend" (the ensemble of `twcat train`) or
        "encoder" (a classifier of sentence embeddings). If a sentence encoder is used, the caller
        must add its identity to the key.
        """
        return digest(
            self.training_keys[unit.trial],
            unit.classifier,
            self.splits[unit.trial].key,
            self.dataset.table_columns.to_dict(),
            self.config.classifiers.blend,
            self.config.seed,
        )

    def _make_job(self, weights_by_unit: dict[Unit, TermWeights]) -> Job:
        """Build one job that trains and tests a classifier on one split, under several schemes.

        Each key of `weights_by_unit` describes one fit, and the keys differ only in their weighting
        scheme. The values are those schemes' fitted term weights.
        """
        first = next(iter(weights_by_unit))
        training = self.training_set(first.trial)
        method = Predict(
            first.task,
            self._classifier_spec(first),
            list(weights_by_unit.values()),
            self.dataset.multilabel,
            CategoryMap(training.categories, len(self.dataset.categories)),
        )
        keys = [self.keys[unit] for unit in weights_by_unit]
        split = self._weighted_splits[first.trial]
        return Job(keys, _ALL_VIEWS, split, training.columns, training.membership, method)


def plans_by_size(setup: RunSetup, dataset: Dataset, engine: str, cache: Cache) -> list[Plan]:
    """Return the classifier fits that an experiment needs, as a `Plan` per vocabulary size.

    `setup` holds the config, which lists the numbers of terms that feature selection is to keep.
    Without feature selection there is one plan. The last plan gives the experiment's main scores.
    `engine` chooses the solvers ("fast" or "libsvm"), and `cache` stores term statistics.
    """
    selection = setup.config.selection
    sizes = selection.terms if selection else [None]
    return [Plan(setup, dataset, engine, cache, size) for size in sizes]


def shared_counts(dataset: Dataset) -> SharedCounts:
    """Wrap the dataset's documents × terms counts, without labels, for all jobs to select from."""
    return SharedCounts({_ALL_VIEWS: TermCounts(dataset.counts, np.ones(dataset.n_documents))})


def find_schemes(setup: RunSetup) -> dict[str, Scheme]:
    """Return by name all the term weighting schemes that the config in `setup` lists.

    A user's own scheme is imported, so a fault in its module raises its error here.
    """
    tasks = setup.config.tasks.get_enabled().values()
    return {name: configured_scheme(setup, name) for task in tasks for name in task.schemes}


def configured_scheme(setup: RunSetup, name: str) -> Scheme:
    """Return the built-in or user-defined term weighting scheme called `name`, such as "tf.idf".

    `setup` supplies the config's weighting settings, and the places to look for a user's schemes.
    """
    return find_scheme(name, setup.config.weighting, setup.functions, setup.folders)


def configured_classifier(
    config: Config, scheme_name: str, classifier: str, engine: str
) -> ClassifierSpec:
    """Return the description of an unfitted classifier, with the config's settings for it.

    `classifier` is its name, such as "knn", and `engine` chooses the solvers: "fast" or "libsvm".
    The weighting scheme matters only to kNN, which the config may run on vectors that are not
    normalised.
    """
    spec = ClassifierSpec(
        classifier, config.classifiers.get_settings(classifier), engine, config.seed
    )
    if classifier == "knn" and scheme_name in config.weighting.knn_unnormalised:
        return replace(spec, engine="libsvm", norm=None)
    return spec


def configured_training_set(
    config: Config, dataset: Dataset, rows: np.ndarray, cache: Cache, size: int | str | None = None
) -> TrainingSet:
    """Return the vocabulary and term statistics of these training rows, after feature selection.

    `size` is the number of terms to keep: one of the config's `selection.terms`, by default the
    last. A config without `selection` keeps all terms.
    """
    training = load_training_set(dataset, rows, config.terms, cache)
    selection = _feature_selection(config, size)
    return training.keep_best_terms(*selection) if selection else training


def _feature_selection(config: Config, size: int | str | None) -> tuple[str, int] | None:
    """Return the method that ranks the terms and the number to keep, or None if all are kept.

    `size` is one of the config's `selection.terms`, by default the last.
    """
    if not config.selection:
        return None
    size = size or config.selection.terms[-1]
    return (config.selection.method, size) if isinstance(size, int) else None
