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
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Any

from scipy.sparse import csr_matrix

from twcat.errors import RunError
from twcat.execution.worker_process import receive, send
from twcat.experiment.jobs import Answer, Job, run_job

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
RESUME = "Finished units are cached, so the same command resumes."


@dataclass(frozen=True)
class Workers:
    submit: Callable[[Job], Future[Answer]]
    count: Callable[[], int]
    """How many jobs can run at once. Raises RunError if none can any more."""


@contextmanager
def in_this_process(counts: csr_matrix) -> Iterator[Workers]:
    """For work so small that starting a process would take longer."""

    def submit(job: Job) -> Future[Answer]:
        future: Future[Answer] = Future()
        future.set_result(run_job(counts, job))
        return future

    yield Workers(submit, lambda: 1)


@contextmanager
def local_processes(counts: csr_matrix, n_workers: int) -> Iterator[Workers]:
    processes: list[Any] = []
    idle: SimpleQueue[tuple[Any, bool]] = SimpleQueue()

    def run(job: Job) -> Answer:
        process, has_counts = idle.get()
        try:
            if not has_counts:
                send(process.stdin, counts)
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
        for _ in range(n_workers):
            processes.append(_start())
            idle.put((processes[-1], False))
        yield Workers(lambda job: threads.submit(run, job), lambda: n_workers)
    finally:
        for process in processes:
            process.kill()
        threads.shutdown(cancel_futures=True)
        for process in processes:
            with suppress(OSError), process:  # closes the pipes and waits
                pass


def _start() -> subprocess.Popen[bytes]:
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
