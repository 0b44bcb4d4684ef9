"""The members' shares and the categories' biases, fitted to out-of-fold scores by log-loss."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_matrix

from twcat.evaluation.measures import tally
from twcat.model.calibration import LENGTH, Softmax

# Keeps probabilities off 0 and 1 where a few documents separate, and spreads the shares.
_SHARE_RIDGE = 0.5
_BIAS_RIDGE = 5.0
# A member earns nothing if the log-loss would rise by less than this share without it.
_LEAST_GAIN = 0.001
# About what picking the best of several members gains on labels that mean nothing, in nats.
_GAIN_BY_LUCK = 4.0
_SHORTLIST, _SAMPLED = 16, 12
_PRIOR_DISCOUNTS = (0.25, 0.5)
_UNUSUAL_SHARE = 0.02


@dataclass(frozen=True, eq=False)
class Evidence:
    """What some members say of held-out documents."""

    scores: list[np.ndarray]
    scales: np.ndarray
    """How far each member's best score stands out on its own training documents."""
    is_main: np.ndarray
    """Members of the classifier that was asked for. One of them always stays."""
    truth: csr_matrix
    """Documents × categories."""
    learnable: np.ndarray
    """Documents whose category was in their fold's training part."""
    sizes: np.ndarray
    """The documents of each category in all the data."""
    known: dict[str, np.ndarray]

    def of_members(self, kept: Sequence[int], views: set[str]) -> "Evidence":
        return replace(
            self,
            scores=[self.scores[at] for at in kept],
            scales=self.scales[list(kept)],
            is_main=self.is_main[list(kept)],
            known={view: shares for view, shares in self.known.items() if view in {*views, LENGTH}},
        )

    def usual_known(self) -> dict[str, float]:
        return {
            key: max(0.1, float(np.quantile(values, _UNUSUAL_SHARE)))
            for key, values in self.known.items()
        }


def choose_members(
    evidence: Evidence, most: int, excess: Callable[[list[int]], np.ndarray | None] = lambda _: None
) -> list[int]:
    """Drop the member that earns least until all that are left earn their place.

    `excess` gives the work of each member of a set that would take too much, and else None.
    """
    loss, kept = _LogLoss(evidence), list(range(len(evidence.scores)))
    shares = loss.first_shares(kept)
    while len(kept) > 1:
        shares, value = loss.fit_shares(kept, shares)
        gains, work = loss.gains(kept, shares), excess(kept)
        if evidence.is_main[kept].sum() == 1:
            gains[evidence.is_main[kept]] = np.inf
        if work is None and len(kept) <= most and gains.min() >= _LEAST_GAIN * (value + 100):
            break
        weakest = int(np.argmin(gains if work is None else gains / work))
        del kept[weakest]
        shares = np.delete(shares, weakest)
    return kept


def calibrate(evidence: Evidence) -> Softmax:
    loss, everyone = _LogLoss(evidence), list(range(len(evidence.scores)))
    shares, biases, value = loss.fit_all(everyone)
    priors = evidence.sizes / evidence.sizes.sum()
    # Shrunk to the priors by as much of the gain as luck explains. Few documents rule nothing out.
    gain, n_documents = max(loss.of_priors - value, 1e-9), evidence.truth.shape[0]
    kept = max(1 - _GAIN_BY_LUCK / gain, 20 / (20 + n_documents))
    biases = kept * biases + (1 - kept) * np.log(priors)
    softmax = Softmax(kept * shares / loss.scales, biases, priors, evidence.usual_known())
    if gain < 0.05 * loss.of_priors:  # texts that say next to nothing must leave the priors alone
        return softmax
    return replace(softmax, biases=biases - _prior_discount(softmax, evidence) * np.log(priors))


def held_out_measures(softmax: Softmax, evidence: Evidence) -> dict[str, float]:
    predicted = softmax.probabilities(evidence.scores, evidence.known).argmax(axis=1)
    return _measures(evidence, predicted)


def _prior_discount(softmax: Softmax, evidence: Evidence) -> float:
    """How far to flatten the priors. That helps small categories, and so macro-F1."""
    logits, prior = softmax.logits(evidence.scores), np.log(softmax.priors).astype(np.float32)

    def merit(discount: float) -> float:
        predicted = (logits - discount * prior).argmax(axis=1)
        # It bends the probabilities, so it must earn more than noise.
        return sum(_measures(evidence, predicted).values()) - 0.004 * discount

    return max((0.0, *_PRIOR_DISCOUNTS), key=merit)


def _measures(evidence: Evidence, predicted: np.ndarray) -> dict[str, float]:
    measures = tally(evidence.truth.indices, predicted, len(evidence.sizes)).measures()
    return {name: round(float(measures[name]), 6) for name in ("macro_f1", "micro_f1")}


class _LogLoss:
    """The penalised loss. Its parameters: a share per member, one for the log prior, and biases.

    Of many categories, a document's softmax runs over its own, the likeliest others, and a sample
    that stands for the rest.
    """

    def __init__(self, evidence: Evidence) -> None:
        rows = np.flatnonzero(evidence.learnable)
        labels, self._is_main = evidence.truth.indices[rows], evidence.is_main
        self._prior = np.log(evidence.sizes / evidence.sizes.sum())
        self.scales = np.where(evidence.scales > 1e-9, evidence.scales, 1.0)
        self.of_priors = -self._prior[labels].sum()
        self._categories, self._offsets = self._shortlist(evidence, rows, labels)
        features = [
            scores[rows, self._categories] / np.float32(scale)
            for scores, scale in zip(evidence.scores, self.scales, strict=True)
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

    def gains(self, members: list[int], shares: np.ndarray) -> np.ndarray:
        """What the loss would rise by without each member, from its curvature (Wald)."""
        features = self._features[[*members, -1]]
        _, likely = self._softmax(features, shares, None)
        centred = (features - (features * likely).sum(axis=1, keepdims=True)) * np.sqrt(likely)
        flat = centred.reshape(len(shares), -1)
        curvature = (flat @ flat.T).astype(float) + _SHARE_RIDGE * np.eye(len(shares))
        return (np.square(shares) / (2 * np.diag(np.linalg.inv(curvature))))[:-1]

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

    def _shortlist(
        self, evidence: Evidence, rows: np.ndarray, labels: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Categories, each document's own first, and the logarithm of how many each stands for."""
        n_categories = len(self._prior)
        if n_categories <= _SHORTLIST + _SAMPLED:
            return (labels + np.arange(n_categories)[:, None]) % n_categories, np.zeros(
                1, np.float32
            )
        rough = np.zeros((len(rows), n_categories), dtype=np.float32)
        for scores, scale in zip(evidence.scores, self.scales, strict=True):
            rough -= scores[rows] / np.float32(scale)
        rough[np.arange(len(rows)), labels] = -np.inf
        order = np.argpartition(rough, [0, _SHORTLIST], axis=1)
        drawn = np.random.RandomState(0).randint(_SHORTLIST, n_categories, (len(rows), _SAMPLED))
        sampled = np.take_along_axis(order, drawn, axis=1)
        stands_for = [1] * _SHORTLIST + [(n_categories - _SHORTLIST) / _SAMPLED] * _SAMPLED
        offsets = np.log(stands_for, dtype=np.float32)[:, None]
        return np.vstack([order[:, :_SHORTLIST].T, sampled.T]), offsets
