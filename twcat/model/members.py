"""The members of a blend, and their scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.fitted import Fitted
from twcat.classifiers.sparse_planes import SparsePlanes
from twcat.text.bags import Bags
from twcat.weighting.vectors import weighted
from twcat.weighting.weights import Weights


@dataclass(frozen=True, eq=False)
class Member:
    """A view of the text, a scheme and a classifier."""

    view: str
    settings: dict[str, Any]
    weights: Weights
    fitted: Fitted

    def scores(self, bags: Bags) -> np.ndarray:
        """Documents × categories; higher is surer."""
        if isinstance(self.fitted, SparsePlanes):
            return self.fitted.weighted_scores(*self.local_factors(bags), self.weights.factors[0])
        counts = bags.counts.astype(float).sorted_indices()
        return self.scores_of(weighted(Bags(counts, bags.sizes), self.weights).outer)

    def local_factors(self, bags: Bags) -> tuple[csr_matrix, csr_matrix | None]:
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
class Scorer:
    members: Sequence[Member]

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Scorer, (self.members,)  # without the tables

    @property
    def is_linear(self) -> bool:
        """Then a text costs little, however many training documents there were."""
        return all(isinstance(member.fitted, SparsePlanes) for member in self.members)

    def scores(self, bags: Mapping[str, Bags], compiled: bool) -> list[np.ndarray]:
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
        from twcat.classifiers.compiled.scoring import PlaneTable, most_weightings

        groups: dict[tuple[Any, ...], list[int]] = {}
        for at, member in enumerate(self.members):
            planes = member.fitted
            if isinstance(planes, SparsePlanes) and (most := most_weightings(len(planes.biases))):
                local = (member.weights.local, member.weights.mean_length)
                groups.setdefault((member.view, local, at // most), []).append(at)
        tables = []
        for positions in groups.values():
            members: list[Any] = [self.members[at] for at in positions]
            factors = [member.weights.factors[0] for member in members]
            tables.append((positions, PlaneTable(factors, [member.fitted for member in members])))
        return tables
