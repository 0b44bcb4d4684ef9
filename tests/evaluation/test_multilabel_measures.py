"""Measures of label sets, against scikit-learn."""

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from sklearn import metrics

from twcat.evaluation.measures import exact_match, precision_at, tally


def label_sets(seed, n_documents=40):
    rng = np.random.RandomState(seed)
    truth = rng.rand(n_documents, 6) < [0.5, 0.3, 0.2, 0.05, 0, 0]
    return truth, truth ^ (rng.rand(n_documents, 6) < [0.2, 0.1, 0.1, 0.05, 0.05, 0])


@pytest.mark.parametrize("form", [np.asarray, csr_matrix])
@pytest.mark.parametrize("seed", range(4))
def test_f1_and_exact_match(seed, form):
    truth, given = label_sets(seed)
    membership = csr_matrix(truth, dtype=np.float32)
    measures = tally(membership, form(given), 6).measures()
    occurring = np.flatnonzero((truth | given).any(axis=0))
    for average in ("micro", "macro"):
        expected = metrics.precision_recall_fscore_support(
            truth, given, labels=occurring, average=average, zero_division=0
        )
        found = [measures[f"{average}_{name}"] for name in ("precision", "recall", "f1")]
        assert found == pytest.approx(expected[:3])
    assert exact_match(membership, form(given)) == metrics.accuracy_score(truth, given)


@pytest.mark.parametrize("k", [1, 3, 5])
def test_precision_at_k(k):
    truth, _ = label_sets(k)
    scores = np.random.RandomState(0).rand(*truth.shape) + truth / 3
    top = scores >= np.sort(scores, axis=1)[:, [-k]]
    expected = metrics.precision_score(truth, top, average="samples")
    assert precision_at(csr_matrix(truth), scores, k) == pytest.approx(expected)


def test_a_label_that_the_model_lacks_is_missed():
    truth, given = csr_matrix([[1, 0, 1], [0, 1, 0]]), np.eye(2, dtype=bool)
    assert tally(truth, given, 3).measures()["micro_f1"] == 0.8
    assert exact_match(truth, given) == 0.5
    assert precision_at(truth, given * 1.0, 5) == 0.2
