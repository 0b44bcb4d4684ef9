"""A seeded sample of a large corpus, on which a choice comes out much as on the whole."""

from dataclasses import replace

import numpy as np

from twcat.classifiers.folds import rarest_labels
from twcat.config.schema import SampleSettings
from twcat.experiment.labels import label_matrix
from twcat.readers.corpus import Corpus


def sampled(corpus: Corpus, settings: SampleSettings, seed: int) -> Corpus:
    """The corpus itself, unless it is larger than the settings allow."""
    names = sorted(corpus.distinct_labels())
    labels = rarest_labels(label_matrix(corpus.labels_by_document(), names))
    # To leave out a label's documents would distort the labels that they also carry.
    most_categories = None if corpus.label_lists else settings.categories
    rows = sample_rows(labels, settings.documents, most_categories, seed).tolist()
    if len(rows) == len(labels):
        return corpus
    whole = {"documents": len(labels), "categories": len(names)}
    return replace(corpus.of_rows(rows), facts={**corpus.facts, "sampled_from": whole})


def sample_rows(
    labels: np.ndarray, most_documents: int | None, most_categories: int | None, seed: int
) -> np.ndarray:
    """Categories evenly over their sizes, then the same share of each one's documents.

    A category keeps two documents where it can, so that one can be learnt and one be tested.
    """
    rng, sizes = np.random.RandomState(seed), np.bincount(labels)
    ranked = np.lexsort((rng.permutation(len(sizes)), -sizes))[: np.count_nonzero(sizes)]
    if most_categories and len(ranked) > most_categories:
        middles = (np.arange(most_categories) + 0.5) * len(ranked) / most_categories
        sizes = sizes * np.isin(np.arange(len(sizes)), ranked[middles.astype(int)])
    share = min(1, (most_documents or len(labels)) / sizes.sum())
    quotas = np.maximum(np.floor(sizes * share), np.minimum(sizes, 2))
    order = np.lexsort((rng.permutation(len(labels)), labels))
    place_in_category = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return np.sort(order[place_in_category < quotas[labels[order]]])
