"""Make stratified folds that keep groups together and accept categories of any size."""

import numpy as np
from scipy.sparse import csr_matrix


def assign_stratified_folds(
    labels: np.ndarray | csr_matrix,
    n_folds: int,
    rng: np.random.RandomState,
    groups: np.ndarray | None = None,
) -> np.ndarray:
    """Return a fold number for each document, spreading every category evenly over the folds.

    `labels` holds a category code per document, or is a documents × categories indicator matrix.
    Documents with the same value in `groups` stay together. Each group goes to the fold that so far
    has the fewest documents of the group's category.
    """
    _, first_documents, group_indices, group_sizes = np.unique(
        np.arange(labels.shape[0]) if groups is None else groups,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    if not isinstance(labels, np.ndarray):
        if (np.diff(labels.indptr) != 1).any():
            return _stratify_iteratively(labels, group_indices, n_folds, rng)[group_indices]
        labels = labels.indices
    group_labels = labels[first_documents]
    # The largest groups are placed first, category by category and otherwise in random order.
    order = np.lexsort((rng.permutation(len(group_labels)), group_labels, -group_sizes))
    sizes_by_label = np.zeros((labels.max() + 1, n_folds), dtype=int).tolist()
    fold_sizes = [0] * n_folds
    fold_numbers = range(n_folds)
    chosen_folds = []
    for label, size in zip(group_labels[order].tolist(), group_sizes[order].tolist(), strict=True):
        _, _, fold = min(zip(sizes_by_label[label], fold_sizes, fold_numbers, strict=False))
        chosen_folds.append(fold)
        sizes_by_label[label][fold] += size
        fold_sizes[fold] += size
    group_folds = np.empty(len(group_labels), dtype=int)
    group_folds[order] = chosen_folds
    return group_folds[group_indices]


def find_rarest_labels(membership: csr_matrix) -> np.ndarray:
    """Return each document's rarest label, from a documents × categories indicator matrix.

    A document without labels gets the number of categories, which is one past the last code.
    """
    by_size = np.argsort(membership.getnnz(axis=0), kind="stable")
    rarest = np.full(membership.shape[0], membership.shape[1], dtype=np.int32)
    labelled = np.flatnonzero(np.diff(membership.indptr))
    ranks = np.argsort(by_size)[membership.indices]
    rarest[labelled] = by_size[np.minimum.reduceat(ranks, membership.indptr[labelled])]
    return rarest


def _stratify_iteratively(
    membership: csr_matrix, group_indices: np.ndarray, n_folds: int, rng: np.random.RandomState
) -> np.ndarray:
    """Return the fold of each group of multi-label documents (Sechidis et al., 2011).

    `membership` is a documents × labels indicator matrix. A group is a set of documents, such as
    duplicates, that must share a fold. `group_indices` holds each document's group. The groups with
    the rarest label are placed first, each in the fold that has the least of that label. A tie goes
    to the fold with the smallest share of the group's other labels.
    """
    n_documents = len(group_indices)
    group_documents = csr_matrix((np.ones(n_documents), (group_indices, np.arange(n_documents))))
    group_labels = group_documents @ membership
    sizes = np.bincount(group_indices)
    rarest = find_rarest_labels(group_labels)
    # `shares` holds each fold's share of each label. Its last row is the share of all documents,
    # which alone decides for a group without labels.
    totals = np.append(membership.getnnz(axis=0), n_documents)
    shares = np.zeros((len(totals), n_folds))
    folds = np.empty(len(sizes), dtype=int)
    for group in np.lexsort((rng.permutation(len(sizes)), -sizes, rarest, totals[rarest])):
        entries = slice(*group_labels.indptr[group : group + 2])
        labels = group_labels.indices[entries]
        keys = np.array([shares[-1], shares[labels].sum(axis=0), shares[rarest[group]]])
        folds[group] = fold = np.lexsort(keys.round(12))[0]
        shares[labels, fold] += group_labels.data[entries] / totals[labels]
        shares[-1, fold] += sizes[group] / n_documents
    return folds
