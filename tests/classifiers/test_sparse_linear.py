"""The classifiers of a blend against scikit-learn, and the compiled scoring against the plain."""

import numpy as np
import pytest
from scipy.sparse import random
from sklearn.naive_bayes import MultinomialNB
from sklearn.preprocessing import normalize
from sklearn.svm import LinearSVC

from support import draw_counts, read_csv, write_csv, write_texts
from twcat.classifiers import naive_bayes
from twcat.classifiers.centroid import fit_centroids, fit_sparse_centroids
from twcat.classifiers.compiled import scoring
from twcat.classifiers.settings import NaiveBayesSettings, OneAgainstRestSettings
from twcat.classifiers.svm import one_vs_rest
from twcat.classifiers.svm.hard_negatives import find_hard_negatives
from twcat.model.packing import to_stored_precision
from twcat.text.term_counts import TermCounts
from twcat.weighting.statistics import build_membership
from twcat.weighting.vectors import WeightedVectors, weight_counts
from twcat.weighting.weights import TermWeights

COUNTS, LABELS = draw_counts([30, 20] + [6] * 17, n_terms=120, length=10, signal=0.5)
PIECE_TERMS = random(120, 90, 0.06, "csr", random_state=0, data_rvs=np.ones)
VIEWS = [
    TermCounts(COUNTS, np.ones(len(LABELS)), piece_terms) for piece_terms in (None, PIECE_TERMS)
]
both_views = pytest.mark.parametrize("term_counts", VIEWS, ids=["words", "characters"])


def weights(term_counts, seed=0):
    return TermWeights("log", 1.0, np.random.RandomState(seed).rand(1, term_counts.n_terms))


@both_views
def test_each_step_of_a_path_along_c_is_liblinears_solution(term_counts, monkeypatch):
    monkeypatch.setattr(one_vs_rest, "BLEND_MEMBER_PASSES", 5000)
    monkeypatch.setattr(one_vs_rest, "MIN_RELATIVE_COEFFICIENT", 0)
    vectors = weight_counts(term_counts, weights(term_counts))
    settings = OneAgainstRestSettings(class_weight="balanced", tolerance=1e-4)
    path = one_vs_rest.fit_path(vectors, build_membership(LABELS), settings, [0.25, 2], 10**6)
    for c, model in zip([0.25, 2], path, strict=True):
        reference = LinearSVC(C=c, class_weight="balanced", dual=True, tol=1e-7, max_iter=10**5)
        expected = reference.fit(vectors.to_matrix(), LABELS).decision_function(vectors.to_matrix())
        np.testing.assert_allclose(model.scores(vectors), expected, atol=0.002)


def test_models_keep_to_their_number_of_coefficients():
    vectors, membership = WeightedVectors(normalize(COUNTS)), build_membership(LABELS)
    settings = OneAgainstRestSettings()
    complete, cut = (
        one_vs_rest.fit_path(vectors, membership, settings, [1], limit)[0].coefficients
        for limit in (10**6, 500)
    )
    assert 450 < cut.nnz <= 500 < complete.nnz
    assert np.abs(cut.data).min() > np.median(np.abs(complete.data))


@both_views
def test_naive_bayes_is_scikit_learns(term_counts):
    vectors = weight_counts(term_counts, weights(term_counts))
    model = naive_bayes.fit_sparse(vectors, build_membership(LABELS), NaiveBayesSettings(alpha=0.3))
    expected = MultinomialNB(alpha=0.3).fit(vectors.to_matrix(), LABELS)
    np.testing.assert_allclose(
        model.scores(vectors), expected.predict_joint_log_proba(vectors.to_matrix())
    )


def test_naive_bayes_takes_the_magnitude_of_a_negative_factor(twcat, tmp_path):
    """Flipping the sign of every other factor changes no score, in either engine or task."""
    write_csv("texts.csv", *write_texts(90))
    (tmp_path / "signs.py").write_text(
        "import numpy as np\n"
        "def idf(s): return np.log(s.n_documents / s.df) * (-1) ** np.arange(len(s.df))"
    )
    (tmp_path / "bayes.yaml").write_text(
        "corpus: texts.csv\ntasks:\n"
        "  multiclass: &task {schemes: [tf.idf, 'signs:idf'], classifiers: [nb]}\n"
        "  binary: *task\n"
    )
    scores = set()
    for engine in ("fast", "libsvm"):
        twcat("run", "bayes.yaml", "--engine", engine)
        scores |= {(row["task"], row["micro_f1"]) for row in read_csv("results/bayes/summary.csv")}
    assert len(scores) == 2
    assert float(dict(scores)["multiclass"]) > 0.7


def test_sparse_centroids_equal_dense_ones():
    vectors = normalize(COUNTS)
    np.testing.assert_allclose(
        fit_sparse_centroids(WeightedVectors(vectors), build_membership(LABELS))
        .decide(vectors)
        .scores,
        fit_centroids(vectors, LABELS).decide(vectors).scores,
    )


@both_views
@pytest.mark.parametrize("dense_from", [0, 0.25, 0.5])
def test_compiled_scoring_equals_the_plain(term_counts, dense_from, monkeypatch):
    """One table scores two models as each does alone, with dense and with sparse records."""
    monkeypatch.setattr(scoring, "_MIN_DENSE_SHARE", dense_from)
    monkeypatch.setattr(scoring, "_PIECE_CACHE_BYTES", 10_000)  # several buffers
    both, membership = [weights(term_counts, seed) for seed in (0, 1)], build_membership(LABELS)
    vectors = [weight_counts(term_counts, term_weights) for term_weights in both]
    models = [
        naive_bayes.fit_sparse(vectors[0], membership, NaiveBayesSettings()),
        *one_vs_rest.fit_path(vectors[1], membership, OneAgainstRestSettings(), [1], 800),
    ]
    models = list(map(to_stored_precision, models))  # as a member holds them
    table = scoring.CoefficientTable([term_weights.factors[0] for term_weights in both], models)
    table_scores = table.scores(both[0].local_factors(term_counts.counts), term_counts.piece_terms)
    for scores, model, weighted in zip(table_scores, models, vectors, strict=True):
        np.testing.assert_allclose(scores, model.scores(weighted), atol=1e-4)


def test_training_against_hard_negatives_is_as_accurate_on_fewer_documents():
    """A group of the 400 categories trains on about half the documents and loses little."""
    counts, labels = draw_counts([12] * 400, n_terms=1500, length=20, signal=0.8)
    train, test = normalize(counts[:3600].sqrt()), normalize(counts[3600:].sqrt())
    membership = build_membership(labels[:3600], 400)
    negatives = find_hard_negatives(counts[:3600], membership)
    rows, sample_weights = negatives.select_training_rows(slice(32, 48))
    assert set(np.flatnonzero(np.isin(labels[:3600], range(32, 48)))) <= set(
        rows[sample_weights == 1]
    )
    assert len(rows) < 2000
    assert sample_weights.sum() == pytest.approx(3600, rel=0.15)
    settings = OneAgainstRestSettings(tolerance=0.1)
    full, against_fewer = (
        np.mean(model.decide(test).labels == labels[3600:])
        for given in (None, negatives)
        for model in one_vs_rest.fit_path(
            WeightedVectors(train), membership, settings, [1], 10**6, given
        )
    )
    assert against_fewer > full - 0.02 > 0.3
