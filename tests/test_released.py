"""What users stored with a released twcat opens, and gives what it gave then."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
import sklearn
from sklearn.base import clone

from support import ROOT, read_csv
from twcat import load_model

STORED = ROOT / "tests/stored"
RELEASE = STORED / "c6d790a"
EXPECTED = json.loads((RELEASE / "expected.json").read_text("utf-8"))


@pytest.mark.parametrize("path", sorted(STORED.glob("*.twcat")), ids=lambda path: path.stem)
def test_a_model_of_each_classifier(path):
    expected = json.loads((STORED / "predictions.json").read_text())
    categories, scores = zip(*load_model(path).predict_with_scores(expected["texts"]), strict=True)
    assert list(categories) == expected[path.stem]["categories"]
    assert scores == pytest.approx(expected[path.stem]["scores"])


@pytest.mark.parametrize("name", EXPECTED["models"])
def test_a_model_keeps_its_terms_settings_and_explanations(twcat, name):
    expected, path = EXPECTED["models"][name], RELEASE / f"{name}.twcat"
    model = load_model(path)
    assert (model.categories, model.settings) == (expected["categories"], expected["settings"])
    assert list(model.predict_with_scores(EXPECTED["texts"])) == [
        (category, pytest.approx(score, abs=1e-12)) for category, score in expected["predictions"]
    ]
    explain = ("explain", path, "--format", "csv")
    assert twcat(*explain, "ekmek ve kitap, المدرسة soup").stdout == expected["explain"]
    assert twcat(*explain, "--top", 3).stdout == expected["explain_categories"]


@pytest.mark.parametrize("name", ["one-label", "several-labels"])
def test_a_blend_keeps_its_probabilities(name):
    expected = json.loads((STORED / "v2/expected.json").read_text())[name]
    model, texts = load_model(STORED / f"v2/{name}.twcat"), EXPECTED["texts"]
    assert model.predict(texts) == expected["predictions"]
    np.testing.assert_allclose(model.predict_proba(texts), expected["probabilities"], atol=1e-5)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", EXPECTED["pipelines"])
def test_a_pickled_pipeline_predicts_and_fits_again(name):
    if tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 9):
        pytest.skip("scikit-learn does not open the pickles of a later version of itself")
    expected, texts = EXPECTED["pipelines"][name], EXPECTED["texts"]
    pipeline = pickle.loads((RELEASE / f"{name}.pickle").read_bytes())
    assert pipeline.predict(texts).tolist() == expected["predictions"]
    np.testing.assert_allclose(pipeline.decision_function(texts), expected["scores"], atol=1e-12)
    ours, counts = pipeline[1], pipeline[0].transform(texts)
    assert repr(ours) == repr(clone(ours))
    if hasattr(ours, "transform"):
        assert ours.transform(counts.astype(np.float32), copy=False).dtype == np.float32
        assert ours.idf_ is ours.factors_
    else:
        np.testing.assert_array_equal(ours.factors_, vars(ours)["factors_"])
        chosen = ours.classes_[ours.predict_proba(counts).argmax(axis=1)]
        assert chosen.tolist() == expected["predictions"]
    rows = read_csv(RELEASE / "texts.csv")
    again = clone(pipeline).fit([row["text"] for row in rows], [row["label"] for row in rows])
    np.testing.assert_allclose(again.decision_function(texts), expected["scores"], atol=1e-4)


@pytest.mark.parametrize("command", EXPECTED["shown"])
def test_results_are_shown_as_before(twcat, command):
    assert twcat(command, "texts", "--results", RELEASE).stdout == EXPECTED["shown"][command]


def test_results_make_a_report(twcat):
    twcat("report", "--results", RELEASE, "-o", "report.html")
    assert "tf.bdc@log" in Path("report.html").read_text("utf-8")


def test_a_config_keeps_its_scores(twcat):
    shutil.copytree(RELEASE, "old")
    twcat("verify", "old/texts/config.yaml", "--results", "old", "--tolerance", 0)
    twcat("run", "old/texts/config.yaml", "--out", "new")
    for name in ("scores", "summary", "categories", "confusions", "mcnemar"):
        assert read_csv(f"new/texts/{name}.csv") == read_csv(f"old/texts/{name}.csv")
