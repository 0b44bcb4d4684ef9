"""Clocks and memory gauges, and the commands and corpora that they are held to."""

import csv
import io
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

from scripts.benchmark.generated import generate, write_labelled
from twcat.corpora.origin import locate_corpus
from twcat.corpora.settings import CorpusSettings

_ROOT = Path(__file__).parents[2]


class Usage(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    """Resident memory, summed over the command and its workers."""


def twcat(folder: Path, *arguments: object, environment: dict[str, str] | None = None) -> Usage:
    """Run the command in `folder`, with its stdout in the file `stdout` there."""
    before, began, peak = _children_cpu(), time.perf_counter(), 0
    with (folder / "stdout").open("wb") as stdout:
        command = [sys.executable, "-P", "-m", "twcat", "--quiet", *map(str, arguments)]
        process = psutil.Popen(
            command, cwd=folder, stdout=stdout, env=os.environ | (environment or {})
        )
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(
                    peak, sum(each.memory_info().rss for each in (process, *process.children()))
                )
            time.sleep(0.002 if time.perf_counter() - began < 3 else 0.1)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Usage(time.perf_counter() - began, _children_cpu() - before, peak)


def checked_out(commit: str, folder: Path) -> dict[str, str]:
    """The environment in which `twcat` runs the code of that commit."""
    archive = subprocess.check_output(["git", "archive", commit, "twcat", "configs"], cwd=_ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / commit, filter="data")
    return {"PYTHONPATH": str(folder / commit)}


def warm_up(folder: Path, environment: dict[str, str] | None = None) -> None:
    """Compile the loops, as the first run after installing does, so that no figure has that."""
    write_labelled(folder / "warm.csv", *generate(1500, 3, seed=0))
    write_labelled(folder / "wide.csv", *generate(6000, 22, seed=0))
    for arguments in (
        ("train", "warm.csv", "-o", "warm.twcat", "--no-cache"),
        ("train", "wide.csv", "-o", "wide.twcat", "--no-cache", "--effort", "quick"),
        ("predict", "warm.twcat", "warm.csv"),
        ("compare", "warm.csv", "--scheme", "tf", "--no-cache"),
    ):
        twcat(folder, *arguments, environment=environment)


def output_rows(folder: Path) -> list[dict[str, str]]:
    """Of the latest command in that folder."""
    with (folder / "stdout").open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def corpus_part(name: str, test: bool) -> Any:
    return locate_corpus(CorpusSettings(name=name), Path(os.environ["TWCAT_DATA"])).read_part(test)


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result, and the CPU seconds that it and its processes took, with BLAS on one thread."""
    with threadpool_limits(1):
        began = time.process_time() + _children_cpu()
        return function(*arguments), time.process_time() + _children_cpu() - began


def in_fresh_processes(function: Callable[..., Any], calls: Iterable[tuple[Any, ...]]) -> list[Any]:
    """Two at a time, each in a new process, so that each has a peak of its own."""
    with get_context("spawn").Pool(2, maxtasksperchild=1) as pool:
        return pool.starmap(function, calls, chunksize=1)


def peak_bytes() -> int:
    with suppress(OSError):  # on Linux, getrusage would count the parent's peak too
        status = Path("/proc/self/status").read_text()
        return 1024 * int(status.partition("VmHWM:")[2].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"


def duration(seconds: float) -> str:
    if seconds >= 7200:
        return f"{seconds / 3600:.1f} h"
    return (
        f"{seconds / 60:.1f} min" if seconds >= 180 else f"{seconds:.{2 if seconds < 10 else 0}f} s"
    )


def _children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
