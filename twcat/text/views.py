"""The views of a document. Each says how it counts, how it spells its terms and explains itself.

A model stores a view as its name and its terms. To add one, write its class and list it in `VIEWS`.
Those that depend on a table's columns are in `table_views.py`.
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

Columns = Mapping[str, int]
"""The column of each term of a vocabulary. Looking up any other term gives -1."""


class View(ABC):
    @abstractmethod
    def is_used(self, tokenizing: TokenizerSettings | None) -> bool:
        """`tokenizing` is None for ready-made counts."""

    @abstractmethod
    def count(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", min_count: int
    ) -> tuple[TermCounts, list[str]]:
        """The counts and their terms, in alphabetical order. `min_count` spares single words."""

    @abstractmethod
    def count_known(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", columns: Columns, n_terms: int
    ) -> TermCounts:
        """The counts over a fixed vocabulary, in plain Python."""

    @abstractmethod
    def compiled_counter(self, tokenizer: "Tokenizer", terms: list[str]) -> Any:
        """The tables that `count_compiled` needs for this vocabulary."""

    @abstractmethod
    def count_compiled(
        self, documents: Sequence[Document], scanned: Any, counter: Any
    ) -> TermCounts:
        """As `count_known`, for texts that `Scanned` has split."""

    @abstractmethod
    def term_sizes(self, terms: Sequence[str], of_text: bool) -> np.ndarray:
        """What one occurrence of each term adds to `Bags.sizes`."""

    @abstractmethod
    def term_lengths(self, terms: Sequence[str]) -> np.ndarray:
        """The number of words in each term."""

    def spelling(self, term: str) -> str:
        """How a term is written among those of other views."""
        return term

    @abstractmethod
    def by_word(
        self,
        text: str,
        tokenizer: "Tokenizer",
        columns: Columns,
        row: csr_matrix,
        gains: np.ndarray,
    ) -> Iterator[tuple[str, float]]:
        """The words or phrases of a text, each with what it adds to a linear score.

        `row` is the text's row of `Vectors.outer`, and `gains` what a unit there adds, by term.
        """


class Words(View):
    """Words and phrases, or ready-made counts."""

    def is_used(self, tokenizing: TokenizerSettings | None) -> bool:
        return True

    def count(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", min_count: int
    ) -> tuple[TermCounts, list[str]]:
        return counting.count_words(documents, tokenizer, min_count)

    def count_known(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", columns: Columns, n_terms: int
    ) -> TermCounts:
        of_text = bool(documents) and isinstance(documents[0], str)
        bags = [Counter(tokenizer(d)) if isinstance(d, str) else d for d in documents]
        sizes = [self.term_sizes([*x], of_text) @ np.fromiter(x.values(), float) for x in bags]
        counts = counting.count_known_terms(bags, tokenizer, columns.__getitem__, n_terms)
        return TermCounts(counts, np.array(sizes))

    def compiled_counter(self, tokenizer: "Tokenizer", terms: list[str]) -> Any:
        from twcat.text.compiled.counters import PhraseCounter

        return PhraseCounter(tokenizer, terms)

    def count_compiled(
        self, documents: Sequence[Document], scanned: Any, counter: Any
    ) -> TermCounts:
        return TermCounts(*counter.count(scanned))

    def term_sizes(self, terms: Sequence[str], of_text: bool) -> np.ndarray:
        return counting.term_sizes(terms, of_text)

    def term_lengths(self, terms: Sequence[str]) -> np.ndarray:
        return counting.term_lengths(terms)

    def by_word(
        self,
        text: str,
        tokenizer: "Tokenizer",
        columns: Columns,
        row: csr_matrix,
        gains: np.ndarray,
    ) -> Iterator[tuple[str, float]]:
        amounts = dict(zip(row.indices.tolist(), row.data, strict=True))
        for term in sorted(set(self._terms(text, tokenizer))):
            if (column := columns[term]) in amounts:
                yield term, amounts[column] * gains[column]

    def _terms(self, text: str, tokenizer: "Tokenizer") -> list[str]:
        return tokenizer(text)


class Characters(View):
    """Character n-grams within the pieces between spaces, kept factored by piece."""

    def is_used(self, tokenizing: TokenizerSettings | None) -> bool:
        return bool(tokenizing and tokenizing.characters)

    def count(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", min_count: int
    ) -> tuple[TermCounts, list[str]]:
        return counting.count_characters(documents, tokenizer, min_count)

    def count_known(
        self, documents: Sequence[Document], tokenizer: "Tokenizer", columns: Columns, n_terms: int
    ) -> TermCounts:
        counts, pieces = counting.count_terms(documents, tokenizer.pieces)
        piece_terms = counting.count_known_terms(
            pieces, tokenizer.character_ngrams, columns.__getitem__, n_terms
        )
        sizes = [len(tokenizer.character_spans(piece)) for piece in pieces]
        return TermCounts(counts, counts @ np.array(sizes, dtype=float), piece_terms)

    def compiled_counter(self, tokenizer: "Tokenizer", terms: list[str]) -> Any:
        from twcat.text.compiled.counters import CharacterCounter

        return CharacterCounter(tokenizer, terms)

    def count_compiled(
        self, documents: Sequence[Document], scanned: Any, counter: Any
    ) -> TermCounts:
        return counter.bags(scanned)

    def term_sizes(self, terms: Sequence[str], of_text: bool) -> np.ndarray:
        return np.ones(len(terms), dtype=np.float32)

    def term_lengths(self, terms: Sequence[str]) -> np.ndarray:
        return np.full(len(terms), counting.NO_WORD, np.int8)

    def spelling(self, term: str) -> str:
        return f"[{term}]"

    def by_word(
        self,
        text: str,
        tokenizer: "Tokenizer",
        columns: Columns,
        row: csr_matrix,
        gains: np.ndarray,
    ) -> Iterator[tuple[str, float]]:
        """An n-gram's gain is shared among the words that it overlaps, by their letters in it."""
        from twcat.text.tokens import PAD

        for piece, amount in zip(
            sorted(set(tokenizer.pieces(text))), row.toarray()[0], strict=True
        ):
            padded, word_at = f"{PAD}{piece}{PAD}", [""] * (len(piece) + 2)
            for first, last in tokenizer.word_spans(piece):
                word = piece[first:last]
                word_at[first + 1 : last + 1] = [tokenizer.reduced(word) or word] * len(word)
            for span in tokenizer.character_spans(piece):
                if (column := columns[padded[span]]) >= 0:
                    words = list(filter(None, word_at[span])) or [piece]
                    yield from ((word, amount * gains[column] / len(words)) for word in words)


VIEWS: dict[str, View] = {WORDS: Words(), CHARACTERS: Characters()}
