"""Calibrate a blend for documents with several labels, and choose the labels' cut-offs.

A label with one or two examples can fit nothing of its own. So all labels share one logistic
model and one rule for the cut-off, in which a label differs by its prior.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from twcat.evaluation.measures import Tally
from twcat.model.calibration import N_CONTEXT, PerLabel, context, logistic, logit
from twcat.model.search.evidence import Evidence
from twcat.model.search.newton import Derivatives, bias_step, newton

_RIDGE = 0.5
_CONTEXT_RIDGE = 2.0
_BIAS_RIDGE = 20.0
_CONTEXT_FROM_POSITIVES = 300
# A cut-off's logit is a level + a slope × the label's log prior, about the typical label's.
_LEVELS, _SLOPES = np.arange(-25, 6) / 10, np.arange(-2, 11) / 20
_USUAL_LEVEL = -0.4


def fit_per_label(evidence: Evidence) -> PerLabel:
    loss, prior = LogisticLoss(evidence), logit(evidence.priors)
    everyone = list(range(len(evidence.scores)))
    start = loss.first_shares(everyone)
    found, value = loss.fit_shares(everyone, start)
    if found[:-2].sum() < 0.25 * start[:-2].sum():  # too few documents to show that texts matter
        found = np.concatenate([start[:-2] / 2, loss.fit_biases(everyone, start[:-2] / 2)])
    kept = evidence.share_not_luck(loss.of_priors - value)
    blend = PerLabel(
        kept * found[:-2] / evidence.scales,
        kept * (found[-2] * prior + found[-1]) + (1 - kept) * prior,
        evidence.priors,
        evidence.usual_known(),
        evidence.is_centred,
        np.eye(N_CONTEXT)[0],
        np.zeros(len(prior)),
        np.full(len(prior), 0.5),
        bool(evidence.truth.getnnz(axis=1).all()),
    )
    if evidence.truth.nnz >= _CONTEXT_FROM_POSITIVES and value < 0.95 * loss.of_priors:
        slopes, offsets = loss.fit_context(blend.logits(evidence.scores))
        blend = replace(blend, slopes=slopes, offsets=offsets)
    return replace(blend, cutoffs=_cutoffs(blend, evidence))


def _cutoffs(blend: PerLabel, evidence: Evidence) -> np.ndarray:
    """The rule with the best product of micro- and macro-F1."""
    probabilities = blend.decide(evidence.scores, evidence.known).scores
    prior = np.log(evidence.priors)
    prior -= np.average(prior, weights=evidence.priors)
    is_best = (probabilities == probabilities.max(axis=1, keepdims=True)) & blend.at_least_one
    lowest = logistic(_LEVELS[0] + np.outer(_SLOPES[[0, -1]], prior).min(axis=0))
    rows, labels = np.nonzero((probabilities >= lowest) | is_best)
    likely = np.where(is_best[rows, labels], 1, probabilities[rows, labels])
    right, actual = evidence.truth.toarray()[rows, labels], evidence.truth.getnnz(axis=0)

    def merit(rule: tuple[float, float]) -> float:
        given = likely >= logistic(rule[0] + rule[1] * prior)[labels]
        hits, predicted = (np.bincount(labels, n, len(prior)) for n in (given * right, given))
        measures = Tally(hits, predicted, actual).measures()
        # Few documents must not talk it far from the usual rule.
        oddness = (rule[0] - _USUAL_LEVEL) ** 2 + 5 * rule[1] ** 2
        return np.sqrt(measures["micro_f1"] * measures["macro_f1"]) - 2 * oddness / len(is_best)

    level, slope = max(product(_LEVELS, _SLOPES), key=merit) if actual.any() else (_USUAL_LEVEL, 0)
    return logistic(level + slope * prior)


class LogisticLoss:
    """Its parameters: a share per member, one for the prior's logit, and a constant.

    A share may be negative: the difference between two costs says how much one document decided.
    """

    def __init__(self, evidence: Evidence) -> None:
        self._rows = rows = np.arange(evidence.truth.shape[0])
        self._labels, sample_weights = evidence.shortlist(rows)
        self._prior = logit(evidence.priors)
        self._weights = (evidence.learnable[rows, self._labels] * sample_weights).ravel()
        self._y = evidence.truth.toarray()[rows, self._labels].ravel()
        features = [
            (scores[rows, self._labels] - is_centred * scores.mean(axis=1)) / scale
            for scores, is_centred, scale in zip(
                evidence.scores, evidence.is_centred, evidence.scales, strict=True
            )
        ]
        free = [self._prior[self._labels], np.ones(self._labels.shape)]
        self._features = np.array([*features, *free], np.float32).reshape(len(features) + 2, -1)
        self.of_priors = self._value(self._features[-2])

    def first_shares(self, members: list[int]) -> np.ndarray:
        return np.append(np.full(len(members), 4 / len(members)), [0.0, 0.0])

    def fit_shares(self, members: list[int], start: np.ndarray) -> tuple[np.ndarray, float]:
        features = self._features[[*members, -2, -1]]
        return self._newton(features, start, self.first_shares(members), _RIDGE)

    def fit_biases(self, members: list[int], shares: np.ndarray) -> np.ndarray:
        fixed = shares.astype(np.float32) @ self._features[members]
        return self._newton(self._features[-2:], np.zeros(2), np.zeros(2), _RIDGE, fixed)[0]

    def fit_context(self, logits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slopes of `context`, and an offset for each label."""
        features = [
            np.broadcast_to(feature, logits.shape)[self._rows, self._labels].ravel()
            for feature in context(logits, self._prior)
        ]
        stacked, labels = np.vstack([*features, self._features[-2:]]), self._labels.ravel()
        usual = found = np.eye(len(stacked))[0]
        own = np.zeros(len(self._prior))
        for _ in range(3):
            found, _ = self._newton(stacked, found, usual, _CONTEXT_RIDGE, own[labels])
            likely = logistic(found.astype(np.float32) @ stacked + own[labels])
            derivatives = self._weights * (likely - self._y), self._weights * likely * (1 - likely)
            own = bias_step(labels, *derivatives, own, _BIAS_RIDGE)
        return found[:-2], found[-2] * self._prior + found[-1] + own

    def curvature(self, members: list[int], shares: np.ndarray) -> np.ndarray:
        features = self._features[[*members, -2, -1]]
        _, curvature = self._derivatives(features, logistic(shares.astype(np.float32) @ features))
        return curvature + _RIDGE * np.eye(len(shares))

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
        self, features: np.ndarray, likely: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        scaled = (features * np.sqrt(self._weights * likely * (1 - likely))).astype(float)
        return features @ (self._weights * (likely - self._y)), scaled @ scaled.T

    def _value(self, logits: np.ndarray) -> float:
        losses = np.logaddexp(np.float32(0), logits) - self._y * logits
        return float((self._weights * losses).sum(dtype=float))
