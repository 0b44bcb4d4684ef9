import json
import pickle
import shutil
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier

from support import read_csv, write_csv, write_texts
from tiny_encoder import texts_of_meanings, write_encoder
from twcat import TextClassifier, load_model
from twcat.classifiers import dense
from twcat.encoders.encoder import Encoder

QUICK = ("--effort", "quick", "--characters", 0)  # or a word's first letter would tell
NEW, TRUTH = texts_of_meanings(300, seed=1)


@pytest.fixture
def trained(twcat):
    write_csv("train.csv", *texts_of_meanings(90)), write_encoder("tiny")
    return twcat("train", "train.csv", "--encoder", "tiny", "-o", "m", *QUICK).stdout


def accuracy(model):
    return np.mean(np.equal(model.predict(NEW), TRUTH))


def test_the_encoder_knows_words_that_training_did_not_have(twcat, trained):
    twcat("train", "train.csv", "-o", "plain", *QUICK)
    assert "The encoder tiny is used" in trained and "kernel-ridge" in trained
    assert accuracy(load_model("m")) > 0.97 > 0.7 > accuracy(load_model("plain"))
    assert "(the encoder)" in twcat("explain", "m", "b199", "--top", 1).stdout
    twcat("evaluate", "m", write_csv("t.csv", NEW, TRUTH[::-1]), "--report", "r.html")
    assert "(the encoder)" in Path("r.html").read_text("utf-8")


def test_a_text_far_from_all_training_texts_gets_a_low_score(trained):
    model, (far, _) = load_model("m"), texts_of_meanings(100, kinds="d")
    low_confidence = np.quantile(model.predict_proba(NEW).max(axis=1), 0.1)
    assert np.mean(model.predict_proba(far).max(axis=1) < low_confidence) > 0.95
    assert model.predict_proba([" "])[0] == pytest.approx(1 / 3)


def test_only_doubtful_texts_are_encoded(twcat):
    """A model runs its encoder only on the texts that its other members are unsure about."""
    texts, labels = texts_of_meanings(600)
    texts = [
        f"{x} {y}" if index % 4 else x
        for index, (x, y) in enumerate(zip(texts, labels, strict=True))
    ]
    write_csv("train.csv", texts, labels), write_encoder("tiny")
    twcat("train", "train.csv", "--encoder", "tiny", "-o", "m", *QUICK)
    model = load_model("m")
    assert 0.05 < model.settings["encoder"]["asked"] < 0.6
    with patch.object(Encoder, "encode", autospec=True, side_effect=Encoder.encode) as spy:
        assert model.predict([texts[1], "d1 d2"])[0] == "boats"
    assert [call.args[1] for call in spy.call_args_list] == [["d1 d2"]]
    assert "not asked" in twcat("explain", "m", texts[1]).stdout


def test_an_encoder_that_knows_nothing_is_dropped(twcat):
    data, folder = write_csv("t.csv", *write_texts(300, signal=0.15)), write_encoder("tiny")
    assert "was dropped" in twcat("train", data, "--encoder", folder, "-o", "m", *QUICK).stdout
    twcat("train", data, "-o", "plain", *QUICK)
    shutil.rmtree(folder)
    assert twcat("predict", "m", data).stdout == twcat("predict", "plain", data).stdout


def test_a_model_names_its_encoder_and_notices_another(twcat, trained):
    expected = twcat("predict", "m", "train.csv").stdout
    Path("tiny").rename("moved")
    named = json.loads(twcat("inspect", "m", "--format", "json").stdout)["settings"]["encoder"]
    assert (named["name"], named["revision"], len(named["digest"])) == ("tiny", None, 64)
    refusal = twcat("predict", "m", "train.csv", code=2).stderr
    assert "needs the encoder tiny" in refusal and "--encoder FOLDER" in refusal
    other = write_encoder("other", transformer={"max_seq_length": 7})
    assert "differs" in twcat("predict", "m", "train.csv", "--encoder", other, code=2).stderr
    assert twcat("predict", "m", "train.csv", "--encoder", "moved").stdout == expected
    twcat("evaluate", "m", "train.csv", "--encoder", "moved", "--against", "m")
    shutil.copytree("moved", "service/tiny"), shutil.copy("m", "service")
    assert twcat("predict", "service/m", "train.csv").stdout == expected


def test_the_estimator_with_several_labels_survives_saving_and_pickling():
    """A multi-label estimator with an encoder gives the same probabilities after reloading."""

    def mixed(seed):
        (first, one), (second, other) = (texts_of_meanings(150, seed + index) for index in range(2))
        order = np.random.RandomState(seed).permutation(150)
        return [f"{first[a]} {second[b]}" for a, b in enumerate(order)], [
            sorted({one[a], other[b]}) for a, b in enumerate(order)
        ]

    fitted = TextClassifier(encoder=write_encoder("tiny"), effort="quick", characters=0)
    texts, lists = mixed(5)
    assert fitted.fit(*mixed(0)).score(texts, lists) > 0.9
    fitted.save("m")
    expected = fitted.model_.predict_proba(texts)
    for other in (load_model("m"), pickle.loads(pickle.dumps(fitted)).model_):
        np.testing.assert_array_equal(other.predict_proba(texts), expected)


def test_any_jobs_and_any_cache_give_the_same_bytes(twcat, trained):
    twcat("train", "train.csv", "--encoder", "tiny", "-o", "again", "-j", 1, "--no-cache", *QUICK)
    assert Path("again").read_bytes() == Path("m").read_bytes()


def test_compare_and_studies_have_a_row_for_the_encoder(twcat):
    for seed in range(2):
        write_csv(f"t{seed}.csv", *texts_of_meanings(60, seed))
    options = ("--scheme=tf", "--classifier=centroid", "--characters=0", "--folds=2", "--jobs=1")
    shown = twcat(
        "compare", "t0.csv", "t1.csv", "--encoder", write_encoder("tiny"), *options
    ).stdout
    assert "encoder, beside centroid" in shown
    best = read_csv("results/t0+t1/t0/comparison.csv")[0]
    assert (best["scheme"], best["classifier"], best["verdict"]) == ("encoder", "encoder", "better")
    assert str(Path.cwd()) not in Path("results/t0+t1/t0/manifest.json").read_text()
    twcat("verify", "results/t0+t1/config.yaml", "-j", 1)


@pytest.mark.parametrize("classifier", ["blend", "encoder"])
def test_a_config_scores_the_model_that_it_trains(twcat, classifier):
    """`run` reports the same score as `evaluate` on the model that `train --config` makes."""
    write_encoder("own/tiny"), write_csv("own/train.csv", *texts_of_meanings(45))
    write_csv("own/test.csv", NEW, [*TRUTH[:280], *TRUTH[:20][::-1]])
    Path("own/c.yaml").write_text(
        "corpus: {path: train.csv, test: test.csv}\nencoder: tiny\n"
        "classifiers.blend.effort: quick\n"
        f"tasks.multiclass: {{schemes: tf.idf, classifiers: {classifier}}}"
    )
    twcat("run", "own/c.yaml"), twcat("train", "--config", "own/c.yaml", "-o", "m")
    report = json.loads(twcat("evaluate", "m", "own/test.csv", "--format", "json").stdout)
    (row,) = read_csv("results/c/scores.csv")
    assert float(row["macro_f1"]) == pytest.approx(report["macro_f1"], abs=1e-6)
    assert report["macro_f1"] > 0.9
    twcat("explain", "m"), twcat("explain", "m", "a1")


def test_audit_finds_a_wrong_label_by_its_meaning(twcat):
    texts, labels = texts_of_meanings(90)
    labels[6] = "boats"
    data = write_csv("t.csv", texts, labels)
    rows = read_csv(twcat("audit", data, "--encoder", write_encoder("tiny"), *QUICK).stdout)
    assert (rows[0]["document"], rows[0]["suggested"]) == ("7", "apples") and len(rows) < 5


@pytest.fixture
def problem():
    rng = np.random.RandomState(0)
    labels = rng.randint(3, size=150)
    vectors = dense.normalise_rows(np.eye(3, 6)[labels] + rng.randn(150, 6) + 1).astype(np.float32)
    scaled = (vectors - vectors.mean(axis=0)) / vectors.var(axis=0).sum() ** 0.5
    return vectors, scaled, labels, csr_matrix(np.eye(3)[labels]), rng.rand(150) + 0.5


def test_the_logistic_models_equal_scikit_learns(problem):
    vectors, scaled, labels, membership, weights = problem
    ours = np.exp(dense.fit_logistic(vectors, membership, weights, 3, False).scores(vectors))
    reference = LogisticRegression(C=3).fit(scaled, labels, weights).predict_proba(scaled)
    np.testing.assert_allclose(ours / ours.sum(axis=1, keepdims=True), reference, atol=0.02)
    ours = dense.fit_logistic(vectors, membership, np.ones(150), 3, True).scores(vectors)
    per_label = OneVsRestClassifier(LogisticRegression(C=3)).fit(scaled, membership.toarray())
    np.testing.assert_allclose(1 / (1 + np.exp(-ours)), per_label.predict_proba(scaled), atol=0.02)


def test_the_kernel_equals_scikit_learns(problem):
    vectors, _, _, membership, weights = problem
    ours = dense.fit_kernel_ridge(vectors, membership, weights, 5)
    targets = 2 * membership.toarray() - 1
    mean = np.average(targets, axis=0, weights=weights)
    reference = KernelRidge(1 / 5, kernel="rbf", gamma=ours.gamma).fit(
        vectors, targets - mean, weights
    )
    np.testing.assert_allclose(ours.scores(vectors), reference.predict(vectors) + mean, atol=1e-3)
