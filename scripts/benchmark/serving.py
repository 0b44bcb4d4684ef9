"""Measure a small model of news texts before its loops are compiled, and as a server under load."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPConnection
from itertools import chain, cycle, islice
from pathlib import Path

import numpy as np
import psutil

from scripts.benchmark.generated import write_labelled
from scripts.benchmark.meters import (
    call_in_fresh_processes,
    format_duration,
    format_megabytes,
    read_corpus_part,
    run_twcat,
)
from twcat import load_model
from twcat.base.table import Table, simple_table
from twcat.workflows.serve import predict_inputs

N_CLIENTS = 16
N_REQUESTS = 50_000
TEXTS_PER_REQUEST = 16
TEXTS_IN_FILE = 2500
_RUN_TWCAT = "from twcat.cli.main import main; main()"
_NEVER_COMPILE = "from twcat.runtime import thresholds; thresholds.CHARACTERS_TO_PREDICT = 1e99"


def measure() -> Iterator[Table]:
    """Yield a table for an empty cache of compiled loops, and one for `twcat serve` under load."""
    texts = read_corpus_part("reuters52", test=True).documents
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run_twcat(folder, "train", "reuters52", "--max-size", 2, "-o", "m.twcat", "--no-cache")
        write_labelled(folder / "news.csv", texts[:TEXTS_IN_FILE], [""] * TEXTS_IN_FILE)
        rows = [*_measure_first_requests(folder, texts), *_measure_first_commands(folder)]
        yield simple_table("From an empty cache of loops", ["work", "time"], rows)
        yield simple_table("serve under load", ["measure", "value"], _measure_load(folder, texts))


def _measure_first_requests(folder: Path, texts: list[str]) -> Iterator[list[str]]:
    """Yield rows with the longest wait while a model compiles, with and without a usable cache.

    This leaves the compiled loops in the subfolder `loops`.
    """
    (folder / "file").touch()  # No cache folder can be made where there is a file.
    for cache_name, condition in (("loops", ""), ("file", ", where no cache can be written")):
        call = (folder, folder / cache_name, texts)
        ((waits, seconds),) = call_in_fresh_processes(_predict_while_compiling, [call])
        yield [
            f"A request of {TEXTS_PER_REQUEST} texts{condition}: the longest wait",
            f"{max(waits):.2f} s in {len(waits):,} requests; "
            f"compiled after {format_duration(seconds)}",
        ]


def _measure_first_commands(folder: Path) -> Iterator[list[str]]:
    """Yield rows with the time of `twcat predict` without, before and after compiling."""
    arguments = ["predict", "m.twcat", "news.csv", "--text", "text", "-o", "out.csv"]
    for title, cache_name, script in (
        ("the plain path alone", "other", f"{_NEVER_COMPILE}; {_RUN_TWCAT}"),
        ("first run", "other", _RUN_TWCAT),
        ("with the loops cached", "loops", _RUN_TWCAT),
    ):
        command = [sys.executable, "-c", script, *arguments]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / cache_name)}
        start = time.perf_counter()
        subprocess.run(command, cwd=folder, env=environment, check=True)
        seconds = time.perf_counter() - start
        yield [f"predict on {TEXTS_IN_FILE:,} texts, {title}", format_duration(seconds)]


def _predict_while_compiling(
    folder: Path, cache: Path, texts: list[str]
) -> tuple[list[float], float]:
    """Send requests to a newly loaded model, until 100 after it has switched to compiled code.

    Return the seconds that each request took, and the seconds until the switch.
    """
    assert "twcat.runtime.jit" not in sys.modules
    os.environ["NUMBA_CACHE_DIR"] = str(cache)
    model = load_model(folder / "m.twcat")
    endless_texts = cycle(texts)
    waits = []

    def send_request() -> None:
        request_start = time.perf_counter()
        model.predict(list(islice(endless_texts, TEXTS_PER_REQUEST)))
        waits.append(time.perf_counter() - request_start)
        time.sleep(0.01)

    start = time.perf_counter()
    while not model.has_compiled_code:
        send_request()
    seconds_until_compiled = time.perf_counter() - start
    for _ in range(100):
        send_request()
    return waits, seconds_until_compiled


def _make_request_texts(texts: list[str]) -> list[str]:
    """Return a text of 5 to 80 words for each request. Its last word is new to the server."""
    words = " ".join(texts).split()
    rng = np.random.RandomState(0)
    starts = rng.randint(len(words) - 80, size=N_REQUESTS)
    lengths = rng.randint(4, 80, N_REQUESTS)
    return [
        " ".join([*words[start : start + length], f"id{rng.randint(2**31)}"])
        for start, length in zip(starts, lengths, strict=True)
    ]


def _measure_load(folder: Path, texts: list[str]) -> list[list[str]]:
    """Send many requests to `twcat serve`, and return rows for its speed, errors and memory."""
    request_texts = _make_request_texts(texts)
    expected = predict_inputs(load_model(folder / "m.twcat"), request_texts, None, None)
    memory_by_request = {}
    command = [sys.executable, "-m", "twcat", "serve", "m.twcat", "--port", "0"]
    with psutil.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as server:
        # The server's first line ends with its URL, and so with the port.
        port = int(server.stderr.readline().rpartition(":")[2])

        def run_client(client_index: int) -> list[tuple[float, int, bool]]:
            """Send one client's requests, and return each one's wait, status and correctness."""
            connection = HTTPConnection("127.0.0.1", port)
            outcomes = []
            for index in range(client_index, N_REQUESTS, N_CLIENTS):
                request_start = time.perf_counter()
                body = json.dumps({"texts": [request_texts[index]]}).encode()
                connection.request("POST", "/predict", body)
                response = connection.getresponse()
                is_right = json.loads(response.read()) == {"predictions": [expected[index]]}
                outcomes.append((time.perf_counter() - request_start, response.status, is_right))
                if (index + 1) % (N_REQUESTS // 5) == 0:
                    memory_by_request[index] = server.memory_info().rss
            return outcomes

        start = time.perf_counter()
        try:
            with ThreadPoolExecutor(N_CLIENTS) as pool:
                outcomes = list(chain.from_iterable(pool.map(run_client, range(N_CLIENTS))))
        finally:
            server.terminate()
        seconds = time.perf_counter() - start
    waits, statuses, is_right = map(np.array, zip(*outcomes, strict=True))
    median_ms, slow_ms = 1e3 * np.quantile(waits, [0.5, 0.99])
    memory = [format_megabytes(n_bytes) for _, n_bytes in sorted(memory_by_request.items())]
    return [
        ["Requests a second", f"{N_REQUESTS / seconds:,.0f}"],
        ["Median, 99th percentile", f"{median_ms:.0f} ms, {slow_ms:.0f} ms"],
        ["Errors, wrong answers", f"{np.sum(statuses != 200)}, {np.sum(~is_right)}"],
        ["Memory after each fifth", ", ".join(memory)],
    ]
