"""Turn the candidates of a search into jobs, and take their results from the cache or a worker."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import issparse

from twcat.base.errors import RunError
from twcat.base.progress import log, progress_bar
from twcat.classifiers.svm.hard_negatives import FROM_CATEGORIES, HardNegatives, find_hard_negatives
from twcat.execution.runner import Resources, Runner
from twcat.execution.workers import Workers, local_threads
from twcat.experiment.cache import Cache, cache_key, digest
from twcat.experiment.dataset import MIN_PHRASE_COUNT, Dataset
from twcat.experiment.jobs import Job, SharedCounts, Values
from twcat.experiment.memory import affordable_threads, affordable_workers
from twcat.experiment.training_set import TrainingSet
from twcat.text.table_views import all_views
from twcat.text.term_counts import ENCODER, WORDS
from twcat.training.search.budget import Budget
from twcat.training.search.candidates import KERNEL, LINEAR, LOGISTIC, Candidate
from twcat.training.search.few_examples import is_too_few
from twcat.training.search.fit_encoder_members import FitEncoderMembers
from twcat.training.search.fit_members import FitMembers
from twcat.training.search.folds import Fold
from twcat.weighting.scheme_names import is_custom
from twcat.weighting.schemes import Scheme
from twcat.weighting.weights import TermWeights

_CURE = "Use the default classifier and a built-in scheme, or a larger machine."

# A few rare phrases less are not worth a copy of all the counts.
_NEARLY_ALL = 0.999


class _Fit(NamedTuple):
    candidate: Candidate
    fold: Fold
    ngrams: int
    keep: bool


class MemberJobs:
    """One set of workers and one progress bar for a whole search."""

    def __init__(
        self,
        dataset: Dataset,
        schemes: Mapping[tuple[str, str], Scheme],
        budget: Budget,
        seed: int,
        resources: Resources,
    ) -> None:
        """`schemes` are by a candidate's scheme and tf."""
        self._dataset, self._schemes, self._budget = dataset, schemes, budget
        self._seed, self._resources = seed, replace(resources, cache=_if_usable(resources.cache))
        bags = {name: view.bags for name, view in dataset.views.items()}
        # The jobs of a view and a fold come together.
        self._shared = SharedCounts(bags, keeps_latest=True)
        self.runner = Runner(self._shared, self._resources)
        self._training = lru_cache(1)(self._training_set)
        self._negatives = lru_cache(1)(self._hard_negatives)
        self._term_lengths = cache(self._lengths_of)
        # Among a handful of documents, hardly a phrase or an n-gram comes twice.
        self._min_phrase_count = 1 if is_too_few(dataset) else MIN_PHRASE_COUNT
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        style = "{desc}: {percentage:3.0f}%|{bar}| {remaining} left"
        self._bar = self._stack.enter_context(
            progress_bar("Training", 1, bar_format=style, smoothing=0)
        )
        self._stack.enter_context(self.runner)
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def expect(self, work: float) -> None:
        """Tell the progress bar how much is still to come."""
        self._bar.total = self._bar.n + work

    def fit(
        self, candidates: Sequence[Candidate], folds: Sequence[Fold], ngrams: int, keep: bool
    ) -> list[list[Values]]:
        """By fold and candidate, what `FitMembers` gives. With `keep`, that has the members too."""
        by_view = sorted(candidates, key=lambda each: each.view)  # the slow characters first
        fits = [_Fit(each, fold, ngrams, keep) for fold in folds for each in by_view]
        keys = {fit: self._key(fit) for fit in fits}
        found = self.runner.cached(keys.values())
        work = {key: self._budget.work([fit.candidate], fit.fold) for fit, key in keys.items()}
        self._bar.total -= sum(work[key] for key in found)
        if missing := [fit for fit in fits if keys[fit] not in found]:
            jobs = (self._job(fit, keys[fit]) for fit in missing)
            for key, values in self.runner.computed(jobs, partial(self._threads, candidates)):
                found[key] = values
                self._bar.total = max(self._bar.total, self._bar.n + work[key])
                self._bar.update(work[key])
        return [[found[keys[_Fit(x, fold, ngrams, keep)]] for x in candidates] for fold in folds]

    def _threads(self, candidates: Sequence[Candidate]) -> AbstractContextManager[Workers]:
        dataset, n_threads = self._dataset, self._resources.jobs
        counts = dataset.views[WORDS].bags.counts
        if dense := {each.classifier for each in candidates} - {*LINEAR, LOGISTIC, KERNEL}:
            sizes = (counts.shape[0], counts.nnz, len(dataset.categories), counts.shape[1])
            n_threads = affordable_workers(n_threads, *sizes, dense, False, _CURE)
        n_entries = max(view.bags.counts.size for view in dataset.views.values())
        return local_threads(
            self._shared, affordable_threads(n_threads, n_entries, dataset.n_documents)
        )

    def _job(self, fit: _Fit, key: str) -> Job:
        if fit.candidate.view == ENCODER:
            return self._encoder_job(fit, key)
        view, training = fit.candidate.view, self._training_of(fit)
        method = FitMembers(
            fit.candidate,
            self._weights(fit),
            fit.ngrams,
            self._seed,
            self._dataset.multilabel,
            np.isin(fit.fold.categories, training.categories),
            self._dataset.views[view].term_sizes[training.columns],
            self._negatives(fit.fold) if len(training.categories) >= FROM_CATEGORIES else None,
            training.columns if fit.keep else None,
            None if self._dataset.weights is None else self._dataset.weights[fit.fold.train],
        )
        return Job([key], view, fit.fold, training.columns, training.membership, method)

    def _encoder_job(self, fit: _Fit, key: str) -> Job:
        dataset, fold, names = self._dataset, fit.fold, self._dataset.name_vectors
        trained = np.flatnonzero(dataset.membership[fold.train].getnnz(axis=0))
        method = FitEncoderMembers(
            fit.candidate,
            self._seed,
            dataset.multilabel,
            fold.is_trained(dataset),
            fit.keep,
            None if dataset.weights is None else dataset.weights[fold.train],
            names[trained] if names is not None and fit.candidate.names else None,
        )
        columns = np.arange(dataset.views[ENCODER].bags.n_terms)
        return Job(
            [key], ENCODER, fold, columns, dataset.membership[fold.train][:, trained], method
        )

    def _weights(self, fit: _Fit) -> TermWeights:
        candidate, training = fit.candidate, self._training_of(fit)
        scheme = self._schemes[candidate.scheme, candidate.tf]
        view = self._dataset.views[candidate.view]
        if not len(training.columns):
            return TermWeights(scheme.local, 1.0, np.empty((1, 0)))
        weights = training.weights(scheme, "max", _CURE)
        if candidate.view == WORDS and not candidate.phrases:
            return replace(
                weights, factors=weights.factors * (view.term_sizes[training.columns] > 0)
            )
        if view.bags.piece_terms is not None:  # the local factor then applies to the pieces
            n_pieces = (view.bags.counts @ np.ones(view.bags.counts.shape[1]))[fit.fold.train]
            return replace(weights, mean_length=float(n_pieces.mean()) or 1.0)
        return weights

    def _training_of(self, fit: _Fit) -> TrainingSet:
        return self._training(fit.candidate.view, fit.fold, fit.ngrams > 1)

    def _training_set(self, name: str, fold: Fold, has_phrases: bool) -> TrainingSet:
        view, membership = self._dataset.views[name], self._dataset.membership[fold.train]
        categories = np.flatnonzero(membership.getnnz(axis=0))
        whole = TrainingSet.of(view.bags, membership, categories, fold.train)
        df, lengths = whole.statistics.df, self._term_lengths(name)
        is_frequent = (df >= self._min_phrase_count) & (has_phrases | (lengths < 2))
        is_kept = np.where(lengths == 1, df > 0, is_frequent)
        if view.bags.is_large and has_phrases and is_kept.mean() > _NEARLY_ALL:
            is_kept = df > 0
        return whole.select_terms(np.flatnonzero(is_kept))

    def _lengths_of(self, name: str) -> np.ndarray:
        view = self._dataset.views[name]
        if name == WORDS:  # as the sizes tell words from phrases, the terms need not be looked at
            return np.where(view.term_sizes > 0, 1, 2)
        return all_views(self._dataset.table_columns)[name].term_lengths(view.terms)

    def _hard_negatives(self, fold: Fold) -> HardNegatives:
        membership = self._dataset.membership[fold.train]
        membership = membership[:, np.flatnonzero(membership.getnnz(axis=0))]
        return find_hard_negatives(self._dataset.views[WORDS].bags.counts[fold.train], membership)

    def _key(self, fit: _Fit) -> str:
        candidate = fit.candidate
        # A user's function is known by what it returns, which no edit to it or its helpers escapes.
        factors = self._weights(fit).factors if is_custom(candidate.scheme) else None
        local = candidate.scheme and self._schemes[candidate.scheme, candidate.tf].local
        own = (
            vars(candidate),
            local,
            factors,
            fit.fold.key,
            fit.fold.categories,
            fit.ngrams,
            fit.keep,
            self._seed,
        )
        return cache_key(self._digest, *own) if self._resources.cache.folder else digest(*own)

    @cached_property
    def _digest(self) -> str:
        """`Dataset.digest` would expand the character n-grams."""
        dataset, views = self._dataset, self._dataset.views.values()
        matrices: list[Any] = [
            m for view in views for m in (view.bags.counts, view.bags.piece_terms)
        ]
        return digest(
            [
                (m.data, m.indices, m.indptr) if issparse(m) else m
                for m in (*matrices, dataset.membership)
                if m is not None
            ],
            [(view.bags.sizes, view.term_sizes) for view in views],
            dataset.multilabel,
            dataset.weights,
            dataset.name_vectors,
        )


def _if_usable(wanted: Cache) -> Cache:
    """Training must also work where the user has no home to write to, as in many containers."""
    try:
        wanted.prepare()
    except RunError:
        log.warning("The cache in %s cannot be written, so this run cannot resume.", wanted.folder)
        return Cache(None)
    return wanted
