"""Run jobs on this machine.

The workers are plain child processes on pipes. The usual pools leave orphans and semaphores behind
after SIGKILL, and import the caller's script again.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue
from typing import Any

from twcat.base.errors import RunError
from twcat.execution.worker_process import SHARED_FOLLOWS, receive, send
from twcat.experiment.jobs import Job
from twcat.experiment.memory import is_small_load
from twcat.runtime.threads import ThreadPool, using_threads

Process = subprocess.Popen[bytes]
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
RESUME = "Finished units are cached, so the same command resumes."


@dataclass(frozen=True)
class Workers:
    submit: Callable[[Job], Future[Any]]
    count: Callable[[], int]
    """How many jobs can run at once. Raises RunError if none can any more."""


@contextmanager
def in_this_process(shared: Any) -> Iterator[Workers]:
    """For work so small that starting a process would take longer."""

    def submit(job: Job) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(job.run(shared))
        return future

    yield Workers(submit, lambda: 1)


@contextmanager
def local_threads(shared: Any, n_threads: int) -> Iterator[Workers]:
    # The caller prepares the jobs. Beside a lone thread, help with that would take a second core.
    with (using_threads if n_threads > 1 else closing)(ThreadPool(n_threads)) as threads:
        yield Workers(lambda job: threads.submit(partial(job.run, shared)), lambda: n_threads)


class SpareProcesses:
    """Workers that wait for the next run of a command, since starting one takes seconds."""

    def __init__(self) -> None:
        self._waiting: list[Process] = []

    def take(self, most: int) -> list[Process]:
        """The others are ended, as the run may need their memory."""
        taken = [process for process in self._waiting if process.poll() is None][:most]
        self._waiting = [process for process in self._waiting if process not in taken]
        self.close()
        return taken

    def offer(self, processes: list[Process]) -> bool:
        """They are kept only where their memory cannot be what the next run lacks."""
        if is_small_load(process.pid for process in processes):
            self._waiting = processes
        return self._waiting is processes

    def close(self) -> None:
        _end(self._waiting)
        self._waiting = []


@contextmanager
def local_processes(
    shared: Any, n_workers: int, spares: SpareProcesses | None = None
) -> Iterator[Workers]:
    processes = spares.take(n_workers) if spares else []
    idle: SimpleQueue[tuple[Any, bool]] = SimpleQueue()

    def run(job: Job) -> Any:
        process, has_shared = idle.get()
        try:
            if not has_shared:
                send(process.stdin, SHARED_FOLLOWS)
                send(process.stdin, shared)
            send(process.stdin, job)
            answer = pickle.loads(receive(process.stdout))
        except (EOFError, OSError):
            raise RunError(
                f"a worker process ended unexpectedly (exit code {process.wait()}): it was killed, "
                f"or memory ran out. {RESUME} Fewer --jobs need less memory."
            ) from None
        finally:
            idle.put((process, True))
        if isinstance(answer, Exception):
            raise answer
        return answer

    threads = ThreadPoolExecutor(n_workers)
    try:
        while len(processes) < n_workers:
            processes.append(_start())
        for process in processes:
            idle.put((process, False))
        yield Workers(lambda job: threads.submit(run, job), lambda: n_workers)
        if spares and idle.qsize() == n_workers and spares.offer(processes):
            processes = []
    finally:
        for process in processes:
            process.kill()  # which ends the threads that wait for an answer
        threads.shutdown(cancel_futures=True)
        _end(processes)


def _end(processes: list[Process]) -> None:
    for process in processes:
        process.kill()
        with suppress(OSError), process:  # closes the pipes and waits
            pass


def _start() -> Process:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "twcat.execution.worker_process", str(os.getpid())],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)},
        **_out_of_ctrl_c(),
    )


def _out_of_ctrl_c() -> dict[str, Any]:
    """Ctrl-C is to reach the parent alone, which then ends the workers."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}
