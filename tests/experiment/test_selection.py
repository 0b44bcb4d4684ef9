"""Feature selection, and kNN on unnormalised vectors, against SciPy and scikit-learn."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import chi2_contingency
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.metrics import f1_score, mutual_info_score
from sklearn.naive_bayes import MultinomialNB
from sklearn.preprocessing import normalize

from support import draw_counts, read_csv, write_csv, write_texts
from twcat import load_results
from twcat.config.files import load_setups
from twcat.corpora.origin import locate_corpus
from twcat.experiment.cache import Cache
from twcat.experiment.plan import Plan
from twcat.experiment.preprocess import load_dataset
from twcat.text.term_counts import TermCounts
from twcat.weighting.selection import SELECTION_CRITERIA, select_top_terms
from twcat.weighting.sparse_statistics import compute_sparse_statistics
from twcat.weighting.statistics import build_membership, compute_term_statistics


def independent_score(method, present, labels):
    if method == "df":
        return present.sum()
    if method == "ig":
        return mutual_info_score(labels, present)
    if present.all():
        return 0
    tables = ([np.bincount(present[side], minlength=2) for side in (labels == c, labels != c)]
              for c in set(labels))  # fmt: skip
    return max(chi2_contingency(table, correction=False)[0] for table in tables)


def independent_top(method, counts, labels, n_terms):
    present = (counts.toarray() > 0).astype(int).T
    scores = [independent_score(method, row, np.array(labels)) for row in present]
    order = sorted(range(len(scores)), key=lambda t: (-round(scores[t], 9), -present[t].sum(), t))
    return scores, sorted(order[:n_terms])


@pytest.fixture
def parts():
    texts, labels = write_texts(150, n_terms=80, signal=0.12)
    write_csv("train.csv", texts[:90], labels[:90])
    write_csv("test.csv", texts[90:], labels[90:])
    Path("few.yaml").write_text(
        "corpus: {path: train.csv, test: test.csv}\n"
        "selection: {method: ig, terms: [all, 5, 20]}\n"
        "tasks.multiclass: {schemes: [tf, tf.idf], classifiers: [naive-bayes]}\n"
    )
    vectorizer = CountVectorizer().fit(texts[:90])
    return (
        vectorizer.transform(texts[:90]),
        labels[:90],
        vectorizer.transform(texts[90:]),
        labels[90:],
    )


@pytest.mark.parametrize("method", list(SELECTION_CRITERIA))
def test_the_scores_and_the_terms_that_are_kept(method):
    counts, labels = draw_counts([25, 10, 4], n_terms=70)
    counts = counts[:, counts.getnnz(axis=0) > 0]
    statistics = compute_term_statistics(counts, labels)
    scores, expected = independent_top(method, counts, labels, 30)
    assert SELECTION_CRITERIA[method](statistics) == pytest.approx(scores, abs=1e-12)
    statistics = compute_sparse_statistics(
        TermCounts(counts, np.ones(len(labels))), build_membership(labels)
    )
    assert select_top_terms(statistics, method, 30).tolist() == expected
    assert len(select_top_terms(statistics, method, 10**6)) == counts.shape[1]


def test_the_test_part_has_no_say(parts):
    (setup,) = load_setups("few.yaml")
    dataset = load_dataset(locate_corpus(setup.config.corpus, Path()), setup.config, Cache(None))
    other = replace(
        dataset, membership=build_membership(np.where(dataset.is_test, 0, dataset.labels))
    )
    first, second = (
        Plan(setup, d, "fast", Cache(None), 5).training_set(1) for d in (dataset, other)
    )
    assert len(first.columns) == 5
    assert first.columns.tolist() == second.columns.tolist()


def test_each_point_of_a_curve_is_that_of_scikit_learn(twcat, parts):
    train, labels, test, truth = parts
    twcat("run", "few.yaml")
    curve = load_results("results/few")["selection"].query("scheme == 'tf'")
    assert curve["size"].tolist() == ["5", "20", "all"]
    assert curve["terms"].tolist() == [5, 20, train.shape[1]]
    for n_terms, score in zip(curve["terms"], curve["macro_f1"], strict=True):
        kept = independent_top("ig", train, labels, n_terms)[1]
        bayes = MultinomialNB(alpha=0.02).fit(normalize(train[:, kept]), labels)
        predicted = bayes.predict(normalize(test[:, kept]))
        assert score == pytest.approx(f1_score(truth, predicted, average="macro"), abs=1e-6)
    assert float(read_csv("results/few/summary.csv")[0]["macro_f1"]) == score


def test_the_commands_know_of_the_sizes(twcat, parts):
    assert "0 of 6 units" in twcat("run", "few.yaml", "--dry-run").stdout
    twcat("run", "few.yaml")
    assert "6 of 6 units" in twcat("run", "few.yaml", "--dry-run").stdout
    svg = Path("results/few/selection-multiclass-naive-bayes-macro_f1.svg")
    assert "terms, selected by ig" in svg.read_text("utf-8")
    assert twcat("scores", "few", "--format", "csv").stdout.startswith("scheme,5,20,all,")
    twcat("report")
    assert "macro-F1 by terms" in Path("results/report.html").read_text("utf-8")

    twcat("verify", "few.yaml")
    stored = Path("results/few/selection.csv")
    stored.write_text(stored.read_text().replace(read_csv(stored)[0]["macro_f1"], "0.001", 1))
    assert "selection.csv" in twcat("verify", "few.yaml", code=1).stdout

    Path("few.yaml").write_text(Path("few.yaml").read_text().replace("[all, 5, 20]", "20"))
    assert "0 units computed" in twcat("run", "few.yaml").stderr
    assert not svg.exists()
    assert not stored.exists()
    assert "top 20 terms by ig" in twcat("significance", "few").stdout


@pytest.mark.parametrize("sizes", ["0", "[]", "true", "[10, most]", "0.5"])
def test_a_wrong_size(twcat, parts, sizes):
    result = twcat("run", "few.yaml", "--set", f"selection.terms={sizes}", code=2)
    assert "selection.terms: give a number of terms" in result.stderr


def test_knn_goes_by_dot_products_for_the_unnormalised_schemes_alone(twcat, parts):
    train, labels, test, truth = parts
    Path("dot.yaml").write_text(
        "corpus: {path: train.csv, test: test.csv}\n"
        "classifiers.knn.k: 1\n"
        "tasks.multiclass: {schemes: [idf, tf.idf], classifiers: [knn, centroid]}\n"
        "variants: {raw: {weighting.knn_unnormalised: [IDF]}}\n"
    )
    twcat("run", "dot.yaml")
    usual, raw = (read_csv(f"results/dot/{name}/summary.csv") for name in ("baseline", "raw"))
    assert [a == b for a, b in zip(usual, raw, strict=True)] == [False, True, True, True]
    train, test = train.toarray() > 0, test.toarray() > 0
    products = test * np.log(len(train) / train.sum(axis=0)) ** 2 @ train.T
    predicted = np.array(labels)[products.round(8).argmax(axis=1)]
    assert float(raw[0]["micro_f1"]) == pytest.approx(np.mean(predicted == truth), abs=1e-6)
