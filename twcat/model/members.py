"""The members of a blend, and the scores that they give to documents."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.fitted import FittedClassifier
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.text.term_counts import TermCounts
from twcat.weighting.vectors import weight_counts
from twcat.weighting.weights import TermWeights


@dataclass(frozen=True, eq=False)
class Member:
    """One fitted classifier of a blend, with the term weights that it expects."""

    view: str
    """The kind of terms that the member counts, such as "words" or "characters"."""
    settings: dict[str, Any]
    weights: TermWeights
    fitted: FittedClassifier

    def scores(self, term_counts: TermCounts) -> np.ndarray:
        """Weight the counts, and return the classifier's scores as documents × categories."""
        if isinstance(self.fitted, SparseLinearModel):
            local_factors, piece_terms = self.local_factors(term_counts)
            return self.fitted.weight_and_score(local_factors, piece_terms, self.weights.factors[0])
        counts = term_counts.counts.astype(float).sorted_indices()
        vectors = weight_counts(TermCounts(counts, term_counts.sizes), self.weights)
        return self.score_vectors(vectors.outer)

    def local_factors(self, term_counts: TermCounts) -> tuple[csr_matrix, csr_matrix | None]:
        """Return the counts scaled by this classifier's formula, such as 1 + ln tf, in float32.

        The second result is None, except for character n-grams. For those, the first matrix counts
        whitespace-separated strings, and the second maps each such string to its n-grams.
        """
        term_counts = term_counts.as_float32()
        local_factors = self.weights.local_factors(term_counts.counts)
        if local_factors.data.dtype != np.float32:
            local_factors = local_factors.astype(np.float32)
        return local_factors, term_counts.piece_terms

    def score_vectors(self, vectors: csr_matrix) -> np.ndarray:
        """Return the scores, as documents × categories, of vectors that are already weighted."""
        # This sorts a copy, because the members share their index arrays.
        vectors = vectors.sorted_indices().astype(float, copy=False)
        # In a one-against-one SVM, a category's mean margin is swamped by its easy rivals.
        if hasattr(self.fitted, "compute_closest_margins"):
            return self.fitted.compute_closest_margins(vectors)
        return self.fitted.decide(vectors).scores


@dataclass(frozen=True, eq=False)
class MemberScorer:
    """An object that scores documents with several members, sharing the work where it can."""

    members: Sequence[Member]

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return MemberScorer, (self.members,)  # the cached tables can be built again

    @property
    def is_linear(self) -> bool:
        """Return whether all the classifiers are linear, so that a text is cheap to score."""
        return all(isinstance(member.fitted, SparseLinearModel) for member in self.members)

    def scores(self, counts: Mapping[str, TermCounts], compiled: bool) -> list[np.ndarray]:
        """Return a documents × categories array of scores for each of the model's classifiers.

        `counts` holds the documents' counts for each kind of term, such as "words". With
        `compiled`, numba scores all linear classifiers of one kind in a single pass, to the same
        result.
        """
        scores_by_index: dict[int, np.ndarray] = {}
        for member_indices, table in self._coefficient_tables if compiled else ():
            first = self.members[member_indices[0]]
            table_scores = table.scores(*first.local_factors(counts[first.view]))
            for position, index in enumerate(member_indices):  # iterating over an array is slower
                scores_by_index[index] = table_scores[position]
        for index, member in enumerate(self.members):
            if index not in scores_by_index:
                scores_by_index[index] = member.scores(counts[member.view])
        return [scores_by_index[index] for index in range(len(self.members))]

    @cached_property
    def _coefficient_tables(self) -> list[tuple[list[int], Any]]:
        """Group the linear classifiers that take the same input, so that one pass can score them.

        Return a pair for each group: the classifiers' indices, and an object that holds their
        coefficients side by side and computes all their scores.
        """
        from twcat.classifiers.compiled.scoring import CoefficientTable, max_weightings_per_table

        groups: dict[tuple[Any, ...], list[int]] = {}
        for index, member in enumerate(self.members):
            if not isinstance(member.fitted, SparseLinearModel):
                continue
            if capacity := max_weightings_per_table(len(member.fitted.biases)):
                tf_scaling = (member.weights.local, member.weights.mean_length)
                groups.setdefault((member.view, tf_scaling, index // capacity), []).append(index)
        tables = []
        for member_indices in groups.values():
            members: list[Any] = [self.members[index] for index in member_indices]
            factors = [member.weights.factors[0] for member in members]
            linear_models = [member.fitted for member in members]
            tables.append((member_indices, CoefficientTable(factors, linear_models)))
        return tables
