"""Whole commands, as a user times them."""

import shutil
import tempfile
from pathlib import Path
from statistics import median

from scripts.benchmark.meters import Usage, duration, megabytes, twcat
from twcat.base.table import Table, simple_table


def measure(keep_cache: Path | None) -> Table:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)

        def run(*arguments: object, compiled: bool = True) -> Usage:
            for stale in ("cache", *(() if compiled else ("numba",))):
                shutil.rmtree(folder / stale, ignore_errors=True)
            return again(*arguments)

        def again(*arguments: object) -> Usage:
            places = {
                "TWCAT_CACHE": str(folder / "cache"),
                "NUMBA_CACHE_DIR": str(folder / "numba"),
            }
            return twcat(folder, *arguments, environment=places)

        def record(work: str, usage: Usage) -> None:
            rows.append(
                [
                    work,
                    duration(usage.seconds),
                    duration(usage.cpu_seconds),
                    megabytes(usage.peak_bytes),
                ]
            )

        everything = run("run", "reuters52", "20ng", "la12", compiled=False)
        record("All three configs, compiling included", everything)
        for work, arguments in (
            ("All three, fully cached", ("run", "reuters52", "20ng", "la12")),
            ("reuters52, fully cached", ("run", "reuters52")),
            ("twcat table 10", ("table", 10)),
            ("twcat --help", ("--help",)),
        ):
            usages = [again(*arguments) for _ in range(5)]
            record(work, next(u for u in usages if u.seconds == median(u.seconds for u in usages)))
        if keep_cache:
            shutil.copytree(folder / "cache", keep_cache)
        record("reuters52, compiling included", run("run", "reuters52", compiled=False))
        notes = []
        for config in ("reuters52", "la12"):
            one, two = (run("run", config, "--jobs", jobs) for jobs in (1, 2))
            record(f"{config}, one job", one)
            record(f"{config}, two jobs: {one.seconds / two.seconds:.2f} times as fast", two)
        notes.append(
            "From an empty cache unless it says otherwise. The four short ones are medians of five."
        )
    return simple_table("Commands", ["work", "time", "CPU time", "peak memory"], rows, notes)
