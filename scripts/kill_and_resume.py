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

SIGNALS = (signal.SIGKILL, signal.SIGINT, signal.SIGTERM)
PYTHON_START_SECONDS = 0.5

ResultFiles = dict[Path, bytes]


def start_run(config: str, folder: Path) -> subprocess.Popen[str]:
    """Start `twcat run` in a process group of its own, with its results and cache in `folder`."""
    folder_options = ["--out", str(folder / "results"), "--cache-dir", str(folder / "cache")]
    return subprocess.Popen(
        [sys.executable, "-m", "twcat", "run", config, "--jobs", "2", *folder_options],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell starts background jobs with SIGINT ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )


def run_to_end(config: str, folder: Path) -> tuple[ResultFiles, int]:
    """Run the config, and return its result files and the number of fits that were cached."""
    process = start_run(config, folder)
    stderr = process.communicate()[1]
    n_cached = re.search(r"computed, (\d+) cached", stderr)
    if process.returncode or not n_cached:
        sys.exit(f"The run failed:\n{stderr}")
    files = (path for path in (folder / "results").rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}, int(n_cached[1])


def interrupt_run(config: str, folder: Path, seconds: float, kill_signal: int) -> list[str] | None:
    """Start a run, signal it after so many seconds, and return what went wrong as it stopped.

    Return None if the run ended before the signal was due.
    """
    process = start_run(config, folder)
    with suppress(subprocess.TimeoutExpired):
        process.communicate(timeout=seconds)
        return None
    os.killpg(process.pid, kill_signal)  # the whole group, as a terminal does
    # This also waits for any child process, which would hold the pipe open.
    stderr = process.communicate(timeout=30)[1]
    problems = []
    if "Traceback" in stderr:
        problems.append("a traceback")
    if process.returncode not in (0, -kill_signal, 128 + kill_signal):
        problems.append(f"exit status {process.returncode}")
    return problems


def kill_and_resume(config: str, seconds: float, kill_signal: int, expected: ResultFiles) -> bool:
    """Interrupt a fresh run and resume it, print how that went, and return whether all was well."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        problems = interrupt_run(config, folder, seconds, kill_signal)
        if problems is None:
            return kill_and_resume(config, 0.9 * seconds, kill_signal, expected)
        n_kept = len(list(folder.glob("cache/twcat-train/*.twcat-cache")))
        files, n_reused = run_to_end(config, folder)
    if files != expected:
        problems.append("different results")
    if n_reused != n_kept:
        problems.append("finished units redone")
    verdict = ", ".join(problems) or "identical"
    signal_name = signal.Signals(kill_signal).name
    print(f"{signal_name} at {seconds:5.1f} s, {n_kept} units kept: {verdict}", flush=True)
    return not problems


def main() -> None:
    """Time an undisturbed run, and then kill and resume one in each equal stretch of that time."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", nargs="?", default="reuters52")
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for _ in range(2):  # the first run may have to compile its loops, and then takes far longer
        with tempfile.TemporaryDirectory() as scratch:
            start_time = time.monotonic()
            expected, _ = run_to_end(arguments.config, Path(scratch))
            working_seconds = time.monotonic() - start_time - PYTHON_START_SECONDS
    rng = random.Random(arguments.seed)
    n_failed = 0
    for kill in range(arguments.kills):
        seconds = PYTHON_START_SECONDS + working_seconds * (kill + rng.random()) / arguments.kills
        if not kill_and_resume(arguments.config, seconds, SIGNALS[kill % 3], expected):
            n_failed += 1
    sys.exit(f"{n_failed} of {arguments.kills} resumed runs failed." if n_failed else 0)


if __name__ == "__main__":
    main()
