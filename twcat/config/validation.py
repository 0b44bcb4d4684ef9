"""Check settings, and turn what pydantic finds into messages that name the key and the cure."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from twcat.base.errors import TwcatError, abridge, suggest_name
from twcat.base.settings import Settings

S = TypeVar("S", bound=Settings)


def validate(
    kind: type[S], values: Mapping[str, Any], place_of: Callable[[str], str] = lambda _: "options"
) -> S:
    """`place_of` says where a dotted key was written."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            key = ".".join(map(str, problem["loc"]))
            problems.append(f"{place_of(key)}: {_describe(key, problem, list(dotted_keys(kind)))}")
        raise TwcatError("\n".join(problems[:10])) from None


def _describe(key: str, problem: Mapping[str, Any], known: list[str]) -> str:
    got = abridge([repr(problem["input"])])
    match problem["type"]:
        case "extra_forbidden":
            section, _, name = key.rpartition(".")
            siblings = [
                other.rpartition(".")[2] for other in known if other.rpartition(".")[0] == section
            ]
            advice = suggest_name(name, siblings)
            elsewhere = [other for other in known if other.endswith(f".{name}")]
            if elsewhere and not advice.startswith("Did"):
                advice = f"Did you mean {elsewhere[0]!r}?"
            return f"unknown key {key!r}. {advice}"
        case "missing":
            return f"the key {key!r} is missing. Add it."
        case "literal_error":
            choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
            return f"{key} cannot be {got}. {suggest_name(str(problem['input']), choices)}"
        case "value_error":
            reason = str(problem["ctx"]["error"])
            return (
                f"{key + ': ' if key else ''}{reason}{'' if reason.endswith(('.', '?')) else '.'}"
            )
        case "model_type":
            inside = [other for other in known if other.rpartition(".")[0] == key]
            return f"{key} is a section, not {got}. Give it keys such as {abridge(inside, 3)}."
    return (
        f"{key}: {problem['msg'].replace('Input should', 'should').replace('tuple', 'list')}, "
        f"not {got}."
    )


def dotted_keys(kind: type[Settings], prefix: str = "") -> Iterator[str]:
    for name, field in kind.model_fields.items():
        yield prefix + name
        for option in (field.annotation, *get_args(field.annotation)):
            if isinstance(option, type) and issubclass(option, Settings):
                yield from dotted_keys(option, f"{prefix}{name}.")
