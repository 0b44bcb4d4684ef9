"""The columns that are about the documents: their group, their time and their weight."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from twcat.base.errors import TwcatError, plural
from twcat.readers.columns.shapes import is_date, most
from twcat.readers.columns.values import (
    as_date,
    as_number,
    has_decimal_comma,
    is_day_first,
    plain_digits,
)
from twcat.readers.corpus import Corpus

SIDE_ROLES = ("group", "time", "weight")


def with_side_columns(corpus: Corpus, facts: Mapping[str, Any], place: str) -> Corpus:
    """Takes those that the facts name out of `Corpus.other_columns`."""
    others = dict(corpus.other_columns)
    named = {role: facts[f"{role}_column"] for role in SIDE_ROLES if f"{role}_column" in facts}
    cells = {role: others[name] for role, name in named.items()}
    corpus = replace(
        corpus, other_columns={k: v for k, v in others.items() if k not in named.values()}
    )
    if "group" in cells:
        corpus = replace(corpus, groups=group_codes(cells["group"]))
    for role, field, parse in (("time", "times", _times), ("weight", "weights", _weights)):
        if role in cells:
            where = f"{place}, column {named[role]!r}"
            values = parse(list(map(plain_digits, cells[role])), where)
            if None in values:
                row = values.index(None)
                expected = "a date or a number" if role == "time" else "a number from 0"
                raise TwcatError(
                    f"{where}, document {corpus.positions[row]}: {cells[role][row]!r:.40} is no "
                    f"{role}. Write {expected}."
                )
            corpus = replace(corpus, **{field: values})  # type: ignore[arg-type]
    return without_weightless(corpus, place)


def without_weightless(corpus: Corpus, place: str) -> Corpus:
    rows = [row for row, weight in enumerate(corpus.weights) if weight > 0]
    if len(rows) == len(corpus.weights):
        return corpus
    if not rows:
        raise TwcatError(f"{place}: every weight is zero. Give some documents a positive one.")
    notice = f"{place}: left out {plural(len(corpus.weights) - len(rows), 'document')} of weight 0."
    return replace(corpus.of_rows(rows), notices=(*corpus.notices, notice))


def group_codes(cells: Sequence[str]) -> list[int]:
    """For each document, the first one of its group. One with a blank is a group of its own."""
    first: dict[str | int, int] = {}
    return [first.setdefault(cell.strip().casefold() or row, row) for row, cell in enumerate(cells)]


def _times(cells: Sequence[str], place: str) -> list[float | None]:
    distinct = set(cells)
    if not most(is_date, [cell.strip() for cell in list(distinct)[:1000]]):
        comma = has_decimal_comma(distinct)
        return [as_number(cell, comma) for cell in cells]
    day_first = is_day_first(sorted(distinct), place)
    dates = {cell: as_date(cell, day_first) for cell in distinct}
    seconds = {cell: date.timestamp() if date else None for cell, date in dates.items()}
    return [seconds[cell] for cell in cells]


def _weights(cells: Sequence[str], place: str) -> list[float | None]:
    """A blank is 1."""
    comma = has_decimal_comma(cells)
    numbers = (as_number(cell, comma) if cell.strip() else 1.0 for cell in cells)
    return [None if number is None or number < 0 else number for number in numbers]
