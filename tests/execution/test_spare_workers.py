"""Local workers go from one run of a command to the next."""

from pathlib import Path

import pytest

from support import snapshot, write_csv, write_texts
from twcat.execution import workers


@pytest.fixture
def started(monkeypatch):
    for seed, name in enumerate("abc"):
        write_csv(f"{name}.csv", *write_texts(60 + 9 * seed, seed=seed, signal=0.12))
    Path("study.yaml").write_text(
        "corpora: [a.csv, b.csv, c.csv]\nsplit.trials: 2\n"
        "tasks.multiclass: {schemes: [tf, tf.idf], classifiers: [centroid]}\n"
    )
    processes, start = [], workers._start
    monkeypatch.setattr(workers, "_start", lambda: processes.append(start()) or processes[-1])
    return processes


def run_in_workers(twcat, started):
    twcat("run", "study.yaml", "--no-cache", "--jobs", 2)
    assert all(process.poll() is not None for process in started)
    n_started = len(started)
    twcat("run", "study.yaml", "--no-cache", "--jobs", 1, "--out", "in-process")
    assert snapshot("results") == snapshot("in-process")
    return n_started


def test_two_workers_serve_all_corpora(twcat, started, monkeypatch):
    monkeypatch.setattr("twcat.experiment.memory.free_bytes", lambda: 2**40)
    assert run_in_workers(twcat, started) == 2


def test_they_are_not_kept_where_memory_is_short(twcat, started, monkeypatch):
    monkeypatch.setattr("twcat.experiment.memory._SMALL_SHARE", 1e-6)
    assert run_in_workers(twcat, started) == 6


def test_one_that_dies_while_it_waits_is_replaced(twcat, started, monkeypatch):
    monkeypatch.setattr("twcat.experiment.memory.free_bytes", lambda: 2**40)
    take = workers.SpareProcesses.take

    def take_after_a_death(spares, most):
        if len(started) == 2:
            started[0].kill()
            started[0].wait()
        return take(spares, most)

    monkeypatch.setattr(workers.SpareProcesses, "take", take_after_a_death)
    assert run_in_workers(twcat, started) == 3
