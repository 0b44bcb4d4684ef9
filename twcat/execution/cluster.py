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
from twcat.execution.workers import Workers
from twcat.experiment.cache import library_versions, source_digest
from twcat.experiment.jobs import Job, SharedCounts

TIMEOUT_SECONDS = 10
WAIT_FOR_WORKER_SECONDS = 120


class _SharedCountsPlugin(WorkerPlugin):
    """A carrier for the shared counts. Dask hands a plugin once to each worker, even a late one."""

    def __init__(self, shared: SharedCounts) -> None:
        self.shared = shared


@contextmanager
def dask_cluster(shared: SharedCounts, address: str) -> Iterator[Workers]:
    """Connect to a Dask scheduler, and yield an object that submits jobs to its workers.

    `shared`, the term counts that all jobs use, is sent once to each worker and removed on exit. A
    failure of the cluster inside the `with` block is raised as a `RunError`.
    """
    client = _connect(address)
    plugin_name = f"twcat-{secrets.token_hex(8)}"

    def count_threads() -> int:
        while not (n_threads := sum(client.nthreads().values())):
            log.warning("The cluster at %s has no workers. Waiting for one.", address)
            client.wait_for_workers(1, timeout=WAIT_FOR_WORKER_SECONDS)
        return n_threads

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            client.register_plugin(_SharedCountsPlugin(shared), name=plugin_name)
            executor = client.get_executor(pure=False)
            version = _code_version()
            yield Workers(
                lambda job: executor.submit(_run_on_worker, plugin_name, version, job),
                count_threads,
            )
    except Exception as error:
        if not _is_cluster_error(error):
            raise
        raise RunError(
            f"the cluster at {address} failed: {type(error).__name__}: {error}. Check that it has "
            f"workers, each with this twcat installed. Finished work is cached, so running the "
            "same command again resumes it."
        ) from error
    finally:
        with suppress(Exception):  # the scheduler may be gone
            client.unregister_worker_plugin(plugin_name)
        client.close()


def _connect(address: str) -> Client:
    """Return a client of the scheduler at this address, or raise an error that says what to do."""
    try:
        return Client(address, timeout=TIMEOUT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        # Dask has no error of its own for certificates that are absent or unreadable.
        if isinstance(error, FileNotFoundError | SSLError) or "ssl_context" in str(error):
            detail = f" ({error})" if isinstance(error, OSError) else ""
            raise TwcatError(
                f"the scheduler at {address} needs TLS certificates, and Dask has none that it "
                f"can use{detail}. Set these environment variables to the paths of PEM files: "
                "DASK_DISTRIBUTED__COMM__TLS__CA_FILE (the certificate authority's certificate), "
                "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT (your certificate) and "
                "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY (its private key)."
            ) from error
        raise RunError(
            f"cannot reach a Dask scheduler at {address}: {error}. Start one with `dask scheduler`."
        ) from error


def _run_on_worker(plugin_name: str, version: Any, job: Job) -> Any:
    """Run a job on this Dask worker, and return the job's list of results.

    `plugin_name` names the Dask plugin that brought the corpus's term counts here. `version`
    identifies the client's code and libraries, and a `RunError` is raised if the worker's differ.
    """
    worker = get_worker()
    if _code_version() != version:
        raise RunError(
            f"the Dask worker {worker.address} has another version of twcat or of its libraries, "
            "and could give other answers. Install the same versions on every machine."
        )
    return job.run(worker.plugins[plugin_name].shared)


def _code_version() -> Any:
    """Return the hash of twcat's source and the versions of its libraries in this process."""
    return source_digest(), library_versions()


def _is_cluster_error(error: Exception) -> bool:
    """Return whether the error comes from Dask, the network or a worker's installation."""
    module = type(error).__module__
    is_from_dask = module.startswith(("distributed", "concurrent", "asyncio"))
    return is_from_dask or isinstance(error, OSError | ImportError)
