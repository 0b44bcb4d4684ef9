"""From the vectors of a text's tokens to one for the text, by sentence-transformers' names.

Each takes texts × tokens × dimensions without padding, and the first token that counts.
"""

from collections.abc import Callable

import numpy as np


def _weighted_mean(tokens: np.ndarray, first: int) -> np.ndarray:
    """Each token by its position."""
    positions = np.arange(first + 1, tokens.shape[1] + 1, dtype=tokens.dtype)
    return np.average(tokens[:, first:], axis=1, weights=positions)


def _sum_by_root_of_length(tokens: np.ndarray, first: int) -> np.ndarray:
    return tokens[:, first:].sum(axis=1) / (tokens.shape[1] - first) ** 0.5


POOLINGS: dict[str, Callable[[np.ndarray, int], np.ndarray]] = {
    "cls": lambda tokens, first: tokens[:, first],
    "max": lambda tokens, first: tokens[:, first:].max(axis=1),
    "mean": lambda tokens, first: tokens[:, first:].mean(axis=1),
    "mean_sqrt_len_tokens": _sum_by_root_of_length,
    "weightedmean": _weighted_mean,
    "lasttoken": lambda tokens, first: tokens[:, -1],
}
