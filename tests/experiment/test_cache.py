import os
import shutil
import subprocess
from pathlib import Path

import pytest

from support import ROOT, TWCAT, snapshot


def entries(stage="*"):
    return sorted(Path("cache").glob(f"twcat-{stage}/*"))


def run(*arguments, **options):
    return subprocess.run(
        [*TWCAT, "run", *arguments], capture_output=True, text=True, check=True, **options
    ).stderr


def test_a_second_run_redoes_nothing(twcat, config):
    twcat("run", config)
    before = snapshot("results"), [path.stat().st_mtime_ns for path in entries()]
    assert "0 units computed, 28 cached" in twcat("run", config).stderr
    assert (snapshot("results"), [path.stat().st_mtime_ns for path in entries()]) == before


@pytest.mark.parametrize(
    ("change", "n_units"),
    [
        ("tasks.binary.schemes=[tf.rf, tf.idf, bm25]", 6),
        ("tasks.binary.schemes=[tf.ig, tf.gr]", 6),
        ("classifiers.knn.k=3", 8),
        ("weighting.vocabulary=positive", 12),
        ("terms.min_count=2", 28),
        ("seed=1", 28),
        ("significance.level=0.05", 0),
    ],
)
def test_a_change_recomputes_just_what_it_touches(twcat, config, change, n_units):
    twcat("run", config)
    assert f": {n_units} units computed" in twcat("run", config, "--set", change).stderr


def test_changed_data_of_the_same_size_and_date_is_noticed(twcat, config):
    twcat("run", config)
    data, stat = Path("texts.csv"), Path("texts.csv").stat()
    data.write_bytes(data.read_bytes().replace(b"w1 ", b"w2 ", 1))
    os.utime(data, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    assert "28 units computed" in twcat("run", config).stderr


def test_a_changed_helper_of_a_users_scheme_is_noticed(config):
    Path("mine.py").write_text("import helper\ndef weight(s): return s.df ** helper.POWER")
    arguments = (config, "--scheme", "mine:weight", "--classifier", "centroid")
    for power, n_units in ((1, 4), (1, 0), (2, 4)):
        Path("helper.py").write_text(f"POWER = {power}")
        assert f"{n_units} units computed" in run(*arguments)


def test_changed_code_is_noticed(config):
    shutil.copytree(ROOT / "twcat", "twcat", ignore=shutil.ignore_patterns("__pycache__"))
    arguments = (config, "--scheme", "tf.rf", "--classifier", "centroid")
    run(*arguments)
    assert "0 units computed" in run(*arguments)
    schemes = Path("twcat/weighting/schemes.py")
    schemes.write_text(schemes.read_text("utf-8").replace("np.log2(2 +", "np.log2(20 +"), "utf-8")
    assert "2 units computed" in run(*arguments)


@pytest.mark.parametrize("damage", ["flip", "cut", "empty", "swap"])
def test_damaged_entries_are_noticed_and_recomputed(twcat, config, damage):
    twcat("run", config)
    expected, contents = snapshot("results"), [path.read_bytes() for path in entries()]
    for at, (path, content) in enumerate(zip(entries(), contents, strict=True)):
        middle = len(content) // 2
        flipped = content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]
        path.write_bytes(
            {"flip": flipped, "cut": content[:middle], "empty": b"", "swap": contents[at - 1]}[
                damage
            ]
        )
    stderr = twcat("run", config).stderr
    assert "is damaged" in stderr
    assert "28 units computed" in stderr
    assert snapshot("results") == expected


def test_two_runs_share_a_cache_at_once(twcat, config):
    processes = [subprocess.Popen([*TWCAT, "-q", "run", config, "--out", out]) for out in "ab"]
    assert [process.wait(120) for process in processes] == [0, 0]
    twcat("run", config, "--no-cache")
    assert snapshot("a") == snapshot("b") == snapshot("results")


def test_clear_removes_only_twcats_files(twcat, config):
    twcat("run", config)
    assert "| train      | 28 " in twcat("cache", "info").stdout
    others = {"notes.txt": b"mine", str(Path("twcat-train/thesis.twcat-cache")): b"mine too"}
    for name, content in others.items():
        Path("cache", name).write_bytes(content)
    assert "Removed 31 entries" in twcat("cache", "clear").stdout
    assert snapshot("cache") == others
