"""The names that people give to columns."""

import re
from collections.abc import Sequence

from twcat.readers.records import ReadContext

# A name in the first set wins over any in the second.
TEXT_NAMES = (
    {"text", "texts"},
    {
        "abstract", "article", "body", "comment", "content", "description", "doc", "document",
        "message", "post", "question", "review", "sentence", "texte", "texto", "tweet", "utterance",
    },
)  # fmt: skip
LABEL_NAMES = (
    {"label", "labels"},
    {"category", "class", "genre", "intent", "kategorie", "sentiment", "tag", "target", "topic"},
)
TITLE_NAMES = {
    "title", "subject", "headline", "heading", "betreff", "titel", "titre", "titulo", "título",
    "asunto", "assunto", "objet",
}  # fmt: skip
LIST_NAMES = {"categories", "classes", "genres", "intents", "keywords", "tags", "topics"}
ID_NAMES = {"id", "index", "idx", "unnamed: 0", ""}
PART_NAMES = {"split", "part", "partition", "fold", "set"}
# Beside `label`, these words name something about a label, and not the label.
_ABOUT_A_LABEL = re.compile(r"pred\w*|conf\w*|prob\w*|score|source|by|count|has|auto|model|old")


def normalize_name(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name[:200].casefold()).strip()


def field_name(name: str) -> str:
    """`label` of `meta.label`."""
    return normalize_name(name).rpartition(".")[2]


def is_text_name(name: str) -> bool:
    """Such as `body` and `data.text`."""
    return any(field_name(name) in tier for tier in TEXT_NAMES)


def is_label_name(name: str) -> bool:
    return any(normalize_name(name) in tier for tier in LABEL_NAMES)


def mentions_label(name: str) -> bool:
    """Such as `label_included`, `goldLabel` and `meta.category`."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).casefold())
    is_named = not LABEL_NAMES[0].isdisjoint(words) or is_label_name(field_name(name))
    return is_named and not any(map(_ABOUT_A_LABEL.fullmatch, words))


def header_likeness(cells: Sequence[str], reading: ReadContext) -> int:
    """How many of the two wanted columns this row names."""
    return sum(names_columns(cells, reading))


def names_columns(cells: Sequence[str], reading: ReadContext) -> tuple[bool, bool]:
    """Whether this row names the text's column, and the label's."""
    names = {normalize_name(cell) for cell in cells if len(cell) < 100}
    options = reading.options
    asked_text = [name for name in (*options.text, *reading.likely_text) if not name.isdecimal()]
    asked_label = [options.label] if options.label and not options.label.isdecimal() else []
    text_names = set(map(normalize_name, asked_text)).union(*TEXT_NAMES)
    label_names = set(map(normalize_name, asked_label)).union(*LABEL_NAMES)
    return bool(names & text_names), bool(names & label_names)
