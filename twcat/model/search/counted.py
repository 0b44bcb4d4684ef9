"""A corpus, counted in both views for a search."""

from dataclasses import dataclass, replace

import numpy as np

from twcat.classifiers.folds import rarest_labels
from twcat.experiment.dataset import as_dataset, check_learnable
from twcat.model.search.material import LEAST_DOCUMENTS, Material
from twcat.readers.corpus import Corpus
from twcat.text.bags import CHARACTERS, WORDS, Bags
from twcat.text.counting import count_characters, count_words, term_lengths, term_sizes
from twcat.text.settings import Tokenizing
from twcat.text.spellings import usual_spellings
from twcat.text.tokens import Tokenizer
from twcat.weighting.local import with_values


@dataclass(frozen=True, eq=False)
class Counted:
    material: Material
    terms: dict[str, list[str]]
    categories: list[str]
    """Largest first."""
    strata: np.ndarray
    """For each document, the category by which folds and samples spread it."""
    groups: np.ndarray
    """For each document, the first one with the same terms."""
    tokenizing: Tokenizing | None
    """None for ready-made counts."""
    spellings: dict[str, str]
    text_columns: tuple[str, ...]
    extract: bool = True
    """Whether mail and HTML were read for their text, as new documents then must be."""


def count_for_search(corpus: Corpus, tokenizing: Tokenizing, place: str) -> Counted:
    tokenizer = Tokenizer(tokenizing)
    words, terms = count_words(corpus.documents, tokenizer, LEAST_DOCUMENTS)
    dataset = as_dataset(corpus, words.counts, terms, term_lengths(terms))
    check_learnable(dataset, place)
    order = np.argsort(-dataset.membership.getnnz(axis=0), kind="stable")
    membership, multilabel = dataset.membership[:, order].sorted_indices(), dataset.multilabel
    strata, groups = rarest_labels(membership), dataset.groups
    categories = [dataset.categories[code] for code in order]
    bags, by_view = {WORDS: _in_float32(words)}, {WORDS: terms}
    sizes = {WORDS: term_sizes(terms, not corpus.counted)}
    del words, dataset  # their float64 counts would double the memory that is held
    if tokenizing.characters and not corpus.counted:
        characters, ngrams = count_characters(corpus.documents, tokenizer, LEAST_DOCUMENTS)
        if ngrams:
            bags[CHARACTERS], by_view[CHARACTERS] = _in_float32(characters), ngrams
            sizes[CHARACTERS] = np.ones(len(ngrams), dtype=np.float32)
    columns = corpus.facts.get("text_columns") if corpus.facts.get("header", True) else None
    return Counted(
        Material(bags, sizes, membership, multilabel),
        by_view,
        categories,
        strata,
        groups,
        None if corpus.counted else tokenizing,
        usual_spellings(corpus.documents, tokenizer),
        tuple(columns) if isinstance(columns, list | tuple) else (),
    )


def _in_float32(bags: Bags) -> Bags:
    counts, parts = (
        None if matrix is None else with_values(matrix, matrix.data.astype(np.float32))
        for matrix in (bags.counts, bags.parts)
    )
    return replace(bags, counts=counts, parts=parts)
