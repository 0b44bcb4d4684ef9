"""Cut a model down to a size limit, by removing the coefficients that add least to its scores."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from twcat.base.errors import TwcatError
from twcat.base.sparse import repeat_per_entry, with_values
from twcat.classifiers.sparse_linear import SparseLinearModel
from twcat.experiment.dataset import Dataset
from twcat.model.members import Member
from twcat.training.assembly import ChosenBlend
from twcat.training.blending.out_of_fold import OutOfFold
from twcat.training.blending.selection import calibrate, held_out_measures
from twcat.training.search.fit_members import add_untrained_categories, score_members
from twcat.training.search.folds import Fold
from twcat.training.search.search import FittedMembers, Search
from twcat.weighting.vectors import weight_counts

# The record of the pruning is written into the model afterwards, and needs this much room.
_RESERVED_BYTES = 400
_CLOSE_ENOUGH_SHARE = 0.95
_MAX_TRIALS = 12

FileSize = Callable[[FittedMembers], int]
"""A function that returns the size in bytes of the model file that these members would make."""


def prune_blend(
    fitted: FittedMembers, blend: ChosenBlend, search: Search, file_size: FileSize, max_bytes: int
) -> tuple[FittedMembers, ChosenBlend, dict[str, Any] | None]:
    """Remove a model's least important coefficients until its file fits into `max_bytes`.

    `fitted` holds its classifiers, and `blend` the rule that combines their scores. `file_size`
    measures the file that given classifiers would make, and `search` supplies the data and folds.

    Return the pruned classifiers, the rule fitted again, and a dict with the held-out F1 "before"
    and "after". The dict is None if the file was small enough, or if there are no folds.
    """
    n_bytes = file_size(fitted)
    if n_bytes <= max_bytes:
        return fitted, blend, None
    _check_prunable(fitted, n_bytes)
    member_weights = blend.calibration.effective_weights()
    pruned = _prune_members(fitted, member_weights, search.dataset, file_size, max_bytes)
    if not search.folds:
        return pruned, blend, None
    # Pruning one fold's model in the same way shows the cost, and gives scores to calibrate on.
    fold = search.folds[0]
    fold_fitted = search.fit(blend.members, fold)
    fold_pruned = _prune_members(fold_fitted, member_weights, search.dataset, file_size, max_bytes)
    before = _score_held_out(fold_fitted, blend, search, fold)
    after = _score_held_out(fold_pruned, blend, search, fold)
    calibration = calibrate(after)
    record = {
        "bytes_before": n_bytes,
        "held_out": len(fold.test),
        "before": held_out_measures(calibrate(before), before),
        "after": held_out_measures(calibration, after),
    }
    return pruned, replace(blend, calibration=calibration), record


def _check_prunable(fitted: FittedMembers, n_bytes: int) -> None:
    """Raise `TwcatError` unless all the classifiers are linear, as only those can be pruned.

    `n_bytes` is the size of the model's file, for the message.
    """
    for member in fitted.members:
        if not isinstance(member.fitted, SparseLinearModel):
            raise TwcatError(
                f"this {member.settings['classifier']} model takes {n_bytes / 1e6:.2f} MB, and "
                "cannot be pruned. Raise --max-size, or leave out --classifier."
            )


def _prune_members(
    fitted: FittedMembers,
    member_weights: np.ndarray,
    dataset: Dataset,
    file_size: FileSize,
    max_bytes: int,
) -> FittedMembers:
    """Return the linear classifiers with about as many coefficients as fit into `max_bytes`.

    Those that add most to the dataset's scores are kept, allowing for each classifier's weight in
    the model, `member_weights`. `file_size` measures the file of each attempt in a guided
    bisection. If no attempt fits, it raises `TwcatError`.
    """
    importances = [
        abs(weight) * _coefficient_importances(member, fitted.columns[member.view], dataset)
        for member, weight in zip(fitted.members, member_weights, strict=True)
    ]

    def keep_above(threshold: float) -> FittedMembers:
        return _keep_coefficients(fitted, [values > threshold for values in importances])

    descending = np.sort(np.concatenate([[0], *importances]))[::-1]
    target_bytes = max_bytes - _RESERVED_BYTES
    best = None
    low, high = 0, len(descending) - 1
    n_kept = high
    for _ in range(_MAX_TRIALS):
        trial = keep_above(descending[n_kept])
        n_bytes = file_size(trial)
        if n_bytes <= target_bytes:
            best = trial
            low = n_kept
        else:
            high = n_kept
        if _CLOSE_ENOUGH_SHARE * target_bytes <= n_bytes <= target_bytes or high - low < 2:
            break
        guess = int(n_kept * (0.98 * target_bytes / n_bytes) ** 1.2)
        n_kept = guess if low < guess < high else (low + high) // 2
    if best is None:
        empty_megabytes = (file_size(keep_above(np.inf)) + _RESERVED_BYTES) / 1e6
        raise TwcatError(
            f"no model of this data fits into {max_bytes / 1e6:g} MB: one without any terms takes "
            f"{empty_megabytes:.3f} MB. Raise --max-size to {3 * empty_megabytes:.3f} or more."
        )
    return best


def _score_held_out(
    fitted: FittedMembers, blend: ChosenBlend, search: Search, fold: Fold
) -> OutOfFold:
    """Return the scores that the `fitted` classifiers give to a fold's held-out documents.

    They must have been fitted to the fold's training part. `blend` describes them, and `search`
    holds the dataset. The result includes the true labels.
    """
    counts = {}
    coverage = {}
    for name, columns in fitted.columns.items():
        view = search.dataset.views[name]
        counts[name] = view.term_counts.select_documents(fold.test).select_terms(columns)
        coverage[name] = counts[name].coverage(view.term_sizes[columns])
    is_trained = fold.is_trained(search.dataset)
    scores = [
        add_untrained_categories(score_members([member], counts[member.view])[0], is_trained)
        for member in fitted.members
    ]
    return search.build_out_of_fold(blend.members, [fold], scores, blend.scored.scales, coverage)


def _coefficient_importances(member: Member, columns: np.ndarray, dataset: Dataset) -> np.ndarray:
    """Return how much each non-zero coefficient of a linear classifier matters.

    That is the L2 norm, over the dataset's documents, of what it adds to their scores. `columns`
    are the classifier's terms, as column indices of the dataset's counts.
    """
    counts = dataset.views[member.view].term_counts.select_terms(columns)
    vectors = weight_counts(counts, member.weights)
    # The vectors are one matrix, or for character n-grams the product of two.
    summed_squares = np.ones(vectors.outer.shape[0])
    for matrix in vectors:
        if matrix is not None:
            summed_squares = summed_squares @ with_values(matrix, np.square(matrix.data))
    linear_model: Any = member.fitted
    coefficients = linear_model.coefficients
    return np.abs(coefficients.data) * repeat_per_entry(coefficients, np.sqrt(summed_squares))


def _keep_coefficients(fitted: FittedMembers, masks: list[np.ndarray]) -> FittedMembers:
    """Return the linear classifiers with only the coefficients that their `masks` select.

    Each mask has an element per non-zero coefficient. Terms that are left with none are dropped.
    """
    is_used = {view: np.zeros(len(columns), dtype=bool) for view, columns in fitted.columns.items()}
    kept_coefficients = []
    for member, mask in zip(fitted.members, masks, strict=True):
        linear_model: Any = member.fitted
        coefficients = linear_model.coefficients
        coefficients = with_values(coefficients, coefficients.data * mask).copy()
        coefficients.eliminate_zeros()
        is_used[member.view] |= np.diff(coefficients.indptr) > 0
        kept_coefficients.append(coefficients)
    members = []
    for member, coefficients in zip(fitted.members, kept_coefficients, strict=True):
        terms = np.flatnonzero(is_used[member.view])
        linear_model = member.fitted
        smaller = SparseLinearModel(coefficients[terms], linear_model.biases, linear_model.base)
        weights = replace(member.weights, factors=member.weights.factors[:, terms])
        members.append(replace(member, weights=weights, fitted=smaller))
    columns = {view: all_columns[is_used[view]] for view, all_columns in fitted.columns.items()}
    return FittedMembers(members, columns)
