"""Calibrate a blend for documents with one label: a softmax, fitted by log-loss."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from twcat.model.calibration import KNOTS, Softmax, hinges
from twcat.model.search.evidence import Evidence
from twcat.model.search.newton import Derivatives, bias_step, newton

# Keeps probabilities off 0 and 1 where a few documents separate, and spreads the shares.
_SHARE_RIDGE = 0.5
_BIAS_RIDGE = 5.0
_BIAS_ROUNDS = 5
_PLENTY = 2000
# Below this share of the priors' log-loss, the texts say something.
_TELLING = 0.95
_PRIOR_DISCOUNTS = (0.25, 0.5)


def fit_softmax(evidence: Evidence) -> Softmax:
    loss, prior = SoftmaxLoss(evidence), np.log(evidence.priors)
    margin_shares = evidence.is_margin / max(1, evidence.is_margin.sum())
    shares, bends, biases, value = loss.fit_all(margin_shares)
    kept = evidence.share_not_luck(loss.of_priors - value)
    softmax = Softmax(
        kept * shares / evidence.scales,
        kept * biases + (1 - kept) * prior,
        evidence.priors,
        evidence.usual_known(),
        margin_shares,
        kept * bends,
    )
    if value >= _TELLING * loss.of_priors:  # texts that say nothing must leave the priors alone
        return softmax
    return replace(softmax, biases=softmax.biases - _prior_discount(softmax, evidence) * prior)


def _prior_discount(softmax: Softmax, evidence: Evidence) -> float:
    """How far to flatten the priors. That helps small categories, and so macro-F1."""
    logits, prior = softmax.logits(evidence.scores), np.log(softmax.priors).astype(np.float32)

    def merit(discount: float) -> float:
        predicted = (logits - discount * prior).argmax(axis=1)
        # It bends the probabilities, so it must earn more than noise.
        return sum(evidence.measures(predicted).values()) - 0.004 * discount

    return max((0.0, *_PRIOR_DISCOUNTS), key=merit)


class SoftmaxLoss:
    """Its parameters: a share per member, and one for the log prior.

    Given plenty of telling documents a share may be negative, as the difference between two costs
    says something too; and the SVMs' margin may bend.
    """

    def __init__(self, evidence: Evidence) -> None:
        rows = np.flatnonzero(evidence.learnable[evidence.truth.nonzero()])
        self._is_main, self._prior = evidence.is_main, np.log(evidence.priors)
        self.of_priors = -self._prior[evidence.truth.indices[rows]].sum()
        self._categories, sample_weights = evidence.shortlist(rows)
        self._offsets = np.log(sample_weights)
        self._scores = np.array([scores[rows, self._categories] for scores in evidence.scores])
        scaled = self._scores / evidence.scales.astype(np.float32)[:, None, None]
        self._features = _against_own([*scaled, self._prior[self._categories]])
        everyone = list(range(len(scaled)))
        self._is_plenty = len(rows) >= _PLENTY and (
            self._fit_positive(everyone, self.first_shares(everyone), self._offsets)[1]
            < _TELLING * self.of_priors
        )

    def first_shares(self, members: list[int]) -> np.ndarray:
        return np.append(np.full(len(members), (2 + np.log(len(self._prior))) / len(members)), 0.5)

    def fit_shares(self, members: list[int], start: np.ndarray) -> tuple[np.ndarray, float]:
        if self._is_plenty:
            return self._fit_any(self._features[[*members, -1]], start, self._offsets)
        return self._fit_positive(members, start, self._offsets)

    def fit_all(
        self, margin_shares: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """The shares, the slopes at the knots, a bias per category, and the loss."""
        everyone, features = list(range(len(self._scores))), self._features
        found, own = self.first_shares(everyone), np.zeros(len(self._prior))
        if self._is_plenty:
            margins = np.tensordot(margin_shares.astype(np.float32), self._scores, 1)
            features = np.concatenate([features, _against_own(list(hinges(margins)))])
            found = np.append(found, np.zeros(len(KNOTS)))
        for _ in range(_BIAS_ROUNDS):
            fixed = self._offsets + _against_own([own[self._categories]])[0]
            if self._is_plenty:
                found, _ = self._fit_any(features, found, fixed)
            else:
                found, _ = self._fit_positive(everyone, found, fixed)
            value, likely = _softmax(features, found, fixed)
            slopes = likely - (np.arange(len(likely)) == 0)[:, None]
            # Half a step, because a softmax's biases all pull at once.
            stepped = bias_step(self._categories, slopes, likely * (1 - likely), own, _BIAS_RIDGE)
            own = (own + stepped) / 2
        shares, (of_prior, *bends) = np.split(found, [len(everyone)])
        return shares, np.array(bends or [0.0] * len(KNOTS)), of_prior * self._prior + own, value

    def curvature(self, members: list[int], shares: np.ndarray) -> np.ndarray:
        features = self._features[[*members, -1]]
        _, curvature = _derivatives(features, _softmax(features, shares, self._offsets)[1])
        return curvature + _SHARE_RIDGE * np.eye(len(shares))

    def _fit_any(
        self, features: np.ndarray, start: np.ndarray, fixed: np.ndarray
    ) -> tuple[np.ndarray, float]:
        def loss(shares: np.ndarray) -> tuple[float, Derivatives]:
            value, likely = _softmax(features, shares, fixed)
            return value, lambda: _derivatives(features, likely)

        found = newton(loss, start, np.zeros(len(start)), _SHARE_RIDGE)
        return found, loss(found)[0]

    def _fit_positive(
        self, members: list[int], start: np.ndarray, fixed: np.ndarray
    ) -> tuple[np.ndarray, float]:
        features, is_main = self._features[[*members, -1]], np.append(self._is_main[members], False)
        size = max(1, features.shape[2])

        def loss(shares: np.ndarray) -> tuple[float, np.ndarray]:
            value, likely = _softmax(features, shares, fixed)
            slopes = features.reshape(len(shares), -1) @ likely.ravel() + _SHARE_RIDGE * shares
            # A barrier: too few documents to show that the texts matter do not show the opposite.
            main = shares @ is_main + 1e-6
            value += _SHARE_RIDGE / 2 * shares @ shares - np.log(main)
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
    features: np.ndarray, shares: np.ndarray, fixed: np.ndarray
) -> tuple[float, np.ndarray]:
    """The log-loss, and the probabilities."""
    logits = np.tensordot(shares.astype(np.float32), features, 1) + fixed
    top = logits.max(axis=0)
    likely = np.exp(np.maximum(logits - top, -40))
    sums = likely.sum(axis=0)
    return float((np.log(sums) + top).sum(dtype=float)), likely / sums


def _derivatives(features: np.ndarray, likely: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    means = (features * likely).sum(axis=1, keepdims=True)
    centred = ((features - means) * np.sqrt(likely)).reshape(len(features), -1)
    return means.sum(axis=(1, 2), dtype=float), (centred @ centred.T).astype(float)
