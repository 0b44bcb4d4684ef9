"""Folds of multi-label data."""

import numpy as np
import pytest
from scipy.sparse import csr_matrix

from twcat.classifiers.folds import assign_stratified_folds, find_rarest_labels
from twcat.weighting.statistics import build_membership


@pytest.mark.parametrize("seed", range(3))
def test_rare_labels_are_spread_and_groups_stay_together(seed):
    rng = np.random.RandomState(seed)
    truth = rng.rand(1000, 60) < 0.4 / np.arange(1, 61)
    groups = np.arange(1000)
    groups[-20:], truth[-20:] = groups[:20], truth[:20]
    folds = assign_stratified_folds(csr_matrix(truth), 5, rng, groups)
    assert (folds[-20:] == folds[:20]).all()
    assert np.ptp(np.bincount(folds)) <= 2

    def unevenness(folds):
        return np.ptp([truth[folds == fold].sum(axis=0) for fold in range(5)], axis=0).mean()

    assert unevenness(folds) < 1.5 < 3 < unevenness(rng.permutation(folds))


def test_one_label_each_gives_the_folds_of_single_label_data():
    labels = np.random.RandomState(0).randint(0, 7, 100)
    one, other = (
        assign_stratified_folds(form, 4, np.random.RandomState(1))
        for form in (labels, build_membership(labels))
    )
    assert (one == other).all()


def test_rarest_labels():
    membership = csr_matrix([[1, 1, 0], [0, 0, 0], [1, 0, 0], [1, 1, 1], [0, 0, 0]])
    assert find_rarest_labels(membership).tolist() == [1, 3, 0, 2, 3]
