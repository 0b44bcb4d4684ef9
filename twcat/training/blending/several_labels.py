"""Calibrate a blend for documents with several labels, and choose the labels' cut-offs.

A label with one or two examples can fit nothing of its own. So all labels share one logistic
model and one rule for the cut-off, in which a label differs by its prior.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from twcat.evaluation.measures import CategoryCounts
from twcat.model.calibration import N_CONTEXT, PerLabelCalibration, context, logistic, logit
from twcat.training.blending.newton import Derivatives, intercept_step, newton
from twcat.training.blending.out_of_fold import OutOfFold

_RIDGE = 0.5
_CONTEXT_RIDGE = 2.0
_INTERCEPT_RIDGE = 20.0
_CONTEXT_FROM_POSITIVES = 300
# A cut-off's logit is a level + a slope × the label's log prior, about the typical label's.
_LEVELS, _SLOPES = np.arange(-25, 6) / 10, np.arange(-2, 11) / 20
_USUAL_LEVEL = -0.4


def fit_per_label(scored: OutOfFold) -> PerLabelCalibration:
    loss, prior = LogisticLoss(scored), logit(scored.priors)
    members = list(range(len(scored.scores)))
    start = loss.initial_weights(members)
    found, value = loss.fit_weights(members, start)
    if found[:-2].sum() < 0.25 * start[:-2].sum():  # a few documents can mislead so
        found = np.concatenate([start[:-2] / 2, loss.fit_intercepts(members, start[:-2] / 2)])
    kept = scored.shrinkage(loss.loss_of_priors - value)
    blend = PerLabelCalibration(
        kept * found[:-2] / scored.scales,
        kept * (found[-2] * prior + found[-1]) + (1 - kept) * prior,
        scored.priors,
        scored.min_coverage(),
        scored.is_centred,
        np.eye(N_CONTEXT)[0],
        np.zeros(len(prior)),
        np.full(len(prior), 0.5),
        bool(scored.truth.getnnz(axis=1).all()),
    )
    if scored.truth.nnz >= _CONTEXT_FROM_POSITIVES and value < 0.95 * loss.loss_of_priors:
        weights, intercepts = loss.fit_context(blend.logits(scored.scores))
        blend = replace(blend, context_weights=weights, context_intercepts=intercepts)
    return replace(blend, cutoffs=_cutoffs(blend, scored))


def _cutoffs(blend: PerLabelCalibration, scored: OutOfFold) -> np.ndarray:
    """The rule with the best product of micro- and macro-F1."""
    probabilities = blend.decide(scored.scores, scored.coverage).scores
    prior = np.log(scored.priors)
    prior -= np.average(prior, weights=scored.priors)
    is_best = (probabilities == probabilities.max(axis=1, keepdims=True)) & blend.at_least_one
    lowest = logistic(_LEVELS[0] + np.outer(_SLOPES[[0, -1]], prior).min(axis=0))
    rows, labels = np.nonzero((probabilities >= lowest) | is_best)
    probabilities = np.where(is_best[rows, labels], 1, probabilities[rows, labels])
    right, actual = scored.truth.toarray()[rows, labels], scored.truth.getnnz(axis=0)

    def merit(rule: tuple[float, float]) -> float:
        given = probabilities >= logistic(rule[0] + rule[1] * prior)[labels]
        hits, predicted = (np.bincount(labels, n, len(prior)) for n in (given * right, given))
        measures = CategoryCounts(hits, predicted, actual).measures()
        # On a few documents, a rule far from the usual one costs micro-F1.
        penalty = (rule[0] - _USUAL_LEVEL) ** 2 + 5 * rule[1] ** 2
        return np.sqrt(measures["micro_f1"] * measures["macro_f1"]) - 2 * penalty / len(is_best)

    level, slope = max(product(_LEVELS, _SLOPES), key=merit) if actual.any() else (_USUAL_LEVEL, 0)
    return logistic(level + slope * prior)


class LogisticLoss:
    """Its parameters: a weight for each member, one for the prior's logit, and a constant.

    A weight may be negative: the difference between two costs says how much one document decided.
    """

    def __init__(self, scored: OutOfFold) -> None:
        self._rows = rows = np.arange(scored.truth.shape[0])
        self._labels, sample_weights = scored.shortlist(rows)
        self._prior = logit(scored.priors)
        self._sample_weights = (scored.is_learnable[rows, self._labels] * sample_weights).ravel()
        self._y = scored.truth.toarray()[rows, self._labels].ravel()
        features = [
            (scores[rows, self._labels] - is_centred * scores.mean(axis=1)) / scale
            for scores, is_centred, scale in zip(
                scored.scores, scored.is_centred, scored.scales, strict=True
            )
        ]
        free = [self._prior[self._labels], np.ones(self._labels.shape)]
        self._features = np.array([*features, *free], np.float32).reshape(len(features) + 2, -1)
        self.loss_of_priors = self._value(self._features[-2])

    def initial_weights(self, members: list[int]) -> np.ndarray:
        return np.append(np.full(len(members), 4 / len(members)), [0.0, 0.0])

    def fit_weights(self, members: list[int], start: np.ndarray) -> tuple[np.ndarray, float]:
        features = self._features[[*members, -2, -1]]
        return self._newton(features, start, self.initial_weights(members), _RIDGE)

    def fit_intercepts(self, members: list[int], weights: np.ndarray) -> np.ndarray:
        fixed = weights.astype(np.float32) @ self._features[members]
        return self._newton(self._features[-2:], np.zeros(2), np.zeros(2), _RIDGE, fixed)[0]

    def fit_context(self, logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights of `context`, and an intercept for each label."""
        features = [
            np.broadcast_to(feature, logits.shape)[self._rows, self._labels].ravel()
            for feature in context(logits)
        ]
        stacked, labels = np.vstack([*features, self._features[-2:]]), self._labels.ravel()
        usual = found = np.eye(len(stacked))[0]
        own = np.zeros(len(self._prior))
        for _ in range(3):
            found, _ = self._newton(stacked, found, usual, _CONTEXT_RIDGE, own[labels])
            probabilities = logistic(found.astype(np.float32) @ stacked + own[labels])
            derivatives = (
                self._sample_weights * (probabilities - self._y),
                self._sample_weights * probabilities * (1 - probabilities),
            )
            own = intercept_step(labels, *derivatives, own, _INTERCEPT_RIDGE)
        return found[:-2], found[-2] * self._prior + found[-1] + own

    def curvature(self, members: list[int], weights: np.ndarray) -> np.ndarray:
        features = self._features[[*members, -2, -1]]
        _, curvature = self._derivatives(features, logistic(weights.astype(np.float32) @ features))
        return curvature + _RIDGE * np.eye(len(weights))

    def _newton(
        self,
        features: np.ndarray,
        start: np.ndarray,
        usual: np.ndarray,
        ridge: float,
        fixed: np.ndarray | float = 0.0,
    ) -> tuple[np.ndarray, float]:
        def logits_at(point: np.ndarray) -> np.ndarray:
            return (point.astype(np.float32) @ features + fixed).astype(np.float32, copy=False)

        def loss(point: np.ndarray) -> tuple[float, Derivatives]:
            logits = logits_at(point)
            return self._value(logits), lambda: self._derivatives(features, logistic(logits))

        found = newton(loss, start, usual, ridge)
        return found, self._value(logits_at(found))

    def _derivatives(
        self, features: np.ndarray, probabilities: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        scaled = (
            features * np.sqrt(self._sample_weights * probabilities * (1 - probabilities))
        ).astype(float)
        return features @ (self._sample_weights * (probabilities - self._y)), scaled @ scaled.T

    def _value(self, logits: np.ndarray) -> float:
        losses = np.logaddexp(np.float32(0), logits) - self._y * logits
        return float((self._sample_weights * losses).sum(dtype=float))
