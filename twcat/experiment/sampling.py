"""Draw a seeded, stratified sample of a large corpus."""

from dataclasses import replace

import numpy as np

from twcat.classifiers.folds import find_rarest_labels
from twcat.config.schema import SampleSettings
from twcat.experiment.dataset import build_label_matrix
from twcat.readers.corpus import LABEL_JOINER, Corpus


def sample_corpus(corpus: Corpus, settings: SampleSettings, seed: int) -> Corpus:
    """Return a stratified sample with about `settings.documents` and `settings.categories` at most.

    A corpus within those limits is returned itself. A sample records the corpus's full numbers of
    documents and categories in `facts["sampled_from"]`.
    """
    if not (settings.documents or settings.categories):
        return corpus
    categories = sorted(corpus.distinct_labels())
    membership = build_label_matrix(corpus.labels_by_document(), categories)
    sample = corpus
    max_categories = settings.categories
    if corpus.label_lists:
        # Dropping a label drops no documents, since they remain negative examples for the rest.
        if max_categories and len(categories) > max_categories:
            sizes = membership.getnnz(axis=0)
            kept = _pick_categories(sizes, max_categories, np.random.RandomState(seed))
            sample = _keep_labels(corpus, {categories[index] for index in kept})
            membership = membership[:, kept]
        max_categories = None
    rows = sample_rows(find_rarest_labels(membership), settings.documents, max_categories, seed)
    if sample is corpus and len(rows) == len(corpus.labels):
        return corpus
    full_size = {"documents": len(corpus.labels), "categories": len(categories)}
    return replace(
        sample.select_rows(rows.tolist()), facts={**corpus.facts, "sampled_from": full_size}
    )


def sample_rows(
    labels: np.ndarray, max_documents: int | None, max_categories: int | None, seed: int
) -> np.ndarray:
    """Return the sorted rows of a stratified sample, given each document's category index.

    It picks categories of all sizes, and then the same share of each one's documents. A category
    keeps two documents where it can, so that one can be learnt and one be tested.
    """
    rng = np.random.RandomState(seed)
    sizes = np.bincount(labels)
    sizes = sizes * np.isin(np.arange(len(sizes)), _pick_categories(sizes, max_categories, rng))
    share = min(1, (max_documents or len(labels)) / sizes.sum())
    quotas = np.maximum(np.floor(sizes * share), np.minimum(sizes, 2))
    order = np.lexsort((rng.permutation(len(labels)), labels))
    rank_in_category = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return np.sort(order[rank_in_category < quotas[labels[order]]])


def _pick_categories(
    sizes: np.ndarray, max_categories: int | None, rng: np.random.RandomState
) -> np.ndarray:
    """Return up to `max_categories` category indices, spaced evenly from largest to smallest.

    `sizes` holds each category's number of documents. Empty ones are never picked, and `rng` breaks
    ties.
    """
    by_size = np.lexsort((rng.permutation(len(sizes)), -sizes))[: np.count_nonzero(sizes)]
    if not max_categories or len(by_size) <= max_categories:
        return by_size
    ranks = (np.arange(max_categories) + 0.5) * len(by_size) / max_categories
    return by_size[ranks.astype(int)]


def _keep_labels(corpus: Corpus, kept_labels: set[str]) -> Corpus:
    """Return a multi-label corpus with all its documents, but with only these labels on them."""
    label_lists = [
        tuple(label for label in labels if label in kept_labels)
        for labels in corpus.labels_by_document()
    ]
    return replace(
        corpus, labels=list(map(LABEL_JOINER.join, label_lists)), label_lists=label_lists
    )
