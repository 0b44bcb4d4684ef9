"""Threads for work that spends its time in compiled loops, and shares too much to copy it."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")
R = TypeVar("R")
_own = threading.local()


class ThreadPool:
    """Daemon threads, because Ctrl-C would have to wait for those of a ThreadPoolExecutor."""

    def __init__(self, count: int) -> None:
        self.count, self.is_closed = count, False
        self._waiting: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        for _ in range(count):
            threading.Thread(target=self._serve, daemon=True).start()

    def submit(self, work: Callable[[], R]) -> Future[R]:
        future: Future[R] = Future()
        self._waiting.put((work, future))
        return future

    def close(self) -> None:
        self.is_closed = True
        for _ in range(self.count):
            self._waiting.put(None)

    def _serve(self) -> None:
        _own.threads = self
        while (item := self._waiting.get()) and not self.is_closed:
            if item[1].set_running_or_notify_cancel():
                try:
                    item[1].set_result(item[0]())
                except Exception as error:
                    item[1].set_exception(error)
            del item  # its result may be large


@contextmanager
def using_threads(threads: ThreadPool) -> Iterator[ThreadPool]:
    """Within this, the caller's `parallel_map` has these threads too. Afterwards they end."""
    before, _own.threads = getattr(_own, "threads", None), threads
    try:
        yield threads
    finally:
        threads.close()
        _own.threads = before


def parallel_map(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """As `map`. The caller works through the items, and those of its threads that are idle join in.

    So a job's last steps use the cores that other jobs have left, and never wait for one.
    """
    threads: ThreadPool | None = getattr(_own, "threads", None)
    waiting, found, lock, has_failed = enumerate(items), {}, threading.Lock(), threading.Event()

    def work() -> None:
        try:
            while not (has_failed.is_set() or (threads and threads.is_closed)):
                with lock:
                    if (pair := next(waiting, None)) is None:
                        return
                found[pair[0]] = function(pair[1])
        except BaseException:
            has_failed.set()
            raise

    own = [work]  # emptied at the end, since a cancelled call stays queued, with all that it holds
    helpers = [threads.submit(lambda: own[0]()) for _ in range(threads.count)] if threads else []
    work()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    own.clear()
    if threads and threads.is_closed:
        raise InterruptedError
    return [found.pop(at) for at in range(len(found))]


def usable_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    with suppress(OSError, ValueError):  # a container's quota
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, -(-quota // period))
    return cores
