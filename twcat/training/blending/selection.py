"""Choose a blend's members, and calibrate it, by the log-loss of out-of-fold scores."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from twcat.classifiers.dense import MIN_NEARNESS
from twcat.classifiers.fitted import Decisions
from twcat.model.calibration import (
    BREAKPOINTS,
    N_CONTEXT_FEATURES,
    Calibration,
    PerLabelCalibration,
    SoftmaxCalibration,
    logit,
)
from twcat.model.encoder_stage import ALWAYS_ASK, confidence
from twcat.text.term_counts import CHARACTERS, ENCODER
from twcat.training.blending.multilabel import LogisticLoss, fit_per_label
from twcat.training.blending.out_of_fold import OutOfFold
from twcat.training.blending.single_label import SoftmaxLoss, fit_softmax

MIN_GAIN = 0.001
"""A member is dropped if the log-loss would rise by less than this share without it."""
# Two members of pure noise gain more than this, in nats, about once in fifty times (χ²).
_GAIN_OF_NOISE = 4.0
# A lower threshold would let the words answer for texts that are about something else altogether.
_ENCODER_THRESHOLDS = (0.95, 0.99, ALWAYS_ASK)
_MAX_F1_LOSS_FROM_THRESHOLD = 0.001
# These fixed weights and this sharpness gave about the lowest log-loss with one and two examples
# per category, drawn from the training parts of the public corpora.
_FIXED_VIEW_WEIGHTS = {CHARACTERS: 3.0, ENCODER: 6.0}
_FIXED_SHARPNESS = 2.6
_FIXED_MIN_COVERAGE = 0.1


def choose_members(
    scored: OutOfFold,
    max_members: int,
    required_gains: np.ndarray | None = None,
    work_if_over_budget: Callable[[list[int]], np.ndarray | None] = lambda _: None,
) -> list[int]:
    """Choose up to `max_members` classifiers to combine, and return their indices in `scored`.

    The least useful is dropped, by out-of-fold log-loss, until all the rest are worth keeping.
    `required_gains` holds the share of the log-loss that each must save. Given some indices,
    `work_if_over_budget` returns the work of fitting each if together they take too much, and
    otherwise None; classifiers with little gain for their work are then dropped first.
    """
    if required_gains is None:
        required_gains = np.full(len(scored.scores), MIN_GAIN)
    scored = scored.resample_by_weight()
    loss = _make_loss(scored)
    kept = list(range(len(scored.scores)))
    weights = loss.initial_weights(kept)
    while len(kept) > 1:
        weights, log_loss = loss.fit_weights(kept, weights)
        # The Wald statistic estimates by how much the loss would rise without each member.
        variances = np.diag(np.linalg.inv(loss.hessian(kept, weights)))
        gains = (np.square(weights) / (2 * variances))[: len(kept)]
        if scored.is_main[kept].sum() == 1:
            gains[scored.is_main[kept]] = np.inf
        work = work_if_over_budget(kept)
        are_all_useful = (gains >= required_gains[kept] * (log_loss + 100)).all()
        if work is None and len(kept) <= max_members and are_all_useful:
            break
        weakest = int(np.argmin(gains / (required_gains[kept] if work is None else work)))
        del kept[weakest]
        weights = np.delete(weights, weakest)
    return kept


def improves_loss(scored: OutOfFold, n_base_members: int, min_gain: float = MIN_GAIN) -> bool:
    """Return whether combining all the scored classifiers clearly beats the first few alone.

    `n_base_members` says how many those are. The out-of-fold log-loss must fall by the share
    `min_gain`, beyond what noise would give.
    """
    base_loss, full_loss = log_losses(scored, range(n_base_members), range(len(scored.scores)))
    return base_loss - full_loss > _GAIN_OF_NOISE + min_gain * base_loss


def log_losses(scored: OutOfFold, *member_sets: Iterable[int]) -> list[float]:
    """Return for each set of classifier indices the log-loss of their best weighted sum.

    `scored` holds the classifiers' out-of-fold scores and the true labels.
    """
    loss = _make_loss(scored.resample_by_weight())
    member_lists = map(list, member_sets)
    return [loss.fit_weights(members, loss.initial_weights(members))[1] for members in member_lists]


def choose_encoder_threshold(
    without_encoder: Decisions, with_encoder: Decisions, scored: OutOfFold
) -> tuple[float, Decisions, float]:
    """Find the lowest confidence above which the encoder can be skipped with hardly any loss of F1.

    The first two arguments are predictions for the held-out documents, without and with the slow
    sentence encoder, and `scored` has their true labels. Return that threshold, the predictions
    that result from it, and the share of the documents that still need the encoder.
    """
    confidences = confidence(without_encoder)
    best_f1s = scored.measures(with_encoder.labels)
    for threshold in _ENCODER_THRESHOLDS:
        needs_encoder = confidences < threshold
        labels = without_encoder.labels.copy()
        scores = without_encoder.scores.copy()
        labels[needs_encoder] = with_encoder.labels[needs_encoder]
        scores[needs_encoder] = with_encoder.scores[needs_encoder]
        f1_losses = (best_f1s[name] - f1 for name, f1 in scored.measures(labels).items())
        if all(f1_loss <= _MAX_F1_LOSS_FROM_THRESHOLD for f1_loss in f1_losses):
            break
    return threshold, Decisions(labels, scores), round(float(needs_encoder.mean()), 4)


def calibrate(scored: OutOfFold) -> Calibration:
    """Fit the rule that combines classifiers' scores into probabilities and predictions.

    `scored` holds their out-of-fold scores and the true labels.
    """
    scored = scored.resample_by_weight()
    return fit_per_label(scored) if scored.multilabel else fit_softmax(scored)


def fixed_calibration(training_scores: OutOfFold, views: Sequence[str]) -> Calibration:
    """Return a preset rule that combines classifiers' scores, for too few documents to fit one.

    `views` names each classifier's input, such as "words" or "characters", which decides its
    weight. `training_scores` are their scores for their own training data, which give their scales.
    """
    priors = training_scores.priors
    n_categories = len(priors)
    shares = np.array([_FIXED_VIEW_WEIGHTS.get(view, 1.0) for view in views])
    sharpness = _FIXED_SHARPNESS * np.log(max(2, n_categories))
    weights = sharpness * shares / shares.sum() / training_scores.scales.clip(1)
    min_coverage = dict.fromkeys(training_scores.coverage, _FIXED_MIN_COVERAGE)
    min_coverage[ENCODER] = MIN_NEARNESS
    if not training_scores.multilabel:
        return SoftmaxCalibration(
            weights=weights,
            intercepts=np.log(priors),
            priors=priors,
            min_coverage=min_coverage,
            margin_weights=np.zeros(len(views)),
            slope_changes=np.zeros(len(BREAKPOINTS)),
        )
    return PerLabelCalibration(
        weights=weights,
        intercepts=logit(priors),
        priors=priors,
        min_coverage=min_coverage,
        is_centred=np.full(len(views), n_categories > 1),
        context_weights=np.eye(N_CONTEXT_FEATURES)[0],
        context_intercepts=np.zeros(n_categories),
        cutoffs=np.full(n_categories, 0.5),
        at_least_one=bool(training_scores.truth.getnnz(axis=1).all()),
    )


def held_out_measures(calibration: Calibration, scored: OutOfFold) -> dict[str, float]:
    """Return the macro-F1 and micro-F1 that a calibration reaches on the out-of-fold scores."""
    return scored.measures(calibration.decide(scored.scores, scored.coverage).labels)


def _make_loss(scored: OutOfFold) -> LogisticLoss | SoftmaxLoss:
    """Return the log-loss that suits the data: per label if multi-label, and else a softmax's."""
    return LogisticLoss(scored) if scored.multilabel else SoftmaxLoss(scored)
