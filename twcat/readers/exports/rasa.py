"""Rasa's training data: intents with their examples, in YAML, JSON or the older Markdown."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from twcat.base.errors import TwcatError
from twcat.readers.columns.grid import Grid, Hints
from twcat.readers.encodings.decoding import at_any_line_end
from twcat.readers.records import ReadContext
from twcat.storage.safe_yaml import load_yaml

_START = re.compile(r"""["']?nlu["']?:\s*(#.*\s*)?|## ?intent:.+\s*""")
_HEADING = re.compile(r"##\s*(?:intent:\s*(.*\S)|.*)\s*")
_EXAMPLE = re.compile(r"\s*[-*+]\s*(.*\S)\s*")
# `[Oslo](city)`, `[Oslo]{"entity": "city"}`, or a list of such objects.
_ENTITY = re.compile(r"\[([^\[\]]+)\](?:\([^()]+\)|\{[^{}]+\}|\[\s*\{[^\[\]]*\])")


def is_rasa(lines: Iterable[str]) -> bool:
    return any(map(_START.fullmatch, lines))


def has_intents(lines: list[str]) -> bool:
    """A project's stories name intents too, and a file of synonyms has none."""
    return is_rasa(lines) and any(re.match(r"[\s-]*intent:", line) for line in lines)


def json_examples(whole: Any) -> list[Any] | None:
    match whole:
        case {"rasa_nlu_data": {"common_examples": list(examples)}}:
            return examples
    return None


def read_rasa(lines: Iterator[str], place: str, reading: ReadContext) -> Grid:
    whole = list(at_any_line_end(lines))
    is_markdown = any(line.startswith("#") and _START.fullmatch(line) for line in whole)
    is_markdown &= not is_rasa(line for line in whole if not line.startswith("#"))
    examples = list(_of_markdown(whole) if is_markdown else _of_yaml("".join(whole), place))
    if not examples:
        raise TwcatError(
            f"{place} has no intent with examples. Pass the file of a Rasa project that has `nlu:`."
        )
    rows = enumerate(([_ENTITY.sub(r"\1", text), intent] for text, intent in examples), 1)
    return Grid(["text", "intent"], rows, place, hints=Hints(answers=["intent"]))


def _of_yaml(text: str, place: str) -> Iterator[tuple[str, str]]:
    """Synonyms, regular expressions and lookup tables have examples too, but no intent."""
    whole, _ = load_yaml(text, place, as_text=True)
    blocks = whole.get("nlu") if isinstance(whole, dict) else None
    for block in blocks if isinstance(blocks, list) else ():
        match block:
            case {"intent": str(intent), "examples": str(listed)}:
                found = map(_EXAMPLE.fullmatch, listed.split("\n"))
                yield from ((example[1], intent) for example in found if example)
            case {"intent": str(intent), "examples": list(items)}:
                texts = (item.get("text") if isinstance(item, dict) else item for item in items)
                yield from ((text.strip(), intent) for text in texts if isinstance(text, str))


def _of_markdown(lines: list[str]) -> Iterator[tuple[str, str]]:
    intent = None
    for line in lines:
        line = re.sub(r"<!--.*?-->", "", line)
        if heading := _HEADING.fullmatch(line):
            intent = heading[1]
        elif intent and (example := _EXAMPLE.fullmatch(line)):
            yield example[1], intent
