"""A trained classifier that goes from texts to categories."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from twcat.classifiers.fitted import Decisions, Fitted, decide
from twcat.errors import TwcatError
from twcat.limits import MIB
from twcat.readers.corpus import Document
from twcat.text.counting import count_known_terms
from twcat.text.settings import Tokenizing
from twcat.text.tokens import Tokenizer
from twcat.weighting.weights import Weights

_BATCH_DOCUMENTS = 2000
_BATCH_CHARACTERS = 4 * MIB


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """`predict`, `predict_with_scores`, `categories` and `settings` are public."""

    categories: list[str]
    """Largest first."""
    settings: dict[str, Any]
    """The scheme, the classifier and what else `twcat train` chose."""
    terms: list[str]
    tokenizing: Tokenizing | None
    """None for a model of ready-made counts."""
    text_columns: tuple[str, ...]
    weights: Weights
    fitted: Fitted

    def __repr__(self) -> str:
        return (
            f"<twcat model: {self.settings['scheme']} with {self.settings['classifier']}, "
            f"{len(self.categories)} categories>"
        )

    def predict(self, texts: Iterable[Document]) -> list[str]:
        """The category of each text."""
        return [category for category, _ in self.predict_with_scores(texts)]

    def predict_with_scores(self, texts: Iterable[Document]) -> Iterator[tuple[str, float]]:
        """Each text's category and its score, lazily. Higher is surer; it is not a probability."""
        if isinstance(texts, str):
            raise TwcatError("expected a sequence of texts, got one string. Wrap it in a list.")
        for batch in _batches(texts):
            labels, scores = self.decide(self.vectorize(batch))
            for label, score in zip(
                labels.tolist(), scores[np.arange(len(labels)), labels].tolist(), strict=True
            ):
                yield self.categories[label], score

    def vectorize(self, documents: list[Document]) -> csr_matrix:
        if any(isinstance(document, str) == (self.tokenizing is None) for document in documents):
            kinds = ("counts", "texts") if self.tokenizing is None else ("texts", "counts")
            raise TwcatError(
                "this model was trained on {}, but the data holds {}. Use one kind.".format(*kinds)
            )
        return self.weights.apply(count_known_terms(documents, self._tokenizer, self._columns))

    def decide(self, vectors: csr_matrix) -> Decisions:
        return decide(self.fitted, vectors)

    @cached_property
    def _tokenizer(self) -> Tokenizer:
        return Tokenizer(self.tokenizing or Tokenizing())

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {term: column for column, term in enumerate(self.terms)}


def _batches(documents: Iterable[Document]) -> Iterator[list[Document]]:
    batch, size = [], 0
    for document in documents:
        if not hasattr(document, "keys") and not isinstance(document, str):
            raise TwcatError(
                f"expected a text, got {document!r:.50}. Replace missing texts with ''."
            )
        batch.append(document)
        size += len(document)
        if len(batch) == _BATCH_DOCUMENTS or size > _BATCH_CHARACTERS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
