"""A corpus's labels as numbers."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_matrix

from twcat.readers.corpus import Corpus


def categories_of(corpus: Corpus) -> list[str]:
    # Folds and ties follow this order, so giving numbered labels their names must not change it.
    numbers = {name: alias for name, alias in corpus.aliases.items() if alias.isdigit()}
    return sorted(corpus.distinct_labels(), key=lambda name: (numbers.get(name, name), name))


def label_matrix(lists: Sequence[Sequence[str]], categories: Sequence[str]) -> csr_matrix:
    """Documents × categories. Each label is one of the categories, and stands once in its list."""
    code = {category: position for position, category in enumerate(categories)}
    columns = np.array([code[label] for labels in lists for label in labels], dtype=np.int32)
    parts = (np.ones(len(columns), np.float32), columns, np.cumsum([0, *map(len, lists)]))
    return csr_matrix(parts, shape=(len(lists), len(categories))).sorted_indices()
