"""The lines of an ARFF file, taken apart as Weka does.

SciPy's reader takes neither strings nor sparse rows, which are what text comes in.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from twcat.base.errors import TwcatError, abridge

_QUOTED = r"""'(?:[^'\\]++|\\.)*+'|"(?:[^"\\]++|\\.)*+\""""
# Commas and white space only part tokens, and % starts a comment. A lone quote is a token too.
_TOKEN = re.compile(rf"""{_QUOTED}|[^\x00-\x20,%{{}}'"]++|[{{}}'"]|%.*""")
_BETWEEN_COMMAS = re.compile(rf"\s*+((?:\d++\s++)?(?:{_QUOTED})|[^,\t]*+)[ ]*+(?:[,\t]|$)")
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.IGNORECASE)
_WEIGHT = re.compile(r"[\s,]*\{\s*([\d.eE+-]+)\s*\}$")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}


class Attribute(NamedTuple):
    name: str
    kind: str
    values: tuple[str, ...] = ()
    """Of a nominal attribute."""

    @property
    def is_flag(self) -> bool:
        return set(self.values) == {"0", "1"}


class Instance(NamedTuple):
    values: dict[int, str]
    """By position. A missing one, `?`, is empty."""
    weight: float


def read_header(content: Iterator[tuple[int, str]], place: str) -> tuple[str, list[Attribute]]:
    """The relation's name and the attributes. This takes the lines up to `@data`."""
    relation, depth = "", 0
    attributes: list[Attribute] = []
    for number, line in content:
        keyword = line[:10].lower()
        if keyword.startswith("@data") and attributes:
            return relation, attributes
        if declared := _ATTRIBUTE.fullmatch(line):
            attribute = _attribute(_unquoted(declared[1]), declared[2])
            attributes += [attribute] * (not depth)  # those of a relational one are inside its cell
            depth += attribute.kind == "relational"
        elif keyword.startswith("@end") and depth:
            depth -= 1
        elif keyword.startswith("@relation"):
            relation = line[9:].strip()
        else:
            raise TwcatError(
                f"{place}, line {number}: expected @attribute or @data. Mend it there."
            )
    raise TwcatError(f"{place} has no @data line. Copy the file again.")


def read_instance(line: str, n_attributes: int, place: str) -> Instance:
    """A row that Weka would refuse, such as one with unquoted spaces, is split at its commas."""
    tokens = _tokens(line)
    weight = tokens[-2] if len(tokens) > 3 and tokens[-3::2] == ["{", "}"] else None
    values = _by_position(tokens[: -3 if weight else None], n_attributes)
    if values is None:
        weighted = _WEIGHT.search(line[-50:])
        weight = weighted[1] if weighted else None
        values = _by_position(
            _lenient(line.removesuffix(weighted[0]) if weighted else line), n_attributes, True
        )
    if values is None:
        raise TwcatError(
            f"{place}: the row does not fit the {n_attributes:,} attributes. Put a text that "
            "contains a comma in 'quotes', with \\' for a quote inside it."
        )
    return Instance(values, _weight(weight, place))


def check_declared(instance: Instance, nominal: dict[int, Attribute], place: str) -> None:
    for at in nominal.keys() & instance.values.keys():
        value, (name, _, declared) = instance.values[at], nominal[at]
        if value and value not in declared:
            raise TwcatError(
                f"{place}: {value!r:.40} is not among the values that the attribute {name!r} "
                f"declares ({abridge(declared)}). Mend it, or add it to the @attribute line."
            )


def _weight(written: str | None, place: str) -> float:
    with suppress(ValueError):
        if 0 <= (weight := float(written or 1)) < math.inf:
            return weight
    raise TwcatError(f"{place}: {written!r:.40} is no weight. Write a number from 0.")


def _attribute(name: str, declared: str) -> Attribute:
    tokens = _tokens(declared) or [""]
    if tokens[0] != "{":
        kind = tokens[0].lower()
        return Attribute(name, "number" if kind in ("numeric", "real", "integer") else kind)
    values = tokens[1 : tokens.index("}")] if "}" in tokens else []
    inside = re.sub(r"\}\s*%.*", "}", declared)[1:].rpartition("}")[0]
    if "," in inside:  # `{very good,bad}` may mean two values
        values = [*_lenient(inside)[:1], *values, *_lenient(inside)]
    return Attribute(name, "nominal", tuple(dict.fromkeys(map(_unquoted, values))))


def _tokens(line: str) -> list[str]:
    tokens = _TOKEN.findall(line)
    return tokens[:-1] if tokens and tokens[-1].startswith("%") else tokens


def _lenient(text: str) -> list[str]:
    if text.startswith("{") and text.endswith("}"):
        entries = filter(None, _lenient(text[1:-1].replace("\t", " ").strip("{}")))
        return ["{", *(token for entry in entries for token in entry.split(None, 1)), "}"]
    if "'" not in text and '"' not in text and "," in text:
        return [value.strip() for value in text.split(",")]
    return [found[1].strip() for found in _BETWEEN_COMMAS.finditer(text.strip()) if found[0]]


def _by_position(
    tokens: list[str], n_attributes: int, is_lenient: bool = False
) -> dict[int, str] | None:
    if not is_lenient and ("'" in tokens or '"' in tokens):
        return None
    if tokens[:1] != ["{"] or tokens[-1] != "}":
        return dict(enumerate(map(_value, tokens))) if len(tokens) == n_attributes else None
    places, values = tokens[1:-1:2], tokens[2:-1:2]
    if len(places) != len(values) or not all(at.isdecimal() and len(at) < 10 for at in places):
        return None
    row = dict(zip(map(int, places), map(_value, values), strict=True))
    return row if max(row, default=0) < n_attributes else None


def _value(written: str) -> str:
    return "" if written == "?" else _unquoted(written)


def _unquoted(value: str) -> str:
    if len(value) < 2 or value[0] not in "'\"" or value[-1] != value[0]:
        return value
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), value[1:-1])
