"""Get the results of jobs from the cache, or else from local threads or a Dask cluster."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self, TypeVar

from twcat.base.errors import TwcatError
from twcat.execution.workers import Workers, local_threads
from twcat.experiment.cache import Cache, CacheEntry
from twcat.experiment.jobs import Job, SharedCounts
from twcat.runtime.threads import ThreadPool, usable_cores, using_threads

_POLL_SECONDS = 5
_JOBS_PREPARED_AHEAD = 2
Item = TypeVar("Item")


@dataclass(frozen=True)
class Resources:
    """Where and with what to compute. None of these settings changes a result."""

    cache: Cache
    engine: str = "fast"
    jobs: int | None = None
    """The number of threads. None uses all cores."""
    scheduler: str | None = None
    """The address of a Dask scheduler, if the jobs are to run on a cluster."""


class Runner:
    """A context manager that runs the jobs of one dataset, and caches their results.

    Its workers start with the first job, so work that is fully cached needs none.
    """

    def __init__(self, shared: SharedCounts, resources: Resources) -> None:
        self.n_computed = 0
        self.n_cached = 0
        self._shared = shared
        self._resources = resources
        self._exit_stack = ExitStack()
        self._workers: Workers | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._exit_stack.__exit__(*error)

    def run(
        self,
        keys: Mapping[Item, str],
        make_jobs: Callable[[list[Item]], Iterator[Job]],
        count_threads: Callable[[], int],
        bar: Any,
        work: Callable[[Item], float] = lambda _: 1,
    ) -> dict[Item, CacheEntry]:
        """Return the result for each item of work, computing and caching those not yet cached.

        An item is any hashable description of one fit. `keys` gives each item's cache key, and
        items with the same key are computed once. `make_jobs` lazily yields the jobs for the
        missing items. `count_threads` returns how many local threads to start, and is called only
        if they are needed. The progress `bar` advances by `work(item)` for a computed item, and its
        total shrinks by that much for a cached one.
        """
        cache = self._resources.cache
        item_by_key: dict[str, Item] = {}
        for item, key in keys.items():
            item_by_key.setdefault(key, item)
        entries = {key: entry for key in item_by_key if (entry := cache.get("train", key))}
        self.n_cached += len(entries)
        bar.total -= sum(work(item_by_key[key]) for key in entries)
        missing = [item for key, item in item_by_key.items() if key not in entries]
        if missing:
            self._workers = self._workers or self._start_workers(count_threads)
            for key, entry in _run_jobs(make_jobs(missing), self._workers):
                cache.put("train", key, entry)
                entries[key] = entry
                self.n_computed += 1
                work_done = work(item_by_key[key])
                bar.total = max(bar.total, bar.n + work_done)  # the total may be an estimate
                bar.update(work_done)
        return {item: entries[key] for item, key in keys.items()}

    def _start_workers(self, count_threads: Callable[[], int]) -> Workers:
        """Return the workers to submit jobs to: a Dask cluster's, or `count_threads()` threads."""
        resources, stack = self._resources, self._exit_stack
        resources.cache.prepare()
        if not resources.scheduler:
            return stack.enter_context(local_threads(self._shared, count_threads()))
        # No worker needs this machine's cores, so they all help to prepare the jobs.
        stack.enter_context(using_threads(ThreadPool((resources.jobs or usable_cores()) - 1)))
        return stack.enter_context(_connect_to_cluster(self._shared, resources.scheduler))


def _connect_to_cluster(shared: SharedCounts, address: str) -> AbstractContextManager[Workers]:
    """Return a context manager that yields the workers of the Dask cluster at this address.

    `shared` holds the term counts to send them. It raises `TwcatError` if Dask is not installed.
    """
    try:
        from twcat.execution.cluster import dask_cluster
    except ImportError:
        raise TwcatError(
            "--scheduler needs Dask. Install twcat with its dask extra: pip install 'twcat[dask]'."
        ) from None
    return dask_cluster(shared, address)


def _run_jobs(jobs: Iterator[Job], workers: Workers) -> Iterator[tuple[str, CacheEntry]]:
    """Submit the jobs, and yield each result with its cache key as soon as it is finished.

    Only a few jobs more than there are workers are taken at a time, since each holds large arrays.
    """
    running: dict[Future[Any], Job] = {}
    while True:
        n_free_places = max(0, workers.count() + _JOBS_PREPARED_AHEAD - len(running))
        for job in islice(jobs, n_free_places):
            running[workers.submit(job)] = job
            if any(future.done() for future in running):
                break
        if not running:
            return
        done, _ = wait(running, _POLL_SECONDS, FIRST_COMPLETED)
        # Successes come first, so that they reach the cache before a failure ends the run.
        for future in sorted(done, key=lambda future: future.exception() is not None):
            yield from zip(running.pop(future).keys, future.result(), strict=True)
