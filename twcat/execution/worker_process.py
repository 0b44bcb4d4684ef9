"""A local worker: reads shared data and the jobs on it from stdin, and writes answers to stdout."""

import os
import pickle
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, BinaryIO

SHARED_FOLLOWS = "shared"
_WATCH_SECONDS = 0.05


def serve(parent: int) -> None:
    """Only this thread reads stdin, and only between jobs.

    On Windows, loading a library that looks at stdin, as numpy's and scipy's do, hangs while
    another thread waits in a read of it (numpy issue 24290). A job may load one at any time.
    """
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a library's prints must not corrupt answers
    threading.Thread(target=_exit_after, args=(_parent_waiter(parent),), daemon=True).start()

    shared = None
    try:
        while True:
            job = pickle.loads(receive(sys.stdin.buffer))
            if job == SHARED_FOLLOWS:
                shared = pickle.loads(receive(sys.stdin.buffer))
                continue
            try:
                answer: Any = job.run(shared)
            except Exception as error:
                answer = error
            send(answers, answer)
    except (EOFError, OSError):  # the parent has gone
        os._exit(0)


def send(stream: BinaryIO, message: Any) -> None:
    content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    stream.write(len(content).to_bytes(8))
    stream.write(content)
    stream.flush()


def receive(stream: BinaryIO) -> bytes:
    size = int.from_bytes(stream.read(8))
    content = stream.read(size)
    if not content or len(content) < size:
        raise EOFError
    return content


def _parent_waiter(parent: int) -> Callable[[], object]:
    """A function that returns when the parent has ended, even by SIGKILL."""
    if sys.platform == "win32":
        import psutil

        # An orphan keeps its parent's id there, and in a virtual environment that is a launcher's.
        return lambda: psutil.Process(parent).wait()
    first_parent = os.getppid()

    def wait_for_adoption() -> None:
        while os.getppid() == first_parent:
            time.sleep(_WATCH_SECONDS)

    return wait_for_adoption


def _exit_after(wait: Callable[[], object]) -> None:
    """Ends the worker in the middle of a job too."""
    try:
        wait()
    finally:
        os._exit(0)


if __name__ == "__main__":
    serve(int(sys.argv[1]))
