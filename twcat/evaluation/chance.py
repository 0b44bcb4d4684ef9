"""Compute what a classifier would score without reading the texts."""

import numpy as np


def is_at_chance(
    micro_f1: float, macro_f1: float, shares: np.ndarray, n_scored: int, multilabel: bool
) -> bool:
    """Return whether neither F1 is over two standard errors above what guessing would score.

    `shares` holds the share of the documents in each category, and `n_scored` is the number of
    documents. Macro-F1 is checked too, because a good model may give up accuracy to find a rare
    category.
    """
    chance_micro = constant_micro_f1(shares, multilabel)
    chance_macro = np.mean(2 * shares / (1 + shares)) if multilabel else 1 / len(shares)
    return all(
        score <= chance + 2 * np.sqrt(chance * (1 - chance) / n_scored)
        for score, chance in ((micro_f1, chance_micro), (macro_f1, chance_macro))
    )


def constant_micro_f1(shares: np.ndarray, multilabel: bool) -> float:
    """Return the best micro-F1 that giving every document the same prediction can reach.

    That prediction is the largest category, or with `multilabel` the best set of the most common
    labels. `shares` holds the share of the documents in each category.
    """
    hits = np.cumsum(np.sort(shares)[::-1])
    if not multilabel:
        hits = hits[:1]
    n_predicted = np.arange(1, len(hits) + 1)
    return float(np.max(2 * hits / (n_predicted + shares.sum())))
