"""Compare two classifiers on the same decisions with McNemar's test."""

import math

_EXACT_BELOW = 25


def mcnemar(only_first: int, only_second: int) -> float:
    """Return McNemar's two-sided p-value, from how many decisions only each side gets right.

    The test is the exact binomial one for fewer than 25 such decisions, and otherwise χ² with
    continuity correction.
    """
    discordant = only_first + only_second
    if discordant < _EXACT_BELOW:
        tail = sum(math.comb(discordant, k) for k in range(min(only_first, only_second) + 1))
        return min(1.0, 2 * tail / 2**discordant)
    chi_square = (abs(only_first - only_second) - 1) ** 2 / discordant
    return math.erfc(math.sqrt(chi_square / 2))
