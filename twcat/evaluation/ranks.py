"""Compare schemes over several corpora by their ranks; Demšar, 2006."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from twcat.base.names import BASELINE
from twcat.evaluation.resampling import holm

# Results are stored to this many decimals, so scores that agree in all of them tie.
_DECIMALS = 6
_ENUMERATED_UP_TO = 16
_EXACT_UP_TO = 50


class Duel(NamedTuple):
    """A scheme against the baseline."""

    difference: float
    wins: int
    ties: int
    losses: int
    p_value: float
    p_holm: float
    verdict: str
    """`better`, `worse`, or empty if no difference was shown."""


@dataclass(frozen=True)
class Ranking:
    n_corpora: int
    level: float
    mean_ranks: dict[str, float]
    """Best first. On a corpus the best scheme has rank 1, and tied ones share their mean rank."""
    duels: dict[str, Duel]
    """Empty without the baseline."""
    friedman: tuple[float, float] | None
    """χ² and p; None for fewer than three schemes or two corpora."""

    @property
    def critical_difference(self) -> float | None:
        """Nemenyi's: the least gap in mean rank that is significant among all pairs."""
        k = len(self.mean_ranks)
        if k < 2:
            return None
        return _studentized_range(k, self.level) * math.sqrt(k * (k + 1) / (12 * self.n_corpora))

    def leaders(self) -> list[str]:
        best = min(self.mean_ranks.values())
        return [scheme for scheme, rank in self.mean_ranks.items() if rank == best]

    def cliques(self) -> list[tuple[int, int]]:
        """The first and last position of each longest stretch that Nemenyi's test cannot split."""
        ranks, gap = list(self.mean_ranks.values()), self.critical_difference or 0
        if self.friedman and self.friedman[1] >= self.level:
            return [(0, len(ranks) - 1)]
        firsts: dict[int, int] = {}
        for first, rank in enumerate(ranks):
            firsts.setdefault(sum(other - rank < gap for other in ranks) - 1, first)
        return [(first, last) for last, first in firsts.items() if last > first]

    def corpora_for_wilcoxon(self) -> int:
        """With fewer, not even a scheme that wins everywhere passes Holm's correction."""
        return math.floor(math.log2(2 * max(1, len(self.duels)) / self.level)) + 1

    def corpora_for_friedman(self) -> int:
        """With fewer, not even the same order on every corpus is significant."""
        freedom = max(1, len(self.mean_ranks) - 1)
        return math.floor(stats.chi2.isf(self.level, freedom) / freedom) + 1


def rank_schemes(scores: Mapping[str, Sequence[float]], level: float) -> Ranking:
    """`scores` gives each scheme one score per corpus; higher is better."""
    table = np.round(list(scores.values()), _DECIMALS)
    ranks = stats.rankdata(-table, axis=0).mean(axis=1).tolist()
    mean_ranks = dict(sorted(zip(scores, ranks, strict=True), key=lambda item: item[1]))
    duels = _duels(dict(zip(scores, table, strict=True)), level) if BASELINE in scores else {}
    return Ranking(table.shape[1], level, mean_ranks, duels, _friedman(table))


def wilcoxon(differences: np.ndarray) -> float:
    """The two-sided p-value of the signed-rank test, without the zeros."""
    differences = differences[differences != 0]
    n = len(differences)
    if n < 2:
        return 1.0
    is_tied = len(np.unique(np.abs(differences))) < n
    if is_tied and n <= _ENUMERATED_UP_TO:  # SciPy's exact distribution is for untied ranks
        return float(
            stats.permutation_test(
                (_signed_ranks(differences),),
                np.sum,
                permutation_type="samples",
                vectorized=True,
                n_resamples=np.inf,
            ).pvalue
        )
    method = "approx" if is_tied or n > _EXACT_UP_TO else "exact"
    return float(stats.wilcoxon(differences, method=method).pvalue)


def _signed_ranks(differences: np.ndarray) -> np.ndarray:
    return np.sign(differences) * stats.rankdata(np.abs(differences))


def _duels(scores: Mapping[str, np.ndarray], level: float) -> dict[str, Duel]:
    leads = {
        scheme: np.round(row - scores[BASELINE], _DECIMALS)
        for scheme, row in scores.items()
        if scheme != BASELINE
    }
    p_values = np.array([wilcoxon(lead) for lead in leads.values()])
    duels = {}
    for (scheme, lead), p_value, p_holm in zip(
        leads.items(), p_values, holm(p_values), strict=True
    ):
        wins, losses = int((lead > 0).sum()), int((lead < 0).sum())
        # The test is of the ranks, whose sum need not have the sign of the mean.
        direction = "better" if _signed_ranks(lead[lead != 0]).sum() > 0 else "worse"
        duels[scheme] = Duel(
            float(lead.mean()),
            wins,
            len(lead) - wins - losses,
            losses,
            float(p_value),
            float(p_holm),
            direction if p_holm < level else "",
        )
    return duels


def _friedman(table: np.ndarray) -> tuple[float, float] | None:
    if len(table) < 3 or table.shape[1] < 2:
        return None
    if (table == table[0]).all():  # the correction for ties would divide by zero
        return 0.0, 1.0
    result = stats.friedmanchisquare(*table)
    return float(result.statistic), float(result.pvalue)


@cache
def _studentized_range(k: int, level: float) -> float:
    return float(stats.studentized_range.isf(level, k, np.inf))
