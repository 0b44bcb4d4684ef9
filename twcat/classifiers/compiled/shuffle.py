"""The random order in which both coordinate descents visit the documents."""

import numpy as np

from twcat.runtime.jit import compiled


@compiled
def shuffle(order: np.ndarray, state: np.uint64) -> np.uint64:
    """Fisher–Yates on a generator of its own (Knuth's MMIX), which no other thread can disturb."""
    half = np.uint64(32)
    for position in range(len(order) - 1, 0, -1):
        state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        other = ((state >> half) * np.uint64(position + 1)) >> half
        order[position], order[other] = order[other], order[position]
    return state
