"""The train stage: take each unit from the cache, or have a worker compute it."""

from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol, Self, TypeVar

from twcat.errors import TwcatError
from twcat.execution.workers import SpareProcesses, Workers, in_this_process, local_processes
from twcat.experiment.cache import Cache
from twcat.experiment.dataset import Dataset
from twcat.experiment.jobs import Work
from twcat.experiment.memory import affordable_workers
from twcat.experiment.plan import Outcome, Plan, Unit
from twcat.progress import progress_bar
from twcat.text.counting import choose_vocabulary

_TINY_ENTRIES = 20_000
_POLL_SECONDS = 5


class _HasJob(Protocol):
    @property
    def job(self) -> Work: ...


A = TypeVar("A", bound=_HasJob)


@dataclass(frozen=True)
class Resources:
    """How to compute. None of this changes an answer."""

    cache: Cache
    engine: str = "fast"
    jobs: int | None = None
    scheduler: str | None = None
    spares: SpareProcesses | None = None


class Trainer:
    """Workers for one dataset. They start with the first unit that is not cached."""

    def __init__(self, dataset: Dataset, resources: Resources) -> None:
        self._dataset, self._resources = dataset, resources
        self._stack = ExitStack()
        self._workers: Workers | None = None
        self.n_computed = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._stack.__exit__(*error)

    def train(self, plans: Sequence[Plan], description: str) -> list[dict[Unit, Outcome]]:
        cache = self._resources.cache
        outcomes: dict[str, Outcome] = {}
        missing: dict[str, tuple[Plan, Unit]] = {}
        for plan in plans:
            for unit, key in plan.keys.items():
                if stored := cache.get("train", key):
                    outcomes[key] = Outcome(**stored)
                else:
                    missing.setdefault(key, (plan, unit))
        if missing:
            self._workers = self._workers or self._stack.enter_context(
                self._start(plans, len(missing))
            )
            assignments = (
                assignment
                for plan in plans
                for assignment in plan.assignments(
                    [unit for owner, unit in missing.values() if owner is plan]
                )
            )
            with progress_bar(description, len(missing), unit="unit") as bar:
                for assignment, answer in completed(assignments, self._workers):
                    for key, (predictions, remarks) in zip(assignment.keys, answer, strict=True):
                        outcomes[key] = assignment.outcome(predictions, remarks)
                        cache.put("train", key, vars(outcomes[key]))
                        self.n_computed += 1
                        bar.update()
        return [{unit: outcomes[key] for unit, key in plan.keys.items()} for plan in plans]

    def _start(self, plans: Sequence[Plan], n_units: int) -> AbstractContextManager[Workers]:
        dataset, resources = self._dataset, self._resources
        counts = dataset.counts
        resources.cache.prepare()
        if resources.scheduler:
            return cluster_workers(counts, resources.scheduler)
        n_workers = affordable_workers(
            resources.jobs,
            counts.shape[0],
            counts.nnz,
            len(dataset.categories),
            len(choose_vocabulary(counts, dataset.term_lengths, plans[0].config.terms)),
            {unit.classifier for plan in plans for unit in plan.keys},
        )
        if counts.nnz < _TINY_ENTRIES and (resources.jobs or 1) == 1:
            return in_this_process(counts)
        return local_processes(counts, min(n_workers, n_units), resources.spares)


def cluster_workers(shared: Any, address: str) -> AbstractContextManager[Workers]:
    try:
        from twcat.execution.cluster import dask_cluster
    except ImportError:
        raise TwcatError("--scheduler needs Dask: install twcat's dask extra.") from None
    return dask_cluster(shared, address)


def completed(assignments: Iterator[A], workers: Workers) -> Iterator[tuple[A, Any]]:
    """Keep every worker busy and a job or two ready, without holding all jobs in memory."""
    running: dict[Future[Any], A] = {}
    while True:
        for assignment in islice(assignments, max(0, workers.count() + 2 - len(running))):
            running[workers.submit(assignment.job)] = assignment
            if any(future.done() for future in running):
                break
        if not running:
            return
        done, _ = wait(running, _POLL_SECONDS, FIRST_COMPLETED)
        # Successes first, so that they reach the cache before a failure ends the run.
        for future in sorted(done, key=lambda future: future.exception() is not None):
            yield running.pop(future), future.result()
