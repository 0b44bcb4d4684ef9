"""Signals, lost workers and failing disks."""

import errno
import os
import resource
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from support import ROOT, TWCAT, snapshot, write_csv, write_texts


@pytest.fixture
def long_config(config):
    write_csv("texts.csv", *write_texts(900))
    return config


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def n_cached():
    return len(list(Path("cache").glob("twcat-train/*.twcat-cache")))


def start(config, *options):
    """A run that has finished its first units."""
    process = subprocess.Popen(
        [*TWCAT, "run", config, *options],
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts background jobs with SIGINT ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    wait_until(lambda: n_cached() >= 2 or process.poll() is not None)
    assert process.poll() is None, process.stderr.read()
    return process


def test_runs_killed_at_seeded_moments_resume_to_the_same_bytes(long_config):
    script = ROOT / "scripts" / "kill_and_resume.py"
    result = subprocess.run(
        [sys.executable, script, long_config, "--kills", "3"],
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    assert all(name in result.stdout for name in ("SIGINT", "SIGTERM", "SIGKILL"))


def test_ctrl_c_stops_a_run_and_the_run_resumes(twcat, long_config):
    process = start(long_config, "--jobs", "2", "--trials", "4")
    assert not psutil.Process(process.pid).children()
    process.send_signal(signal.SIGINT)
    stderr = process.communicate(timeout=60)[1]
    assert (process.returncode, "Traceback" in stderr) == (130, False)
    kept = n_cached()
    assert kept < 56
    assert f"computed, {kept} cached" in twcat("run", long_config, "--trials", 4).stderr


def test_sigterm_while_python_shuts_down_gives_no_traceback():
    script = (
        "import atexit, os, signal, time; from twcat.cli.main import main; "
        "atexit.register(lambda: (os.kill(os.getpid(), signal.SIGTERM), time.sleep(5))); "
        "main(['completion', 'zsh'])"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (-signal.SIGTERM, "")


INTERRUPTED_COMMAND = """
import ctypes, signal, sys, time
from twcat.cli.main import main

def interrupt():
    signal.raise_signal(int(sys.argv[2]))

@main.command()
def wrapped():
    try:
        interrupt()
    except KeyboardInterrupt:
        raise ImportError("initialization failed") from None

@main.command()
def swallowed():
    ctypes.CFUNCTYPE(None)(interrupt)()
    for _ in range(1000):
        time.sleep(0.01)

signal.signal(signal.SIGINT, signal.default_int_handler)
main(sys.argv[1:2])
"""


@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("fate", ["wrapped", "swallowed"])
def test_a_signal_stops_a_command_even_if_a_library_hides_its_exception(fate, sent):
    command = [sys.executable, "-c", INTERRUPTED_COMMAND, fate, str(sent.value)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 128 + sent
    assert result.stderr.startswith("Interrupted") and "Traceback" not in result.stderr


def test_a_disk_that_fills_up_leaves_earlier_results_whole(twcat, config):
    twcat("run", config)
    before = snapshot("results")
    twcat("run", config, "--set", "seed=1", "--until", "train")
    Path(config).write_text(Path(config).read_text() + "seed: 1\n")

    def limit_file_size():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        room = len(before[str(Path("small/scores.csv"))]) - 300
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    result = subprocess.run(
        [*TWCAT, "run", config],
        capture_output=True,
        text=True,
        preexec_fn=limit_file_size,
        check=False,
    )
    assert (result.returncode, "Traceback" in result.stderr) == (1, False)
    assert "cannot write results" in result.stderr
    assert snapshot("results") == before


def test_a_failure_on_the_last_file_replaces_none(twcat, config, monkeypatch):
    twcat("run", config)
    before, real_open, opened = snapshot("results"), Path.open, []

    def open_until_full(path, *arguments, **options):
        opened.extend([path] * (path.parent.name == "small" and path.name.endswith("partial")))
        if len(opened) == len(before):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return real_open(path, *arguments, **options)

    Path(config).write_text(Path(config).read_text() + "seed: 1\n")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", open_until_full)
        assert "No space left on device" in twcat("run", config, code=1).stderr
    assert snapshot("results") == before


@pytest.mark.parametrize("option", ["--out", "--cache-dir"])
def test_an_unwritable_folder_is_reported_before_training(twcat, config, option):
    # Permissions do not bind root, but nobody can make a folder under a file.
    assert (
        "cannot write texts.csv" in twcat("run", config, option, "texts.csv/folder", code=1).stderr
    )
    assert n_cached() == 0


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback, each in a folder of its own."""
    distributed = pytest.importorskip("distributed")
    address = f"tcp://127.0.0.1:{free_port()}"
    dask = [sys.executable, "-m", "dask"]
    private = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = [*dask, "scheduler", "--host", address, *private]
    worker = [
        *dask,
        "worker",
        address,
        "--host",
        "127.0.0.1",
        "--nthreads",
        "1",
        "--no-nanny",
        *private,
    ]
    processes = []
    try:
        for number, command in enumerate([scheduler, worker, worker]):
            folder = tmp_path / f"machine{number}"
            folder.mkdir()
            own = {name: str(folder) for name in ("TWCAT_CACHE", "TWCAT_DATA", "TMPDIR")}
            processes.append(
                subprocess.Popen(
                    command, cwd=folder, env=os.environ | own, stderr=subprocess.DEVNULL
                )
            )
        with distributed.Client(address, timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
            yield address, processes[1:], client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_that_loses_a_worker_gives_the_local_scores(twcat, long_config, cluster):
    address, workers, client = cluster
    Path("mine.py").write_text("def weight(s): return s.a + 1")  # the workers cannot import this
    options = ["--set", "tasks.binary.schemes=[tf.rf, mine:weight]", "--trials", "4"]
    process = start(long_config, "--scheduler", address, *options)
    workers[0].kill()
    assert n_cached() < 56
    stderr = process.communicate(timeout=180)[1]
    assert process.returncode == 0, stderr
    assert "56 units computed" in stderr
    assert [
        names
        for names in client.run(lambda dask_worker: list(dask_worker.plugins)).values()
        if "twcat" in str(names)
    ] == []
    twcat("run", long_config, *options, "--no-cache", "--out", "local")
    assert snapshot("results") == snapshot("local")


def test_train_on_a_cluster_gives_the_local_model(twcat, cluster):
    write_csv("texts.csv", *write_texts(90))
    options = ("train", "texts.csv", "--effort", "quick", "--no-cache")
    twcat(*options, "-o", "local.twcat")
    twcat(*options, "-o", "remote.twcat", "--scheduler", cluster[0])
    assert Path("remote.twcat").read_bytes() == Path("local.twcat").read_bytes()


def test_an_absent_scheduler_gives_a_message(twcat, config, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("twcat.execution.cluster.TIMEOUT_SECONDS", 0.5)
    assert (
        "cannot reach a Dask scheduler"
        in twcat("run", config, "--scheduler", f"tcp://127.0.0.1:{free_port()}", code=1).stderr
    )


@pytest.mark.parametrize("certificate", [None, "absent.pem", "texts.csv"])
def test_tls_without_certificates_gives_a_message(twcat, config, certificate):
    dask = pytest.importorskip("dask")
    keys = ("distributed.comm.tls.ca-file", "distributed.comm.tls.client.cert")
    with dask.config.set(dict.fromkeys(keys, certificate)), socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tls://127.0.0.1:{own.getsockname()[1]}"
        result = twcat("run", config, "--scheduler", address, code=2)
    assert "needs TLS certificates" in result.stderr
