"""95% intervals for F1, and for the difference of two F1s, by the jackknife.

A bootstrap keeps a small category's F1 at 0 or 1 if the sample has it there, and so is much too
sure of macro-F1. `groups` numbers the documents from 0, the same number for duplicates: they are
one piece of evidence, and are left out together.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from twcat.evaluation.measures import tally

_Z = 1.959964


@dataclass(frozen=True, eq=False)
class Jackknife:
    """One measure of one candidate's predictions."""

    score: float
    shifts: np.ndarray
    """How the score moves when each group is left out."""
    n_effective: float
    """Kish's sample size: as many documents of equal weight would give as sure a mean."""

    def interval(self) -> tuple[float, float]:
        """Wilson's, for as many trials as give the jackknife's variance. It lies within 0 and 1."""
        bias, variance = _moments(self.shifts)
        # One imagined error gives a width to a score that no group moves, such as a perfect one.
        unseen = 1 / self.n_effective
        n_trials = (self.score * (1 - self.score) + unseen) / (variance + unseen**2)
        ends = [
            end
            for centre in (self.score, min(1, max(0, self.score - bias)))
            for end in _wilson(centre, n_trials)
        ]
        return max(0.0, min(*ends, self.score)), min(1.0, max(*ends, self.score))

    def interval_of_lead(self, other: "Jackknife") -> tuple[float, float]:
        """For this score minus another on the same documents."""
        bias, variance = _moments(self.shifts - other.shifts)
        # One imagined disagreement each way, lest agreement on a few documents pass for a proof.
        margin = _Z * (variance + 2 / self.n_effective**2) ** 0.5
        lead = self.score - other.score
        return max(-1.0, lead - max(0, bias) - margin), min(1.0, lead - min(0, bias) + margin)


def jackknife(
    truth: np.ndarray, predicted: np.ndarray, groups: np.ndarray, measure: str
) -> Jackknife:
    """`measure` is `macro_f1` or `micro_f1`."""
    n_categories = int(max(truth.max(), predicted.max())) + 1
    score = float(tally(truth, predicted, n_categories).measures()[measure])
    if measure == "micro_f1":
        weights = np.ones(len(truth))
        rest = len(truth) - np.bincount(groups)
        right = np.bincount(groups, predicted == truth)
        total = right.sum() - right
    else:
        weights = 1 / np.bincount(truth)[truth]
        total, rest = _f1_sums_without_each_group(truth, predicted, groups, n_categories)
    shifts = np.where(rest > 0, total / np.maximum(1, rest) - score, 0)
    per_group = np.bincount(groups, weights)
    return Jackknife(score, shifts, float(per_group.sum() ** 2 / np.square(per_group).sum()))


def _f1_sums_without_each_group(
    truth: np.ndarray, predicted: np.ndarray, groups: np.ndarray, n_categories: int
) -> tuple[np.ndarray, np.ndarray]:
    """The sum of the categories' F1, and how many categories still occur.

    A group changes only the categories that it names, so the work grows with the documents alone.
    """
    # F1 is the share of a category's mentions, as truth or as prediction, that are hits. The
    # imaginary part carries the hits, so that one sparse table adds up both.
    named, hit = np.concatenate([truth, predicted]), np.tile(predicted == truth, 2)
    cells = csr_matrix((1 + 1j * hit, (np.tile(groups, 2), named)))
    mentions, hits = (np.bincount(named, of, n_categories) for of in (None, hit))
    f1 = hits / np.maximum(1, mentions)
    mentions_left = mentions[cells.indices] - cells.data.real
    f1_left = (hits[cells.indices] - cells.data.imag) / np.maximum(1, mentions_left)
    starts = cells.indptr[:-1]
    return (
        f1.sum() + np.add.reduceat(f1_left - f1[cells.indices], starts),
        np.count_nonzero(mentions) - np.add.reduceat(mentions_left == 0, starts, dtype=int),
    )


def _moments(shifts: np.ndarray) -> tuple[float, float]:
    """The jackknife's estimates of bias and variance."""
    return float((len(shifts) - 1) * shifts.mean()), float((len(shifts) - 1) * shifts.var())


def _wilson(share: float, n_trials: float) -> tuple[float, float]:
    pull = _Z**2 / n_trials
    margin = (pull * share * (1 - share) + pull**2 / 4) ** 0.5
    return (share + pull / 2 - margin) / (1 + pull), (share + pull / 2 + margin) / (1 + pull)
