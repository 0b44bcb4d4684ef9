"""Measure `twcat train` on generated data with many documents or many categories."""

import csv
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from scripts.benchmark import peers
from scripts.benchmark.generated import generate_texts, write_generated
from scripts.benchmark.meters import (
    Usage,
    call_in_fresh_processes,
    check_out,
    evaluate_model,
    format_duration,
    format_megabytes,
    run_twcat,
    warm_up,
)
from twcat.base.table import Cell, Table, simple_table

# Each case gives the documents, the categories and the seed. One size has two seeds, because the
# candidates that a search keeps, and so its time, vary with the sample.
CASES = (
    (3000, 200, 1), (30_000, 2000, 1), (30_000, 2000, 3),
    (20_000, 20, 1), (100_000, 20, 1), (1_000_000, 20, 1), (3_000_000, 20, 1),
)  # fmt: skip
_MILLION = 1_000_000
_N_TEST_DOCUMENTS = 10_000
_TEST_SEED = 2
_PEER_BY_SIZE = {
    20_000: ("scikit-learn", peers.fit_default_svm),
    _MILLION: ("fastText", peers.fit_default_fasttext),
}
_TRAIN = ("train", "train.csv", "-o", "m.twcat")


def measure(earlier_commit: str | None) -> Iterator[Table]:
    """Yield a table of the cost and the accuracy of training in each of the `CASES`.

    An earlier commit, if one is given, is measured too, on up to a million documents.
    """
    rows: list[list[Any]] = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        environments: dict[str, dict[str, str]] = {"twcat": {}}
        if earlier_commit:
            environments[earlier_commit] = check_out(earlier_commit, folder)
        for environment in environments.values():
            warm_up(folder, environment)
        for n_documents, n_categories, seed in CASES:
            write_generated(folder / "train.csv", n_documents, n_categories, seed)
            write_generated(folder / "test.csv", _N_TEST_DOCUMENTS, n_categories, _TEST_SEED)
            cells_by_system = {
                system: _measure_twcat(folder, environment)
                for system, environment in environments.items()
                if n_documents <= _MILLION or system != earlier_commit
            }
            if n_documents in _PEER_BY_SIZE:
                system, fit = _PEER_BY_SIZE[n_documents]
                call = (fit, folder, n_categories)
                (cells_by_system[system],) = call_in_fresh_processes(_measure_peer, [call])
            for system, cells in cells_by_system.items():
                rows.append([f"{n_documents:,}", f"{n_categories:,}", system, *cells])
                print(*rows[-1][:6], file=sys.stderr, flush=True)
    columns = ["documents", "categories", "system", "CPU time", "time", "peak memory"]
    yield simple_table("train on large data", [*columns, "accuracy", "model"], rows)


def measure_cores() -> Iterator[Table]:
    """Yield a table of the cost of training with one and two jobs, relative to that with one.

    The settings take turns, since a machine's speed can drift by more than a second core gains.
    """
    usages_by_jobs: dict[int, list[Usage]] = {1: [], 2: []}
    with _prepare_million_documents() as folder:
        for jobs in (1, 2, 2, 1, 1, 2):
            usages_by_jobs[jobs].append(run_twcat(folder, *_TRAIN, "--no-cache", "--jobs", jobs))
    baseline = np.median(usages_by_jobs[1], axis=0)
    rows = []
    for jobs, usages in usages_by_jobs.items():
        ratios = np.array(usages) / baseline
        median = Usage(*np.median(ratios, axis=0))
        medians = (median.cpu_seconds, median.seconds, median.peak_bytes)
        run_times = ", ".join(f"{Usage(*run).seconds:.2f}" for run in ratios)
        rows.append([str(jobs), *(f"{ratio:.2f}" for ratio in medians), run_times])
    measures = ("CPU time", "time", "peak memory", "time of each run")
    columns = ["jobs", *(f"relative {name}" for name in measures)]
    yield simple_table(f"train on {_MILLION:,} documents, medians", columns, rows)


def measure_resuming_and_dask() -> Iterator[Table]:
    """Yield a table that compares a resumed run, and runs on Dask, with an ordinary local run.

    It gives each run's relative time, and whether its model file has the same bytes.
    """
    from distributed import LocalCluster

    results: dict[str, tuple[float, bytes]] = {}
    with _prepare_million_documents() as folder:
        results["Two local threads"] = _train_and_take_model(folder, "--cache-dir", "whole")
        n_fits = _count_cache_entries(folder / "whole")

        command = [sys.executable, "-m", "twcat", "--quiet", *_TRAIN, "--cache-dir", "killed"]
        with subprocess.Popen(command, cwd=folder) as process:
            while process.poll() is None and _count_cache_entries(folder / "killed") < n_fits - 2:
                time.sleep(0.02)
            process.kill()
        n_done = _count_cache_entries(folder / "killed")
        title = f"Resumed after SIGKILL, with {n_done} of {n_fits} fits done"
        results[title] = _train_and_take_model(folder, "--cache-dir", "killed")

        settings = {"threads_per_worker": 1, "dashboard_address": None, "memory_limit": 0}
        for n_workers in (1, 2):
            with LocalCluster(host="127.0.0.1", n_workers=n_workers, **settings) as cluster:
                options = ("--no-cache", "--scheduler", cluster.scheduler_address)
                title = f"Dask workers of one thread: {n_workers}"
                results[title] = _train_and_take_model(folder, *options)
    local_seconds, local_model = results["Two local threads"]
    rows = [
        [title, f"{seconds / local_seconds:.2f}", "yes" if model == local_model else "NO"]
        for title, (seconds, model) in results.items()
    ]
    columns = ["how", "relative time", "same bytes"]
    yield simple_table(f"train on {_MILLION:,} documents", columns, rows)


def _measure_twcat(folder: Path, environment: dict[str, str]) -> list[Any]:
    """Train on train.csv from an empty cache, and return cells for the cost and the accuracy."""
    with tempfile.TemporaryDirectory() as cache:
        usage = run_twcat(folder, *_TRAIN, "--cache-dir", cache, environment=environment)
    accuracy = evaluate_model(folder, "m.twcat", "test.csv", environment)["micro_f1"]
    return [
        format_duration(usage.cpu_seconds),
        format_duration(usage.seconds),
        format_megabytes(usage.peak_bytes),
        Cell(accuracy),
        format_megabytes((folder / "m.twcat").stat().st_size),
    ]


def _measure_peer(fit: Any, folder: Path, n_categories: int) -> list[Any]:
    """Train another tool on train.csv, and return cells for the cost and the accuracy."""
    with (folder / "train.csv").open(encoding="utf-8", newline="") as stream:
        reader = csv.reader(stream)
        next(reader)  # Skip the header.
        texts, labels = zip(*reader, strict=True)
    test_texts, truth = generate_texts(_N_TEST_DOCUMENTS, n_categories, _TEST_SEED)
    outcome = peers.run_peer(fit, texts, labels, test_texts)
    accuracy = float(np.mean(np.array(outcome.predicted) == truth))
    cpu_time = format_duration(outcome.cpu_seconds)
    return [cpu_time, "", format_megabytes(outcome.peak_bytes), Cell(accuracy), ""]


def _train_and_take_model(folder: Path, *options: str) -> tuple[float, bytes]:
    """Train on train.csv, and return the seconds and the model's bytes. The file is deleted."""
    usage = run_twcat(folder, *_TRAIN, *options)
    model_path = folder / "m.twcat"
    model = model_path.read_bytes()
    model_path.unlink()
    return usage.seconds, model


@contextmanager
def _prepare_million_documents() -> Iterator[Path]:
    """Compile the loops, and yield a temporary folder whose train.csv has a million documents."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        warm_up(folder)
        write_generated(folder / "train.csv", _MILLION, 20, seed=1)
        yield folder


def _count_cache_entries(cache: Path) -> int:
    """Return the number of entries in a cache folder."""
    return len(list(cache.rglob("*.twcat-cache")))
