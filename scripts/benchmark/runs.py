"""Time the commands that recompute and print the paper's tables, from start-up to exit."""

import shutil
import tempfile
from pathlib import Path

from scripts.benchmark.meters import Usage, format_duration, format_megabytes, run_twcat
from twcat.base.table import Table, simple_table

_RUN_ALL = ("run", "reuters52", "20ng", "la12")
_SHORT_COMMANDS = {
    "All three, fully cached": _RUN_ALL,
    "reuters52, fully cached": ("run", "reuters52"),
    "twcat table 10": ("table", "10"),
    "twcat --help": ("--help",),
}


def measure(keep_cache: Path | None) -> Table:
    """Return a table of each command's time and memory.

    If `keep_cache` is given, the cache of the three configs is copied to that new folder.
    """
    usages = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        usages["All three configs, compiling included"] = _run_uncached(folder, *_RUN_ALL)
        for work, arguments in _SHORT_COMMANDS.items():
            repeats = [_run(folder, *arguments) for _ in range(5)]
            repeats.sort(key=lambda usage: usage.seconds)
            usages[work] = repeats[len(repeats) // 2]
        if keep_cache:
            shutil.copytree(folder / "cache", keep_cache)

        shutil.rmtree(folder / "numba", ignore_errors=True)
        usages["reuters52, compiling included"] = _run_uncached(folder, "run", "reuters52")
        for config in ("reuters52", "la12"):
            one_job = _run_uncached(folder, "run", config, "--jobs", "1")
            two_jobs = _run_uncached(folder, "run", config, "--jobs", "2")
            speed_up = one_job.seconds / two_jobs.seconds
            usages[f"{config}, one job"] = one_job
            usages[f"{config}, two jobs: {speed_up:.2f} times as fast"] = two_jobs
    rows = [
        [work, format_duration(seconds), format_duration(cpu_seconds), format_megabytes(peak_bytes)]
        for work, (seconds, cpu_seconds, peak_bytes) in usages.items()
    ]
    note = (
        "Each run starts from an empty cache unless its row says otherwise. "
        "The four short times are medians of five runs."
    )
    return simple_table("Commands", ["work", "time", "CPU time", "peak memory"], rows, [note])


def _run(folder: Path, *arguments: str) -> Usage:
    """Run a command with the caches of results and of compiled loops inside `folder`."""
    caches = {"TWCAT_CACHE": str(folder / "cache"), "NUMBA_CACHE_DIR": str(folder / "numba")}
    return run_twcat(folder, *arguments, environment=caches)


def _run_uncached(folder: Path, *arguments: str) -> Usage:
    """Delete the cached results, but not the compiled loops, and then run a command."""
    shutil.rmtree(folder / "cache", ignore_errors=True)
    return _run(folder, *arguments)
