"""Recognise the names that people commonly give to text, label and other columns."""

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
# Beside `label`, these words name something about a label, and not the label itself.
_LABEL_METADATA = re.compile(r"pred\w*|conf\w*|prob\w*|score|source|by|count|has|auto|model|old")


def normalize_name(name: str) -> str:
    """Return a column name in lower case, with each run of spaces, `_` and `-` as one space."""
    return re.sub(r"[\s_-]+", " ", name[:200].casefold()).strip()


def get_field_name(name: str) -> str:
    """Return the normalised last step of a dotted column name: `label` for `meta.label`."""
    return normalize_name(name).rpartition(".")[2]


def is_text_name(name: str) -> bool:
    """Return whether this is a usual name for a text column, such as `body` or `data.text`."""
    return any(get_field_name(name) in tier for tier in TEXT_NAMES)


def is_label_name(name: str) -> bool:
    """Return whether this is a usual name for a label column, such as `label` or `category`."""
    return any(normalize_name(name) in tier for tier in LABEL_NAMES)


def mentions_label(name: str) -> bool:
    """Return whether a column name suggests a label, as `goldLabel` and `meta.category` do.

    Names of data about a label, such as `label_score` or `predicted_label`, do not count.
    """
    split_camel_case = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200])
    words = re.findall(r"[^\W\d_]+", split_camel_case.casefold())
    has_label_word = not LABEL_NAMES[0].isdisjoint(words) or is_label_name(get_field_name(name))
    return has_label_word and not any(map(_LABEL_METADATA.fullmatch, words))


def count_named_roles(cells: Sequence[str], context: ReadContext) -> int:
    """Return 2 if a row names both a text column and a label column, 1 if it names one, else 0.

    `cells` are the row's values. One counts if it is a usual name, such as `body` or `category`, or
    one that the user's options or a trained model give, both of which are in `context`. A row with
    such names is probably the header.
    """
    return has_text_name(cells, context) + has_label_name(cells, context)


def has_text_name(cells: Sequence[str], context: ReadContext) -> bool:
    """Return whether one of a possible header row's `cells` names a text column.

    That is a usual name such as `body`, or a name that --text or a trained model gives; `context`
    holds those.
    """
    return _has_name(cells, (*context.options.text, *context.expected_text_columns), TEXT_NAMES)


def has_label_name(cells: Sequence[str], context: ReadContext) -> bool:
    """Return whether one of a possible header row's `cells` names a label column.

    That is a usual name such as `category`, or the name that --label gives, which `context` holds.
    """
    requested = context.options.label
    return _has_name(cells, [requested] if requested else [], LABEL_NAMES)


def _has_name(
    cells: Sequence[str], requested_names: Sequence[str], usual_names: Sequence[set[str]]
) -> bool:
    """Return whether one of a row's `cells` is a given column name, ignoring case and separators.

    `requested_names` come from the user or a model, and column numbers among them are ignored.
    `usual_names` holds sets of conventional names, such as `text` and `body`.
    """
    names = {normalize_name(name) for name in requested_names if not name.isdecimal()}
    names.update(*usual_names)
    return any(normalize_name(cell) in names for cell in cells if len(cell) < 100)
