"""Steps that idle threads join in."""

import threading
from contextlib import closing

import pytest

from twcat.runtime.threads import ThreadPool, parallel_map, using_threads


def test_without_threads_it_is_a_map():
    assert parallel_map(lambda x: (x, threading.get_ident()), iter("ab")) == [
        (x, threading.get_ident()) for x in "ab"
    ]


def test_idle_threads_join_a_job_and_the_order_is_kept():
    together = threading.Barrier(3, timeout=30)  # which one thread alone could not pass

    def step(item):
        together.wait()
        return item**2

    with closing(ThreadPool(3)) as threads:
        assert threads.submit(lambda: parallel_map(step, range(9))).result() == [
            item**2 for item in range(9)
        ]


def test_a_job_never_waits_for_a_busy_thread():
    is_done = threading.Event()
    with closing(ThreadPool(2)) as threads:
        busy = threads.submit(lambda: is_done.wait(30))
        assert threads.submit(lambda: parallel_map(abs, [-1, -2])).result(30) == [1, 2]
        is_done.set()
        assert busy.result()


def test_an_error_in_any_thread_ends_the_work_and_reaches_the_caller():
    caller, has_failed = threading.get_ident(), threading.Event()

    def step(_):
        if threading.get_ident() == caller:
            return has_failed.wait(30)
        has_failed.set()
        raise MemoryError

    with using_threads(ThreadPool(1)), pytest.raises(MemoryError):
        parallel_map(step, iter(int, 1))  # without end
