"""From the members' scores to probabilities.

Each device here lowered the log-loss or raised an F1 when it was tried against its absence, on
held-out training documents of the public corpora. `retired.py` has those that did not.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from twcat.classifiers.fitted import Decisions
from twcat.model.retired import calibration_of_version_2, retired_context
from twcat.text.term_counts import ENCODER, FEATURE_VIEWS, WORDS

LENGTH = "length"
"""A key beside the views in `coverage` and `min_coverage`: the letters in a document's words."""
N_CONTEXT = 6
"""The number of features that `context` gives."""
BREAKPOINTS = (-0.7, -0.3, 0.2)
"""The SVM margins at which a `SoftmaxCalibration` may change its slope."""
_BREAKPOINTS = np.array(BREAKPOINTS, np.float32)[:, None, None]
_CELLS_AT_ONCE = 10_000  # so that the products stay in the processor's cache
Coverage = Mapping[str, np.ndarray]
"""By view, the share of each document that is in known terms; see `Bags.coverage`. For the
encoder, its nearness to the training texts."""


@dataclass(frozen=True, eq=False)
class Calibration:
    weights: np.ndarray
    """For each member."""
    intercepts: np.ndarray
    """For each category."""
    priors: np.ndarray
    """For each category, its share of the training documents."""
    min_coverage: dict[str, float]
    """By view, the coverage that 98% of the held-out documents had, and their length; for the
    encoder, the nearness of 95%. Below it, scores move towards the priors."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(calibration_of_version_2(state) if "shares" in state else state)

    def decide(self, scores: Sequence[np.ndarray], coverage: Coverage) -> Decisions:
        """The answers and the probabilities, from each member's documents × categories."""
        raise NotImplementedError

    def logits(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        """The weighted sum of the members' scores, with the intercepts."""
        total = weighted_sums(self.weights[None], scores)[0]
        return total + self.intercepts.astype(total.dtype)

    def effective_weights(self) -> np.ndarray:
        """The slope of the logits in each member's score, where a decision is close."""
        return self.weights

    def weights_between(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        """Members × categories: the mean slopes between the scores of two documents."""
        return self.weights[:, None]

    def contrast(self, member: int, code: int, rival: int | None) -> np.ndarray:
        """For each category, the factor of a member's score in the log-odds of `code`.

        With a `rival`, in its lead over that one.
        """
        contrast = np.zeros(len(self.priors))
        contrast[code] = 1
        if rival is not None:
            contrast[rival] = -1
        elif self._is_centred(member):
            contrast -= 1 / len(contrast)
        return contrast

    def _is_centred(self, member: int) -> bool:
        return True

    def _has_word(self, coverage: Coverage) -> np.ndarray:
        """A known one. An encoder knows them all."""
        return coverage[LENGTH if ENCODER in self.min_coverage else WORDS] > 0


@dataclass(frozen=True, eq=False)
class SoftmaxCalibration(Calibration):
    """For one label per document: a softmax of the members' weighted scores and an intercept.

    An SVM's margin is not linear in the log-odds, so the SVMs' mean margin also enters through a
    piecewise linear function. That lowers the log-loss by about a twentieth.
    """

    margin_weights: np.ndarray
    """For each member, its weight in that mean: 0 unless it is an SVM."""
    slope_changes: np.ndarray
    """Of that function, at each of `BREAKPOINTS`."""

    def logits(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        both = weighted_sums(self._both_weights, scores)
        logits = both[0] + self.intercepts.astype(both.dtype)
        return logits + self._piecewise(both[1]) if self._is_bent else logits

    def effective_weights(self) -> np.ndarray:
        return self.weights + self.margin_weights * (self.slope_changes @ np.less(BREAKPOINTS, 0))

    def weights_between(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        (margins,) = weighted_sums(self.margin_weights[None], scores)
        (rise,), (run,) = np.diff(self._piecewise(margins), axis=0), np.diff(margins, axis=0)
        slopes = rise / np.where(run == 0, np.inf, run)
        return self.weights[:, None] + np.outer(self.margin_weights, slopes)

    def decide(self, scores: Sequence[np.ndarray], coverage: Coverage) -> Decisions:
        logits = self.logits(scores)
        if any(
            np.minimum.reduce(coverage[key], initial=own) < own
            for key, own in self.min_coverage.items()
        ):
            familiar = familiarity(coverage, self.min_coverage)
            rows = np.flatnonzero(familiar < 1)
            logits[rows] = self._towards_priors(
                logits[rows], familiar[rows], self._has_word(coverage)[rows]
            )
        logits -= np.maximum.reduce(logits, axis=1, keepdims=True)
        probabilities = np.exp(logits, out=logits).astype(float, copy=False)
        probabilities /= np.add.reduce(probabilities, axis=1, keepdims=True)
        return Decisions(probabilities.argmax(axis=1), probabilities)

    def _piecewise(self, margins: np.ndarray) -> np.ndarray:
        return weighted_sums(self.slope_changes[None], hinges(margins))[0]

    @cached_property
    def _both_weights(self) -> np.ndarray:
        return np.array([self.weights, self.margin_weights])

    @cached_property
    def _is_bent(self) -> bool:
        return bool(self.slope_changes.any())

    def _towards_priors(
        self, logits: np.ndarray, familiar: np.ndarray, has_word: np.ndarray
    ) -> np.ndarray:
        """Given a known word, not so far that the answer changes: a keyword keeps its category."""
        prior = np.log(self.priors)
        from_text, best = logits - prior, logits.argmax(axis=1)[:, None]
        lead = np.take_along_axis(from_text, best, axis=1) - from_text
        needed = ((prior - prior[best]) / np.maximum(lead, 1e-9)).max(axis=1)
        factor = np.maximum(familiar, np.minimum(1, 1.1 * needed) * has_word)
        return prior + factor[:, None] * from_text


@dataclass(frozen=True, eq=False)
class PerLabelCalibration(Calibration):
    """For several labels per document: a probability and a cut-off for each.

    The members' weighted scores give first logits, and a second logistic model corrects those by
    their `context`.
    """

    is_centred: np.ndarray
    """For each member, whether its scores count against their mean for the document."""
    context_weights: np.ndarray
    """For each feature of `context`. A model of version 2 also has those of `retired_context`."""
    context_intercepts: np.ndarray
    """For each label."""
    cutoffs: np.ndarray
    """For each label, the probability from which it is given."""
    at_least_one: bool
    """Whether every training document had a label. Then so does any with a known word."""

    def decide(self, scores: Sequence[np.ndarray], coverage: Coverage) -> Decisions:
        first, prior = self.logits(scores), logit(self.priors)
        logits = np.empty_like(first)
        logits[:] = self.context_intercepts
        features = chain(context(first), retired_context(first, prior))
        for weight, feature in zip(self.context_weights.tolist(), features, strict=False):
            logits += weight * feature
        familiar, has_word = familiarity(coverage, self.min_coverage), self._has_word(coverage)
        best, cuts = logits.argmax(axis=1), logit(self.cutoffs)
        if len(rows := np.flatnonzero(familiar < 1)):
            # Moved towards the priors. Given a known word, not so far that a label is lost.
            moved = prior + familiar[rows, None] * (logits[rows] - prior)
            stays = (logits[rows] >= cuts) & has_word[rows, None]
            logits[rows] = np.where(stays, np.maximum(moved, cuts + 1e-3), moved)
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


def weighted_sums(weights: np.ndarray, tables: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """For each row of weights, a sum of the tables, which are documents × categories.

    Not by a matrix product, whose rounding for one document depends on the others.
    """
    step = max(1, _CELLS_AT_ONCE // tables[0].shape[1])
    if len(tables[0]) > step:
        blocks = ([x[at : at + step] for x in tables] for at in range(0, len(tables[0]), step))
        return np.concatenate([weighted_sums(weights, block) for block in blocks], axis=1)
    stacked = np.asarray(tables)
    return np.add.reduce(weights.astype(stacked.dtype)[:, :, None, None] * stacked, axis=1)


def hinges(margins: np.ndarray) -> np.ndarray:
    return np.maximum(margins, _BREAKPOINTS)


def context(logits: np.ndarray) -> Iterator[np.ndarray]:
    """The features of the second model, each documents × labels or one column for all labels."""
    probabilities = logistic(logits)
    n_expected = probabilities.sum(axis=1, keepdims=True)
    # A label's own logit, with two changes of slope.
    yield logits
    yield np.maximum(logits, -3)
    yield np.maximum(logits, 0)
    # The document's surest label, how many labels it is likely to have, and how many other ones.
    yield logits.max(axis=1, keepdims=True)
    yield np.log(n_expected + 1e-6)
    yield np.log(np.maximum(n_expected - probabilities, 0) + 0.01)


def logistic(logits: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.maximum(logits, -80)))  # scipy.special takes long to import


def logit(probabilities: np.ndarray) -> np.ndarray:
    inside = np.clip(probabilities, 1e-9, 1 - 1e-4)
    return np.log(inside / (1 - inside))


def familiarity(coverage: Coverage, least: Mapping[str, float]) -> np.ndarray:
    """1 for a text as long as the held-out ones and as well covered in some view; 0 for no terms.

    Normalising blows one word, or a few stray n-grams, up to a whole document. The length lowers
    the log-loss on one-word texts, and the coverage the scores of texts from another field.
    """
    ratios = {key: np.minimum(1, coverage[key] / own) for key, own in least.items()}
    # Known features say what they say, however short or strange the text is.
    of_features = [ratios.pop(view) for view in FEATURE_VIEWS if view in ratios]
    if ENCODER in ratios:  # it judges the meaning, where the words may be new or few
        of_text = ratios[ENCODER] ** 2
    else:
        of_text = np.sqrt(ratios.pop(LENGTH)) * np.max(list(ratios.values()), axis=0) ** 2
    return np.max([of_text, *of_features], axis=0) if of_features else of_text
