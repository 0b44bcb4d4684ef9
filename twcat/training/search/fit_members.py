"""Fit one candidate to one split. This is the method of a search's jobs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.sparse import repeat_per_entry, with_values
from twcat.classifiers.fitted import FitInfo, FittedClassifier, row_chunks
from twcat.classifiers.settings import ClassifierSettings, ClassifierSpec
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.classifiers.svm.hard_negatives import HardNegatives
from twcat.experiment.jobs import Values
from twcat.experiment.splits import as_copies
from twcat.model.members import Member, MemberScorer
from twcat.model.packing import member_values, rounded
from twcat.runtime import thresholds
from twcat.runtime.memory import return_free_memory
from twcat.text.term_counts import TermCounts
from twcat.training.search.candidates import LINEAR, Candidate
from twcat.weighting.vectors import WeightedVectors, weight_counts
from twcat.weighting.weights import TermWeights

MOST_COEFFICIENTS = 3_000_000
"""Of one member. With thousands of categories, this is what bounds the size of a model."""
_TOLERANCE = 0.15
SCALE_DOCUMENTS = 200


@dataclass(frozen=True, eq=False)
class FitMembers:
    """Gives one cache entry. The values of the candidate's nth cost have the prefix `n.`."""

    candidate: Candidate
    weights: TermWeights
    ngrams: int
    """The longest phrase of the vocabulary."""
    seed: int
    multilabel: bool
    is_trained: np.ndarray
    """For each category to be scored, whether it has a training document."""
    term_sizes: np.ndarray
    negatives: HardNegatives | None
    kept_columns: np.ndarray | None
    """The vocabulary, if the members themselves are wanted and not only their scores."""
    sample_weights: np.ndarray | None
    """Of the training documents. The term statistics count each document once."""

    def __call__(self, train: TermCounts, membership: csr_matrix, test: TermCounts) -> list[Values]:
        if train.is_large:
            return_free_memory()
        members = list(self._members(train, membership))
        values: dict[str, Any] = {}
        if self.kept_columns is not None:
            values["columns"] = self.kept_columns
            for at, member in enumerate(members):
                values |= member_values(member, f"{at}.")
        if len(test.sizes):
            values["coverage"] = test.coverage(self.term_sizes)
            seen = train.select_documents(
                slice(None, None, 1 + len(train.sizes) // SCALE_DOCUMENTS)
            )
            scorer = MemberScorer(members)
            both = zip(scores_of(scorer, test), scores_of(scorer, seen), strict=True)
            for at, (scores, own) in enumerate(both):
                values[f"{at}.scores"] = for_all_categories(scores, self.is_trained)
                values[f"{at}.scale"] = scale_of(own)
        return [values]

    def _members(self, bags: TermCounts, membership: csr_matrix) -> Iterator[Member]:
        candidate, learner, remarks = self.candidate, self._learner(), FitInfo()
        is_linear, factors = candidate.classifier in LINEAR, self.weights.factors
        # Normalising cancels any scale, and this one keeps the squares within float32.
        factors = learner.usable(factors) / (np.abs(factors).max(initial=0) or 1)
        weights = replace(self.weights, factors=factors.astype(np.float32 if is_linear else float))
        vectors = weight_counts(
            bags if is_linear else TermCounts(bags.counts.astype(float), bags.sizes), weights
        )
        is_trivial = not vectors.outer.nnz or membership.shape[1] + self.multilabel < 2
        if is_linear or is_trivial:
            weights = replace(weights, factors=weights.factors.astype(np.float32))
            fits: list[FittedClassifier] = [
                *map(rounded, self._planes(learner, vectors, membership))
            ]
        else:
            fits = [self._other(learner, vectors.outer, membership, remarks)]
        for c, fitted in zip(candidate.costs, fits, strict=True):
            settings = {
                "classifier": candidate.classifier,
                "scheme": candidate.scheme,
                "tf": weights.local,
                "ngrams": self.ngrams if candidate.phrases else 1,
                "c": c,
                "class_weight": candidate.class_weight,
            }
            chosen = {key: value for key, value in settings.items() if value is not None}
            yield Member(candidate.view, chosen | remarks.chosen, weights, fitted)

    def _other(
        self, learner: ClassifierSpec, vectors: csr_matrix, membership: csr_matrix, remarks: FitInfo
    ) -> FittedClassifier:
        from twcat.classifiers.per_label import fit_each_label
        from twcat.classifiers.tasks import fit_classifier

        if self.sample_weights is not None:
            rows = np.repeat(np.arange(vectors.shape[0]), as_copies(self.sample_weights))
            vectors, membership = vectors[rows], membership[rows]
        if self.multilabel:
            return fit_each_label(learner, vectors, membership, remarks)
        return fit_classifier(learner, vectors, membership.indices, remarks)

    def _learner(self) -> ClassifierSpec:
        candidate = self.candidate
        settings = ClassifierSettings().of(candidate.classifier)
        if candidate.classifier == "svm-ovr":
            changes = {"class_weight": candidate.class_weight, "tolerance": _TOLERANCE}
            settings = settings.model_copy(update=changes)
        elif candidate.classifier == "svm-linear":
            settings = settings.model_copy(update={"c": candidate.costs[0]})
        return ClassifierSpec(candidate.classifier, settings, "fast", self.seed)

    def _planes(
        self, learner: ClassifierSpec, vectors: WeightedVectors, membership: csr_matrix
    ) -> list[SparseLinearModel]:
        """Also stands in for a classifier that has nothing to learn from."""
        from twcat.classifiers import centroid, naive_bayes
        from twcat.classifiers.svm import one_vs_rest

        if (own := self.sample_weights) is not None:
            own = own / own.mean()  # so that the costs keep their meaning
        if learner.name == "svm-ovr":
            costs = [c or 1.0 for c in self.candidate.costs]
            return one_vs_rest.fit_path(
                vectors, membership, learner.settings, costs, MOST_COEFFICIENTS, self.negatives, own
            )
        if own is not None:
            membership = with_values(membership, repeat_per_entry(membership, own))
        if learner.name == "naive-bayes":
            planes = naive_bayes.fit_sparse(vectors, membership, learner.settings)
        else:
            planes = centroid.sparse_centroids(vectors, membership)
        return [planes.strongest(MOST_COEFFICIENTS)]


def scores_of(scorer: MemberScorer, bags: TermCounts) -> list[np.ndarray]:
    """For members of one view, in float32."""
    view = scorer.members[0].view
    compiled = bags.n_entries >= thresholds.ENTRIES_TO_SCORE
    batches = [
        scorer.scores({view: bags.select_documents(rows).compact()}, compiled)
        for rows in row_chunks(len(bags.sizes), 400)
    ]
    return [np.vstack(of_member, dtype=np.float32) for of_member in zip(*batches, strict=True)]


def scale_of(scores: np.ndarray) -> float:
    """See `OutOfFold.scales`."""
    return float(np.mean(scores.max(axis=1) - scores.mean(axis=1)))


def for_all_categories(scores: np.ndarray, is_trained: np.ndarray) -> np.ndarray:
    """A category without training documents gets each document's lowest score."""
    if is_trained.all():
        return scores
    every = np.repeat(scores.min(axis=1, keepdims=True), len(is_trained), axis=1)
    every[:, is_trained] = scores
    return every
