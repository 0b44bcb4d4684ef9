"""Compute 95% intervals for F1, and for the difference of two F1s, by the jackknife.

A bootstrap keeps a small category's F1 at 0 or 1 if the sample has it there, so its intervals for
macro-F1 are much too narrow. `groups` numbers the documents from 0, with the same number for
duplicates: they are one piece of evidence, and are left out together.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from twcat.evaluation.measures import (
    CategoryCounts,
    Labels,
    count_by_category,
    count_categories,
    find_exact_matches,
    match_assignments,
)

_Z_95 = 1.959964


@dataclass(frozen=True, eq=False)
class JackknifeEstimate:
    """A score of some predictions, and how it changes when each group of documents is left out."""

    score: float
    shifts: np.ndarray
    """This holds the change in the score when each group is left out."""
    n_effective: float
    """This is Kish's sample size: so many equally weighted documents give as precise a mean."""

    def compute_interval(self) -> tuple[float, float]:
        """Return the lower and upper end of the score's 95% interval, within 0 and 1.

        This is Wilson's interval, for the number of trials that gives the jackknife's variance. It
        is widened to cover the bias-corrected score too.
        """
        bias, variance = _estimate_bias_and_variance(self.shifts)
        # One imagined error gives a width to a score that no group moves, such as a perfect one.
        one_error = 1 / self.n_effective
        n_trials = (self.score * (1 - self.score) + one_error) / (variance + one_error**2)
        corrected_score = min(1, max(0, self.score - bias))
        ends = [
            *_compute_wilson_interval(self.score, n_trials),
            *_compute_wilson_interval(corrected_score, n_trials),
        ]
        return max(0.0, min(*ends, self.score)), min(1.0, max(*ends, self.score))

    def compute_difference_interval(self, other: "JackknifeEstimate") -> tuple[float, float]:
        """Return the 95% interval of this score minus another score on the same documents."""
        bias, variance = _estimate_bias_and_variance(self.shifts - other.shifts)
        # Add one imagined disagreement each way, since agreeing on a few documents proves little.
        margin = _Z_95 * (variance + 2 / self.n_effective**2) ** 0.5
        difference = self.score - other.score
        low = difference - max(0, bias) - margin
        high = difference - min(0, bias) + margin
        return max(-1.0, low), min(1.0, high)


def compute_jackknife(
    truth: Labels, predicted: Labels, groups: np.ndarray, measure: str
) -> JackknifeEstimate:
    """Score the predictions, and measure how the score changes without each group of documents.

    `truth` and the predictions each hold a category index per document, or are documents ×
    categories indicator matrices. `measure` is `macro_f1`, `micro_f1` or, for multi-label data,
    `exact_match`. `groups` holds each document's group number, from 0, which duplicates share. A
    document is left out with all its labels. The result gives the score's confidence interval.
    """
    n_groups = groups.max() + 1
    if measure == "exact_match":
        is_correct = find_exact_matches(truth, predicted)
        group_sizes = np.bincount(groups)
        numerators = is_correct.sum() - np.bincount(groups, is_correct)
        denominators = len(groups) - group_sizes
        return _build_estimate(float(is_correct.mean()), numerators, denominators, group_sizes)
    counts = count_by_category(truth, predicted, count_categories(truth, predicted))
    # List the true and the predicted assignments of categories to documents together. F1 is the
    # share of these assignments that are hits, which means that the other side has them too.
    sides = match_assignments(truth, predicted), match_assignments(predicted, truth)
    documents, categories, is_hit = map(np.concatenate, zip(*sides, strict=True))
    true_documents, true_categories, _ = sides[0]
    if measure == "micro_f1":
        weights = None
        group_hits = np.bincount(groups[documents], is_hit, n_groups)
        group_assignments = np.bincount(groups[documents], None, n_groups)
        numerators = group_hits.sum() - group_hits
        denominators = group_assignments.sum() - group_assignments
    else:
        weights = 1 / counts.actual[true_categories]
        shape = (n_groups, len(counts.actual))
        # The imaginary part carries the hits, so that one sparse table adds up both.
        cells = csr_matrix((1 + 1j * is_hit, (groups[documents], categories)), shape=shape)
        numerators, denominators = _sum_f1_without_each_group(counts, cells)
    group_weights = np.bincount(groups[true_documents], weights, n_groups)
    return _build_estimate(float(counts.measure(measure)), numerators, denominators, group_weights)


def _build_estimate(
    score: float, numerators: np.ndarray, denominators: np.ndarray, group_weights: np.ndarray
) -> JackknifeEstimate:
    """Return a score together with how it changes when each group of documents is left out.

    Without group i, the score is `numerators[i] / denominators[i]`. `group_weights` holds how much
    each group counts towards the score, which gives the effective sample size. A group is a
    document together with its duplicates.
    """
    shifts = np.where(denominators > 0, numerators / np.maximum(1, denominators) - score, 0)
    n_effective = 1
    if group_weights.any():
        n_effective = group_weights.sum() ** 2 / np.square(group_weights).sum()
    return JackknifeEstimate(score, shifts, float(n_effective))


def _sum_f1_without_each_group(
    counts: CategoryCounts, cells: csr_matrix
) -> tuple[np.ndarray, np.ndarray]:
    """Return the numerator and denominator of macro-F1 with each group of documents left out.

    These are the sum of the categories' F1 and the number of categories that still occur, each with
    an entry per group. A group is a document together with its duplicates. `counts` holds each
    category's correct, predicted and true labels over all documents. `cells` is a complex matrix of
    groups × categories: the real part counts the true plus the predicted labels, and the imaginary
    part those of them on which both agree. A group changes only the categories that it involves, so
    the work grows with the documents alone.
    """
    n_assignments = counts.actual + counts.predicted
    f1 = counts.score_each_category()["f1"]
    n_remaining = n_assignments[cells.indices] - cells.data.real
    remaining_f1 = (2 * counts.hits[cells.indices] - cells.data.imag) / np.maximum(1, n_remaining)
    group = cells.tocoo().row
    n_groups = cells.shape[0]
    return (
        f1.sum() + np.bincount(group, remaining_f1 - f1[cells.indices], n_groups),
        np.count_nonzero(n_assignments) - np.bincount(group, n_remaining == 0, n_groups),
    )


def _estimate_bias_and_variance(shifts: np.ndarray) -> tuple[float, float]:
    """Return the jackknife's estimates of bias and variance, from the leave-one-out changes.

    `shifts` holds how much the score changes when each observation in turn is left out.
    """
    return float((len(shifts) - 1) * shifts.mean()), float((len(shifts) - 1) * shifts.var())


def _compute_wilson_interval(share: float, n_trials: float) -> tuple[float, float]:
    """Return the ends of Wilson's 95% interval for a share observed in `n_trials` trials."""
    correction = _Z_95**2 / n_trials
    margin = (correction * share * (1 - share) + correction**2 / 4) ** 0.5
    centre = share + correction / 2
    return (centre - margin) / (1 + correction), (centre + margin) / (1 + correction)
