"""Define the extra views of a table row: each text column alone, and the row's features."""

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
from twcat.text.features import FEATURE_PREFIX, extract_feature_terms
from twcat.text.term_counts import (
    COLUMN_PREFIX,
    FEATURES,
    WORDS_AND_FEATURES,
    TermCounts,
    join_views,
)
from twcat.text.views import VIEWS, ColumnLookup, View, Words

if TYPE_CHECKING:
    from twcat.text.tokens import Tokenizer


def build_table_views(columns: TableColumns) -> dict[str, View]:
    """Return the views that a table adds to those of its joined text, by name.

    Each text column gets a view if there are several. Feature columns get two views: one of the
    features alone, and one of the features together with the words.
    """
    views: dict[str, View] = {}
    if len(columns.text) > 1:
        for name in columns.text:
            views[COLUMN_PREFIX + name] = ColumnWords(name, name == columns.main)
    if columns.features:
        views[FEATURES] = Features(columns.features)
        views[WORDS_AND_FEATURES] = WordsAndFeatures(columns.features)
    return views


def build_all_views(columns: TableColumns) -> dict[str, View]:
    """Return every view of a table by name: words, characters, single columns and features."""
    return VIEWS | build_table_views(columns)


@dataclass(frozen=True)
class ColumnWords(Words):
    """The view that counts the words and phrases of one text column."""

    column: str
    is_main: bool
    """A document that is a bare text, not a table row, counts as the main column."""

    def count(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", min_count: int
    ) -> tuple[TermCounts, list[str]]:
        """Count the words and phrases in this column, and return the counts and sorted terms."""
        return super().count(self._get_column_texts(documents), tokenizer, min_count)

    def count_known_terms(
        self,
        documents: Sequence[Document],
        tokenizer: "Tokenizer",
        columns: ColumnLookup,
        n_terms: int,
    ) -> TermCounts:
        """Count this column's words and phrases over a fixed vocabulary, in plain Python."""
        texts = self._get_column_texts(documents)
        return super().count_known_terms(texts, tokenizer, columns, n_terms)

    def count_compiled(
        self, documents: Sequence[Document], scanned: Any, counter: Any
    ) -> TermCounts:
        """Scan this column's texts, and count their known terms with the compiled `counter`."""
        column_batch = scanned.scan_other_texts(self._get_column_texts(documents))
        return super().count_compiled(documents, column_batch, counter)

    def explain_words(
        self,
        text: str,
        tokenizer: "Tokenizer",
        columns: ColumnLookup,
        row: csr_matrix,
        gains: np.ndarray,
    ) -> Iterator[tuple[str, float]]:
        """Yield each known term in this column with its contribution to a linear score."""
        return super().explain_words(
            self._get_column_texts([text])[0], tokenizer, columns, row, gains
        )

    def _get_column_texts(self, documents: Sequence[Any]) -> list[str]:
        """Return each document's text in this view's column, or "" where it has none."""
        texts = []
        for document in documents:
            if isinstance(document, TableRow):
                texts.append(document.cells.get(self.column, ""))
            else:
                texts.append(document if self.is_main else "")
        return texts


@dataclass(frozen=True)
class Features(Words):
    """The view that counts only a row's features, which a long text would otherwise outweigh."""

    features: tuple[Feature, ...]

    def count(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", min_count: int
    ) -> tuple[TermCounts, list[str]]:
        """Count the rows' feature terms, and return the counts and the sorted terms."""
        counts, terms = counting.count_terms(self._count_features(documents), tokenizer)
        return TermCounts(counts, counts @ np.ones(len(terms))), terms

    def count_known_terms(
        self,
        documents: Sequence[Document],
        tokenizer: "Tokenizer",
        columns: ColumnLookup,
        n_terms: int,
    ) -> TermCounts:
        """Count the rows' feature terms that are in the vocabulary `columns`."""
        feature_counts = self._count_features(documents)
        counts = counting.count_known_terms(feature_counts, tokenizer, columns.__getitem__, n_terms)
        sizes = np.array([row.total() for row in feature_counts], dtype=float)
        return TermCounts(counts, sizes)

    def build_counter(self, tokenizer: "Tokenizer", terms: list[str]) -> Any:
        """Return the arguments for `count_known_terms`, since features have no compiled loop."""
        return tokenizer, counting.TermColumns(terms), len(terms)

    def count_compiled(
        self, documents: Sequence[Document], scanned: Any, counter: Any
    ) -> TermCounts:
        """Count the known feature terms in plain Python, but in float32 like the compiled loops."""
        return Features.count_known_terms(self, documents, *counter).as_float32()

    def term_sizes(self, terms: Sequence[str], is_text: bool) -> np.ndarray:
        """Return 1 for each feature term and 0 for any other, so coverage counts features."""
        return np.array([term.startswith(FEATURE_PREFIX) for term in terms], dtype=np.float32)

    def count_words_per_term(self, terms: Sequence[str]) -> np.ndarray:
        """Return the number of words in each term, which is 0 for a feature term."""
        lengths = counting.count_words_per_term(terms)
        lengths[self.term_sizes(terms, True) > 0] = counting.NO_WORD
        return lengths

    def _extract_terms(self, text: str, tokenizer: "Tokenizer") -> list[str]:
        """Return the feature terms of a table row."""
        return extract_feature_terms(text, self.features)

    def _count_features(self, documents: Sequence[Document]) -> list[Counter[str]]:
        """Return a counter of the feature terms of each document."""
        return [Counter(extract_feature_terms(document, self.features)) for document in documents]


class WordsAndFeatures(Features):
    """The view that puts a row's features and words in one vector, which suits short texts."""

    def count(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", min_count: int
    ) -> tuple[TermCounts, list[str]]:
        """Count features and words, and return the counts and the terms, with features first."""
        features, feature_names = Features(self.features).count(documents, tokenizer, min_count)
        words, word_terms = Words().count(documents, tokenizer, min_count)
        joined = TermCounts(join_views([features, words]), features.sizes)
        return joined, feature_names + word_terms

    def count_known_terms(
        self,
        documents: Sequence[Document],
        tokenizer: "Tokenizer",
        columns: ColumnLookup,
        n_terms: int,
    ) -> TermCounts:
        """Count the features and words that are in the vocabulary `columns`, in plain Python."""
        features = super().count_known_terms(documents, tokenizer, columns, n_terms)
        words = Words().count_known_terms(documents, tokenizer, columns, n_terms)
        return TermCounts(features.counts + words.counts, features.sizes)

    def build_counter(self, tokenizer: "Tokenizer", terms: list[str]) -> Any:
        """Return a pair of counters: one for the features in `terms`, and one for the words."""
        # The feature terms sort before all words.
        n_features = bisect_left(terms, chr(ord(FEATURE_PREFIX) + 1))
        return (
            super().build_counter(tokenizer, terms[:n_features]),
            Words().build_counter(tokenizer, terms[n_features:]),
        )

    def count_compiled(
        self, documents: Sequence[Document], scanned: Any, counter: Any
    ) -> TermCounts:
        """Count the known features and words with the pair of counters from `build_counter`."""
        feature_counter, word_counter = counter
        features = super().count_compiled(documents, scanned, feature_counter)
        words = Words().count_compiled(documents, scanned, word_counter)
        return TermCounts(join_views([features, words]), features.sizes)

    def _extract_terms(self, text: str, tokenizer: "Tokenizer") -> list[str]:
        """Return a table row's feature terms, followed by the words and phrases of its text."""
        return super()._extract_terms(text, tokenizer) + tokenizer(text)
