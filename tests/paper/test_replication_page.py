"""What docs/replication.md says in words, checked against results/."""

from math import log
from statistics import fmean

import numpy as np
import pytest
from sklearn.metrics import f1_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import normalize

from support import ROOT
from twcat.classifiers.fitted import FitInfo
from twcat.classifiers.settings import ClassifierSpec
from twcat.classifiers.tasks import fit_classifier
from twcat.config.files import load_setups
from twcat.corpora.origin import locate_corpus
from twcat.experiment.cache import Cache
from twcat.experiment.preprocess import load_dataset
from twcat.experiment.splits import make_splits
from twcat.paper.claims import judge_claims
from twcat.paper.published import CASE_STUDIES, CORPUS_TITLES, load_published_tables
from twcat.paper.sensitivity import find_variants
from twcat.paper.tables import compute_all_differences, find_paper_runs
from twcat.results.runs import require_run

RESULTS = ROOT / "results"


@pytest.fixture(scope="module")
def runs():
    return find_paper_runs(RESULTS)


def test_the_broad_order_with_an_svm(runs):
    for run in runs.values():
        for task in ("multiclass", "binary"):
            means = run.compute_means(task, "macro_f1")
            assert 0 <= means["tf.icf", "svm-linear"] - means["tf.idf", "svm-linear"] < 0.02
        order = sorted(
            (mean, s) for (s, classifier), mean in means.items() if classifier == "svm-linear"
        )
        assert {scheme for _, scheme in order[:4]} == {"tf.chi2", "tf.ig", "tf.gr", "prob-based"}


def test_what_does_not_hold(runs):
    for corpus in ("20ng", "la12"):
        for classifier in ("knn", "centroid"):
            assert runs[corpus].load_standings()["multiclass", classifier].beats("idf", "tf.icf")
    verdicts = [
        (c, v) for c, v in judge_claims(runs.values()).items() if c.kind == "icf-based beats tf.rf"
    ]
    assert {c.corpus for c, verdict in verdicts if verdict == "confirmed"} == {"20ng"}
    reversed_ = {(c.corpus, c.classifier) for c, verdict in verdicts if verdict == "reversed"}
    assert reversed_ == {("reuters52", "knn"), ("la12", "knn")}


@pytest.mark.parametrize("corpus", list(CORPUS_TITLES))
def test_the_fair_comparison(corpus):
    means = require_run(RESULTS, f"sensitivity/{corpus}/full-vocabulary").compute_means(
        "binary", "micro_f1"
    )
    with_svm = {
        s: round(mean, 3) for (s, classifier), mean in means.items() if classifier == "svm-linear"
    }
    assert max(with_svm, key=with_svm.get) == "tf.icf"
    assert round(with_svm["tf.icf"] - with_svm["tf.idf"], 3) <= 0.01


def test_the_hypotheses_for_20_newsgroups():
    offsets = {
        v.name: fmean(compute_all_differences(v.run).values())
        for v in find_variants(RESULTS, "20ng")
    }
    assert offsets["no-cross-posts"] > offsets["baseline"] > 0.02
    assert max(offsets["no-subject"], offsets["no-quotes"]) < 0
    for name in ("small-vocabulary", "long-stop-list"):
        assert offsets[name] == pytest.approx(offsets["baseline"], abs=0.003)


def test_the_hypotheses_for_la12(runs):
    gaps = {
        v.name: compute_all_differences(v.run)[9, "tf.icf", "knn"]
        for v in find_variants(RESULTS, "la12")
    }
    assert [name for name, gap in gaps.items() if gap > -0.05] == ["icf-times-idf"]
    ours, published = (
        runs["la12"].compute_means("multiclass", "micro_f1"),
        load_published_tables()[9].values,
    )
    for scheme, other in (("idf", "tf.icf"), ("tf.icf", "idf")):
        assert ours[scheme, "knn"] == pytest.approx(published[other, "knn"], abs=0.015)


def test_taking_cf_from_the_test_part_too(real_data, runs):
    config = load_setups("la12")[0].config
    data = load_dataset(locate_corpus(config.corpus, real_data("la12")), config, Cache(None))
    knn = KNeighborsClassifier(10, metric="cosine", weights=lambda distances: 1 - distances)
    accuracies = []
    for split in make_splits(data, config.split, config.seed):
        counts = data.counts[:, data.counts[split.train].getnnz(axis=0) > 0].astype(float)
        for seen in (split.train, np.arange(len(data.labels))):
            cf = sum(counts[seen[data.labels[seen] == c]].getnnz(axis=0) > 0 for c in range(6))
            vectors = counts.multiply(np.log1p(6 / cf)).tocsr()
            knn.fit(vectors[split.train], data.labels[split.train])
            accuracies.append(knn.score(vectors[split.test], data.labels[split.test]))
    ours = runs["la12"].compute_means("multiclass", "micro_f1")["tf.icf", "knn"]
    assert fmean(accuracies[::2]) == pytest.approx(ours, abs=0.0005)
    figures = ours, fmean(accuracies[1::2]), load_published_tables()[9].values["tf.icf", "knn"]
    assert np.round(figures, 3).tolist() == [0.822, 0.823, 0.896]


def test_the_paper_contradicts_itself_on_la12(runs):
    ours = runs["la12"].load_standings()["multiclass", "knn"]
    assert ours.beats("idf", "tf.idf")
    claimed = [
        c for c in judge_claims([runs["la12"]]) if (c.task, c.classifier) == ("multiclass", "knn")
    ]
    assert any((c.scheme, c.rivals) == ("idf", ("tf.idf",)) for c in claimed)
    for table in (load_published_tables()[8], load_published_tables()[9]):
        assert table.values["idf", "knn"] < table.values["tf.idf", "knn"]


def test_unnormalised_idf():
    before, after = {}, {}
    for corpus in CORPUS_TITLES:
        (raw,) = (v for v in find_variants(RESULTS, corpus) if v.name == "idf-unnormalised")
        for gaps, run in ((before, raw.baseline), (after, raw.run)):
            gaps |= {
                c[0]: gap
                for c, gap in compute_all_differences(run).items()
                if c[1:] == ("idf", "knn")
            }
    assert min(before.values()) > 0.02
    assert max(abs(after[8]), abs(after[9])) < 0.02
    assert max(abs(after[number] - before[number]) for number in (5, 6)) < 0.01
    assert after[7] < -before[7]


def test_what_tied_votes_do_to_reuters(real_data, runs):
    config = load_setups("reuters52")[0].config
    data = load_dataset(locate_corpus(config.corpus, real_data("reuters52")), config, Cache(None))
    train, test, truth = ~data.is_test, data.is_test, data.labels[data.is_test]
    assert np.count_nonzero(np.bincount(truth) == 1) == 6
    vectors = normalize(data.counts[:, data.counts[train].getnnz(axis=0) > 0].astype(float))
    learner = ClassifierSpec("svm-linear", config.classifiers.svm_linear, "fast", 0)
    predictions = []
    for order in (np.argsort(-np.bincount(data.labels[train]), kind="stable"), np.arange(52)):
        svm = fit_classifier(
            learner, vectors[train], np.argsort(order)[data.labels[train]], FitInfo()
        )
        predictions.append(order[svm.decide(vectors[test]).labels])
    scores = [round(f1_score(truth, row, average="macro"), 3) for row in predictions]
    assert scores == [0.562, 0.581]
    assert (
        round(runs["reuters52"].compute_means("multiclass", "macro_f1")["tf", "svm-linear"], 3)
        == 0.562
    )
    assert np.count_nonzero(predictions[0] != predictions[1]) == 4


def test_the_exchanged_columns_of_the_case_study(runs):
    our_idf = {
        row["term"]: row["factor"]
        for row in runs["reuters52"].rows("weights")
        if row["scheme"] == "tf.idf"
    }
    for (term, (*_, icf, idf)), cf in zip(CASE_STUDIES[3][1].items(), (7, 5, 1, 2), strict=True):
        assert icf == pytest.approx(our_idf[term], abs=0.15)
        assert idf == pytest.approx(log(1 + 10 / cf), abs=0.001)
