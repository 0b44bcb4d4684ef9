"""The fast engine against the reference, and the reference against scikit-learn."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays as np_arrays
from scipy.sparse import csr_matrix, vstack
from sklearn.metrics.pairwise import cosine_similarity
from sklearn.model_selection import GridSearchCV, PredefinedSplit
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC, LinearSVC

from support import draw_counts
from twcat.classifiers.compiled import neighbours
from twcat.classifiers.compiled.linear import weight_and_normalise_rows
from twcat.classifiers.compiled.products import build_inverted_index, compute_dot_products
from twcat.classifiers.fitted import FitInfo
from twcat.classifiers.folds import assign_stratified_folds
from twcat.classifiers.knn import find_neighbours_plain
from twcat.classifiers.pairwise import find_category_slices
from twcat.classifiers.settings import (
    ClassifierSettings,
    ClassifierSpec,
    LinearSvmSettings,
    RbfSvmSettings,
)
from twcat.classifiers.svm import binary, one_vs_one, one_vs_rest, rbf_search
from twcat.classifiers.tasks import fit_and_predict, fit_classifier
from twcat.runtime.jit import csr_arrays
from twcat.weighting.schemes import SCHEMES
from twcat.weighting.statistics import compute_term_statistics
from twcat.weighting.weights import (
    TermWeights,
    apply_term_factors,
    fit_global_weights,
    fit_local_weights,
)

SIZES = [260, 150, 70, 30, 8]


def problem(hard):
    """The hard one has a one-document class, duplicates with other labels, and zero vectors."""
    train, labels = draw_counts(SIZES, seed=1)
    test, _ = draw_counts([3 * size for size in SIZES], seed=2)
    if hard:
        empty = csr_matrix((6, train.shape[1]))
        train = vstack([train, train[:20], empty, test[0]], format="csr")
        labels = np.concatenate([labels, labels[:20] == 0, [0, 0, 0, 1, 1, 2], [5]])
        test = vstack([test, empty, train[:20]], format="csr")
    seen = train.getnnz(axis=0) > 0
    return train[:, seen], labels, test[:, seen]


def spec(name, engine="fast", **settings):
    return ClassifierSpec(name, ClassifierSettings(**settings).get_settings(name), engine, 0)


def decisions(task, classifier, scheme, data, engine="fast", vocabulary="positive", **settings):
    statistics = compute_term_statistics(*data[:2])
    if task == "binary":
        weights = fit_local_weights(SCHEMES[scheme], statistics, vocabulary)
    else:
        weights = fit_global_weights(SCHEMES[scheme], statistics, "max")
    ((predictions, _),) = fit_and_predict(
        task, spec(classifier, engine, **settings), [weights], *data
    )
    return predictions


def vectors(hard=False):
    train, labels, test = problem(hard)
    weights = fit_global_weights(SCHEMES["tf.idf"], compute_term_statistics(train, labels), "max")
    return weights.apply(train), labels, weights.apply(test)


@pytest.mark.parametrize(
    ("classifier", "hard"),
    [("svm-linear", False), ("svm-linear", True), ("knn", True), ("centroid", True)],
)
@pytest.mark.parametrize("vocabulary", ["positive", "full"])
@pytest.mark.parametrize("scheme", ["icf-based", "prob-based", "tf.logOR", "tf.chi2", "tf.idf"])
def test_binary_task(scheme, vocabulary, classifier, hard):
    """tf.logOR brings the negative weights."""
    fast, plain = (
        decisions("binary", classifier, scheme, problem(hard), engine, vocabulary)
        for engine in ("fast", "libsvm")
    )
    assert plain.any()
    assert np.mean(fast == plain) >= (0.999 if classifier == "svm-linear" else 1)


@pytest.mark.parametrize("hard", [False, True])
@pytest.mark.parametrize("classifier", ["svm-rbf", "svm-linear", "svm-ovr", "knn"])
def test_multiclass_task(classifier, hard):
    fast, plain = (
        decisions("multiclass", classifier, "tf.icf", problem(hard), engine)
        for engine in ("fast", "libsvm")
    )
    assert len(set(plain)) >= 4
    assert np.mean(fast == plain) >= 0.999


@pytest.mark.parametrize(
    ("sizes", "kernels"),
    [
        ([2840, 1596] + [42] * 50, True),
        ([670] * 20, True),
        ([2000] * 20, False),
        ([9000, 9], False),
    ],
)
def test_the_sizes_alone_choose_the_linear_svms_path(sizes, kernels):
    members = find_category_slices(np.repeat(range(len(sizes)), sizes), len(sizes))
    assert one_vs_one._are_kernels_faster(members) == kernels


# Room for a kernel per pair of categories; for some pairs only; for none.
@pytest.mark.parametrize("documents", [450, 250, 5])
@pytest.mark.parametrize("gamma", [None, 0.5])
def test_svms_without_room_for_the_whole_kernel(documents, gamma, monkeypatch):
    train, labels, test = vectors(hard=True)
    monkeypatch.setattr(one_vs_one, "MAX_KERNEL_BYTES", 8 * documents**2)
    if gamma:
        fitted, reference = one_vs_one.fit_rbf(train, labels, 4, gamma, 1e-3), SVC(C=4, gamma=gamma)
    else:
        fitted, reference = (
            one_vs_one.fit_linear(train, labels, LinearSvmSettings(), FitInfo()),
            SVC(kernel="linear"),
        )
    assert (
        np.mean(fitted.decide(test).labels == reference.fit(train, labels).predict(test)) >= 0.999
    )


@pytest.mark.parametrize("c", [0.01, 1, 30])
@pytest.mark.parametrize("category", [0, 4, 5])
def test_decision_values_match_libsvm(category, c):
    train, labels, test = vectors(hard=True)
    fit_info = FitInfo()
    coefficients, bias = binary.fit_binary_svm(
        csr_arrays(train), labels == category, train.shape[1], LinearSvmSettings(c=c), fit_info
    )
    reference = SVC(kernel="linear", C=c, tol=1e-6).fit(train, labels == category)
    assert fit_info.handed_to_libsvm == 0
    np.testing.assert_allclose(
        test @ coefficients + bias, reference.decision_function(test), atol=0.007
    )


def test_a_stalled_problem_is_reported_and_goes_to_libsvm(monkeypatch):
    train, labels, test = vectors()
    monkeypatch.setattr(binary, "MAX_PASSES", 1)
    fit_info = FitInfo()
    coefficients, bias = binary.fit_binary_svm(
        csr_arrays(train), labels == 1, train.shape[1], LinearSvmSettings(), fit_info
    )
    assert fit_info.handed_to_libsvm == 1
    expected = SVC(kernel="linear").fit(train, labels == 1).decision_function(test)
    np.testing.assert_allclose(test @ coefficients + bias, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("hard", "max_steps", "grid"),
    [(False, 10**6, {}), (True, 10**6, {}), (True, 3, {"c": [0.5, 8], "gamma": [0.5]})],
)
def test_search_accuracy_matches_libsvm_at_every_grid_point(hard, max_steps, grid, monkeypatch):
    (train, labels, _), settings = vectors(hard), RbfSvmSettings(**grid)
    monkeypatch.setattr(rbf_search, "MAX_STEPS", max_steps)
    folds, fit_info = assign_stratified_folds(labels, 5, np.random.RandomState(0)), FitInfo()
    fast = rbf_search.cross_validate_fast(train, labels, folds, settings, fit_info)
    assert (fit_info.handed_to_libsvm > 0) == (max_steps == 3)
    np.testing.assert_allclose(
        fast, rbf_search.cross_validate_reference(train, labels, folds, settings), atol=0.002
    )


def test_search_matches_grid_search_cv():
    train, labels, _ = vectors()
    settings = RbfSvmSettings(c=[0.5, 8], gamma=[0.03, 0.5])
    folds = assign_stratified_folds(labels, 5, np.random.RandomState(0))
    search = GridSearchCV(
        SVC(), {"C": settings.c, "gamma": settings.gamma}, cv=PredefinedSplit(folds)
    )
    expected = search.fit(train, labels).cv_results_["mean_test_score"].reshape(2, 2)
    np.testing.assert_allclose(
        rbf_search.cross_validate_fast(train, labels, folds, settings, FitInfo()),
        expected,
        atol=0.002,
    )


def test_search_ties_go_to_the_smaller_c_then_gamma(monkeypatch):
    accuracy = np.zeros((4, 3))
    accuracy[1, 1] = accuracy[1, 2] = accuracy[2, 0] = 1
    monkeypatch.setattr(rbf_search, "cross_validate_fast", lambda *_: accuracy)
    fit_info = FitInfo()
    assert rbf_search.choose_c_and_gamma(*vectors()[:2], RbfSvmSettings(), "fast", 0, fit_info) == (
        8,
        0.125,
    )
    assert fit_info.chosen["on_grid_edge"] is False


@pytest.mark.parametrize("votes", ["similarity", "count"])
def test_knn_matches_scikit_learn(votes):
    train, labels, test = vectors()
    weights = (lambda distances: 1 - distances) if votes == "similarity" else "uniform"
    expected = (
        KNeighborsClassifier(10, metric="cosine", weights=weights).fit(train, labels).predict(test)
    )
    fitted = fit_classifier(spec("knn", knn={"votes": votes}), train, labels, FitInfo())
    assert np.mean(fitted.decide(test).labels == expected) >= 0.999


def test_centroid_matches_its_definition():
    train, labels, test = vectors()
    centroids = [train[labels == category].toarray().mean(axis=0) for category in range(5)]
    scores = fit_classifier(spec("centroid"), train, labels, FitInfo()).decide(test).scores
    np.testing.assert_allclose(scores, cosine_similarity(test, centroids), atol=1e-12)


@pytest.mark.parametrize("max_passes", [1000, 1])
@pytest.mark.parametrize("class_weight", [None, "balanced"])
@pytest.mark.parametrize("n_categories", [2, 6, 19])
def test_one_against_rest_is_liblinear(n_categories, class_weight, max_passes, monkeypatch):
    """The fast engine matches `LinearSVC`, also when it has to fall back to LIBLINEAR."""
    train, labels, test = vectors(hard=True)
    labels = labels.clip(max=n_categories - 1)
    if n_categories > 6:  # more than one vector of lanes
        labels[:26] = 6 + np.arange(26) // 2
    monkeypatch.setattr(one_vs_rest, "MAX_PASSES", max_passes)
    settings, fit_info = (
        {"c": 2, "class_weight": class_weight or "none", "tolerance": 1e-3},
        FitInfo(),
    )
    scores = (
        fit_classifier(spec("svm-ovr", svm_ovr=settings), train, labels, fit_info)
        .decide(test)
        .scores
    )
    assert fit_info.handed_to_libsvm == (max_passes == 1)
    reference = LinearSVC(C=2, class_weight=class_weight, tol=1e-7, max_iter=10**5)
    expected = reference.fit(train, labels).decision_function(test)
    np.testing.assert_allclose(scores[:, 1] if n_categories == 2 else scores, expected, atol=0.002)


@pytest.mark.parametrize("engine", ["fast", "libsvm"])
def test_equal_similarities_go_to_the_earlier_document(engine):
    """Multiples of one vector have equal cosines, and different rounding errors."""
    train = csr_matrix(np.outer(np.arange(1, 41), [1.0, 3, 7]))
    weights = [TermWeights("raw", 1, np.array([[0.3, 1.7, 0.9]]))]
    test, knn = csr_matrix(np.random.RandomState(0).randint(1, 9, (50, 3)).astype(float)), {"k": 3}
    labels = np.array([1] * 3 + [0] * 37)
    ((predictions, _),) = fit_and_predict(
        "multiclass", spec("knn", engine, knn=knn), weights, train, labels, test
    )
    assert predictions.all()


@pytest.mark.parametrize("engine", ["fast", "libsvm"])
def test_neighbours_of_similarity_zero_have_no_vote(engine):
    data = csr_matrix([[1.0, 0]] * 5 + [[0, 1]]), np.array([0] * 5 + [1]), csr_matrix([[0.0, 1]])
    assert decisions("multiclass", "knn", "tf", data, engine, knn={"votes": "count"}).tolist() == [
        1
    ]


@pytest.mark.parametrize("engine", ["fast", "libsvm"])
@pytest.mark.parametrize("classifier", ["svm-linear", "knn", "centroid"])
def test_a_tie_or_no_evidence_gives_negative_or_the_largest_category(classifier, engine):
    data = csr_matrix([[1.0, 0], [0, 1]]), np.array([0, 1]), csr_matrix([[0.0, 0], [1, 1]])
    at_bound = {"svm_linear": {"c": 0.5}}  # so that the SVM's solution is exact, and so its tie
    assert decisions("multiclass", classifier, "tf", data, engine, **at_bound).tolist() == [0, 0]
    assert not decisions("binary", classifier, "tf", data, engine, "full", **at_bound).any()


SMALL_COUNTS = np_arrays(float, (12, 6), elements=st.sampled_from([0.0, 0, 0, 1, 2, 3]))
FACTORS = np_arrays(float, (9, 6), elements=st.sampled_from([0.0, -1.3, 0.1, 1, 2.7]))


@given(SMALL_COUNTS, SMALL_COUNTS, FACTORS, st.integers(1, 12))
def test_compiled_loops_match_their_plain_versions(train, test, factors, k):
    """Compiled products, weighting and neighbour search match plain sparse arithmetic."""
    train, test = csr_matrix(train), csr_matrix(test)
    np.testing.assert_allclose(
        compute_dot_products(test, build_inverted_index(train)), (test @ train.T).toarray()
    )
    np.testing.assert_allclose(
        weight_and_normalise_rows(csr_arrays(train), factors[0].copy())[2],
        apply_term_factors(train, factors[0]).data,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(neighbours, "_DOCUMENTS_PER_INDEX", 5)
        results = list(neighbours.find_neighbours_fast(train, test, factors, k))
    for row, (nearest, similarities) in zip(factors, results, strict=True):
        expected, expected_similarities = find_neighbours_plain(
            apply_term_factors(train, row), apply_term_factors(test, row), k
        )
        np.testing.assert_array_equal(similarities, expected_similarities)
        np.testing.assert_array_equal(nearest[similarities > 0], expected[similarities > 0])


@pytest.mark.parametrize("classifier", ["svm-linear", "knn", "centroid"])
@pytest.mark.parametrize("task", ["multiclass", "binary"])
def test_a_large_corpus_allocates_no_documents_squared(task, classifier):
    counts, labels = draw_counts([6000, 5000], length=8, signal=0.7)
    counts = counts[:, counts.getnnz(axis=0) > 0]
    tracemalloc.start()
    decisions(task, classifier, "tf.idf", (counts, labels, counts[:5000]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 11000 * 5000 * 8 / 5
