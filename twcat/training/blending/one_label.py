"""Calibrate a blend for documents with one label: a softmax, fitted by log-loss."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from twcat.model.calibration import BREAKPOINTS, SoftmaxCalibration, hinges
from twcat.training.blending.newton import Derivatives, intercept_step, newton
from twcat.training.blending.out_of_fold import OutOfFold

# Keeps probabilities off 0 and 1 where a few documents separate, and spreads the weights.
_WEIGHT_RIDGE = 0.5
_INTERCEPT_RIDGE = 5.0
_INTERCEPT_ROUNDS = 5
# From this many held-out documents, weights may be negative and the margin piecewise linear.
_LARGE_SAMPLE = 2000
# Below this share of the priors' log-loss, the texts say something.
_INFORMATIVE = 0.95
_PRIOR_DISCOUNTS = (0.25, 0.5)


def fit_softmax(scored: OutOfFold) -> SoftmaxCalibration:
    loss, prior = SoftmaxLoss(scored), np.log(scored.priors)
    margin_weights = scored.is_margin / max(1, scored.is_margin.sum())
    weights, slope_changes, intercepts, value = loss.fit_all(margin_weights)
    kept = scored.shrinkage(loss.loss_of_priors - value)
    softmax = SoftmaxCalibration(
        kept * weights / scored.scales,
        kept * intercepts + (1 - kept) * prior,
        scored.priors,
        scored.min_coverage(),
        margin_weights,
        kept * slope_changes,
    )
    if (
        value >= _INFORMATIVE * loss.loss_of_priors
    ):  # texts that say nothing must leave the priors alone
        return softmax
    return replace(
        softmax, intercepts=softmax.intercepts - _prior_discount(softmax, scored) * prior
    )


def _prior_discount(softmax: SoftmaxCalibration, scored: OutOfFold) -> float:
    """The share of the log priors to take off the intercepts, if that raises the F1s."""
    logits, prior = softmax.logits(scored.scores), np.log(softmax.priors).astype(np.float32)

    def merit(discount: float) -> float:
        predicted = (logits - discount * prior).argmax(axis=1)
        # It distorts the probabilities, so it must earn more than noise.
        return sum(scored.measures(predicted).values()) - 0.004 * discount

    return max((0.0, *_PRIOR_DISCOUNTS), key=merit)


class SoftmaxLoss:
    """Its parameters: a weight for each member, and one for the log prior.

    In a large sample whose texts say something, a weight may be negative, since the difference
    between two costs says something too.
    """

    def __init__(self, scored: OutOfFold) -> None:
        rows = np.flatnonzero(scored.is_learnable[scored.truth.nonzero()])
        self._is_main, self._prior = scored.is_main, np.log(scored.priors)
        self.loss_of_priors = -self._prior[scored.truth.indices[rows]].sum()
        self._categories, sample_weights = scored.shortlist(rows)
        self._offsets = np.log(sample_weights)
        self._scores = np.array([scores[rows, self._categories] for scores in scored.scores])
        scaled = self._scores / scored.scales.astype(np.float32)[:, None, None]
        self._features = _against_own([*scaled, self._prior[self._categories]])
        members = list(range(len(scaled)))
        self._is_large = len(rows) >= _LARGE_SAMPLE and (
            self._fit_positive(members, self.initial_weights(members), self._offsets)[1]
            < _INFORMATIVE * self.loss_of_priors
        )

    def initial_weights(self, members: list[int]) -> np.ndarray:
        return np.append(np.full(len(members), (2 + np.log(len(self._prior))) / len(members)), 0.5)

    def fit_weights(self, members: list[int], start: np.ndarray) -> tuple[np.ndarray, float]:
        if self._is_large:
            return self._fit_any(self._features[[*members, -1]], start, self._offsets)
        return self._fit_positive(members, start, self._offsets)

    def fit_all(
        self, margin_weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """The weights, the changes of slope, an intercept for each category, and the loss."""
        members, features = list(range(len(self._scores))), self._features
        found, own = self.initial_weights(members), np.zeros(len(self._prior))
        if self._is_large:
            margins = np.tensordot(margin_weights.astype(np.float32), self._scores, 1)
            features = np.concatenate([features, _against_own(list(hinges(margins)))])
            found = np.append(found, np.zeros(len(BREAKPOINTS)))
        for _ in range(_INTERCEPT_ROUNDS):
            fixed = self._offsets + _against_own([own[self._categories]])[0]
            if self._is_large:
                found, _ = self._fit_any(features, found, fixed)
            else:
                found, _ = self._fit_positive(members, found, fixed)
            value, probabilities = _softmax(features, found, fixed)
            slopes = probabilities - (np.arange(len(probabilities)) == 0)[:, None]
            # Half a step, because a softmax's intercepts all pull at once.
            stepped = intercept_step(
                self._categories, slopes, probabilities * (1 - probabilities), own, _INTERCEPT_RIDGE
            )
            own = (own + stepped) / 2
        weights, (of_prior, *slope_changes) = np.split(found, [len(members)])
        return (
            weights,
            np.array(slope_changes or [0.0] * len(BREAKPOINTS)),
            of_prior * self._prior + own,
            value,
        )

    def curvature(self, members: list[int], weights: np.ndarray) -> np.ndarray:
        features = self._features[[*members, -1]]
        _, curvature = _derivatives(features, _softmax(features, weights, self._offsets)[1])
        return curvature + _WEIGHT_RIDGE * np.eye(len(weights))

    def _fit_any(
        self, features: np.ndarray, start: np.ndarray, fixed: np.ndarray
    ) -> tuple[np.ndarray, float]:
        def loss(weights: np.ndarray) -> tuple[float, Derivatives]:
            value, probabilities = _softmax(features, weights, fixed)
            return value, lambda: _derivatives(features, probabilities)

        found = newton(loss, start, np.zeros(len(start)), _WEIGHT_RIDGE)
        return found, loss(found)[0]

    def _fit_positive(
        self, members: list[int], start: np.ndarray, fixed: np.ndarray
    ) -> tuple[np.ndarray, float]:
        features, is_main = self._features[[*members, -1]], np.append(self._is_main[members], False)
        size = max(1, features.shape[2])

        def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
            value, probabilities = _softmax(features, weights, fixed)
            slopes = (
                features.reshape(len(weights), -1) @ probabilities.ravel() + _WEIGHT_RIDGE * weights
            )
            # A log barrier keeps the main members in, which raises F1 on a few hundred documents.
            main = weights @ is_main + 1e-6
            value += _WEIGHT_RIDGE / 2 * weights @ weights - np.log(main)
            return value / size, (slopes - is_main / main) / size

        bounds = [*((1e-3 * main, None) for main in is_main[:-1]), (None, None)]
        options = {"maxiter": 60, "ftol": 2e-6}
        found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        return found, _softmax(features, found, fixed)[0]


def _against_own(features: list[np.ndarray]) -> np.ndarray:
    """Features × shortlist × documents, each less its value for the document's own category."""
    stacked = np.array(features, dtype=np.float32)
    return stacked - stacked[:, :1]


def _softmax(
    features: np.ndarray, weights: np.ndarray, fixed: np.ndarray
) -> tuple[float, np.ndarray]:
    """The log-loss, and the probabilities."""
    logits = np.tensordot(weights.astype(np.float32), features, 1) + fixed
    top = logits.max(axis=0)
    probabilities = np.exp(np.maximum(logits - top, -40))
    sums = probabilities.sum(axis=0)
    return float((np.log(sums) + top).sum(dtype=float)), probabilities / sums


def _derivatives(features: np.ndarray, probabilities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    means = (features * probabilities).sum(axis=1, keepdims=True)
    centred = ((features - means) * np.sqrt(probabilities)).reshape(len(features), -1)
    return means.sum(axis=(1, 2), dtype=float), (centred @ centred.T).astype(float)
