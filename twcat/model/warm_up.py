"""Load a model's compiled loops in the background, while plain Python goes on answering.

A thread loads the loops from their cache. If the cache lacks them, another process compiles them
first, since numba would hold the GIL for most of that time.
"""

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.progress import log
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.model.members import Member, MemberScorer
from twcat.runtime import jit_cache
from twcat.runtime.memory import return_free_memory
from twcat.text.settings import RICH_TERMS, TokenizerSettings
from twcat.text.term_counts import CHARACTERS, WORDS
from twcat.text.vocabulary import Vocabulary
from twcat.weighting.weights import TermWeights

LAST_LOOP = ("twcat.classifiers.compiled.scoring", "_score_pieces")
"""`compile_prediction_loops` compiles this loop last, so if it is cached, they all are."""
_COMPILER_SCRIPT = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from twcat.model.warm_up import compile_prediction_loops; compile_prediction_loops()"
)


class _NumbaGuard:
    """The state that all models share, so that no fork or exit interrupts a thread inside numba."""

    def __init__(self) -> None:
        self.inside_numba = threading.Lock()
        self.compiling = threading.Lock()
        self.must_leave = False
        self.compiler_process: subprocess.Popen[bytes] | None = None

    def pause(self) -> None:
        """Stop the background thread that loads numba code, and keep it waiting until `resume`.

        This blocks until that thread is outside numba, so that the process can safely fork or exit.
        """
        self.must_leave = True
        self.inside_numba.acquire()

    def resume(self) -> None:
        """Allow the background thread to enter numba again after `pause`."""
        self.must_leave = False
        self.inside_numba.release()

    def shut_down(self) -> None:
        """Stop all background compiling by numba. Functions already compiled stay in its cache."""
        self.pause()
        if self.compiler_process:
            self.compiler_process.kill()
            self.compiler_process.wait()


_guard = _NumbaGuard()
atexit.register(_guard.shut_down)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_guard.pause,
        after_in_parent=_guard.resume,
        after_in_child=_guard.__init__,  # type: ignore[misc]
    )


class WarmUp:
    """The background loading of one model's compiled loops."""

    def __init__(self) -> None:
        self.is_done = False
        self.characters_seen = 0
        """How much text the model has classified so far, from which it decides when to start."""
        self._started_by_pid: int | None = None  # a forked process must start a thread of its own
        self._has_tried_cache = threading.Event()
        self._has_ended = threading.Event()

    def start(self, call_loops: Callable[[], object]) -> None:
        """Start a thread that loads or compiles a model's numba code, unless one was started.

        `call_loops` must call each numba function once, and build any tables that those need.
        """
        if self._started_by_pid == os.getpid() or self.is_done:
            return
        self._started_by_pid = os.getpid()
        self._has_tried_cache = threading.Event()
        self._has_ended = threading.Event()
        try:
            threading.Thread(target=self._load_loops, args=(call_loops,), daemon=True).start()
        except RuntimeError:  # no thread can be started, so the model stays with plain Python
            self._has_tried_cache.set()
            self._has_ended.set()

    def wait(self, also_for_compiler: bool = False) -> None:
        """Block until the background thread has tried to load the numba code from its cache.

        That takes about a second. With `also_for_compiler`, also wait while missing code is
        compiled. Call it only after `start`.
        """
        if not self.is_done:
            (self._has_ended if also_for_compiler else self._has_tried_cache).wait()

    def _load_loops(self, call_loops: Callable[[], object]) -> None:
        """Make the numba functions that `call_loops` calls ready, and mark the loading as done.

        They come from the cache, else from a child process that compiles them, else are compiled
        here. A failure is only logged.
        """
        try:
            self.is_done = _try_calling_loops(call_loops, may_compile=False)
            self._has_tried_cache.set()
            if not self.is_done:
                with _guard.compiling:
                    _compile_in_subprocess()
                self.is_done = _try_calling_loops(call_loops, may_compile=False)
            while not self.is_done:  # no cache folder can be written
                self.is_done = _try_calling_loops(call_loops, may_compile=True)
            return_free_memory()
        except Exception as error:
            log.warning("The compiled code could not be loaded, so predicting is slower: %r", error)
        finally:
            self._has_tried_cache.set()
            self._has_ended.set()


def compile_prediction_loops() -> None:
    """Compile and cache the numba code with which linear models predict, by scoring one text."""
    terms = {WORDS: ["12"], CHARACTERS: ["12"]}
    for stemming in ("porter", "none"):
        vocabulary = Vocabulary(terms, TokenizerSettings(**RICH_TERMS, stemming=stemming))
        counts = vocabulary.count(["12"], compiled=True)
    ones = np.ones((1, 2), np.float32)
    linear_model = SparseLinearModel(csr_matrix(ones), ones[0], ones[0])
    members = [Member(view, {}, TermWeights("log", 1, ones[:, :1]), linear_model) for view in terms]
    MemberScorer(members).scores(counts, compiled=True)


def _try_calling_loops(call_loops: Callable[[], object], may_compile: bool) -> bool:
    """Run `call_loops`, which calls a model's numba functions, and return whether it finished.

    It does not finish if a function is missing from numba's cache and `may_compile` is false, or if
    a fork or the program's exit interrupts the compiling.
    """
    if not (may_compile or jit_cache.find_cached_loop(*LAST_LOOP)):
        return False
    with _guard.inside_numba:
        from twcat.runtime import jit

        refusals = []

        def is_compiling_allowed() -> bool:
            refusals.append(not may_compile or _guard.must_leave)
            return not refusals[-1]

        try:
            with jit.compiling_silently(is_compiling_allowed):
                call_loops()
        except Exception:  # numba wraps a refusal inside another loop in an error of its own
            if not any(refusals):
                raise
        return not any(refusals)


def _compile_in_subprocess() -> None:
    """Have a child process compile and cache the numba code for predicting, and wait for it.

    This happens at most once per program, and never in a frozen or embedding program, where
    `sys.executable` is not Python.
    """
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if _guard.compiler_process or not is_python:
        return
    with suppress(OSError):
        with _guard.inside_numba:  # so that no process is started after the exit has begun
            _guard.compiler_process = subprocess.Popen(
                [sys.executable, "-c", _COMPILER_SCRIPT, *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        _guard.compiler_process.wait()
