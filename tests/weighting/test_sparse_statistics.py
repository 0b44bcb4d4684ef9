"""Test sparse statistics and factored vectors against their dense and expanded equivalents."""

import numpy as np
import pytest
from scipy.sparse import csr_matrix, random

from support import draw_counts
from twcat.runtime.jit import csr_arrays
from twcat.runtime.threads import ThreadPool, using_threads
from twcat.text.term_counts import TermCounts
from twcat.weighting.compiled.factored import compute_squared_lengths
from twcat.weighting.schemes import SCHEMES
from twcat.weighting.sparse_statistics import compute_sparse_statistics
from twcat.weighting.statistics import build_membership, compute_term_statistics
from twcat.weighting.vectors import weight_counts
from twcat.weighting.weights import TermWeights, fit_global_weights


def build_term_counts(counts, piece_terms=None):
    return TermCounts(counts, np.ones(counts.shape[0]), piece_terms)


@pytest.mark.parametrize("name", SCHEMES)
def test_pooled_factors_equal_those_of_the_dense_table(name):
    for seed, n_categories in enumerate([1, 2, 5, 12, 40, 40]):
        sizes = 1 + np.random.RandomState(seed).zipf(1.4, n_categories).clip(max=300)
        counts, labels = draw_counts(sizes, n_terms=400, length=6, signal=0.6, seed=seed)
        counts = counts[:, counts.getnnz(axis=0) > 0]
        expected = fit_global_weights(
            SCHEMES[name], compute_term_statistics(counts, labels), "max"
        ).factors
        sparse = compute_sparse_statistics(build_term_counts(counts), build_membership(labels))
        np.testing.assert_allclose(
            sparse.compute_max_factors(SCHEMES[name]), expected[0], atol=1e-11
        )


def factored(seed=0):
    counts, labels = draw_counts([20, 9, 4], n_terms=50, length=5, seed=seed)
    piece_terms = random(
        50, 30, 0.15, "csr", random_state=seed, data_rvs=lambda n: 1 + np.arange(n) % 2
    )
    return counts, piece_terms, labels


@pytest.mark.parametrize("seed", range(3))
def test_factored_counts_give_the_statistics_of_their_product(seed):
    counts, piece_terms, labels = factored(seed)
    # The third category has no document, as happens in a fold.
    membership = build_membership(np.where(labels == 2, 3, labels))
    ours = compute_sparse_statistics(build_term_counts(counts, piece_terms), membership).to_dense()
    expected = compute_term_statistics(csr_matrix(counts @ piece_terms), labels)
    for table in ("a", "b", "c", "d", "df", "occurrences", "sizes"):
        np.testing.assert_array_equal(getattr(ours, table), getattr(expected, table))


@pytest.mark.parametrize("is_factored", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_many_counts_are_handled_in_blocks_with_the_same_results(monkeypatch, seed, is_factored):
    """The compiled and blockwise paths for large data match dense arithmetic exactly."""
    counts, piece_terms, labels = factored(seed)
    rng = np.random.RandomState(seed)
    counts = csr_matrix(counts.multiply(rng.rand(len(labels), 1) < 0.8))  # some empty documents
    counts.eliminate_zeros()
    term_counts = build_term_counts(counts, piece_terms if is_factored else None).as_float32()
    rows, columns = (
        np.arange(seed, len(labels), 2),
        np.flatnonzero(rng.rand(term_counts.n_terms) < 0.7),
    )
    membership = build_membership(labels)[rows]
    if seed % 2:  # several labels, or none
        membership = csr_matrix((rng.rand(len(rows), 3) < 0.5).astype(np.float32))
    factors = rng.rand(1, term_counts.n_terms).astype(np.float32) * (
        rng.rand(term_counts.n_terms) < 0.6
    )
    weights = TermWeights(["log", "max", "bm25", "raw"][seed], 4.0, factors)
    unblocked = weight_counts(term_counts, weights).to_matrix().toarray()
    monkeypatch.setattr("twcat.runtime.thresholds.ENTRIES_TO_SELECT", 7)
    monkeypatch.setattr("twcat.base.sparse._BLOCK_ENTRIES", 7)
    with using_threads(ThreadPool(2)):
        ours = compute_sparse_statistics(term_counts, membership, rows)
        np.testing.assert_array_equal(
            weight_counts(term_counts, weights).to_matrix().toarray(), unblocked
        )
    dense, members = term_counts.to_matrix().toarray()[rows], membership.toarray()
    np.testing.assert_array_equal(ours.a.toarray(), members.T @ (dense > 0))
    np.testing.assert_array_equal(ours.occurrences.toarray(), members.T @ dense)
    np.testing.assert_array_equal([ours.df, ours.totals], [(dense > 0).sum(0), dense.sum(0)])
    some = term_counts.select(rows, columns).to_matrix().toarray()
    np.testing.assert_array_equal(some, dense[:, columns])


def test_factored_vectors_worked_out_on_paper():
    # Piece 0 has the n-grams 0 and 1, and piece 1 the n-grams 1 and 2.
    term_counts = build_term_counts(
        csr_matrix([[4.0, 1], [0, 0]]), csr_matrix([[1.0, 1, 0], [0, 1, 1]])
    )
    vectors = weight_counts(term_counts, TermWeights("sqrt", 1.0, np.array([[1.0, 2, 0]])))
    # The pieces count √4 and √1 times, and have the squared lengths 1 + 4 and 4.
    expected = np.array([[2, 6, 0], [0, 0, 0]]) / np.sqrt(4 * 5 + 4)
    np.testing.assert_allclose(vectors.to_matrix().toarray(), expected)


def test_squared_lengths_of_a_product():
    counts, piece_terms, _ = factored()
    lengths = compute_squared_lengths(
        *(csr_arrays(m.astype(np.float32)) for m in (counts, piece_terms)), 30
    )
    np.testing.assert_allclose(lengths, np.square((counts @ piece_terms).toarray()).sum(axis=1))
