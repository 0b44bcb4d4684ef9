"""From the members' scores to probabilities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from twcat.text.bags import WORDS

LENGTH = "length"
"""Beside the views in `known` and `usual_known`: the letters in a document's words."""


@dataclass(frozen=True, eq=False)
class Softmax:
    """For one label per document: a softmax of the members' weighted scores and a bias."""

    shares: np.ndarray
    """The weight of each member."""
    biases: np.ndarray
    priors: np.ndarray
    usual_known: dict[str, float]
    """What nearly every held-out document reached of `known`."""

    def probabilities(
        self, scores: Sequence[np.ndarray], known: Mapping[str, np.ndarray]
    ) -> np.ndarray:
        """`known` gives by view how much of each document the model knows."""
        logits = self.logits(scores)
        trust = familiarity(known, self.usual_known)
        if len(strange := np.flatnonzero(trust < 1)):
            logits[strange] = self._tempered(
                logits[strange], trust[strange], known[WORDS][strange] > 0
            )
        logits -= logits.max(axis=1, keepdims=True)
        probabilities = np.exp(logits, out=logits).astype(float, copy=False)
        probabilities /= probabilities.sum(axis=1, keepdims=True)
        return probabilities

    def logits(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        logits = np.empty_like(scores[0])
        logits[:] = self.biases
        for share, of_member in zip(self.shares.tolist(), scores, strict=True):
            logits += share * of_member
        return logits

    def evidence(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        """Logits that can be compared between documents: only their differences mean anything."""
        logits = self.logits(scores)
        return logits - logits.mean(axis=1, keepdims=True)

    def _tempered(self, logits: np.ndarray, trust: np.ndarray, has_word: np.ndarray) -> np.ndarray:
        """Moved towards the priors. Given a known word, not so far that the answer changes."""
        prior = np.log(self.priors)
        evidence, best = logits - prior, logits.argmax(axis=1)[:, None]
        lead = np.take_along_axis(evidence, best, axis=1) - evidence
        needed = ((prior - prior[best]) / np.maximum(lead, 1e-9)).max(axis=1)
        trust = np.maximum(trust, np.minimum(1, 1.1 * needed) * has_word)
        return prior + trust[:, None] * evidence


def familiarity(known: Mapping[str, np.ndarray], usual: Mapping[str, float]) -> np.ndarray:
    """1 for a text as long as the held-out ones and as well known in some view; 0 for no terms.

    Normalising blows one word, or a few stray n-grams, up to a whole document, and no held-out
    document shows the calibration what that is worth.
    """
    ratios = {key: np.minimum(1, known[key] / least) for key, least in usual.items()}
    return np.sqrt(ratios.pop(LENGTH)) * np.max(list(ratios.values()), axis=0) ** 2
