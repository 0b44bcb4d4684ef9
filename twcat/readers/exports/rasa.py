"""Read Rasa's training data: intents with their examples, in YAML, JSON or the older Markdown."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from twcat.base.errors import TwcatError
from twcat.readers.columns.grid import ColumnHints, Grid
from twcat.readers.encodings.decoding import split_at_carriage_returns
from twcat.readers.records import ReadContext
from twcat.storage.safe_yaml import load_yaml

_NLU_START = re.compile(r"""["']?nlu["']?:\s*(#.*\s*)?|## ?intent:.+\s*""")
_HEADING = re.compile(r"##\s*(?:intent:\s*(.*\S)|.*)\s*")
_EXAMPLE = re.compile(r"\s*[-*+]\s*(.*\S)\s*")
# An entity is `[Oslo](city)`, `[Oslo]{"entity": "city"}`, or `[Oslo]` with a list of such objects.
_ENTITY = re.compile(r"\[([^\[\]]+)\](?:\([^()]+\)|\{[^{}]+\}|\[\s*\{[^\[\]]*\])")


def is_rasa(lines: Iterable[str]) -> bool:
    """Return whether a line starts Rasa's training data: `nlu:` in YAML, or `## intent:`."""
    return any(map(_NLU_START.fullmatch, lines))


def has_intents(lines: list[str]) -> bool:
    """Return whether the lines are Rasa training data with intents, not stories or synonyms."""
    return is_rasa(lines) and any(re.match(r"[\s-]*intent:", line) for line in lines)


def get_json_examples(root: Any) -> list[Any] | None:
    """Return the list of examples in Rasa's parsed JSON format, or None for any other JSON."""
    match root:
        case {"rasa_nlu_data": {"common_examples": list(examples)}}:
            return examples
    return None


def read_rasa(lines: Iterator[str], source_name: str, context: ReadContext) -> Grid:
    """Parse Rasa's YAML or Markdown into a table of text and intent, without entity markup.

    `context` is not used. Raise TwcatError if the file has no intent with examples.
    """
    all_lines = list(split_at_carriage_returns(lines))
    has_intent_heading = is_rasa(line for line in all_lines if line.startswith("#"))
    has_yaml_key = is_rasa(line for line in all_lines if not line.startswith("#"))
    if has_intent_heading and not has_yaml_key:
        examples = list(_parse_markdown(all_lines))
    else:
        examples = list(_parse_yaml("".join(all_lines), source_name))
    if not examples:
        raise TwcatError(
            f"{source_name} has no intent with examples. YAML is read as Rasa training data: pass "
            "the project's file that has the key `nlu:`."
        )
    rows = enumerate(([_ENTITY.sub(r"\1", text), intent] for text, intent in examples), 1)
    return Grid(["text", "intent"], rows, source_name, hints=ColumnHints(answer_columns=["intent"]))


def _parse_yaml(text: str, source_name: str) -> Iterator[tuple[str, str]]:
    """Yield `(example, intent)` from Rasa's YAML, skipping synonyms, patterns and lookup tables."""
    root, _ = load_yaml(text, source_name, as_text=True)
    blocks = root.get("nlu") if isinstance(root, dict) else None
    if not isinstance(blocks, list):
        return
    for block in blocks:
        match block:
            case {"intent": str(intent), "examples": str(bullet_list)}:
                examples = map(_EXAMPLE.fullmatch, bullet_list.split("\n"))
                yield from ((example[1], intent) for example in examples if example)
            case {"intent": str(intent), "examples": list(items)}:
                texts = (item.get("text") if isinstance(item, dict) else item for item in items)
                yield from ((text.strip(), intent) for text in texts if isinstance(text, str))


def _parse_markdown(lines: list[str]) -> Iterator[tuple[str, str]]:
    """Yield `(example, intent)` for each list item under an `## intent:` heading."""
    intent = None
    for line in lines:
        line = re.sub(r"<!--.*?-->", "", line)
        if heading := _HEADING.fullmatch(line):
            intent = heading[1]
        elif intent and (example := _EXAMPLE.fullmatch(line)):
            yield example[1], intent
