"""95% intervals for F1, and for the difference of two F1s, by the jackknife.

A bootstrap keeps a small category's F1 at 0 or 1 if the sample has it there, and so is much too
sure of macro-F1. `groups` numbers the documents from 0, the same number for duplicates: they are
one piece of evidence, and are left out together.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from twcat.evaluation.measures import (
    CategoryCounts,
    Labels,
    count_by_category,
    count_categories,
    exactly_right,
    mentions,
)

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


def jackknife(truth: Labels, predicted: Labels, groups: np.ndarray, measure: str) -> Jackknife:
    """`measure` is `macro_f1`, `micro_f1` or, for multi-label data, `exact_match`.

    A document is left out with all its labels.
    """
    n_groups = groups.max() + 1
    if measure == "exact_match":
        right, sizes = exactly_right(truth, predicted), np.bincount(groups)
        total = right.sum() - np.bincount(groups, right)
        return _from_rests(float(right.mean()), total, len(groups) - sizes, sizes)
    counts = count_by_category(truth, predicted, count_categories(truth, predicted))
    # F1 is the share of the mentions, as truth or as prediction, that are hits.
    sides = mentions(truth, predicted), mentions(predicted, truth)
    documents, named, hit = map(np.concatenate, zip(*sides, strict=True))
    true_documents, true_categories, _ = sides[0]
    if measure == "micro_f1":
        weights = None
        total, rest = (
            of_group.sum() - of_group
            for of_group in (np.bincount(groups[documents], of, n_groups) for of in (hit, None))
        )
    else:
        weights = 1 / counts.actual[true_categories]
        shape = (n_groups, len(counts.actual))
        # The imaginary part carries the hits, so that one sparse table adds up both.
        cells = csr_matrix((1 + 1j * hit, (groups[documents], named)), shape=shape)
        total, rest = _f1_sums_without_each_group(counts, cells)
    per_group = np.bincount(groups[true_documents], weights, n_groups)
    return _from_rests(float(counts.measure(measure)), total, rest, per_group)


def _from_rests(
    score: float, total: np.ndarray, rest: np.ndarray, weights: np.ndarray
) -> Jackknife:
    """Without each group, the score is `total / rest`."""
    shifts = np.where(rest > 0, total / np.maximum(1, rest) - score, 0)
    n_effective = weights.sum() ** 2 / np.square(weights).sum() if weights.any() else 1
    return Jackknife(score, shifts, float(n_effective))


def _f1_sums_without_each_group(
    counts: CategoryCounts, cells: csr_matrix
) -> tuple[np.ndarray, np.ndarray]:
    """The sum of the categories' F1, and how many categories still occur.

    A group changes only the categories that it names, so the work grows with the documents alone.
    """
    named, f1 = counts.actual + counts.predicted, counts.per_category()["f1"]
    named_left = named[cells.indices] - cells.data.real
    f1_left = (2 * counts.hits[cells.indices] - cells.data.imag) / np.maximum(1, named_left)
    group, n_groups = cells.tocoo().row, cells.shape[0]
    return (
        f1.sum() + np.bincount(group, f1_left - f1[cells.indices], n_groups),
        np.count_nonzero(named) - np.bincount(group, named_left == 0, n_groups),
    )


def _moments(shifts: np.ndarray) -> tuple[float, float]:
    """The jackknife's estimates of bias and variance."""
    return float((len(shifts) - 1) * shifts.mean()), float((len(shifts) - 1) * shifts.var())


def _wilson(share: float, n_trials: float) -> tuple[float, float]:
    pull = _Z**2 / n_trials
    margin = (pull * share * (1 - share) + pull**2 / 4) ** 0.5
    return (share + pull / 2 - margin) / (1 + pull), (share + pull / 2 + margin) / (1 + pull)
