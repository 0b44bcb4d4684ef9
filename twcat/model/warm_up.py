"""Get a model's compiled loops ready while the plain path goes on answering.

A thread loads them from their cache. If that lacks them, another process compiles them first, since
numba would hold the interpreter's lock for most of that time.
"""

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from twcat.base.progress import log
from twcat.runtime import jit_cache
from twcat.runtime.memory import return_free_memory

LAST_LOOP = ("twcat.classifiers.compiled.scoring", "_score_pieces")
"""Of those that `compile_predicting` compiles."""
_COMPILE = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from twcat.model.precompile import compile_predicting; compile_predicting()"
)


class _Process:
    """What all models share. A thread that is inside numba must be neither forked nor cut off."""

    def __init__(self) -> None:
        self.inside_numba, self.compiling = threading.Lock(), threading.Lock()
        self.must_leave = False
        self.compiler: subprocess.Popen[bytes] | None = None

    def leave_numba(self) -> None:
        self.must_leave = True
        self.inside_numba.acquire()

    def resume(self) -> None:
        self.must_leave = False
        self.inside_numba.release()

    def at_exit(self) -> None:
        """The loops that are compiled by now stay in the cache, for the next run to go on from."""
        self.leave_numba()
        if self.compiler:
            self.compiler.kill()
            self.compiler.wait()


_process = _Process()
atexit.register(_process.at_exit)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_process.leave_numba,
        after_in_parent=_process.resume,
        after_in_child=_process.__init__,  # type: ignore[misc]
    )


class WarmUp:
    def __init__(self) -> None:
        self.is_done = False
        self.work_seen = 0
        """By the plain path, for the model to judge when to start."""
        self._started_in: int | None = None  # a forked process has no thread, and starts its own
        self._has_tried_cache, self._has_ended = threading.Event(), threading.Event()

    def start(self, run_loops: Callable[[], object]) -> None:
        """`run_loops` calls each loop, and builds the tables that they need."""
        if self._started_in != os.getpid() and not self.is_done:
            self._started_in = os.getpid()
            self._has_tried_cache, self._has_ended = threading.Event(), threading.Event()
            with suppress(RuntimeError):  # no thread is to be had, and the plain path stays
                threading.Thread(target=self._run, args=(run_loops,), daemon=True).start()
                return
            self._has_tried_cache.set()
            self._has_ended.set()

    def wait(self, also_for_compiler: bool = False) -> None:
        """After `start`. Loading from the cache takes about a second."""
        if not self.is_done:
            (self._has_ended if also_for_compiler else self._has_tried_cache).wait()

    def _run(self, run_loops: Callable[[], object]) -> None:
        try:
            self.is_done = _ran(run_loops, may_compile=False)
            self._has_tried_cache.set()
            if not self.is_done:
                with _process.compiling:
                    _compile_elsewhere()
                self.is_done = _ran(run_loops, may_compile=False)
            while not self.is_done:  # no cache can be written
                self.is_done = _ran(run_loops, may_compile=True)
            return_free_memory()
        except Exception as error:
            log.warning("The compiled loops cannot be used, so predicting is slower: %r", error)
        finally:
            self._has_tried_cache.set()
            self._has_ended.set()


def _ran(run_loops: Callable[[], object], may_compile: bool) -> bool:
    if not (may_compile or jit_cache.find_cached_loop(*LAST_LOOP)):
        return False
    with _process.inside_numba:
        from twcat.runtime import jit

        refusals = []

        def allowed() -> bool:
            refusals.append(not may_compile or _process.must_leave)
            return not refusals[-1]

        try:
            with jit.compiling_silently(allowed):
                run_loops()
        except Exception:  # within another loop's compilation, numba passes on an error of its own
            if not any(refusals):
                raise
        return not any(refusals)


def _compile_elsewhere() -> None:
    """Once. In a frozen or an embedding program, `sys.executable` is no Python."""
    if _process.compiler or not Path(sys.executable or "").name.lower().startswith("python"):
        return
    quiet = subprocess.DEVNULL
    with suppress(OSError):
        with _process.inside_numba:  # so that none is started after the exit has begun
            _process.compiler = subprocess.Popen(
                [sys.executable, "-c", _COMPILE, *map(str, sys.path)],
                stdin=quiet,
                stdout=quiet,
                stderr=quiet,
            )
        _process.compiler.wait()
