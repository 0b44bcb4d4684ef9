"""Out-of-fold scores: all that a blend is chosen and calibrated from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, vstack

from twcat.evaluation.measures import count_by_category
from twcat.model.calibration import LENGTH
from twcat.text.term_counts import ENCODER

_COVERAGE_QUANTILE = 0.02
_QUANTILES = {ENCODER: 0.05}  # turns away more texts that are of no category
_SHORTLIST, _SAMPLED = 16, 12
# About what picking the best of several members gains on labels that mean nothing, in nats.
_GAIN_BY_CHANCE = 4.0


@dataclass(frozen=True, eq=False)
class OutOfFold:
    """The scores that members give to documents which they were not trained on."""

    scores: list[np.ndarray]
    """For each member, documents × categories."""
    scales: np.ndarray
    """For each member, the mean lead of its best score over the average one, on training documents.
    Dividing by it makes the scores of different classifiers comparable."""
    is_main: np.ndarray
    """For each member, whether it has the classifier that was asked for. One such always stays."""
    is_centred: np.ndarray
    """For each member, whether its scores count only against their mean for the document."""
    is_margin: np.ndarray
    """For each member, whether its scores are an SVM's margins against the rest."""
    truth: csr_matrix
    """Documents × categories."""
    is_learnable: np.ndarray
    """Documents × categories: whether the document's fold had the category to train on."""
    priors: np.ndarray
    """For each category, its share of all the documents."""
    multilabel: bool
    coverage: dict[str, np.ndarray]
    """By view, each document's `Bags.coverage`; and under `LENGTH`, its letters."""
    rows: np.ndarray
    """Of the documents, in the dataset."""
    sample_weights: np.ndarray | None = None

    def resampled(self) -> "OutOfFold":
        """As many documents, drawn in proportion to their weights, so that a loss needs none."""
        if self.sample_weights is None:
            return self
        ends = np.cumsum(self.sample_weights)
        rows = np.searchsorted(ends, (np.arange(len(ends)) + 0.5) * ends[-1] / len(ends))
        return replace(
            self,
            scores=[scores[rows] for scores in self.scores],
            truth=self.truth[rows],
            is_learnable=self.is_learnable[rows],
            coverage={key: own[rows] for key, own in self.coverage.items()},
            rows=self.rows[rows],
            sample_weights=None,
        )

    def of_members(self, kept: Sequence[int], views: set[str]) -> "OutOfFold":
        return replace(
            self,
            scores=[self.scores[at] for at in kept],
            scales=self.scales[list(kept)],
            is_main=self.is_main[list(kept)],
            is_margin=self.is_margin[list(kept)],
            is_centred=self.is_centred[list(kept)],
            coverage={key: own for key, own in self.coverage.items() if key in {*views, LENGTH}},
        )

    def joined(self, other: "OutOfFold") -> "OutOfFold":
        """With the members of another, for the same documents."""
        by_member = ("scales", "is_main", "is_margin", "is_centred")
        both: dict[str, Any] = {
            name: np.append(getattr(self, name), getattr(other, name)) for name in by_member
        }
        coverage = other.coverage | self.coverage
        return replace(self, scores=[*self.scores, *other.scores], coverage=coverage, **both)

    def followed_by(self, other: "OutOfFold") -> "OutOfFold":
        """With the documents of another, for the same members."""
        weights = [own.sample_weights for own in (self, other) if own.sample_weights is not None]
        return replace(
            self,
            scores=list(map(np.vstack, zip(self.scores, other.scores, strict=True))),
            truth=vstack([self.truth, other.truth], format="csr"),
            is_learnable=np.vstack([self.is_learnable, other.is_learnable]),
            coverage={key: np.append(self.coverage[key], x) for key, x in other.coverage.items()},
            rows=np.append(self.rows, other.rows),
            sample_weights=np.concatenate(weights) if weights else None,
        )

    def min_coverage(self) -> dict[str, float]:
        """See `Calibration.min_coverage`."""
        return {
            key: max(0.1, float(np.quantile(values, _QUANTILES.get(key, _COVERAGE_QUANTILE))))
            for key, values in self.coverage.items()
        }

    def measures(self, predicted: np.ndarray) -> dict[str, float]:
        truth = self.truth if self.multilabel else self.truth.indices
        measures = count_by_category(truth, predicted, len(self.priors)).measures()
        return {name: round(float(measures[name]), 6) for name in ("macro_f1", "micro_f1")}

    def shrinkage(self, gain: float) -> float:
        """A factor from 0 to 1 for the blend's weights, given its gain in log-loss over the priors.

        A gain that chance explains leaves just the priors, which lowers the log-loss where the
        labels mean nothing. A few documents cannot show that, so they keep most of the weights.
        """
        return max(1 - _GAIN_BY_CHANCE / max(gain, 1e-9), 20 / (20 + self.truth.shape[0]))

    def shortlist(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The categories that a loss looks at, places × rows; and a sample weight for each place.

        A document's own come first, then the likeliest others, then a sample of the rest. So the
        cost of fitting does not grow with the number of categories.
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
