"""Hold the terms that a model knows and their usual spellings, and count new documents."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from itertools import islice
from typing import Any

import numpy as np

from twcat.base.sparse import row_sums
from twcat.readers.corpus import Document
from twcat.readers.table_rows import TableColumns
from twcat.text.counting import TermColumns
from twcat.text.settings import TokenizerSettings
from twcat.text.table_views import build_all_views
from twcat.text.term_counts import TermCounts
from twcat.text.tokens import Tokenizer
from twcat.text.views import View


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """A model's terms in each view, with the settings needed to count new documents alike."""

    terms: Mapping[str, list[str]]
    """This maps each view's name to its terms, in alphabetical order."""
    tokenizing: TokenizerSettings | None
    """These are the tokenizer's settings, or None if the documents are ready-made counts."""
    spellings: Mapping[str, str] = field(default_factory=dict)
    """This maps a folded word to its usual spelling in the training texts, for display."""
    table_columns: TableColumns = field(default_factory=TableColumns)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """Pickle only the fields, and not the cached look-up tables."""
        return Vocabulary, (self.terms, self.tokenizing, self.spellings, self.table_columns)

    def count(self, documents: Sequence[Document], compiled: bool = False) -> dict[str, TermCounts]:
        """Count the documents' known terms, separately for each kind of term that the model uses.

        The result maps each kind, such as `words` or `characters`, to its documents × terms counts.
        With `compiled`, texts are counted by numba code, which gives the same counts.
        """
        if compiled and self.tokenizing:
            scanned = self._compiled_module.ScannedTexts(documents, self.tokenizer)
            return {
                name: self.views[name].count_compiled(documents, scanned, counter)
                for name, counter in self._counters.items()
            }
        return {
            name: self.views[name].count_known_terms(
                documents, self.tokenizer, self.columns[name], len(terms)
            )
            for name, terms in self.terms.items()
        }

    def coverage(self, view: str, term_counts: TermCounts, compiled: bool) -> np.ndarray:
        """Return, for each document, the share of its text that is in known terms, from 0 to 1.

        `view` names the kind of term in `term_counts`, such as `words`, where the share is of the
        letters, or `characters`, where it is of the character n-grams. `compiled` changes only the
        speed: without it, sizes are computed just for the terms that occur in the documents.
        """
        counts = term_counts.counts
        piece_terms = term_counts.piece_terms
        if compiled and self.tokenizing:
            known_sizes = self._compiled_module.sum_term_sizes(
                counts, piece_terms, self._term_sizes[view]
            )
        elif piece_terms is not None:
            known_sizes = counts @ row_sums(piece_terms, piece_terms.data.astype(float))
        else:
            terms = [self.terms[view][column] for column in counts.indices.tolist()]
            sizes = self.views[view].term_sizes(terms, self.tokenizing is not None)
            known_sizes = row_sums(counts, counts.data.astype(float) * sizes)
        return known_sizes / np.maximum(term_counts.sizes, 1e-9)

    def build_lookup_tables(self) -> None:
        """Fill the term-to-column dicts now, so that later plain-Python counting is faster."""
        for columns in self.columns.values():
            columns.fill()

    @cached_property
    def views(self) -> dict[str, View]:
        """Return the object that counts each kind of term, keyed like `words` or `characters`."""
        return build_all_views(self.table_columns)

    @cached_property
    def tokenizer(self) -> Tokenizer:
        """Return the model's tokenizer, or a default one if the model takes counts, not texts."""
        return Tokenizer(self.tokenizing or TokenizerSettings())

    @cached_property
    def columns(self) -> dict[str, TermColumns]:
        """Return a map from term to column index for each kind of term, such as `words`."""
        return {view: TermColumns(terms) for view, terms in self.terms.items()}

    @cached_property
    def _term_sizes(self) -> dict[str, np.ndarray]:
        """Return an array of term sizes for each kind of term, such as `words`.

        A term's size is how much text one occurrence stands for, such as a word's number of
        letters.
        """
        is_text = self.tokenizing is not None
        return {
            name: self.views[name].term_sizes(terms, is_text) for name, terms in self.terms.items()
        }

    @cached_property
    def _compiled_module(self) -> Any:
        """Import and return the module of compiled counters, which loads numba."""
        return import_module("twcat.text.compiled.counters")

    @cached_property
    def _counters(self) -> dict[str, Any]:
        """Return the compiled code's look-up tables for each kind of term, such as `words`."""
        return {
            name: self.views[name].build_counter(self.tokenizer, terms)
            for name, terms in self.terms.items()
        }


_MAX_TEXTS = 100_000
_MAX_CHARACTERS = 1_000_000


def find_usual_spellings(documents: Iterable[Document], tokenizer: Tokenizer) -> dict[str, str]:
    """Return a map from each normalised word to its most common spelling in the texts.

    For example, `strasse` may map to `straße`. Only the first texts are read, and a word is left
    out if normalising changes no more than its case.
    """
    if tokenizer.settings.folding == "case":
        return {}
    pieces: Counter[str] = Counter()
    n_characters = 0
    for text in islice(documents, _MAX_TEXTS):
        if isinstance(text, str) and not text.isascii():
            pieces.update(text.split())
            n_characters += len(text)
            if n_characters > _MAX_CHARACTERS:
                break
    case_only_tokenizer = Tokenizer(tokenizer.settings.model_copy(update={"folding": "case"}))
    words: Counter[str] = Counter()
    for piece, count in pieces.items():
        for word in case_only_tokenizer.find_spaced_words(piece):
            words[word] += count
    spellings: dict[str, str] = {}
    for word, _ in words.most_common():
        spellings.setdefault(tokenizer.fold(word), word)
    return {folded: word for folded, word in spellings.items() if folded != word}
