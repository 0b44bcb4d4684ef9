"""Turn a search's candidates into jobs and cache keys for the runner."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.sparse import issparse

from twcat.base.errors import RunError
from twcat.base.progress import log, progress_bar
from twcat.classifiers.svm.hard_negatives import (
    MIN_CATEGORIES_FOR_HARD_NEGATIVES,
    HardNegatives,
    find_hard_negatives,
)
from twcat.execution.runner import Resources, Runner
from twcat.experiment.cache import Cache, CacheEntry, cache_key, digest
from twcat.experiment.dataset import MIN_PHRASE_COUNT, Dataset
from twcat.experiment.jobs import Job, SharedCounts
from twcat.experiment.memory import affordable_blend_workers, affordable_workers
from twcat.experiment.training_set import TrainingSet
from twcat.text.table_views import build_all_views
from twcat.text.term_counts import ENCODER, WORDS
from twcat.training.search.budget import Budget
from twcat.training.search.candidates import KERNEL_RIDGE, LINEAR_CLASSIFIERS, LOGISTIC, Candidate
from twcat.training.search.few_examples import has_too_few_examples
from twcat.training.search.fit_members import CountsTrainer, FitMembers, VectorsTrainer
from twcat.training.search.folds import Fold
from twcat.weighting.scheme_names import is_custom_scheme
from twcat.weighting.schemes import Scheme
from twcat.weighting.weights import TermWeights

_MEMORY_HINT = "Use the default classifier and a built-in scheme, or a larger machine."
# If this share of the terms is kept anyway, dropping the rest is not worth copying large counts.
_NEARLY_ALL_TERMS = 0.999


class _FitRequest(NamedTuple):
    """One candidate to be fitted to one fold."""

    candidate: Candidate
    fold: Fold
    ngrams: int
    keep_members: bool


class MemberJobs:
    """A context manager that fits candidates, with one runner and progress bar for a search."""

    def __init__(
        self,
        dataset: Dataset,
        schemes: Mapping[tuple[str, str], Scheme],
        budget: Budget,
        seed: int,
        resources: Resources,
    ) -> None:
        """Prepare to fit candidate classifiers to folds of the dataset.

        `schemes` maps (name, tf scaling) to a weighting scheme. `budget` estimates the work of each
        fit, for the progress bar.
        """
        self._dataset = dataset
        self._schemes = schemes
        self._budget = budget
        self._seed = seed
        self._resources = replace(resources, cache=_writable_or_disabled(resources.cache))
        # Jobs are ordered by fold and view, so consecutive ones can share their counts.
        counts = {name: view.term_counts for name, view in dataset.views.items()}
        self.runner = Runner(SharedCounts(counts, reuses_selection=True), self._resources)
        self._cached_training_set = lru_cache(1)(self._compute_training_set)
        self._cached_hard_negatives = lru_cache(1)(self._compute_hard_negatives)
        self._cached_term_lengths = cache(self._compute_term_lengths)
        # Among a handful of documents, hardly a phrase or an n-gram occurs twice.
        self._min_phrase_count = 1 if has_too_few_examples(dataset) else MIN_PHRASE_COUNT
        self._exit_stack = ExitStack()

    def __enter__(self) -> Self:
        bar_format = "{desc}: {percentage:3.0f}%|{bar}| {remaining} left"
        bar = progress_bar("Training", 1, bar_format=bar_format, smoothing=0)
        self._bar = self._exit_stack.enter_context(bar)
        self._exit_stack.enter_context(self.runner)
        return self

    def __exit__(self, *error: Any) -> None:
        self._exit_stack.__exit__(*error)

    def set_remaining_work(self, work: float) -> None:
        """Set the progress bar's total to what is already done plus `work`.

        `work` is the estimated cost of the remaining fits, in term counts that the solver visits.
        """
        self._bar.total = self._bar.n + work

    def fit(
        self,
        candidates: Sequence[Candidate],
        folds: Sequence[Fold],
        ngrams: int,
        keep_members: bool,
    ) -> list[list[CacheEntry]]:
        """Fit each candidate classifier to each fold; return dicts indexed by fold, then candidate.

        A dict holds the scores for the fold's test documents, and with `keep_members` the fitted
        classifiers too. `ngrams` is the number of words in the longest phrase to use.
        """

        def request(candidate: Candidate, fold: Fold) -> _FitRequest:
            return _FitRequest(candidate, fold, ngrams, keep_members)

        # Sorting by view also starts the slow fits on characters first.
        by_view = sorted(candidates, key=lambda candidate: candidate.view)
        requests = [request(candidate, fold) for fold in folds for candidate in by_view]
        keys = {request: self._cache_key(request) for request in requests}

        def make_jobs(missing: list[_FitRequest]) -> Iterator[Job]:
            return (self._make_job(request, keys[request]) for request in missing)

        entries = self.runner.run(
            keys,
            make_jobs,
            partial(self._count_threads, candidates),
            self._bar,
            lambda request: self._budget.work([request.candidate], request.fold),
        )
        return [[entries[request(candidate, fold)] for candidate in candidates] for fold in folds]

    def _count_threads(self, candidates: Sequence[Candidate]) -> int:
        """Return how many classifiers can be trained at once within the available memory.

        `candidates` describe those classifiers, each with its weighting scheme and kind of terms.
        """
        dataset = self._dataset
        n_threads = self._resources.jobs
        classifiers = {candidate.classifier for candidate in candidates}
        if large_classifiers := classifiers - {*LINEAR_CLASSIFIERS, LOGISTIC, KERNEL_RIDGE}:
            word_counts = dataset.views[WORDS].term_counts.counts
            n_threads = affordable_workers(
                n_threads,
                n_documents=dataset.n_documents,
                n_entries=word_counts.nnz,
                n_categories=len(dataset.categories),
                n_terms=word_counts.shape[1],
                classifiers=large_classifiers,
                has_dense_coefficients=False,
                hint=_MEMORY_HINT,
            )
        n_entries = max(view.term_counts.counts.size for view in dataset.views.values())
        return affordable_blend_workers(n_threads, n_entries, dataset.n_documents)

    def _make_job(self, request: _FitRequest, key: str) -> Job:
        """Build the job that fits one classifier to one fold, with its result cached as `key`.

        `request` names that classifier, its weighting scheme and the cross-validation fold.
        """
        view, fold = request.candidate.view, request.fold
        trainer: CountsTrainer | VectorsTrainer
        if view == ENCODER:
            categories = fold.trained_categories(self._dataset)
            columns = np.arange(self._dataset.views[ENCODER].term_counts.n_terms)
            membership = self._dataset.membership[fold.train][:, categories]
            trainer = self._vectors_trainer(request, categories)
        else:
            training = self._training_set(request)
            categories = training.categories
            columns = training.columns
            membership = training.membership
            trainer = self._counts_trainer(request, training)
        is_trained = np.isin(fold.categories, categories)
        method = FitMembers(trainer, is_trained, columns if request.keep_members else None)
        return Job([key], view, fold, columns, membership, method)

    def _counts_trainer(self, request: _FitRequest, training: TrainingSet) -> CountsTrainer:
        """Return an object that can fit the requested classifier to one fold's term counts.

        `request` names the classifier, its weighting scheme and the fold. The scheme is fitted here
        to `training`, the fold's vocabulary and term statistics, and goes into the result.
        """
        has_many_categories = len(training.categories) >= MIN_CATEGORIES_FOR_HARD_NEGATIVES
        return CountsTrainer(
            request.candidate,
            self._seed,
            self._dataset.multilabel,
            self._sample_weights(request.fold),
            weights=self._term_weights(request),
            ngrams=request.ngrams,
            term_sizes=self._dataset.views[request.candidate.view].term_sizes[training.columns],
            negatives=self._cached_hard_negatives(request.fold) if has_many_categories else None,
        )

    def _vectors_trainer(self, request: _FitRequest, categories: np.ndarray) -> VectorsTrainer:
        """Return an object that can fit the requested classifier to one fold's encoder vectors.

        `categories` holds the indices of the categories that have a training document in that fold.
        """
        name_vectors = self._dataset.name_vectors if request.candidate.names else None
        return VectorsTrainer(
            request.candidate,
            self._seed,
            self._dataset.multilabel,
            self._sample_weights(request.fold),
            name_vectors=None if name_vectors is None else name_vectors[categories],
        )

    def _sample_weights(self, fold: Fold) -> np.ndarray | None:
        """Return the sample weights of the fold's training documents, or None if there are none."""
        return None if self._dataset.weights is None else self._dataset.weights[fold.train]

    def _term_weights(self, request: _FitRequest) -> TermWeights:
        """Return term weights fitted to the training documents of one cross-validation fold.

        `request` names the fold, the weighting scheme and the kind of terms, such as words.
        """
        candidate = request.candidate
        training = self._training_set(request)
        scheme = self._schemes[candidate.scheme, candidate.tf]
        view = self._dataset.views[candidate.view]
        if not len(training.columns):
            return TermWeights(scheme.local, 1.0, np.empty((1, 0)))
        weights = training.fit_weights(scheme, "max", _MEMORY_HINT)
        if candidate.view == WORDS and not candidate.phrases:
            is_single_word = view.term_sizes[training.columns] > 0
            return replace(weights, factors=weights.factors * is_single_word)
        if view.term_counts.piece_terms is not None:
            # Here tf scaling applies to the space-separated pieces, so their number is the length.
            counts = view.term_counts.counts
            n_pieces = (counts @ np.ones(counts.shape[1]))[request.fold.train]
            return replace(weights, mean_length=float(n_pieces.mean()) or 1.0)
        return weights

    def _training_set(self, request: _FitRequest) -> TrainingSet:
        """Return the vocabulary and term statistics of the requested fold's training documents.

        They are reused if the previous request had the same fold and the same kind of terms.
        """
        return self._cached_training_set(request.candidate.view, request.fold, request.ngrams > 1)

    def _compute_training_set(self, view_name: str, fold: Fold, has_phrases: bool) -> TrainingSet:
        """Return the vocabulary and term statistics of a fold's training documents.

        `view_name` is the kind of terms, such as "words". Rare phrases and character n-grams are
        left out, and without `has_phrases` all phrases are.
        """
        counts = self._dataset.views[view_name].term_counts
        membership = self._dataset.membership[fold.train]
        categories = np.flatnonzero(membership.getnnz(axis=0))
        all_terms = TrainingSet.from_counts(counts, membership, categories, fold.train)
        df = all_terms.statistics.df
        n_words = self._cached_term_lengths(view_name)
        is_frequent = (df >= self._min_phrase_count) & (has_phrases | (n_words < 2))
        is_kept = np.where(n_words == 1, df > 0, is_frequent)
        if counts.is_large and has_phrases and is_kept.mean() > _NEARLY_ALL_TERMS:
            is_kept = df > 0
        return all_terms.select_terms(np.flatnonzero(is_kept))

    def _compute_term_lengths(self, view_name: str) -> np.ndarray:
        """Return for each term 1 if it is a single word, 2 or more if a phrase, and otherwise 0.

        `view_name` says which of the dataset's kinds of terms is meant, such as "characters".
        """
        view = self._dataset.views[view_name]
        if view_name == WORDS:  # the sizes tell words from phrases, without reading the terms
            return np.where(view.term_sizes > 0, 1, 2)
        return build_all_views(self._dataset.table_columns)[view_name].count_words_per_term(
            view.terms
        )

    def _compute_hard_negatives(self, fold: Fold) -> HardNegatives:
        """Find the fold's training documents that each category is most easily confused with."""
        membership = self._dataset.membership[fold.train]
        membership = membership[:, np.flatnonzero(membership.getnnz(axis=0))]
        word_counts = self._dataset.views[WORDS].term_counts.counts
        return find_hard_negatives(word_counts[fold.train], membership)

    def _cache_key(self, request: _FitRequest) -> str:
        """Return the cache key for one fit, covering everything that can change its result.

        `request` names the classifier, its weighting scheme and the cross-validation fold.
        """
        candidate, fold, ngrams, keep_members = request
        # A user's function is identified by its output, so that any edit to it is noticed.
        factors = (
            self._term_weights(request).factors if is_custom_scheme(candidate.scheme) else None
        )
        tf_scaling = candidate.scheme and self._schemes[candidate.scheme, candidate.tf].local
        parts: list[Any] = [vars(candidate), tf_scaling, factors, fold.key, fold.categories]
        parts += [ngrams, keep_members, self._seed]
        if not self._resources.cache.folder:  # hashing all the counts would then be wasted
            return digest(*parts)
        return cache_key(self._dataset_digest, *parts)

    @cached_property
    def _dataset_digest(self) -> str:
        """Return a hash of the counts and labels. `Dataset.digest` would expand the n-grams."""
        dataset = self._dataset
        matrices: list[Any] = []
        for view in dataset.views.values():
            matrices += [view.term_counts.counts, view.term_counts.piece_terms]
        arrays = [
            (matrix.data, matrix.indices, matrix.indptr) if issparse(matrix) else matrix
            for matrix in (*matrices, dataset.membership)
            if matrix is not None
        ]
        sizes = [(view.term_counts.sizes, view.term_sizes) for view in dataset.views.values()]
        return digest(arrays, sizes, dataset.multilabel, dataset.weights, dataset.name_vectors)


def _writable_or_disabled(requested_cache: Cache) -> Cache:
    """Return the cache if it can be written, and otherwise warn and return a disabled one.

    Training must also work where the user has no home folder, as in many containers.
    """
    try:
        requested_cache.prepare()
    except RunError:
        log.warning(
            "The cache in %s cannot be written, so this run cannot resume if it is interrupted. "
            "Choose a writable folder with --cache-dir.",
            requested_cache.folder,
        )
        return Cache(None)
    return requested_cache
