"""Each formula against a calculation that shares no code with it."""

from math import log, log2, sqrt
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.sparse import csr_matrix
from scipy.stats import chi2_contingency, entropy, t
from sklearn.metrics import mutual_info_score
from statsmodels.stats.proportion import proportion_confint

from support import draw_counts
from twcat import TermStatistics, TermWeighter, TwcatError
from twcat.weighting.lookup import find_scheme
from twcat.weighting.scheme_names import normalise_scheme_name
from twcat.weighting.schemes import SCHEMES
from twcat.weighting.settings import WeightingSettings
from twcat.weighting.statistics import compute_term_statistics
from twcat.weighting.weights import (
    apply_term_factors,
    compute_scheme_factors,
    fit_global_weights,
    fit_local_weights,
)

COUNTS, LABELS = draw_counts([50, 35, 12], n_terms=40, length=12, signal=0.5)
COUNTS = COUNTS[:, COUNTS.getnnz(axis=0) > 0]
DENSE = COUNTS.toarray()


def bounds(hits, n):
    z = NormalDist().inv_cdf(0.975) if n > 30 else t.ppf(0.975, n - 1)
    return proportion_confint(hits, n, 2 * (1 - NormalDist().cdf(z)), "agresti_coull")


def by_hand(term, category):
    """Compute a scheme's factors independently of twcat, straight from its formula."""
    has, inside = DENSE[:, term] > 0, category == LABELS
    a, b, c, d = (int(np.sum(x & y)) for y in (inside, ~inside) for x in (has, ~has))
    n, df, cf = len(LABELS), a + c, len(set(LABELS[has]))
    per_category = [int(has[k == LABELS].sum()) for k in range(3)]
    occurrences = np.array([DENSE[k == LABELS, term].sum() for k in range(3)])
    lengths = np.array([DENSE[k == LABELS].sum() for k in range(3)])
    density = sum(has[k == LABELS].mean() for k in range(3))
    gain = mutual_info_score(has, inside) / log(2)
    gravity = sum(rank * f for rank, f in enumerate(sorted(per_category, reverse=True), 1))
    low, high = bounds(a, a + b)[0], bounds(c, c + d)[1]

    def probit(rate):
        return NormalDist().inv_cdf(min(max(rate, 0.0005), 0.9995))

    return {
        "tf": 1,
        "idf": log(n / df),
        "tf.idf": log(n / df),
        "tf.icf": log(1 + 3 / cf),
        "tf.rf": log2(2 + a / max(1, c)),
        "icf-based": log2(2 + a / max(1, c) * 3 / cf),
        "prob-based": log(1 + a * a / (max(1, c) * max(1, b))),
        "tf.logOR": log(max(1, a)) + log(max(1, d)) - log(max(1, b)) - log(max(1, c)),
        "tf.chi2": chi2_contingency([[a, b], [c, d]], correction=False).statistic,
        "tf.ig": gain,
        "tf.gr": gain / entropy([a + b, c + d], base=2),
        "tf.igm": 1 + 7 * max(per_category) / gravity,
        "tf.dc": 1 - entropy(occurrences, base=3),
        "tf.bdc": 1 - entropy(occurrences / lengths, base=3),
        "tf.idf.icf": (1 + log(n / df)) * (1 + log(3 / cf)),
        "tf.idf.icsdf": (1 + log(n / df)) * (1 + log(3 / density)),
        "bns": abs(probit(a / (a + b)) - probit(c / (c + d))),
        "delta.tf.idf": log2(a * (c + d) + 0.5) - log2(c * (a + b) + 0.5),
        "qf.icf": log(a + 1) * log(3 / cf + 1),
        "iqf.qf.icf": log(n / df) * log(a + 1) * log(3 / cf + 1),
        "vrf": log(a + 1) / log(max(1, c) + 1),
        "confweight": log2(2 * low / (low + high)) ** 2 if low > high else 0,
        "bm25": log((n + 1) / (df + 0.5)),
        "eq5": log(3 / cf),
        "one-plus-log": 1 + log(3 / cf),
        "ratio": 3 / cf,
        "times-idf": log(1 + 3 / cf) * log(n / df),
        "add-half": log((a + 0.5) * (d + 0.5) / (b + 0.5) / (c + 0.5)),
    }


@pytest.fixture(scope="module")
def expected():
    cells = [[by_hand(term, category) for term in range(DENSE.shape[1])] for category in range(3)]
    return {name: np.array([[cell[name] for cell in row] for row in cells]) for name in cells[0][0]}


def factors(name, statistics=None, **options):
    statistics = statistics or compute_term_statistics(COUNTS, LABELS)
    computed = compute_scheme_factors(find_scheme(name, WeightingSettings(**options)), statistics)
    return np.broadcast_to(computed, statistics.a.shape)


@pytest.mark.parametrize("name", list(SCHEMES))
def test_formula(name, expected):
    assert expected[name].any()
    np.testing.assert_allclose(factors(name), expected[name], atol=1e-10)


@pytest.mark.parametrize("reading", ["eq5", "one-plus-log", "ratio", "times-idf", "add-half"])
def test_other_readings(reading, expected):
    name, key = ("tf.logOR", "log_odds") if reading == "add-half" else ("tf.icf", "icf")
    np.testing.assert_allclose(factors(name, **{key: reading}), expected[reading], atol=1e-12)


def table(a, size):
    a = np.array(a, dtype=float)
    return TermStatistics(a, a.copy(), np.full((len(a), 1), float(size)))


def test_table_2_rf_cannot_tell_the_terms_apart_but_icf_based_can():
    statistics = table([[10, 10], [5, 2], [0, 2], [0, 1]], size=20)
    assert statistics.cf.tolist() == [2, 4]
    assert factors("tf.rf", statistics)[0].tolist() == [2, 2]
    assert factors("icf-based", statistics)[0] == pytest.approx([log2(6), 2])


def test_payout_in_table_4():
    statistics = table([[224]] + [[0]] * 51, size=300)
    assert factors("tf.rf", statistics)[0, 0] == pytest.approx(7.820, abs=5e-4)
    assert factors("icf-based", statistics)[0, 0] == pytest.approx(13.508, abs=5e-4)


@pytest.mark.parametrize(
    ("scheme", "local"),
    [
        ("tf", [4, 1]),
        ("tf@binary", [1, 1]),
        ("tf@log", [1 + log(4), 1]),
        ("tf@sqrt", [2, 1]),
        ("prob-based", [1, 0.25]),
        ("confweight", [log(5), log(2)]),
        # The document has length 5, and the mean is 4.
        ("bm25", [8.8 / (4 + 1.425), 2.2 / (1 + 1.425)]),
    ],
)
def test_local_factors(scheme, local):
    counts = csr_matrix([[4.0, 1], [0, 3]])
    statistics = compute_term_statistics(counts, np.array([0, 1]))
    weights = fit_global_weights(find_scheme(scheme, WeightingSettings()), statistics, "max")
    assert weights.local_factors(counts).toarray()[0] == pytest.approx(local)


def test_pooling(expected):
    shares = np.bincount(LABELS) / len(LABELS)
    signed = expected["tf.logOR"]
    for pooling, pooled in {
        "max": signed.max(0),
        "sum": abs(signed).sum(0),
        "mean": shares @ abs(signed),
    }.items():
        fitted = TermWeighter("tf.logOR", pooling=pooling).fit(COUNTS, LABELS)
        np.testing.assert_allclose(fitted.factors_, pooled)


def test_positive_vocabulary_zeroes_terms_that_the_category_lacks(expected):
    statistics = compute_term_statistics(COUNTS, LABELS)
    present = np.array([DENSE[k == LABELS].any(axis=0) for k in range(3)])
    assert not present.all()
    weights = fit_local_weights(SCHEMES["tf.idf"], statistics, "positive")
    np.testing.assert_allclose(weights.factors, expected["tf.idf"] * present)


def test_gain_ratio_normalises_to_information_gain():
    statistics = compute_term_statistics(COUNTS, LABELS)
    gr, ig = (fit_local_weights(SCHEMES[name], statistics, "full") for name in ("tf.gr", "tf.ig"))
    np.testing.assert_allclose(
        apply_term_factors(COUNTS, gr.factors[2]).toarray(),
        apply_term_factors(COUNTS, ig.factors[2]).toarray(),
    )


def test_unseen_terms_are_dropped_before_normalising():
    weighter = TermWeighter("tf").fit([[1, 1, 0], [1, 0, 0]])
    assert weighter.transform([[1, 1, 9]]).toarray()[0] == pytest.approx([sqrt(0.5), sqrt(0.5), 0])


@given(arrays(int, (8, 5), elements=st.integers(0, 3)), arrays(int, 8, elements=st.integers(0, 3)))
def test_any_counts_give_vectors_of_length_one_or_zero(counts, labels):
    for name in SCHEMES:
        lengths = np.linalg.norm(TermWeighter(name).fit_transform(counts, labels).toarray(), axis=1)
        assert np.all(np.isclose(lengths, 1) | (lengths == 0)), name


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ("tfidf", "tf.idf"),
        ("TF-IDF", "tf.idf"),
        ("IDF", "idf"),
        ("chi2", "tf.chi2"),
        ("ICF_Based@LOG", "icf-based@log"),
    ],
)
def test_spellings(typed, name):
    assert normalise_scheme_name(typed) == name


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda s: s.a / s.c, "infinite or undefined"),
        (lambda s: s.df[:3], "returned the shape"),
        (lambda s: s.tp, "AttributeError"),
        (lambda s: s.a.fill(0), "read-only"),
    ],
)
def test_a_faulty_function_gets_a_clear_error(function, message):
    with pytest.raises(TwcatError, match=message):
        TermWeighter(function).fit(COUNTS, LABELS)
