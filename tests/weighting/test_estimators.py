import numpy as np
import pytest
from scipy.sparse import csr_matrix
from sklearn.feature_extraction.text import CountVectorizer, TfidfTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import MultinomialNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import normalize
from sklearn.svm import LinearSVC
from sklearn.utils.estimator_checks import parametrize_with_checks

from support import draw_counts, write_texts
from twcat import LocalPolicyClassifier, TermWeighter


@parametrize_with_checks(
    [
        TermWeighter(),
        TermWeighter("icf-based"),
        LocalPolicyClassifier(),
        LocalPolicyClassifier(LogisticRegression(), "tf.rf"),
    ]
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("options", [{}, {"sublinear_tf": True}, {"norm": "l1"}, {"norm": None}])
def test_with_scikit_learns_idf_it_equals_tfidf_transformer(options):
    counts, labels = draw_counts([20, 20])

    def smooth_idf(s):
        return 1 + np.log((1 + s.n_documents) / (1 + s.df))

    ours = TermWeighter(smooth_idf, **options).fit_transform(counts, labels)
    np.testing.assert_allclose(
        ours.toarray(), TfidfTransformer(**options).fit_transform(counts).toarray()
    )


@pytest.mark.parametrize(
    "estimator", [TermWeighter("tf.chi2", tf="log"), LocalPolicyClassifier(tf="sqrt")]
)
def test_the_input_is_never_changed(estimator):
    # Unsorted, with a repeated entry and an explicit zero: all that tidying in place would touch.
    parts = (
        np.array([2.0, 1, 1, 0, 3]),
        np.array([2, 0, 0, 1, 2], np.int32),
        np.array([0, 3, 5], np.int32),
    )
    counts = csr_matrix(tuple(part.copy() for part in parts))
    estimator.fit(counts, ["a", "b"])
    getattr(estimator, "transform", getattr(estimator, "predict", None))(counts)
    for now, before in zip((counts.data, counts.indices, counts.indptr), parts, strict=True):
        np.testing.assert_array_equal(now, before)


@pytest.mark.parametrize(
    ("steps", "grid"),
    [
        (
            (TermWeighter(), LinearSVC()),
            {"termweighter__scheme": ["tf.icf", "bns"], "termweighter__pooling": ["max", "mean"]},
        ),
        (
            (LocalPolicyClassifier(MultinomialNB()),),
            {"localpolicyclassifier__estimator__alpha": [0.01, 0.1]},
        ),
    ],
)
def test_grid_search_over_a_pipeline_with_string_labels(steps, grid):
    texts, labels = write_texts(120, signal=0.4)
    search = GridSearchCV(
        make_pipeline(CountVectorizer(), *steps), grid, cv=3, error_score="raise"
    ).fit(texts, labels)
    assert search.best_score_ > 0.8
    assert set(search.predict(texts)) == set(labels)


def test_each_class_gets_its_own_weights():
    counts, labels = draw_counts([30, 20, 10])
    dense = counts.toarray()
    scores = (
        LocalPolicyClassifier(LogisticRegression(), "tf.rf")
        .fit(counts, labels)
        .decision_function(counts)
    )
    for category in range(3):
        positive = labels == category
        vectors = normalize(
            dense
            * np.log2(
                2 + (dense[positive] > 0).sum(0) / np.maximum(1, (dense[~positive] > 0).sum(0))
            )
        )
        expected = LogisticRegression().fit(vectors, positive).decision_function(vectors)
        np.testing.assert_allclose(scores[:, category], expected, atol=1e-6)


def test_a_supervised_scheme_needs_labels():
    with pytest.raises(ValueError, match="requires y"):
        TermWeighter("tf.icf").fit([[1, 2]])
