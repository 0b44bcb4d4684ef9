"""Stratified folds that keep groups together and accept categories of any size."""

import numpy as np
from scipy.sparse import csr_matrix


def stratified_folds(
    labels: np.ndarray | csr_matrix,
    n_folds: int,
    rng: np.random.RandomState,
    groups: np.ndarray | None = None,
) -> np.ndarray:
    """The fold of each document. Each group goes where its category is scarcest so far.

    `labels` is a code per document, or a matrix of documents × categories.
    """
    _, first, group_of, sizes = np.unique(
        np.arange(labels.shape[0]) if groups is None else groups,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    if not isinstance(labels, np.ndarray):
        if (np.diff(labels.indptr) != 1).any():
            return _rarest_first(labels, group_of, n_folds, rng)[group_of]
        labels = labels.indices
    filled = np.zeros((labels.max() + 1, n_folds), dtype=int).tolist()
    totals = [0] * n_folds
    fold_of_group = np.empty(len(first), dtype=int)
    order = np.lexsort((rng.permutation(len(first)), labels[first], -sizes))
    folds, every = [], range(n_folds)
    for label, size in zip(labels[first[order]].tolist(), sizes[order].tolist(), strict=True):
        folds.append(fold := min(zip(filled[label], totals, every, strict=False))[2])
        filled[label][fold] += size
        totals[fold] += size
    fold_of_group[order] = folds
    return fold_of_group[group_of]


def rarest_labels(membership: csr_matrix) -> np.ndarray:
    """Each document's smallest category; one past the last category for a document without any."""
    by_size = np.argsort(membership.getnnz(axis=0), kind="stable")
    rarest = np.full(membership.shape[0], membership.shape[1], dtype=np.int32)
    labelled = np.flatnonzero(np.diff(membership.indptr))
    ranks = np.argsort(by_size)[membership.indices]
    rarest[labelled] = by_size[np.minimum.reduceat(ranks, membership.indptr[labelled])]
    return rarest


def _rarest_first(
    membership: csr_matrix, group_of: np.ndarray, n_folds: int, rng: np.random.RandomState
) -> np.ndarray:
    """The fold of each group, by iterative stratification (Sechidis et al., 2011).

    The groups of the rarest label are dealt out first, each to the fold that has least of that
    label. Ties go to the fold with the smallest share of the group's other labels.
    """
    n_documents = len(group_of)
    members = csr_matrix((np.ones(n_documents), (group_of, np.arange(n_documents))))
    carried, sizes = members @ membership, np.bincount(group_of)
    rarest = rarest_labels(carried)
    # The last row of `shares` is that of all documents, which alone guides those without labels.
    totals = np.append(membership.getnnz(axis=0), n_documents)
    shares = np.zeros((len(totals), n_folds))
    folds = np.empty(len(sizes), dtype=int)
    for group in np.lexsort((rng.permutation(len(sizes)), -sizes, rarest, totals[rarest])):
        own = slice(*carried.indptr[group : group + 2])
        labels = carried.indices[own]
        keys = np.array([shares[-1], shares[labels].sum(axis=0), shares[rarest[group]]])
        folds[group] = fold = np.lexsort(keys.round(12))[0]
        shares[labels, fold] += carried.data[own] / totals[labels]
        shares[-1, fold] += sizes[group] / n_documents
    return folds
