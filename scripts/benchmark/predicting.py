"""Measure how fast a default model predicts: in Python, from the shell, and through a pipe."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from scripts.benchmark import peers
from scripts.benchmark.generated import generate_texts, write_labelled
from scripts.benchmark.meters import (
    format_duration,
    format_megabytes,
    read_corpus_part,
    run_twcat,
    time_call,
    warm_up,
)
from twcat import load_model
from twcat.base.table import Table, simple_table

WORDS_PER_LINE = 40
N_LINES = 1_000_000
N_LINES_FOR_FASTTEXT = 50_000
N_SINGLE_CALLS = 10_000
N_LINES_ON_PIPE = 2000


def measure() -> Iterator[Table]:
    """Yield a table of prediction times, for a model of real texts and one of generated texts."""
    reuters_train = read_corpus_part("reuters52", test=False)
    reuters_test = read_corpus_part("reuters52", test=True)
    generated_test_texts, _ = generate_texts(30_000, 20, seed=2)
    cases = {
        "reuters52": (reuters_train.documents, reuters_train.labels, reuters_test.documents),
        "generated": (*generate_texts(20_000, 20, seed=1), generated_test_texts),
    }
    columns = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        warm_up(folder)
        for name, (texts, labels, test_texts) in cases.items():
            write_labelled(folder / "train.csv", texts, labels)
            run_twcat(folder, "train", "train.csv", "-o", "m.twcat", "--no-cache")
            lines = _cut_into_lines(test_texts)
            settings = peers.FASTTEXT_SETTINGS[-1]
            fasttext = peers.train_fasttext_model(texts, labels, settings, epochs=1)
            _, batch_seconds = time_call(fasttext.predict, lines[:N_LINES_FOR_FASTTEXT])
            _, calls_seconds = time_call(list, map(fasttext.predict, lines[:N_SINGLE_CALLS]))
            columns[name] = _measure_model(
                folder,
                lines,
                fasttext_per_text=batch_seconds / N_LINES_FOR_FASTTEXT,
                fasttext_per_call=calls_seconds / N_SINGLE_CALLS,
            )
    rows = [[work, *(cells[work] for cells in columns.values())] for work in columns["generated"]]
    yield simple_table("predict", ["work", *columns], rows)


def _cut_into_lines(texts: peers.Texts) -> list[str]:
    """Return `N_LINES` lines of equal length, by going through the texts' words repeatedly."""
    words = " ".join(map(str, texts)).split()
    # Each pass starts one word later, so that the lines do not repeat.
    stream = (word for start in cycle(range(WORDS_PER_LINE)) for word in words[start:])
    return [" ".join(islice(stream, WORDS_PER_LINE)) for _ in range(N_LINES)]


def _measure_model(
    folder: Path, lines: list[str], fasttext_per_text: float, fasttext_per_call: float
) -> dict[str, str]:
    """Time the model m.twcat on the lines, and return the table's cell for each row title.

    fastText's times are in seconds: per text of a large batch, and per call with a single text.
    """
    files = {"lines.txt": lines, "tenth.txt": lines[: len(lines) // 10], "one.txt": lines[:1]}
    for name, file_lines in files.items():
        (folder / name).write_text("\n".join(file_lines) + "\n", "utf-8")

    model = load_model(folder / "m.twcat")
    model.predict(lines[:N_LINES_FOR_FASTTEXT])  # This loads the compiled loops.
    _, batch_seconds = time_call(model.predict, lines)
    _, calls_seconds = time_call(list, (model.predict([line]) for line in lines[:N_SINGLE_CALLS]))
    per_text = batch_seconds / len(lines)
    per_call = calls_seconds / N_SINGLE_CALLS

    predict = ("predict", "m.twcat")
    one_job = run_twcat(folder, *predict, "lines.txt", "--jobs", 1)
    tenth = run_twcat(folder, *predict, "tenth.txt", "--jobs", 1)
    two_jobs = run_twcat(folder, *predict, "lines.txt", "--jobs", 2)
    one_line_seconds = [run_twcat(folder, *predict, "one.txt").seconds for _ in range(5)]
    waits = _measure_pipe_waits(folder, lines[:N_LINES_ON_PIPE])
    median_ms, slow_ms = 1e3 * np.quantile(waits, [0.5, 0.99])
    return {
        "fastText, per text": f"{1e6 * fasttext_per_text:.1f} µs",
        "Model.predict, per text": (
            f"{1e6 * per_text:.1f} µs, {fasttext_per_text / per_text:.1f} times as fast"
        ),
        "fastText, one text a call": f"{1e6 * fasttext_per_call:.0f} µs",
        "Model.predict, one text a call": (
            f"{1e6 * per_call:.0f} µs, {per_call / fasttext_per_call:.1f} times as long"
        ),
        "The command, a million lines, one job": (
            f"{format_duration(one_job.cpu_seconds)}, "
            f"{one_job.cpu_seconds / batch_seconds:.2f} times the function; "
            f"{format_megabytes(one_job.peak_bytes)}"
        ),
        "The same with two jobs, by the clock": (
            f"{format_duration(two_jobs.seconds)}, "
            f"{one_job.seconds / two_jobs.seconds:.2f} times as fast; "
            f"{format_megabytes(two_jobs.peak_bytes)}"
        ),
        "A tenth of the lines, one job": (
            f"{format_duration(tenth.cpu_seconds)}; {format_megabytes(tenth.peak_bytes)}"
        ),
        "The command, one line": format_duration(statistics.median(one_line_seconds)),
        "An open pipe: median, 99th percentile": f"{median_ms:.1f} ms, {slow_ms:.1f} ms",
    }


def _measure_pipe_waits(folder: Path, lines: list[str]) -> list[float]:
    """Send lines to `twcat predict` one at a time, and return the seconds until each answer.

    The first line is left out, because its wait includes start-up.
    """
    command = [sys.executable, "-m", "twcat", "predict", "m.twcat", "--format", "jsonl"]
    waits = []
    with subprocess.Popen(
        command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        assert process.stdin and process.stdout
        for line in lines:
            start = time.perf_counter()
            process.stdin.write(f"{line}\n".encode())
            process.stdin.flush()
            process.stdout.readline()
            waits.append(time.perf_counter() - start)
    return waits[1:]
