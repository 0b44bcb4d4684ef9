"""A blend with fixed weights, for too few documents to fit any."""

from collections.abc import Sequence

import numpy as np

from twcat.classifiers.dense import LEAST_NEARNESS
from twcat.model.calibration import (
    BREAKPOINTS,
    N_CONTEXT,
    Calibration,
    PerLabelCalibration,
    SoftmaxCalibration,
    logit,
)
from twcat.text.term_counts import CHARACTERS, ENCODER
from twcat.training.blending.out_of_fold import OutOfFold

# The shares and the sharpness gave about the least log-loss with one and two examples a category,
# drawn from the training parts of the public corpora.
_SHARES = {CHARACTERS: 3.0, ENCODER: 6.0}
_SHARPNESS = 2.6
_LEAST_COVERAGE = 0.1
_CUTOFF = 0.5


def fixed_calibration(seen: OutOfFold, views: Sequence[str]) -> Calibration:
    """`seen` has the members' scores for their own training documents, which give their scales."""
    shares, n_categories = np.array([_SHARES.get(view, 1.0) for view in views]), len(seen.priors)
    sharpness = _SHARPNESS * np.log(max(2, n_categories))
    weights = sharpness * shares / shares.sum() / seen.scales.clip(1)
    coverage = dict.fromkeys(seen.coverage, _LEAST_COVERAGE) | {ENCODER: LEAST_NEARNESS}
    if not seen.multilabel:
        no_margins, no_changes = np.zeros(len(views)), np.zeros(len(BREAKPOINTS))
        return SoftmaxCalibration(
            weights, np.log(seen.priors), seen.priors, coverage, no_margins, no_changes
        )
    return PerLabelCalibration(
        weights,
        logit(seen.priors),
        seen.priors,
        coverage,
        np.full(len(views), n_categories > 1),
        np.eye(N_CONTEXT)[0],
        np.zeros(n_categories),
        np.full(n_categories, _CUTOFF),
        bool(seen.truth.getnnz(axis=1).all()),
    )
