"""Count new documents over the terms that a model knows."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from twcat.readers.corpus import Document
from twcat.text.bags import Bags, row_sums
from twcat.text.settings import Tokenizing
from twcat.text.tokens import Tokenizer
from twcat.text.views import VIEWS


class _Columns(dict[str, int]):
    """The column of a term, or -1. A whole dict would take longer to make than one prediction."""

    def __init__(self, terms: list[str]) -> None:
        self.terms, self._n_searches = terms, 0

    def complete(self) -> None:
        if len(self) < len(self.terms):
            self.update(zip(self.terms, range(len(self.terms)), strict=True))

    def __missing__(self, term: str) -> int:
        if len(self) == len(self.terms):
            return -1
        self._n_searches += 1
        if self._n_searches > len(self.terms) // 8:  # by now the whole dict would have paid
            self.complete()
        column = bisect_left(self.terms, term)
        if self.terms[column : column + 1] != [term]:
            return -1
        self[term] = column
        return column


@dataclass(frozen=True, eq=False)
class Vocabulary:
    terms: Mapping[str, list[str]]
    """By view, in alphabetical order."""
    tokenizing: Tokenizing | None
    """None for ready-made counts."""
    spellings: Mapping[str, str] = field(default_factory=dict)
    """See `usual_spellings`."""

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Vocabulary, (self.terms, self.tokenizing, self.spellings)  # without the tables

    def count(self, documents: Sequence[Document], compiled: bool = False) -> dict[str, Bags]:
        if compiled and self.tokenizing:
            from twcat.text.compiled.counters import Scanned

            texts: Any = documents
            scanned = Scanned(texts, self.tokenizer)
            return {n: VIEWS[n].count_compiled(scanned, x) for n, x in self._counters.items()}
        return {
            name: VIEWS[name].count_known(documents, self.tokenizer, self.columns[name], len(terms))
            for name, terms in self.terms.items()
        }

    def coverage(self, view: str, bags: Bags, are_many: bool) -> np.ndarray:
        """As `Bags.coverage`. For a few documents, only their own terms are measured."""
        if bags.piece_terms is not None:
            n_known = row_sums(bags.piece_terms, bags.piece_terms.data)
            return bags.counts @ n_known / np.maximum(bags.sizes, 1)
        if are_many:
            return bags.coverage(self._term_sizes[view])
        terms = [self.terms[view][column] for column in bags.counts.indices.tolist()]
        known = bags.counts.data * VIEWS[view].term_sizes(terms, self.tokenizing is not None)
        return row_sums(bags.counts, known) / np.maximum(bags.sizes, 1e-9)

    def expect_many_calls(self) -> None:
        """Spend a moment now, to make the plain path's look-ups quicker."""
        for columns in self.columns.values():
            columns.complete()

    @cached_property
    def tokenizer(self) -> Tokenizer:
        return Tokenizer(self.tokenizing or Tokenizing())

    @cached_property
    def columns(self) -> dict[str, "_Columns"]:
        return {view: _Columns(terms) for view, terms in self.terms.items()}

    @cached_property
    def _term_sizes(self) -> dict[str, np.ndarray]:
        of_text = self.tokenizing is not None
        return {name: VIEWS[name].term_sizes(terms, of_text) for name, terms in self.terms.items()}

    @cached_property
    def _counters(self) -> dict[str, Any]:
        return {n: VIEWS[n].compiled_counter(self.tokenizer, x) for n, x in self.terms.items()}
