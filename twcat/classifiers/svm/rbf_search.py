"""Choose C and γ of the RBF SVM by cross-validated accuracy."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.svm import SVC

from twcat.classifiers.compiled.lanes import allocate_aligned_zeros
from twcat.classifiers.compiled.products import build_inverted_index
from twcat.classifiers.compiled.smo import N_LANES, solve_path
from twcat.classifiers.fitted import (
    MAX_KERNEL_BYTES,
    FitInfo,
    decide_with_fallback,
    iter_row_chunks,
)
from twcat.classifiers.folds import assign_stratified_folds
from twcat.classifiers.pairwise import compute_squared_distances, count_pairwise_wins
from twcat.classifiers.settings import RbfSvmSettings
from twcat.classifiers.svm.one_vs_one import count_largest_pair, fit_reference, sort_by_category

MAX_STEPS = 2_000_000


def choose_c_and_gamma(
    vectors: csr_matrix,
    labels: np.ndarray,
    settings: RbfSvmSettings,
    engine: str,
    seed: int,
    fit_info: FitInfo,
) -> tuple[float, float]:
    """Return an RBF SVM's C and γ with the best cross-validated accuracy of those in `settings`.

    `vectors` holds the weighted documents × terms, and `labels` a category index for each. `engine`
    is `fast` for the compiled solver or `reference` for scikit-learn's, and `seed` shuffles the
    folds. A tie goes to the smaller C, and then to the smaller γ. If there was a search, the choice
    and whether it is at an end of the values tried are written to `fit_info`, which collects
    diagnostics.
    """
    if len(settings.c) == len(settings.gamma) == 1:
        return settings.c[0], settings.gamma[0]
    folds = assign_stratified_folds(labels, settings.folds, np.random.RandomState(seed))
    if engine == "fast":
        accuracy = cross_validate_fast(vectors, labels, folds, settings, fit_info)
    else:
        accuracy = cross_validate_reference(vectors, labels, folds, settings)
    best = np.unravel_index(accuracy.argmax(), accuracy.shape)
    c = settings.c[best[0]]
    gamma = settings.gamma[best[1]]
    on_edge = any(
        size > 1 and index in (0, size - 1)
        for index, size in zip(best, accuracy.shape, strict=True)
    )
    fit_info.chosen.update(c=c, gamma=gamma, on_grid_edge=on_edge)
    return c, gamma


def cross_validate_reference(
    vectors: csr_matrix, labels: np.ndarray, folds: np.ndarray, settings: RbfSvmSettings
) -> np.ndarray:
    """Return the cross-validated accuracy for each C (rows) and γ (columns), using `SVC`.

    `vectors` holds the weighted documents × terms, and `labels` a category index for each.
    `settings` lists the values of C and γ to try. `folds` holds the fold of each document.
    """
    n_correct = np.zeros((len(settings.c), len(settings.gamma)))
    for fold, (i, c), (j, gamma) in product(
        np.unique(folds), enumerate(settings.c), enumerate(settings.gamma)
    ):
        train = folds != fold
        held_out = folds == fold
        if len(np.unique(labels[train])) == 1:
            predicted = labels[train][0]
        else:
            svm = fit_reference(vectors[train], labels[train], c, gamma, settings.tolerance)
            predicted = decide_with_fallback(svm, vectors[held_out]).labels
        n_correct[i, j] += np.count_nonzero(predicted == labels[held_out])
    return n_correct / len(labels)


def cross_validate_fast(
    vectors: csr_matrix,
    labels: np.ndarray,
    folds: np.ndarray,
    settings: RbfSvmSettings,
    fit_info: FitInfo,
) -> np.ndarray:
    """Return an RBF SVM's cross-validated accuracy for each C (rows) and γ (columns), quickly.

    `vectors` holds the weighted documents × terms, and `labels` a category index for each. `folds`
    holds the fold of each document, and `settings` the values of C and γ. One block of distances
    per pair of categories serves every γ, fold and C. If such a block is too large, scikit-learn's
    `SVC` is used instead. `fit_info` collects diagnostics: it counts, in place, the times that the
    compiled solver does not converge.
    """
    sorted_vectors, sorted_labels, slices = sort_by_category(vectors, labels)
    kernels_that_fit = MAX_KERNEL_BYTES // (count_largest_pair(slices) ** 2 * 4)
    if not kernels_that_fit:
        return cross_validate_reference(vectors, labels, folds, settings)
    sorted_folds = folds[np.argsort(labels, kind="stable")]
    solution_bytes = settings.folds * len(labels) * len(settings.c) * len(slices) * 4
    solutions_that_fit = MAX_KERNEL_BYTES // solution_bytes
    gammas_per_pass = max(1, min(kernels_that_fit, solutions_that_fit))
    columns = []
    for start in range(0, len(settings.gamma), gammas_per_pass):
        gammas = np.array(settings.gamma[start : start + gammas_per_pass], dtype=np.float32)
        solutions = _solve_pairs(sorted_vectors, slices, sorted_folds, gammas, settings, fit_info)
        columns.append(
            _count_correct(sorted_vectors, sorted_labels, slices, sorted_folds, gammas, *solutions)
        )
    return np.hstack(columns) / len(labels)


def _solve_pairs(
    vectors: csr_matrix,
    slices: list[slice],
    folds: np.ndarray,
    gammas: np.ndarray,
    settings: RbfSvmSettings,
    fit_info: FitInfo,
) -> tuple[np.ndarray, np.ndarray]:
    """Train an SVM for every pair of categories, γ, fold and C, on documents sorted by category.

    `slices` holds each category's rows of `vectors`, `folds` each document's fold, and `settings`
    the values of C. A fold's SVM is trained without that fold. `fit_info` collects diagnostics: it
    counts, in place, the times that LIBSVM has to take over. Return the dual coefficients with the
    axes (γ, fold, document, C, opposing category), and the biases with the axes (γ, fold, C,
    category i, category j).
    """
    costs = np.array(settings.c)
    n_categories = len(slices)
    leading_shape = (len(gammas), settings.folds)
    coefficients = np.zeros(
        (*leading_shape, len(folds), len(costs), n_categories), dtype=np.float32
    )
    biases = np.full(
        (*leading_shape, len(costs), n_categories, n_categories), np.nan, dtype=np.float32
    )
    for i, j, kernels in _iter_pair_kernels(vectors, slices, gammas):
        n_first = slices[i].stop - slices[i].start
        pair_folds = np.concatenate([folds[slices[i]], folds[slices[j]]])
        n_pair = len(pair_folds)
        sides = np.where(np.arange(n_pair) < n_first, 1.0, -1.0)
        y = np.zeros(_round_up_to_lanes(n_pair))
        for (gamma_index, kernel), fold in product(enumerate(kernels), range(settings.folds)):
            y[:n_pair] = sides * (pair_folds != fold)
            if y.max() > 0 > y.min():
                solution, biases[gamma_index, fold, :, i, j] = _solve_one_pair(
                    kernel, y, costs, settings.tolerance, fit_info
                )
                coefficients[gamma_index, fold, slices[i], :, j] = solution[:, :n_first].T
                coefficients[gamma_index, fold, slices[j], :, i] = solution[:, n_first:n_pair].T
            elif y.any():  # One category is entirely held out, so the other always wins.
                biases[gamma_index, fold, :, i, j] = y.sum()
    return coefficients, biases


def _solve_one_pair(
    kernel: np.ndarray, y: np.ndarray, costs: np.ndarray, tolerance: float, fit_info: FitInfo
) -> tuple[np.ndarray, np.ndarray]:
    """Train a two-class SVM for each C in `costs`, and return the dual coefficients and biases.

    The coefficients are costs × documents. `kernel` is the documents' RBF kernel matrix, and `y` is
    +1, -1, or 0 for a held-out document. If the compiled solver does not converge to `tolerance`,
    LIBSVM solves the problem. `fit_info` collects diagnostics: its count of such fallbacks is
    raised in place.
    """
    coefficients, biases, converged = solve_path(kernel, y, costs, tolerance, MAX_STEPS)
    if not converged:
        fit_info.handed_to_libsvm += 1
        rows = np.flatnonzero(y)
        coefficients[:] = 0
        for step, c in enumerate(costs):
            svm = SVC(kernel="precomputed", C=c, tol=tolerance)
            svm.fit(kernel[np.ix_(rows, rows)], y[rows])
            coefficients[step, rows[svm.support_]] = svm.dual_coef_[0]
            biases[step] = svm.intercept_[0]
    return coefficients, biases


def _iter_pair_kernels(
    vectors: csr_matrix, slices: list[slice], gammas: np.ndarray
) -> Iterator[tuple[int, int, np.ndarray]]:
    """Yield (i, j, kernels) for each pair of categories i < j, with an RBF kernel per γ.

    `slices` holds each category's rows of `vectors`, and `gammas` the values of γ. A kernel covers
    the documents of i and then those of j, and fills the top left corner of a larger buffer, which
    the next pair overwrites. The block of category i is computed once and stays in place for all j.
    """
    width = _round_up_to_lanes(count_largest_pair(slices))
    kernels = allocate_aligned_zeros((len(gammas), width, width), np.float32)
    category_vectors = [vectors[category_rows] for category_rows in slices]
    indexes = [build_inverted_index(matrix) for matrix in category_vectors]

    def compute_distances(row: int, column: int) -> np.ndarray:
        """Return the squared distances between the documents of categories `row` and `column`."""
        return compute_squared_distances(category_vectors[row], indexes[column]).astype(np.float32)

    def fill(rows: slice, columns: slice, block: np.ndarray) -> None:
        """Write the RBF of a block of squared distances into the kernel of each γ."""
        for kernel, gamma in zip(kernels, gammas, strict=True):
            np.exp(block * -gamma, out=kernel[rows, columns])

    can_cache = sum(matrix.shape[0] ** 2 for matrix in category_vectors) * 4 <= MAX_KERNEL_BYTES
    within = [compute_distances(i, i) for i in range(len(category_vectors))] if can_cache else []
    for i in range(len(category_vectors) - 1):
        first = slice(category_vectors[i].shape[0])
        fill(first, first, within[i] if can_cache else compute_distances(i, i))
        for j in range(i + 1, len(category_vectors)):
            second = slice(first.stop, first.stop + category_vectors[j].shape[0])
            between = compute_distances(j, i)
            fill(second, first, between)
            fill(first, second, np.ascontiguousarray(between.T))
            fill(second, second, within[j] if can_cache else compute_distances(j, j))
            yield i, j, kernels


def _count_correct(
    vectors: csr_matrix,
    labels: np.ndarray,
    slices: list[slice],
    folds: np.ndarray,
    gammas: np.ndarray,
    coefficients: np.ndarray,
    biases: np.ndarray,
) -> np.ndarray:
    """Return how many held-out documents each C (rows) and γ (columns) classifies correctly.

    The documents are sorted by category, `slices` holds each category's rows, and `folds` each
    document's fold. `coefficients` and `biases` describe trained one-against-one RBF SVMs. Their
    axes are (γ, fold, document, C, opposing category) and (γ, fold, C, category, category).
    """
    index = build_inverted_index(vectors)
    n_costs, n_categories = coefficients.shape[-2:]
    n_correct = np.zeros((n_costs, len(gammas)))
    for fold in np.unique(folds):
        held_out = np.flatnonzero(folds == fold)
        for chunk in iter_row_chunks(len(held_out), max(len(labels), n_costs * n_categories**2)):
            queries = vectors[held_out[chunk]]
            truth = labels[held_out[chunk], None]
            distances = compute_squared_distances(queries, index).astype(np.float32)
            has_evidence = np.diff(queries.indptr)[:, None] > 0
            for gamma_index, gamma in enumerate(gammas):
                # Each pair's coefficients add up to 0, so a constant may be subtracted from the
                # kernel. Subtracting its value for unrelated documents keeps float32 sums accurate.
                kernel = np.exp(distances * -gamma)
                kernel -= np.exp(-2 * gamma)
                flat_coefficients = coefficients[gamma_index, fold].reshape(len(labels), -1)
                shape = (-1, n_costs, n_categories)
                half_margins = np.stack(
                    [(kernel[:, rows] @ flat_coefficients[rows]).reshape(shape) for rows in slices],
                    axis=2,
                )
                votes = count_pairwise_wins(half_margins, biases[gamma_index, fold])[0]
                predicted = np.where(has_evidence, votes.argmax(axis=-1), 0)
                n_correct[:, gamma_index] += (predicted == truth).sum(axis=0)
    return n_correct


def _round_up_to_lanes(n: int) -> int:
    """Return `n` rounded up to a multiple of 16, the length of the solver's SIMD vectors."""
    return -(-n // N_LANES) * N_LANES
