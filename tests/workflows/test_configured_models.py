"""The blend in configs and comparisons, and the model that a config describes."""

import json
from collections import Counter
from pathlib import Path

import pytest
import yaml
from sklearn.metrics import f1_score

from support import EXAMPLE, ROOT, read_csv, write_csv, write_texts
from twcat import TextClassifier, __version__, compare, load_model
from twcat.text.settings import RICH_TERMS
from twcat.workflows import compare_budget


@pytest.fixture
def split():
    train, test = (write_texts(120, signal=0.06, seed=seed) for seed in (1, 2))
    write_csv("train.csv", *train), write_csv("test.csv", *test)
    return train, test


def write_config(classifiers, schemes=("tf.rf",), **more):
    values = {
        "corpus": {"path": "train.csv", "test": "test.csv"},
        "tasks": {"multiclass": {"schemes": list(schemes), "classifiers": classifiers}},
        "classifiers": {"blend": {"effort": "quick"}},
    }
    Path("own.yaml").write_text(yaml.safe_dump(values | more))


def assert_the_model_is_the_runs(twcat, texts, truth, *options):
    twcat("run", "own.yaml", "--jobs", 1)
    twcat("train", "--config", "own.yaml", "-o", "m.twcat", "--no-cache", "--jobs", 1, *options)
    predicted = load_model("m.twcat").predict(texts)
    mistakes = Counter(pair for pair in zip(truth, predicted, strict=True) if pair[0] != pair[1])
    rows = read_csv("results/own/confusions.csv")
    assert {(row["category"], row["taken_for"]): int(row["count"]) for row in rows} == mistakes
    assert 5 < mistakes.total() < 75
    return predicted


@pytest.mark.parametrize("terms", [{}, RICH_TERMS, {"characters": 3, "max_terms": 150}])
def test_the_blend_of_a_config(twcat, split, terms):
    write_config(["blend"], terms=terms)
    predicted = assert_the_model_is_the_runs(twcat, *split[1])
    assert [row["scheme"] for row in read_csv("results/own/scores.csv")] == ["blend"]
    if terms is RICH_TERMS:  # the test documents left no trace
        alone = TextClassifier(effort="quick", jobs=1).fit(*split[0])
        assert alone.predict(split[1][0]).tolist() == predicted
        assert alone.model_.settings["members"] == load_model("m.twcat").settings["members"]


@pytest.mark.parametrize(
    "classifier", ["svm-ovr", "svm-linear", "svm-rbf", "knn", "centroid", "naive-bayes"]
)
@pytest.mark.parametrize(
    "more", [{"selection": {"terms": 80}}, {"terms": {"characters": 3, "ngrams": 2}}]
)
def test_the_single_scheme_of_a_config(twcat, split, classifier, more):
    write_config([classifier], **more)
    assert_the_model_is_the_runs(twcat, *split[1])
    assert "| w" in twcat("explain", "m.twcat", split[1][0][0]).stdout
    assert "topic0" in twcat("explain", "m.twcat").stdout


def test_the_blend_with_several_labels(twcat, split):
    for name, (texts, labels) in zip(("train.csv", "test.csv"), split, strict=True):
        lists = [sorted({labels[n], labels[n - 1]}) for n in range(120)]
        texts = [f"{texts[n]} {texts[n - 1]}" for n in range(120)]
        write_csv(name, texts, map("|".join, lists))
    write_config(["blend"])
    twcat("run", "own.yaml", "--jobs", 1)
    twcat("train", "--config", "own.yaml", "-o", "m.twcat", "--jobs", 1)
    truth, given = (
        [[f"topic{n}" in own for n in range(3)] for own in labels]
        for labels in (lists, load_model("m.twcat").predict(texts))
    )
    (row,) = read_csv("results/own/scores.csv")
    assert float(row["macro_f1"]) == pytest.approx(
        f1_score(truth, given, average="macro"), abs=1e-6
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "--scheme tf.rf --classifier knn, or --classifier blend"),
        (("--scheme", "tf.icf"), "has 0 matching pairs"),
        (("train.csv",), "pass no DATA"),
        (("--seed", 0), "pass no DATA"),
        (("--classifier", "knn", "--max-size", 1), "--max-size needs a blend"),
    ],
)
def test_train_asks_which_model_of_a_config(twcat, split, options, message):
    write_config(["knn", "centroid"])
    arguments = ("train", "--config", "own.yaml", "-o", "m.twcat", "--jobs", 1)
    assert message in twcat(*arguments, *options, code=2).stderr
    for classifier, calibrated in (("knn", False), ("blend", True)):
        twcat(*arguments, "--classifier", classifier)
        assert bool(load_model("m.twcat").calibration) == calibrated


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"selection": {"terms": 9}}, "cannot be used with feature selection"),
        ({"tasks": {"binary": {"classifiers": ["blend"]}}}, "has no binary task"),
    ],
)
def test_what_a_blend_cannot_do(twcat, split, more, message):
    write_config(["blend"], **more)
    assert message in twcat("run", "own.yaml", code=2).stderr


def test_inspect_shows_how_a_model_was_made(twcat, example_model):
    facts = json.loads(twcat("inspect", example_model, "--format", "json").stdout)
    assert (facts["twcat"], facts["settings"]["options"]["terms"]["characters"]) == (__version__, 5)
    rows = read_csv(EXAMPLE)
    texts, labels = ([row[key] for row in rows] for key in ("text", "label"))
    digests = [
        TextClassifier(effort="quick", jobs=1).fit(own, labels).model_.settings["data_digest"]
        for own in (texts, [texts[0] + "!", *texts[1:]])
    ]
    assert digests[0] == facts["data_digest"] != digests[1]
    assert digests[0] in twcat("inspect", example_model).stdout
    for old in ("v1-knn.twcat", "v2/several-labels.twcat"):
        assert "categories" in twcat("inspect", ROOT / "tests/stored" / old).stdout


def test_compare_sets_the_blend_against_the_best_scheme(twcat):
    texts, labels = write_texts(60, signal=0.15)
    given = {"schemes": ["tf.rf"], "effort": "quick", "jobs": 1}
    without = compare(texts, labels, classifiers=["svm-ovr"], **given)
    both = compare(texts, labels, classifiers=["blend"], **given)
    (blend,) = (row for row in both.ranking if row["classifier"] == "blend")
    assert [row for row in both.ranking if row is not blend] == without.ranking
    assert blend["difference"] == pytest.approx(blend["macro_f1"] - without.ranking[0]["macro_f1"])
    assert blend["difference_low"] < blend["difference"] < blend["difference_high"]
    assert (both.scheme, both.classifier) == (without.scheme, without.classifier)
    assert both.recommendation.startswith(f"{without.recommendation} The blend")


def test_compare_samples_documents_before_it_drops_terms(twcat, monkeypatch):
    write_csv("a.csv", *write_texts(150))
    monkeypatch.setitem(compare_budget._BUDGETS, "quick", 10_000)

    def written(smallest_sample):
        monkeypatch.setitem(compare_budget._MIN_SAMPLE_DOCUMENTS, "quick", smallest_sample)
        shown = twcat("compare", "a.csv", "--effort", "quick", "--folds", 2, "--jobs", 1).stdout
        config = yaml.safe_load(Path("results/a/config.yaml").read_text())
        return (
            config["terms"]["characters"],
            config["sample"]["documents"] < 150,
            "| blend" in shown,
        )

    assert written(smallest_sample=100) == (0, False, False)
    assert written(smallest_sample=30) == (5, True, True)
    twcat("verify", "results/a/config.yaml", "--tolerance", 0, "--jobs", 1)
    assert "blend" in Path("results/a/report.html").read_text("utf-8")
