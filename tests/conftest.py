import gc
import os
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from support import EXAMPLE, ROOT, write_csv, write_texts
from twcat.cli.main import main
from twcat.corpora.catalog import find_local_copy

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("TWCAT_EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

REAL_DATA = Path(os.environ.get("TWCAT_DATA") or ROOT.parent / "shared" / "corpora").resolve()


def pytest_collection_finish():
    """Or each later collection of garbage would search all the imported libraries again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    """Every test works in a folder of its own, with its own cache and data folders."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TWCAT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("TWCAT_DATA", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "*")
    # Flushing each of thousands of cache entries to the disk only guards against a power cut.
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.fixture
def twcat():
    def invoke(*arguments, code=0, stdin=None):
        result = CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return invoke


@pytest.fixture(scope="session")
def real_data():
    """The folder that holds a real corpus. The test is skipped without it."""

    def folder(name, kind=None):
        if not find_local_copy(name, REAL_DATA, kind):
            pytest.skip(f"{name} ({kind or 'any source'}) is not in TWCAT_DATA; see data/README.md")
        return REAL_DATA

    return folder


@pytest.fixture(scope="session")
def example_model(tmp_path_factory):
    """What `twcat train` makes of the example with no options."""
    path = tmp_path_factory.mktemp("model") / "example.twcat"
    arguments = ["train", str(EXAMPLE), "-o", str(path), "--no-cache"]
    assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
    return path


@pytest.fixture
def model(example_model):
    """A copy of that, in the test's own folder."""
    return str(shutil.copy(example_model, "m.twcat"))


@pytest.fixture
def config():
    """A small experiment with both tasks on generated texts."""
    write_csv("texts.csv", *write_texts(120))
    Path("small.yaml").write_text(
        "corpus: {path: texts.csv}\n"
        "split: {method: stratified, trials: 2}\n"
        "classifiers: {svm_rbf: {c: [1, 8], gamma: [0.5], folds: 3}}\n"
        "tasks:\n"
        "  multiclass: {schemes: [tf, tf.idf], classifiers: [svm-rbf, svm-linear, knn, centroid]}\n"
        "  binary: {schemes: [tf.rf, tf.idf], classifiers: [svm-linear, knn, centroid]}\n"
    )
    return "small.yaml"
