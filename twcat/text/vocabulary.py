"""Count new documents over the terms that a model knows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np

from twcat.base.sparse import row_sums
from twcat.readers.corpus import Document
from twcat.readers.table_rows import TableColumns
from twcat.text.counting import TermColumns
from twcat.text.settings import TokenizerSettings
from twcat.text.table_views import all_views
from twcat.text.term_counts import TermCounts
from twcat.text.tokens import Tokenizer
from twcat.text.views import View


@dataclass(frozen=True, eq=False)
class Vocabulary:
    terms: Mapping[str, list[str]]
    """By view, in alphabetical order."""
    tokenizing: TokenizerSettings | None
    """None for ready-made counts."""
    spellings: Mapping[str, str] = field(default_factory=dict)
    """See `usual_spellings`."""
    table_columns: TableColumns = field(default_factory=TableColumns)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        """Without the look-up tables."""
        return Vocabulary, (self.terms, self.tokenizing, self.spellings, self.table_columns)

    def count(self, documents: Sequence[Document], compiled: bool = False) -> dict[str, TermCounts]:
        if compiled and self.tokenizing:
            scanned = self._loops.Scanned(documents, self.tokenizer)
            return {
                n: self.views[n].count_compiled(documents, scanned, x)
                for n, x in self._counters.items()
            }
        return {
            name: self.views[name].count_known(
                documents, self.tokenizer, self.columns[name], len(terms)
            )
            for name, terms in self.terms.items()
        }

    def coverage(self, view: str, bags: TermCounts, compiled: bool) -> np.ndarray:
        """As `Bags.coverage`. On the plain path, only the documents' own terms are measured."""
        counts, parts = bags.counts, bags.piece_terms
        if compiled and self.tokenizing:
            known = self._loops.known_sizes(counts, parts, self._term_sizes[view])
        elif parts is not None:
            known = counts @ row_sums(parts, parts.data.astype(float))
        else:
            terms = [self.terms[view][column] for column in counts.indices.tolist()]
            sizes = self.views[view].term_sizes(terms, self.tokenizing is not None)
            known = row_sums(counts, counts.data.astype(float) * sizes)
        return known / np.maximum(bags.sizes, 1e-9)

    def expect_many_calls(self) -> None:
        """Spend a moment now, to make the plain path's look-ups quicker."""
        for columns in self.columns.values():
            columns.complete()

    @cached_property
    def views(self) -> dict[str, View]:
        return all_views(self.table_columns)

    @cached_property
    def tokenizer(self) -> Tokenizer:
        return Tokenizer(self.tokenizing or TokenizerSettings())

    @cached_property
    def columns(self) -> dict[str, TermColumns]:
        return {view: TermColumns(terms) for view, terms in self.terms.items()}

    @cached_property
    def _term_sizes(self) -> dict[str, np.ndarray]:
        of_text = self.tokenizing is not None
        return {
            name: self.views[name].term_sizes(terms, of_text) for name, terms in self.terms.items()
        }

    @cached_property
    def _loops(self) -> Any:
        return import_module("twcat.text.compiled.counters")

    @cached_property
    def _counters(self) -> dict[str, Any]:
        return {n: self.views[n].compiled_counter(self.tokenizer, x) for n, x in self.terms.items()}
