"""Compare schemes over several corpora by their ranks, following Demšar (2006)."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from twcat.base.names import BASELINE
from twcat.evaluation.resampling import apply_holm_correction

# Results are stored to this many decimals, so scores that agree in all of them tie.
_DECIMALS = 6
_MAX_ENUMERATED = 16
_MAX_EXACT = 50


class BaselineComparison(NamedTuple):
    """How one scheme compares with the baseline, tf.idf, over several corpora.

    `difference` is the mean lead in score. `wins`, `ties` and `losses` count corpora. `p_value` is
    from Wilcoxon's signed-rank test, and `p_holm` is the same after Holm's correction.
    """

    difference: float
    wins: int
    ties: int
    losses: int
    p_value: float
    p_holm: float
    verdict: str
    """This is `better`, `worse`, or empty if no difference was shown."""


@dataclass(frozen=True)
class Ranking:
    """The mean ranks of schemes over several corpora, and tests at the significance `level`."""

    n_corpora: int
    level: float
    mean_ranks: dict[str, float]
    """These are ordered best first. On a corpus, the best has rank 1 and ties share their mean."""
    baseline_comparisons: dict[str, BaselineComparison]
    """This compares each other scheme with tf.idf. It is empty if tf.idf was not run."""
    friedman: tuple[float, float] | None
    """This is Friedman's χ² and p-value, or None with under three schemes or two corpora."""

    @property
    def critical_difference(self) -> float | None:
        """Return the smallest gap in mean rank that Nemenyi's test of all pairs finds significant.

        Return None if there are fewer than two schemes.
        """
        k = len(self.mean_ranks)
        if k < 2:
            return None
        standard_error = math.sqrt(k * (k + 1) / (12 * self.n_corpora))
        return _compute_studentized_range(k, self.level) * standard_error

    def find_leaders(self) -> list[str]:
        """Return the names of the weighting schemes with the best mean rank over the data sets."""
        best = min(self.mean_ranks.values())
        return [scheme for scheme, rank in self.mean_ranks.items() if rank == best]

    def find_indistinguishable_runs(self) -> list[tuple[int, int]]:
        """Return the (first, last) positions of each stretch of ranked schemes that do not differ.

        Positions count from 0, best mean rank first. A stretch has at least two schemes, and is as
        long as Nemenyi's test cannot tell its ends apart. If Friedman's test is not significant,
        all schemes form one stretch.
        """
        ranks = list(self.mean_ranks.values())
        gap = self.critical_difference or 0
        if self.friedman and self.friedman[1] >= self.level:
            return [(0, len(ranks) - 1)]
        first_by_last: dict[int, int] = {}
        for first, rank in enumerate(ranks):
            last = sum(other - rank < gap for other in ranks) - 1
            first_by_last.setdefault(last, first)
        return [(first, last) for last, first in first_by_last.items() if last > first]

    def min_corpora_for_wilcoxon(self) -> int:
        """Return the fewest corpora with which Wilcoxon's test can be significant.

        With fewer, not even a scheme that wins on every corpus passes Holm's correction.
        """
        return math.floor(math.log2(2 * max(1, len(self.baseline_comparisons)) / self.level)) + 1

    def min_corpora_for_friedman(self) -> int:
        """Return the fewest corpora with which Friedman's test can be significant.

        With fewer, not even the same order of schemes on every corpus is significant.
        """
        degrees_of_freedom = max(1, len(self.mean_ranks) - 1)
        return math.floor(stats.chi2.isf(self.level, degrees_of_freedom) / degrees_of_freedom) + 1


def rank_schemes(scores: Mapping[str, Sequence[float]], level: float) -> Ranking:
    """Rank term weighting schemes over several data sets, and test their differences.

    `scores` maps each scheme's name to one score per data set, where higher is better. The result
    holds the mean ranks, Friedman's test, and Wilcoxon's test of each scheme against tf.idf, at the
    significance `level`.
    """
    table = np.round(list(scores.values()), _DECIMALS)
    ranks = stats.rankdata(-table, axis=0).mean(axis=1).tolist()
    mean_ranks = dict(sorted(zip(scores, ranks, strict=True), key=lambda item: item[1]))
    comparisons = {}
    if BASELINE in scores:
        comparisons = _compare_with_baseline(dict(zip(scores, table, strict=True)), level)
    return Ranking(table.shape[1], level, mean_ranks, comparisons, _run_friedman_test(table))


def compute_wilcoxon_p_value(differences: np.ndarray) -> float:
    """Return the two-sided p-value of Wilcoxon's signed-rank test, ignoring differences of zero."""
    differences = differences[differences != 0]
    n = len(differences)
    if n < 2:
        return 1.0
    is_tied = len(np.unique(np.abs(differences))) < n
    if is_tied and n <= _MAX_ENUMERATED:  # SciPy's exact test assumes untied ranks.
        return float(
            stats.permutation_test(
                (_compute_signed_ranks(differences),),
                np.sum,
                permutation_type="samples",
                vectorized=True,
                n_resamples=np.inf,
            ).pvalue
        )
    method = "approx" if is_tied or n > _MAX_EXACT else "exact"
    return float(stats.wilcoxon(differences, method=method).pvalue)


def _compute_signed_ranks(differences: np.ndarray) -> np.ndarray:
    """Return the rank of each difference by its absolute value, with the difference's sign."""
    return np.sign(differences) * stats.rankdata(np.abs(differences))


def _compare_with_baseline(
    scores: Mapping[str, np.ndarray], level: float
) -> dict[str, BaselineComparison]:
    """Test each weighting scheme against tf.idf by Wilcoxon's test with Holm's correction.

    `scores` maps each scheme's name to one score per data set. The result maps each name but tf.idf
    to its mean lead, wins, ties, losses, p-values and verdict at the significance `level`.
    """
    leads = {
        scheme: np.round(row - scores[BASELINE], _DECIMALS)
        for scheme, row in scores.items()
        if scheme != BASELINE
    }
    p_values = np.array([compute_wilcoxon_p_value(lead) for lead in leads.values()])
    comparisons = {}
    adjusted = apply_holm_correction(p_values)
    for (scheme, lead), p_value, p_holm in zip(leads.items(), p_values, adjusted, strict=True):
        wins = int((lead > 0).sum())
        losses = int((lead < 0).sum())
        # The test is of the ranks, whose sum need not have the sign of the mean.
        direction = "better" if _compute_signed_ranks(lead[lead != 0]).sum() > 0 else "worse"
        comparisons[scheme] = BaselineComparison(
            difference=float(lead.mean()),
            wins=wins,
            ties=len(lead) - wins - losses,
            losses=losses,
            p_value=float(p_value),
            p_holm=float(p_holm),
            verdict=direction if p_holm < level else "",
        )
    return comparisons


def _run_friedman_test(table: np.ndarray) -> tuple[float, float] | None:
    """Return Friedman's χ² and p-value for a schemes × corpora table of scores.

    Return None for fewer than three schemes or two corpora.
    """
    if len(table) < 3 or table.shape[1] < 2:
        return None
    if (table == table[0]).all():  # The correction for ties would divide by zero.
        return 0.0, 1.0
    result = stats.friedmanchisquare(*table)
    return float(result.statistic), float(result.pvalue)


@cache
def _compute_studentized_range(k: int, level: float) -> float:
    """Return the critical value of the studentized range of k groups, for Nemenyi's test.

    `level` is the significance level, such as 0.05.
    """
    return float(stats.studentized_range.isf(level, k, np.inf))
