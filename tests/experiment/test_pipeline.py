"""`twcat run` and `twcat verify`, on generated texts."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.metrics import f1_score
from sklearn.preprocessing import normalize
from sklearn.svm import SVC

from support import read_csv, snapshot, write_csv, write_texts
from twcat.config.changes import Overrides
from twcat.config.files import load_setups
from twcat.config.schema import SplitSettings
from twcat.execution.runner import Resources
from twcat.execution.units import train_units
from twcat.experiment.cache import Cache
from twcat.experiment.plan import Plan
from twcat.experiment.preprocess import DatasetSpec, build_dataset
from twcat.experiment.splits import make_splits
from twcat.readers.corpus import Corpus
from twcat.text.settings import TokenizerSettings
from twcat.weighting.statistics import build_membership


def dataset_of(texts, labels, is_test=None):
    return build_dataset(
        Corpus(texts, labels, is_test), DatasetSpec(tokenizing=TokenizerSettings())
    )


def test_a_run_writes_the_documented_files(twcat, config):
    assert twcat("run", config).stdout == f"{Path('results/small')}\n"
    scores = read_csv("results/small/scores.csv")
    assert len(scores) == 2 * (2 * 4 + 2 * 3)
    assert {
        "task",
        "scheme",
        "classifier",
        "trial",
        "macro_f1",
        "micro_f1",
        "micro_precision",
        "micro_recall",
    } <= set(scores[0])
    assert len(read_csv("results/small/mcnemar.csv")) == 2 * (4 + 3)
    first_cell = [float(row["macro_f1"]) for row in scores[:2]]
    summary = read_csv("results/small/summary.csv")[0]
    assert float(summary["macro_f1_sd"]) == pytest.approx(np.std(first_cell, ddof=1), abs=2e-6)
    manifest = Path("results/small/manifest.json").read_text()
    assert str(Path.cwd()) not in manifest
    assert json.loads(manifest)["libraries"]["numpy"] == np.__version__
    assert "| binary     | knn " in twcat("significance", "small").stdout
    assert "Mean of 2 trials" in twcat("scores", "small").stdout


def test_scores_equal_a_pipeline_written_with_scikit_learn(twcat):
    (train, y), (test, truth) = (
        write_texts(150, signal=0.1, seed=1),
        write_texts(150, signal=0.1, seed=2),
    )
    write_csv("train.csv", train, y), write_csv("test.csv", test, truth)
    Path("own.yaml").write_text(
        "corpus: {path: train.csv, test: test.csv}\ntasks: {binary: {schemes: [tf.rf], "
        "classifiers: [svm-linear]}}"
    )
    twcat("run", "own.yaml")
    vectorizer = CountVectorizer().fit(train)
    x, x_test = (vectorizer.transform(texts).toarray() for texts in (train, test))
    expected = []
    for category in sorted(set(y)):
        positive = np.array(y) == category
        rf = np.log2(2 + (x[positive] > 0).sum(0) / np.maximum(1, (x[~positive] > 0).sum(0)))
        predicted = (
            SVC(kernel="linear").fit(normalize(x * rf), positive).predict(normalize(x_test * rf))
        )
        expected.append(f1_score(np.array(truth) == category, predicted))
    assert 0.2 < np.mean(expected) < 0.95
    assert float(read_csv("results/own/scores.csv")[0]["macro_f1"]) == pytest.approx(
        np.mean(expected), abs=1e-6
    )


def test_test_labels_and_other_test_documents_change_no_prediction(config):
    (setup,) = load_setups(
        config, Overrides(["split.method=given"], schemes=["tf.icf", "icf-based", "bm25"])
    )
    texts, labels = write_texts(150)
    is_test = [row >= 100 for row in range(150)]

    def predictions(dataset):
        plan = Plan(setup, dataset, "fast", Cache(None))
        (outcomes,), _ = train_units([plan], Resources(Cache(None)), "")
        return [outcome.predictions[:40].tolist() for outcome in outcomes.values()]

    expected = predictions(dataset_of(texts, labels, is_test))
    assert predictions(dataset_of(texts, labels[:100] + ["topic2"] * 50, is_test)) == expected
    assert (
        predictions(dataset_of(texts[:140] + ["w1 w2 brand new"] * 10, labels, is_test)) == expected
    )


def test_any_number_of_jobs_gives_the_same_bytes(twcat, config):
    for jobs in (1, 3):
        twcat("run", config, "--jobs", jobs, "--no-cache", "--out", f"jobs{jobs}")
    assert snapshot("jobs1") == snapshot("jobs3")
    assert not Path("cache").exists()


def test_both_engines_give_the_same_scores(twcat, config):
    for engine in ("fast", "libsvm"):
        assert (
            "28 units computed" in twcat("run", config, "--engine", engine, "--out", engine).stderr
        )
    assert snapshot("fast")["small/scores.csv"] == snapshot("libsvm")["small/scores.csv"]


@pytest.mark.parametrize(
    "change",
    [
        ["--trials", 1],
        ["--scheme", "tf"],
        ["--set", "seed=3"],
        ["--task", "binary"],
        ["--until", "evaluate"],
    ],
)
def test_an_altered_run_is_marked_and_spares_a_full_one(twcat, config, change):
    twcat("run", config, *change)
    assert "ALTERED RUN" in twcat("scores", "small").stdout
    twcat("run", config)
    assert "ALTERED" not in twcat("scores", "small").stdout
    full = snapshot("results/small")
    assert twcat("run", config, *change).stdout.strip() == str(Path("results/altered/small"))
    assert snapshot("results/small") == full


def test_dry_run_and_until(twcat, config):
    assert "0 of 28 units cached" in twcat("run", config, "--dry-run").stdout
    assert not Path("cache").exists()
    twcat("run", config, "--until", "weight")
    plan = twcat("run", config, "--dry-run").stdout
    assert "2 of 2 cached" in plan
    assert "0 of 28 units cached" in plan
    twcat("run", config, "--until", "train")
    assert "28 of 28 units cached" in twcat("run", config, "--dry-run").stdout
    assert not Path("results").exists()


def test_splits():
    dataset = dataset_of(*write_texts(90))
    dataset = replace(dataset, membership=build_membership(np.repeat([0, 1, 2], [60, 29, 1])))
    settings = SplitSettings(method="stratified", trials=3, test_share=0.33)
    splits = make_splits(dataset, settings, seed=0)
    assert all(
        np.bincount(dataset.labels[s.test], minlength=3).tolist() == [20, 10, 0] for s in splits
    )
    assert len({tuple(split.test) for split in splits}) == 3
    (first,) = make_splits(dataset, settings.model_copy(update={"trials": 1}), seed=0)
    assert first.test.tolist() == splits[0].test.tolist()
    skewed = make_splits(dataset, settings.model_copy(update={"skew": 1}), seed=0)[0]
    assert np.bincount(dataset.labels[skewed.test]).tolist() == [24, 6]


def test_folds_are_stratified_and_keep_duplicates_together():
    texts, labels = write_texts(90)
    dataset = dataset_of(texts + [text.upper() + "!" for text in texts[:30]], labels + labels[:30])
    splits = make_splits(dataset, SplitSettings(), seed=0)
    assert sorted(row for split in splits for row in split.test) == list(range(120))
    for split in splits:
        assert all((row in split.test) == (row + 90 in split.test) for row in range(30))
    assert np.ptp([np.bincount(dataset.labels[split.test]) for split in splits], axis=0).max() <= 1


def test_verify_passes_then_names_the_altered_cell(twcat, config):
    twcat("run", config)
    assert "28 units computed" in twcat("verify", config).stderr
    shutil.copytree("results", "copy")
    score = read_csv("copy/small/scores.csv")[0]["macro_f1"]
    path = Path("copy/small/scores.csv")
    path.write_text(path.read_text().replace(score, f"{float(score) - 0.01:.6f}", 1))
    assert (
        "multiclass tf svm-rbf 1 macro_f1"
        in twcat("verify", config, "--results", "copy", code=1).stdout
    )
    twcat("verify", config, "--results", "copy", "--tolerance", 0.02, "--use-cache")
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    assert (
        "missing"
        in twcat("verify", config, "--results", "copy", "--tolerance", 0.02, code=1).stdout
    )


def test_verify_refuses_an_altered_run_and_missing_results(twcat, config):
    assert "twcat run small" in twcat("verify", config, code=2).stderr
    twcat("run", config, "--trials", 1)
    assert "altered run" in twcat("verify", config, code=2).stderr


def test_weights_of_a_users_corpus(twcat):
    write_csv("pets.csv", ["cats purr", "cats sleep", "dogs sleep"], ["cat", "cat", "dog"])
    (row,) = read_csv(
        twcat(
            "weights", "pets.csv", "--category", "Cat", "cats", "--stem", "--format", "csv"
        ).stdout
    )
    assert (row["term"], row["a"], row["c"], row["cf"], row["tf.rf"]) == (
        "cat",
        "2",
        "0",
        "1",
        "2.000",
    )
    top = read_csv(twcat("weights", "pets.csv", "--category", "cat", "--format", "csv").stdout)
    assert [row["term"] for row in top] == ["cats", "purr", "sleep"]
    assert (
        "Did you mean 'purr'?"
        in twcat("weights", "pets.csv", "--category", "cat", "pur", code=2).stderr
    )
