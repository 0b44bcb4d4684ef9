"""This checkout beside an earlier commit, taking turns: `train`, `predict` and a paper's run."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from scripts.benchmark.accuracy import SINGLE
from scripts.benchmark.meters import checked_out, corpus_part, duration, twcat, warm_up
from twcat.base.table import Table, simple_table

_N_LINES = 200_000


def measure(commit: str) -> Table:
    rows: list[list[Any]] = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        sides = {"now": {}, "then": checked_out(commit, folder)}

        def cpu_seconds(*arguments: str) -> list[float]:
            return [
                twcat(folder, *(x.format(side) for x in arguments), environment=own).cpu_seconds
                for side, own in sides.items()
            ]

        def accuracy(side: str, name: str) -> float:
            arguments = ("evaluate", f"{name}-{side}", name, "--format", "json")
            twcat(folder, *arguments, environment=sides[side])
            return json.loads((folder / "stdout").read_bytes())["micro_f1"]

        for environment in sides.values():
            warm_up(folder, environment)
        for name in SINGLE:
            seconds = cpu_seconds("train", name, "-o", f"{name}-{{}}", "--no-cache")
            rows.append([f"train {name}", *seconds, *(accuracy(side, name) for side in sides)])
        figures = np.array([row[1:] for row in rows])
        rows.append(["train, all ten", *figures[:, :2].sum(axis=0), *figures[:, 2:].mean(axis=0)])
        words = " ".join(corpus_part("reuters52", test=False).documents).split()
        lines = (" ".join(words[3 * at : 3 * at + 40]) for at in range(_N_LINES))
        (folder / "lines.txt").write_text("\n".join(lines), "utf-8")
        rows.append(["predict", *cpu_seconds("predict", "reuters52-{}", "lines.txt")])
        for turn in range(2):  # the first compiles
            seconds = cpu_seconds("run", "reuters52", "--cache-dir", f"cache-{turn}-{{}}")
        rows.append(["run reuters52", *seconds])
    return simple_table(
        f"CPU time and accuracy beside {commit}",
        ["work", "now", "then", "ratio", "accuracy now", "accuracy then"],
        [_row(*figures) for figures in rows],
    )


def _row(work: str, now: float, then: float, *accuracies: float) -> list[Any]:
    shown = [f"{accuracy:.4f}" for accuracy in accuracies] or ["", ""]
    return [work, duration(now), duration(then), f"{now / then:.2f}", *shown]
