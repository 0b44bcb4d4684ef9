"""Compare this checkout with an earlier commit on `train`, `predict` and one of the paper's runs.

The two take turns, so that changes in the machine's speed affect both alike.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from scripts.benchmark.accuracy import SINGLE_LABEL_CORPORA
from scripts.benchmark.meters import (
    check_out,
    evaluate_model,
    format_duration,
    read_corpus_part,
    run_twcat,
    warm_up,
)
from twcat.base.table import Table, simple_table

_N_LINES = 200_000


def measure(commit: str) -> Table:
    """Return a table of CPU times and accuracies for this checkout and for the commit."""
    rows: list[list[Any]] = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        environments = {"now": {}, "then": check_out(commit, folder)}

        def time_both(*templates: str) -> list[float]:
            """Return a command's CPU seconds in each version, whose name replaces any `{}`."""
            seconds = []
            for version, environment in environments.items():
                arguments = [template.format(version) for template in templates]
                seconds.append(run_twcat(folder, *arguments, environment=environment).cpu_seconds)
            return seconds

        for environment in environments.values():
            warm_up(folder, environment)
        for name in SINGLE_LABEL_CORPORA:
            seconds = time_both("train", name, "-o", f"{name}-{{}}", "--no-cache")
            accuracies = [
                evaluate_model(folder, f"{name}-{version}", name, environment)["micro_f1"]
                for version, environment in environments.items()
            ]
            rows.append([f"train {name}", *seconds, *accuracies])
        figures = np.array([row[1:] for row in rows])
        total_seconds = figures[:, :2].sum(axis=0)
        mean_accuracies = figures[:, 2:].mean(axis=0)
        rows.append(["train, all ten", *total_seconds, *mean_accuracies])

        _write_news_lines(folder / "lines.txt")
        rows.append(["predict", *time_both("predict", "reuters52-{}", "lines.txt")])

        time_both("run", "reuters52", "--cache-dir", "cache-0-{}")  # This run compiles the loops.
        rows.append(["run reuters52", *time_both("run", "reuters52", "--cache-dir", "cache-1-{}")])
    return simple_table(
        f"CPU time and accuracy compared with {commit}",
        ["work", "now", "then", "ratio", "accuracy now", "accuracy then"],
        [_format_row(*row) for row in rows],
    )


def _write_news_lines(path: Path) -> None:
    """Write lines of 40 words from Reuters-52, each starting three words after the last."""
    words = " ".join(read_corpus_part("reuters52", test=False).documents).split()
    lines = (" ".join(words[start : start + 40]) for start in range(0, 3 * _N_LINES, 3))
    path.write_text("\n".join(lines), "utf-8")


def _format_row(
    work: str, seconds_now: float, seconds_then: float, *accuracies: float
) -> list[str]:
    """Format both times, their ratio, and both accuracies if there are any."""
    times = [format_duration(seconds_now), format_duration(seconds_then)]
    accuracy_cells = [f"{accuracy:.4f}" for accuracy in accuracies] or ["", ""]
    return [work, *times, f"{seconds_now / seconds_then:.2f}", *accuracy_cells]
