"""Calibrate a blend for documents with one label: a softmax, fitted by log-loss."""

from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from twcat.model.calibration import Softmax
from twcat.model.search.evidence import Evidence

# Keeps probabilities off 0 and 1 where a few documents separate, and spreads the shares.
_SHARE_RIDGE = 0.5
_BIAS_RIDGE = 5.0
_PRIOR_DISCOUNTS = (0.25, 0.5)


def fit_softmax(evidence: Evidence) -> Softmax:
    loss, prior = SoftmaxLoss(evidence), np.log(evidence.priors)
    shares, biases, value = loss.fit_all(list(range(len(evidence.scores))))
    gain = loss.of_priors - value
    kept = evidence.share_not_luck(gain)
    biases = kept * biases + (1 - kept) * prior
    softmax = Softmax(
        kept * shares / evidence.scales, biases, evidence.priors, evidence.usual_known()
    )
    if gain <= 0.05 * loss.of_priors:  # texts that say next to nothing must leave the priors alone
        return softmax
    return replace(softmax, biases=biases - _prior_discount(softmax, evidence) * prior)


def _prior_discount(softmax: Softmax, evidence: Evidence) -> float:
    """How far to flatten the priors. That helps small categories, and so macro-F1."""
    logits, prior = softmax.logits(evidence.scores), np.log(softmax.priors).astype(np.float32)

    def merit(discount: float) -> float:
        predicted = (logits - discount * prior).argmax(axis=1)
        # It bends the probabilities, so it must earn more than noise.
        return sum(evidence.measures(predicted).values()) - 0.004 * discount

    return max((0.0, *_PRIOR_DISCOUNTS), key=merit)


class SoftmaxLoss:
    """The penalised loss. Its parameters: a share per member, one for the log prior, and biases."""

    def __init__(self, evidence: Evidence) -> None:
        rows = np.flatnonzero(evidence.learnable[evidence.truth.nonzero()])
        labels, self._is_main = evidence.truth.indices[rows], evidence.is_main
        self._prior = np.log(evidence.priors)
        self.of_priors = -self._prior[labels].sum()
        self._categories, stands_for = evidence.shortlist(rows)
        self._offsets = np.log(stands_for)
        features = [
            scores[rows, self._categories] / np.float32(scale)
            for scores, scale in zip(evidence.scores, evidence.scales, strict=True)
        ]
        stacked = np.array([*features, self._prior[self._categories]], dtype=np.float32)
        # Features × shortlist × documents, each against the document's own category.
        self._features = stacked - stacked[:, :1]

    def first_shares(self, members: list[int]) -> np.ndarray:
        return np.append(np.full(len(members), (2 + np.log(len(self._prior))) / len(members)), 0.5)

    def fit_shares(self, members: list[int], start: np.ndarray) -> tuple[np.ndarray, float]:
        return self._minimise(members, start, with_biases=False)

    def fit_all(self, members: list[int]) -> tuple[np.ndarray, np.ndarray, float]:
        shares, _ = self.fit_shares(members, self.first_shares(members))
        start = np.concatenate([shares, np.zeros(len(self._prior))])
        found, value = self._minimise(members, start, with_biases=True)
        shares, of_prior, biases = np.split(found, [len(members), len(members) + 1])
        return shares, of_prior * self._prior + biases, value

    def curvature(self, members: list[int], shares: np.ndarray) -> np.ndarray:
        features = self._features[[*members, -1]]
        _, likely = self._softmax(features, shares, None)
        centred = (features - (features * likely).sum(axis=1, keepdims=True)) * np.sqrt(likely)
        flat = centred.reshape(len(shares), -1)
        return (flat @ flat.T).astype(float) + _SHARE_RIDGE * np.eye(len(shares))

    def _minimise(
        self, members: list[int], start: np.ndarray, with_biases: bool
    ) -> tuple[np.ndarray, float]:
        features, n_shares = self._features[[*members, -1]], len(members) + 1
        is_main = np.append(self._is_main[members], False)
        # Biases in units that make the loss about as steep in them as in the shares.
        unit = np.sqrt(0.1 / np.exp(self._prior).clip(1e-3)) if with_biases else np.empty(0)

        def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
            shares, biases = parameters[:n_shares], parameters[n_shares:] * unit
            value, likely = self._softmax(features, shares, biases if with_biases else None)
            slopes = features.reshape(n_shares, -1) @ likely.ravel() + _SHARE_RIDGE * shares
            value += (_SHARE_RIDGE * shares @ shares + _BIAS_RIDGE * biases @ biases) / 2
            # A barrier: too few documents to show that the texts matter do not show the opposite.
            main = shares @ is_main + 1e-6
            value, slopes = value - np.log(main), slopes - is_main / main
            if with_biases:
                likely[0] -= 1
                pulls = np.bincount(self._categories.ravel(), likely.ravel(), len(biases))
                slopes = np.concatenate([slopes, (pulls + _BIAS_RIDGE * biases) * unit])
            return value / size, slopes / size

        size = max(1, features.shape[2])
        bounds = [(1e-3 * main, None) for main in is_main[:-1]]
        bounds += [(None, None)] * (len(start) - len(bounds))
        options = {"maxiter": 60, "ftol": 2e-6}
        result = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        found = np.concatenate([result.x[:n_shares], result.x[n_shares:] * unit])
        biases = found[n_shares:] if with_biases else None
        return found, self._softmax(features, found[:n_shares], biases)[0]

    def _softmax(
        self, features: np.ndarray, shares: np.ndarray, biases: np.ndarray | None
    ) -> tuple[float, np.ndarray]:
        logits = np.tensordot(shares.astype(np.float32), features, 1) + self._offsets
        if biases is not None:
            of_shortlist = biases.astype(np.float32)[self._categories]
            logits += of_shortlist - of_shortlist[0]
        top = logits.max(axis=0)
        likely = np.exp(np.maximum(logits - top, -40))
        sums = likely.sum(axis=0)
        return float((np.log(sums) + top).sum(dtype=float)), likely / sums
