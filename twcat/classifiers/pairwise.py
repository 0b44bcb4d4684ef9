"""Fitted one-against-one SVMs, and the kernel arithmetic that they share with the RBF search.

`margins[..., i, j]` is the decision value of category i against j, and `margins[..., j, i]` its
negative. A category with more wins is chosen.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.compiled.products import inverted, products
from twcat.classifiers.fitted import Decisions, row_chunks
from twcat.classifiers.ties import TIE


class _OneAgainstOne:
    biases: np.ndarray

    def decide(self, vectors: csr_matrix) -> Decisions:
        parts = [_elect(halves, self.biases) for halves in self._halves(vectors)]
        return Decisions(*map(np.concatenate, zip(*parts, strict=True)))

    def closest_margins(self, vectors: csr_matrix) -> np.ndarray:
        """Each category's margin against its hardest rival: positive if it beats them all."""
        parts = []
        for halves in self._halves(vectors):
            _, margins = wins(halves, self.biases)
            parts.append(np.nanmin(np.fmin(margins, -margins.swapaxes(-1, -2)), axis=-1))
        return np.concatenate(parts)

    def _halves(self, vectors: csr_matrix) -> Iterator[np.ndarray]:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class OneVsOneLinearSvm(_OneAgainstOne):
    """Linear SVMs."""

    planes: csr_matrix
    """Terms × categories². Columns (i, j) and (j, i) add up to the plane of i against j > i."""
    biases: np.ndarray
    """Categories × categories, above the diagonal."""

    def _halves(self, vectors: csr_matrix) -> Iterator[np.ndarray]:
        for rows in row_chunks(vectors.shape[0], self.biases.size):
            yield products(vectors[rows], self.planes).reshape(-1, *self.biases.shape)


@dataclass(frozen=True, eq=False)
class OneVsOneRbfSvm(_OneAgainstOne):
    """RBF SVMs."""

    support: csr_matrix
    """The support vectors, sorted by category."""
    labels: np.ndarray
    coefficients: np.ndarray
    """Support vectors × rival categories: α y, where y is +1 for the lower code of the pair."""
    biases: np.ndarray
    gamma: float

    def _halves(self, vectors: csr_matrix) -> Iterator[np.ndarray]:
        members = category_slices(self.labels, len(self.biases))
        for rows in row_chunks(vectors.shape[0], max(len(self.labels), self.biases.size)):
            kernel = rbf_kernel(vectors[rows], self._index, self.gamma)
            yield np.stack([kernel[:, own] @ self.coefficients[own] for own in members], axis=1)

    @cached_property
    def _index(self) -> csr_matrix:
        return inverted(self.support)


def category_slices(sorted_labels: np.ndarray, n_categories: int) -> list[slice]:
    bounds = np.searchsorted(sorted_labels, np.arange(n_categories + 1)).tolist()
    return list(map(slice, bounds, bounds[1:]))


def rbf_kernel(vectors: csr_matrix, index: csr_matrix, gamma: float) -> np.ndarray:
    block = squared_distances(vectors, index)
    block *= -gamma
    return np.exp(block, out=block)


def squared_distances(vectors: csr_matrix, index: csr_matrix) -> np.ndarray:
    """From each vector to each document of an inverted index."""
    block = products(vectors * -2.0, index)
    block += (vectors.power(2) @ np.ones(vectors.shape[1]))[:, None]
    block += np.bincount(index.indices, np.square(index.data), minlength=index.shape[1])
    return block


def wins(halves: np.ndarray, biases: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wins per category, and the margins above the diagonal. A NaN bias means no vote.

    `halves[..., i, j]` is what the documents of i add to the decision between i and j.
    """
    above = np.triu(np.ones(biases.shape[-2:], dtype=bool), 1)
    margins = halves + halves.swapaxes(-1, -2) + np.where(above, biases, np.nan)
    return (margins >= -TIE).sum(axis=-1) + (margins < -TIE).sum(axis=-2), margins


def _elect(halves: np.ndarray, biases: np.ndarray) -> Decisions:
    """The score is a category's mean margin against its rivals."""
    votes, margins = wins(halves, biases)
    margins = np.nan_to_num(margins, copy=False)
    scores = (margins.sum(axis=-1) - margins.sum(axis=-2)) / (len(biases) - 1)
    return Decisions(votes.argmax(axis=1), scores)
