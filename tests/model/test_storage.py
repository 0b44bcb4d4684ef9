"""The model file, and a loaded model."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import dump_svmlight_file

from support import EXAMPLE, ROOT, draw_counts, read_csv, write_texts
from twcat import TextClassifier, TwcatError, load_model
from twcat.base.names import CLASSIFIERS
from twcat.model.members import MemberScorer
from twcat.storage.bundles import pack_bundle, unpack_bundle


@pytest.mark.parametrize("scheme", ["bm25", "tf.logOR"])
@pytest.mark.parametrize("classifier", [name for name in CLASSIFIERS if name != "encoder"])
def test_a_saved_model_is_calibrated_and_predicts_exactly_as_before(classifier, scheme):
    trained = TextClassifier(classifier=classifier, scheme=scheme, tf="default", folds=3)
    trained.fit(*write_texts(90, seed=1)).save("m.twcat")
    texts, labels = write_texts(300, seed=2)
    loaded = load_model("m.twcat")
    probabilities = loaded.predict_proba([*texts, ""])
    np.testing.assert_array_equal(probabilities, trained.model_.predict_proba([*texts, ""]))
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    accuracy = np.mean(np.array(loaded.predict(texts)) == labels)
    assert accuracy > 0.7
    assert probabilities.max(axis=1).mean() == pytest.approx(accuracy, abs=0.1)
    assert loaded.predict([]) == []
    assert loaded.predict_proba([]).shape == (0, 3)


def test_a_model_from_a_newer_twcat_says_so(model):
    Path(model).write_bytes(
        pack_bundle(unpack_bundle(io.BytesIO(Path(model).read_bytes())) | {"version": 99})
    )
    with pytest.raises(TwcatError, match="Upgrade twcat"):
        load_model(model)


@pytest.mark.parametrize(
    ("key", "forge"),
    [
        ("member0.fitted.categories", lambda old: old + 100),
        ("member0.fitted.row_sizes", lambda old: old + 1),
        ("member0.fitted.values", lambda old: old * np.nan),
        ("member0.weights.factors", lambda old: old[:, 1:]),
        ("member0.view", lambda _: "pictures"),
        ("calibration.weights", lambda old: old[1:]),
        ("calibration", lambda _: "os.mkdir"),
        ("terms", lambda old: old | {"words": [old["words"][1], *old["words"][1:]]}),
    ],
)
def test_parts_that_do_not_fit_are_refused(model, key, forge):
    values = unpack_bundle(io.BytesIO(Path(model).read_bytes()))
    Path(model).write_bytes(pack_bundle(values | {key: forge(values[key])}))
    with pytest.raises(TwcatError, match="is damaged"):
        load_model(model)


@pytest.mark.parametrize("path", ["m.twcat", ROOT / "tests/stored/c6d790a/stemmed.twcat"])
def test_the_compiled_path_gives_the_plain_answers_and_still_pickles(model, path, monkeypatch):
    texts = [row["text"] for row in read_csv(EXAMPLE)] + ["", "zzq", "çorba 😋 the heaters"]
    plain = list(load_model(path).predict_with_scores(texts))
    monkeypatch.setattr("twcat.runtime.thresholds.CHARACTERS_TO_PREDICT", 0)
    loaded = load_model(path)
    for each in (loaded, pickle.loads(pickle.dumps(loaded))):
        assert list(each.predict_with_scores(texts)) == [
            (category, pytest.approx(score, abs=1e-5)) for category, score in plain
        ]
    assert "_counters" in vars(loaded.vocabulary)


def test_a_series_or_a_frame_of_one_column_is_its_texts(model):
    loaded, frame = load_model(model), pd.DataFrame({"text": ["my parcel", pd.NA, "refund"]})
    expected = loaded.predict(["my parcel", "", "refund"])
    assert expected[::2] == ["delivery", "billing"]
    assert loaded.predict(frame) == loaded.predict(frame["text"]) == expected
    assert loaded.predict_proba(frame).shape == (3, 4)
    assert loaded.predict(frame.assign(id=1)) == expected
    with pytest.raises(TwcatError, match="no column 'text'"):
        loaded.predict(frame.assign(id=1).rename(columns={"text": "note"}))
    with pytest.raises(TwcatError, match="Wrap it in a list"):
        loaded.predict("my parcel")


def test_a_model_of_format_1_has_scores_but_no_probabilities(twcat):
    old = ROOT / "tests/stored/v1-svm-linear.twcat"
    with pytest.raises(TwcatError, match="train it again"):
        load_model(old).predict_proba(["refund"])
    result = twcat("predict", old, "--top", 2, "--min-score", 0.3, stdin="refund invoice\nthe\n")
    assert "not probabilities" in result.stderr
    assert [row["predicted"] for row in read_csv(result.stdout)] == ["billing", ""]
    evaluation = json.loads(twcat("evaluate", old, EXAMPLE, "--format", "json").stdout)
    assert evaluation["calibration_error"] is None


def test_a_model_of_counts(twcat, model):
    counts, labels = draw_counts([40, 40], signal=0.5)
    dump_svmlight_file(counts, labels, "counts.svm")
    twcat("train", "counts.svm", "-o", "c.twcat", "--scheme", "tf.rf")
    assert [
        row["predicted"] for row in read_csv(twcat("predict", "c.twcat", "counts.svm").stdout)
    ] == list(map(str, labels))
    assert (
        "trained on texts, but the data holds counts"
        in twcat("predict", model, "counts.svm", code=2).stderr
    )


@pytest.mark.parametrize("options", [{"classifier": "svm-rbf"}, {"scheme": "prob-based"}])
def test_no_member_disturbs_the_counts_that_the_next_one_reads(options):
    texts, labels = write_texts(90)
    model = TextClassifier(effort="quick", folds=2, **options).fit(texts, labels).model_
    shuffled = [" ".join(np.random.RandomState(0).permutation(text.split())) for text in texts]
    plain, compiled = (
        MemberScorer(model.members * 2).scores(model.vocabulary.count(shuffled, compiled), compiled)
        for compiled in (False, True)
    )
    np.testing.assert_allclose(compiled, plain, atol=1e-4)
