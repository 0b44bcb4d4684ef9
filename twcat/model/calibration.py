"""From the members' scores to probabilities."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from operator import mul
from typing import Any

import numpy as np

from twcat.classifiers.fitted import Decisions
from twcat.text.bags import WORDS

LENGTH = "length"
"""Beside the views in `known` and `usual_known`: the letters in a document's words."""


N_CONTEXT = 8
KNOTS = (-0.7, -0.3, 0.2)


@dataclass(frozen=True, eq=False)
class Calibration:
    shares: np.ndarray
    """The weight of each member."""
    biases: np.ndarray
    priors: np.ndarray
    usual_known: dict[str, float]
    """What nearly every held-out document reached of `known`."""

    def decide(self, scores: Sequence[np.ndarray], known: Mapping[str, np.ndarray]) -> Decisions:
        """The answers, and probabilities. `known` says how much of each document is known."""
        raise NotImplementedError

    def logits(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        """The weighted sum of the members' scores, with the biases."""
        logits = np.empty_like(scores[0])
        logits[:] = self.biases
        for share, of_member in zip(self.shares.tolist(), scores, strict=True):
            logits += share * of_member
        return logits

    def usual_shares(self) -> np.ndarray:
        """The weight of each member in a close decision."""
        return self.shares

    def shares_between(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        """Members × categories: the weights that lead from one document's logits to another's."""
        return self.shares[:, None]

    def sides(self, member: int, code: int, rival: int | None) -> np.ndarray:
        """How a member's scores enter the log-odds of a category, or its lead over a rival."""
        sides = np.zeros(len(self.priors))
        sides[code] = 1
        if rival is not None:
            sides[rival] = -1
        elif self._is_centred(member):
            sides -= 1 / len(sides)
        return sides

    def _is_centred(self, member: int) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Softmax(Calibration):
    """For one label per document: a softmax of the members' weighted scores and a bias."""

    margin_shares: np.ndarray
    """They give the SVMs' mean margin. It is not linear in the log-odds, so it counts once more."""
    bends: np.ndarray
    """How the slope of that changes at each of `KNOTS`."""

    def logits(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        logits = super().logits(scores)
        if self.bends.any():
            logits += self._bent(self._margins(scores))
        return logits

    def usual_shares(self) -> np.ndarray:
        return self.shares + self.margin_shares * (self.bends @ np.less(KNOTS, 0))

    def shares_between(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        margins = self._margins(scores)
        (rise,), (run,) = np.diff(self._bent(margins), axis=0), np.diff(margins, axis=0)
        slopes = rise / np.where(run == 0, np.inf, run)
        return self.shares[:, None] + np.outer(self.margin_shares, slopes)

    def _margins(self, scores: Sequence[np.ndarray]) -> Any:
        pairs = zip(self.margin_shares.tolist(), scores, strict=True)
        return sum((share * each for share, each in pairs if share), np.zeros_like(scores[0]))

    def _bent(self, margins: np.ndarray) -> Any:
        return sum(map(mul, self.bends.tolist(), hinges(margins)))

    def decide(self, scores: Sequence[np.ndarray], known: Mapping[str, np.ndarray]) -> Decisions:
        logits = self.logits(scores)
        trust = familiarity(known, self.usual_known)
        if len(strange := np.flatnonzero(trust < 1)):
            logits[strange] = self._tempered(
                logits[strange], trust[strange], known[WORDS][strange] > 0
            )
        logits -= logits.max(axis=1, keepdims=True)
        probabilities = np.exp(logits, out=logits).astype(float, copy=False)
        probabilities /= probabilities.sum(axis=1, keepdims=True)
        return Decisions(probabilities.argmax(axis=1), probabilities)

    def _tempered(self, logits: np.ndarray, trust: np.ndarray, has_word: np.ndarray) -> np.ndarray:
        """Moved towards the priors. Given a known word, not so far that the answer changes."""
        prior = np.log(self.priors)
        evidence, best = logits - prior, logits.argmax(axis=1)[:, None]
        lead = np.take_along_axis(evidence, best, axis=1) - evidence
        needed = ((prior - prior[best]) / np.maximum(lead, 1e-9)).max(axis=1)
        trust = np.maximum(trust, np.minimum(1, 1.1 * needed) * has_word)
        return prior + trust[:, None] * evidence


@dataclass(frozen=True, eq=False)
class PerLabel(Calibration):
    """For several labels per document: a probability and a cut-off for each."""

    is_centred: np.ndarray
    """Members whose scores count against their mean for the document."""
    slopes: np.ndarray
    """Of each of `context`."""
    offsets: np.ndarray
    cutoffs: np.ndarray
    at_least_one: bool
    """Whether every training document had a label. Then so does any with a known word."""

    def decide(self, scores: Sequence[np.ndarray], known: Mapping[str, np.ndarray]) -> Decisions:
        first, prior = self.logits(scores), logit(self.priors)
        logits = np.empty_like(first)
        logits[:] = self.offsets
        for slope, feature in zip(self.slopes.tolist(), context(first, prior), strict=True):
            logits += slope * feature
        trust, has_word = familiarity(known, self.usual_known), known[WORDS] > 0
        best, cuts = logits.argmax(axis=1), logit(self.cutoffs)
        if len(strange := np.flatnonzero(trust < 1)):
            # Moved towards the priors. Given a known word, not so far that a label is lost.
            tempered = prior + trust[strange, None] * (logits[strange] - prior)
            stays = (logits[strange] >= cuts) & has_word[strange, None]
            logits[strange] = np.where(stays, np.maximum(tempered, cuts + 1e-3), tempered)
        given = logits >= cuts
        if self.at_least_one:
            bare = np.flatnonzero(has_word & ~given.any(axis=1))
            given[bare, best[bare]] = True
        return Decisions(given, logistic(logits.astype(float)))

    def logits(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        pairs = zip(scores, self.is_centred, strict=True)
        return super().logits([s - s.mean(axis=1, keepdims=True) if c else s for s, c in pairs])

    def _is_centred(self, member: int) -> bool:
        return bool(self.is_centred[member])


def hinges(margins: np.ndarray) -> Iterator[np.ndarray]:
    return (np.maximum(margins, knot) for knot in KNOTS)


def context(logits: np.ndarray, prior: np.ndarray) -> Iterator[np.ndarray]:
    """What bears on a label beside its own logit: its prior, and the document's other labels."""
    likely, top = logistic(logits), logits.max(axis=1, keepdims=True)
    expected = likely.sum(axis=1, keepdims=True)
    yield logits
    yield np.maximum(logits, -3)
    yield np.maximum(logits, 0)
    yield logits * (prior / 5).astype(logits.dtype)
    yield top
    yield np.maximum(logits - top, -2)
    yield np.log(expected + 1e-6)
    yield np.log(np.maximum(expected - likely, 0) + 0.01)


def logistic(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.maximum(logits, -80)))  # scipy.special takes long to import


def logit(probabilities: np.ndarray) -> np.ndarray:
    inside = np.clip(probabilities, 1e-9, 1 - 1e-4)
    return np.log(inside / (1 - inside))


def familiarity(known: Mapping[str, np.ndarray], usual: Mapping[str, float]) -> np.ndarray:
    """1 for a text as long as the held-out ones and as well known in some view; 0 for no terms.

    Normalising blows one word, or a few stray n-grams, up to a whole document, and no held-out
    document shows the calibration what that is worth.
    """
    ratios = {key: np.minimum(1, known[key] / least) for key, least in usual.items()}
    return np.sqrt(ratios.pop(LENGTH)) * np.max(list(ratios.values()), axis=0) ** 2
