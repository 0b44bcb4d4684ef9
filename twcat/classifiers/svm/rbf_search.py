"""Choose C and γ of the RBF SVM by cross-validated accuracy."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.svm import SVC

from twcat.classifiers.compiled.lanes import aligned_zeros
from twcat.classifiers.compiled.products import inverted
from twcat.classifiers.compiled.smo import WIDTH, solve_path
from twcat.classifiers.fitted import KERNEL_BYTES, FitInfo, decide, row_chunks
from twcat.classifiers.folds import stratified_folds
from twcat.classifiers.pairwise import squared_distances, wins
from twcat.classifiers.settings import RbfSvmSettings
from twcat.classifiers.svm.one_vs_one import fit_plain, largest_pair, sort_by_category

MOST_STEPS = 2_000_000


def search(
    vectors: csr_matrix,
    labels: np.ndarray,
    settings: RbfSvmSettings,
    engine: str,
    seed: int,
    remarks: FitInfo,
) -> tuple[float, float]:
    """The best C and γ. Ties go to the smaller C, then to the smaller γ."""
    if len(settings.c) == len(settings.gamma) == 1:
        return settings.c[0], settings.gamma[0]
    folds = stratified_folds(labels, settings.folds, np.random.RandomState(seed))
    if engine == "fast":
        accuracy = fast_accuracy(vectors, labels, folds, settings, remarks)
    else:
        accuracy = plain_accuracy(vectors, labels, folds, settings)
    best = np.unravel_index(accuracy.argmax(), accuracy.shape)
    c, gamma = settings.c[best[0]], settings.gamma[best[1]]
    on_edge = any(n > 1 and at in (0, n - 1) for at, n in zip(best, accuracy.shape, strict=True))
    remarks.chosen.update(c=c, gamma=gamma, on_grid_edge=on_edge)
    return c, gamma


def plain_accuracy(
    vectors: csr_matrix, labels: np.ndarray, folds: np.ndarray, settings: RbfSvmSettings
) -> np.ndarray:
    """Accuracy over all held-out documents, as C × γ."""
    right = np.zeros((len(settings.c), len(settings.gamma)))
    for fold, (i, c), (j, gamma) in product(
        np.unique(folds), enumerate(settings.c), enumerate(settings.gamma)
    ):
        train, held_out = folds != fold, folds == fold
        if len(np.unique(labels[train])) == 1:
            predicted = labels[train][0]
        else:
            svm = fit_plain(vectors[train], labels[train], c, gamma, settings.tolerance)
            predicted = decide(svm, vectors[held_out]).labels
        right[i, j] += np.count_nonzero(predicted == labels[held_out])
    return right / len(labels)


def fast_accuracy(
    vectors: csr_matrix,
    labels: np.ndarray,
    folds: np.ndarray,
    settings: RbfSvmSettings,
    remarks: FitInfo,
) -> np.ndarray:
    """The same, from one block of distances per pair of categories for every γ, fold and C."""
    by_category, sorted_labels, members = sort_by_category(vectors, labels)
    kernels_that_fit = KERNEL_BYTES // (largest_pair(members) ** 2 * 4)
    if not kernels_that_fit:
        return plain_accuracy(vectors, labels, folds, settings)
    sorted_folds = folds[np.argsort(labels, kind="stable")]
    solutions_that_fit = KERNEL_BYTES // (
        settings.folds * len(labels) * len(settings.c) * len(members) * 4
    )
    at_once = max(1, min(kernels_that_fit, solutions_that_fit))
    columns = []
    for first in range(0, len(settings.gamma), at_once):
        gammas = np.array(settings.gamma[first : first + at_once], dtype=np.float32)
        solutions = _solve_pairs(by_category, members, sorted_folds, gammas, settings, remarks)
        columns.append(
            _count_right(by_category, sorted_labels, members, sorted_folds, gammas, *solutions)
        )
    return np.hstack(columns) / len(labels)


def _solve_pairs(
    vectors: csr_matrix,
    members: list[slice],
    folds: np.ndarray,
    gammas: np.ndarray,
    settings: RbfSvmSettings,
    remarks: FitInfo,
) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients as (γ, fold, document, C, rival), and biases as (γ, fold, C, i, j)."""
    costs, n_categories = np.array(settings.c), len(members)
    outer = (len(gammas), settings.folds)
    coefficients = np.zeros((*outer, len(folds), len(costs), n_categories), dtype=np.float32)
    biases = np.full((*outer, len(costs), n_categories, n_categories), np.nan, dtype=np.float32)
    for i, j, kernels in _pair_kernels(vectors, members, gammas):
        n_first = members[i].stop - members[i].start
        pair_folds = np.concatenate([folds[members[i]], folds[members[j]]])
        n = len(pair_folds)
        sides = np.where(np.arange(n) < n_first, 1.0, -1.0)
        y = np.zeros(_padded(n))
        for (g, kernel), fold in product(enumerate(kernels), range(settings.folds)):
            y[:n] = sides * (pair_folds != fold)
            if y.max() > 0 > y.min():
                found, biases[g, fold, :, i, j] = _solve(
                    kernel, y, costs, settings.tolerance, remarks
                )
                coefficients[g, fold, members[i], :, j] = found[:, :n_first].T
                coefficients[g, fold, members[j], :, i] = found[:, n_first:n].T
            elif y.any():  # one category is held out whole, so the other wins unopposed
                biases[g, fold, :, i, j] = y.sum()
    return coefficients, biases


def _solve(
    kernel: np.ndarray, y: np.ndarray, costs: np.ndarray, tolerance: float, remarks: FitInfo
) -> tuple[np.ndarray, np.ndarray]:
    coefficients, biases, converged = solve_path(kernel, y, costs, tolerance, MOST_STEPS)
    if not converged:
        remarks.handed_to_libsvm += 1
        rows = np.flatnonzero(y)
        coefficients[:] = 0
        for step, c in enumerate(costs):
            svm = SVC(kernel="precomputed", C=c, tol=tolerance).fit(
                kernel[np.ix_(rows, rows)], y[rows]
            )
            coefficients[step, rows[svm.support_]], biases[step] = (
                svm.dual_coef_[0],
                svm.intercept_[0],
            )
    return coefficients, biases


def _pair_kernels(
    vectors: csr_matrix, members: list[slice], gammas: np.ndarray
) -> Iterator[tuple[int, int, np.ndarray]]:
    """Each pair's kernels, in a corner of one buffer. The first category's part stays in place."""
    width = _padded(largest_pair(members))
    kernels = aligned_zeros((len(gammas), width, width), np.float32)
    parts = [vectors[own] for own in members]
    indexes = [inverted(part) for part in parts]

    def distances(row: int, column: int) -> np.ndarray:
        return squared_distances(parts[row], indexes[column]).astype(np.float32)

    def fill(rows: slice, columns: slice, block: np.ndarray) -> None:
        for kernel, gamma in zip(kernels, gammas, strict=True):
            np.exp(block * -gamma, out=kernel[rows, columns])

    keep = sum(part.shape[0] ** 2 for part in parts) * 4 <= KERNEL_BYTES
    within = [distances(i, i) for i in range(len(parts))] if keep else []
    for i in range(len(parts) - 1):
        first = slice(parts[i].shape[0])
        fill(first, first, within[i] if keep else distances(i, i))
        for j in range(i + 1, len(parts)):
            second = slice(first.stop, first.stop + parts[j].shape[0])
            between = distances(j, i)
            fill(second, first, between)
            fill(first, second, np.ascontiguousarray(between.T))
            fill(second, second, within[j] if keep else distances(j, j))
            yield i, j, kernels


def _count_right(
    vectors: csr_matrix,
    labels: np.ndarray,
    members: list[slice],
    folds: np.ndarray,
    gammas: np.ndarray,
    coefficients: np.ndarray,
    biases: np.ndarray,
) -> np.ndarray:
    """Held-out documents that each C and γ classifies correctly."""
    index = inverted(vectors)
    n_costs, n_categories = coefficients.shape[-2:]
    right = np.zeros((n_costs, len(gammas)))
    for fold in np.unique(folds):
        held_out = np.flatnonzero(folds == fold)
        for chunk in row_chunks(len(held_out), max(len(labels), n_costs * n_categories**2)):
            queries, truth = vectors[held_out[chunk]], labels[held_out[chunk], None]
            distances = squared_distances(queries, index).astype(np.float32)
            has_evidence = np.diff(queries.indptr)[:, None] > 0
            for g, gamma in enumerate(gammas):
                # Each pair's coefficients add up to 0, so the kernel may lose a constant. Losing
                # its value for unrelated documents keeps the float32 sums accurate.
                kernel = np.exp(distances * -gamma)
                kernel -= np.exp(-2 * gamma)
                flat = coefficients[g, fold].reshape(len(labels), -1)
                halves = np.stack(
                    [
                        (kernel[:, own] @ flat[own]).reshape(-1, n_costs, n_categories)
                        for own in members
                    ],
                    axis=2,
                )
                predicted = wins(halves, biases[g, fold])[0].argmax(axis=-1) * has_evidence
                right[:, g] += (predicted == truth).sum(axis=0)
    return right


def _padded(n: int) -> int:
    return -(-n // WIDTH) * WIDTH
