"""Choose a blend's members, and calibrate it, by the log-loss of out-of-fold scores."""

from collections.abc import Callable

import numpy as np

from twcat.model.calibration import Calibration
from twcat.model.search.evidence import Evidence
from twcat.model.search.one_label import SoftmaxLoss, fit_softmax
from twcat.model.search.several_labels import LogisticLoss, fit_per_label

# A member earns nothing if the log-loss would rise by less than this share without it.
_LEAST_GAIN = 0.001


def choose_members(
    evidence: Evidence, most: int, excess: Callable[[list[int]], np.ndarray | None] = lambda _: None
) -> list[int]:
    """Drop the member that earns least until all that are left earn their place.

    `excess` gives the work of each member of a set that would take too much, and else None.
    """
    loss = LogisticLoss(evidence) if evidence.multilabel else SoftmaxLoss(evidence)
    kept = list(range(len(evidence.scores)))
    shares = loss.first_shares(kept)
    while len(kept) > 1:
        shares, value = loss.fit_shares(kept, shares)
        # What the loss would rise by without each member, from its curvature (Wald).
        spread = np.diag(np.linalg.inv(loss.curvature(kept, shares)))
        gains, work = (np.square(shares) / (2 * spread))[: len(kept)], excess(kept)
        if evidence.is_main[kept].sum() == 1:
            gains[evidence.is_main[kept]] = np.inf
        if work is None and len(kept) <= most and gains.min() >= _LEAST_GAIN * (value + 100):
            break
        weakest = int(np.argmin(gains if work is None else gains / work))
        del kept[weakest]
        shares = np.delete(shares, weakest)
    return kept


def calibrate(evidence: Evidence) -> Calibration:
    return fit_per_label(evidence) if evidence.multilabel else fit_softmax(evidence)


def held_out_measures(calibration: Calibration, evidence: Evidence) -> dict[str, float]:
    return evidence.measures(calibration.decide(evidence.scores, evidence.known).labels)
