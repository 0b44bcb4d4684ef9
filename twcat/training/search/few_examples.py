"""Training on a handful of documents, where the categories' names serve as further examples."""

from collections.abc import Sequence

import numpy as np
import regex

from twcat.experiment.dataset import Dataset
from twcat.readers.corpus import Corpus

NAMES_ADDED = "names_added"
"""The key in a dataset's facts that says how many of its last documents are category names."""
# Cross-validation needs this many documents in categories that keep two while one is held out.
_MIN_USABLE_DOCUMENTS = 10
_MIN_USABLE_CATEGORY_SIZE = 3
_WORD_IN_NAME = regex.compile(r"\p{Lu}+(?!\p{Ll})|\p{Lu}?[\p{Ll}\p{Lo}\p{Lm}\p{M}]+|\d+")


def has_too_few_examples(dataset: Dataset) -> bool:
    """Return whether the dataset is too small for cross-validation to mean anything."""
    sizes = dataset.membership.getnnz(axis=0)
    n_usable = sizes[sizes >= _MIN_USABLE_CATEGORY_SIZE].sum()
    return NAMES_ADDED in dataset.facts or bool(n_usable < _MIN_USABLE_DOCUMENTS)


def names_as_texts(categories: Sequence[str]) -> list[str] | None:
    """Turn each category's name into words, such as `card_arrival` into "card arrival".

    Return None if the names are mostly codes, such as `C01` or `3`, which say nothing.
    """
    word_lists = [[word.lower() for word in _WORD_IN_NAME.findall(name)] for name in categories]
    meaningful_parts = {
        " ".join(word for word in words if not word.isdigit() and len(word.encode()) > 2)
        for words in word_lists
    }
    if len(meaningful_parts - {""}) <= 0.75 * len(categories):
        return None
    return list(map(" ".join, word_lists))


def add_names_as_documents(corpus: Corpus, categories: Sequence[str]) -> Corpus:
    """Return the corpus with each category's name as one more document, if the names are words."""
    texts = None if corpus.holds_counts else names_as_texts(categories)
    if texts is None:
        return corpus
    weights = corpus.weights and [*corpus.weights, *[float(np.mean(corpus.weights))] * len(texts)]
    label_lists = corpus.label_lists and [*corpus.label_lists, *((name,) for name in categories)]
    return Corpus(
        [*corpus.documents, *texts],
        [*corpus.labels, *categories],
        facts={**corpus.facts, NAMES_ADDED: len(texts)},
        label_lists=label_lists,
        table_columns=corpus.table_columns,
        weights=weights,
    )
