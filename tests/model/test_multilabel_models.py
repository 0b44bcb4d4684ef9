"""A model of multi-label data, through every command and from Python."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_matrix
from sklearn.calibration import calibration_curve
from sklearn.metrics import accuracy_score, f1_score
from sklearn.model_selection import cross_val_score

from support import read_csv, write_csv
from twcat import TextClassifier, load_model
from twcat.base.names import CLASSIFIERS
from twcat.model.explanation import term_contributions

NAMES = np.array(["common", "usual", "scarce", "rare"])


def tagged(n_documents, seed, priors=(0.5, 0.3, 0.15, 0.04), n_clues=3):
    """Each label of a document adds some of its own words, which also stray into others."""
    rng = np.random.RandomState(seed)
    truth = rng.rand(n_documents, len(priors)) < priors
    texts = []
    for row in truth:
        sources = [*np.repeat(np.flatnonzero(row), rng.poisson(n_clues, row.sum())), rng.randint(4)]
        words = [f"k{source}x{rng.randint(6)}" for source in sources]
        texts.append(" ".join(rng.permutation([*words, *(f"w{n}" for n in rng.zipf(1.5, 8))])))
    return texts, truth


def write_tagged(path, texts, truth):
    return write_csv(path, texts, ["|".join(NAMES[row]) for row in truth])


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    path = tmp_path_factory.mktemp("several") / "m.twcat"
    texts, truth = tagged(900, 0)
    TextClassifier().fit(texts, pd.DataFrame(truth, columns=NAMES)).save(path)
    return path


def test_each_label_has_a_calibrated_probability(trained):
    model, (texts, truth) = load_model(trained), tagged(2000, 1)
    assert model.multilabel and model.categories == NAMES.tolist()
    shares, means = calibration_curve(truth.ravel(), model.predict_proba(texts).ravel(), n_bins=3)
    np.testing.assert_allclose(means, shares, atol=0.08)
    np.testing.assert_allclose(model.predict_proba([""])[0], [0.5, 0.3, 0.15, 0.04], atol=0.04)


def test_evaluate_matches_scikit_learn(twcat, trained):
    model, (texts, truth) = load_model(trained), tagged(300, 1)
    write_tagged("test.csv", texts, truth)
    scored = json.loads(twcat("evaluate", trained, "test.csv", "--format", "json").stdout)
    predicted = np.array([np.isin(NAMES, names) for names in model.predict(texts)])
    for average in ("micro", "macro"):
        assert scored[f"{average}_f1"] == pytest.approx(f1_score(truth, predicted, average=average))
    assert scored["macro_f1"] > 0.7
    assert scored["exact_match"] == pytest.approx(accuracy_score(truth, predicted))
    ranked = np.take_along_axis(truth, np.argsort(-model.predict_proba(texts), axis=1), axis=1)
    for k in (1, 3, 5):
        assert scored[f"precision_at_{k}"] == pytest.approx(ranked[:, :k].sum() / k / len(texts))
    assert "Exact match" in twcat("evaluate", trained, "test.csv", "--report", "r.html").stdout


def test_test_data_of_the_other_kind(twcat, trained, model):
    write_csv("one.csv", ["k0x1 k0x2 k0x3", "k2x1 k2x2 k2x3"], ["common", "scarce"])
    scored = json.loads(twcat("evaluate", trained, "one.csv", "--format", "json").stdout)
    assert scored["exact_match"] == 1
    write_tagged("several.csv", *tagged(60, 1))
    assert "count as errors: 'common'" in twcat("evaluate", model, "several.csv").stderr
    told = twcat("evaluate", model, "several.csv", "--label-separator", "|", code=2)
    assert "this model gives one" in told.stderr


def test_a_model_whose_categories_are_combinations_is_scored_on_them(twcat):
    write_tagged("data.csv", *tagged(90, 0, n_clues=8))
    twcat("train", "data.csv", "-o", "m", "--label-separator", "none", "--effort", "quick")
    scored = json.loads(twcat("evaluate", "m", "data.csv", "--format", "json").stdout)
    assert scored["categories"]["common|usual"]["f1"] > 0.9


def test_predict_joins_labels_surest_first_and_options_override_the_cutoffs(twcat, trained):
    text = "k1x0 k1x1 k1x2 k1x3 k2x0 k2x1 k2x2 w1 w2 w1 w3"
    ranked = sorted(zip(load_model(trained).predict_proba([text])[0], NAMES, strict=True))[::-1]

    def answer(*options):
        (row,) = read_csv(twcat("predict", trained, *options, stdin=f"{text}\n").stdout)
        return row["predicted"], row["score"]

    def first(n):
        return "|".join(name for _, name in ranked[:n]), "|".join(f"{p:.4f}" for p, _ in ranked[:n])

    assert {name for _, name in ranked[:2]} == {"usual", "scarce"}
    assert answer() == first(2)
    assert answer("--top", 3) == first(3)
    assert answer("--min-score", 0) == first(4)
    assert answer("--top", 3, "--min-score", 0.5) == first(2)
    row = json.loads(twcat("predict", trained, "--format", "jsonl", stdin=text).stdout)
    assert row["predicted"] == [name for _, name in ranked[:2]]


def test_explain(twcat, trained):
    (row,) = read_csv(twcat("explain", trained, "--category", "scarce", "--format", "csv").stdout)
    assert row["terms"].startswith("k2x")
    options = ("k1x0 k1x1 w1 w2", "--category", "usual", "--format", "csv")
    first = read_csv(twcat("explain", trained, *options).stdout)[0]
    assert (first["term"][:3], first["speaks for"]) == ("k1x", "usual")
    model, text = load_model(trained), "k1x0 k2x1 w1 w2"
    logits = model.calibration.logits(
        model.scorer.scores(model.vocabulary.count([text, ""]), False)
    )
    total = sum(term_contributions(model, text, 1, None).values())
    assert total == pytest.approx(logits[0, 1] - logits[1, 1], abs=1e-3)


def test_audit_finds_missing_and_surplus_labels(twcat):
    texts, truth = tagged(500, 2, n_clues=9)
    truth[:15, 1] ^= True
    rows = read_csv(twcat("audit", write_tagged("data.csv", texts, truth)).stdout)[:15]
    found = [row for row in rows if int(row["document"]) <= 15]
    assert len(found) >= 11
    assert all(("usual" in row["label"]) != ("usual" in row["suggested"]) for row in found)


def test_cutoffs_find_labels_with_two_examples():
    rng = np.random.RandomState(0)

    def draw(tags):
        own = [[f"t{tag}", f"t{rng.randint(3)}"] for tag in tags]
        return [
            " ".join([*(f"{t}word" for t in ts), *map(str, rng.zipf(1.3, 8))]) for ts in own
        ], own

    model = TextClassifier().fit(*draw([*range(3, 60)] * 2 + [0, 1, 2] * 100))
    texts, truth = draw(range(3, 60))
    predicted = model.predict(texts)
    assert np.mean([own[0] in given for own, given in zip(truth, predicted, strict=True)]) > 0.8
    assert np.mean(list(map(len, predicted))) < 2.5


def test_on_shuffled_labels_the_probabilities_stay_near_the_priors():
    texts, truth = tagged(900, 3)
    model = TextClassifier().fit(texts[:600], np.random.RandomState(0).permutation(truth[:600]))
    assert np.abs(model.predict_proba(texts[600:]) - truth[:600].mean(axis=0)).mean() < 0.015


@pytest.mark.parametrize("classifier", [name for name in CLASSIFIERS if name != "encoder"])
def test_every_classifier(twcat, classifier):
    write_tagged("train.csv", *tagged(150, 0, n_clues=6))
    options = ("--classifier", classifier, "--scheme", "tf.rf", "--tf", "log", "--folds", 3)
    twcat("train", "train.csv", "-o", "m", "--effort", "quick", *options)
    write_tagged("test.csv", *tagged(150, 1, n_clues=6))
    assert (
        json.loads(twcat("evaluate", "m", "test.csv", "--format", "json").stdout)["micro_f1"] > 0.75
    )
    assert "k1x" in twcat("explain", "m", "k1x0 k1x1 w1").stdout


def test_max_size(twcat):
    write_tagged("train.csv", *tagged(400, 0, n_clues=6))
    twcat("train", "train.csv", "-o", "m", "--max-size", 0.008, "--effort", "quick")
    assert Path("m").stat().st_size <= 8000
    assert load_model("m").settings["pruning"]["after"]["micro_f1"] > 0.85


def test_python_answers_in_the_form_of_y():
    texts, truth = tagged(120, 0, n_clues=8)
    quick = TextClassifier(effort="quick", folds=2)
    padded = np.column_stack([np.zeros(len(texts)), truth]).astype(int)  # a label that never occurs
    for y in (padded, csr_matrix(padded)):
        assert (quick.fit(texts, y).predict(texts) == padded).mean() > 0.97
        assert quick.predict_proba(texts).shape == padded.shape
    lists = [(10 * np.flatnonzero(row)).tolist() for row in truth]
    assert quick.fit(texts, lists).score(texts, lists) > 0.9
    assert quick.classes_.tolist() == [0, 10, 20, 30]
    assert cross_val_score(quick, texts, truth, cv=2, scoring="f1_micro").mean() > 0.7


def test_one_element_lists_give_the_single_label_model():
    texts, truth = tagged(90, 0)
    labels = NAMES[truth[:, 0].astype(int)].tolist()
    plain, listed = (
        TextClassifier(effort="quick").fit(texts, y) for y in (labels, [[name] for name in labels])
    )
    np.testing.assert_array_equal(listed.predict_proba(texts), plain.predict_proba(texts))
    assert listed.predict(texts) == [[name] for name in plain.predict(texts)]


@pytest.mark.parametrize(
    "labels",
    [
        [["a", "b"], ["a"], ["b"], ["c", "b"]],
        [["a", "b"], ["a", "b"], [], []],
        [["a", "b"], ["a"]] * 2,
    ],
)
def test_a_few_documents_are_still_learnt(labels):
    texts = ["red apple", "ripe apple", "fast car", "old bus"]
    assert TextClassifier().fit(texts, labels).score(texts, labels) >= 0.5
