"""The workers that a runner gives its jobs to, and those that are threads of this process."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from twcat.experiment.jobs import Job, SharedCounts
from twcat.runtime.threads import ThreadPool, using_threads


@dataclass(frozen=True)
class Workers:
    """A pool of workers, as the two functions that a runner needs from it."""

    submit: Callable[[Job], Future[Any]]
    count: Callable[[], int]
    """This returns how many jobs can run at once."""


@contextmanager
def local_threads(shared: SharedCounts, n_threads: int) -> Iterator[Workers]:
    """Start `n_threads` threads, yield an object that submits jobs to them, and stop them on exit.

    `shared` holds the corpus's term counts, from which each job selects its documents.
    """
    from threadpoolctl import threadpool_limits

    # Idle workers help the calling thread to prepare jobs, unless only one core may be used.
    manage_pool = using_threads if n_threads > 1 else closing
    # BLAS's limit applies to the whole process, so no job may lift it while another is running.
    with threadpool_limits(1), manage_pool(ThreadPool(n_threads)) as pool:
        yield Workers(lambda job: pool.submit(partial(job.run, shared)), lambda: n_threads)
