"""Keep rounding noise from deciding between equal similarities."""

import numpy as np

# An SVM's decision value within this distance of 0 is a tie.
TIE_TOLERANCE = 1e-9
# Rounding keeps 30 of a double's 52 fraction bits: nine digits, while noise is in the sixteenth.
ROUNDING_HALF = 1 << 21
ROUNDING_MASK = -(1 << 22)


def round_for_ties(similarities: np.ndarray) -> np.ndarray:
    """Round to 30 bits, so that values which differ only by the order of additions become equal."""
    bits = np.ascontiguousarray(similarities, dtype=np.float64).view(np.int64)
    return ((bits + ROUNDING_HALF) & ROUNDING_MASK).view(np.float64)
