"""Validate settings, and turn pydantic's errors into messages that name the key and the fix."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from twcat.base.errors import TwcatError, abridge, suggest_name
from twcat.base.settings import Settings

SettingsT = TypeVar("SettingsT", bound=Settings)
_MAX_PROBLEMS_SHOWN = 10


def validate_settings(
    settings_class: type[SettingsT],
    values: Mapping[str, Any],
    locate_key: Callable[[str], str] = lambda _: "options",
) -> SettingsT:
    """Build `settings_class` from `values`, or raise a `TwcatError` with a line per mistake.

    `locate_key` takes a dotted key and returns where it was written, such as a file and line.
    """
    try:
        return settings_class.model_validate(values)
    except ValidationError as error:
        known_keys = list(list_dotted_keys(settings_class))
        messages = []
        for problem in error.errors():
            key = ".".join(map(str, problem["loc"]))
            messages.append(f"{locate_key(key)}: {_describe_problem(key, problem, known_keys)}")
        raise TwcatError("\n".join(messages[:_MAX_PROBLEMS_SHOWN])) from None


def _describe_problem(key: str, problem: Mapping[str, Any], known_keys: list[str]) -> str:
    """Return a message for the user about one of pydantic's errors, which is at dotted `key`.

    `known_keys` lists all valid dotted keys, from which a correction is suggested.
    """
    received = abridge([repr(problem["input"])])
    match problem["type"]:
        case "extra_forbidden":
            return f"unknown key {key!r}. {_suggest_key(key, known_keys)}"
        case "missing":
            return f"the key {key!r} is missing. Add it."
        case "literal_error":
            choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
            return f"{key} cannot be {received}. {suggest_name(str(problem['input']), choices)}"
        case "value_error":
            reason = str(problem["ctx"]["error"])
            if not reason.endswith((".", "?")):
                reason += "."
            return f"{key}: {reason}" if key else reason
        case "model_type":
            examples = abridge(_list_section_keys(key, known_keys), 3)
            return f"{key} is a section, not {received}. Give it keys such as {examples}."
    requirement = problem["msg"].replace("Input should", "should").replace("tuple", "list")
    return f"{key}: {requirement}, not {received}."


def _suggest_key(unknown_key: str, known_keys: list[str]) -> str:
    """Return a sentence that suggests what a mistyped or misplaced dotted key should be.

    A similar key in the same section comes first, then the same key in another section, and
    otherwise the section's keys are listed.
    """
    section, _, name = unknown_key.rpartition(".")
    sibling_names = [key.rpartition(".")[2] for key in _list_section_keys(section, known_keys)]
    suggestion = suggest_name(name, sibling_names)
    keys_elsewhere = [key for key in known_keys if key.endswith(f".{name}")]
    if keys_elsewhere and not suggestion.startswith("Did"):
        return f"Did you mean {keys_elsewhere[0]!r}?"
    return suggestion


def _list_section_keys(section: str, known_keys: list[str]) -> list[str]:
    """Return the dotted keys that lie directly in `section`, where "" is the top level."""
    return [key for key in known_keys if key.rpartition(".")[0] == section]


def list_dotted_keys(settings_class: type[Settings], prefix: str = "") -> Iterator[str]:
    """Yield the dotted key of every field and nested field, such as `split` and `split.trials`.

    `prefix` is put before each key.
    """
    for name, field in settings_class.model_fields.items():
        yield prefix + name
        for field_type in (field.annotation, *get_args(field.annotation)):
            if isinstance(field_type, type) and issubclass(field_type, Settings):
                yield from list_dotted_keys(field_type, f"{prefix}{name}.")
