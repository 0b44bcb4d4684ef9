"""How far a classifier's scores can be trusted. `right` says which of its answers were."""

import numpy as np

BINS = 10


def calibration_bins(scores: np.ndarray, right: np.ndarray) -> list[dict[str, float]]:
    """The bins of scikit-learn's `calibration_curve`, with the sizes that it does not give."""
    bins = np.searchsorted(np.linspace(0, 1, BINS + 1)[1:-1], scores)
    return [
        {
            "documents": int(np.count_nonzero(bins == at)),
            "score": float(scores[bins == at].mean()),
            "accuracy": float(right[bins == at].mean()),
        }
        for at in np.unique(bins)
    ]


def calibration_error(bins: list[dict[str, float]]) -> float:
    """The mean gap between score and accuracy, each bin weighted by its documents."""
    gaps = [abs(each["score"] - each["accuracy"]) for each in bins]
    return float(np.average(gaps, weights=[each["documents"] for each in bins]))


def coverage_curve(
    scores: np.ndarray, right: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each distinct score from the highest: it, the share that reaches it, their accuracy."""
    levels, level_of = np.unique(-scores, return_inverse=True)
    answered = np.cumsum(np.bincount(level_of))
    return -levels, answered / len(scores), np.cumsum(np.bincount(level_of, right)) / answered


def answerable(scores: np.ndarray, right: np.ndarray, accuracy: float) -> dict[str, float | None]:
    """The largest share that can be answered that accurately, and the least score for it."""
    levels, shares, accuracies = coverage_curve(scores, right)
    enough = np.flatnonzero(accuracies >= accuracy - 1e-12)
    return {
        "accuracy": accuracy,
        "share": float(shares[enough[-1]]) if len(enough) else 0.0,
        "min_score": float(levels[enough[-1]]) if len(enough) else None,
    }
