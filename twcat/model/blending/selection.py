"""Choose a blend's members, and calibrate it, by the log-loss of out-of-fold scores."""

from collections.abc import Callable, Sequence

import numpy as np

from twcat.model.blending.one_label import SoftmaxLoss, fit_softmax
from twcat.model.blending.out_of_fold import OutOfFold
from twcat.model.blending.several_labels import LogisticLoss, fit_per_label
from twcat.model.calibration import Calibration

# A member earns nothing if the log-loss would rise by less than this share without it.
_LEAST_GAIN = 0.001
# Two members of pure noise gain more than this, in nats, about once in fifty times (χ²).
_GAIN_OF_NOISE = 4.0


def choose_members(
    scored: OutOfFold, most: int, excess: Callable[[list[int]], np.ndarray | None] = lambda _: None
) -> list[int]:
    """Drop the member that earns least until all that are left earn their place.

    `excess` gives the work of each member of a set that would take too much, and else None.
    """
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
        if work is None and len(kept) <= most and gains.min() >= _LEAST_GAIN * (value + 100):
            break
        weakest = int(np.argmin(gains if work is None else gains / work))
        del kept[weakest]
        weights = np.delete(weights, weakest)
    return kept


def earn_together(scored: OutOfFold, is_optional: Sequence[bool]) -> bool:
    """Whether the optional members lower the others' log-loss by more than noise would."""
    loss = _loss(scored.resampled())
    others = [at for at, optional in enumerate(is_optional) if not optional]
    without, whole = (
        loss.fit_weights(members, loss.initial_weights(members))[1]
        for members in (others, list(range(len(is_optional))))
    )
    return without - whole > _GAIN_OF_NOISE + _LEAST_GAIN * without


def _loss(scored: OutOfFold) -> LogisticLoss | SoftmaxLoss:
    return LogisticLoss(scored) if scored.multilabel else SoftmaxLoss(scored)


def calibrate(scored: OutOfFold) -> Calibration:
    return (fit_per_label if scored.multilabel else fit_softmax)(scored.resampled())


def held_out_measures(calibration: Calibration, scored: OutOfFold) -> dict[str, float]:
    return scored.measures(calibration.decide(scored.scores, scored.coverage).labels)
