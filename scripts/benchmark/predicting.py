"""How fast a default model answers: in bulk beside fastText, from the shell, and on a pipe."""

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
from scripts.benchmark.generated import generate, write_labelled
from scripts.benchmark.meters import corpus_part, duration, megabytes, timed, twcat, warm_up
from twcat import load_model
from twcat.base.table import Table, simple_table

N_WORDS, N_LINES, N_FOR_FASTTEXT, N_SINGLE, N_ON_PIPE = 40, 1_000_000, 50_000, 10_000, 2000


def measure() -> Iterator[Table]:
    reuters = [corpus_part("reuters52", is_test) for is_test in (False, True)]
    cases = {
        "reuters52": (reuters[0].documents, reuters[0].labels, reuters[1].documents),
        "generated": (*generate(20_000, 20, seed=1), generate(30_000, 20, seed=2)[0]),
    }
    columns = {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        warm_up(folder)
        for name, (texts, labels, new) in cases.items():
            write_labelled(folder / "train.csv", texts, labels)
            twcat(folder, "train", "train.csv", "-o", "m.twcat", "--no-cache")
            words = " ".join(map(str, new)).split()
            # Each round starts one word later, so that no line comes twice.
            stream = (word for skip in cycle(range(N_WORDS)) for word in words[skip:])
            lines = [" ".join(islice(stream, N_WORDS)) for _ in range(N_LINES)]
            peer = peers.fasttext_model(texts, labels, peers.FASTTEXT_SETTINGS[-1], epochs=1)
            _, seconds = timed(peer.predict, lines[:N_FOR_FASTTEXT])
            _, singly = timed(list, map(peer.predict, lines[:N_SINGLE]))
            columns[name] = _figures(folder, lines, seconds / N_FOR_FASTTEXT, singly / N_SINGLE)
    rows = [[work, *(of[work] for of in columns.values())] for work in columns["generated"]]
    yield simple_table("predict", ["work", *columns], rows)


def _figures(
    folder: Path, lines: list[str], of_fasttext: float, of_its_call: float
) -> dict[str, str]:
    (folder / "lines.txt").write_text("\n".join([*lines, ""]), "utf-8")
    (folder / "tenth.txt").write_text("\n".join([*lines[: len(lines) // 10], ""]), "utf-8")
    (folder / "one.txt").write_text(f"{lines[0]}\n", "utf-8")
    model = load_model(folder / "m.twcat")
    model.predict(lines[:N_FOR_FASTTEXT])  # loaded and ready, as fastText is
    _, seconds = timed(model.predict, lines)
    call = timed(list, (model.predict([line]) for line in lines[:N_SINGLE]))[1] / N_SINGLE
    whole, tenth, shared = (
        twcat(folder, "predict", "m.twcat", name, "--jobs", jobs)
        for name, jobs in (("lines.txt", 1), ("tenth.txt", 1), ("lines.txt", 2))
    )
    single = [twcat(folder, "predict", "m.twcat", "one.txt").seconds for _ in range(5)]
    waits = _waits_on_a_pipe(folder, lines[:N_ON_PIPE])
    each = seconds / len(lines)
    return {
        "fastText, per text": f"{1e6 * of_fasttext:.1f} µs",
        "Model.predict, per text": f"{1e6 * each:.1f} µs, {of_fasttext / each:.1f} times as fast",
        "fastText, one text a call": f"{1e6 * of_its_call:.0f} µs",
        "Model.predict, one text a call": f"{1e6 * call:.0f} µs, "
        f"{call / of_its_call:.1f} times as long",
        "The command, a million lines, one job": f"{duration(whole.cpu_seconds)}, "
        f"{whole.cpu_seconds / seconds:.2f} times the function; {megabytes(whole.peak_bytes)}",
        "The same with two jobs, by the clock": f"{duration(shared.seconds)}, "
        f"{whole.seconds / shared.seconds:.2f} times as fast; {megabytes(shared.peak_bytes)}",
        "A tenth of the lines, one job": f"{duration(tenth.cpu_seconds)}; "
        f"{megabytes(tenth.peak_bytes)}",
        "The command, one line": duration(statistics.median(single)),
        "An open pipe: median, 99th percentile": "{:.1f} ms, {:.1f} ms".format(
            *1e3 * np.quantile(waits, [0.5, 0.99])
        ),
    }


def _waits_on_a_pipe(folder: Path, lines: list[str]) -> list[float]:
    """For each line after the first, the seconds until its answer."""
    command = [sys.executable, "-m", "twcat", "predict", "m.twcat", "--format", "jsonl"]
    waits = []
    with subprocess.Popen(
        command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        assert process.stdin and process.stdout
        for line in lines:
            began = time.perf_counter()
            process.stdin.write(f"{line}\n".encode())
            process.stdin.flush()
            process.stdout.readline()
            waits.append(time.perf_counter() - began)
    return waits[1:]
