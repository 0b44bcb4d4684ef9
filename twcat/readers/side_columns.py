"""Parse the side columns of a table, which give each document's group, time and weight."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from twcat.base.errors import TwcatError, plural
from twcat.readers.columns.values import (
    has_decimal_comma,
    is_date,
    is_day_first,
    most_satisfy,
    normalize_digits,
    parse_date,
    parse_number,
)
from twcat.readers.corpus import Corpus

SIDE_ROLES = ("group", "time", "weight")


def parse_side_columns(corpus: Corpus, facts: Mapping[str, Any], source_name: str) -> Corpus:
    """Return the corpus with each document's group, time and weight parsed from table columns.

    A group is a set of documents, such as one author's, that a split keeps together. `facts` names
    the columns under "group_column", "time_column" and "weight_column", each optional. They are
    removed from the corpus's unused columns, and documents of weight 0 are dropped. `source_name`
    names the data in messages. Raise TwcatError if a time or a weight is invalid.
    """
    names = {role: facts[f"{role}_column"] for role in SIDE_ROLES if f"{role}_column" in facts}
    cells = {role: corpus.other_columns[name] for role, name in names.items()}
    remaining_columns = {
        name: column for name, column in corpus.other_columns.items() if name not in names.values()
    }
    corpus = replace(corpus, other_columns=remaining_columns)
    if "group" in cells:
        corpus = replace(corpus, groups=encode_groups(cells["group"]))

    def require_valid(values: list[Any], role: str, expected: str) -> list[float]:
        """Return a column's parsed values, or raise TwcatError at the first None, an invalid cell.

        `role` is "time" or "weight", and `expected` tells the user what a valid cell looks like.
        """
        if None in values:
            row = values.index(None)
            raise TwcatError(
                f"{source_name}, column {names[role]!r}, document {corpus.positions[row]}: "
                f"{cells[role][row]!r:.40} is not a valid {role}. Write {expected}."
            )
        return values

    if "time" in cells:
        column_name = f"{source_name}, column {names['time']!r}"
        times = _parse_times(list(map(normalize_digits, cells["time"])), column_name)
        corpus = replace(corpus, times=require_valid(times, "time", "a date or a number"))
    if "weight" in cells:
        weights = _parse_weights(list(map(normalize_digits, cells["weight"])))
        corpus = replace(corpus, weights=require_valid(weights, "weight", "a number of 0 or more"))
    return drop_zero_weights(corpus, source_name)


def drop_zero_weights(corpus: Corpus, source_name: str) -> Corpus:
    """Return the corpus without its documents of weight 0. Raise TwcatError if none is left."""
    rows = [row for row, weight in enumerate(corpus.weights) if weight > 0]
    n_dropped = len(corpus.weights) - len(rows)
    if not n_dropped:
        return corpus
    if not rows:
        raise TwcatError(
            f"{source_name}: every weight is zero. Give some documents a positive weight."
        )
    notice = f"{source_name}: left out {plural(n_dropped, 'document')} of weight 0."
    return replace(corpus.select_rows(rows), notices=(*corpus.notices, notice))


def encode_groups(cells: Sequence[str]) -> list[int]:
    """Return an integer id for each value of a column that groups documents, such as by author.

    The id is the index of the first of `cells` with the same value. Letter case and outer spaces
    are ignored. Each blank cell forms a group by itself.
    """
    first_rows: dict[str | int, int] = {}
    return [
        first_rows.setdefault(cell.strip().casefold() or row, row) for row, cell in enumerate(cells)
    ]


def _parse_times(cells: Sequence[str], source_name: str) -> list[float | None]:
    """Return a number to sort by for each value of a time column, or None for an invalid one.

    A column of dates gives Unix timestamps, and any other column is parsed as numbers.
    `source_name` names the data in messages.
    """
    distinct = set(cells)
    if not most_satisfy(is_date, [cell.strip() for cell in list(distinct)[:1000]]):
        decimal_comma = has_decimal_comma(distinct)
        return [parse_number(cell, decimal_comma) for cell in cells]
    day_first = is_day_first(sorted(distinct), source_name)
    dates = {cell: parse_date(cell, day_first) for cell in distinct}
    seconds = {cell: date.timestamp() if date else None for cell, date in dates.items()}
    return [seconds[cell] for cell in cells]


def _parse_weights(cells: Sequence[str]) -> list[float | None]:
    """Parse each value of a column of document weights as a number.

    A blank gives 1, and a value that is negative or not a number gives None.
    """
    decimal_comma = has_decimal_comma(cells)
    numbers = (parse_number(cell, decimal_comma) if cell.strip() else 1.0 for cell in cells)
    return [None if number is None or number < 0 else number for number in numbers]
