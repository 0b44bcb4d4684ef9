"""`run`, `compare` and the report where a document has any number of labels."""

import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.sparse import csr_matrix
from sklearn import metrics
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC, LinearSVC

import twcat as library
from support import ROOT, draw_counts, read_csv, write_csv, write_texts
from twcat.base.names import CLASSIFIERS, SCHEMELESS
from twcat.classifiers.settings import ClassifierSettings, ClassifierSpec
from twcat.classifiers.tasks import fit_and_predict
from twcat.results.runs import require_run
from twcat.weighting.weights import TermWeights
from twcat.workflows import compare_budget

NAMES = np.array(["a", "b", "c"])
SETS = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 0], [1, 0, 1], [0, 1, 0]])
TEXTS, TOPICS = write_texts(150, 6, signal=0.2)
MARKS = SETS[[int(topic[-1]) for topic in TOPICS]]
CELLS = [",".join(NAMES[row > 0]) for row in MARKS]
QUICK = ["--scheme", "tf.rf", "--classifier", "svm-ovr", "--ngrams", 1, "--characters", 0]


@pytest.mark.parametrize(
    ("name", "settings", "peer"),
    [
        ("svm-linear", "{svm_linear: {tolerance: 0.00001}}", SVC(kernel="linear", tol=1e-5)),
        ("svm-ovr", "{svm_ovr: {tolerance: 0.0001}}", LinearSVC()),
        (
            "svm-ovr",
            "{svm_ovr: {tolerance: 0.0001, class_weight: balanced}}",
            LinearSVC(class_weight="balanced"),
        ),
        ("naive-bayes", "{}", MultinomialNB(alpha=0.02)),
    ],
)
def test_both_policies_score_as_scikit_learn_does(twcat, name, settings, peer):
    write_csv("train.csv", TEXTS[:90], CELLS[:90])
    write_csv("test.csv", TEXTS[90:], CELLS[90:])
    task = f"{{schemes: [icf-based], classifiers: [{name}]}}"
    Path("m.yaml").write_text(
        "corpus: {path: train.csv, test: test.csv}\nweighting: {vocabulary: full}\n"
        f"classifiers: {settings}\ntasks: {{multiclass: {task}, binary: {task}}}\n"
    )
    twcat("run", "m.yaml")
    pooled = [library.TermWeighter("icf-based"), OneVsRestClassifier(peer)]
    local = [library.LocalPolicyClassifier(peer, "icf-based")]
    for row, steps in zip(read_csv("results/m/scores.csv"), (pooled, local), strict=True):
        model = make_pipeline(CountVectorizer(), *steps).fit(TEXTS[:90], MARKS[:90])
        truth, given = MARKS[90:], model.predict(TEXTS[90:])
        scores = getattr(model, "decision_function", None) or model.predict_proba
        expected = {
            "macro_f1": metrics.f1_score(truth, given, average="macro"),
            "micro_f1": metrics.f1_score(truth, given, average="micro"),
            "exact_match": metrics.accuracy_score(truth, given),
            "precision_at_1": truth[np.arange(60), scores(TEXTS[90:]).argmax(axis=1)].mean(),
            "precision_at_5": truth.sum() / 300,
        }
        assert {key: float(row[key]) for key in expected} == pytest.approx(expected, abs=1e-6)
        per_label = [r for r in read_csv("results/m/categories.csv") if r["task"] == row["task"]]
        assert [float(r["f1"]) for r in per_label] == pytest.approx(
            metrics.f1_score(truth, given, average=None), abs=1e-6
        )


@pytest.mark.parametrize("name", [name for name in CLASSIFIERS if name not in SCHEMELESS])
def test_the_engines_agree_and_a_label_of_all_documents_is_always_given(name):
    counts, codes = draw_counts([15] * 6)
    marks = csr_matrix(np.column_stack([np.ones(60), SETS[codes[:60]]]))
    settings = ClassifierSettings(svm_rbf={"c": [4], "gamma": [0.5]}).get_settings(name)
    for n_rows in (1, 4):
        weights = [TermWeights("raw", 1.0, np.random.RandomState(0).rand(n_rows, 300))]
        fast, plain = (
            next(
                fit_and_predict(
                    "binary",
                    ClassifierSpec(name, settings, engine, 0),
                    weights,
                    counts[:60],
                    marks,
                    counts[60:],
                )
            )[0]
            for engine in ("fast", "libsvm")
        )
        assert (fast.given != plain.given).nnz <= 1
        assert (fast.top != plain.top).mean() < 0.05
        assert fast.given[:, 0].nnz == 30 < fast.given.nnz
        assert not fast.top[:, 0].any()


def test_compare_writes_a_config_that_repeats_it(twcat):
    write_csv("tags.csv", TEXTS, CELLS)
    twcat("compare", "tags.csv", *QUICK)
    config = yaml.safe_load(Path("results/tags/config.yaml").read_text())
    assert config["corpus"]["label_separator"] == ","
    assert "precision at 3" in Path("results/tags/report.html").read_text("utf-8")
    twcat("verify", "results/tags/config.yaml", "--tolerance", 0)

    ranking = library.compare(TEXTS, MARKS, schemes="tf.rf", classifiers="svm-ovr").ranking
    assert ranking[0]["micro_f1_low"] > 0.7


def test_a_study_of_both_kinds_shows_the_measures_that_they_share(twcat):
    write_csv("tags.csv", TEXTS, CELLS)
    write_csv("topics.csv", TEXTS, TOPICS)
    assert "Recommendation for tags" in twcat("compare", "tags.csv", "topics.csv", *QUICK).stdout
    refusal = twcat("ranks", "tags+topics", "--measure", "exact_match", code=2).stderr
    assert "topics has one label per document" in refusal
    scores = library.load_results("results/tags+topics")["scores"]
    assert (scores["exact_match"].notna() == (scores["corpus"] == "tags")).all()


def test_cached_statistics_and_selection_count_a_document_once(twcat):
    write_csv("tags.csv", TEXTS, CELLS)
    Path("m.yaml").write_text(
        "corpus: tags.csv\nselection: {terms: [50, 1000]}\n"
        "tasks: {multiclass: {schemes: [bm25, tf.chi2], classifiers: [centroid]}}\n"
    )
    twcat("run", "m.yaml", "--until", "statistics")
    twcat("run", "m.yaml")
    twcat("run", "m.yaml", "--no-cache", "--set", "selection=null", "--out", "whole")
    cached, whole = (read_csv(f"{out}/m/scores.csv") for out in ("results", "whole"))
    assert [row["macro_f1"] for row in cached] == [row["macro_f1"] for row in whole]


def test_a_sample_of_the_labels_keeps_the_documents(twcat, monkeypatch):
    monkeypatch.setitem(compare_budget.SAMPLE_LIMITS, "normal", {"categories": 2})
    monkeypatch.setattr(compare_budget, "_MULTILABEL_FACTOR", 1)
    write_csv("tags.csv", TEXTS, CELLS)
    assert "150 of the 150 documents, in 2 of the 3" in twcat("compare", "tags.csv", *QUICK).stdout
    twcat("verify", "results/tags/config.yaml", "--tolerance", 0)


@pytest.mark.parametrize("form", ["{}", "[{!r}]", "__label__{}"])
def test_a_config_of_version_1_keeps_combinations_as_categories(twcat, form):
    joint = {"{}": ",", "[{!r}]": "', '", "__label__{}": "__label__"}[form]
    cells = [cell and form.format(cell).replace(",", joint) for cell in CELLS]
    task = "tasks: {multiclass: {schemes: [tf.idf], classifiers: [centroid]}}"
    for name, labels in (("joined", cells), ("plain", [cell.replace(",", "-") for cell in cells])):
        write_csv(f"{name}.csv", TEXTS, labels)
        Path(f"{name}.yaml").write_text(f"version: 1\ncorpus: {{path: {name}.csv}}\n{task}")
    assert "Set corpus.label_separator to auto" in twcat("run", "joined.yaml").stderr
    twcat("run", "plain.yaml", "--set", "corpus.label_separator=none")
    joined, plain = (read_csv(f"results/{name}/summary.csv")[0] for name in ("joined", "plain"))
    assert joined["macro_f1"] == plain["macro_f1"]

    twcat("run", "joined.yaml", "--set", "corpus.label_separator=auto", "--out", "new")
    corpus = json.loads(Path("new/joined/manifest.json").read_text())["corpus"]
    assert (corpus["multilabel"], corpus["categories"]) == (True, 3)


def test_the_page_on_reuters90_says_what_its_results_do():
    run = require_run(ROOT / "results", "reuters90")
    macro, micro = (run.compute_means("binary", measure) for measure in ("macro_f1", "micro_f1"))
    for classifier in ("svm-linear", "knn", "centroid"):
        icf, rf = ("icf-based", classifier), ("tf.rf", classifier)
        assert macro[icf] > macro[rf]
        assert (micro[icf] > micro[rf]) == (classifier == "centroid")
    for scores in (macro, micro):
        assert abs(scores["icf-based", "svm-linear"] - scores["tf.rf", "svm-linear"]) < 0.01
        assert max(scores, key=scores.get) == ("tf.logOR", "svm-linear")
