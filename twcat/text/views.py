"""Define the views of a document: the ways to count it, such as by words or by characters.

A model stores a view as its name and its terms. To add a view, write its class and list it in
`VIEWS`. The views that depend on a table's columns are in `table_views.py`.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse import csr_matrix

from twcat.readers.corpus import Document
from twcat.text import counting
from twcat.text.settings import TokenizerSettings
from twcat.text.term_counts import CHARACTERS, WORDS, TermCounts

if TYPE_CHECKING:
    from twcat.text.tokens import Tokenizer

ColumnLookup = Mapping[str, int]
"""This maps each term of a vocabulary to its column, and any other term to -1."""


class View(ABC):
    """One way to turn documents into term counts, and to trace a score back to their words."""

    @abstractmethod
    def is_used(self, tokenizing: TokenizerSettings | None) -> bool:
        """Return whether the settings ask for this kind of term, such as character n-grams.

        `tokenizing` is None if the documents are given as term counts instead of texts.
        """

    @abstractmethod
    def count(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", min_count: int
    ) -> tuple[TermCounts, list[str]]:
        """Count all terms of the documents, and return the counts and the sorted terms.

        Phrases and character n-grams that occur fewer than `min_count` times are dropped. Single
        words are always kept. The counts are documents × terms.
        """

    @abstractmethod
    def count_known_terms(
        self,
        documents: Sequence[Document],
        tokenizer: "Tokenizer",
        columns: ColumnLookup,
        n_terms: int,
    ) -> TermCounts:
        """Count the documents' terms over a fixed vocabulary, in plain Python.

        `columns` maps each of the `n_terms` known terms to its index, and any other term to -1. The
        counts are documents × terms.
        """

    @abstractmethod
    def build_counter(self, tokenizer: "Tokenizer", terms: list[str]) -> Any:
        """Return look-up tables with which numba code can count the vocabulary `terms` in texts.

        The texts will be split as `tokenizer` splits them. Each subclass has its own type of
        result.
        """

    @abstractmethod
    def count_compiled(
        self, documents: Sequence[Document], scanned: Any, counter: Any
    ) -> TermCounts:
        """Count the documents' terms over a fixed vocabulary, in compiled code.

        `scanned` holds the same documents, already split at whitespace. `counter` comes from
        `build_counter`, and holds the vocabulary. The counts are documents × terms.
        """

    @abstractmethod
    def term_sizes(self, terms: Sequence[str], is_text: bool) -> np.ndarray:
        """Return each term's size, for measuring what share of a document is in known terms.

        The size of a word, for example, is its number of letters. `is_text` is false if the
        documents are given as term counts instead of texts.
        """

    @abstractmethod
    def count_words_per_term(self, terms: Sequence[str]) -> np.ndarray:
        """Return the number of words in each term.

        This is 0 for a character n-gram, and for a term made from a table's non-text column.
        """

    def format_term(self, term: str) -> str:
        """Return a term as it is shown to the user, which by default is the term itself."""
        return term

    @abstractmethod
    def explain_words(
        self,
        text: str,
        tokenizer: "Tokenizer",
        columns: ColumnLookup,
        row: csr_matrix,
        gains: np.ndarray,
    ) -> Iterator[tuple[str, float]]:
        """Yield words or phrases of a text, each with what it adds to a linear model's score.

        `columns` maps each term to its index in the vocabulary, and `gains` holds, for each term,
        what one unit of weight adds to the score. `row` holds the text's weights: by term, or for
        character n-grams by whitespace-separated string. A word may be yielded several times.
        """


class Words(View):
    """The view that counts words and phrases, or takes over ready-made counts."""

    def is_used(self, tokenizing: TokenizerSettings | None) -> bool:
        """Return True, because words are counted whatever the tokenizer's settings are."""
        return True

    def count(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", min_count: int
    ) -> tuple[TermCounts, list[str]]:
        """Count the words and phrases of the documents, and return the counts and sorted terms.

        Phrases that occur fewer than `min_count` times in all are dropped. The counts are documents
        × terms.
        """
        return counting.count_words(documents, tokenizer, min_count)

    def count_known_terms(
        self,
        documents: Sequence[Document],
        tokenizer: "Tokenizer",
        columns: ColumnLookup,
        n_terms: int,
    ) -> TermCounts:
        """Count the documents' words and phrases over a fixed vocabulary, in plain Python.

        `columns` maps each of the `n_terms` known terms to its index, and any other term to -1. The
        counts are documents × terms.
        """
        is_text = bool(documents) and isinstance(documents[0], str)
        document_counts = [
            Counter(tokenizer(document)) if isinstance(document, str) else document
            for document in documents
        ]
        sizes = [
            self.term_sizes(list(row), is_text) @ np.fromiter(row.values(), float)
            for row in document_counts
        ]
        counts = counting.count_known_terms(
            document_counts, tokenizer, columns.__getitem__, n_terms
        )
        return TermCounts(counts, np.array(sizes))

    def build_counter(self, tokenizer: "Tokenizer", terms: list[str]) -> Any:
        """Return an object that counts the words and phrases `terms` in texts, using numba code.

        It splits the texts as `tokenizer` does.
        """
        from twcat.text.compiled.counters import PhraseCounter

        return PhraseCounter(tokenizer, terms)

    def count_compiled(
        self, documents: Sequence[Document], scanned: Any, counter: Any
    ) -> TermCounts:
        """Count the documents' words and phrases over a fixed vocabulary, in compiled code.

        `scanned` holds the same documents, already split at whitespace. `counter` comes from
        `build_counter`, and holds the vocabulary. The counts are documents × terms.
        """
        return TermCounts(*counter.count(scanned))

    def term_sizes(self, terms: Sequence[str], is_text: bool) -> np.ndarray:
        """Return each term's size, for measuring what share of a document is in known terms.

        The size of a word is its number of characters, and that of a phrase is 0. If `is_text` is
        false, the documents were given as term counts instead of texts, and every size is 1.
        """
        return counting.compute_term_sizes(terms, is_text)

    def count_words_per_term(self, terms: Sequence[str]) -> np.ndarray:
        """Return the number of words in each term."""
        return counting.count_words_per_term(terms)

    def explain_words(
        self,
        text: str,
        tokenizer: "Tokenizer",
        columns: ColumnLookup,
        row: csr_matrix,
        gains: np.ndarray,
    ) -> Iterator[tuple[str, float]]:
        """Yield each known word and phrase of a text, with what it adds to a linear model's score.

        `row` is the text's weighted term vector, and `columns` maps each term to its index in it.
        `gains` holds, for each term, what one unit of its weight adds to the score.
        """
        weights = dict(zip(row.indices.tolist(), row.data, strict=True))
        for term in sorted(set(self._extract_terms(text, tokenizer))):
            column = columns[term]
            if column in weights:
                yield term, weights[column] * gains[column]

    def _extract_terms(self, text: str, tokenizer: "Tokenizer") -> list[str]:
        """Return the words and phrases of a text, with repeats."""
        return tokenizer(text)


class Characters(View):
    """The view that counts character n-grams within each run of characters between blanks."""

    def is_used(self, tokenizing: TokenizerSettings | None) -> bool:
        """Return whether the documents are texts and the settings ask for character n-grams."""
        return bool(tokenizing and tokenizing.characters)

    def count(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", min_count: int
    ) -> tuple[TermCounts, list[str]]:
        """Count the character n-grams of the texts, and return the counts and sorted n-grams.

        N-grams that occur fewer than `min_count` times in all are dropped. The counts are documents
        × terms.
        """
        return counting.count_characters(documents, tokenizer, min_count)

    def count_known_terms(
        self,
        documents: Sequence[Document],
        tokenizer: "Tokenizer",
        columns: ColumnLookup,
        n_terms: int,
    ) -> TermCounts:
        """Count the documents' character n-grams over a fixed vocabulary, in plain Python.

        `columns` maps each of the `n_terms` known n-grams to its index, and any other to -1. The
        counts are documents × terms.
        """
        counts, pieces = counting.count_terms(documents, tokenizer.split_pieces)
        piece_terms = counting.count_known_terms(
            pieces, tokenizer.extract_character_ngrams, columns.__getitem__, n_terms
        )
        sizes = [len(tokenizer.find_ngram_slices(piece)) for piece in pieces]
        return TermCounts(counts, counts @ np.array(sizes, dtype=float), piece_terms)

    def build_counter(self, tokenizer: "Tokenizer", terms: list[str]) -> Any:
        """Return an object that counts the character n-grams `terms` in texts, using numba code.

        It splits the texts as `tokenizer` does.
        """
        from twcat.text.compiled.counters import CharacterCounter

        return CharacterCounter(tokenizer, terms)

    def count_compiled(
        self, documents: Sequence[Document], scanned: Any, counter: Any
    ) -> TermCounts:
        """Count the documents' character n-grams over a fixed vocabulary, in compiled code.

        `scanned` holds the same documents, already split at whitespace. `counter` comes from
        `build_counter`, and holds the vocabulary. The counts are documents × terms.
        """
        return counter.count_texts(scanned)

    def term_sizes(self, terms: Sequence[str], is_text: bool) -> np.ndarray:
        """Return the size 1 for each character n-gram, whatever `is_text` is.

        The sizes are used to measure what share of a document is in known terms, and all n-grams
        count equally there.
        """
        return np.ones(len(terms), dtype=np.float32)

    def count_words_per_term(self, terms: Sequence[str]) -> np.ndarray:
        """Return 0 for each term, because a character n-gram has no length in words."""
        return np.full(len(terms), counting.NO_WORD, np.int8)

    def format_term(self, term: str) -> str:
        """Return a character n-gram in square brackets for display, to tell it from a word."""
        return f"[{term}]"

    def explain_words(
        self,
        text: str,
        tokenizer: "Tokenizer",
        columns: ColumnLookup,
        row: csr_matrix,
        gains: np.ndarray,
    ) -> Iterator[tuple[str, float]]:
        """Yield a text's words with what their character n-grams add to a linear model's score.

        An n-gram's contribution is divided among the words that it overlaps, in proportion to their
        characters in the n-gram, so a word is yielded many times. `row` holds the weights of the
        text's distinct whitespace-separated strings, in alphabetical order. `columns` maps each
        n-gram to its index, and `gains` holds what one unit of its weight adds to the score.
        """
        from twcat.text.tokens import PAD

        pieces = sorted(set(tokenizer.split_pieces(text)))
        for piece, weight in zip(pieces, row.toarray()[0], strict=True):
            padded = f"{PAD}{piece}{PAD}"
            word_by_position = [""] * len(padded)
            for start, end in tokenizer.iter_word_spans(piece):
                word = piece[start:end]
                stem = tokenizer.reduce_word(word) or word
                word_by_position[start + 1 : end + 1] = [stem] * len(word)
            for span in tokenizer.find_ngram_slices(piece):
                column = columns[padded[span]]
                if column >= 0:
                    words = list(filter(None, word_by_position[span])) or [piece]
                    for word in words:
                        yield word, weight * gains[column] / len(words)


VIEWS: dict[str, View] = {WORDS: Words(), CHARACTERS: Characters()}
