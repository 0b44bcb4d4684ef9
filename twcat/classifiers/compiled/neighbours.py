"""Nearest neighbours under eight weightings at once. Plain version: `knn.plain_neighbours`.

The cosine of two documents is Σ tf₁ tf₂ factor² over their two lengths, so one walk through the
inverted index of the unweighted documents serves a whole cache line of weightings.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.compiled.lanes import aligned_zeros, any_greater, lane, load, splat, store
from twcat.classifiers.compiled.products import inverted
from twcat.classifiers.ties import SETTLE_HALF, SETTLE_MASK
from twcat.runtime.jit import CsrArrays, compiled, csr_arrays
from twcat.weighting.weights import compute_inverse_lengths

Found = tuple[np.ndarray, np.ndarray]
"""Neighbours and their similarities, each test documents × k, nearest first."""

WEIGHTINGS = 8
# Training documents per inverted index, so that their running sums stay in the processor's cache.
_BLOCK = 4096


def fast_neighbours(
    train: csr_matrix, test: csr_matrix, factors: np.ndarray, k: int
) -> Iterator[Found]:
    """The neighbours under each row of factors."""
    firsts = range(0, train.shape[0], _BLOCK)
    indexes = [csr_arrays(inverted(train[first : first + _BLOCK])) for first in firsts]
    train_squares, test_squares = train.power(2), test.power(2)
    for row in range(0, len(factors), WEIGHTINGS):
        used = factors[row : row + WEIGHTINGS]
        padded = np.pad(used, ((0, WEIGHTINGS - len(used)), (0, 0)))
        squares = np.ascontiguousarray(np.square(padded).T)
        train_scales, test_scales = (
            compute_inverse_lengths(s, padded) for s in (train_squares, test_squares)
        )
        neighbours = np.zeros((test.shape[0], WEIGHTINGS, k), dtype=np.int32)
        similarities = np.zeros(neighbours.shape)
        for first, index in zip(firsts, indexes, strict=True):
            scales = train_scales[first : first + _BLOCK]
            sums = aligned_zeros(scales.shape, np.float64)
            _search(
                csr_arrays(test),
                test_scales,
                index,
                scales,
                squares,
                sums,
                first,
                neighbours,
                similarities,
            )
        yield from ((neighbours[:, at], similarities[:, at]) for at in range(len(used)))


@compiled
def _search(
    test: CsrArrays,
    test_scales: np.ndarray,
    index: CsrArrays,
    train_scales: np.ndarray,
    squares: np.ndarray,
    sums: np.ndarray,
    first: int,
    neighbours: np.ndarray,
    similarities: np.ndarray,
) -> None:
    starts, terms, values = test
    posting_starts, documents, weights = index
    zero = splat(0.0)
    last = similarities.shape[2] - 1
    floors = np.empty(WEIGHTINGS)
    for query in range(len(neighbours)):
        query_scale = load(test_scales, query * WEIGHTINGS)
        for entry in range(starts[query], starts[query + 1]):
            term = terms[entry]
            weight = load(squares, term * WEIGHTINGS) * splat(values[entry]) * query_scale
            if any_greater(weight, zero):
                for posting in range(posting_starts[term], posting_starts[term + 1]):
                    at = documents[posting] * WEIGHTINGS
                    store(sums, at, load(sums, at) + weight * splat(weights[posting]))

        for weighting in range(WEIGHTINGS):
            floors[weighting] = similarities[query, weighting, last]
        for document in range(len(sums)):
            at = document * WEIGHTINGS
            cosines = load(sums, at) * load(train_scales, at)
            store(sums, at, zero)
            if not any_greater(cosines, load(floors, 0)):
                continue
            for weighting in range(WEIGHTINGS):
                bits = np.float64(lane(cosines, weighting)).view(np.int64)
                cosine = np.int64((bits + SETTLE_HALF) & SETTLE_MASK).view(np.float64)
                if cosine <= floors[weighting]:  # a tie stays with the earlier document
                    continue
                rank = last
                while rank > 0 and similarities[query, weighting, rank - 1] < cosine:
                    similarities[query, weighting, rank] = similarities[query, weighting, rank - 1]
                    neighbours[query, weighting, rank] = neighbours[query, weighting, rank - 1]
                    rank -= 1
                similarities[query, weighting, rank] = cosine
                neighbours[query, weighting, rank] = first + document
                floors[weighting] = similarities[query, weighting, last]
