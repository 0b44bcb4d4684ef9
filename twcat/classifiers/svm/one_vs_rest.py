"""Train LIBLINEAR's one-against-rest SVM, with squared hinge loss, solved in the dual.

The fast engine trains a group of up to sixteen categories in each pass over the documents.
"""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.sparse import row_sums
from twcat.classifiers.compiled.lanes import allocate_aligned_zeros
from twcat.classifiers.compiled.one_against_rest import (
    CATEGORIES_PER_PASS,
    ITEMS_PER_CACHE_LINE,
    LANE_COUNTS,
    extract_large_coefficients,
    filter_coefficients,
    solve_categories,
)
from twcat.classifiers.fitted import Decisions, FitInfo, LinearModel, pick_highest
from twcat.classifiers.settings import OneAgainstRestSettings
from twcat.classifiers.sparse_linear import SparseLinearModel, find_magnitude_cutoff
from twcat.classifiers.svm.hard_negatives import HardNegatives
from twcat.runtime.jit import CsrArrays, csr_arrays
from twcat.runtime.threads import parallel_map
from twcat.weighting.compiled.factored import compute_squared_lengths
from twcat.weighting.statistics import build_membership
from twcat.weighting.vectors import WeightedVectors

MAX_PASSES = 1000
# More passes do not make a member of a blend more accurate, so it never falls back to LIBLINEAR.
BLEND_MEMBER_PASSES = 7
# Coefficients below this share of a typical entry of the vectors hardly change any score.
MIN_RELATIVE_COEFFICIENT = 0.1
# LIBLINEAR has one random generator per process, and a Dask worker has several threads.
_LIBLINEAR_LOCK = threading.Lock()


def fit_reference(
    vectors: csr_matrix, labels: np.ndarray, settings: OneAgainstRestSettings
) -> LinearModel:
    """Fit scikit-learn's `LinearSVC`, and return it as a model with a column per category.

    `vectors` holds the weighted documents × terms, and `labels` a category index for each.
    `settings` holds C, the class weights and the tolerance.
    """
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.svm import LinearSVC

    svm = LinearSVC(
        C=settings.c,
        class_weight=None if settings.class_weight == "none" else settings.class_weight,
        dual=True,
        tol=settings.tolerance,
        max_iter=10_000,
        random_state=0,
    )
    with _LIBLINEAR_LOCK, warnings.catch_warnings():
        # After `max_iter` passes, LIBLINEAR returns its current solution, which is usable.
        warnings.simplefilter("ignore", ConvergenceWarning)
        svm.fit(vectors, labels)
    signs = np.array([-1.0, 1.0]) if len(svm.classes_) == 2 else 1.0
    return LinearModel(np.ascontiguousarray(svm.coef_.T * signs), svm.intercept_ * signs)


def fit_fast(
    vectors: csr_matrix, labels: np.ndarray, settings: OneAgainstRestSettings, fit_info: FitInfo
) -> LinearModel:
    """Fit a linear SVM for each category against the rest, with the compiled solver.

    `vectors` holds the weighted documents × terms, and `labels` a category index for each.
    `settings` holds C, the class weights and the tolerance. If the compiled solver does not
    converge, LIBLINEAR solves the problem instead. `fit_info` collects diagnostics: its count of
    such fallbacks is raised in place.
    """
    weights = _solve_in_groups(
        vectors, labels, settings, fit_info, lambda group_weights: group_weights
    )
    if weights is None:
        return fit_reference(vectors, labels, settings)
    return LinearModel(weights[:-1], weights[-1])


def predict_multiclass(
    train: csr_matrix,
    labels: np.ndarray,
    test: csr_matrix,
    settings: OneAgainstRestSettings,
    fit_info: FitInfo,
) -> Decisions:
    """Train a linear SVM for each category against the rest, and classify `test` with them.

    `train` and `test` are weighted documents × terms, and `labels` holds a category index per
    training document. The result is the pair (a category index per document, documents × categories
    scores). The coefficients of all categories are never in memory at once, unless the solver does
    not converge and LIBLINEAR takes over. `fit_info` collects diagnostics: its count of such
    fallbacks is raised in place.
    """

    def score_test(weights: np.ndarray) -> np.ndarray:
        """Return the test documents' scores under coefficients whose last row is the biases."""
        return test @ weights[:-1] + weights[-1]

    scores = _solve_in_groups(train, labels, settings, fit_info, score_test)
    if scores is None:
        return fit_reference(train, labels, settings).decide(test)
    return pick_highest(scores)


def _solve_in_groups(
    vectors: csr_matrix,
    labels: np.ndarray,
    settings: OneAgainstRestSettings,
    fit_info: FitInfo,
    summarise: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray | None:
    """Train a linear SVM for each category against the rest, in groups of up to 16 categories.

    `vectors` holds the weighted documents × terms, and `labels` a category index for each. Each
    group's coefficients (terms × its categories, plus a last row of biases) are passed to
    `summarise`, which returns a column per category. Return all those columns side by side, or None
    if the solver does not converge. `fit_info` collects diagnostics: its count of such failures is
    raised in place.
    """
    membership = build_membership(labels)
    class_weights = _compute_class_weights(membership, settings.class_weight)
    problem = _OneVsRestProblem(WeightedVectors(vectors), membership, class_weights)
    summaries = []
    for group in _iter_category_groups(membership.shape[1]):
        weights, converged = problem.solve_to_convergence(group, settings)
        if not converged:
            fit_info.handed_to_libsvm += 1
            return None
        summaries.append(summarise(weights[:, : group.stop - group.start].astype(float)))
    return np.hstack(summaries)


def predict_multilabel(
    train: csr_matrix,
    is_member: np.ndarray,
    test: csr_matrix,
    settings: OneAgainstRestSettings,
    fit_info: FitInfo,
) -> Decisions:
    """Train a two-class linear SVM for each label on `train`, and apply them all to `test`.

    Both are weighted documents × terms, and `is_member` (labels × training documents) marks each
    label's documents. Return a yes or no and a decision value, each as test documents × labels. An
    empty test document gets no label. LIBLINEAR takes over where the compiled solver does not
    converge. `fit_info` collects diagnostics: its count of such fallbacks is raised in place.
    """
    halves = np.full(len(is_member), 0.5)
    shares = is_member.mean(axis=1) if settings.class_weight == "balanced" else halves
    class_weights = (0.5 / shares, 0.5 / (1 - shares))
    problem = _OneVsRestProblem(WeightedVectors(train), csr_matrix(is_member.T), class_weights)
    margins = np.empty((test.shape[0], len(is_member)))
    for group in _iter_category_groups(len(is_member)):
        weights, converged = problem.solve_to_convergence(group, settings)
        margins[:, group] = (test @ weights[:-1] + weights[-1])[:, : group.stop - group.start]
        if converged:
            continue
        for label in range(group.start, group.stop):
            fit_info.handed_to_libsvm += 1
            reference = fit_reference(train, is_member[label].astype(int), settings)
            margins[:, label] = reference.decide(test).scores[:, 1]
    has_terms = np.diff(test.indptr) > 0
    return Decisions((margins > 0) & has_terms[:, None], margins)


def fit_path(
    vectors: WeightedVectors,
    membership: csr_matrix,
    settings: OneAgainstRestSettings,
    costs: Sequence[float],
    max_coefficients: int,
    hard_negatives: HardNegatives | None = None,
    sample_weights: np.ndarray | None = None,
) -> list[SparseLinearModel]:
    """Fit a sparse one-against-rest SVM for each C in `costs`, each starting from the last.

    `vectors` holds the weighted documents, and `settings` the class weights and the tolerance.
    Return one model per C, with at most `max_coefficients` coefficients. `membership` is a
    documents × categories indicator matrix. With `hard_negatives`, each category is trained only on
    its own documents, on those that might be mistaken for them, and on a sample of the rest.
    """
    class_weights = _compute_class_weights(membership, settings.class_weight)
    problem = _OneVsRestProblem(vectors, membership, class_weights, hard_negatives, sample_weights)
    n_categories = membership.shape[1]

    def fit_group(group: slice) -> list[tuple[CsrArrays, np.ndarray]]:
        """Train the SVMs of a range of categories, and return (coefficients, biases) for each C.

        Only the large coefficients are kept, as three arrays: terms, categories within the range,
        and values.
        """
        width = group.stop - group.start
        solutions = []
        path = problem.solve(
            group, costs, settings.tolerance, settings.tolerance / 10, BLEND_MEMBER_PASSES
        )
        for c, (weights, _) in zip(costs, path, strict=True):
            min_magnitude = MIN_RELATIVE_COEFFICIENT * min(1.0, c) * problem.typical_entry
            large = extract_large_coefficients(weights, width, min_magnitude)
            # A group may keep twice its share, because the first groups hold the large
            # categories, which need more.
            cutoff = find_magnitude_cutoff(large[2], 2 * max_coefficients * width // n_categories)
            solutions.append((filter_coefficients(large, cutoff), weights[-1, :width].copy()))
        return solutions

    solutions_by_group = parallel_map(fit_group, _iter_category_groups(n_categories))
    return [
        _join_groups(groups, vectors.n_terms, max_coefficients)
        for groups in zip(*solutions_by_group, strict=True)
    ]


def _join_groups(
    groups: Sequence[tuple[CsrArrays, np.ndarray]], n_terms: int, max_coefficients: int
) -> SparseLinearModel:
    """Join the SVMs of consecutive groups of categories into one sparse linear model.

    Each group is a pair: its coefficients as the arrays (terms, categories within the group,
    values), and its biases. At most the `max_coefficients` largest coefficients are kept.
    """
    cutoff = find_magnitude_cutoff(
        np.concatenate([large[2] for large, _ in groups]), max_coefficients
    )
    kept = [filter_coefficients(large, cutoff) for large, _ in groups]
    terms, lanes, values = zip(*kept, strict=True)
    categories = [
        group_lanes.astype(np.int32) + index * CATEGORIES_PER_PASS
        for index, group_lanes in enumerate(lanes)
    ]
    coordinates = np.concatenate(terms).view(np.int32), np.concatenate(categories)
    biases = np.concatenate([group_biases for _, group_biases in groups])
    coefficients = csr_matrix((np.concatenate(values), coordinates), (n_terms, len(biases)))
    return SparseLinearModel(coefficients, biases, np.zeros_like(biases))


class _OneVsRestProblem:
    """The training data of a one-against-rest SVM, prepared for the compiled solver.

    `class_weights` holds, for each category, the weight of its positive and of its negative
    documents. `typical_entry` is the root mean square of the vectors' entries.
    """

    def __init__(
        self,
        vectors: WeightedVectors,
        membership: csr_matrix,
        class_weights: tuple[np.ndarray, np.ndarray],
        hard_negatives: HardNegatives | None = None,
        sample_weights: np.ndarray | None = None,
    ) -> None:
        """Convert the training data to the arrays that the compiled SVM solver takes.

        `membership` is a documents × categories indicator matrix. `class_weights` holds, for each
        category, the weight of its positive and of its negative documents. `hard_negatives` limits
        the documents that each category is trained on.
        """
        self._sample_weights = sample_weights
        self._is_member = (membership > 0).tocsc()
        self._hard_negatives = hard_negatives
        self._outer = _to_float32_arrays(vectors.outer)
        self._inner = None
        self._n_terms = vectors.n_terms
        self._max_row_entries = 0
        n_entries = vectors.outer.nnz
        if vectors.inner is None:
            # A vector has length 1 unless it is empty.
            lengths = np.diff(vectors.outer.indptr) > 0
        else:
            starts, terms, values = _to_float32_arrays(vectors.inner)
            # The solver reads complete cache lines, so the arrays need spare room at the end.
            self._inner = (
                starts,
                np.pad(terms, (0, ITEMS_PER_CACHE_LINE)),
                np.pad(values, (0, ITEMS_PER_CACHE_LINE)),
            )
            lengths = compute_squared_lengths(self._outer, self._inner, self._n_terms)
            sizes = row_sums(vectors.outer, np.diff(vectors.inner.indptr)[vectors.outer.indices])
            n_entries = sizes.sum()
            self._max_row_entries = int(sizes.max())
        self._curvatures = (1 + lengths).astype(np.float32)
        self.typical_entry = float(np.sqrt(len(lengths) / max(1, n_entries)))
        self._positive_weights, self._negative_weights = class_weights

    def solve_to_convergence(
        self, group: slice, settings: OneAgainstRestSettings
    ) -> tuple[np.ndarray, bool]:
        """Train a linear SVM for each category in `group`, with the C of `settings`.

        Return the coefficients and whether the solver converged. The coefficients have a row per
        term, a last row of biases, and a column per category followed by any spare columns.
        """
        (solution,) = self.solve(group, [settings.c], settings.tolerance, 0.0, MAX_PASSES)
        return solution

    def solve(
        self,
        group: slice,
        costs: Sequence[float],
        tolerance: float,
        negligible: float,
        max_passes: int,
    ) -> Iterator[tuple[np.ndarray, bool]]:
        """Train a linear SVM for each category in `group`, once for each value of C in `costs`.

        For each C, yield the coefficients and whether the solver converged. The coefficients have a
        row per term, a last row of biases, and a column per category followed by any spare columns.
        The next C starts from the same array and overwrites it. The solver skips a document whose
        gradient violations are all below `negligible`.
        """
        # The solver has one SIMD lane per category. Spare lanes repeat the last category.
        width = next(count for count in LANE_COUNTS if count >= group.stop - group.start)
        lanes = np.arange(group.start, group.start + width).clip(max=group.stop - 1)
        is_positive = self._is_member[:, lanes].toarray(order="C")
        rows = np.arange(len(is_positive))
        sample_weights = np.ones(1)
        if self._hard_negatives:
            rows, sample_weights = self._hard_negatives.select_training_rows(group)
            is_positive = is_positive[rows]
        if self._sample_weights is not None:
            sample_weights = sample_weights * self._sample_weights[rows]
        y = np.where(is_positive, np.float32(1), np.float32(-1))
        alpha = np.zeros_like(y)
        weights = allocate_aligned_zeros((self._n_terms + 1, width), np.float32)
        lane_layout = (0,) * width  # numba reads the number of lanes from this tuple's type.
        for c in costs:
            positive_ridge, negative_ridge = (
                (0.5 / (c * (side[lanes] * sample_weights[:, None]))).astype(np.float32)
                for side in (self._positive_weights, self._negative_weights)
            )
            ridge = np.where(is_positive, positive_ridge, negative_ridge)
            converged = solve_categories(
                self._outer,
                self._inner,
                rows,
                self._curvatures,
                y,
                ridge,
                alpha,
                weights,
                lane_layout,
                self._max_row_entries,
                tolerance,
                negligible,
                max_passes,
            )
            yield weights, converged


def _compute_class_weights(membership: csr_matrix, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each category, the weight of its positive and of its negative documents.

    `kind` is `none` for equal weights, or `balanced` to give small categories more weight.
    """
    sizes = np.maximum(1, membership.getnnz(axis=0))
    ones = np.ones(len(sizes))
    if kind == "balanced" and (np.diff(membership.indptr) != 1).any():
        # With several labels each is balanced against the rest, but rare ones only in part.
        return np.minimum(30, np.sqrt(membership.shape[0] / sizes)), ones
    positive_weights = sizes.mean() / sizes if kind == "balanced" else ones
    # LIBLINEAR weights only the positive side, unless there are just two categories.
    negative_weights = positive_weights[::-1] if len(sizes) == 2 else ones
    return positive_weights, negative_weights


def _iter_category_groups(n_categories: int) -> Iterator[slice]:
    """Return consecutive slices that divide the categories into groups of up to 16."""
    starts = range(0, n_categories, CATEGORIES_PER_PASS)
    return (slice(start, min(start + CATEGORIES_PER_PASS, n_categories)) for start in starts)


def _to_float32_arrays(matrix: csr_matrix) -> CsrArrays:
    """Return the matrix's row starts, columns and float32 values, for a compiled loop."""
    starts, columns, values = csr_arrays(matrix)
    return starts, columns, values.astype(np.float32, copy=False)
