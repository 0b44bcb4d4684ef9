"""Weka's ARFF, dense or sparse: with a text, or with one attribute per term."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from twcat.errors import TwcatError, abridge, suggest
from twcat.readers.columns.grid import Grid
from twcat.readers.encodings.decoding import at_any_line_end
from twcat.readers.labels import StoredNumber
from twcat.readers.parsers.matrices import checked_counts
from twcat.readers.records import Reading, Record, Records
from twcat.readers.written_lists import SeveralValues

# SciPy's reader takes neither strings nor sparse rows, which are what text comes in.
_QUOTED = r"""'(?:[^'\\]++|\\.)*+'|"(?:[^"\\]++|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.IGNORECASE)
_VALUE = re.compile(rf"\s*+((?:\d++\s++)?(?:{_QUOTED})|[^,\t]*+)[ ]*+(?:[,\t]|$)")
_WEIGHT = re.compile(r",\s*\{[\d.eE+-]+\}$")
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
_CLASS_NAME = re.compile(
    r"@@.*@@|_*(class|label|category|topic|target)([-_]?(att\w*|label))?_*", re.I
)
# Beside this many numbers, a string is a document's name and not its text.
_MANY_TERMS = 50


class _Attribute(NamedTuple):
    name: str
    kind: str
    values: tuple[str, ...] = ()


def is_arff(lines: list[str]) -> bool:
    first = next((line for line in lines if not line.lstrip().startswith("%")), "")
    return first.lstrip()[:10].lower().split()[:1] == ["@relation"]


def read_arff(lines: Iterator[str], place: str, reading: Reading) -> Grid | Records:
    content = (
        (number, line)
        for number, line in enumerate(map(str.strip, at_any_line_end(lines)), 1)
        if line and not line.startswith("%")
    )
    attributes = _attributes(content, place)
    rows = ((n, _row(line, attributes, f"{place}, line {n}")) for n, line in content)
    kinds = [attribute.kind for attribute in attributes]
    if reading.options.text or ("string" in kinds and kinds.count("number") < _MANY_TERMS):
        table = ((n, [_cell(row, at, attributes) for at in range(len(kinds))]) for n, row in rows)
        return Grid([attribute.name for attribute in attributes], table, place)

    labels = _label_attributes(attributes, place, reading)
    terms = {
        at: "_".join(attribute.name.split())  # a term with a space would pass for a phrase
        for at, attribute in enumerate(attributes)
        if at not in labels and (attribute.kind == "number" or _is_flag(attribute))
    }
    if not terms:
        raise TwcatError(
            f"{place} has neither a string attribute for the text nor numbers to count."
        )
    names = [attributes[at].name for at in labels]
    if names:
        reading.facts.update({"label_columns": names} if names[1:] else {"label_column": names[0]})

    def records() -> Iterator[Record]:
        for number, row in rows:
            pairs = ((str(at), value) for at, value in row.items() if value and at in terms)
            counts = checked_counts(pairs, range(len(kinds)), f"{place}, line {number}")
            cells = [_cell(row, at, attributes) for at in labels]
            label = cells[0] if cells else ""
            if len(cells) > 1:
                label = SeveralValues.of(n for n, c in zip(names, cells, strict=True) if c == "1")
            yield Record({terms[at]: n for at, n in counts.items()}, label, [str(number), label])

    return Records(["line", "label"], records())


def _attributes(content: Iterator[tuple[int, str]], place: str) -> list[_Attribute]:
    attributes: list[_Attribute] = []
    for number, line in content:
        if line.lower().startswith("@data") and attributes:
            return attributes
        if declared := _ATTRIBUTE.fullmatch(line):
            name, kind = _unquoted(declared[1]), declared[2].split()[0].lower()
            if kind.startswith("{"):
                values = _values(declared[2][1:].rpartition("}")[0])
                attributes.append(_Attribute(name, "nominal", tuple(map(_unquoted, values))))
            else:
                is_number = kind in ("numeric", "real", "integer")
                attributes.append(_Attribute(name, "number" if is_number else kind))
        elif not line.lower().startswith("@relation"):
            raise TwcatError(
                f"{place}, line {number}: expected @attribute or @data. Mend it there."
            )
    raise TwcatError(f"{place} has no @data line. Copy the file again.")


def _label_attributes(attributes: list[_Attribute], place: str, reading: Reading) -> list[int]:
    """Several where each label has an attribute with 0 or 1."""
    names = [attribute.name for attribute in attributes]
    if told := reading.options.label:
        if told in names:
            return [names.index(told)]
        if told.isdecimal() and 1 <= int(told) <= len(names):
            return [int(told) - 1]
        raise TwcatError(f"{place} has no attribute {told!r} for --label. {suggest(told, names)}")
    nominal = [at for at, attribute in enumerate(attributes) if attribute.kind == "nominal"]
    flags = [at for at in nominal if _is_flag(attributes[at])]
    others = [at for at in nominal if at not in flags]
    # A term may be the word `class`, so a name only chooses among attributes of the right kind.
    candidates = others or flags or [len(names) - 1]
    named = [at for at in candidates if _CLASS_NAME.fullmatch(names[at])]
    if len(named) == 1 or (nominal and len(candidates) == 1):
        return named or candidates
    if flags and not others and any(attribute.kind == "number" for attribute in attributes):
        return flags
    if not reading.labelled:
        return []
    raise TwcatError(
        f"{place}: cannot tell which attribute holds the label. Name it with --label, such as one "
        f"of: {abridge(names[at] for at in reversed(candidates))}."
    )


def _row(line: str, attributes: list[_Attribute], place: str) -> dict[int, str]:
    """The values by position. A missing one, `?`, is empty."""
    line = _WEIGHT.sub("", line) if line.endswith("}") else line
    if line.startswith("{") and line.endswith("}"):
        pairs = [entry.split(None, 1) for entry in _values(line[1:-1].replace("\t", " ")) if entry]
        if all(len(p) == 2 and p[0].isdecimal() and len(p[0]) < 10 for p in pairs):
            row = {int(at): value for at, value in pairs}
            if max(row, default=0) < len(attributes):
                return {at: _value(value) for at, value in row.items()}
    elif len(values := _values(line)) == len(attributes):
        return {at: _value(value) for at, value in enumerate(values)}
    raise TwcatError(
        f"{place}: the row does not fit the {len(attributes):,} attributes. Put a text that "
        "contains a comma in 'quotes', with \\' for a quote inside it."
    )


def _cell(row: dict[int, str], at: int, attributes: list[_Attribute]) -> str:
    """What a sparse row leaves out is 0, which for a nominal attribute means its first value."""
    attribute = attributes[at]
    if attribute.kind == "number":
        return StoredNumber(row.get(at, "0"))
    return row.get(at, attribute.values[0] if attribute.values else "")


def _values(text: str) -> list[str]:
    if "'" not in text and '"' not in text and "," in text:
        return [value.strip() for value in text.split(",")]
    return [found[1].strip() for found in _VALUE.finditer(text.strip()) if found[0]]


def _value(written: str) -> str:
    return "" if written == "?" else _unquoted(written)


def _unquoted(value: str) -> str:
    if len(value) < 2 or value[0] not in "'\"" or value[-1] != value[0]:
        return value
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), value[1:-1])


def _is_flag(attribute: _Attribute) -> bool:
    return set(attribute.values) == {"0", "1"}
