"""The NAME of `scores`, `significance` and `ranks`."""

from pathlib import Path

import pytest

from support import write_csv, write_texts

COMMANDS = ["scores", "significance", "ranks"]
CONFIG = (
    "name: study\ncorpora: [a.csv, b.csv]\nsplit.trials: 2\n"
    "tasks.multiclass: {schemes: [tf, tf.idf], classifiers: [centroid]}\n"
)


@pytest.fixture(autouse=True)
def files():
    for seed, name in enumerate("ab"):
        write_csv(f"{name}.csv", *write_texts(30, seed=seed))
    Path("my.yaml").write_text(CONFIG)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_printed_folder_and_the_config_name_the_results_too(twcat, command):
    assert "Make them with `twcat run my.yaml`" in twcat(command, "my.yaml", code=2).stderr
    twcat("run", "my.yaml")
    expected = twcat(command, "study").stdout
    for name in ("results/study", "results/study/", Path("results/study").resolve(), "my.yaml"):
        assert twcat(command, name).stdout == expected
    assert "did you mean study?" in twcat(command, "stdy", code=2).stderr


def test_a_folder_under_the_results_comes_before_a_path(twcat):
    twcat("run", "my.yaml", "--out", ".", "--trials", 3)
    assert "ALTERED" in twcat("ranks", "study").stdout
    twcat("run", "my.yaml")
    assert "ALTERED" not in twcat("ranks", "study").stdout


@pytest.mark.parametrize("name", ["study", "results/study", "my.yaml"])
def test_of_several_variants_one_must_be_named(twcat, name):
    Path("my.yaml").write_text(CONFIG + "variants: {log: {weighting.tf: log}}\n")
    twcat("run", "my.yaml")
    choices = ", ".join(str(Path("results/study", variant)) for variant in ("baseline", "log"))
    assert f"Name one: {choices}." in twcat("ranks", name, code=2).stderr
