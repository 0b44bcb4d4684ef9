"""Term statistics where a document has any number of labels."""

import numpy as np
import pytest
from scipy.sparse import csr_matrix

from twcat.text.term_counts import TermCounts
from twcat.weighting.schemes import SCHEME_VARIANTS, SCHEMES, Scheme
from twcat.weighting.sparse_statistics import compute_sparse_statistics
from twcat.weighting.statistics import build_membership, compute_term_statistics
from twcat.weighting.weights import compute_scheme_factors

OTHER_READINGS = [
    Scheme(*pair) for _, readings in SCHEME_VARIANTS.values() for pair in readings.items()
]


def test_a_document_counts_for_each_of_its_labels():
    counts = csr_matrix([[2.0, 0, 0], [1, 1, 0], [0, 3, 1]])
    s = compute_term_statistics(counts, csr_matrix([[1, 1], [1, 0], [0, 0]]))
    assert s.a.tolist() == [[2, 1, 0], [1, 0, 0]]
    assert s.b.tolist() == [[0, 1, 2], [0, 1, 1]]
    assert s.c.tolist() == [[0, 1, 1], [1, 2, 1]]
    assert s.d.tolist() == [[1, 0, 0], [1, 0, 1]]
    assert s.occurrences.tolist() == [[3, 1, 0], [2, 0, 0]]
    assert (s.df.tolist(), s.cf.tolist(), s.mean_length) == ([2, 2, 1], [2, 1, 0], 8 / 3)


@pytest.mark.parametrize("scheme", [*SCHEMES.values(), *OTHER_READINGS], ids=lambda s: s.name)
def test_every_scheme_on_any_number_of_labels(scheme):
    """Factors are finite, and agree between dense and sparse statistics and both label forms."""
    rng = np.random.RandomState(0)
    truth, counts = rng.rand(60, 9) < 0.2, rng.poisson(0.15, (60, 30)).astype(float)
    truth[:3], counts[:, :2] = False, 0
    counts[:3, 0] = counts[0, 1] = 2  # only in documents without labels
    counts, membership = csr_matrix(counts), csr_matrix(truth, dtype=np.float32)
    dense = compute_scheme_factors(scheme, compute_term_statistics(counts, membership))
    assert np.isfinite(dense).all()
    sparse = compute_sparse_statistics(
        TermCounts(counts, np.ones(60)), membership
    ).compute_max_factors(scheme)
    assert sparse == pytest.approx(dense.max(axis=0))

    labels = np.arange(60) % 4
    one, other = (
        compute_term_statistics(counts, form) for form in (labels, build_membership(labels))
    )
    assert (compute_scheme_factors(scheme, one) == compute_scheme_factors(scheme, other)).all()
