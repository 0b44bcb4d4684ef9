"""A text with the words marked that misled a model."""

from itertools import groupby
from typing import NamedTuple

import regex

from twcat.model.explanation import decision_parts
from twcat.model.trained_model import Model
from twcat.readers.corpus import Document, as_text
from twcat.text.features import MARK
from twcat.text.tokens import UNSPACED

_SHOWN_CHARACTERS = 600
_MARKED_TERMS = 5
_TOKEN = regex.compile(rf"{UNSPACED}|[\w--{UNSPACED}]+|.", regex.V1 | regex.DOTALL)


class MarkedText(NamedTuple):
    pieces: list[tuple[str, bool]]
    """Up to a few hundred characters of the text, each piece with whether it is marked."""
    features: list[str]
    """Those that misled too."""


def mark_misleading_terms(
    model: Model, document: Document, given: int, right: int | None
) -> MarkedText:
    """The terms that spoke most for the category that was `given`, against the `right` one."""
    if not isinstance(document, str):
        return MarkedText([(as_text(document)[:_SHOWN_CHARACTERS], False)], [])
    parts, tokenizer = decision_parts(model, document, given, right), model.vocabulary.tokenizer
    strongest = sorted((x for x in parts if parts[x] > 0), key=lambda x: -parts[x])[:_MARKED_TERMS]
    terms = [term for term in strongest if not term.startswith(MARK)]
    words = {word for term in terms for word in term.split(" ")}
    words |= {letter for term in terms for letter in regex.findall(UNSPACED, term, regex.V1)}

    def is_marked(token: str) -> bool:
        folded = tokenizer.fold(token)
        return (tokenizer.reduced(folded) or folded) in words

    tokens = _TOKEN.findall(document[: 100 * _SHOWN_CHARACTERS])
    pieces = [("".join(run), marked) for marked, run in groupby(tokens, is_marked)]
    features = [term.removeprefix(MARK) for term in strongest if term.startswith(MARK)]
    return MarkedText(_shortened(pieces, len(document)), features)


def _shortened(pieces: list[tuple[str, bool]], length: int) -> list[tuple[str, bool]]:
    """Of a long text, what stands around the first marked words."""
    if length <= _SHOWN_CHARACTERS:
        return pieces
    kept, room = [], _SHOWN_CHARACTERS
    edge = max(30, _SHOWN_CHARACTERS // (2 * len(pieces)))
    for text, marked in pieces:
        if len(text) > 2 * edge + 3:
            start, end = text[:edge], text[-edge:]
            text = f"{start.rpartition(' ')[0] or start} … {end.partition(' ')[2] or end}"
        kept.append((text, marked))
        if (room := room - len(text)) <= 0:
            return [*kept, (" …", False)]
    return kept
