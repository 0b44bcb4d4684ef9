"""Predict with fitted one-against-one SVMs, and compute the kernels that training also uses.

`margins[..., i, j]` is the decision value of category i against category j > i. The category that
wins the most pairs is chosen. `half_margins[..., i, j]` is what the training documents of i add to
the decision between i and j.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.compiled.products import build_inverted_index, compute_dot_products
from twcat.classifiers.fitted import Decisions, iter_row_chunks
from twcat.classifiers.ties import TIE_TOLERANCE


class _OneAgainstOne:
    """The base class of classifiers that hold one SVM for each pair of categories."""

    biases: np.ndarray

    def decide(self, vectors: csr_matrix) -> Decisions:
        """Return each document's category with the most pairwise wins, and every category's score.

        A category's score is the mean of its SVM decision values against all other categories.
        `vectors` is documents × terms. The result is the pair (a category index per document,
        documents × categories scores).
        """
        chunks = [
            _decide_by_votes(half_margins, self.biases)
            for half_margins in self._compute_half_margins(vectors)
        ]
        return Decisions(*map(np.concatenate, zip(*chunks, strict=True)))

    def compute_closest_margins(self, vectors: csr_matrix) -> np.ndarray:
        """Return each category's lowest SVM decision value against any other category.

        The result is documents × categories. A value is positive if the category beats all others.
        """
        chunks = []
        for half_margins in self._compute_half_margins(vectors):
            _, margins = count_pairwise_wins(half_margins, self.biases)
            chunks.append(np.nanmin(np.fmin(margins, -margins.swapaxes(-1, -2)), axis=-1))
        return np.concatenate(chunks)

    def _compute_half_margins(self, vectors: csr_matrix) -> Iterator[np.ndarray]:
        """Yield the SVM decision values of all pairs of categories, each split into two addends.

        Each array is documents × categories × categories, for the next chunk of documents. For i <
        j, entries (i, j) and (j, i) and the pair's bias add up to the decision value of i against
        j. Subclasses implement this method.
        """
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class OneVsOneLinearSvm(_OneAgainstOne):
    """A fitted multi-class classifier with one linear SVM for each pair of categories."""

    planes: csr_matrix
    """This matrix is terms × categories².

    Columns (i, j) and (j, i) add up to the coefficients of category i against category j > i.
    """
    biases: np.ndarray
    """This array is categories × categories, and is used only above the diagonal."""

    def _compute_half_margins(self, vectors: csr_matrix) -> Iterator[np.ndarray]:
        """Yield the SVM decision values of all pairs of categories, each split into two addends.

        Each array is documents × categories × categories, for the next chunk of documents. For i <
        j, entries (i, j) and (j, i) and the pair's bias add up to the decision value of i against
        j.
        """
        for rows in iter_row_chunks(vectors.shape[0], self.biases.size):
            yield compute_dot_products(vectors[rows], self.planes).reshape(-1, *self.biases.shape)


@dataclass(frozen=True, eq=False)
class OneVsOneRbfSvm(_OneAgainstOne):
    """A fitted multi-class classifier with one RBF SVM for each pair of categories."""

    support: csr_matrix
    """These are the support vectors, sorted by category. `labels` holds their categories."""
    labels: np.ndarray
    coefficients: np.ndarray
    """This holds α y as support vectors × opposing categories. y is +1 for the lower code."""
    biases: np.ndarray
    gamma: float

    def _compute_half_margins(self, vectors: csr_matrix) -> Iterator[np.ndarray]:
        """Yield the SVM decision values of all pairs of categories, each split into two addends.

        Each array is documents × categories × categories, for the next chunk of documents. For i <
        j, entries (i, j) and (j, i) and the pair's bias add up to the decision value of i against
        j. Entry (i, j) is the part that comes from the support vectors of category i.
        """
        slices = find_category_slices(self.labels, len(self.biases))
        for rows in iter_row_chunks(vectors.shape[0], max(len(self.labels), self.biases.size)):
            kernel = compute_rbf_kernel(vectors[rows], self._index, self.gamma)
            by_category = [kernel[:, support] @ self.coefficients[support] for support in slices]
            yield np.stack(by_category, axis=1)

    @cached_property
    def _index(self) -> csr_matrix:
        """Return the inverted index (terms × documents) of the support vectors."""
        return build_inverted_index(self.support)


def find_category_slices(sorted_labels: np.ndarray, n_categories: int) -> list[slice]:
    """Return the slice of rows that each category occupies in an array of sorted labels."""
    bounds = np.searchsorted(sorted_labels, np.arange(n_categories + 1)).tolist()
    return list(map(slice, bounds, bounds[1:]))


def compute_rbf_kernel(vectors: csr_matrix, index: csr_matrix, gamma: float) -> np.ndarray:
    """Return exp(-gamma × distance²) between each vector and each document of `index`.

    `index` is an inverted index: a terms × documents matrix.
    """
    block = compute_squared_distances(vectors, index)
    block *= -gamma
    return np.exp(block, out=block)


def compute_squared_distances(vectors: csr_matrix, index: csr_matrix) -> np.ndarray:
    """Return the squared Euclidean distance from each vector to each document of `index`.

    `index` is an inverted index: a terms × documents matrix.
    """
    block = compute_dot_products(vectors * -2.0, index)
    block += (vectors.power(2) @ np.ones(vectors.shape[1]))[:, None]
    block += np.bincount(index.indices, np.square(index.data), minlength=index.shape[1])
    return block


def count_pairwise_wins(
    half_margins: np.ndarray, biases: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each category's number of wins in one-against-one SVMs, and their decision values.

    `half_margins` holds each pair's decision value in two addends, and ends in the axes categories
    × categories. The wins end in one axis of categories. The decision value of category i against
    j > i is `half_margins[..., i, j]` plus `half_margins[..., j, i]` plus `biases[..., i, j]`. It
    is returned at (i, j), with NaN on and below the diagonal. A pair whose bias is NaN casts no
    vote, and a tie goes to i.
    """
    is_above_diagonal = np.triu(np.ones(biases.shape[-2:], dtype=bool), 1)
    margins = (
        half_margins + half_margins.swapaxes(-1, -2) + np.where(is_above_diagonal, biases, np.nan)
    )
    wins_as_first = (margins >= -TIE_TOLERANCE).sum(axis=-1)
    wins_as_second = (margins < -TIE_TOLERANCE).sum(axis=-2)
    return wins_as_first + wins_as_second, margins


def _decide_by_votes(half_margins: np.ndarray, biases: np.ndarray) -> Decisions:
    """Return each document's category with the most one-against-one wins, and all the scores.

    `half_margins` is documents × categories × categories. Its entries (i, j) and (j, i) and
    `biases[i, j]` add up to the SVM decision value of category i against j > i. A category's score
    is its mean decision value against the others.
    """
    votes, margins = count_pairwise_wins(half_margins, biases)
    margins = np.nan_to_num(margins, copy=False)
    scores = (margins.sum(axis=-1) - margins.sum(axis=-2)) / (len(biases) - 1)
    return Decisions(votes.argmax(axis=1), scores)
