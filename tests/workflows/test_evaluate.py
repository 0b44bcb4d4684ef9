import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.calibration import calibration_curve
from sklearn.metrics import confusion_matrix, f1_score

from support import read_csv, write_csv, write_texts
from twcat import load_model


def test_evaluate_matches_scikit_learn(twcat, model):
    texts = ["parcel late", "refund", "crash error", "password", "invoice", "hello"]
    truth = ["Delivery", "billing", "bug", "bug", "billing", "praise"]
    result = twcat("evaluate", model, write_csv("test.csv", texts, truth), "--format", "json")
    scores, predicted = json.loads(result.stdout), load_model(model).predict(texts)
    for average in ("macro", "micro"):
        assert scores[f"{average}_f1"] == pytest.approx(
            f1_score([t.lower() for t in truth], predicted, average=average)
        )
    assert "count as errors: 'praise'" in result.stderr


@pytest.fixture
def scored(twcat):
    texts, labels = write_texts(700, signal=0.2, length=15)
    twcat(
        "train", write_csv("train.csv", texts[:300], labels[:300]), "-o", "m", "--effort", "quick"
    )
    write_csv("test.csv", texts[300:], labels[300:])
    return json.loads(twcat("evaluate", "m", "test.csv", "--format", "json").stdout)


def test_confusions_and_calibration_match_scikit_learn(scored):
    frame, names = pd.read_csv("test.csv"), list(scored["categories"])
    predicted, scores = map(
        np.array, zip(*load_model("m").predict_with_scores(frame["text"]), strict=True)
    )
    ours = [[scored["confusion"][actual].get(given, 0) for given in names] for actual in names]
    assert ours == confusion_matrix(frame["label"], predicted, labels=names).tolist()
    accuracies, means = calibration_curve(predicted == frame["label"], scores, n_bins=10)
    sizes = np.histogram(scores, 10, (0, 1))[0]
    expected = np.average(np.abs(accuracies - means), weights=sizes[sizes > 0])
    assert scored["calibration_error"] == pytest.approx(expected)


def test_each_min_score_gives_what_it_promises(twcat, scored):
    assert [row["accuracy"] for row in scored["coverage"]] == [0.9, 0.95, 0.99]
    assert 1 > scored["coverage"][0]["share"] > scored["coverage"][2]["share"] > 0
    for promise in scored["coverage"]:
        rows = read_csv(
            twcat("predict", "m", "test.csv", "--min-score", promise["min_score"]).stdout
        )
        right = [row["predicted"] == row["label"] for row in rows if row["predicted"]]
        assert len(right) / len(rows) == pytest.approx(promise["share"])
        assert np.mean(right) >= promise["accuracy"]


def test_the_report_draws_them_and_escapes_labels(twcat, model):
    write_csv("test.csv", ["my parcel", "refund"], ["<script>x</script>", "billing"])
    stdout = twcat("evaluate", model, "test.csv", "--report", "r.html").stdout
    assert "Confusion table" in stdout and "Calibration error" in stdout
    page = Path("r.html").read_text("utf-8")
    assert page.count("data:image/svg+xml") == 3
    assert "<script>" not in page
    refusal = twcat("evaluate", model, "test.csv", "--report", "test.csv", code=2).stderr
    assert "would be overwritten" in refusal


@pytest.mark.parametrize("spelling", ["{}.0", "+{}"])
def test_equal_whole_numbers_match_between_a_model_and_its_test_data(twcat, spelling):
    texts, labels = write_texts(60, signal=0.6)
    numbers = [label[-1] for label in labels]
    twcat("train", write_csv("train.csv", texts, numbers), "-o", "m", "--effort", "quick")
    write_csv("test.csv", texts, map(spelling.format, numbers))
    assert (
        json.loads(twcat("evaluate", "m", "test.csv", "--format", "json").stdout)["macro_f1"] == 1
    )
