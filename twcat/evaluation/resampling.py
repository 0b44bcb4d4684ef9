"""Test differences in F1 by randomisation, since McNemar's test does not cover F1.

`predictions` holds the predictions of each candidate classifier. `groups` numbers the documents
from 0, with the same number for duplicates: they are one piece of evidence, and are always
resampled together. So are all the labels of a document.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.sparse import csr_matrix, vstack

from twcat.evaluation.measures import (
    CategoryCounts,
    Labels,
    count_by_category,
    count_categories,
    match_assignments,
    to_indicator_matrix,
)

_CHUNK_CELLS = 4_000_000


def compute_paired_p_values(
    truth: Labels,
    predictions: Sequence[Labels],
    groups: np.ndarray,
    pairs: Sequence[tuple[int, int]],
    measure: str,
    rng: np.random.RandomState,
) -> np.ndarray:
    """Return a two-sided p-value for the difference in score within each pair of classifiers.

    `predictions` holds each classifier's predictions of the labels `truth`, and `pairs` holds pairs
    of indices into it. `measure` is the score to compare, such as "macro_f1" or "micro_f1".
    `groups` holds a number per document, which duplicates share. This is a paired randomisation
    test: if two classifiers are equally good, their predictions for any group may be swapped.
    """
    n_categories = count_categories(truth, *predictions)
    counts = [_count_by_group(truth, predicted, groups, n_categories) for predicted in predictions]
    # Use float64, or NumPy 1 would round the swapped scores differently from the observed ones.
    totals = np.array([np.asarray(table.sum(axis=1)).reshape(2, -1) for table in counts], float)
    first, second = (totals[list(side)] for side in zip(*pairs, strict=True))
    swaps = vstack([counts[j] - counts[i] for i, j in pairs], format="csr")
    actual = count_by_category(truth, truth, n_categories).actual

    def compute_gaps(moved: np.ndarray) -> np.ndarray:
        """Return the absolute difference in score within each pair of classifiers, after a swap.

        `moved` holds the numbers of correct and of all predictions per category that the swap adds
        to the first classifier and takes from the second.
        """
        first_scores, second_scores = (
            CategoryCounts(side[..., 0, :], side[..., 1, :], actual).measure(measure)
            for side in (first + moved, second - moved)
        )
        return np.abs(first_scores - second_scores)

    observed = compute_gaps(np.zeros(1))
    # There must be enough rounds for the smallest p-value to survive Holm's correction.
    n_rounds = max(9999, 200 * len(pairs))
    n_as_large = np.zeros(len(pairs))
    for size in _iter_chunk_sizes(n_rounds, max(swaps.shape)):
        is_swapped = rng.randint(0, 2, (swaps.shape[1], size), dtype=bool).astype(np.float32)
        moved_counts = (swaps @ is_swapped).T.reshape(size, *first.shape)
        n_as_large += (compute_gaps(moved_counts) >= observed - 1e-12).sum(axis=0)
    return (n_as_large + 1) / (n_rounds + 1)


def apply_holm_correction(p_values: np.ndarray) -> np.ndarray:
    """Return the p-values adjusted for multiple comparisons by Holm's method, in the same order."""
    order = np.argsort(p_values, kind="stable")
    adjusted = np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(1, adjusted)


def get_verdict(difference: float, is_significant: bool) -> str:
    """Return `better` or `worse` by the sign of a significant difference, and otherwise ""."""
    if not is_significant:
        return ""
    return "better" if difference > 0 else "worse"


def compute_chance_p_value(
    truth: Labels,
    predictions: Sequence[Labels],
    groups: np.ndarray,
    is_cross_validated: bool,
    rng: np.random.RandomState,
) -> float:
    """Return the p-value for whether any classifier's predictions are better than chance.

    `predictions` holds those of each classifier. Of the documents with the same value in `groups`,
    such as duplicates, only one is used. The true labels are compared with 999 shuffles of them.
    The statistic is the largest standardised number of correct labels, which allows for there being
    many classifiers. If `is_cross_validated`, two similar documents predict each other, so a lucky
    match can count twice; the variance is doubled for that.
    """
    _, distinct = np.unique(groups, return_index=True)
    count_hits = _build_hit_counter(
        truth[distinct], [predicted[distinct] for predicted in predictions]
    )
    shuffled_hits = np.array([count_hits(rng.permutation(len(distinct))) for _ in range(999)])
    means = shuffled_hits.mean(axis=0)
    deviations = np.maximum(shuffled_hits.std(axis=0), 0.5)
    observed = ((count_hits(np.arange(len(distinct))) - means) / deviations).max()
    if is_cross_validated:
        observed /= np.sqrt(2)
    shuffled = ((shuffled_hits - means) / deviations).max(axis=1)
    return (np.count_nonzero(shuffled >= observed) + 1) / 1000


def _build_hit_counter(
    truth: Labels, predictions: list[Labels]
) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function that counts each classifier's correct labels after shuffling the truth.

    `predictions` holds those of each classifier. The function takes a permutation of the documents,
    and returns one count per classifier.
    """
    if truth.ndim == 1:
        codes = truth.astype(np.int32)
        stacked = np.array(predictions, dtype=np.int32)
        return lambda order: (stacked == codes[order]).sum(axis=1)
    width = count_categories(truth, *predictions)
    flattened = [to_indicator_matrix(predicted, width).reshape(1, -1) for predicted in predictions]
    by_cell = vstack(flattened).T.tocsr()  # This has a row for each document and label.
    documents, labels = truth.nonzero()
    return lambda order: by_cell[np.argsort(order)[documents] * width + labels].getnnz(axis=0)


def _count_by_group(
    truth: Labels, predicted: Labels, groups: np.ndarray, n_categories: int
) -> csr_matrix:
    """Return a sparse table of the correct and total predictions by category and document group.

    `groups` holds each document's group number, and the table has a column per group. The first
    `n_categories` rows count the correct predictions, and the remaining rows all predictions.
    """
    documents, categories, is_hit = match_assignments(predicted, truth)
    values = np.concatenate([is_hit, np.ones(len(is_hit))]).astype(np.float32)
    cells = (np.concatenate([categories, categories + n_categories]), np.tile(groups[documents], 2))
    return csr_matrix((values, cells), shape=(2 * n_categories, groups.max() + 1))


def _iter_chunk_sizes(total: int, width: int) -> Iterator[int]:
    """Split `total` rows of `width` values into chunks that fit in memory; return their sizes."""
    step = max(1, _CHUNK_CELLS // width)
    return (min(step, total - done) for done in range(0, total, step))
