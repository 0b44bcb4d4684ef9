"""Run jobs on a Dask cluster. It needs no shared files: data and jobs travel over its sockets."""

import secrets
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ssl import SSLError
from typing import Any

from distributed import Client, WorkerPlugin, get_worker

from twcat.base.errors import RunError, TwcatError
from twcat.base.progress import log
from twcat.execution.workers import RESUME, Workers
from twcat.experiment.cache import library_versions, source_digest
from twcat.experiment.jobs import Job

TIMEOUT_SECONDS = 10
WAIT_FOR_WORKER_SECONDS = 120


class _Shared(WorkerPlugin):
    """The scheduler hands a plugin to each worker once, also to one that joins or restarts."""

    def __init__(self, shared: Any) -> None:
        self.shared = shared


@contextmanager
def dask_cluster(shared: Any, address: str) -> Iterator[Workers]:
    client = _connect(address)
    name = f"twcat-{secrets.token_hex(8)}"

    def count() -> int:
        while not (threads := sum(client.nthreads().values())):
            log.warning("The cluster at %s has no workers. Waiting for one.", address)
            client.wait_for_workers(1, timeout=WAIT_FOR_WORKER_SECONDS)
        return threads

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            client.register_plugin(_Shared(shared), name=name)
            executor = client.get_executor(pure=False)
            version = _version()
            yield Workers(lambda job: executor.submit(_run, name, version, job), count)
    except Exception as error:
        if not _from_cluster(error):
            raise
        raise RunError(
            f"the cluster at {address} failed: {type(error).__name__}: {error}. Check that it has "
            f"workers, each with this twcat installed. {RESUME}"
        ) from error
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.unregister_worker_plugin(name)
        client.close()


def _connect(address: str) -> Client:
    try:
        return Client(address, timeout=TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        # Dask has no error of its own for certificates that are absent or unreadable.
        if isinstance(error, FileNotFoundError | SSLError) or "ssl_context" in str(error):
            detail = f" ({error})" if isinstance(error, OSError) else ""
            raise TwcatError(
                f"the scheduler at {address} needs TLS certificates, and Dask has none that it "
                f"can use{detail}. Name their files in DASK_DISTRIBUTED__COMM__TLS__CA_FILE, "
                "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and "
                "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY."
            ) from error
        raise RunError(
            f"cannot reach a Dask scheduler at {address}: {error}. Start one with `dask scheduler`."
        ) from error


def _run(name: str, version: Any, job: Job) -> Any:
    worker = get_worker()
    if _version() != version:
        raise RunError(
            f"the Dask worker {worker.address} has another version of twcat or of its libraries, "
            "and could give other answers. Install the same versions on every machine."
        )
    return job.run(worker.plugins[name].shared)


def _version() -> Any:
    return source_digest(), library_versions()


def _from_cluster(error: Exception) -> bool:
    origin = type(error).__module__
    return origin.startswith(("distributed", "concurrent", "asyncio")) or isinstance(
        error, OSError | ImportError
    )
