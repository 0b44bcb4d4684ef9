"""Kill a real run at seeded moments, and check that it resumes to the same bytes.

    python scripts/kill_and_resume.py reuters52 --kills 20

Every kill hits a run that began with an empty cache. The signals take turns.
"""

import argparse
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

SIGNALS = (signal.SIGKILL, signal.SIGINT, signal.SIGTERM)


def start(config: str, folder: Path) -> subprocess.Popen[str]:
    places = ["--out", str(folder / "results"), "--cache-dir", str(folder / "cache")]
    return subprocess.Popen(
        [sys.executable, "-m", "twcat", "run", config, "--jobs", "2", *places],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell starts background jobs with SIGINT ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )


def finish(config: str, folder: Path) -> tuple[dict[Path, bytes], int]:
    """Every file of the results, and the number of units that came from the cache."""
    process = start(config, folder)
    stderr = process.communicate()[1]
    cached = re.search(r"computed, (\d+) cached", stderr)
    if process.returncode or not cached:
        sys.exit(f"The run failed:\n{stderr}")
    files = (path for path in (folder / "results").rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}, int(cached[1])


def interrupt(config: str, folder: Path, moment: float, sent: signal.Signals) -> list[str] | None:
    """What went wrong; None if the run ended before the moment came."""
    process = start(config, folder)
    with suppress(subprocess.TimeoutExpired):
        process.wait(moment)
        return None
    workers = psutil.Process(process.pid).children(recursive=True)
    if process.poll() is not None:
        return None
    os.killpg(process.pid, sent)  # the whole group, as a terminal does
    process.wait(30)
    alive = workers
    deadline = time.monotonic() + 10
    while (
        alive := [worker for worker in alive if is_alive(worker)]
    ) and time.monotonic() < deadline:
        time.sleep(0.05)
    for worker in alive:
        worker.kill()
    stderr = process.communicate()[1]
    return [f"{len(alive)} workers left behind"] * bool(alive) + ["a traceback"] * (
        "Traceback" in stderr
    )


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", nargs="?", default="reuters52")
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng, failures = random.Random(arguments.seed), 0
    for _ in range(2):  # the first may have to compile its loops, and then takes far longer
        with tempfile.TemporaryDirectory() as scratch:
            began = time.monotonic()
            expected = finish(arguments.config, Path(scratch))[0]
            duration = time.monotonic() - began
    for kill in range(arguments.kills):
        # One moment from each equal stretch of the run, after Python itself has started.
        moment, sent = (
            0.5 + (duration - 0.5) * (kill + rng.random()) / arguments.kills,
            SIGNALS[kill % 3],
        )
        problems = None
        while problems is None:
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch)
                problems = interrupt(arguments.config, folder, moment, sent)
                if problems is None:
                    moment *= 0.9
                    continue
                kept = len(list(folder.glob("cache/twcat-train/*.twcat-cache")))
                files, reused = finish(arguments.config, folder)
        problems += ["different results"] * (files != expected) + ["finished units redone"] * (
            reused != kept
        )
        failures += bool(problems)
        print(
            f"{sent.name} at {moment:5.1f} s, {kept} units kept: "
            f"{', '.join(problems) or 'identical'}",
            flush=True,
        )
    sys.exit(f"{failures} of {arguments.kills} resumed runs failed." if failures else 0)


if __name__ == "__main__":
    main()
