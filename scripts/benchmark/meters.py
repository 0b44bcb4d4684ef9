"""Run commands and functions, measure their time and memory, and format those figures."""

import csv
import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from threadpoolctl import threadpool_limits

from scripts.benchmark.generated import generate_texts, write_labelled
from twcat.corpora.origin import locate_corpus
from twcat.corpora.settings import CorpusSettings

_ROOT = Path(__file__).parents[2]


class Usage(NamedTuple):
    """The time and the memory that a command took."""

    seconds: float
    cpu_seconds: float
    peak_bytes: int
    """This is the resident memory of the command and of any process that it starts."""


def run_twcat(folder: Path, *arguments: object, environment: dict[str, str] | None = None) -> Usage:
    """Run and measure a twcat command in `folder`, saving its output in the file `stdout` there."""
    command = [sys.executable, "-P", "-m", "twcat", "--quiet", *map(str, arguments)]
    variables = os.environ | (environment or {})
    cpu_at_start = _get_children_cpu_seconds()
    start = time.perf_counter()
    peak_bytes = 0
    with (folder / "stdout").open("wb") as stdout:
        process = psutil.Popen(command, cwd=folder, stdout=stdout, env=variables)
        while process.poll() is None:
            with suppress(psutil.Error):
                processes = [process, *process.children()]
                resident_bytes = sum(running.memory_info().rss for running in processes)
                peak_bytes = max(peak_bytes, resident_bytes)
            # Frequent polling at first keeps the times of short commands precise.
            time.sleep(0.002 if time.perf_counter() - start < 3 else 0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    seconds = time.perf_counter() - start
    return Usage(seconds, _get_children_cpu_seconds() - cpu_at_start, peak_bytes)


def evaluate_model(
    folder: Path, model: str | Path, data: str, environment: dict[str, str] | None = None
) -> dict[str, Any]:
    """Run `twcat evaluate` in `folder`, and return its JSON output."""
    run_twcat(folder, "evaluate", model, data, "--format", "json", environment=environment)
    return json.loads((folder / "stdout").read_bytes())


def check_out(commit: str, folder: Path) -> dict[str, str]:
    """Extract a commit into `folder`, and return the environment in which `run_twcat` uses it."""
    archive = subprocess.check_output(["git", "archive", commit, "twcat", "configs"], cwd=_ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / commit, filter="data")
    return {"PYTHONPATH": str(folder / commit)}


def warm_up(folder: Path, environment: dict[str, str] | None = None) -> None:
    """Run some small commands that compile twcat's loops, so that no figure includes compiling."""
    write_labelled(folder / "warm.csv", *generate_texts(1500, 3, seed=0))
    write_labelled(folder / "wide.csv", *generate_texts(6000, 22, seed=0))
    for arguments in (
        ("train", "warm.csv", "-o", "warm.twcat", "--no-cache"),
        ("train", "wide.csv", "-o", "wide.twcat", "--no-cache", "--effort", "quick"),
        ("predict", "warm.twcat", "warm.csv"),
        ("compare", "warm.csv", "--scheme", "tf", "--no-cache"),
    ):
        run_twcat(folder, *arguments, environment=environment)


def read_output_rows(folder: Path) -> list[dict[str, str]]:
    """Return the CSV rows that the latest `run_twcat` in this folder printed."""
    with (folder / "stdout").open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def read_corpus_part(name: str, test: bool) -> Any:
    """Return the training or the test part of a public corpus in TWCAT_DATA, as a `Corpus`."""
    origin = locate_corpus(CorpusSettings(name=name), Path(os.environ["TWCAT_DATA"]))
    return origin.read_part(test)


def time_call(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """Call the function with BLAS on one thread, and return its result and its CPU seconds.

    The seconds include those of any process that the function starts.
    """
    with threadpool_limits(1):
        start = time.process_time() + _get_children_cpu_seconds()
        result = function(*arguments)
        end = time.process_time() + _get_children_cpu_seconds()
    return result, end - start


def call_in_fresh_processes(
    function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]
) -> list[Any]:
    """Call the function with each tuple of arguments, two at a time, and return the results.

    Each call gets a new process, so that its peak memory is measured separately.
    """
    with get_context("spawn").Pool(2, maxtasksperchild=1) as pool:
        return pool.starmap(function, calls, chunksize=1)


def get_peak_bytes() -> int:
    """Return the most resident memory that this process has used so far."""
    with suppress(OSError):  # On Linux, getrusage would include the parent's peak.
        status = Path("/proc/self/status").read_text()
        kibibytes = status.partition("VmHWM:")[2].split()[0]
        return 1024 * int(kibibytes)
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return bytes_per_unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def format_megabytes(n_bytes: float) -> str:
    """Format a size in whole megabytes."""
    return f"{n_bytes / 1e6:,.0f} MB"


def format_duration(seconds: float) -> str:
    """Format a time in seconds, minutes or hours, depending on its length."""
    if seconds >= 7200:
        return f"{seconds / 3600:.1f} h"
    if seconds >= 180:
        return f"{seconds / 60:.1f} min"
    if seconds >= 10:
        return f"{seconds:.0f} s"
    return f"{seconds:.2f} s"


def _get_children_cpu_seconds() -> float:
    """Return the CPU seconds of all the child processes that have ended so far."""
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
