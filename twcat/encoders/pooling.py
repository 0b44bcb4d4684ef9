"""Pool the vectors of a text's tokens into one vector, in the ways of sentence-transformers.

Each function takes an array of texts × tokens × dimensions without padding, and the index of the
first token to include.
"""

from collections.abc import Callable

import numpy as np


def _pool_weighted_mean(tokens: np.ndarray, first: int) -> np.ndarray:
    """Return each text's mean token vector, in which the nth token has the weight n.

    `tokens` is texts × tokens × dimensions. The tokens before the index `first` are skipped.
    """
    positions = np.arange(first + 1, tokens.shape[1] + 1, dtype=tokens.dtype)
    return np.average(tokens[:, first:], axis=1, weights=positions)


def _pool_sum_over_root_length(tokens: np.ndarray, first: int) -> np.ndarray:
    """Return each text's sum of token vectors, divided by the square root of their number.

    `tokens` is texts × tokens × dimensions. The tokens before the index `first` are skipped.
    """
    return tokens[:, first:].sum(axis=1) / (tokens.shape[1] - first) ** 0.5


POOLINGS: dict[str, Callable[[np.ndarray, int], np.ndarray]] = {
    "cls": lambda tokens, first: tokens[:, first],
    "max": lambda tokens, first: tokens[:, first:].max(axis=1),
    "mean": lambda tokens, first: tokens[:, first:].mean(axis=1),
    "mean_sqrt_len_tokens": _pool_sum_over_root_length,
    "weightedmean": _pool_weighted_mean,
    "lasttoken": lambda tokens, first: tokens[:, -1],
}
