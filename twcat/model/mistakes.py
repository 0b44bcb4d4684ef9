"""Mark the words in a text that led a model to the wrong category."""

from itertools import groupby
from typing import NamedTuple

import regex

from twcat.model.explanation import term_contributions
from twcat.model.trained_model import Model
from twcat.readers.corpus import Document, format_document
from twcat.text.features import FEATURE_PREFIX
from twcat.text.tokens import UNSPACED

_SHOWN_CHARACTERS = 600
_MARKED_TERMS = 5
_TOKEN = regex.compile(rf"{UNSPACED}|[\w--{UNSPACED}]+|.", regex.V1 | regex.DOTALL)


class MarkedText(NamedTuple):
    """An excerpt of a misclassified text, with the misleading words marked."""

    pieces: list[tuple[str, bool]]
    """The consecutive parts of the excerpt, each with whether it is marked."""
    features: list[str]
    """The values of a table's feature columns that also misled the model."""


def mark_misleading_terms(
    model: Model, document: Document, predicted: int, correct: int | None
) -> MarkedText:
    """Return an excerpt of a misclassified text, with the words marked that misled the model.

    Those most favoured the `predicted` category over the `correct` one, both indices into
    `model.categories`. If `correct` is None, they most raised the predicted category's own score.
    The result has (substring, is marked) pairs, and the misleading values of non-text columns.
    """
    if not isinstance(document, str):
        return MarkedText([(format_document(document)[:_SHOWN_CHARACTERS], False)], [])
    tokenizer = model.vocabulary.tokenizer
    contributions = term_contributions(model, document, predicted, correct)
    misleading = (term for term, amount in contributions.items() if amount > 0)
    strongest = sorted(misleading, key=lambda term: -contributions[term])[:_MARKED_TERMS]
    text_terms = [term for term in strongest if not term.startswith(FEATURE_PREFIX)]
    words = {word for term in text_terms for word in term.split(" ")}
    words |= {letter for term in text_terms for letter in regex.findall(UNSPACED, term, regex.V1)}

    def is_marked(token: str) -> bool:
        folded = tokenizer.fold(token)
        return (tokenizer.reduce_word(folded) or folded) in words

    tokens = _TOKEN.findall(document[: 100 * _SHOWN_CHARACTERS])
    pieces = [("".join(run), marked) for marked, run in groupby(tokens, is_marked)]
    if len(document) > _SHOWN_CHARACTERS:
        pieces = _shorten_pieces(pieces)
    features = [
        term.removeprefix(FEATURE_PREFIX) for term in strongest if term.startswith(FEATURE_PREFIX)
    ]
    return MarkedText(pieces, features)


def _shorten_pieces(pieces: list[tuple[str, bool]]) -> list[tuple[str, bool]]:
    """Shorten a text, given as (substring, is marked) pairs, to a few hundred characters.

    The middle of each long substring is replaced by an ellipsis, and so is whatever does not fit.
    """
    kept = []
    n_left = _SHOWN_CHARACTERS
    edge_length = max(30, _SHOWN_CHARACTERS // (2 * len(pieces)))
    for text, marked in pieces:
        if len(text) > 2 * edge_length + 3:
            start, end = text[:edge_length], text[-edge_length:]
            text = f"{start.rpartition(' ')[0] or start} … {end.partition(' ')[2] or end}"
        kept.append((text, marked))
        n_left -= len(text)
        if n_left <= 0:
            return [*kept, (" …", False)]
    return kept
