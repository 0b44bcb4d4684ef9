"""`train` on many documents and on many categories: alone, beside a commit, and beside peers."""

import csv
import json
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
from scripts.benchmark.generated import generate, write_generated
from scripts.benchmark.meters import (
    Usage,
    checked_out,
    duration,
    in_fresh_processes,
    megabytes,
    twcat,
    warm_up,
)
from twcat.base.table import Cell, Table, simple_table

# Documents, categories and the seed. What a search keeps, and so its time, varies with the draw.
SIZES = (
    (3000, 200, 1), (30_000, 2000, 1), (30_000, 2000, 3),
    (20_000, 20, 1), (100_000, 20, 1), (1_000_000, 20, 1), (3_000_000, 20, 1),
)  # fmt: skip
_MILLION, _N_TEST, _TEST_SEED = 1_000_000, 10_000, 2
_PEERS = {
    20_000: ("scikit-learn", peers.default_svm),
    _MILLION: ("fastText", peers.default_fasttext),
}
_TRAIN = ("train", "train.csv", "-o", "m.twcat")


def measure(beside: str | None) -> Iterator[Table]:
    """An earlier commit is not asked for more than a million documents."""
    rows: list[list[Any]] = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        sides: dict[str, dict[str, str]] = {"twcat": {}}
        sides |= {beside: checked_out(beside, folder)} if beside else {}
        for environment in sides.values():
            warm_up(folder, environment)
        for n_documents, n_categories, seed in SIZES:
            write_generated(folder / "train.csv", n_documents, n_categories, seed)
            write_generated(folder / "test.csv", _N_TEST, n_categories, _TEST_SEED)
            found = {
                name: _trained(folder, environment)
                for name, environment in sides.items()
                if n_documents <= _MILLION or not environment
            }
            if n_documents in _PEERS:
                name, peer = _PEERS[n_documents]
                (found[name],) = in_fresh_processes(_of_peer, [(peer, folder, n_categories)])
            for name, figures in found.items():
                rows.append([f"{n_documents:,}", f"{n_categories:,}", name, *figures])
                print(*rows[-1][:6], file=sys.stderr, flush=True)
    columns = ["documents", "categories", "system", "CPU time", "time", "peak memory"]
    yield simple_table("train on large data", [*columns, "accuracy", "model"], rows)


def _trained(folder: Path, environment: dict[str, str]) -> list[Any]:
    with tempfile.TemporaryDirectory() as cache:
        usage = twcat(folder, *_TRAIN, "--cache-dir", cache, environment=environment)
    twcat(folder, "evaluate", "m.twcat", "test.csv", "--format", "json", environment=environment)
    accuracy = json.loads((folder / "stdout").read_bytes())["micro_f1"]
    return [*_costs(usage), Cell(accuracy), megabytes((folder / "m.twcat").stat().st_size)]


def _of_peer(peer: Any, folder: Path, n_categories: int) -> list[Any]:
    with (folder / "train.csv").open(encoding="utf-8", newline="") as stream:
        texts, labels = zip(*[*csv.reader(stream)][1:], strict=True)
    test, truth = generate(_N_TEST, n_categories, _TEST_SEED)
    outcome = peers.run_peer(peer, texts, labels, test)
    right = float(np.mean(np.array(outcome.predicted) == truth))
    return [duration(outcome.cpu_seconds), "", megabytes(outcome.peak_bytes), Cell(right), ""]


def _costs(usage: Usage) -> list[str]:
    return [duration(usage.cpu_seconds), duration(usage.seconds), megabytes(usage.peak_bytes)]


def by_cores() -> Iterator[Table]:
    """In turns, since a machine's speed can drift by more than a second core gains."""
    usages: dict[int, list[Usage]] = {1: [], 2: []}
    with _with_million() as folder:
        for jobs in (1, 2, 2, 1, 1, 2):
            usages[jobs].append(twcat(folder, *_TRAIN, "--no-cache", "--jobs", jobs))
    rows = [
        [
            str(jobs),
            *_costs(Usage(*np.median(own, axis=0))),
            ", ".join(duration(usage.seconds) for usage in own),
        ]
        for jobs, own in usages.items()
    ]
    columns = ["jobs", "CPU time", "time", "peak memory", "each time"]
    yield simple_table(f"train on {_MILLION:,} documents, medians", columns, rows)


def interrupted_and_on_dask() -> Iterator[Table]:
    """Each way must give the model of the first, byte for byte."""
    from distributed import LocalCluster

    rows, models = [], []
    with _with_million() as folder:

        def row(title: str, *options: str) -> None:
            seconds = twcat(folder, *_TRAIN, *options).seconds
            models.append((folder / "m.twcat").read_bytes())
            rows.append([title, duration(seconds), "yes" if models[-1] == models[0] else "NO"])
            (folder / "m.twcat").unlink()

        row("Two local threads", "--cache-dir", "whole")
        n_fits = _n_cached(folder / "whole")
        command = [sys.executable, "-m", "twcat", "--quiet", *_TRAIN, "--cache-dir", "killed"]
        with subprocess.Popen(command, cwd=folder) as process:
            while process.poll() is None and _n_cached(folder / "killed") < n_fits - 2:
                time.sleep(0.02)
            process.kill()
        n_kept = _n_cached(folder / "killed")
        row(f"Resumed after SIGKILL, with {n_kept} of {n_fits} fits done", "--cache-dir", "killed")
        for n_workers in (1, 2):
            own = {"threads_per_worker": 1, "dashboard_address": None, "memory_limit": 0}
            with LocalCluster(host="127.0.0.1", n_workers=n_workers, **own) as cluster:
                where = ("--scheduler", cluster.scheduler_address)
                row(f"Dask workers of one thread: {n_workers}", "--no-cache", *where)
    yield simple_table(f"train on {_MILLION:,} documents", ["how", "time", "same bytes"], rows)


@contextmanager
def _with_million() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        warm_up(folder)
        write_generated(folder / "train.csv", _MILLION, 20, seed=1)
        yield folder


def _n_cached(cache: Path) -> int:
    return len(list(cache.rglob("*.twcat-cache")))
