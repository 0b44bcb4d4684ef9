"""The rank tests against plain loops, enumeration, statsmodels and Demšar's tables."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import chi2, norm
from statsmodels.stats.multitest import multipletests

from twcat.evaluation.corpus_ranks import Ranking, compute_wilcoxon_p_value, rank_schemes


def midranks(values):
    return [sum(w < v for w in values) + (sum(w == v for w in values) + 1) / 2 for v in values]


def enumerated_p(differences):
    kept = [d for d in differences if d]
    ranks = midranks([abs(d) for d in kept])
    seen = abs(np.sign(kept) @ ranks)
    signs = np.array(list(product((-1, 1), repeat=len(kept))))
    return np.mean(np.abs(signs @ ranks) >= seen)


@pytest.mark.parametrize("seed", range(12))
def test_ranks_and_tests_with_and_without_ties(seed):
    """Mean ranks, Friedman's test and Wilcoxon's tests match independent calculations."""
    rng = np.random.RandomState(seed)
    k, n = rng.randint(3, 7), rng.randint(2, 12)
    points = rng.randint(0, (5, 100_000)[seed % 2], (k, n))
    names = ["tf.idf", *(f"s{index}" for index in range(1, k))]
    ranking = rank_schemes(dict(zip(names, 0.3 + points / 1e6, strict=True)), 0.05)

    ranks = np.array([midranks(-column) for column in points.T])
    assert ranking.mean_ranks == pytest.approx(dict(zip(names, ranks.mean(axis=0), strict=True)))
    assert list(ranking.mean_ranks.values()) == sorted(ranking.mean_ranks.values())
    # Conover's form, which needs no separate correction for ties.
    centred = ranks - (k + 1) / 2
    statistic = (k - 1) * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum()
    assert ranking.friedman == pytest.approx((statistic, chi2.sf(statistic, k - 1)))

    leads = points[1:] - points[0]
    p_values = list(map(enumerated_p, leads))
    adjusted = multipletests(p_values, method="holm")[1]
    for comparison, lead, *expected in zip(
        ranking.baseline_comparisons.values(), leads, p_values, adjusted, strict=True
    ):
        counts = [sum(lead > 0), sum(lead == 0), sum(lead < 0)]
        assert comparison[:6] == pytest.approx((lead.mean() / 1e6, *counts, *expected))


def test_many_tied_differences_take_the_normal_approximation():
    differences = np.array([1.0] * 15 + [-1.0] * 5 + [0.0])
    assert compute_wilcoxon_p_value(differences) == pytest.approx(2 * norm.sf(10 / 20**0.5))


def test_equal_schemes_differ_in_nothing():
    ranking = rank_schemes({name: [0.5, 0.7] for name in ("tf", "tf.idf", "bns")}, 0.05)
    assert set(ranking.mean_ranks.values()) == {2}
    assert ranking.find_leaders() == ["tf", "tf.idf", "bns"]
    assert ranking.friedman == (0, 1)
    assert ranking.baseline_comparisons["tf"] == (0, 0, 2, 0, 1, 1, "")


def test_the_verdict_follows_the_ranks_and_not_the_mean():
    lead = np.array([*np.arange(1, 15) / 1000, -0.4])
    comparison = rank_schemes({"tf.idf": [0.5] * 15, "tf": 0.5 + lead}, 0.05).baseline_comparisons[
        "tf"
    ]
    assert (comparison.difference < 0, comparison.verdict) == (True, "better")


@pytest.mark.parametrize(("k", "q"), [(2, 1.960), (4, 2.569), (10, 3.164)])
def test_the_critical_difference_is_that_of_demsars_table_5(k, q):
    ranking = Ranking(14, 0.05, dict.fromkeys(map(str, range(k)), 1), {}, None)
    assert ranking.critical_difference == pytest.approx(q * (k * (k + 1) / 84) ** 0.5, abs=0.001)


def test_cliques():
    ranks = {"a": 1.2, "b": 2.2, "c": 2.9, "d": 3.7}  # the critical difference is 1.25
    assert Ranking(14, 0.05, ranks, {}, (30, 0.001)).find_indistinguishable_runs() == [
        (0, 1),
        (1, 2),
        (2, 3),
    ]
    assert Ranking(14, 0.05, ranks, {}, (5, 0.2)).find_indistinguishable_runs() == [(0, 3)]


@pytest.mark.parametrize("k", [3, 5, 23])
def test_the_corpora_that_a_test_needs_are_just_enough(k):
    def unanimous(n):
        names = ["tf.idf", *map(str, range(1, k))]
        return rank_schemes(
            {s: index * np.arange(1, n + 1) / 999 for index, s in enumerate(names)}, 0.05
        )

    needed = unanimous(2).min_corpora_for_wilcoxon()
    assert [unanimous(n).baseline_comparisons["1"].verdict for n in (needed - 1, needed)] == [
        "",
        "better",
    ]
    needed = unanimous(2).min_corpora_for_friedman()
    assert unanimous(needed).friedman[1] < 0.05 <= (unanimous(needed - 1).friedman or (0, 1))[1]
