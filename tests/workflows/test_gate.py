"""`evaluate` as a check in CI, and the mistakes in its report."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import f1_score
from statsmodels.stats.proportion import proportion_confint

from support import write_csv, write_texts
from tables import QUICK
from twcat import load_model

TEXTS, LABELS = write_texts(900, signal=0.2, length=15)


def train(twcat, name, n, labels=LABELS):
    twcat("train", write_csv("train.csv", TEXTS[:n], labels[:n]), "-o", name, *QUICK)


@pytest.mark.parametrize("several", [False, True])
def test_a_significantly_worse_model_closes_the_gate(twcat, several):
    labels = [
        f"{x}|extra" if several and "w1 " in t else x for t, x in zip(TEXTS, LABELS, strict=True)
    ]
    train(twcat, "good", 400, labels), train(twcat, "poor", 24, labels)
    test = write_csv("test.csv", TEXTS[400:], labels[400:])
    result = twcat("evaluate", "poor", test, "--against", "good", code=1)
    assert "significantly worse" in result.stderr and "Changed most" in result.stdout
    for old, verdict in (("poor", "better"), ("good", "no-difference")):
        evaluation = json.loads(
            twcat("evaluate", "good", test, "--against", old, "--format", "json").stdout
        )
        alone = json.loads(twcat("evaluate", old, test, "--format", "json").stdout)
        assert evaluation["against"]["verdict"] == verdict
        assert evaluation["against"]["macro_f1"]["old"] == pytest.approx(alone["macro_f1"])


def test_the_intervals_and_the_least_f1(twcat):
    train(twcat, "m", 200)
    test, predicted = (
        write_csv("t.csv", TEXTS[400:], LABELS[400:]),
        load_model("m").predict(TEXTS[400:]),
    )
    evaluation = json.loads(twcat("evaluate", "m", test, "--format", "json").stdout)
    wilson = proportion_confint(np.sum(np.equal(predicted, LABELS[400:])), 500, method="wilson")
    assert (evaluation["micro_f1_low"], evaluation["micro_f1_high"]) == pytest.approx(
        wilson, abs=0.003
    )
    f1 = f1_score(LABELS[400:], predicted, average="macro")
    twcat("evaluate", "m", test, "--fail-under", f1 - 0.001)
    result = twcat("evaluate", "m", test, "--fail-under", f1 + 0.001, "--format", "json", code=1)
    assert json.loads(result.stdout)["macro_f1"] == pytest.approx(f1) and "under" in result.stderr


def test_the_report_marks_what_misled_and_keeps_texts_as_text(twcat, model):
    texts = ["hello <img src=x onerror=alert(1)> parcel", "my parcel and the courier were late"]
    twcat("evaluate", model, write_csv("t.csv", texts, ["bug"] * 2), "--report", "r.html")
    page = Path("r.html").read_text("utf-8")
    assert "bug taken for delivery" in page and "<mark>parcel</mark>" in page
    assert "<img src=x" not in page and "&lt;" in page
    scores = [float(score) for score in re.findall(r"Document \d, score ([\d.]+)", page)]
    assert len(scores) == 2 and scores == sorted(scores, reverse=True)


def test_the_report_stays_small_with_many_long_mistakes(twcat, model):
    texts = [f"my parcel {n} is late, the courier said. " * 150 for n in range(200)]
    twcat("evaluate", model, write_csv("t.csv", texts, ["bug"] * 200), "--report", "r.html")
    page = Path("r.html").read_text("utf-8")
    assert len(page[page.index("<h2>Mistakes") :]) < 30_000 and " more." in page
