"""A local worker: reads the counts and then jobs from stdin, and writes answers to stdout."""

import os
import pickle
import sys
import threading
from queue import SimpleQueue
from typing import Any, BinaryIO


def serve() -> None:
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a library's prints must not corrupt answers
    inbox: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(inbox,), daemon=True).start()

    from twcat.experiment.jobs import run_job

    counts = pickle.loads(inbox.get())
    while True:
        job = pickle.loads(inbox.get())
        try:
            answer: Any = run_job(counts, job)
        except Exception as error:
            answer = error
        try:
            send(answers, answer)
        except OSError:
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


def _listen(inbox: SimpleQueue[bytes]) -> None:
    """The pipe closes when the parent ends, even by SIGKILL. The worker then ends too, mid-job."""
    try:
        while True:
            inbox.put(receive(sys.stdin.buffer))
    finally:
        os._exit(0)


if __name__ == "__main__":
    serve()
