"""The views that a row of a table has beside those of its joined text."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_matrix

from twcat.readers.corpus import Document
from twcat.readers.table_rows import Feature, TableColumns, TableRow
from twcat.text import counting
from twcat.text.features import MARK, feature_terms
from twcat.text.term_counts import (
    COLUMN_PREFIX,
    FEATURES,
    WORDS_AND_FEATURES,
    TermCounts,
    join_views,
)
from twcat.text.views import VIEWS, Columns, View, Words

if TYPE_CHECKING:
    from twcat.text.tokens import Tokenizer


def table_views(columns: TableColumns) -> dict[str, View]:
    views: dict[str, View] = {}
    for name in columns.text if len(columns.text) > 1 else ():
        views[COLUMN_PREFIX + name] = ColumnWords(name, name == columns.main)
    if columns.features:
        views[FEATURES] = Features(columns.features)
        views[WORDS_AND_FEATURES] = WordsAndFeatures(columns.features)
    return views


def all_views(columns: TableColumns) -> dict[str, View]:
    return VIEWS | table_views(columns)


@dataclass(frozen=True)
class ColumnWords(Words):
    """The words and phrases of one text column."""

    column: str
    is_main: bool

    def count(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", min_count: int
    ) -> tuple[TermCounts, list[str]]:
        return super().count(self._texts(documents), tokenizer, min_count)

    def count_known(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", columns: Columns, n_terms: int
    ) -> TermCounts:
        return super().count_known(self._texts(documents), tokenizer, columns, n_terms)

    def count_compiled(
        self, documents: Sequence[Document], scanned: Any, counter: Any
    ) -> TermCounts:
        return super().count_compiled(documents, scanned.of_others(self._texts(documents)), counter)

    def by_word(
        self,
        text: str,
        tokenizer: "Tokenizer",
        columns: Columns,
        row: csr_matrix,
        gains: np.ndarray,
    ) -> Iterator[tuple[str, float]]:
        return super().by_word(self._texts([text])[0], tokenizer, columns, row, gains)

    def _texts(self, documents: Sequence[Any]) -> list[str]:
        return [
            row.cells.get(self.column, "") if isinstance(row, TableRow) else row * self.is_main
            for row in documents
        ]


@dataclass(frozen=True)
class Features(Words):
    """The features alone. Long texts would drown them in a shared vector."""

    features: tuple[Feature, ...]

    def count(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", min_count: int
    ) -> tuple[TermCounts, list[str]]:
        counts, terms = counting.count_terms(self._bags(documents), tokenizer)
        return TermCounts(counts, counts @ np.ones(len(terms))), terms

    def count_known(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", columns: Columns, n_terms: int
    ) -> TermCounts:
        bags = self._bags(documents)
        counts = counting.count_known_terms(bags, tokenizer, columns.__getitem__, n_terms)
        return TermCounts(counts, np.array([bag.total() for bag in bags], dtype=float))

    def compiled_counter(self, tokenizer: "Tokenizer", terms: list[str]) -> Any:
        return tokenizer, counting.TermColumns(terms), len(terms)

    def count_compiled(
        self, documents: Sequence[Document], scanned: Any, counter: Any
    ) -> TermCounts:
        return Features.count_known(self, documents, *counter).in_float32()

    def term_sizes(self, terms: Sequence[str], of_text: bool) -> np.ndarray:
        """Only features count, so that `Bags.coverage` says how many of those are known."""
        return np.array([term.startswith(MARK) for term in terms], dtype=np.float32)

    def term_lengths(self, terms: Sequence[str]) -> np.ndarray:
        lengths = counting.term_lengths(terms)
        lengths[self.term_sizes(terms, True) > 0] = counting.NO_WORD
        return lengths

    def _terms(self, text: str, tokenizer: "Tokenizer") -> list[str]:
        return feature_terms(text, self.features)

    def _bags(self, documents: Sequence[Document]) -> list[Counter[str]]:
        return [Counter(feature_terms(document, self.features)) for document in documents]


class WordsAndFeatures(Features):
    """The features and the joined text's words in one vector, which suits short texts."""

    def count(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", min_count: int
    ) -> tuple[TermCounts, list[str]]:
        (features, own), (words, terms) = (
            view.count(documents, tokenizer, min_count)
            for view in (Features(self.features), Words())
        )
        return TermCounts(join_views([features, words]), features.sizes), own + terms

    def count_known(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", columns: Columns, n_terms: int
    ) -> TermCounts:
        features = super().count_known(documents, tokenizer, columns, n_terms)
        words = Words().count_known(documents, tokenizer, columns, n_terms)
        return TermCounts(features.counts + words.counts, features.sizes)

    def compiled_counter(self, tokenizer: "Tokenizer", terms: list[str]) -> Any:
        n_features = bisect_left(terms, chr(ord(MARK) + 1))
        return (
            super().compiled_counter(tokenizer, terms[:n_features]),
            Words().compiled_counter(tokenizer, terms[n_features:]),
        )

    def count_compiled(
        self, documents: Sequence[Document], scanned: Any, counter: Any
    ) -> TermCounts:
        features = super().count_compiled(documents, scanned, counter[0])
        words = Words().count_compiled(documents, scanned, counter[1])
        return TermCounts(join_views([features, words]), features.sizes)

    def _terms(self, text: str, tokenizer: "Tokenizer") -> list[str]:
        return super()._terms(text, tokenizer) + tokenizer(text)
