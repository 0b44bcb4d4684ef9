"""Measure how far a classifier's confidence scores can be trusted."""

import numpy as np

N_BINS = 10


def compute_calibration_bins(scores: np.ndarray, is_correct: np.ndarray) -> list[dict[str, float]]:
    """Group confidence scores into ten equal ranges from 0 to 1, and return a dict for each range.

    A dict holds the number of `documents`, their mean `score` and their `accuracy`. Empty ranges
    are left out. These are the bins of scikit-learn's `calibration_curve`, which does not give
    their sizes.
    """
    bin_indices = np.searchsorted(np.linspace(0, 1, N_BINS + 1)[1:-1], scores)
    return [
        {
            "documents": int(np.count_nonzero(bin_indices == index)),
            "score": float(scores[bin_indices == index].mean()),
            "accuracy": float(is_correct[bin_indices == index].mean()),
        }
        for index in np.unique(bin_indices)
    ]


def compute_calibration_error(bins: list[dict[str, float]]) -> float:
    """Return the expected calibration error: the mean gap between confidence and accuracy.

    Each bin holds a number of `documents`, by which it is weighted, their mean confidence `score`,
    and their `accuracy`.
    """
    gaps = [abs(row["score"] - row["accuracy"]) for row in bins]
    return float(np.average(gaps, weights=[row["documents"] for row in bins]))


def compute_coverage_curve(
    scores: np.ndarray, is_correct: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the trade-off between answering more documents and answering them accurately.

    The result is three arrays: each distinct confidence score from the highest down, the share of
    the documents with at least that score, and the accuracy on those documents.
    """
    negated_thresholds, threshold_indices = np.unique(-scores, return_inverse=True)
    n_answered = np.cumsum(np.bincount(threshold_indices))
    n_correct = np.cumsum(np.bincount(threshold_indices, is_correct))
    return -negated_thresholds, n_answered / len(scores), n_correct / n_answered


def find_threshold_for_accuracy(
    scores: np.ndarray, is_correct: np.ndarray, accuracy: float
) -> dict[str, float | None]:
    """Find the lowest score threshold above which the predictions reach the given accuracy.

    Return a dict with the requested `accuracy`, the `share` of the documents that reach the
    threshold, and the threshold as `min_score`. If no threshold is accurate enough, the share is 0
    and `min_score` is None.
    """
    thresholds, shares, accuracies = compute_coverage_curve(scores, is_correct)
    accurate_enough = np.flatnonzero(accuracies >= accuracy - 1e-12)
    if not len(accurate_enough):
        return {"accuracy": accuracy, "share": 0.0, "min_score": None}
    lowest = accurate_enough[-1]
    share = float(shares[lowest])
    return {"accuracy": accuracy, "share": share, "min_score": float(thresholds[lowest])}
