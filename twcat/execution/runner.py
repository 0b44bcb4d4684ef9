"""Have jobs computed, by local workers or on Dask, and keep what they give in the cache."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self

from twcat.base.errors import TwcatError
from twcat.execution.workers import SpareProcesses, Workers
from twcat.experiment.cache import Cache
from twcat.experiment.jobs import Job, SharedCounts, Values
from twcat.runtime.threads import ThreadPool, usable_cores, using_threads

_POLL_SECONDS = 5
StartWorkers = Callable[[], AbstractContextManager[Workers]]


@dataclass(frozen=True)
class Resources:
    """How to compute. None of this changes an answer."""

    cache: Cache
    engine: str = "fast"
    jobs: int | None = None
    scheduler: str | None = None
    spares: SpareProcesses | None = None


class Runner:
    """Workers for one dataset. They start with the first job, so cached work needs none."""

    def __init__(self, shared: SharedCounts, resources: Resources) -> None:
        self._shared, self._resources = shared, resources
        self._stack = ExitStack()
        self._workers: Workers | None = None
        self.n_computed = self.n_cached = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def cached(self, keys: Iterable[str]) -> dict[str, Values]:
        entries = ((key, self._resources.cache.get("train", key)) for key in dict.fromkeys(keys))
        found = {key: values for key, values in entries if values}
        self.n_cached += len(found)
        return found

    def computed(
        self, jobs: Iterator[Job], start_locally: StartWorkers
    ) -> Iterator[tuple[str, Values]]:
        """Each entry with its key, as it is finished. Jobs are taken as workers need them."""
        if self._workers is None:
            self._resources.cache.prepare()
            if address := self._resources.scheduler:
                # The jobs are prepared here, where no worker needs the cores.
                n_helpers = (self._resources.jobs or usable_cores()) - 1
                self._stack.enter_context(using_threads(ThreadPool(n_helpers)))
            starting = _on_cluster(self._shared, address) if address else start_locally()
            self._workers = self._stack.enter_context(starting)
        for job, entries in _completed(jobs, self._workers):
            for key, values in zip(job.keys, entries, strict=True):
                self._resources.cache.put("train", key, values)
                self.n_computed += 1
                yield key, values


def _on_cluster(shared: SharedCounts, address: str) -> AbstractContextManager[Workers]:
    try:
        from twcat.execution.cluster import dask_cluster
    except ImportError:
        raise TwcatError("--scheduler needs Dask: install twcat's dask extra.") from None
    return dask_cluster(shared, address)


def _completed(jobs: Iterator[Job], workers: Workers) -> Iterator[tuple[Job, list[Values]]]:
    """Keep every worker busy and a job or two ready, without holding all jobs in memory."""
    running: dict[Future[Any], Job] = {}
    while True:
        for job in islice(jobs, max(0, workers.count() + 2 - len(running))):
            running[workers.submit(job)] = job
            if any(future.done() for future in running):
                break
        if not running:
            return
        done, _ = wait(running, _POLL_SECONDS, FIRST_COMPLETED)
        # Successes first, so that they reach the cache before a failure ends the run.
        for future in sorted(done, key=lambda future: future.exception() is not None):
            yield running.pop(future), future.result()
