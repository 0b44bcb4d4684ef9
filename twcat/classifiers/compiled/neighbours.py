"""Find nearest neighbours under eight weightings at once, as `find_neighbours_plain` would.

The cosine of two documents is Σ tf₁ tf₂ factor² over their two lengths, so one walk through the
inverted index of the unweighted documents serves a whole cache line of weightings.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.compiled.lanes import (
    allocate_aligned_zeros,
    any_greater,
    get_lane,
    load,
    splat,
    store,
)
from twcat.classifiers.compiled.products import build_inverted_index
from twcat.classifiers.ties import ROUNDING_HALF, ROUNDING_MASK
from twcat.runtime.jit import CsrArrays, compiled, csr_arrays
from twcat.weighting.weights import compute_inverse_lengths

NearestNeighbours = tuple[np.ndarray, np.ndarray]
"""These are neighbours' indices and similarities, each test documents × k, nearest first."""

WEIGHTINGS_PER_PASS = 8
# This is few enough training documents for their running sums to stay in the processor's cache.
_DOCUMENTS_PER_INDEX = 4096


def find_neighbours_fast(
    train: csr_matrix, test: csr_matrix, factors: np.ndarray, k: int
) -> Iterator[NearestNeighbours]:
    """Yield each test document's k nearest training documents, once for each row of `factors`.

    `train` and `test` hold scaled term counts. A row of `factors` has one value per term, by which
    the counts are multiplied before the cosines are computed. Each result is the neighbours'
    indices and their cosines, both test documents × k, nearest first.
    """
    block_starts = range(0, train.shape[0], _DOCUMENTS_PER_INDEX)
    indexes = [
        csr_arrays(build_inverted_index(train[block_start : block_start + _DOCUMENTS_PER_INDEX]))
        for block_start in block_starts
    ]
    train_squares = train.power(2)
    test_squares = test.power(2)
    for row in range(0, len(factors), WEIGHTINGS_PER_PASS):
        pass_factors = factors[row : row + WEIGHTINGS_PER_PASS]
        padded = np.pad(pass_factors, ((0, WEIGHTINGS_PER_PASS - len(pass_factors)), (0, 0)))
        squared_factors = np.ascontiguousarray(np.square(padded).T)
        train_scales = compute_inverse_lengths(train_squares, padded)
        test_scales = compute_inverse_lengths(test_squares, padded)
        neighbours = np.zeros((test.shape[0], WEIGHTINGS_PER_PASS, k), dtype=np.int32)
        similarities = np.zeros(neighbours.shape)
        for block_start, index in zip(block_starts, indexes, strict=True):
            scales = train_scales[block_start : block_start + _DOCUMENTS_PER_INDEX]
            sums = allocate_aligned_zeros(scales.shape, np.float64)
            _search_block(
                csr_arrays(test),
                test_scales,
                index,
                scales,
                squared_factors,
                sums,
                block_start,
                neighbours,
                similarities,
            )
        for weighting in range(len(pass_factors)):
            yield neighbours[:, weighting], similarities[:, weighting]


@compiled
def _search_block(
    test: CsrArrays,
    test_scales: np.ndarray,
    index: CsrArrays,
    train_scales: np.ndarray,
    squared_factors: np.ndarray,
    sums: np.ndarray,
    block_start: int,
    neighbours: np.ndarray,
    similarities: np.ndarray,
) -> None:
    """Update each test document's k nearest neighbours by cosine with one block of training data.

    The search runs under eight term weightings at once. `neighbours` (indices) and `similarities`
    (cosines) are test documents × 8 × k, nearest first, and are updated in place.

    `test` holds scaled term counts as documents × terms. `index` holds those of the block as terms
    × documents, and `block_start` is the index of its first document. `squared_factors` is terms ×
    8, and the two arrays of scales hold 1 / length as documents × 8. `sums` is scratch space of
    zeros.
    """
    starts, terms, values = test
    posting_starts, documents, weights = index
    zero = splat(0.0)
    last_rank = similarities.shape[2] - 1
    kth_best = np.empty(WEIGHTINGS_PER_PASS)
    for query in range(len(neighbours)):
        query_scale = load(test_scales, query * WEIGHTINGS_PER_PASS)
        for entry in range(starts[query], starts[query + 1]):
            term = terms[entry]
            term_factors = load(squared_factors, term * WEIGHTINGS_PER_PASS)
            weight = term_factors * splat(values[entry]) * query_scale
            if any_greater(weight, zero):
                for posting in range(posting_starts[term], posting_starts[term + 1]):
                    offset = documents[posting] * WEIGHTINGS_PER_PASS
                    store(sums, offset, load(sums, offset) + weight * splat(weights[posting]))

        for weighting in range(WEIGHTINGS_PER_PASS):
            kth_best[weighting] = similarities[query, weighting, last_rank]
        for document in range(len(sums)):
            offset = document * WEIGHTINGS_PER_PASS
            cosines = load(sums, offset) * load(train_scales, offset)
            store(sums, offset, zero)
            if not any_greater(cosines, load(kth_best, 0)):
                continue
            for weighting in range(WEIGHTINGS_PER_PASS):
                # These two lines are `round_for_ties` for a single value.
                bits = np.float64(get_lane(cosines, weighting)).view(np.int64)
                cosine = np.int64((bits + ROUNDING_HALF) & ROUNDING_MASK).view(np.float64)
                if cosine <= kth_best[weighting]:  # The earlier document keeps a tie.
                    continue
                rank = last_rank
                while rank > 0 and similarities[query, weighting, rank - 1] < cosine:
                    similarities[query, weighting, rank] = similarities[query, weighting, rank - 1]
                    neighbours[query, weighting, rank] = neighbours[query, weighting, rank - 1]
                    rank -= 1
                similarities[query, weighting, rank] = cosine
                neighbours[query, weighting, rank] = block_start + document
                kth_best[weighting] = similarities[query, weighting, last_rank]
