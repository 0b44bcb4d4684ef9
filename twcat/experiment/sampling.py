"""A seeded sample of a large corpus, on which a choice comes out much as on the whole."""

from dataclasses import replace

import numpy as np

from twcat.classifiers.folds import rarest_labels
from twcat.config.schema import SampleSettings
from twcat.experiment.labels import label_matrix
from twcat.readers.corpus import LABEL_JOINT, Corpus


def sample_corpus(corpus: Corpus, settings: SampleSettings, seed: int) -> Corpus:
    """The corpus itself, unless it is larger than the settings allow."""
    names, sample = sorted(corpus.distinct_labels()), corpus
    membership = label_matrix(corpus.labels_by_document(), names)
    most_categories = settings.categories
    if corpus.label_lists and most_categories and len(names) > most_categories:
        # A label that is left out takes no document with it: they are examples against the rest.
        kept = _evenly(membership.getnnz(axis=0), most_categories, np.random.RandomState(seed))
        sample, membership = _with_labels(corpus, {names[at] for at in kept}), membership[:, kept]
    if corpus.label_lists:
        most_categories = None
    rows = sample_rows(rarest_labels(membership), settings.documents, most_categories, seed)
    if sample is corpus and len(rows) == len(corpus.labels):
        return corpus
    whole = {"documents": len(corpus.labels), "categories": len(names)}
    return replace(sample.of_rows(rows.tolist()), facts={**corpus.facts, "sampled_from": whole})


def sample_rows(
    labels: np.ndarray, most_documents: int | None, most_categories: int | None, seed: int
) -> np.ndarray:
    """Categories evenly over their sizes, then the same share of each one's documents.

    A category keeps two documents where it can, so that one can be learnt and one be tested.
    """
    rng, sizes = np.random.RandomState(seed), np.bincount(labels)
    sizes = sizes * np.isin(np.arange(len(sizes)), _evenly(sizes, most_categories, rng))
    share = min(1, (most_documents or len(labels)) / sizes.sum())
    quotas = np.maximum(np.floor(sizes * share), np.minimum(sizes, 2))
    order = np.lexsort((rng.permutation(len(labels)), labels))
    place_in_category = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return np.sort(order[place_in_category < quotas[labels[order]]])


def _evenly(sizes: np.ndarray, most: int | None, rng: np.random.RandomState) -> np.ndarray:
    """At most that many of the categories in use, from the largest to the smallest."""
    ranked = np.lexsort((rng.permutation(len(sizes)), -sizes))[: np.count_nonzero(sizes)]
    if not most or len(ranked) <= most:
        return ranked
    return ranked[((np.arange(most) + 0.5) * len(ranked) / most).astype(int)]


def _with_labels(corpus: Corpus, kept: set[str]) -> Corpus:
    lists = [tuple(x for x in labels if x in kept) for labels in corpus.labels_by_document()]
    return replace(corpus, labels=list(map(LABEL_JOINT.join, lists)), label_lists=lists)
