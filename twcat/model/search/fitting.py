"""Fit one candidate to one part of the data. This is what a worker of a search is sent."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from twcat.classifiers.fitted import Fitted, Remarks, chunks
from twcat.classifiers.settings import ClassifierSettings, Learner
from twcat.classifiers.sparse_planes import SparsePlanes
from twcat.model.members import Member, Scorer
from twcat.model.packing import member_values, rounded
from twcat.model.search.candidates import LINEAR, Candidate
from twcat.model.search.material import Material, Part, Study
from twcat.text.bags import WORDS, Bags
from twcat.weighting.lookup import find_scheme
from twcat.weighting.settings import WeightingSettings
from twcat.weighting.vectors import Vectors, weighted
from twcat.weighting.weights import Weights

MOST_COEFFICIENTS = 3_000_000
"""Of one member. With thousands of categories, this is what bounds the size of a model."""
_TOLERANCE = 0.15
_SCALE_DOCUMENTS = 200
_COMPILED_FROM_ENTRIES = 50_000


@dataclass(frozen=True, eq=False)
class FitJob:
    candidate: Candidate
    part: Part
    local: str
    ngrams: int
    """The longest phrase of the vocabulary."""
    seed: int
    keep: bool
    """Whether the members themselves are wanted, and not only their held-out scores."""
    factors: np.ndarray | None = None
    """Those of a user's scheme, whose code stays in the main process."""

    def study(self, material: Material) -> Study:
        view = self.candidate.view
        return material.study(view, view == WORDS and self.ngrams > 1, self.part)

    def run(self, material: Material) -> dict[str, Any]:
        """The values of a cache entry. Those of the nth cost have the prefix `n.`."""
        view, study = self.candidate.view, self.study(material)
        members = list(self._members(material, study))
        values: dict[str, Any] = {"columns": study.columns} if self.keep else {}
        for at, member in enumerate(members if self.keep else ()):
            values |= member_values(member, f"{at}.")
        if not len(self.part.held_out):
            return values
        held_out = material.bags[view].of_documents(self.part.held_out).of_terms(study.columns)
        values["known"] = held_out.known_share(material.term_sizes[view][study.columns])
        seen = study.bags.of_documents(
            slice(None, None, 1 + len(self.part.train) // _SCALE_DOCUMENTS)
        )
        scorer = Scorer(members)
        both = zip(scores_of(scorer, held_out), scores_of(scorer, seen), strict=True)
        for at, (scores, own) in enumerate(both):
            values[f"{at}.scores"] = self.part.spread(scores, study.present)
            values[f"{at}.scale"] = float(np.mean(own.max(axis=1) - own.mean(axis=1)))
        return values

    def _members(self, material: Material, study: Study) -> Iterator[Member]:
        candidate, remarks = self.candidate, Remarks()
        learner = self._learner()
        weights = self._weights(material, study, learner)
        bags = study.bags
        if candidate.classifier not in LINEAR:
            bags = Bags(bags.counts.astype(float), bags.sizes)
        vectors = weighted(bags, weights)
        is_trivial = not vectors.outer.nnz or len(study.present) + material.multilabel < 2
        if candidate.classifier in LINEAR or is_trivial:
            weights = Weights(
                weights.local, weights.mean_length, weights.factors.astype(np.float32)
            )
            fits: list[Fitted] = [*map(rounded, self._planes(learner, vectors, study))]
        elif material.multilabel:
            from twcat.classifiers.per_label import fit_each_label

            fits = [fit_each_label(learner, vectors.outer, study.membership, remarks)]
        else:
            from twcat.classifiers.tasks import fit

            fits = [fit(learner, vectors.outer, study.membership.indices, remarks)]
        for c, fitted in zip(candidate.costs, fits, strict=True):
            settings = {
                "classifier": candidate.classifier,
                "scheme": candidate.scheme,
                "tf": self.local,
                "ngrams": self.ngrams if candidate.phrases else 1,
                "c": c,
                "class_weight": candidate.class_weight,
            }
            chosen = {key: value for key, value in settings.items() if value is not None}
            yield Member(candidate.view, chosen | remarks.chosen, weights, fitted)

    def _weights(self, material: Material, study: Study, learner: Learner) -> Weights:
        candidate, factors = self.candidate, self.factors
        if factors is None:
            scheme = find_scheme(candidate.scheme, WeightingSettings())
            factors = study.statistics.largest_factors(scheme)
        if candidate.view == WORDS and not candidate.phrases:
            factors = factors * (material.term_sizes[WORDS][study.columns] > 0)
        # Normalising cancels any scale, and this one keeps the squares within float32.
        factors = learner.usable(factors) / (np.abs(factors).max(initial=0) or 1)
        mean_length = float(study.bags.counts.sum(dtype=float)) / len(self.part.train)
        precision = np.float32 if candidate.classifier in LINEAR else np.float64
        return Weights(self.local, mean_length or 1.0, factors[None].astype(precision))

    def _learner(self) -> Learner:
        candidate = self.candidate
        settings = ClassifierSettings().of(candidate.classifier)
        if candidate.classifier == "svm-ovr":
            changes = {"class_weight": candidate.class_weight, "tolerance": _TOLERANCE}
            settings = settings.model_copy(update=changes)
        elif candidate.classifier == "svm-linear":
            settings = settings.model_copy(update={"c": candidate.costs[0]})
        return Learner(candidate.classifier, settings, "fast", self.seed)

    def _planes(self, learner: Learner, vectors: Vectors, study: Study) -> list[SparsePlanes]:
        """Also stands in for a classifier that has nothing to learn from."""
        from twcat.classifiers import centroid, naive_bayes
        from twcat.classifiers.svm import one_vs_rest

        membership = study.membership
        if learner.name == "svm-ovr":
            costs = [c or 1.0 for c in self.candidate.costs]
            return one_vs_rest.fit_path(
                vectors, membership, learner.settings, costs, MOST_COEFFICIENTS, study.rivals
            )
        if learner.name == "naive-bayes":
            planes = naive_bayes.fit_sparse(vectors, membership, learner.settings)
        else:
            planes = centroid.sparse_centroids(vectors, membership)
        return [planes.strongest(MOST_COEFFICIENTS)]


def scores_of(scorer: Scorer, bags: Bags) -> list[np.ndarray]:
    """For members of one view, in float32."""
    view = scorer.members[0].view
    compiled = bags.n_entries >= _COMPILED_FROM_ENTRIES
    parts = [
        scorer.scores({view: bags.of_documents(rows).compact()}, compiled)
        for rows in chunks(len(bags.sizes), 400)
    ]
    return [np.vstack(of_member, dtype=np.float32) for of_member in zip(*parts, strict=True)]
