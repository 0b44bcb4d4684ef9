"""`TermWeighter` and `LocalPolicyClassifier` on an indicator matrix."""

import numpy as np
import pandas as pd
import pytest
from scipy.sparse import csr_matrix
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline

from support import draw_counts
from twcat import LocalPolicyClassifier, TermWeighter, TwcatError

COUNTS, CODES = draw_counts([20, 15, 10, 10])
MARKS = np.array([[1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 0]])[CODES]


@pytest.mark.parametrize("form", [np.asarray, csr_matrix, pd.DataFrame, np.ndarray.tolist])
def test_factors_are_pooled_over_the_labels(form):
    present = COUNTS.toarray() > 0
    a, c = MARKS.T @ present, (1 - MARKS).T @ present
    expected = np.log2(2 + a / np.maximum(1, c)).max(axis=0) * present.any(axis=0)
    assert TermWeighter("tf.rf").fit(COUNTS, form(MARKS)).factors_ == pytest.approx(expected)


@pytest.mark.parametrize("n_labels", [2, 3])
@pytest.mark.parametrize("scheme", ["tf.rf", "tf.idf"])
def test_each_label_is_learnt_as_scikit_learn_would_on_its_own_weights(scheme, n_labels):
    marks, estimator = MARKS[:, :n_labels], LogisticRegression(class_weight={0: 1, 1: 3})
    ours = LocalPolicyClassifier(estimator, scheme).fit(COUNTS, marks)
    own_row = {"tf.rf": lambda s: np.log2(2 + s.a / np.maximum(1, s.c))[1]}.get(scheme, scheme)
    reference = OneVsRestClassifier(make_pipeline(TermWeighter(own_row), estimator)).fit(
        COUNTS, marks
    )
    assert (ours.predict(COUNTS) == reference.predict(COUNTS)).all()
    for method in ("predict_proba", "decision_function"):
        expected = getattr(reference, method)(COUNTS)
        assert getattr(ours, method)(COUNTS) == pytest.approx(expected, abs=1e-6)


def test_a_label_that_none_or_all_have():
    marks = np.column_stack([np.zeros(55), MARKS[:, 1], np.ones(55)])
    classifier = LocalPolicyClassifier().fit(COUNTS, marks)
    assert (classifier.predict(COUNTS) == marks).all()
    assert classifier.factors_.any(axis=1).tolist() == [False, True, True]
    assert not hasattr(classifier, "predict_proba")
    with pytest.raises(TwcatError, match="only zeros"):
        classifier.fit(COUNTS, 0 * marks)
