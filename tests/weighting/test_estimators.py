import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy.sparse import csr_array, csr_matrix
from sklearn.calibration import CalibratedClassifierCV
from sklearn.feature_extraction.text import CountVectorizer, HashingVectorizer, TfidfTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.naive_bayes import MultinomialNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Normalizer, normalize
from sklearn.svm import LinearSVC
from sklearn.utils.estimator_checks import parametrize_with_checks

from support import draw_counts, write_texts
from twcat import LocalPolicyClassifier, TermWeighter, TwcatError


def inapplicable_checks(estimator):
    if getattr(estimator, "estimator", None):
        return {
            "check_decision_proba_consistency": "It ignores the tag and passes negative counts."
        }
    return dict.fromkeys(
        (f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")),
        "The default LinearSVC stops at a wider tolerance than this check's, and fails it itself.",
    )


@parametrize_with_checks(
    [
        TermWeighter(),
        TermWeighter("icf-based"),
        TermWeighter(smooth_idf=True),
        LocalPolicyClassifier(),
        LocalPolicyClassifier(LogisticRegression(), "tf.rf"),
    ],
    expected_failed_checks=inapplicable_checks,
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
    "estimator",
    [
        TermWeighter("tf.chi2", tf="log"),
        TermWeighter(smooth_idf=True),
        LocalPolicyClassifier(tf="sqrt"),
    ],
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
    """Each class's scores equal those of a classifier on vectors weighted for it by hand."""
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


@pytest.mark.parametrize("dtype", [int, np.float32, float])
@pytest.mark.parametrize("norm", ["l2", "l1", None])
@pytest.mark.parametrize("sublinear_tf", [False, True])
@pytest.mark.parametrize("use_idf", [True, False])
def test_smooth_idf_gives_tfidf_transformers_bits(use_idf, sublinear_tf, norm, dtype):
    counts = (draw_counts([10, 10])[0] * 0.6).astype(dtype)
    counts.eliminate_zeros()
    train, test = counts[:8], counts[8:]
    assert test[:, train.getnnz(axis=0) == 0].nnz
    options = {"use_idf": use_idf, "sublinear_tf": sublinear_tf, "norm": norm, "smooth_idf": True}
    ours, reference = (kind(**options).fit(train) for kind in (TermWeighter, TfidfTransformer))
    np.testing.assert_array_equal(
        ours.transform(test.copy(), copy=False).toarray(),
        reference.transform(test).toarray(),
        strict=True,
    )
    np.testing.assert_array_equal(getattr(ours, "idf_", []), getattr(reference, "idf_", []))


@pytest.mark.parametrize(
    ("options", "factors", "local"),
    [
        ({}, [0, np.log(2), 0], 4),
        ({"smooth_idf": False}, [1, 1 + np.log(2), 0], 4),
        ({"smooth_idf": True, "tf": "sqrt"}, 1 + np.log([1, 3 / 2, 3]), 2),
        ({"smooth_idf": True, "scheme": "idf"}, 1 + np.log([1, 3 / 2, 3]), 1),
        ({"smooth_idf": True, "scheme": "tf.icf"}, np.log([2, 3, 1]), 4),
        ({"use_idf": False, "scheme": "tf.rf"}, [1, 1, 1], 4),
    ],
)
def test_each_kind_of_idf(options, factors, local):
    weighter = TermWeighter(norm=None, **options).fit([[1, 2, 0], [1, 0, 0]], ["a", "b"])
    np.testing.assert_allclose(getattr(weighter, "idf_", [1, 1, 1]), factors)
    np.testing.assert_allclose(weighter.transform([[4, 4, 4]]).toarray()[0] / local, factors)


@pytest.mark.parametrize("smooth_idf", [None, True])
def test_idf_can_be_assigned(smooth_idf):
    weighter = TermWeighter(norm=None, smooth_idf=smooth_idf)
    assert not hasattr(weighter, "idf_")
    weighter.idf_ = [2, 3]
    assert weighter.transform([[1, 2]]).toarray().tolist() == [[2, 6]]
    with pytest.raises(TwcatError, match="one factor for each column"):
        weighter.idf_ = [2]


@pytest.mark.parametrize("weighter", [TermWeighter("tf.rf"), TermWeighter(smooth_idf=True)])
def test_float32_and_the_sparse_interface(weighter):
    counts, labels = draw_counts([10, 10])
    exact = weighter.fit_transform(csr_array(counts), labels)
    single = weighter.transform(counts.astype(np.float32))
    assert (type(exact), single.dtype) == (csr_matrix, np.float32)
    np.testing.assert_allclose(single.toarray(), exact.toarray(), rtol=1e-5)
    if "sparse_interface" in sklearn.get_config():
        with sklearn.config_context(sparse_interface="sparray"):
            assert type(weighter.transform(counts)) is csr_array


def test_hashed_terms():
    """Signed hashes are rejected, while unsigned ones act as counts and keep pickles small."""
    texts, labels = write_texts(30)
    signed = HashingVectorizer().transform(texts)
    for estimator in (TermWeighter(), LocalPolicyClassifier()):
        with pytest.raises(TwcatError, match="alternate_sign=False, norm=None"):
            estimator.fit(signed, labels)
    ours, reference = TermWeighter(smooth_idf=True), TfidfTransformer()
    assert (ours.fit_transform(signed) != reference.fit_transform(signed)).nnz == 0
    hashed, counted = (
        make_pipeline(vectorizer, LocalPolicyClassifier(LogisticRegression())).fit(texts, labels)
        for vectorizer in (HashingVectorizer(alternate_sign=False, norm=None), CountVectorizer())
    )
    np.testing.assert_allclose(hashed.predict_proba(texts), counted.predict_proba(texts))
    assert len(pickle.dumps(hashed)) < 100_000
    assert hashed[-1].factors_.shape == (3, 2**20)


@pytest.mark.parametrize("dtype", ["Int64", "float", "string", "category", "object"])
@pytest.mark.parametrize("estimator", [TermWeighter("tf.rf"), LocalPolicyClassifier()])
def test_frames_and_missing_labels(estimator, dtype):
    counts, labels = draw_counts([10, 10, 10], n_terms=40)
    frame = pd.DataFrame(counts.toarray(), index=range(30, 0, -1)).add_prefix("w")
    column = pd.DataFrame({"label": [None, None, *labels[2:].tolist()]}, dtype=dtype)
    expected = estimator.fit(counts[2:], labels[2:]).factors_
    np.testing.assert_array_equal(estimator.fit(frame, column).factors_, expected)
    with pytest.raises(TwcatError, match="CountVectorizer"):
        estimator.fit(pd.DataFrame({"text": ["red apple", "fast car"]}), [0, 1])


@pytest.mark.parametrize("inner", [LogisticRegression(), MultinomialNB()])
@pytest.mark.parametrize("sizes", [[20, 10], [20, 10, 10]])
def test_probabilities_match_one_against_rest(sizes, inner):
    counts, labels = draw_counts(sizes)
    counts = counts[:, counts.getnnz(axis=0) > 0]
    ours = LocalPolicyClassifier(inner, "tf").fit(counts, labels)
    reference = OneVsRestClassifier(inner).fit(normalize(counts), labels)
    chances = ours.predict_proba(counts)
    np.testing.assert_allclose(chances, reference.predict_proba(normalize(counts)), atol=1e-6)
    assert (chances.argmax(axis=1) == ours.predict(counts)).all()
    assert not hasattr(LocalPolicyClassifier(), "predict_proba")


@pytest.mark.parametrize(
    "wrap", [lambda last: last, lambda last: make_pipeline(Normalizer(), last)]
)
@pytest.mark.parametrize("names", [[0, 1], [0, 1, 2], ["no", "yes", "perhaps"]])
def test_class_weights_are_keyed_by_the_users_labels(names, wrap):
    counts, codes = draw_counts([12] * len(names))
    counts = counts[:, counts.getnnz(axis=0) > 0]
    labels, given = np.array(names)[codes], np.linspace(0.5, 2, len(codes))
    inner = LogisticRegression(class_weight={names[0]: 0.5, names[1]: 9})
    ours = LocalPolicyClassifier(wrap(inner), "tf").fit(counts, labels, pd.DataFrame(given))
    weights, vectors = given * np.array([0.5, 9, 1])[codes], normalize(counts)
    for name, fitted in zip(ours.classes_, ours.estimators_, strict=True):
        expected = LogisticRegression().fit(vectors, labels == name, weights)
        np.testing.assert_allclose(
            fitted.decision_function(vectors), expected.decision_function(vectors), atol=1e-6
        )
    assert inner.class_weight == {names[0]: 0.5, names[1]: 9}


def test_class_weights_deeper_down_become_those_of_each_problem():
    counts, codes = draw_counts([10, 10, 30])
    inner = CalibratedClassifierCV(LinearSVC(class_weight={"a": 2, "b": 5}), cv=2)
    fitted = LocalPolicyClassifier(inner).fit(counts, np.array(["a", "b", "c"])[codes])
    assert [search.estimator.class_weight for search in fitted.estimators_] == [
        {0: 2, 1: 2},
        {0: 1.25, 1: 5},
        {0: 3.5, 1: 1},
    ]


@pytest.mark.parametrize("inner", [LogisticRegression(), MultinomialNB()])
def test_with_two_classes_probabilities_rank_as_the_decisions_do(inner):
    counts, labels = draw_counts([40, 20])
    fitted = LocalPolicyClassifier(inner, "tf.rf").fit(counts, labels)
    chances = fitted.predict_proba(counts)
    np.testing.assert_allclose(chances.sum(axis=1), 1)
    assert (chances[:, 1].argsort() == fitted.decision_function(counts).argsort()).all()


def test_a_document_of_weight_zero_is_left_out():
    counts, labels = draw_counts([10, 10, 10])
    weighted = LocalPolicyClassifier().fit(counts, labels, np.arange(30) >= 5)
    shorter = LocalPolicyClassifier().fit(counts[5:], labels[5:])
    np.testing.assert_allclose(
        weighted.decision_function(counts), shorter.decision_function(counts)
    )


@pytest.mark.parametrize(
    ("estimator", "weights", "message"),
    [
        (LinearSVC(class_weight={0: 1, 1: 5}), None, "names 0, 1, but the labels are 'a', 'b'"),
        (KNeighborsClassifier(), [1, 2], "takes no sample_weight"),
        (None, [1, -1], "negative"),
    ],
)
def test_weights_that_cannot_be_used(estimator, weights, message):
    with pytest.raises(TwcatError, match=message):
        LocalPolicyClassifier(estimator).fit([[1, 0], [0, 1]], ["a", "b"], weights)
