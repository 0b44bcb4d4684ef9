"""Training on a handful of documents: the categories' names as examples, and no search."""

from collections.abc import Sequence

import numpy as np
import regex

from twcat.experiment.dataset import Dataset
from twcat.readers.corpus import Corpus

NAMES_ADDED = "names_added"
"""Among a dataset's facts: how many of its last documents are the names of categories."""
# Cross-validation needs so many documents in categories that keep two while one is held out.
_LEAST_DOCUMENTS, _LEAST_IN_CATEGORY = 10, 3
_WORD = regex.compile(r"\p{Lu}+(?!\p{Ll})|\p{Lu}?[\p{Ll}\p{Lo}\p{Lm}\p{M}]+|\d+")


def is_too_few(dataset: Dataset) -> bool:
    """For cross-validation, whose scores would say more about the folds than about the model."""
    sizes = dataset.membership.getnnz(axis=0)
    n_usable = sizes[sizes >= _LEAST_IN_CATEGORY].sum()
    return NAMES_ADDED in dataset.facts or bool(n_usable < _LEAST_DOCUMENTS)


def names_as_texts(categories: Sequence[str]) -> list[str] | None:
    """`card_arrival` as `card arrival`. None where the names are codes, such as `C01` or `3`."""
    words = [[word.lower() for word in _WORD.findall(name)] for name in categories]
    telling = {
        " ".join(x for x in own if not x.isdigit() and len(x.encode()) > 2) for own in words
    } - {""}
    return list(map(" ".join, words)) if len(telling) > 0.75 * len(categories) else None


def with_names(corpus: Corpus, categories: Sequence[str]) -> Corpus:
    """With each category's name as one more document, if the names are words."""
    if corpus.counted or (texts := names_as_texts(categories)) is None:
        return corpus
    weights = corpus.weights and [*corpus.weights, *[float(np.mean(corpus.weights))] * len(texts)]
    return Corpus(
        [*corpus.documents, *texts],
        [*corpus.labels, *categories],
        facts={**corpus.facts, NAMES_ADDED: len(texts)},
        label_lists=corpus.label_lists and [*corpus.label_lists, *((x,) for x in categories)],
        table_columns=corpus.table_columns,
        weights=weights,
    )
