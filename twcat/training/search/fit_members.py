"""Fit one candidate to one fold, on term counts or on an encoder's vectors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, identity, vstack

from twcat.base.sparse import repeat_per_entry, with_values
from twcat.classifiers.dense import KernelRidge, fit_kernel_ridge, fit_logistic
from twcat.classifiers.fitted import FitInfo, FittedClassifier, iter_row_chunks
from twcat.classifiers.folds import find_rarest_labels
from twcat.classifiers.settings import ClassifierSettings, ClassifierSpec
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.classifiers.svm.hard_negatives import HardNegatives
from twcat.experiment.cache import CacheEntry
from twcat.experiment.sampling import sample_rows
from twcat.experiment.splits import weights_to_repeats
from twcat.model.encoder_stage import EncoderMember
from twcat.model.members import Member, MemberScorer
from twcat.model.packing import (
    pack_encoder_member,
    pack_member,
    round_to_float16,
    to_stored_precision,
)
from twcat.runtime import thresholds
from twcat.runtime.memory import return_free_memory
from twcat.text.term_counts import TermCounts
from twcat.training.search.candidates import KERNEL_RIDGE, LINEAR_CLASSIFIERS, Candidate
from twcat.weighting.vectors import WeightedVectors, weight_counts
from twcat.weighting.weights import TermWeights

# With thousands of categories, this limit for each member is what bounds the size of a model.
_MAX_LINEAR_COEFFICIENTS = 3_000_000
# A kernel takes the square of its examples in memory and the cube in time, and a model holds them.
_MAX_KERNEL_EXAMPLES = 10_000
_MAX_KERNEL_COEFFICIENTS = 10_000_000
_SVM_TOLERANCE = 0.15
_DOCUMENTS_FOR_SCALE = 200

ScoresAndCoverage = tuple[list[np.ndarray], np.ndarray | None]
"""A documents × categories array for each member, and how familiar each document is, if known."""


@dataclass(frozen=True, eq=False)
class FitMembers:
    """The method of a search's job: it fits a candidate's members, one for each value of C."""

    trainer: "CountsTrainer | VectorsTrainer"
    is_trained: np.ndarray
    """Whether each of the categories to be scored has a training document."""
    kept_columns: np.ndarray | None
    """The vocabulary, if the members themselves are wanted and not only their scores."""

    def __call__(
        self, train: TermCounts, membership: csr_matrix, test: TermCounts
    ) -> list[CacheEntry]:
        """Fit a classifier to `train` at each of its values of C, and return one dict in a list.

        `membership` holds the training labels, as documents × categories. For the nth C, the dict
        has "n.scores" for `test`, if that has documents, and "n.scale", their typical spread. With
        `kept_columns`, it also holds the fitted classifiers, under keys that start with "n.".
        """
        members: list[Any] = self.trainer.fit(train, membership)
        entry: CacheEntry = {}
        if self.kept_columns is not None:
            entry["columns"] = self.kept_columns
            for index, member in enumerate(members):
                pack = pack_encoder_member if isinstance(member, EncoderMember) else pack_member
                entry |= pack(member, f"{index}.")
        if len(test.sizes):
            test_scores, coverage = self.trainer.score(members, test)
            step = 1 + len(train.sizes) // _DOCUMENTS_FOR_SCALE
            train_sample = train.select_documents(slice(None, None, step))
            train_scores, _ = self.trainer.score(members, train_sample)
            if coverage is not None:
                entry["coverage"] = coverage
            for index, scores in enumerate(test_scores):
                entry[f"{index}.scores"] = add_untrained_categories(scores, self.is_trained)
                entry[f"{index}.scale"] = _mean_lead(train_scores[index])
        return [entry]


@dataclass(frozen=True, eq=False)
class CountsTrainer:
    """What it takes to fit a candidate to term counts."""

    candidate: Candidate
    seed: int
    multilabel: bool
    sample_weights: np.ndarray | None
    """These weight the classifier's examples. The term statistics count each document once."""
    weights: TermWeights
    ngrams: int
    """The number of words in the vocabulary's longest phrase."""
    term_sizes: np.ndarray
    negatives: HardNegatives | None

    def fit(self, term_counts: TermCounts, membership: csr_matrix) -> list[Member]:
        """Weight the training counts, and return a fitted classifier for each value of C.

        `membership` holds the labels, as a documents × categories matrix of 0 and 1.
        """
        if term_counts.is_large:
            return_free_memory()
        spec = self._classifier_spec()
        fit_info = FitInfo()
        is_linear = self.candidate.classifier in LINEAR_CLASSIFIERS
        # Normalising cancels any scale, and this one keeps the squares within float32.
        largest_factor = np.abs(self.weights.factors).max(initial=0) or 1
        factors = spec.adapt_factors(self.weights.factors) / largest_factor
        weights = replace(self.weights, factors=factors.astype(np.float32 if is_linear else float))
        if not is_linear:
            term_counts = TermCounts(term_counts.counts.astype(float), term_counts.sizes)
        vectors = weight_counts(term_counts, weights)
        del term_counts  # a float64 copy must not be held during the fit
        has_nothing_to_learn = not vectors.outer.nnz or membership.shape[1] + self.multilabel < 2
        classifiers: list[FittedClassifier]
        if is_linear or has_nothing_to_learn:
            weights = replace(weights, factors=weights.factors.astype(np.float32))
            classifiers = [*map(to_stored_precision, self._fit_linear(spec, vectors, membership))]
        else:
            classifiers = [self._fit_nonlinear(spec, vectors.outer, membership, fit_info)]
        return [
            Member(self.candidate.view, self._settings(cost) | fit_info.chosen, weights, fitted)
            for cost, fitted in zip(self.candidate.costs, classifiers, strict=True)
        ]

    def score(self, members: Sequence[Member], term_counts: TermCounts) -> ScoresAndCoverage:
        """Return each classifier's documents × categories scores, and each document's coverage.

        The coverage is the share of the document's text that is in known terms.
        """
        return score_members(members, term_counts), term_counts.coverage(self.term_sizes)

    def _settings(self, cost: float | None) -> dict[str, Any]:
        """Return a dict of the weighting scheme, classifier name and other settings of one fit.

        `cost` is the fit's regularisation parameter C, or None if the classifier has none.
        """
        settings = {
            "classifier": self.candidate.classifier,
            "scheme": self.candidate.scheme,
            "tf": self.weights.local,
            "ngrams": self.ngrams if self.candidate.phrases else 1,
            "c": cost,
            "class_weight": self.candidate.class_weight,
        }
        return {key: value for key, value in settings.items() if value is not None}

    def _classifier_spec(self) -> ClassifierSpec:
        """Return the name and settings of the classifier to fit, with defaults for the rest."""
        candidate = self.candidate
        settings = ClassifierSettings().get_settings(candidate.classifier)
        if candidate.classifier == "svm-ovr":
            changes = {"class_weight": candidate.class_weight, "tolerance": _SVM_TOLERANCE}
            settings = settings.model_copy(update=changes)
        elif candidate.classifier == "svm-linear":
            settings = settings.model_copy(update={"c": candidate.costs[0]})
        return ClassifierSpec(candidate.classifier, settings, "fast", self.seed)

    def _fit_linear(
        self, spec: ClassifierSpec, vectors: WeightedVectors, membership: csr_matrix
    ) -> list[SparseLinearModel]:
        """Fit a one-against-rest SVM for each value of C, or else naive Bayes or centroids.

        `spec` has the classifier's name and settings, and `membership` the labels of the `vectors`,
        as a documents × categories matrix of 0 and 1. Centroids also stand in for any other
        classifier that has nothing to learn from.
        """
        from twcat.classifiers import centroid, naive_bayes
        from twcat.classifiers.svm import one_vs_rest

        sample_weights = self.sample_weights
        if sample_weights is not None:
            sample_weights = sample_weights / sample_weights.mean()  # so that C keeps its meaning
        if spec.name == "svm-ovr":
            return one_vs_rest.fit_path(
                vectors,
                membership,
                spec.settings,
                [cost or 1.0 for cost in self.candidate.costs],
                _MAX_LINEAR_COEFFICIENTS,
                self.negatives,
                sample_weights,
            )
        if sample_weights is not None:
            membership = with_values(membership, repeat_per_entry(membership, sample_weights))
        if spec.name == "naive-bayes":
            model = naive_bayes.fit_sparse(vectors, membership, spec.settings)
        else:
            model = centroid.fit_sparse_centroids(vectors, membership)
        return [model.keep_largest(_MAX_LINEAR_COEFFICIENTS)]

    def _fit_nonlinear(
        self, spec: ClassifierSpec, vectors: csr_matrix, membership: csr_matrix, fit_info: FitInfo
    ) -> FittedClassifier:
        """Fit and return kNN or a one-against-one SVM, repeating documents for sample weights.

        `spec` has the classifier's name and settings, and `membership` the labels, as documents ×
        categories. `fit_info` is an output: any hyperparameters that the fit chooses are added to
        it.
        """
        from twcat.classifiers.per_label import fit_each_label
        from twcat.classifiers.tasks import fit_classifier

        if self.sample_weights is not None:
            rows = np.repeat(np.arange(vectors.shape[0]), weights_to_repeats(self.sample_weights))
            vectors, membership = vectors[rows], membership[rows]
        if self.multilabel:
            return fit_each_label(spec, vectors, membership, fit_info)
        return fit_classifier(spec, vectors, membership.indices, fit_info)


@dataclass(frozen=True, eq=False)
class VectorsTrainer:
    """What it takes to fit a candidate to a sentence encoder's vectors."""

    candidate: Candidate
    seed: int
    multilabel: bool
    sample_weights: np.ndarray | None
    name_vectors: np.ndarray | None
    """The vector of each trained category's name, to be used as one more example."""

    def fit(self, embeddings: TermCounts, membership: csr_matrix) -> list[EncoderMember]:
        """Fit a logistic or a kernel ridge regression to a sentence encoder's vectors, for each C.

        `embeddings.counts` holds those vectors, one row per document. `membership` holds the
        labels, as a documents × categories matrix of 0 and 1.
        """
        vectors = embeddings.counts
        weights = np.ones(len(vectors)) if self.sample_weights is None else self.sample_weights
        weights = weights / weights.mean()
        if self.name_vectors is not None:
            n_names = len(self.name_vectors)
            vectors = np.vstack([vectors, self.name_vectors])
            weights = np.append(weights, np.ones(n_names))
            membership = vstack([membership, identity(n_names)], format="csr")
        return [
            EncoderMember(
                {"classifier": self.candidate.classifier, "c": cost},
                self._fit_classifier(vectors, membership, weights, cost or 1.0),
            )
            for cost in self.candidate.costs
        ]

    def score(self, members: Sequence[EncoderMember], embeddings: TermCounts) -> ScoresAndCoverage:
        """Return each classifier's documents × categories scores for a sentence encoder's vectors.

        `members` are the fitted classifiers, and `embeddings.counts` holds the vectors. The second
        result says, from about 0 to 1, how near each text is to the training texts. It is None
        unless a classifier is a kernel ridge regression.
        """
        all_scores = []
        nearness = None
        for member in members:
            if isinstance(member.fitted, KernelRidge):
                scores, nearness = member.fitted.score_with_nearness(embeddings.counts)
            else:
                scores = member.fitted.scores(embeddings.counts)
            all_scores.append(scores)
        return all_scores, nearness

    def _fit_classifier(
        self, vectors: np.ndarray, membership: csr_matrix, weights: np.ndarray, cost: float
    ) -> Any:
        """Fit and return a logistic or a kernel ridge regression with C = `cost`.

        `membership` holds the labels, and `weights` the sample weights. The kernel model is fitted
        to a sample of about 10,000 vectors at most.
        """
        if self.candidate.classifier != KERNEL_RIDGE:
            return fit_logistic(vectors, membership, weights, cost, self.multilabel)
        max_examples = min(_MAX_KERNEL_EXAMPLES, _MAX_KERNEL_COEFFICIENTS // membership.shape[1])
        rows = sample_rows(find_rarest_labels(membership), max_examples, None, self.seed)
        examples = round_to_float16(vectors[rows])
        model = fit_kernel_ridge(examples, membership[rows], weights[rows], cost)
        return replace(model, coefficients=round_to_float16(model.coefficients))


def score_members(members: Sequence[Member], term_counts: TermCounts) -> list[np.ndarray]:
    """Return a float32 documents × categories array of scores for each fitted classifier.

    All of them must take the kind of terms that `term_counts` holds, such as words.
    """
    scorer = MemberScorer(members)
    view = members[0].view
    compiled = term_counts.n_entries >= thresholds.ENTRIES_TO_SCORE
    batches = [
        scorer.scores({view: term_counts.select_documents(rows).drop_unused_pieces()}, compiled)
        for rows in iter_row_chunks(len(term_counts.sizes), 400)
    ]
    return [np.vstack(parts, dtype=np.float32) for parts in zip(*batches, strict=True)]


def add_untrained_categories(scores: np.ndarray, is_trained: np.ndarray) -> np.ndarray:
    """Widen a documents × trained categories array of scores to all categories.

    `is_trained` is a mask over all categories. The others get each document's lowest score.
    """
    if is_trained.all():
        return scores
    all_scores = np.repeat(scores.min(axis=1, keepdims=True), len(is_trained), axis=1)
    all_scores[:, is_trained] = scores
    return all_scores


def _mean_lead(scores: np.ndarray) -> float:
    """Return by how much a document's best score exceeds its mean score, on average."""
    return float(np.mean(scores.max(axis=1) - scores.mean(axis=1)))
