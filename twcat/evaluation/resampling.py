"""Tests for F1 itself, which McNemar's test does not cover.

`predictions` has those of each candidate. `groups` numbers the documents from 0, the same number
for duplicates: they are one piece of evidence, and are always resampled together. So are all the
labels of a document.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.sparse import csr_matrix, vstack

from twcat.evaluation.measures import (
    CategoryCounts,
    Labels,
    as_sets,
    count_by_category,
    count_categories,
    mentions,
)

_CHUNK_CELLS = 4_000_000


def paired_p_values(
    truth: Labels,
    predictions: Sequence[Labels],
    groups: np.ndarray,
    pairs: Sequence[tuple[int, int]],
    measure: str,
    rng: np.random.RandomState,
) -> np.ndarray:
    """Two-sided randomisation tests: if two candidates are alike, their answers may be swapped."""
    n_categories = count_categories(truth, *predictions)
    counts = [_group_counts(truth, row, groups, n_categories) for row in predictions]
    # In float64, or NumPy 1 would round the swapped scores otherwise than the observed ones.
    totals = np.array([np.asarray(table.sum(axis=1)).reshape(2, -1) for table in counts], float)
    first, second = (totals[list(side)] for side in zip(*pairs, strict=True))
    swaps = vstack([counts[j] - counts[i] for i, j in pairs], format="csr")
    actual = count_by_category(truth, truth, n_categories).actual

    def gap(moved: np.ndarray) -> np.ndarray:
        one, other = (
            CategoryCounts(side[..., 0, :], side[..., 1, :], actual).measure(measure)
            for side in (first + moved, second - moved)
        )
        return np.abs(one - other)

    observed = gap(np.zeros(1))
    # Enough rounds for the smallest p-value to survive Holm's correction.
    rounds = max(9999, 200 * len(pairs))
    as_large = np.zeros(len(pairs))
    for size in _chunks(rounds, max(swaps.shape)):
        coins = rng.randint(0, 2, (swaps.shape[1], size), dtype=bool).astype(np.float32)
        as_large += (gap((swaps @ coins).T.reshape(size, *first.shape)) >= observed - 1e-12).sum(
            axis=0
        )
    return (as_large + 1) / (rounds + 1)


def holm(p_values: np.ndarray) -> np.ndarray:
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(1, adjusted)


def chance_p_value(
    truth: Labels,
    predictions: Sequence[Labels],
    groups: np.ndarray,
    crossed: bool,
    rng: np.random.RandomState,
) -> float:
    """Does any candidate agree with the labels more than with shuffled ones?

    The statistic is the largest standardised number of hits, which allows for the many candidates.
    Under cross-validation (`crossed`) two similar documents predict each other, so a lucky match
    can count twice; the variance is doubled for that.
    """
    _, distinct = np.unique(groups, return_index=True)
    hits = _hit_counter(truth[distinct], [row[distinct] for row in predictions])
    shuffled = np.array([hits(rng.permutation(len(distinct))) for _ in range(999)])
    centre, spread = shuffled.mean(axis=0), np.maximum(shuffled.std(axis=0), 0.5)
    observed = ((hits(np.arange(len(distinct))) - centre) / spread).max() / np.sqrt(1 + crossed)
    return (np.count_nonzero(((shuffled - centre) / spread).max(axis=1) >= observed) + 1) / 1000


def _hit_counter(truth: Labels, predictions: list[Labels]) -> Callable[[np.ndarray], np.ndarray]:
    """Each candidate's hits, once the documents' labels are put in another order."""
    if truth.ndim == 1:
        codes, stacked = truth.astype(np.int32), np.array(predictions, dtype=np.int32)
        return lambda order: (stacked == codes[order]).sum(axis=1)
    width = count_categories(truth, *predictions)
    by_cell = vstack([as_sets(row, width).reshape(1, -1) for row in predictions]).T.tocsr()
    documents, labels = truth.nonzero()
    return lambda order: by_cell[np.argsort(order)[documents] * width + labels].getnnz(axis=0)


def _group_counts(
    truth: Labels, predicted: Labels, groups: np.ndarray, n_categories: int
) -> csr_matrix:
    """Hits per category, then predictions per category, as rows; groups as columns."""
    documents, named, hit = mentions(predicted, truth)
    values = np.concatenate([hit, np.ones(len(hit))]).astype(np.float32)
    cells = (np.concatenate([named, named + n_categories]), np.tile(groups[documents], 2))
    return csr_matrix((values, cells), shape=(2 * n_categories, groups.max() + 1))


def _chunks(total: int, width: int) -> Iterator[int]:
    step = max(1, _CHUNK_CELLS // width)
    return (min(step, total - done) for done in range(0, total, step))
