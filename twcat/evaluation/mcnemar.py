"""Compare classifiers by McNemar's test, and rank schemes by the tests of all trials."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

_EXACT_BELOW = 25


def compute_mcnemar_p_value(only_first: int, only_second: int) -> float:
    """Return McNemar's two-sided p-value for two classifiers' predictions on the same data.

    `only_first` and `only_second` count the predictions that only that classifier gets right. The
    test is the exact binomial one if they add up to under 25, and otherwise χ² with continuity
    correction.
    """
    discordant = only_first + only_second
    if discordant < _EXACT_BELOW:
        tail = sum(math.comb(discordant, k) for k in range(min(only_first, only_second) + 1))
        return min(1.0, 2 * tail / 2**discordant)
    chi_square = (abs(only_first - only_second) - 1) ** 2 / discordant
    return math.erfc(math.sqrt(chi_square / 2))


class Standings:
    """Which schemes beat which, for one task and classifier, from their McNemar tests.

    A trial is one split into training and test documents. The trials overlap, so each casts a vote,
    and their counts are never pooled into one test.
    """

    def __init__(self, tests: Iterable[Mapping[str, Any]]) -> None:
        """Count each scheme's wins over each other scheme, from the results of McNemar's tests.

        A test names its `trial` (a split into training and test documents), the schemes `first` and
        `second`, and the `winner` if there is one. `only_first` and `only_second` count the
        decisions that only that scheme got right.
        """
        self._wins: Counter[tuple[str, str]] = Counter()
        self._net_correct: Counter[str] = Counter()
        trials = set()
        for test in tests:
            first = test["first"]
            second = test["second"]
            trials.add(test["trial"])
            lead = test["only_first"] - test["only_second"]
            self._net_correct[first] += lead
            self._net_correct[second] -= lead
            if test["winner"] == first:
                self._wins[first, second] += 1
            elif test["winner"]:
                self._wins[second, first] += 1
        self.n_trials = len(trials)
        self.schemes = list(self._net_correct)

    def wins(self, scheme: str, rival: str) -> int:
        """Return in how many train/test splits `scheme` is significantly better than `rival`.

        Both arguments name term weighting schemes, such as `tf.idf`.
        """
        return self._wins[scheme, rival]

    def beats(self, scheme: str, rival: str) -> bool:
        """Return whether `scheme` significantly beats `rival` in most train/test splits.

        Both arguments name term weighting schemes, such as `tf.idf`.
        """
        return 2 * self.wins(scheme, rival) > self.n_trials

    def tiers(self) -> list[list[str]]:
        """Return the weighting schemes grouped into tiers, best first.

        Each scheme is significantly better than every scheme of a later tier in most train/test
        splits.
        """

        def count_net_wins(scheme: str) -> int:
            """Return how many schemes this one beats, minus how many beat it."""
            return sum(
                self.beats(scheme, other) - self.beats(other, scheme) for other in self.schemes
            )

        order = sorted(self.schemes, key=count_net_wins, reverse=True)
        cuts = [
            cut
            for cut in range(len(order) + 1)
            if all(self.beats(better, worse) for better in order[:cut] for worse in order[cut:])
        ]
        return [
            sorted(order[start:end], key=lambda scheme: -self._net_correct[scheme])
            for start, end in pairwise(cuts)
        ]


def format_ranking(tiers: list[list[str]]) -> str:
    """Return a ranking of weighting schemes as a string like `(tf.icf, tf.idf) >> tf >> idf`.

    `tiers` holds lists of names, best first. The schemes in one list share a place.
    """
    return " >> ".join(tier[0] if len(tier) == 1 else f"({', '.join(tier)})" for tier in tiers)


def parse_ranking(ranking: str) -> list[list[str]]:
    """Split a ranking like `(tf.icf, tf.idf) >> tf` into `[["tf.icf", "tf.idf"], ["tf"]]`.

    Each inner list names the weighting schemes that share a place, best first.
    """
    return [tier.strip("()").split(", ") for tier in ranking.split(" >> ")]
