"""Keep rounding noise from deciding between equal similarities."""

import numpy as np

# An SVM's decision value this near 0 is a tie.
TIE = 1e-9
# Of a double's 52 fraction bits, 30 stay: nine digits, against noise in the sixteenth.
SETTLE_HALF = 1 << 21
SETTLE_MASK = -(1 << 22)


def round_for_ties(similarities: np.ndarray) -> np.ndarray:
    """Round, so that values which differ only by the order of their additions become equal."""
    bits = np.ascontiguousarray(similarities, dtype=np.float64).view(np.int64)
    return ((bits + SETTLE_HALF) & SETTLE_MASK).view(np.float64)
