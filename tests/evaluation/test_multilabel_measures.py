"""Measures, intervals and tests of label sets, against scikit-learn."""

from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from sklearn import metrics

from twcat.evaluation.intervals import compute_jackknife
from twcat.evaluation.measures import (
    compute_exact_match_rate,
    compute_precision_at_k,
    count_by_category,
    find_top_labels,
    list_confusions,
)
from twcat.evaluation.resampling import compute_chance_p_value, compute_paired_p_values


def label_sets(seed, n_documents=40):
    rng = np.random.RandomState(seed)
    truth = rng.rand(n_documents, 6) < [0.5, 0.3, 0.2, 0.05, 0, 0]
    return truth, truth ^ (rng.rand(n_documents, 6) < [0.2, 0.1, 0.1, 0.05, 0.05, 0])


@pytest.mark.parametrize("form", [np.asarray, csr_matrix])
@pytest.mark.parametrize("seed", range(4))
def test_f1_and_exact_match(seed, form):
    truth, given = label_sets(seed)
    membership = csr_matrix(truth, dtype=np.float32)
    measures = count_by_category(membership, form(given), 6).measures()
    occurring = np.flatnonzero((truth | given).any(axis=0))
    for average in ("micro", "macro"):
        expected = metrics.precision_recall_fscore_support(
            truth, given, labels=occurring, average=average, zero_division=0
        )
        actual = [measures[f"{average}_{name}"] for name in ("precision", "recall", "f1")]
        assert actual == pytest.approx(expected[:3])
    assert compute_exact_match_rate(membership, form(given)) == metrics.accuracy_score(truth, given)


@pytest.mark.parametrize("k", [1, 3, 5])
def test_precision_at_k(k):
    truth, _ = label_sets(k)
    scores = np.random.RandomState(0).rand(*truth.shape) + truth / 3
    top = scores >= np.sort(scores, axis=1)[:, [-k]]
    expected = metrics.precision_score(truth, top, average="samples")
    assert compute_precision_at_k(
        csr_matrix(truth), find_top_labels(scores, k), k
    ) == pytest.approx(expected)


def test_a_label_that_the_model_lacks_is_missed():
    truth, given = csr_matrix([[1, 0, 1], [0, 1, 0]]), np.eye(2, dtype=bool)
    assert count_by_category(truth, given, 3).measures()["micro_f1"] == 0.8
    assert compute_exact_match_rate(truth, given) == 0.5
    assert compute_precision_at_k(truth, find_top_labels(given * 1.0, 5), 5) == 0.2


def by_scikit_learn(truth, given, measure):
    if measure == "exact_match":
        return metrics.accuracy_score(truth, given)
    occurring = np.flatnonzero((truth | given).any(axis=0))
    return metrics.f1_score(truth, given, labels=occurring, average=measure[:5], zero_division=0)


@pytest.mark.parametrize("measure", ["macro_f1", "micro_f1", "exact_match"])
def test_the_jackknife_leaves_out_whole_documents(measure):
    truth, given = label_sets(1, 24)
    truth[-1] = given[-1] = False
    groups = np.r_[0, 0, 0, 1:22]
    estimate = compute_jackknife(csr_matrix(truth), given, groups, measure)
    without = [by_scikit_learn(truth[groups != g], given[groups != g], measure) for g in range(22)]
    assert estimate.score + estimate.shifts == pytest.approx(without)
    assert estimate.score == pytest.approx(by_scikit_learn(truth, given, measure))


def test_the_paired_test_swaps_whole_documents():
    """The p-value matches an exact test that swaps all the labels of a document together."""
    truth, one = label_sets(2, 6)
    other = one ^ (np.random.RandomState(0).rand(6, 6) < 0.4)
    gaps = [
        abs(
            by_scikit_learn(truth, np.where(swap, other, one), "micro_f1")
            - by_scikit_learn(truth, np.where(swap, one, other), "micro_f1")
        )
        for swap in np.array(list(product([False, True], repeat=6)))[..., None]
    ]
    sides, rng = [csr_matrix(one), csr_matrix(other)], np.random.RandomState(0)
    (actual,) = compute_paired_p_values(
        csr_matrix(truth), sides, np.arange(6), [(0, 1)], "micro_f1", rng
    )
    assert actual == pytest.approx(np.mean(np.array(gaps) >= gaps[0] - 1e-12), abs=0.015)


def test_always_naming_the_common_labels_is_chance():
    truth, given = label_sets(0, 100)
    common, rng = np.tile(np.arange(6) < 2, (100, 1)), np.random.RandomState(0)
    p_values = [
        compute_chance_p_value(csr_matrix(truth), [csr_matrix(row)], np.arange(100), False, rng)
        for row in (common, given)
    ]
    assert p_values == [1, 0.001]


def test_a_confusion_pairs_a_missed_label_with_a_wrong_one():
    truth, given = csr_matrix([[1, 1, 0]] * 3), csr_matrix([[1, 0, 1], [1, 0, 1], [1, 1, 1]])
    assert list_confusions(truth, given).tolist() == [[1, 2], [1, 2]]
