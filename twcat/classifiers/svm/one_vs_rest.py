"""LIBLINEAR's one-against-rest SVM: squared hinge loss, solved in the dual."""

import threading
import warnings
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.sparse import csr_matrix

from twcat.base.sparse import row_sums
from twcat.classifiers.compiled.lanes import aligned_zeros
from twcat.classifiers.compiled.one_against_rest import (
    CATEGORIES,
    PER_LINE,
    WIDTHS,
    solve_categories,
    strong_coefficients,
    stronger,
)
from twcat.classifiers.fitted import Decisions, FitInfo, LinearModel, highest
from twcat.classifiers.settings import OneAgainstRestSettings
from twcat.classifiers.sparse_linear import SparseLinearModel, bound_for
from twcat.classifiers.svm.hard_negatives import HardNegatives
from twcat.runtime.jit import CsrArrays, csr_arrays
from twcat.runtime.threads import parallel_map
from twcat.weighting.compiled.factored import compute_squared_lengths
from twcat.weighting.statistics import membership_of
from twcat.weighting.vectors import WeightedVectors

MOST_PASSES = 1000
# A member of a blend is as accurate after these, and its planes are never handed to LIBLINEAR.
MEMBER_PASSES = 7
# Coefficients below this share of a typical entry of the vectors change next to no score.
WEAKEST = 0.1
# LIBLINEAR has one random generator per process, and a Dask worker has several threads.
_ONE_AT_A_TIME = threading.Lock()


def fit_plain(
    vectors: csr_matrix, labels: np.ndarray, settings: OneAgainstRestSettings
) -> LinearModel:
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
    with _ONE_AT_A_TIME, warnings.catch_warnings():
        # After that many passes LIBLINEAR keeps the plane that it has, which is usable.
        warnings.simplefilter("ignore", ConvergenceWarning)
        svm.fit(vectors, labels)
    sides = np.array([-1.0, 1.0]) if len(svm.classes_) == 2 else 1.0
    return LinearModel(np.ascontiguousarray(svm.coef_.T * sides), svm.intercept_ * sides)


def fit_fast(
    vectors: csr_matrix, labels: np.ndarray, settings: OneAgainstRestSettings, remarks: FitInfo
) -> LinearModel:
    """The same problem. One on which the compiled loop stalls goes to LIBLINEAR."""
    solved = _each_group(vectors, labels, settings, remarks, lambda planes: planes)
    return (
        fit_plain(vectors, labels, settings)
        if solved is None
        else LinearModel(solved[:-1], solved[-1])
    )


def decide_fast(
    train: csr_matrix,
    labels: np.ndarray,
    test: csr_matrix,
    settings: OneAgainstRestSettings,
    remarks: FitInfo,
) -> Decisions:
    """What `fit_fast` would decide, without holding the planes of all categories at once."""
    scores = _each_group(train, labels, settings, remarks, lambda x: test @ x[:-1] + x[-1])
    return fit_plain(train, labels, settings).decide(test) if scores is None else highest(scores)


def _each_group(
    vectors: csr_matrix,
    labels: np.ndarray,
    settings: OneAgainstRestSettings,
    remarks: FitInfo,
    keep: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray | None:
    """What is kept of each group's planes, side by side. None if the loop stalls."""
    membership = membership_of(labels)
    problem = _Problem(
        WeightedVectors(vectors), membership, _class_weights(membership, settings.class_weight)
    )
    kept = []
    for group in _groups(membership.shape[1]):
        ((planes, converged),) = problem.solve(
            group, [settings.c], settings.tolerance, 0.0, MOST_PASSES
        )
        if not converged:
            remarks.handed_to_libsvm += 1
            return None
        kept.append(keep(planes[:, : group.stop - group.start].astype(float)))
    return np.hstack(kept)


def decide_labels(
    train: csr_matrix,
    members: np.ndarray,
    test: csr_matrix,
    settings: OneAgainstRestSettings,
    remarks: FitInfo,
) -> Decisions:
    """For labels that share their vectors, each a problem of two classes.

    `members` is labels × documents. Labels on which the loop stalls go to LIBLINEAR.
    """
    halves = np.full(len(members), 0.5)
    shares = members.mean(axis=1) if settings.class_weight == "balanced" else halves
    problem = _Problem(
        WeightedVectors(train), csr_matrix(members.T), (0.5 / shares, 0.5 / (1 - shares))
    )
    margins = np.empty((test.shape[0], len(members)))
    for group in _groups(len(members)):
        ((planes, converged),) = problem.solve(
            group, [settings.c], settings.tolerance, 0.0, MOST_PASSES
        )
        margins[:, group] = (test @ planes[:-1] + planes[-1])[:, : group.stop - group.start]
        for label in () if converged else range(group.start, group.stop):
            remarks.handed_to_libsvm += 1
            plain = fit_plain(train, members[label].astype(int), settings)
            margins[:, label] = plain.decide(test).scores[:, 1]
    return Decisions((margins > 0) & (np.diff(test.indptr) > 0)[:, None], margins)


def fit_path(
    vectors: WeightedVectors,
    membership: csr_matrix,
    settings: OneAgainstRestSettings,
    costs: Sequence[float],
    most_coefficients: int,
    negatives: HardNegatives | None = None,
    sample_weights: np.ndarray | None = None,
) -> list[SparseLinearModel]:
    """Sparse planes for each C, each started from the one before."""
    problem = _Problem(
        vectors,
        membership,
        _class_weights(membership, settings.class_weight),
        negatives,
        sample_weights,
    )
    n_categories = membership.shape[1]

    def of_group(group: slice) -> list[tuple[CsrArrays, np.ndarray]]:
        width, found = group.stop - group.start, []
        path = problem.solve(
            group, costs, settings.tolerance, settings.tolerance / 10, MEMBER_PASSES
        )
        for c, (planes, _) in zip(costs, path, strict=True):
            least = WEAKEST * min(1.0, c) * problem.typical_entry
            strong = strong_coefficients(planes, width, least)
            # Twice its share, because the large categories come first and need more.
            bound = bound_for(strong[2], 2 * most_coefficients * width // n_categories)
            found.append((stronger(strong, bound), planes[-1, :width].copy()))
        return found

    return [
        _joined(of_cost, vectors.n_terms, most_coefficients)
        for of_cost in zip(*parallel_map(of_group, _groups(n_categories)), strict=True)
    ]


def _joined(
    groups: Sequence[tuple[CsrArrays, np.ndarray]], n_terms: int, most: int
) -> SparseLinearModel:
    """From each group's strong coefficients and biases, with at most so many coefficients."""
    bound = bound_for(np.concatenate([strong[2] for strong, _ in groups]), most)
    terms, lanes, values = zip(*(stronger(strong, bound) for strong, _ in groups), strict=True)
    categories = [own.astype(np.int32) + at * CATEGORIES for at, own in enumerate(lanes)]
    places = np.concatenate(terms).view(np.int32), np.concatenate(categories)
    biases = np.concatenate([own for _, own in groups])
    coefficients = csr_matrix((np.concatenate(values), places), (n_terms, len(biases)))
    return SparseLinearModel(coefficients, biases, np.zeros_like(biases))


class _Problem:
    def __init__(
        self,
        vectors: WeightedVectors,
        membership: csr_matrix,
        class_weights: tuple[np.ndarray, np.ndarray],
        negatives: HardNegatives | None = None,
        sample_weights: np.ndarray | None = None,
    ) -> None:
        self._sample_weights = sample_weights
        self._members, self._negatives = (membership > 0).tocsc(), negatives
        self._outer, self._inner = _in_float32(vectors.outer), None
        self._n_terms, n_entries, self._longest = vectors.n_terms, vectors.outer.nnz, 0
        if vectors.inner is None:
            lengths = np.diff(vectors.outer.indptr) > 0
        else:
            starts, *others = _in_float32(vectors.inner)
            terms, values = (np.pad(own, (0, PER_LINE)) for own in others)
            self._inner = starts, terms, values
            lengths = compute_squared_lengths(self._outer, self._inner, self._n_terms)
            sizes = row_sums(vectors.outer, np.diff(vectors.inner.indptr)[vectors.outer.indices])
            n_entries, self._longest = sizes.sum(), int(sizes.max())
        self._curvatures = (1 + lengths).astype(np.float32)
        self.typical_entry = float(np.sqrt(len(lengths) / max(1, n_entries)))
        self._own, self._other = class_weights

    def solve(
        self, group: slice, costs: Sequence[float], *stopping: float
    ) -> Iterator[tuple[np.ndarray, bool]]:
        """For each C, the planes of a group of categories, which the next C then overwrites."""
        # Spare lanes repeat the last category.
        width = next(width for width in WIDTHS if width >= group.stop - group.start)
        lanes = np.arange(group.start, group.start + width).clip(max=group.stop - 1)
        positive = self._members[:, lanes].toarray(order="C")
        rows, sample_weights = np.arange(len(positive)), np.ones(1)
        if self._negatives:
            rows, sample_weights = self._negatives.of(group)
            positive = positive[rows]
        if self._sample_weights is not None:
            sample_weights = sample_weights * self._sample_weights[rows]
        y = np.where(positive, np.float32(1), np.float32(-1))
        alpha, planes = np.zeros_like(y), aligned_zeros((self._n_terms + 1, width), np.float32)
        documents, layout = (self._outer, self._inner, rows, self._curvatures), (0,) * width
        for c in costs:
            own, other = (
                (0.5 / (c * (side[lanes] * sample_weights[:, None]))).astype(np.float32)
                for side in (self._own, self._other)
            )
            state = (y, np.where(positive, own, other), alpha, planes)
            yield planes, solve_categories(*documents, *state, layout, self._longest, *stopping)


def _class_weights(membership: csr_matrix, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """For each category, the weight of its own documents and of the others."""
    sizes = np.maximum(1, membership.getnnz(axis=0))
    ones = np.ones(len(sizes))
    if kind == "balanced" and (np.diff(membership.indptr) != 1).any():
        # With several labels each is balanced against the rest, but rare ones only in part.
        return np.minimum(30, np.sqrt(membership.shape[0] / sizes)), ones
    own = sizes.mean() / sizes if kind == "balanced" else ones
    # LIBLINEAR weights only the positive side, unless there are just two categories.
    return own, own[::-1] if len(sizes) == 2 else ones


def _groups(n_categories: int) -> Iterator[slice]:
    firsts = range(0, n_categories, CATEGORIES)
    return (slice(first, min(first + CATEGORIES, n_categories)) for first in firsts)


def _in_float32(matrix: csr_matrix) -> CsrArrays:
    starts, columns, values = csr_arrays(matrix)
    return starts, columns, values.astype(np.float32, copy=False)
