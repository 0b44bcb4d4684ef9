"""Choose a blend's members, and calibrate it, by the log-loss of out-of-fold scores."""

from collections.abc import Callable, Iterable

import numpy as np

from twcat.classifiers.fitted import Decisions
from twcat.model.calibration import Calibration
from twcat.model.encoder_stage import ALWAYS, sureness
from twcat.training.blending.one_label import SoftmaxLoss, fit_softmax
from twcat.training.blending.out_of_fold import OutOfFold
from twcat.training.blending.several_labels import LogisticLoss, fit_per_label

# A member earns nothing if the log-loss would rise by less than this share without it.
LEAST_GAIN = 0.001
# Two members of pure noise gain more than this, in nats, about once in fifty times (χ²).
_GAIN_OF_NOISE = 4.0
# A lower level would let the words answer for texts that are about something else altogether.
_LEVELS = (0.95, 0.99, ALWAYS)
_MOST_LOSS = 0.001


def choose_members(
    scored: OutOfFold,
    most: int,
    least_gains: np.ndarray | None = None,
    excess: Callable[[list[int]], np.ndarray | None] = lambda _: None,
) -> list[int]:
    """Drop the member that earns least until all that are left earn their place.

    `least_gains` are shares of the log-loss, by member. `excess` gives the work of each member of a
    set that would take too much, and else None.
    """
    if least_gains is None:
        least_gains = np.full(len(scored.scores), LEAST_GAIN)
    scored = scored.resampled()
    loss = _loss(scored)
    kept = list(range(len(scored.scores)))
    weights = loss.initial_weights(kept)
    while len(kept) > 1:
        weights, value = loss.fit_weights(kept, weights)
        # What the loss would rise by without each member, from its curvature (Wald).
        spread = np.diag(np.linalg.inv(loss.curvature(kept, weights)))
        gains, work = (np.square(weights) / (2 * spread))[: len(kept)], excess(kept)
        if scored.is_main[kept].sum() == 1:
            gains[scored.is_main[kept]] = np.inf
        if (
            work is None
            and len(kept) <= most
            and (gains >= least_gains[kept] * (value + 100)).all()
        ):
            break
        weakest = int(np.argmin(gains / (least_gains[kept] if work is None else work)))
        del kept[weakest]
        weights = np.delete(weights, weakest)
    return kept


def earn_together(scored: OutOfFold, n_first: int, least_gain: float = LEAST_GAIN) -> bool:
    """Whether the later members lower the first ones' log-loss by this share, beyond noise."""
    without, whole = log_losses(scored, range(n_first), range(len(scored.scores)))
    return without - whole > _GAIN_OF_NOISE + least_gain * without


def log_losses(scored: OutOfFold, *blends: Iterable[int]) -> list[float]:
    """Of each set of members, with its best weights."""
    loss = _loss(scored.resampled())
    return [loss.fit_weights(own, loss.initial_weights(own))[1] for own in map(list, blends)]


def cascade(
    first: Decisions, second: Decisions, scored: OutOfFold
) -> tuple[float, Decisions, float]:
    """The least sureness below which to ask the encoder without losing by it.

    Also the decisions that this gives, from those without and with it, and the share that is asked.
    """
    sure, best = sureness(first), scored.measures(second.labels)
    for level in _LEVELS:
        asked = sure < level
        labels, scores = first.labels.copy(), first.scores.copy()
        labels[asked], scores[asked] = second.labels[asked], second.scores[asked]
        if all(best[name] - own <= _MOST_LOSS for name, own in scored.measures(labels).items()):
            break
    return level, Decisions(labels, scores), round(float(asked.mean()), 4)


def _loss(scored: OutOfFold) -> LogisticLoss | SoftmaxLoss:
    return LogisticLoss(scored) if scored.multilabel else SoftmaxLoss(scored)


def calibrate(scored: OutOfFold) -> Calibration:
    return (fit_per_label if scored.multilabel else fit_softmax)(scored.resampled())


def held_out_measures(calibration: Calibration, scored: OutOfFold) -> dict[str, float]:
    return scored.measures(calibration.decide(scored.scores, scored.coverage).labels)
