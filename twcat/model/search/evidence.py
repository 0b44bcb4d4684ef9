"""Out-of-fold scores: all that a blend is chosen and calibrated from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix

from twcat.evaluation.measures import tally
from twcat.model.calibration import LENGTH

_UNUSUAL_SHARE = 0.02
_SHORTLIST, _SAMPLED = 16, 12
# About what picking the best of several members gains on labels that mean nothing, in nats.
_GAIN_BY_LUCK = 4.0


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
    """Documents × categories: those that were in the training part of the document's fold."""
    priors: np.ndarray
    """The share of all the documents that each category has."""
    multilabel: bool
    is_centred: np.ndarray
    """Members whose scores mean something only against their mean for the document."""
    is_margin: np.ndarray
    """Members whose scores are an SVM's margins against the rest."""
    known: dict[str, np.ndarray]

    def of_members(self, kept: Sequence[int], views: set[str]) -> "Evidence":
        return replace(
            self,
            scores=[self.scores[at] for at in kept],
            scales=self.scales[list(kept)],
            is_main=self.is_main[list(kept)],
            is_margin=self.is_margin[list(kept)],
            is_centred=self.is_centred[list(kept)],
            known={view: shares for view, shares in self.known.items() if view in {*views, LENGTH}},
        )

    def usual_known(self) -> dict[str, float]:
        return {
            key: max(0.1, float(np.quantile(values, _UNUSUAL_SHARE)))
            for key, values in self.known.items()
        }

    def measures(self, predicted: np.ndarray) -> dict[str, float]:
        truth = self.truth if self.multilabel else self.truth.indices
        measures = tally(truth, predicted, len(self.priors)).measures()
        return {name: round(float(measures[name]), 6) for name in ("macro_f1", "micro_f1")}

    def share_not_luck(self, gain: float) -> float:
        """Of a gain in log-loss over the priors. Few documents rule nothing out."""
        return max(1 - _GAIN_BY_LUCK / max(gain, 1e-9), 20 / (20 + self.truth.shape[0]))

    def shortlist(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Places × rows: the categories that a loss looks at; and how many each place stands for.

        A document's own come first, then the likeliest others, then a sample of the rest.
        """
        n_categories = len(self.priors)
        rough = np.zeros((len(rows), n_categories), dtype=np.float32)
        for scores, scale in zip(self.scores, self.scales, strict=True):
            rough -= scores[rows] / np.float32(scale)
        rough[self.truth[rows].nonzero()] = -np.inf
        if n_categories <= _SHORTLIST + _SAMPLED:
            return np.argsort(rough, axis=1, kind="stable").T.copy(), np.ones((1, 1), np.float32)
        order = np.argpartition(rough, [0, _SHORTLIST], axis=1)
        drawn = np.random.RandomState(0).randint(_SHORTLIST, n_categories, (len(rows), _SAMPLED))
        places = np.vstack([order[:, :_SHORTLIST].T, np.take_along_axis(order, drawn, axis=1).T])
        sample_weights = [1] * _SHORTLIST + [(n_categories - _SHORTLIST) / _SAMPLED] * _SAMPLED
        return np.ascontiguousarray(places), np.array(sample_weights, dtype=np.float32)[:, None]
