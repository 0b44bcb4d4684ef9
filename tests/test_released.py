"""What users stored with a released twcat opens, and gives what it gave then."""

import io
import json
import pickle
import re
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone

from support import ROOT, read_csv
from twcat import TwcatError, load_model
from twcat.base.old_names import CURRENT_NAMES

STORED = ROOT / "tests/stored"
RELEASE = STORED / "c6d790a"
EXPECTED = json.loads((RELEASE / "expected.json").read_text("utf-8"))
SECOND = STORED / "9024969"
SECOND_EXPECTED = json.loads((SECOND / "expected.json").read_text("utf-8"))
THIRD = STORED / "4d2337f"
THIRD_EXPECTED = json.loads((THIRD / "expected.json").read_text("utf-8"))
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")


def unpickled(path):
    if tuple(map(int, sklearn.__version__.split(".")[:2])) < (1, 9):
        pytest.skip("scikit-learn does not open the pickles of a later version of itself")
    return pickle.loads(path.read_bytes())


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


@pytest.mark.parametrize("name", EXPECTED["pipelines"])
def test_a_pickled_pipeline_predicts_and_fits_again(name):
    expected, texts = EXPECTED["pipelines"][name], EXPECTED["texts"]
    pipeline = unpickled(RELEASE / f"{name}.pickle")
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


@pytest.mark.parametrize("name", SECOND_EXPECTED["classifiers"])
def test_a_pickled_text_classifier(name):
    expected, texts = SECOND_EXPECTED["classifiers"][name], EXPECTED["texts"]
    texts = [Counter(text.split()) for text in texts] if name == "counts" else texts
    classifier = unpickled(SECOND / f"classifier-{name}.pickle")
    predictions = classifier.predict(texts)
    assert classifier.classes_.tolist() == expected["classes"]
    assert getattr(predictions, "tolist", lambda: predictions)() == expected["predictions"]
    assert repr(classifier) == repr(clone(classifier))
    for again in (classifier, pickle.loads(pickle.dumps(classifier))):
        np.testing.assert_allclose(again.predict_proba(texts), expected["probabilities"], atol=1e-5)
    classifier.save("saved.twcat")
    assert load_model("saved.twcat").predict(texts) == classifier.model_.predict(texts)


@pytest.mark.parametrize("name", SECOND_EXPECTED["pipelines"])
def test_a_pipeline_that_the_second_release_pickled(name):
    expected, pipeline = SECOND_EXPECTED["pipelines"][name], unpickled(SECOND / f"{name}.pickle")
    assert pipeline.predict(EXPECTED["texts"]).tolist() == expected["predictions"]
    np.testing.assert_allclose(pipeline.decision_function(EXPECTED["texts"]), expected["scores"])


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (RELEASE / "model-searched.pickle", EXPECTED["models"]["searched"]["predictions"]),
        *((SECOND / f"model-{name}.pickle", x) for name, x in SECOND_EXPECTED["models"].items()),
    ],
    ids=lambda value: getattr(value, "stem", ""),
)
def test_a_pickled_model(path, expected):
    assert list(unpickled(path).predict_with_scores(EXPECTED["texts"])) == [
        (category, pytest.approx(score, abs=1e-5)) for category, score in expected
    ]


def test_a_model_of_two_text_columns(twcat):
    result = twcat("predict", SECOND / "two-columns.twcat", SECOND / "two-columns.csv")
    for new, old in zip(
        *map(read_csv, (result.stdout, SECOND_EXPECTED["two_columns"])), strict=True
    ):
        assert float(new.pop("score")) == pytest.approx(float(old.pop("score")), abs=2e-4)
        assert new == old


@pytest.mark.parametrize("command", SECOND_EXPECTED["shown"])
def test_a_study_is_shown_as_before(twcat, command):
    def without_wording_of_notes(output):
        """Keep only the number of corpora that the note about too few of them asks for."""
        return re.sub(r"(?m)^Too few corpora: (\S+).* at least (\d+).*", r"\1 needs \2", output)

    shown = twcat(command, "study", "--results", SECOND).stdout
    expected = SECOND_EXPECTED["shown"][command]
    assert without_wording_of_notes(shown) == without_wording_of_notes(expected)


def test_a_study_keeps_its_scores(twcat):
    twcat("verify", SECOND / "study.yaml", "--results", SECOND, "--tolerance", 0, "--jobs", 1)


def inputs_of_third_release(name):
    inputs = THIRD_EXPECTED["models"][name]["inputs"]
    return pd.DataFrame(inputs) if isinstance(inputs, dict) else inputs


def assert_predicts_as_third_release(model, name):
    assert list(model.predict_with_scores(inputs_of_third_release(name))) == [
        (category, pytest.approx(score, abs=1e-5))
        for category, score in THIRD_EXPECTED["models"][name]["predictions"]
    ]


@pytest.mark.parametrize("name", THIRD_EXPECTED["models"])
def test_a_model_that_the_third_release_saved(name):
    model = load_model(THIRD / f"{name}.twcat")
    assert_predicts_as_third_release(model, name)
    assert_predicts_as_third_release(pickle.loads(pickle.dumps(model)), name)


def test_a_model_that_the_third_release_pickled():
    assert_predicts_as_third_release(unpickled(THIRD / "model-stemmed.pickle"), "stemmed")


@pytest.mark.parametrize("name", THIRD_EXPECTED["classifiers"])
def test_a_text_classifier_that_the_third_release_pickled(name):
    expected = THIRD_EXPECTED["classifiers"][name]
    classifier = unpickled(THIRD / f"classifier-{name}.pickle")
    probabilities = classifier.predict_proba(inputs_of_third_release(name))
    assert classifier.classes_.tolist() == expected["classes"]
    np.testing.assert_allclose(probabilities, expected["probabilities"], atol=1e-5)


@pytest.mark.parametrize("name", THIRD_EXPECTED["pipelines"])
def test_a_pipeline_that_the_third_release_pickled(name):
    expected, pipeline = THIRD_EXPECTED["pipelines"][name], unpickled(THIRD / f"{name}.pickle")
    for again in (pipeline, pickle.loads(pickle.dumps(pipeline))):
        assert again.predict(EXPECTED["texts"]).tolist() == expected["predictions"]
        np.testing.assert_allclose(again.decision_function(EXPECTED["texts"]), expected["scores"])


def modules_named_by(content):
    modules = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    Recorder(io.BytesIO(content)).load()
    return {module for module in modules if module.split(".")[0] == "twcat"}


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("*/*.pickle")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_new_pickle_names_only_public_objects(path):
    assert modules_named_by(pickle.dumps(unpickled(path))) == {"twcat"}


def test_a_pickled_error_names_only_its_public_class():
    assert modules_named_by(pickle.dumps(TwcatError("wrong"))) == {"twcat"}


def test_every_old_name_is_found_by_a_fresh_interpreter():
    script = (
        "import pickle, sys\n"
        "for old_name in sys.argv[1:]:\n"
        "    module, _, name = old_name.rpartition('.')\n"
        "    print(pickle.loads(f'ctwcat.{module}\\n{name}\\n.'.encode()).__name__)"
    )
    output = subprocess.check_output([sys.executable, "-c", script, *CURRENT_NAMES], text=True)
    assert output.split() == [name.rpartition(".")[2] for name in CURRENT_NAMES.values()]
