"""Cut a model down to a size: first the coefficients that add least to its scores."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from twcat.base.errors import TwcatError
from twcat.base.sparse import repeat_per_entry, with_values
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.experiment.dataset import Dataset
from twcat.model.members import Member, MemberScorer
from twcat.model.packing import with_terms
from twcat.training.search.fit_members import for_all_categories, scores_of
from twcat.training.search.folds import Fold
from twcat.training.search.search import FittedMembers
from twcat.weighting.vectors import weight_counts

# Room for the account of the pruning, which is written into the model afterwards.
_SPARE_BYTES = 400
_CLOSE_ENOUGH = 0.95
_MOST_TRIALS = 12


def check_prunable(fit: FittedMembers, n_bytes: int) -> None:
    for member in fit.members:
        if not isinstance(member.fitted, SparseLinearModel):
            raise TwcatError(
                f"this {member.settings['classifier']} model takes {n_bytes / 1e6:.2f} MB, and "
                "cannot be pruned. Raise --max-size, or leave out --classifier."
            )


def pruned(
    fit: FittedMembers,
    weights: np.ndarray,
    dataset: Dataset,
    size: Callable[[FittedMembers], int],
    most_bytes: int,
) -> FittedMembers:
    """With about as many coefficients as fit. `size` gives the bytes of a model."""
    importances = [
        abs(weight) * _importances(member, fit.columns[member.view], dataset)
        for member, weight in zip(fit.members, weights, strict=True)
    ]
    levels = np.sort(np.concatenate([[0], *importances]))[::-1]
    room = most_bytes - _SPARE_BYTES
    best, fewest, most = None, 0, len(levels) - 1
    n_kept = most
    for _ in range(_MOST_TRIALS):
        trial = _keeping(fit, [own > levels[n_kept] for own in importances])
        n_bytes = size(trial)
        if n_bytes <= room:
            best, fewest = trial, n_kept
        else:
            most = n_kept
        if _CLOSE_ENOUGH * room <= n_bytes <= room or most - fewest < 2:
            break
        guess = int(n_kept * (0.98 * room / n_bytes) ** 1.2)
        n_kept = guess if fewest < guess < most else (fewest + most) // 2
    if best is None:
        least = (size(_keeping(fit, [own > np.inf for own in importances])) + _SPARE_BYTES) / 1e6
        raise TwcatError(
            f"no model of this data fits into {most_bytes / 1e6:g} MB: one without any terms takes "
            f"{least:.3f} MB. Raise --max-size to {3 * least:.3f} or more."
        )
    return best


def score_pruned(
    fit: FittedMembers, dataset: Dataset, fold: Fold
) -> tuple[list[np.ndarray], dict[str, np.ndarray]]:
    """The scores that a fold's members give to its held-out documents, and their coverage."""
    bags, coverage = {}, {}
    for name, columns in fit.columns.items():
        view = dataset.views[name]
        bags[name] = view.bags.select_documents(fold.test).select_terms(columns)
        coverage[name] = bags[name].coverage(view.term_sizes[columns])
    scores = [scores_of(MemberScorer([member]), bags[member.view])[0] for member in fit.members]
    return [for_all_categories(own, fold.is_trained(dataset)) for own in scores], coverage


def _importances(member: Member, columns: np.ndarray, dataset: Dataset) -> np.ndarray:
    """For each coefficient, the root of the summed squares of what it adds to documents' scores."""
    vectors = weight_counts(dataset.views[member.view].bags.select_terms(columns), member.weights)
    squares = np.ones(vectors.outer.shape[0])
    for matrix in vectors:
        if matrix is not None:
            squares = squares @ with_values(matrix, np.square(matrix.data))
    planes: Any = member.fitted
    return np.abs(planes.coefficients.data) * repeat_per_entry(
        planes.coefficients, np.sqrt(squares)
    )


def _keeping(fit: FittedMembers, kept: list[np.ndarray]) -> FittedMembers:
    """A term goes with its last coefficient."""
    members, is_used = [], {view: np.zeros(len(c), dtype=bool) for view, c in fit.columns.items()}
    for member, mask in zip(fit.members, kept, strict=True):
        planes: Any = member.fitted
        coefficients = with_values(planes.coefficients, planes.coefficients.data * mask).copy()
        coefficients.eliminate_zeros()
        is_used[member.view] |= np.diff(coefficients.indptr) > 0
        members.append(
            replace(member, fitted=SparseLinearModel(coefficients, planes.biases, planes.base))
        )
    return FittedMembers(
        [with_terms(member, np.flatnonzero(is_used[member.view])) for member in members],
        {view: columns[is_used[view]] for view, columns in fit.columns.items()},
    )
