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
    """Return, by name, the extra term counters that a table with these `columns` needs.

    They come in addition to counting the words and characters of a row's whole text. If there are
    several text columns, each gets a counter of its own words. If there are non-text columns, one
    counter turns their values into terms such as `channel = web`, and another counts those terms
    together with the words.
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
    """Return, by name, all the objects that turn rows of a table into matrices of term counts.

    There is always one for words and one for character n-grams. Depending on the table's `columns`,
    others count the words of a single text column, or the values of the non-text columns as terms
    such as `channel = web`.
    """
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
        """Count the words and phrases in one text column, and return the counts and sorted terms.

        Phrases that occur fewer than `min_count` times in all are dropped. `documents` are table
        rows, and the counts are documents × terms.
        """
        return super().count(self._get_column_texts(documents), tokenizer, min_count)

    def count_known_terms(
        self,
        documents: Sequence[Document],
        tokenizer: "Tokenizer",
        columns: ColumnLookup,
        n_terms: int,
    ) -> TermCounts:
        """Count one text column's words and phrases over a fixed vocabulary, in plain Python.

        `columns` maps each of the `n_terms` known terms to its index, and any other term to -1.
        `documents` are table rows, and the counts are documents × terms.
        """
        texts = self._get_column_texts(documents)
        return super().count_known_terms(texts, tokenizer, columns, n_terms)

    def count_compiled(
        self, documents: Sequence[Document], scanned: Any, counter: Any
    ) -> TermCounts:
        """Count one text column's words and phrases over a fixed vocabulary, in compiled code.

        `counter` is the result of `build_counter`, and holds the vocabulary. `scanned` holds the
        documents' whole texts split at whitespace, and only its tokenizer is used here.
        """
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
        """Yield each known term in one text column, with what it adds to a linear model's score.

        `text` is a table row or a plain text. `row` is the column's weighted term vector, and
        `columns` maps each term to its index in it. `gains` holds, for each term, what one unit of
        its weight adds to the score.
        """
        return super().explain_words(
            self._get_column_texts([text])[0], tokenizer, columns, row, gains
        )

    def _get_column_texts(self, documents: Sequence[Any]) -> list[str]:
        """Return each table row's text in the column that this object counts, or "" if absent.

        A document that is a plain text instead of a row is taken to be the table's main text
        column, so it gives "" for any other column.
        """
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
        """Count the values of a table's non-text columns as terms, such as `source = web`.

        Return the counts and the sorted terms. No term is dropped, whatever `min_count` is.
        `documents` are table rows, and the counts are documents × terms.
        """
        counts, terms = counting.count_terms(self._count_features(documents), tokenizer)
        return TermCounts(counts, counts @ np.ones(len(terms))), terms

    def count_known_terms(
        self,
        documents: Sequence[Document],
        tokenizer: "Tokenizer",
        columns: ColumnLookup,
        n_terms: int,
    ) -> TermCounts:
        """Count the values of a table's non-text columns as terms, over a fixed vocabulary.

        `columns` maps each of the `n_terms` known terms, such as `source = web`, to its index, and
        any other term to -1. `documents` are table rows, and the counts are documents × terms.
        """
        feature_counts = self._count_features(documents)
        counts = counting.count_known_terms(feature_counts, tokenizer, columns.__getitem__, n_terms)
        sizes = np.array([row.total() for row in feature_counts], dtype=float)
        return TermCounts(counts, sizes)

    def build_counter(self, tokenizer: "Tokenizer", terms: list[str]) -> Any:
        """Return the tuple (tokenizer, map from term to index, number of terms) for `terms`.

        It is the state for counting the values of a table's non-text columns, such as
        `channel = web`, over that fixed vocabulary. Nothing is compiled, because these columns are
        always counted in plain Python.
        """
        return tokenizer, counting.TermColumns(terms), len(terms)

    def count_compiled(
        self, documents: Sequence[Document], scanned: Any, counter: Any
    ) -> TermCounts:
        """Count the values of a table's non-text columns as terms, over a fixed vocabulary.

        `counter` is the result of `build_counter` and holds the vocabulary, and `scanned` is not
        used. The counting is in plain Python, but the result is in float32 like that of compiled
        code.
        """
        return Features.count_known_terms(self, documents, *counter).as_float32()

    def term_sizes(self, terms: Sequence[str], is_text: bool) -> np.ndarray:
        """Return 1 for each term made from a non-text column, and 0 for each word or phrase.

        These sizes are used to measure what share of a row's non-text values a model knows.
        `is_text` is not used. A non-text column, such as a price or a channel, gives terms such as
        `channel = web`.
        """
        return np.array([term.startswith(FEATURE_PREFIX) for term in terms], dtype=np.float32)

    def count_words_per_term(self, terms: Sequence[str]) -> np.ndarray:
        """Return the number of words in each term, or 0 for a term made from a non-text column.

        A non-text column, such as a price or a channel, gives terms such as `channel = web`.
        """
        lengths = counting.count_words_per_term(terms)
        lengths[self.term_sizes(terms, True) > 0] = counting.NO_WORD
        return lengths

    def _extract_terms(self, text: str, tokenizer: "Tokenizer") -> list[str]:
        """Return terms, such as `channel = web`, for the values in a table row's non-text columns.

        `text` is the row: a string that also carries those values. `tokenizer` is not used.
        """
        return extract_feature_terms(text, self.features)

    def _count_features(self, documents: Sequence[Document]) -> list[Counter[str]]:
        """Return, for each table row, the counts of the terms made from its non-text columns.

        A non-text column, such as a price or a channel, gives terms such as `channel = web`.
        """
        return [Counter(extract_feature_terms(document, self.features)) for document in documents]


class WordsAndFeatures(Features):
    """The view that puts a row's features and words in one vector, which suits short texts."""

    def count(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", min_count: int
    ) -> tuple[TermCounts, list[str]]:
        """Count the table rows' non-text values, words and phrases together in one matrix.

        Return the counts and the terms. Those of the non-text columns, such as `source = web`, come
        first. Phrases that occur fewer than `min_count` times in all are dropped. `documents` are
        table rows, and the counts are documents × terms.
        """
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
        """Count the table rows' non-text values, words and phrases over a fixed vocabulary.

        `columns` maps each of the `n_terms` known terms to its index, and any other term to -1.
        `documents` are table rows, and the counts are documents × terms.
        """
        features = super().count_known_terms(documents, tokenizer, columns, n_terms)
        words = Words().count_known_terms(documents, tokenizer, columns, n_terms)
        return TermCounts(features.counts + words.counts, features.sizes)

    def build_counter(self, tokenizer: "Tokenizer", terms: list[str]) -> Any:
        """Return two look-up tables for quickly counting the vocabulary `terms` in table rows.

        The first is for the terms made from a table's non-text columns, and the second for the
        words and phrases.
        """
        # The feature terms sort before all words.
        n_features = bisect_left(terms, chr(ord(FEATURE_PREFIX) + 1))
        return (
            super().build_counter(tokenizer, terms[:n_features]),
            Words().build_counter(tokenizer, terms[n_features:]),
        )

    def count_compiled(
        self, documents: Sequence[Document], scanned: Any, counter: Any
    ) -> TermCounts:
        """Count the table rows' non-text values, words and phrases over a fixed vocabulary.

        `counter` is the result of `build_counter`, and holds the vocabulary. `scanned` holds the
        texts of the same documents, already split at whitespace for the compiled code.
        """
        feature_counter, word_counter = counter
        features = super().count_compiled(documents, scanned, feature_counter)
        words = Words().count_compiled(documents, scanned, word_counter)
        return TermCounts(join_views([features, words]), features.sizes)

    def _extract_terms(self, text: str, tokenizer: "Tokenizer") -> list[str]:
        """Return the terms of a table row's non-text columns, and then its words and phrases.

        `text` is the row: a string that also carries its other columns' values. A non-text column,
        such as a price or a channel, gives terms such as `channel = web`.
        """
        return super()._extract_terms(text, tokenizer) + tokenizer(text)
