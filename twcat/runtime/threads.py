"""Threads for work that spends its time in compiled loops, and shares too much data to copy it."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_current_thread = threading.local()


def usable_cores() -> int:
    """Return the number of cores that this process may use, allowing for a container's quota."""
    if hasattr(os, "sched_getaffinity"):
        n_cores = len(os.sched_getaffinity(0))
    else:
        n_cores = os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        n_cores = min(n_cores, -(-quota // period))
    return n_cores


class ThreadPool:
    """A pool of daemon threads. Ctrl-C would have to wait for a `ThreadPoolExecutor`'s threads."""

    def __init__(self, n_threads: int) -> None:
        self.n_threads = n_threads
        self.is_closed = False
        self._queue: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        for _ in range(n_threads):
            threading.Thread(target=self._run_queued_calls, daemon=True).start()

    def submit(self, function: Callable[[], Result]) -> Future[Result]:
        """Queue a call of the function, and return the future of its result."""
        future: Future[Result] = Future()
        self._queue.put((function, future))
        return future

    def close(self) -> None:
        """Tell each thread to end after its current call. This does not wait for them."""
        self.is_closed = True
        for _ in range(self.n_threads):
            self._queue.put(None)

    def _run_queued_calls(self) -> None:
        """Run the queued calls on this thread until the pool is closed."""
        _current_thread.pool = self
        while (call := self._queue.get()) and not self.is_closed:
            function, future = call
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(function())
                except Exception as error:
                    future.set_exception(error)
            del call, function, future  # an idle thread must not keep a large result alive


@contextmanager
def using_threads(pool: ThreadPool) -> Iterator[ThreadPool]:
    """Let this thread's calls of `parallel_map` use the pool, and close the pool on exit."""
    previous_pool = getattr(_current_thread, "pool", None)
    _current_thread.pool = pool
    try:
        yield pool
    finally:
        pool.close()
        _current_thread.pool = previous_pool


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply the function to each item, and return the results in order.

    The calling thread works through the items, and any idle threads of its pool join in. So the
    last job of a run uses the cores that the others have left, and never waits for a busy thread.
    Without a pool this is a plain loop. It raises `InterruptedError` if the pool gets closed.
    """
    pool: ThreadPool | None = getattr(_current_thread, "pool", None)
    remaining = enumerate(items)
    results = {}
    lock = threading.Lock()
    has_failed = threading.Event()

    def work_through_items() -> None:
        try:
            while not (has_failed.is_set() or (pool and pool.is_closed)):
                with lock:
                    numbered_item = next(remaining, None)
                if numbered_item is None:
                    return
                results[numbered_item[0]] = function(numbered_item[1])
        except BaseException:
            has_failed.set()
            raise

    # A cancelled call stays in the queue. Emptying this list at the end frees what it refers to.
    shared_work = [work_through_items]
    helpers = [pool.submit(lambda: shared_work[0]()) for _ in range(pool.n_threads)] if pool else []
    work_through_items()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    shared_work.clear()
    if pool and pool.is_closed:
        raise InterruptedError
    return [results.pop(index) for index in range(len(results))]
