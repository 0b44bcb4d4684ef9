import io
import json
import subprocess
import tracemalloc
from collections import deque
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import dump_svmlight_file
from sklearn.metrics import f1_score

from support import EXAMPLE, TWCAT, draw_counts, read_csv, write_csv, write_texts
from twcat import TwcatError, load_model
from twcat.bundles import pack, unpack
from twcat.config.changes import from_options
from twcat.corpora.origin import Origin
from twcat.corpora.settings import CorpusSettings
from twcat.execution.trainer import Resources
from twcat.experiment.cache import Cache
from twcat.model.storage import save_model
from twcat.names import CLASSIFIERS
from twcat.workflows.predict import predictions_csv
from twcat.workflows.train import train_model

FIXED = ["--scheme", "tf.icf", "--tf", "log", "--ngrams", 1, "-C", 1, "--class-weight", "none"]


@pytest.fixture
def model(twcat):
    twcat("train", EXAMPLE, "-o", "m.twcat", *FIXED)
    return "m.twcat"


@pytest.mark.parametrize("scheme", ["bm25", "tf.logOR"])
@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_a_saved_model_predicts_exactly_as_before(classifier, scheme):
    write_csv("train.csv", *write_texts(90, seed=1))
    texts, labels = write_texts(90, seed=2)
    config = from_options({"name": "x", "corpus.path": "train.csv"})
    trained = train_model(
        config,
        classifier,
        {"scheme": scheme, "tf": "default", "ngrams": 2},
        Path(),
        Resources(Cache(None)),
    )
    save_model(trained, Path("m.twcat"))
    loaded = load_model("m.twcat")
    assert list(loaded.predict_with_scores([*texts, ""])) == list(
        trained.predict_with_scores([*texts, ""])
    )
    assert np.mean(np.array(loaded.predict(texts)) == labels) > 0.7
    assert loaded.predict([]) == []


def test_a_model_from_a_newer_twcat_says_so(model):
    Path(model).write_bytes(pack(unpack(io.BytesIO(Path(model).read_bytes())) | {"version": 2}))
    with pytest.raises(TwcatError, match="Upgrade twcat"):
        load_model(model)


def test_training_is_repeatable_and_needs_no_users_module_later(twcat):
    Path("once.py").write_text("def weight(s): return 1 / s.cf")
    for name in "ab":
        twcat("train", EXAMPLE, "-o", name, "--scheme", "once:weight", "--ngrams", 1)
    assert Path("a").read_bytes() == Path("b").read_bytes()
    Path("once.py").unlink()
    assert load_model("a").predict(["where is my parcel"]) == ["delivery"]


def test_train_finds_the_setting_that_the_data_needs(twcat):
    """Only the order of the words tells these categories apart."""
    texts, _ = write_texts(90, n_categories=1, length=4)
    endings = ["dog bites man", "man bites dog"] * 45
    twcat(
        "train",
        write_csv("data.csv", map("{} {}".format, texts, endings), endings),
        "-o",
        "m.twcat",
    )
    settings = load_model("m.twcat").settings
    assert settings["ngrams"] == 2
    assert settings["cross_validation"]["macro_f1"] > 0.95


@pytest.mark.parametrize(
    "options",
    [
        ["--classifier", "knn", "-C", 2],
        ["--classifier", "svm-linear", "--class-weight", "balanced"],
    ],
)
def test_an_option_that_the_classifier_lacks(twcat, options):
    assert (
        f"does not apply to {options[1]}"
        in twcat("train", EXAMPLE, "-o", "m", *options, code=2).stderr
    )


def test_predict_keeps_order_and_columns_and_defuses_formulas(twcat, model):
    Path("new.csv").write_text(
        'id;=Text;text;score\n01;+x;"my parcel\nis late";-1\n02;@y;=refund();\n03;-z;;7\n'
    )
    twcat("predict", model, "new.csv", "-o", "out.csv")
    rows = read_csv("out.csv")
    assert list(rows[0]) == ["id", "'=Text", "text", "score_input", "predicted", "score"]
    assert [list(row.values())[:5] for row in rows] == [
        ["01", "'+x", "my parcel\nis late", "-1", "delivery"],
        ["02", "'@y", "'=refund()", "", "billing"],
        ["03", "'-z", "", "7", "account"],
    ]


@pytest.mark.parametrize(
    "stdin",
    [
        "my parcel, it is late\nrefund, please\n",
        "text\nmy parcel, it is late\nrefund, please\n",
        'id,text\n1,"my parcel, it is late"\n2,refund\n',
        '{"text": "my parcel"}\n{"text": "refund"}\n',
        "my parcel\r\nrefund".encode("utf-16"),
    ],
)
def test_predict_from_stdin(twcat, model, stdin):
    rows = read_csv(twcat("predict", model, "-", stdin=stdin).stdout)
    assert [row["predicted"] for row in rows] == ["delivery", "billing"]


def test_plain_lines_keep_their_numbers(twcat, model):
    Path("new.txt").write_text('"parcel\n\nrefund\n')
    assert [row["text"] for row in read_csv(twcat("predict", model, "new.txt").stdout)] == [
        '"parcel',
        "",
        "refund",
    ]


def test_predict_loses_no_file(twcat, model):
    Path("new.csv").write_text("id,text\n" + "1,fine\n" * 5000 + "2,one,too many\n")
    Path("out.csv").write_text("earlier")
    assert "line 5002" in twcat("predict", model, "new.csv", "-o", "out.csv", code=2).stderr
    assert Path("out.csv").read_text() == "earlier"
    assert "would be lost" in twcat("predict", model, "new.csv", "-o", "new.csv", code=2).stderr


def test_predict_to_dev_stdout_spares_the_shells_file(model):
    Path("log").write_text("earlier\n")
    with Path("log").open("a") as log:
        subprocess.run(
            [*TWCAT, "predict", model, EXAMPLE, "-o", "/dev/stdout"], stdout=log, check=True
        )
    assert Path("log").read_text().startswith("earlier\ntext,label,predicted,score\n")


def test_predict_streams(model):
    def peak(n_lines):
        Path("new.txt").write_text(
            "".join(f"my parcel number {n} is late{'.' * 500}\n" for n in range(n_lines))
        )
        tracemalloc.start()
        deque(predictions_csv(loaded, Origin(CorpusSettings(path="new.txt"), None)), maxlen=0)
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    loaded = load_model(model)
    assert peak(24_000) < 1.2 * peak(8000)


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


@pytest.mark.parametrize("classifier", CLASSIFIERS)
def test_explain(twcat, classifier):
    twcat(
        "train",
        EXAMPLE,
        "-o",
        "m.twcat",
        *FIXED[:6],
        "--stop-words",
        "english",
        "--classifier",
        classifier,
    )
    (row,) = read_csv(
        twcat("explain", "m.twcat", "--category", "delivery", "--format", "csv").stdout
    )
    assert "parcel" in row["terms"]
    first = read_csv(twcat("explain", "m.twcat", "parcel today", "--format", "csv").stdout)[0]
    assert (first["term"], first["speaks for"]) == ("parcel", "delivery")


def test_the_parts_of_a_linear_decision_add_up(twcat, model):
    text, loaded = "the app charged my card twice", load_model(model)
    rows = read_csv(twcat("explain", model, text, "--format", "csv").stdout)
    scores, empty = loaded.decide(loaded.vectorize([text, ""])).scores
    second, first = np.argsort(scores)[-2:]
    total = sum(
        float(row["by"]) * (1 if row["speaks for"] == loaded.categories[first] else -1)
        for row in rows
    )
    assert total == pytest.approx(
        scores[first] - scores[second] - empty[first] + empty[second], abs=0.004
    )
