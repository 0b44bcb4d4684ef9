"""Combine the scores of a blend's members into probabilities and predictions.

Each correction here lowered the log-loss or raised an F1 on held-out training documents of the
public corpora. Those that did not, but that old models still need, are in `old_formats.py`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from twcat.classifiers.fitted import Decisions
from twcat.model.old_formats import format_2_context_features, upgrade_format_2_calibration
from twcat.text.term_counts import ENCODER, FEATURE_VIEWS, WORDS

LENGTH = "length"
"""The key in a `Coverage` under which the number of letters in each document's words is stored."""
N_CONTEXT_FEATURES = 6
"""The number of arrays that `context_features` yields."""
BREAKPOINTS = (-0.7, -0.3, 0.2)
"""The SVM margins at which a `SoftmaxCalibration` may change its slope."""
_BREAKPOINT_ARRAY = np.array(BREAKPOINTS, np.float32)[:, None, None]
_SCORES_PER_BLOCK = 10_000  # so that the products stay in the processor's cache
Coverage = Mapping[str, np.ndarray]
"""This maps each view to the share of each document that consists of terms which the model knows.

For the encoder's view, it is the document's similarity to the nearest training texts.
"""


@dataclass(frozen=True, eq=False)
class Calibration:
    """The base class of the rules that turn the members' scores into probabilities."""

    weights: np.ndarray
    """The weight of each member."""
    intercepts: np.ndarray
    """The intercept of each category."""
    priors: np.ndarray
    """Each category's share of the training documents."""
    min_coverage: dict[str, float]
    """The coverage and the length that 98% of the held-out documents reached; 95% for the encoder.

    Below these values, a document's probabilities move towards the priors.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(upgrade_format_2_calibration(state) if "shares" in state else state)

    def decide(self, scores: Sequence[np.ndarray], coverage: Coverage) -> Decisions:
        """Combine several classifiers' scores into predicted labels and probabilities.

        `scores` has a documents × categories array per classifier. `coverage` maps "length" to each
        document's number of letters, and each kind of term, such as "words", to the share of each
        document that is in the vocabulary. A short or unfamiliar text is moved towards the
        categories' priors. Return the pair (labels, documents × categories probabilities). The
        labels are a category index per document or, if multi-label, a boolean per document and
        category.
        """
        raise NotImplementedError

    def logits(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        """Return documents × categories: the classifiers' weighted `scores` plus the intercepts."""
        total = weighted_sums(self.weights[None], scores)[0]
        return total + self.intercepts.astype(total.dtype)

    def effective_weights(self) -> np.ndarray:
        """Return the weight of each classifier's scores in the logits that combine them all.

        The result has a value per classifier. If a subclass combines the scores non-linearly, this
        is the slope at the decision boundary.
        """
        return self.weights

    def weights_between(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        """Return the weight of each classifier's scores in the combined logits, as classifiers × 1.

        `scores` is unused here. It holds a 2 × categories array per classifier, for two documents,
        so that a subclass whose logits are not linear can return the mean slope between those two.
        """
        return self.weights[:, None]

    def contrast(self, member_index: int, category: int, rival: int | None) -> np.ndarray:
        """Return the vector c for which `scores @ c` is one classifier's evidence for `category`.

        `member_index` says which of the model's classifiers gave the scores. The evidence is the
        category's score minus the `rival` category's. Without a rival it is the score itself, minus
        the mean of all categories if that classifier's scores count only relative to their mean.
        """
        contrast = np.zeros(len(self.priors))
        contrast[category] = 1
        if rival is not None:
            contrast[rival] = -1
        elif self._is_centred(member_index):
            contrast -= 1 / len(contrast)
        return contrast

    def _is_centred(self, member_index: int) -> bool:
        """Return whether each document's mean score is irrelevant for classifier `member_index`.

        If so, only the differences between that classifier's scores of the categories affect the
        probabilities. That is always true here, as under a softmax.
        """
        return True

    def _has_known_word(self, coverage: Coverage) -> np.ndarray:
        """Return for each document whether it has a word that the model knows.

        `coverage` maps "length" to each document's number of letters, and "words" to the share of
        them in known words. A model with a sentence encoder counts as knowing every word.
        """
        return coverage[LENGTH if ENCODER in self.min_coverage else WORDS] > 0


@dataclass(frozen=True, eq=False)
class SoftmaxCalibration(Calibration):
    """The calibration for one label per document: a softmax of the members' weighted scores.

    An SVM's margin is not linear in the log-odds, so the SVMs' mean margin also enters through a
    piecewise linear function. That lowers the log-loss by about a twentieth.
    """

    margin_weights: np.ndarray
    """Each member's weight in the mean margin, which is 0 unless the member is an SVM."""
    slope_changes: np.ndarray
    """How much the slope of the piecewise linear function changes at each of `BREAKPOINTS`."""

    def logits(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        """Return documents × categories logits, given such an array of `scores` per classifier.

        They are the weighted sum of the scores, plus the intercepts, plus a piecewise linear
        function of the SVMs' mean margin.
        """
        sums = weighted_sums(self._score_and_margin_weights, scores)
        logits = sums[0] + self.intercepts.astype(sums.dtype)
        if self._has_slope_changes:
            return logits + self._margin_correction(sums[1])
        return logits

    def effective_weights(self) -> np.ndarray:
        """Return the weight of each classifier's scores in the logits that combine them all.

        The result has a value per classifier. SVM scores also enter through a piecewise linear
        function, so their weights include its slope at the decision boundary, where the score is 0.
        """
        slope_at_zero = self.slope_changes @ np.less(BREAKPOINTS, 0)
        return self.weights + self.margin_weights * slope_at_zero

    def weights_between(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        """Return how much the logits change per unit of score, on average between two documents.

        `scores` has a 2 × categories array for each of the model's classifiers. The result is
        classifiers × categories.
        """
        (margins,) = weighted_sums(self.margin_weights[None], scores)
        (correction_change,) = np.diff(self._margin_correction(margins), axis=0)
        (margin_change,) = np.diff(margins, axis=0)
        slopes = correction_change / np.where(margin_change == 0, np.inf, margin_change)
        return self.weights[:, None] + np.outer(self.margin_weights, slopes)

    def decide(self, scores: Sequence[np.ndarray], coverage: Coverage) -> Decisions:
        """Return each document's most probable category, and probabilities that add up to 1.

        `scores` has a documents × categories array per classifier. `coverage` maps "length" to each
        document's number of letters, and each kind of term, such as "words", to the share of each
        document that is in the vocabulary. A short or unfamiliar text is moved towards the
        categories' priors.
        """
        logits = self.logits(scores)
        is_any_unfamiliar = any(
            np.minimum.reduce(coverage[key], initial=minimum) < minimum
            for key, minimum in self.min_coverage.items()
        )
        if is_any_unfamiliar:
            familiarity = text_familiarity(coverage, self.min_coverage)
            rows = np.flatnonzero(familiarity < 1)
            logits[rows] = self._shrink_towards_priors(
                logits[rows], familiarity[rows], self._has_known_word(coverage)[rows]
            )
        logits -= np.maximum.reduce(logits, axis=1, keepdims=True)
        probabilities = np.exp(logits, out=logits).astype(float, copy=False)
        probabilities /= np.add.reduce(probabilities, axis=1, keepdims=True)
        return Decisions(probabilities.argmax(axis=1), probabilities)

    def _margin_correction(self, margins: np.ndarray) -> np.ndarray:
        """Return the term that is added to the logits because SVM margins are not log-odds.

        It is a fitted piecewise linear function of `margins`, with three fixed breakpoints.
        `margins` is the mean of the SVMs' scores, and like the result is documents × categories.
        """
        return weighted_sums(self.slope_changes[None], hinge_features(margins))[0]

    @cached_property
    def _score_and_margin_weights(self) -> np.ndarray:
        """Return 2 × classifiers weights, for two weighted sums of the classifiers' scores.

        The first row gives the combined logits. The second gives the mean decision value of the
        SVMs among the classifiers, and is 0 for the others.
        """
        return np.array([self.weights, self.margin_weights])

    @cached_property
    def _has_slope_changes(self) -> bool:
        """Return whether the logits include a piecewise linear function of the SVMs' margins."""
        return bool(self.slope_changes.any())

    def _shrink_towards_priors(
        self, logits: np.ndarray, familiarity: np.ndarray, has_known_word: np.ndarray
    ) -> np.ndarray:
        """Return documents × categories logits, moved towards the log priors for unfamiliar texts.

        `familiarity` runs from 0, which leaves only the priors, to 1, which changes nothing. A
        document with a known word is not moved so far that its answer changes, so that a single
        keyword keeps its category.
        """
        log_priors = np.log(self.priors)
        evidence = logits - log_priors
        best = logits.argmax(axis=1)[:, None]
        lead = np.take_along_axis(evidence, best, axis=1) - evidence
        share_needed = ((log_priors - log_priors[best]) / np.maximum(lead, 1e-9)).max(axis=1)
        share_kept = np.maximum(familiarity, np.minimum(1, 1.1 * share_needed) * has_known_word)
        return log_priors + share_kept[:, None] * evidence


@dataclass(frozen=True, eq=False)
class PerLabelCalibration(Calibration):
    """The calibration for several labels per document: a probability and a cut-off for each label.

    The members' weighted scores give initial logits. A second logistic model corrects each of them
    by `context_features`, which describe the document's other labels too.
    """

    is_centred: np.ndarray
    """Whether each member's scores count only relative to their mean for the document."""
    context_weights: np.ndarray
    """The weight of each of the `context_features`. A model of format 2 has two more."""
    context_intercepts: np.ndarray
    """The second model's intercept for each label."""
    cutoffs: np.ndarray
    """The probability from which each label is predicted."""
    at_least_one: bool
    """Whether every training document had a label. If so, any text with a known word gets one."""

    def decide(self, scores: Sequence[np.ndarray], coverage: Coverage) -> Decisions:
        """Return a yes or no, and a probability, for each document and label.

        `scores` has a documents × labels array per classifier. `coverage` maps "length" to each
        document's number of letters, and each kind of term, such as "words", to the share of each
        document that is in the vocabulary. A short or unfamiliar text is moved towards the labels'
        priors.
        """
        prior_logits = logit(self.priors)
        logits = self._correct_by_context(self.logits(scores), prior_logits)
        familiarity = text_familiarity(coverage, self.min_coverage)
        has_known_word = self._has_known_word(coverage)
        best_labels = logits.argmax(axis=1)
        cutoff_logits = logit(self.cutoffs)
        rows = np.flatnonzero(familiarity < 1)
        if len(rows):
            # An unfamiliar text moves towards the priors, but with a known word it loses no label.
            shrunk = prior_logits + familiarity[rows, None] * (logits[rows] - prior_logits)
            keeps_label = (logits[rows] >= cutoff_logits) & has_known_word[rows, None]
            logits[rows] = np.where(keeps_label, np.maximum(shrunk, cutoff_logits + 1e-3), shrunk)
        is_predicted = logits >= cutoff_logits
        if self.at_least_one:
            unlabelled = np.flatnonzero(has_known_word & ~is_predicted.any(axis=1))
            is_predicted[unlabelled, best_labels[unlabelled]] = True
        return Decisions(is_predicted, logistic(logits.astype(float)))

    def logits(self, scores: Sequence[np.ndarray]) -> np.ndarray:
        """Return documents × labels logits: a weighted sum of `scores`, plus the intercepts.

        `scores` has a documents × labels array per classifier. For some classifiers, each
        document's mean score is subtracted first. These logits are not yet corrected for the
        document's other labels.
        """
        centred = [
            member_scores - member_scores.mean(axis=1, keepdims=True) if centre else member_scores
            for member_scores, centre in zip(scores, self.is_centred, strict=True)
        ]
        return super().logits(centred)

    def _correct_by_context(self, initial: np.ndarray, prior_logits: np.ndarray) -> np.ndarray:
        """Return documents × labels logits, each corrected in view of the document's other labels.

        The result is a fitted linear function of the `initial` logits, their maximum and the
        expected number of labels. Only old models use `prior_logits`, the log-odds of each label.
        """
        logits = np.empty_like(initial)
        logits[:] = self.context_intercepts
        features = chain(
            context_features(initial), format_2_context_features(initial, prior_logits)
        )
        # Only a model of format 2 has weights for the last two features.
        for weight, feature in zip(self.context_weights.tolist(), features, strict=False):
            logits += weight * feature
        return logits

    def _is_centred(self, member_index: int) -> bool:
        """Return whether each document's mean score is subtracted for classifier `member_index`.

        If so, only the differences between that classifier's scores of the labels affect the
        probabilities.
        """
        return bool(self.is_centred[member_index])


def weighted_sums(weights: np.ndarray, tables: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
    """Return one weighted sum of the documents × categories `tables` for each row of `weights`.

    A matrix product is avoided because its rounding for one document would depend on the others.
    """
    block_size = max(1, _SCORES_PER_BLOCK // tables[0].shape[1])
    if len(tables[0]) > block_size:
        starts = range(0, len(tables[0]), block_size)
        blocks = ([table[start : start + block_size] for table in tables] for start in starts)
        return np.concatenate([weighted_sums(weights, block) for block in blocks], axis=1)
    stacked = np.asarray(tables)
    return np.add.reduce(weights.astype(stacked.dtype)[:, :, None, None] * stacked, axis=1)


def hinge_features(margins: np.ndarray) -> np.ndarray:
    """Return max(margins, t) for t = -0.7, -0.3 and 0.2, as 3 × documents × categories.

    `margins` holds SVM decision values as documents × categories. A weighted sum of the three
    arrays is a piecewise linear function of them, which helps to turn them into log-odds.
    """
    return np.maximum(margins, _BREAKPOINT_ARRAY)


def context_features(logits: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the six inputs from which a multi-label model corrects its documents × labels logits.

    They describe a label's own logit, the document's highest logit, and its expected number of
    labels. Each is documents × labels, or a single column that applies to all labels.
    """
    probabilities = logistic(logits)
    n_expected_labels = probabilities.sum(axis=1, keepdims=True)
    # These three give a label's own logit, with two changes of slope.
    yield logits
    yield np.maximum(logits, -3)
    yield np.maximum(logits, 0)
    # These give the document's highest logit, and how many labels and other labels it should have.
    yield logits.max(axis=1, keepdims=True)
    yield np.log(n_expected_labels + 1e-6)
    yield np.log(np.maximum(n_expected_labels - probabilities, 0) + 0.01)


def logistic(logits: np.ndarray) -> np.ndarray:
    """Convert log-odds to probabilities. SciPy's `expit` would take too long to import."""
    return 1 / (1 + np.exp(-np.maximum(logits, -80)))


def logit(probabilities: np.ndarray) -> np.ndarray:
    """Convert probabilities to log-odds, which stay finite even for 0 and 1."""
    clipped = np.clip(probabilities, 1e-9, 1 - 1e-4)
    return np.log(clipped / (1 - clipped))


def text_familiarity(coverage: Coverage, min_coverage: Mapping[str, float]) -> np.ndarray:
    """Rate from 0 to 1 how much each document resembles the training data in length and terms.

    `coverage` maps "length" to each document's number of letters, and each kind of term, such as
    "words", to the share of each document that is in the vocabulary. `min_coverage` holds the usual
    minimum under the same keys. A text gets 1 if it is long enough and reaches the minimum for some
    kind of term, and 0 if it has no known terms. With a sentence encoder, only the text's nearness
    to the training texts counts. Known values in a table's other columns can raise the rating.

    Normalising gives a single word, or a few stray character n-grams, the weight of a whole
    document, so the probabilities of such texts must be shrunk. The length lowers the log-loss on
    one-word texts, and the coverage lowers the scores of texts from another field.
    """
    ratios = {key: np.minimum(1, coverage[key] / minimum) for key, minimum in min_coverage.items()}
    # Known features of a table are informative, however short or strange the text is.
    feature_ratios = [ratios.pop(view) for view in FEATURE_VIEWS if view in ratios]
    if ENCODER in ratios:  # the encoder judges the meaning, even where the words are new or few
        text_ratio = ratios[ENCODER] ** 2
    else:
        length_ratio = ratios.pop(LENGTH)
        text_ratio = np.sqrt(length_ratio) * np.max(list(ratios.values()), axis=0) ** 2
    return np.max([text_ratio, *feature_ratios], axis=0) if feature_ratios else text_ratio
