"""`train` and `compare` on many documents and on many categories, and on a tenth of each."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from scripts.benchmark import peers
from scripts.benchmark.generated import generate, write_labelled
from scripts.benchmark.meters import duration, in_fresh_processes, megabytes, twcat, warm_up
from twcat.table import Cell, Table, listing

SIZES = ((30_000, 2000), (3000, 200), (200_000, 20), (20_000, 20))
N_TEST = 10_000


def measure() -> Iterator[Table]:
    corpora = [(generate(n, k, seed=1), generate(N_TEST, k, seed=2)) for n, k in SIZES]
    ours, compared = [], []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        warm_up(folder)
        for size, (train, test) in zip(SIZES, corpora, strict=True):
            write_labelled(folder / "train.csv", *train)
            write_labelled(folder / "test.csv", *test)
            usage = twcat(folder, "train", "train.csv", "-o", "m.twcat", "--cache-dir", "cache")
            twcat(folder, "evaluate", "m.twcat", "test.csv", "--format", "json")
            accuracy = json.loads((folder / "stdout").read_bytes())["micro_f1"]
            ours.append((usage, accuracy, (folder / "m.twcat").stat().st_size))
            if size in SIZES[::2]:
                compared.append([*_size(size), *compare_row(folder, "train.csv")])
    calls = [(peers.default_svm, *train, test[0]) for train, test in corpora]
    rows: list[list[Any]] = []
    for size, (usage, accuracy, n_bytes), other, (_, test) in zip(
        SIZES, ours, in_fresh_processes(peers.run_peer, calls), corpora, strict=True
    ):
        times = [duration(usage.cpu_seconds), duration(usage.seconds), megabytes(usage.peak_bytes)]
        rows.append([*_size(size), "twcat", *times, Cell(accuracy), megabytes(n_bytes)])
        times = [duration(other.cpu_seconds), "", megabytes(other.peak_bytes)]
        right = float(np.mean(other.predicted == np.array(test[1])))
        rows.append([*_size(size), "scikit-learn", *times, Cell(right), ""])
    columns = ["documents", "categories", "system", "CPU time", "time", "peak memory"]
    yield listing("train on large data", [*columns, "accuracy", "model"], rows)
    yield listing("compare on large data", [*columns[:2], *COMPARE_COLUMNS], compared)


COMPARE_COLUMNS = ("time", "peak memory", "compared on", "result")


def compare_row(folder: Path, data: str) -> list[str]:
    usage = twcat(folder, "compare", data, "--cache-dir", "cache")
    (path,) = (folder / "results").glob(f"{Path(data).stem}*/manifest.json")
    manifest = json.loads(path.read_bytes())
    return [
        duration(usage.seconds),
        megabytes(usage.peak_bytes),
        "{documents:,} in {categories:,}".format(**manifest["corpus"]),
        manifest["comparison"]["recommendation"].partition(":")[0],
    ]


def _size(size: tuple[int, int]) -> list[str]:
    return [f"{number:,}" for number in size]
