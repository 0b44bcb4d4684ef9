"""Count new documents over the terms that a model knows."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from twcat.readers.corpus import Document
from twcat.text.bags import CHARACTERS, WORDS, Bags, row_sums
from twcat.text.counting import count_known_terms, count_terms, term_sizes
from twcat.text.settings import Tokenizing
from twcat.text.tokens import Tokenizer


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
            return self._count_compiled(documents)
        plain = {WORDS: self._count_words, CHARACTERS: self._count_characters}
        return {view: plain[view](documents) for view in self.terms}

    def known_share(self, view: str, bags: Bags, are_many: bool) -> np.ndarray:
        if bags.parts is not None:
            return bags.counts @ row_sums(bags.parts, bags.parts.data) / np.maximum(bags.sizes, 1)
        if are_many:
            return bags.known_share(self._word_sizes)
        terms = [self.terms[view][column] for column in bags.counts.indices.tolist()]
        known = bags.counts.data * term_sizes(terms, self.tokenizing is not None)
        return row_sums(bags.counts, known) / np.maximum(bags.sizes, 1e-9)

    def expect_many_calls(self) -> None:
        """Spend a moment now, to make the plain path's look-ups quicker."""
        for columns in self.columns.values():
            columns.complete()

    @cached_property
    def tokenizer(self) -> Tokenizer:
        return Tokenizer(self.tokenizing or Tokenizing())

    def _count_words(self, documents: Sequence[Document]) -> Bags:
        bags = [Counter(self.tokenizer(d)) if isinstance(d, str) else d for d in documents]
        is_text = self.tokenizing is not None
        sizes = [term_sizes(list(bag), is_text) @ np.fromiter(bag.values(), float) for bag in bags]
        return Bags(count_known_terms(bags, self.tokenizer, *self._look_up(WORDS)), np.array(sizes))

    def _count_characters(self, texts: Sequence[Document]) -> Bags:
        counts, pieces = count_terms(texts, self.tokenizer.pieces)
        parts = count_known_terms(
            pieces, self.tokenizer.character_ngrams, *self._look_up(CHARACTERS)
        )
        sizes = [len(self.tokenizer.character_spans(piece)) for piece in pieces]
        return Bags(counts, counts @ np.array(sizes, dtype=float), parts)

    def _look_up(self, view: str) -> tuple[Callable[[str], int], int]:
        return self.columns[view].__getitem__, len(self.terms[view])

    def _count_compiled(self, texts: Sequence[Any]) -> dict[str, Bags]:
        from twcat.text.compiled.counters import Scanned

        scanned = Scanned(texts, self.tokenizer)
        found = {WORDS: Bags(*self._counters[WORDS].count(scanned))}
        if CHARACTERS in self.terms:
            counts, pieces = scanned.pieces()
            parts, sizes = self._counters[CHARACTERS].count(pieces)
            found[CHARACTERS] = Bags(counts, counts @ sizes.astype(np.float32), parts)
        return found

    @cached_property
    def columns(self) -> dict[str, "_Columns"]:
        return {view: _Columns(terms) for view, terms in self.terms.items()}

    @cached_property
    def _word_sizes(self) -> np.ndarray:
        return term_sizes(self.terms[WORDS], self.tokenizing is not None)

    @cached_property
    def _counters(self) -> dict[str, Any]:
        from twcat.text.compiled.counters import CharacterCounter, PhraseCounter

        kinds = {WORDS: PhraseCounter, CHARACTERS: CharacterCounter}
        return {view: kinds[view](self.tokenizer, terms) for view, terms in self.terms.items()}
