"""The members of a blend, and their scores."""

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
    """A view of the text, a scheme and a classifier."""

    view: str
    settings: dict[str, Any]
    weights: TermWeights
    fitted: FittedClassifier

    def scores(self, bags: TermCounts) -> np.ndarray:
        """Documents × categories; higher is surer."""
        if isinstance(self.fitted, SparseLinearModel):
            return self.fitted.weighted_scores(*self.local_factors(bags), self.weights.factors[0])
        counts = bags.counts.astype(float).sorted_indices()
        return self.scores_of(weight_counts(TermCounts(counts, bags.sizes), self.weights).outer)

    def local_factors(self, bags: TermCounts) -> tuple[csr_matrix, csr_matrix | None]:
        """In float32; and the pieces' terms, if the view has those."""
        bags = bags.in_float32()
        local = self.weights.local_factors(bags.counts)
        if local.data.dtype != np.float32:
            local = local.astype(np.float32)
        return local, bags.piece_terms

    def scores_of(self, vectors: csr_matrix) -> np.ndarray:
        # A copy, because scipy sorts in place, and the members share their indices.
        vectors = vectors.sorted_indices().astype(float, copy=False)
        # One against one, the mean margin is swamped by the easy rivals.
        if hasattr(self.fitted, "closest_margins"):
            return self.fitted.closest_margins(vectors)
        return self.fitted.decide(vectors).scores


@dataclass(frozen=True, eq=False)
class MemberScorer:
    members: Sequence[Member]

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return MemberScorer, (self.members,)  # without the tables

    @property
    def is_linear(self) -> bool:
        """Then a text costs little, however many training documents there were."""
        return all(isinstance(member.fitted, SparseLinearModel) for member in self.members)

    def scores(self, bags: Mapping[str, TermCounts], compiled: bool) -> list[np.ndarray]:
        """Of each member. Compiled, the linear members of a view share one pass."""
        found: dict[int, np.ndarray] = {}
        for positions, table in self._tables if compiled else ():
            first = self.members[positions[0]]
            scores = table.scores(*first.local_factors(bags[first.view]))
            for place, at in enumerate(positions):  # an array is slow to iterate over
                found[at] = scores[place]
        return [
            found[at] if at in found else member.scores(bags[member.view])
            for at, member in enumerate(self.members)
        ]

    @cached_property
    def _tables(self) -> list[tuple[list[int], Any]]:
        from twcat.classifiers.compiled.scoring import CoefficientTable, max_weightings_per_table

        groups: dict[tuple[Any, ...], list[int]] = {}
        for at, member in enumerate(self.members):
            planes = member.fitted
            if isinstance(planes, SparseLinearModel) and (
                most := max_weightings_per_table(len(planes.biases))
            ):
                local = (member.weights.local, member.weights.mean_length)
                groups.setdefault((member.view, local, at // most), []).append(at)
        tables = []
        for positions in groups.values():
            members: list[Any] = [self.members[at] for at in positions]
            factors = [member.weights.factors[0] for member in members]
            tables.append(
                (positions, CoefficientTable(factors, [member.fitted for member in members]))
            )
        return tables
