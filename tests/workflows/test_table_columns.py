"""Several text columns, features, and what `train` says of the columns that it left."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from support import read_csv
from tables import QUICK, pairs, saved, tickets
from twcat import load_model
from twcat.readers.frames import table_to_documents
from twcat.readers.table_rows import Feature, TableRow
from twcat.text.features import FEATURE_PREFIX, extract_feature_terms, fit_feature_bins

BOTH = ("--text", "first", "--text", "second")
FEATURES = ("--label", "label", "--feature", "channel", "--feature", "amount")


def accuracy(twcat, model, data):
    arguments = ("evaluate", model, data, "--label", "label", "--format", "json")
    return json.loads(twcat(*arguments).stdout)["micro_f1"]


def test_text_columns_keep_their_identity(twcat):
    train = saved(pairs(), "train.csv")
    assert "column first" in twcat("train", train, *BOTH, "-o", "m", *QUICK).stdout
    assert accuracy(twcat, "m", saved(pairs(seed=1), "test.csv")) == 1
    assert json.loads(twcat("inspect", train, *BOTH, "--format", "json").stdout)["duplicates"] == 0
    assert "Duplicates" not in twcat("audit", train, *BOTH, *QUICK).stderr


@pytest.mark.parametrize("command", ["predict", "evaluate"])
def test_a_named_column_that_is_missing_stops_the_command(twcat, command):
    twcat("train", saved(pairs(), "train.csv"), *BOTH, "-o", "m", *QUICK)
    result = twcat(command, "m", saved(pairs().drop(columns="second"), "test.csv"), code=2)
    assert "'second'" in result.stderr and not result.stdout


def test_a_title_joins_by_itself_and_may_be_absent(twcat):
    frame = tickets()[["body", "label"]]
    frame["subject"] = [f"about {x} number {n}" for n, x in enumerate(frame["label"])]
    frame["agent_reply"] = [f"we will see to case {n} soon" for n in range(len(frame))]
    twcat("train", saved(frame, "train.csv"), "-o", "m", *QUICK)
    assert set(load_model("m").text_columns) == {"subject", "body"}
    Path("old.yaml").write_text(
        "corpus: train.csv\ntasks.multiclass: {schemes: tf, classifiers: knn}"
    )
    twcat("run", "old.yaml", "-j", 1)  # a config that does not ask for it keeps its scores
    twcat("compare", "train.csv", "--scheme", "tf", "--classifier", "knn", "-j", 1)
    twcat("verify", "results/train/config.yaml", "-j", 1)
    for run, columns in (("old", {"body"}), ("train", {"subject", "body"})):
        manifest = json.loads(Path(f"results/{run}/manifest.json").read_text())
        assert set(manifest["corpus"]["text_columns"]) == columns
    result = twcat("predict", "m", saved(frame[["body"]], "test.csv"))
    assert "'subject'" in result.stderr and len(read_csv(result.stdout)) == len(frame)
    lines = twcat("predict", "m", stdin="\n".join(frame["body"]))
    assert [row["score"] for row in read_csv(lines.stdout)] == [
        row["score"] for row in read_csv(result.stdout)
    ]


@pytest.fixture
def with_features(twcat):
    twcat("train", saved(tickets(), "train.csv"), *FEATURES, "-o", "m", *QUICK)
    return "m"


def test_features_are_learnt_and_explained_by_their_column(twcat, with_features):
    twcat("train", "train.csv", "--label", "label", "-o", "plain", *QUICK)
    test = saved(tickets(seed=1), "test.csv")
    assert accuracy(twcat, "m", test) > accuracy(twcat, "plain", test) + 0.15
    shown = twcat("explain", "m", "hi", "--column", "channel=web", "--column", "amount=12").stdout
    assert "Predicted: topic0" in shown and "channel = web" in shown and "amount " in shown
    assert "channel = phone" in twcat("explain", "m", "--category", "topic1").stdout
    assert "'amount'" in twcat("predict", "m", saved(tickets().iloc[:, :2], "x.csv"), code=2).stderr


def test_every_way_to_predict_gives_the_same_for_odd_cells(twcat, with_features):
    frame = tickets(seed=1).astype({"amount": object})
    frame.loc[:9, "channel"], frame.loc[5:14, "amount"] = None, None
    frame.loc[20, ["channel", "amount"]] = "pigeon", "many"
    model = load_model("m")
    expected = model.predict_proba(frame)
    rows = list(table_to_documents(frame, model.table_columns))
    compiled = model.decide_counts(model.vocabulary.count(rows, True), True).scores
    np.testing.assert_allclose(compiled, expected, atol=1e-4)
    records = frame.to_dict("records")
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(model)).predict_proba(records), expected
    )
    written = pd.DataFrame(read_csv(twcat("predict", "m", saved(frame, "test.csv")).stdout))
    np.testing.assert_allclose(written["score"].astype(float), expected.max(axis=1), atol=1e-4)


def test_a_feature_of_noise_changes_nothing(twcat):
    frame = pd.concat([tickets(), tickets().head(40).assign(colour="red")])
    arguments = ("train", saved(frame, "train.csv"), "--label", "label", *QUICK)
    assert "add nothing" in twcat(*arguments, "--feature", "colour", "-o", "noisy").stderr
    twcat(*arguments, "-o", "plain")
    noisy, plain = (load_model(name).predict_proba(tickets(seed=1)) for name in ("noisy", "plain"))
    np.testing.assert_array_equal(noisy, plain)


def terms_of(feature, cell):
    return [
        x.removeprefix(FEATURE_PREFIX)
        for x in extract_feature_terms(TableRow.create("", {"x": cell}), [feature])
    ]


def test_numbers_are_binned_by_their_training_documents():
    feature = fit_feature_bins(
        Feature("x", "number"), [TableRow.create("", {"x": str(n)}) for n in range(121)]
    )
    assert terms_of(feature, "35") == ["x 30–40", "x 30–60", "x = 35"]
    assert terms_of(feature, "-1")[0] == "x under 10"
    assert terms_of(feature, "1e6")[0] == "x from 110"
    assert terms_of(feature, "３５") == terms_of(feature, "35")
    assert terms_of(feature, " ") == terms_of(feature, "NaN") == ["x is blank"]


@pytest.mark.parametrize(
    ("feature", "cell", "terms"),
    [
        (Feature("x", "date"), "2024-02-29T10:00:00Z", ["x = Thursday", "x = February"]),
        (Feature("x", "date", is_continental=True), "03/02/2024", ["x = Saturday", "x = February"]),
        (Feature("x", "date"), "03/02/2024", ["x = Saturday", "x = March"]),
        (Feature("x", "category"), " Web  Shop", ["x = web shop"]),
        (Feature("x", "category"), "3.0", ["x = 3"]),
        (Feature("x", "list"), "a|b", ["x = a", "x = b"]),
        (Feature("x", "link"), "https://www.example.org/a?b", ["x = example.org"]),
    ],
)
def test_each_kind_of_feature_gives_its_terms(feature, cell, terms):
    assert terms_of(feature, cell) == terms


def test_train_names_the_unused_columns_that_help_or_leak(twcat):
    result = twcat("train", saved(tickets(), "train.csv"), "--label", "label", "-o", "m", *QUICK)
    assert "--feature channel" in result.stderr and "--feature amount" in result.stderr
    assert "'queue' nearly gives the label away" in result.stderr
    assert "--feature queue" not in result.stderr and "colour" not in result.stderr
    assert not load_model("m").table_columns.features


def test_a_config_with_features_scores_the_model_that_it_trains(twcat):
    saved(tickets(), "train.csv"), saved(tickets(seed=1), "test.csv")
    Path("c.yaml").write_text(
        "corpus: {path: train.csv, test: test.csv, label: label, feature: [channel, amount]}\n"
        "tasks.multiclass: {schemes: [tf.idf], classifiers: [blend]}\n"
        "classifiers.blend.effort: quick\n"
    )
    twcat("run", "c.yaml", "--until", "preprocess")  # so that the rows come back from the cache
    twcat("run", "c.yaml")
    twcat("train", "--config", "c.yaml", "-o", "m")
    (row,) = read_csv("results/c/scores.csv")
    assert float(row["micro_f1"]) == pytest.approx(accuracy(twcat, "m", "test.csv"), abs=1e-6)
    assert float(row["micro_f1"]) > 0.75
