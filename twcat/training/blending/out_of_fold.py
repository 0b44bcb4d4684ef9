"""Out-of-fold scores, from which a blend's members are chosen and calibrated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_matrix, vstack

from twcat.evaluation.measures import count_by_category
from twcat.model.calibration import LENGTH
from twcat.text.term_counts import ENCODER

_COVERAGE_QUANTILE = 0.02
_ENCODER_COVERAGE_QUANTILE = 0.05  # this turns away more texts that belong to no category
_N_LIKELY_CATEGORIES = 16
_N_SAMPLED_CATEGORIES = 12
# Picking the best of several members gains about this much on random labels, in nats.
_GAIN_BY_CHANCE = 4.0
_PER_MEMBER_ARRAYS = ("scales", "is_main", "is_margin", "is_centred")


@dataclass(frozen=True, eq=False)
class OutOfFold:
    """The scores that members give to documents which they were not trained on."""

    scores: list[np.ndarray]
    """A documents × categories array for each member."""
    scales: np.ndarray
    """Each member's mean lead of its best score over its average one, on training documents.

    Dividing by it makes the scores of different classifiers comparable.
    """
    is_main: np.ndarray
    """Whether each member has the classifier that was asked for. One such member always stays."""
    is_centred: np.ndarray
    """Whether each member's scores count only relative to their mean for the document."""
    is_margin: np.ndarray
    """Whether each member's scores are the margins of a one-against-rest SVM."""
    truth: csr_matrix
    """The true labels, as a documents × categories matrix."""
    is_learnable: np.ndarray
    """Whether each document's fold had a training example of each category."""
    priors: np.ndarray
    """Each category's share of all the documents."""
    multilabel: bool
    coverage: dict[str, np.ndarray]
    """Each document's share of known terms, by view; and under `LENGTH` its number of letters."""
    rows: np.ndarray
    """The documents' rows in the dataset."""
    sample_weights: np.ndarray | None = None

    def resample_by_weight(self) -> Self:
        """Return the scores of equally many documents, drawn in proportion to their sample weights.

        The result has no weights, so a loss that is computed on it can ignore them.
        """
        if self.sample_weights is None:
            return self
        cumulative = np.cumsum(self.sample_weights)
        even_points = (np.arange(len(cumulative)) + 0.5) * cumulative[-1] / len(cumulative)
        drawn = np.searchsorted(cumulative, even_points)
        return replace(
            self,
            scores=[scores[drawn] for scores in self.scores],
            truth=self.truth[drawn],
            is_learnable=self.is_learnable[drawn],
            coverage={view: values[drawn] for view, values in self.coverage.items()},
            rows=self.rows[drawn],
            sample_weights=None,
        )

    def select_members(self, indices: Sequence[int], views: set[str]) -> Self:
        """Return a copy with the scores of only the classifiers at these indices.

        `views` names the kinds of terms, such as "words", for which the copy keeps each document's
        share of known terms.
        """
        arrays = {name: getattr(self, name)[list(indices)] for name in _PER_MEMBER_ARRAYS}
        kept_keys = {*views, LENGTH}
        return replace(
            self,
            scores=[self.scores[index] for index in indices],
            coverage={key: values for key, values in self.coverage.items() if key in kept_keys},
            **arrays,
        )

    def add_members(self, other: "OutOfFold") -> Self:
        """Return a copy that also has `other`'s classifiers, which scored the same documents."""
        arrays: dict[str, Any] = {
            name: np.append(getattr(self, name), getattr(other, name))
            for name in _PER_MEMBER_ARRAYS
        }
        coverage = other.coverage | self.coverage
        return replace(self, scores=[*self.scores, *other.scores], coverage=coverage, **arrays)

    def add_documents(self, other: "OutOfFold") -> Self:
        """Return a copy with `other`'s documents appended, which the same classifiers scored."""
        weights = [part.sample_weights for part in (self, other) if part.sample_weights is not None]
        return replace(
            self,
            scores=list(map(np.vstack, zip(self.scores, other.scores, strict=True))),
            truth=vstack([self.truth, other.truth], format="csr"),
            is_learnable=np.vstack([self.is_learnable, other.is_learnable]),
            coverage={
                key: np.append(self.coverage[key], new) for key, new in other.coverage.items()
            },
            rows=np.append(self.rows, other.rows),
            sample_weights=np.concatenate(weights) if weights else None,
        )

    def min_coverage(self) -> dict[str, float]:
        """Return the thresholds below which a new text counts as unlike these held-out documents.

        For each kind of term, such as "words", it is the share of known terms that 98% of them
        reach. "length" is likewise their number of letters, and "encoder" the nearness to the
        training texts that 95% reach. Each is at least 0.1.
        """
        minimums = {}
        for key, values in self.coverage.items():
            quantile = _ENCODER_COVERAGE_QUANTILE if key == ENCODER else _COVERAGE_QUANTILE
            minimums[key] = max(0.1, float(np.quantile(values, quantile)))
        return minimums

    def measures(self, predicted: np.ndarray) -> dict[str, float]:
        """Return the macro-F1 and micro-F1 of these predictions for the held-out documents."""
        truth = self.truth if self.multilabel else self.truth.indices
        measures = count_by_category(truth, predicted, len(self.priors)).measures()
        return {name: round(float(measures[name]), 6) for name in ("macro_f1", "micro_f1")}

    def shrinkage(self, gain: float) -> float:
        """Return a factor from 0 to 1 by which to shrink the classifiers' weights towards zero.

        `gain` is how far their total log-loss is below that of the priors alone. A gain that chance
        explains leaves just the priors, which lowers the log-loss where the labels mean nothing. A
        few documents cannot show that, so they keep most of the weights.
        """
        return max(1 - _GAIN_BY_CHANCE / max(gain, 1e-9), 20 / (20 + self.truth.shape[0]))

    def shortlist_categories(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pick at most 28 categories for each of these documents, to compute a loss on cheaply.

        Return the categories' indices as picks × documents, and a column of weights for the picks.
        The true categories come first, then the likeliest others, then a random sample whose higher
        weights make it stand for all the rest.
        """
        n_categories = len(self.priors)
        negated_scores = np.zeros((len(rows), n_categories), dtype=np.float32)
        for scores, scale in zip(self.scores, self.scales, strict=True):
            negated_scores -= scores[rows] / np.float32(scale)
        negated_scores[self.truth[rows].nonzero()] = -np.inf
        if n_categories <= _N_LIKELY_CATEGORIES + _N_SAMPLED_CATEGORIES:
            all_categories = np.argsort(negated_scores, axis=1, kind="stable").T.copy()
            return all_categories, np.ones((1, 1), np.float32)
        order = np.argpartition(negated_scores, [0, _N_LIKELY_CATEGORIES], axis=1)
        drawn = np.random.RandomState(0).randint(
            _N_LIKELY_CATEGORIES, n_categories, (len(rows), _N_SAMPLED_CATEGORIES)
        )
        likely = order[:, :_N_LIKELY_CATEGORIES]
        categories = np.vstack([likely.T, np.take_along_axis(order, drawn, axis=1).T])
        weights = np.ones((len(categories), 1), np.float32)
        n_unlikely = n_categories - _N_LIKELY_CATEGORIES
        weights[_N_LIKELY_CATEGORIES:] = n_unlikely / _N_SAMPLED_CATEGORIES
        return np.ascontiguousarray(categories), weights
