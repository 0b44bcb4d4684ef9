"""A small model of news texts in service: from an empty cache of loops, and under load."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from scripts.benchmark.generated import write_labelled
from scripts.benchmark.meters import corpus_part, duration, in_fresh_processes, megabytes, twcat
from twcat import load_model
from twcat.base.table import Table, simple_table
from twcat.workflows.serve import predict_inputs

N_CLIENTS, N_REQUESTS, N_IN_REQUEST, N_IN_FILE = 16, 50_000, 16, 2500


def measure() -> Iterator[Table]:
    texts = corpus_part("reuters52", test=True).documents
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        twcat(folder, "train", "reuters52", "--max-size", 2, "-o", "m.twcat", "--no-cache")
        write_labelled(folder / "news.csv", texts[:N_IN_FILE], [""] * N_IN_FILE)
        yield simple_table(
            "From an empty cache of loops", ["work", "time"], list(_cold(folder, texts))
        )
        yield simple_table(
            "serve under load", ["measure", "value"], list(_under_load(folder, texts))
        )


def _cold(folder: Path, texts: list[str]) -> Iterator[list[str]]:
    (folder / "file").touch()
    for cache, title in (("loops", ""), ("file", ", where no cache can be written")):
        ((waits, seconds),) = in_fresh_processes(_waits, [(folder, folder / cache, texts)])
        yield [
            f"A request of {N_IN_REQUEST} texts{title}: the longest wait",
            f"{max(waits):.2f} s in {len(waits):,} requests; compiled after {duration(seconds)}",
        ]
    plain = "from twcat.runtime import thresholds; thresholds.CHARACTERS_TO_PREDICT = 1e99; "
    for title, cache, script in (
        ("the plain path alone", "other", plain),
        ("first run", "other", ""),
        ("with the loops cached", "loops", ""),
    ):
        command = [sys.executable, "-c", f"{script}from twcat.cli.main import main; main()"]
        began, environment = time.perf_counter(), {"NUMBA_CACHE_DIR": str(folder / cache)}
        subprocess.run(
            [*command, "predict", "m.twcat", "news.csv", "--text", "text", "-o", "out.csv"],
            cwd=folder,
            env=os.environ | environment,
            check=True,
        )
        yield [f"predict on {N_IN_FILE:,} texts, {title}", duration(time.perf_counter() - began)]


def _waits(folder: Path, cache: Path, texts: list[str]) -> tuple[list[float], float]:
    """Of each request, until a while after the compiled path took over; and when that was."""
    assert "twcat.runtime.jit" not in sys.modules
    os.environ["NUMBA_CACHE_DIR"] = str(cache)
    model, stream, waits = load_model(folder / "m.twcat"), cycle(texts), []

    def request() -> None:
        began = time.perf_counter()
        model.predict(list(islice(stream, N_IN_REQUEST)))
        waits.append(time.perf_counter() - began)
        time.sleep(0.01)

    first = time.perf_counter()
    while not model.has_compiled_code:
        request()
    seconds = time.perf_counter() - first
    for _ in range(100):
        request()
    return waits, seconds


def _under_load(folder: Path, texts: list[str]) -> Iterator[list[str]]:
    """Each request is one text of 5 to 80 words, of which one was never seen before."""
    words, rng = " ".join(texts).split(), np.random.RandomState(0)
    spans = zip(
        rng.randint(len(words) - 80, size=N_REQUESTS), rng.randint(4, 80, N_REQUESTS), strict=True
    )
    sent = [" ".join([*words[at : at + n], f"id{rng.randint(2**31)}"]) for at, n in spans]
    expected = predict_inputs(load_model(folder / "m.twcat"), sent, None, None)
    command = [sys.executable, "-m", "twcat", "serve", "m.twcat", "--port", "0"]
    with psutil.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as server:
        port, memory = int(server.stderr.readline().rpartition(":")[2]), {}

        def client(first: int) -> list[tuple[float, int, Any]]:
            connection, found = HTTPConnection("127.0.0.1", port), []
            for at in range(first, N_REQUESTS, N_CLIENTS):
                began = time.perf_counter()
                connection.request("POST", "/predict", json.dumps({"texts": [sent[at]]}).encode())
                response = connection.getresponse()
                is_right = json.loads(response.read()) == {"predictions": [expected[at]]}
                found.append((time.perf_counter() - began, response.status, is_right))
                if (at + 1) % (N_REQUESTS // 5) == 0:
                    memory[at] = server.memory_info().rss
            return found

        began = time.perf_counter()
        try:
            with ThreadPoolExecutor(N_CLIENTS) as pool:
                outcomes = [x for own in pool.map(client, range(N_CLIENTS)) for x in own]
        finally:
            server.terminate()
        seconds = time.perf_counter() - began
    waits, statuses, right = map(np.array, zip(*outcomes, strict=True))
    yield ["Requests a second", f"{N_REQUESTS / seconds:,.0f}"]
    median, slow = 1e3 * np.quantile(waits, [0.5, 0.99])
    yield ["Median, 99th percentile", f"{median:.0f} ms, {slow:.0f} ms"]
    yield ["Errors, wrong answers", f"{np.sum(statuses != 200)}, {np.sum(~right)}"]
    yield ["Memory after each fifth", ", ".join(megabytes(memory[at]) for at in sorted(memory))]
