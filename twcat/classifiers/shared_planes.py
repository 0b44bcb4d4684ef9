"""`svm-ovr` for labels that share their vectors, sixteen labels per pass."""

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.compiled.lanes import aligned_zeros
from twcat.classifiers.compiled.one_against_rest import CATEGORIES, solve_categories
from twcat.classifiers.fitted import Decisions, Remarks
from twcat.classifiers.ovr_svm import MOST_PASSES, fit_plain
from twcat.classifiers.settings import OneAgainstRestSettings
from twcat.jit import arrays


def shared_planes(
    train: csr_matrix,
    members: np.ndarray,
    test: csr_matrix,
    settings: OneAgainstRestSettings,
    remarks: Remarks,
) -> Decisions:
    """Each label is a problem of two classes. One on which the loop stalls goes to LIBLINEAR."""
    starts, columns, values = arrays(train)
    vectors, rows = (starts, columns, values.astype(np.float32)), np.arange(train.shape[0])
    curvatures = (1 + (np.diff(starts) > 0)).astype(np.float32)
    margins = np.empty((test.shape[0], len(members)))
    for first in range(0, len(members), CATEGORIES):
        # Spare lanes repeat the last label.
        lanes = np.arange(first, first + CATEGORIES).clip(max=len(members) - 1)
        positive = np.ascontiguousarray(members[lanes].T)
        y, costs = np.where(positive, 1, -1).astype(np.float32), np.full(positive.shape, settings.c)
        if settings.class_weight == "balanced":
            shares = positive.mean(axis=0)
            costs /= 2 * np.where(positive, shares, 1 - shares)
        planes = aligned_zeros((train.shape[1] + 1, CATEGORIES), np.float32)
        state = (y, (0.5 / costs).astype(np.float32), np.zeros_like(y), planes)
        stopping = (settings.tolerance, 0.0, MOST_PASSES)
        if solve_categories(vectors, None, rows, curvatures, *state, *stopping):
            margins[:, lanes] = test @ planes[:-1] + planes[-1]
            continue
        for label in np.unique(lanes):
            remarks.handed_to_libsvm += 1
            plain = fit_plain(train, members[label].astype(int), settings)
            margins[:, label] = plain.decide(test).scores[:, 1]
    return Decisions((margins > 0) & (np.diff(test.indptr) > 0)[:, None], margins)
