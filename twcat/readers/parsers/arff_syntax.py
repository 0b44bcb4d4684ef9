"""Split the lines of an ARFF file into attributes and values, as Weka does.

SciPy's reader supports neither strings nor sparse rows, and text data needs both.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from twcat.base.errors import TwcatError, abridge

_QUOTED = r"""'(?:[^'\\]++|\\.)*+'|"(?:[^"\\]++|\\.)*+\""""
# Commas and white space only separate tokens, and % starts a comment. A lone quote is a token too.
_TOKEN = re.compile(rf"""{_QUOTED}|[^\x00-\x20,%{{}}'"]++|[{{}}'"]|%.*""")
_BETWEEN_COMMAS = re.compile(rf"\s*+((?:\d++\s++)?(?:{_QUOTED})|[^,\t]*+)[ ]*+(?:[,\t]|$)")
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.IGNORECASE)
_WEIGHT = re.compile(r"[\s,]*\{\s*([\d.eE+-]+)\s*\}$")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}


class Attribute(NamedTuple):
    """One column that an ARFF header declares."""

    name: str
    kind: str
    """The kind is `number`, `nominal`, or another ARFF type such as `string` or `relational`."""
    values: tuple[str, ...] = ()
    """A nominal attribute declares these values."""

    @property
    def is_flag(self) -> bool:
        """Return whether the attribute is nominal with exactly the values 0 and 1."""
        return set(self.values) == {"0", "1"}


class Instance(NamedTuple):
    """One data row of an ARFF file."""

    values: dict[int, str]
    """The keys are attribute indices. A missing value, written `?`, is an empty string."""
    weight: float


def read_header(
    numbered_lines: Iterator[tuple[int, str]], source_name: str
) -> tuple[str, list[Attribute]]:
    """Consume the lines of an ARFF file up to `@data`, and return the relation name and attributes.

    Raise TwcatError if a line is not a declaration, or if there is no `@data`.
    """
    relation = ""
    attributes: list[Attribute] = []
    relational_depth = 0
    for number, line in numbered_lines:
        keyword = line[:10].lower()
        if keyword.startswith("@data") and attributes:
            return relation, attributes
        if declaration := _ATTRIBUTE.fullmatch(line):
            attribute = _parse_attribute(_unquote(declaration[1]), declaration[2])
            if not relational_depth:  # Attributes inside a relational one are part of its cell.
                attributes.append(attribute)
            if attribute.kind == "relational":
                relational_depth += 1
        elif keyword.startswith("@end") and relational_depth:
            relational_depth -= 1
        elif keyword.startswith("@relation"):
            relation = line[len("@relation") :].strip()
        else:
            raise TwcatError(
                f"{source_name}, line {number}: expected @attribute or @data, got {line!r:.40}. "
                "Fix that line."
            )
    raise TwcatError(f"{source_name} has no @data line. It may be cut short: copy the file again.")


def parse_instance(line: str, n_attributes: int, location: str) -> Instance:
    """Parse a dense or sparse ARFF data line, with its optional `{weight}` at the end.

    A line that Weka would refuse, such as one with unquoted spaces, is split at its commas. Raise
    TwcatError, starting with `location`, if the line still does not fit the attributes. The result
    has the row's values by attribute index, and its weight.
    """
    tokens = _tokenize(line)
    weight = None
    if len(tokens) > 3 and tokens[-3] == "{" and tokens[-1] == "}":
        weight = tokens[-2]
        tokens = tokens[:-3]
    has_lone_quote = "'" in tokens or '"' in tokens
    values = None if has_lone_quote else _index_values(tokens, n_attributes)
    if values is None:
        weight = None
        if weight_match := _WEIGHT.search(line[-50:]):
            weight = weight_match[1]
            line = line.removesuffix(weight_match[0])
        values = _index_values(_split_at_commas(line), n_attributes)
    if values is None:
        raise TwcatError(
            f"{location}: the row does not fit the {n_attributes:,} attributes. Put a text that "
            "contains a comma in 'quotes', with \\' for a quote inside it."
        )
    return Instance(values, _parse_weight(weight, location))


def check_nominal_values(instance: Instance, nominal: dict[int, Attribute], location: str) -> None:
    """Raise TwcatError if a row has a value that its nominal attribute does not declare.

    `nominal` holds the nominal attributes by index. `instance` is the parsed ARFF row, and
    `location` is its file and line, for the error.
    """
    for index in nominal.keys() & instance.values.keys():
        value = instance.values[index]
        name, _, declared_values = nominal[index]
        if value and value not in declared_values:
            raise TwcatError(
                f"{location}: {value!r:.40} is not among the values that the attribute {name!r} "
                f"declares ({abridge(declared_values)}). Fix it, or add it to the @attribute line."
            )


def _parse_weight(text: str | None, location: str) -> float:
    """Return an instance weight, or 1 for None. Raise TwcatError unless it is finite and >= 0.

    `text` is what stood in braces at the end of an ARFF row, and `location` is its file and line,
    for the error.
    """
    with suppress(ValueError):
        weight = float(text or 1)
        if 0 <= weight < math.inf:
            return weight
    raise TwcatError(
        f"{location}: {text!r:.40} is not a valid weight. Write a number of 0 or more."
    )


def _parse_attribute(name: str, type_text: str) -> Attribute:
    """Return the attribute with this name and a type such as `numeric` or `{yes,no}`."""
    tokens = _tokenize(type_text) or [""]
    if tokens[0] != "{":
        kind = tokens[0].lower()
        return Attribute(name, "number" if kind in ("numeric", "real", "integer") else kind)
    values = tokens[1 : tokens.index("}")] if "}" in tokens else []
    inside_braces = re.sub(r"\}\s*%.*", "}", type_text)[1:].rpartition("}")[0]
    if "," in inside_braces:  # `{very good,bad}` may mean two values, so both readings are allowed.
        comma_values = _split_at_commas(inside_braces)
        values = [*comma_values[:1], *values, *comma_values]
    return Attribute(name, "nominal", tuple(dict.fromkeys(map(_unquote, values))))


def _tokenize(line: str) -> list[str]:
    """Split a line into Weka's tokens, keeping their quotes and dropping a final comment."""
    tokens = _TOKEN.findall(line)
    return tokens[:-1] if tokens and tokens[-1].startswith("%") else tokens


def _split_at_commas(text: str) -> list[str]:
    """Split a dense or sparse row into tokens at its commas, so that values may contain spaces."""
    if text.startswith("{") and text.endswith("}"):
        entries = filter(None, _split_at_commas(text[1:-1].replace("\t", " ").strip("{}")))
        return ["{", *(token for entry in entries for token in entry.split(None, 1)), "}"]
    if "'" not in text and '"' not in text and "," in text:
        return [value.strip() for value in text.split(",")]
    return [match[1].strip() for match in _BETWEEN_COMMAS.finditer(text.strip()) if match[0]]


def _index_values(tokens: list[str], n_attributes: int) -> dict[int, str] | None:
    """Map attribute indices to their values, given the tokens of a dense or sparse ARFF row.

    Return None if the tokens do not fit `n_attributes` attributes.
    """
    is_sparse = tokens[:1] == ["{"] and tokens[-1] == "}"
    if not is_sparse:
        return dict(enumerate(map(_parse_value, tokens))) if len(tokens) == n_attributes else None
    indices = tokens[1:-1:2]
    values = tokens[2:-1:2]
    are_indices = all(index.isdecimal() and len(index) < 10 for index in indices)
    if len(indices) != len(values) or not are_indices:
        return None
    row = dict(zip(map(int, indices), map(_parse_value, values), strict=True))
    return row if max(row, default=0) < n_attributes else None


def _parse_value(token: str) -> str:
    """Return a token without its quotes, or "" for the missing value `?`."""
    return "" if token == "?" else _unquote(token)


def _unquote(value: str) -> str:
    """Remove matching quotes around a value and resolve its backslash escapes, if it is quoted."""
    if len(value) < 2 or value[0] not in "'\"" or value[-1] != value[0]:
        return value
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), value[1:-1])
