"""Have the fits of a search computed, or take them from the cache."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from typing import Any, NamedTuple, Self

from twcat.errors import RunError
from twcat.execution.trainer import Resources, cluster_workers, completed
from twcat.execution.workers import Workers, local_threads
from twcat.experiment.cache import Cache, cache_key
from twcat.experiment.memory import affordable_threads, affordable_workers, check_statistics_fit
from twcat.model.search.budget import Budget
from twcat.model.search.candidates import LINEAR, Candidate
from twcat.model.search.fitting import FitJob
from twcat.model.search.material import Material, Part
from twcat.progress import log, progress_bar
from twcat.text.bags import WORDS
from twcat.weighting.scheme_names import is_custom
from twcat.weighting.schemes import Scheme
from twcat.weighting.weights import global_weights

_CURE = "Use the default classifier and a built-in scheme, or a larger machine."


class _Order(NamedTuple):
    job: FitJob
    key: str
    position: int


class Fitter:
    """One set of workers and one progress bar for a whole search."""

    def __init__(
        self,
        material: Material,
        schemes: Mapping[tuple[str, str], Scheme],
        budget: Budget,
        seed: int,
        resources: Resources,
    ) -> None:
        """`schemes` are by a candidate's scheme and tf."""
        self._material, self._schemes, self._budget = material, schemes, budget
        self._seed, self._resources = seed, replace(resources, cache=_if_usable(resources.cache))
        self._stack = ExitStack()
        self._workers: Workers | None = None
        self.n_computed = self.n_cached = 0

    def __enter__(self) -> Self:
        style = "{desc}: {percentage:3.0f}%|{bar}| {remaining} left"
        self._bar = self._stack.enter_context(
            progress_bar("Training", 1, bar_format=style, smoothing=0)
        )
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def expect(self, work: float) -> None:
        """Tell the progress bar how much is still to come."""
        self._bar.total = self._bar.n + work

    def fit(
        self, candidates: Sequence[Candidate], parts: Sequence[Part], ngrams: int, keep: bool
    ) -> list[list[dict[str, Any]]]:
        """By part and candidate, what `FitJob.run` gives."""
        cache, found, missing = self._resources.cache, {}, []
        jobs = [self._job(each, part, ngrams, keep) for part in parts for each in candidates]
        # Fits that share a study come together, the slow view first.
        order = sorted(
            range(len(jobs)), key=lambda at: (at // len(candidates), jobs[at].candidate.view)
        )
        for position in order:
            key = self._key(jobs[position]) if cache.folder else ""
            if stored := cache.get("train", key):
                found[position] = stored
                self._bar.total -= self._work(jobs[position])
                self.n_cached += 1
            else:
                missing.append(_Order(jobs[position], key, position))
        for (job, key, position), values in self._computed(missing):
            cache.put("train", key, values)
            found[position] = values
            self.n_computed += 1
            self._bar.total = max(self._bar.total, self._bar.n + self._work(job))
            self._bar.update(self._work(job))
        width = len(candidates)
        return [[found[row * width + at] for at in range(width)] for row in range(len(parts))]

    def _computed(self, orders: list[_Order]) -> Iterator[tuple[_Order, Any]]:
        if orders:
            self._workers = self._workers or self._stack.enter_context(self._start(orders))
            yield from completed(iter(orders), self._workers)

    def _start(self, orders: list[_Order]) -> AbstractContextManager[Workers]:
        material, resources = self._material, self._resources
        if resources.scheduler:
            return cluster_workers(material, resources.scheduler)
        counts, n_threads = material.bags[WORDS].counts, resources.jobs
        if dense := {order.job.candidate.classifier for order in orders} - set(LINEAR):
            sizes = (counts.shape[0], counts.nnz, material.membership.shape[1], counts.shape[1])
            n_threads = affordable_workers(n_threads, *sizes, dense, _CURE)
        n_entries = max(bags.counts.nnz for bags in material.bags.values())
        return local_threads(material, affordable_threads(n_threads, n_entries))

    def _job(self, candidate: Candidate, part: Part, ngrams: int, keep: bool) -> FitJob:
        scheme = self._schemes[candidate.scheme, candidate.tf]
        job = FitJob(candidate, part, scheme.local, ngrams, self._seed, keep)
        if not is_custom(candidate.scheme):
            return job
        statistics = job.study(self._material).statistics
        check_statistics_fit(len(statistics.sizes), len(statistics.df), _CURE)
        if not len(statistics.df):
            return replace(job, factors=statistics.df)
        return replace(job, factors=global_weights(scheme, statistics.dense(), "max").factors[0])

    def _key(self, job: FitJob) -> str:
        rest = vars(job) | {"candidate": vars(job.candidate), "part": job.part.key}
        return cache_key(self._material.digest, rest)

    def _work(self, job: FitJob) -> float:
        return self._budget.work([job.candidate], job.part)


def _if_usable(cache: Cache) -> Cache:
    """Training must also work where the user has no home to write to, as in many containers."""
    try:
        cache.prepare()
    except RunError:
        log.warning("The cache in %s cannot be written, so this run cannot resume.", cache.folder)
        return Cache(None)
    return cache
