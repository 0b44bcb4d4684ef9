"""LIBLINEAR's one-against-rest SVM: squared hinge loss, solved in the dual."""

import threading
import warnings

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import LinearSVC

from twcat.classifiers.compiled.lanes import aligned_zeros
from twcat.classifiers.compiled.one_against_rest import CATEGORIES, solve_categories
from twcat.classifiers.fitted import Planes, Remarks
from twcat.classifiers.settings import OneAgainstRestSettings
from twcat.jit import arrays

MOST_PASSES = 1000
# LIBLINEAR has one random generator per process, and a Dask worker has several threads.
_ONE_AT_A_TIME = threading.Lock()


def fit_plain(vectors: csr_matrix, labels: np.ndarray, settings: OneAgainstRestSettings) -> Planes:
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
    return Planes(np.ascontiguousarray(svm.coef_.T * sides), svm.intercept_ * sides)


def fit_fast(
    vectors: csr_matrix, labels: np.ndarray, settings: OneAgainstRestSettings, remarks: Remarks
) -> Planes:
    """The same problem. One on which the compiled loop stalls goes to LIBLINEAR."""
    sizes = np.bincount(labels)
    own_cost = np.full(len(labels), settings.c)
    if settings.class_weight == "balanced":
        own_cost *= sizes.mean() / sizes[labels]
    # LIBLINEAR weights only the positive side, unless there are just two categories.
    other_cost = own_cost if len(sizes) == 2 else np.full(len(labels), settings.c)
    solved = np.empty((vectors.shape[1] + 1, len(sizes)))
    for first in range(0, len(sizes), CATEGORIES):
        # Spare lanes repeat the last category.
        positive = labels[:, None] == np.arange(first, first + CATEGORIES).clip(max=len(sizes) - 1)
        y = np.where(positive, 1, -1).astype(np.float32)
        ridge = (0.5 / np.where(positive, own_cost[:, None], other_cost[:, None])).astype(
            np.float32
        )
        planes = aligned_zeros((len(solved), CATEGORIES), np.float32)
        if not solve_categories(arrays(vectors), y, ridge, planes, settings.tolerance, MOST_PASSES):
            remarks.handed_to_libsvm += 1
            return fit_plain(vectors, labels, settings)
        solved[:, first : first + CATEGORIES] = planes[:, : len(sizes) - first]
    return Planes(solved[:-1], solved[-1])
