"""What a classifier scores without reading the texts."""

import numpy as np


def is_at_chance(
    micro_f1: float, macro_f1: float, shares: np.ndarray, n_scored: int, multilabel: bool
) -> bool:
    """Whether neither score is two standard errors above what the labels' `shares` alone give.

    Accuracy alone would condemn a model that gives some of it up to find a rare category.
    """
    macro = np.mean(2 * shares / (1 + shares)) if multilabel else 1 / len(shares)
    pairs = ((micro_f1, constant_micro_f1(shares, multilabel)), (macro_f1, macro))
    return all(score <= p + 2 * np.sqrt(p * (1 - p) / n_scored) for score, p in pairs)


def constant_micro_f1(shares: np.ndarray, multilabel: bool) -> float:
    """Of always giving the largest category, or the best set of the commonest labels."""
    hits = np.cumsum(np.sort(shares)[::-1])[: None if multilabel else 1]
    return float(np.max(2 * hits / (np.arange(1, len(hits) + 1) + shares.sum())))
