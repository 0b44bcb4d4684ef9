from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import binomtest
from sklearn.metrics import precision_recall_fscore_support
from statsmodels.stats.contingency_tables import mcnemar as reference_mcnemar
from statsmodels.stats.multitest import multipletests

from twcat.evaluation.comparison import compare_predictions
from twcat.evaluation.mcnemar import Standings, compute_mcnemar_p_value, format_ranking
from twcat.evaluation.measures import count_by_category, find_correct_decisions
from twcat.evaluation.resampling import apply_holm_correction, compute_paired_p_values

LABELS = arrays(int, 30, elements=st.integers(0, 4))


def assert_like_scikit_learn(measures, truth, predicted):
    for average in ("macro", "micro"):
        expected = precision_recall_fscore_support(
            truth, predicted, average=average, zero_division=0
        )
        ours = [measures[f"{average}_{name}"] for name in ("precision", "recall", "f1")]
        assert ours == pytest.approx(expected[:3])


@given(LABELS, LABELS)
def test_multiclass_measures(truth, predicted):
    assert_like_scikit_learn(count_by_category(truth, predicted, 7).measures(), truth, predicted)


@given(LABELS, arrays(bool, (30, 5)))
def test_binary_measures(truth, decisions):
    truth[:5] = range(5)
    assert_like_scikit_learn(
        count_by_category(truth, decisions, 5).measures(), np.eye(5, dtype=bool)[truth], decisions
    )


def test_the_pairs_of_the_binary_task():
    truth, decisions = np.array([0, 1]), np.array([[True, True], [False, False]])
    assert find_correct_decisions(truth, decisions).tolist() == [True, False]
    assert find_correct_decisions(truth, decisions, "all").tolist() == [True, False, True, False]


def test_mcnemar_matches_statsmodels():
    for first in (*range(30), 400):
        for second in (*range(30), 470):
            expected = reference_mcnemar(
                [[0, first], [second, 0]], exact=first + second < 25
            ).pvalue
            assert compute_mcnemar_p_value(first, second) == pytest.approx(expected)


@given(arrays(float, 8, elements=st.floats(0, 1)))
def test_holm_matches_statsmodels(p_values):
    with mock.patch("gc.collect"):  # which takes nearly all of statsmodels' time
        expected = multipletests(p_values, method="holm")[1]
    np.testing.assert_allclose(apply_holm_correction(p_values), expected, atol=1e-12)


def standings(*trials):
    """Each trial lists its significant wins among a, b and c, such as "ab" for a over b."""
    return Standings(
        {
            "trial": trial,
            "first": x,
            "second": y,
            "only_first": 1,
            "only_second": 0,
            "winner": x * (x + y in wins) + y * (y + x in wins),
        }
        for trial, wins in enumerate(trials)
        for x, y in ("ab", "ac", "bc")
    )


@pytest.mark.parametrize(
    ("trials", "ranking"),
    [
        ([["cb", "ca", "ba"]], "c >> b >> a"),
        ([["ac", "bc"]], "(a, b) >> c"),
        ([["ac"]], "(a, b, c)"),
        ([["ab", "ac"], ["ab", "ac"], []], "a >> (b, c)"),
        ([["ab", "ac"], []], "(a, b, c)"),
        ([["ab", "ac"], ["ba", "ac"], []], "(a, b, c)"),
    ],
)
def test_rankings(trials, ranking):
    assert format_ranking(standings(*trials).tiers()) == ranking


def noisy(truth, error, rng):
    return np.where(rng.random_sample(len(truth)) < error, rng.randint(0, 3, len(truth)), truth)


def test_resampling_agrees_with_the_closed_form_for_accuracy():
    rng = np.random.RandomState(0)
    truth, groups = rng.randint(0, 3, 600), np.arange(600)
    predictions = np.array([noisy(truth, 0.3, rng), noisy(truth, 0.35, rng)])
    right = predictions == truth
    gains, losses = int((right[0] > right[1]).sum()), int((right[1] > right[0]).sum())
    (p_value,) = compute_paired_p_values(truth, predictions, groups, [(0, 1)], "micro_f1", rng)
    assert p_value == pytest.approx(binomtest(gains, gains + losses).pvalue, abs=0.015)


def test_duplicates_add_no_evidence():
    """Repeating every document ten times leaves the p-value about the same."""
    rng = np.random.RandomState(1)
    truth = rng.randint(0, 3, 100)
    predictions = np.array([noisy(truth, 0.3, rng), noisy(truth, 0.4, rng)])
    once, tenfold = (
        compute_paired_p_values(
            np.tile(truth, n),
            np.tile(predictions, n),
            np.tile(np.arange(100), n),
            [(0, 1)],
            "macro_f1",
            rng,
        )
        for n in (1, 10)
    )
    assert once > 0.02
    assert tenfold == pytest.approx(once, abs=0.02)


def outcome(errors, seed=0, n=400):
    rng = np.random.RandomState(seed)
    truth = rng.randint(0, 3, n)
    predictions = {key: noisy(truth, error, rng) for key, error in errors.items()}
    return compare_predictions(truth, np.arange(n), predictions, "macro_f1", 0.05, True, 0)


def test_equal_schemes_seldom_yield_a_winner():
    errors = {(scheme, "knn"): 0.3 for scheme in ("tf.idf", *"abcdefgh")}
    assert sum(outcome(errors, seed, 200).outcome == "winner" for seed in range(20)) <= 2


def test_a_winner_must_beat_the_best_baseline_not_only_its_own():
    errors = {("tf.idf", "knn"): 0.6, ("other", "knn"): 0.19, ("tf.idf", "svm-ovr"): 0.22}
    result = outcome(errors)
    assert (result.outcome, result.scheme, result.classifier) == (
        "no-difference",
        "tf.idf",
        "svm-ovr",
    )
    assert [row["verdict"] for row in result.ranking if row["scheme"] == "other"] == ["better"]
    assert outcome(errors | {("other", "knn"): 0.02}).scheme == "other"


def compare_by_mistakes(n, **mistakes):
    """Each scheme errs on a range of the documents, as does tf.idf on the first tenth."""
    truth = np.arange(n) % 2
    predictions = {
        (scheme, "knn"): truth ^ np.isin(np.arange(n), wrong)
        for scheme, wrong in {"tf.idf": range(n // 10), **mistakes}.items()
    }
    return compare_predictions(truth, np.arange(n), predictions, "micro_f1", 0.05, True, 0)


@pytest.mark.parametrize(
    ("n", "mistakes", "words"),
    [
        (100, {"a": range(8, 13)}, "Too few documents to tell: a with"),
        (100, {"a": range(10)}, "Too few documents to tell: a with"),
        (
            100,
            {"a": range(3), "b": range(9), "c": range(9), "d": range(9)},
            "number of comparisons",
        ),
        (2000, {"a": range(2, 200)}, "No real difference: a with"),
        (2000, {"a": range(2, 200), "b": range(200, 400)}, "Too few documents to tell: b with"),
        (100, {}, "No other scheme was compared"),
    ],
)
def test_no_real_difference_is_said_only_where_a_gain_is_ruled_out(n, mistakes, words):
    result = compare_by_mistakes(n, **mistakes)
    assert (result.outcome, result.scheme) == ("no-difference", "tf.idf")
    assert words in result.recommendation


def test_the_interval_of_the_difference():
    # 60 gains and 20 losses in 1,000 documents: 0.04 ± 1.96 √(80 − 40² / 1000 + 2) / 1000.
    result = compare_by_mistakes(1000, a=range(60, 120))
    leader = result.ranking[0]
    assert (leader["difference_low"], leader["difference_high"]) == pytest.approx(
        (0.0224, 0.0576), abs=1e-4
    )
    assert result.outcome == "winner"
    assert "by +0.040 (95% interval +0.022 to +0.058)" in result.recommendation
