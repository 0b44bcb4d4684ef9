import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.metrics import f1_score
from statsmodels.stats.proportion import proportion_confint

from twcat.evaluation.intervals import compute_jackknife

MEASURES = ["macro_f1", "micro_f1"]
CODES = arrays(int, 12, elements=st.integers(0, 4))


def confusion(shares, recalls):
    """The chance of each prediction for each true category; mistakes favour large categories."""
    wrong = shares * (1 - np.eye(len(shares)))
    return np.diag(recalls) + wrong * ((1 - recalls) / wrong.sum(axis=1))[:, None]


def true_score(shares, chances, measure):
    joint = shares[:, None] * chances
    if measure == "micro_f1":
        return joint.trace()
    return np.mean(2 * joint.diagonal() / (joint.sum(axis=0) + joint.sum(axis=1)))


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("recalls", [(0.6, 0.6), (0.95, 0.3), (0.99, 0.99)], ids=str)
@pytest.mark.parametrize("design", ["30 skewed with 800 documents", "50 with 5 each"])
def test_coverage(design, recalls, measure):
    """Simulated intervals cover the true value often enough, and are not too wide."""
    rng, skewed = np.random.RandomState(0), "skewed" in design
    shares = 1 / np.arange(1, 31) if skewed else np.ones(50)
    shares /= shares.sum()
    good, poor = (confusion(shares, np.linspace(*recalls, len(shares)) * x) for x in (1, 0.8))
    score = true_score(shares, good, measure)
    lead = score - true_score(shares, 0.8 * good + 0.2 * poor, measure)
    rounds = []
    for _ in range(200):
        truth = rng.choice(30, 800, p=shares) if skewed else np.repeat(np.arange(50), 5)
        first, second = (
            (chances.cumsum(axis=1)[truth] < rng.rand(len(truth), 1)).sum(axis=1)
            for chances in (good, poor)
        )
        one, other = (
            compute_jackknife(truth, predicted, np.arange(len(truth)), measure)
            for predicted in (first, np.where(rng.rand(len(truth)) < 0.2, second, first))
        )
        rounds.append(
            [
                (one.score, *one.compute_interval()),
                (one.score - other.score, *one.compute_difference_interval(other)),
            ]
        )
    for value, (seen, low, high) in zip(
        (score, lead), np.transpose(rounds, (1, 2, 0)), strict=True
    ):
        assert np.mean((low <= value) & (value <= high)) >= 0.9
        assert np.mean(high - low) < 1.75 * 3.92 * seen.std()  # and not by being uselessly wide


@pytest.mark.parametrize("average", ["macro", "micro"])
@pytest.mark.parametrize("seed", range(4))
def test_the_closed_form_equals_leaving_each_group_out(average, seed):
    truth, predicted, groups = np.random.RandomState(seed).randint(0, 8, (3, 14))
    predicted[::2], groups = truth[::2], np.unique(groups, return_inverse=True)[1]
    estimate = compute_jackknife(truth, predicted, groups, f"{average}_f1")
    assert estimate.score + estimate.shifts == pytest.approx(
        [f1_score(truth[groups != g], predicted[groups != g], average=average) for g in set(groups)]
    )


@pytest.mark.parametrize("n_right", [0, 1, 480, 599, 600])
def test_accuracy_gets_wilsons_interval(n_right):
    truth = np.arange(600) % 3
    predicted = np.where(np.arange(600) < n_right, truth, (truth + 1) % 3)
    assert compute_jackknife(
        truth, predicted, np.arange(600), "micro_f1"
    ).compute_interval() == pytest.approx(
        proportion_confint(n_right, 600, method="wilson"), abs=1e-4
    )


@given(CODES, CODES, CODES, st.sampled_from(MEASURES))
def test_bounds_hold_the_score_and_have_a_width(truth, predicted, groups, measure):
    groups = np.unique(groups, return_inverse=True)[1]
    perfect, other = (compute_jackknife(truth, row, groups, measure) for row in (truth, predicted))
    for estimate in (perfect, other):
        low, high = estimate.compute_interval()
        assert 0 <= low <= estimate.score <= high <= 1
        assert high - low > 0.1
        low, high = perfect.compute_difference_interval(estimate)
        assert -1 <= low < 1 - estimate.score <= high <= 1


@pytest.mark.parametrize("measure", MEASURES)
def test_duplicates_do_not_narrow_it(measure):
    truth, predicted = np.random.RandomState(0).randint(0, 4, (2, 60))
    once, tenfold = (
        compute_jackknife(
            *(np.tile(part, n) for part in (truth, predicted, np.arange(60))), measure
        )
        for n in (1, 10)
    )
    assert tenfold.compute_interval() == pytest.approx(once.compute_interval())


def test_memory_does_not_grow_with_documents_times_categories():
    truth, predicted = np.random.RandomState(0).randint(0, 2000, (2, 200_000))
    tracemalloc.start()
    compute_jackknife(truth, predicted, np.arange(200_000), "macro_f1").compute_interval()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6  # a byte per document and category would be 400 MB
