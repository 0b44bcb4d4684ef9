"""Whether a table starts with a header, and with titles above it."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from statistics import median

from twcat.base.errors import TwcatError, abridge
from twcat.readers.columns.grid import Grid, Row
from twcat.readers.columns.kinds import Column, Kind, as_columns
from twcat.readers.columns.names import header_likeness, normalize_name
from twcat.readers.columns.shapes import is_date, is_link, is_number, n_words
from twcat.readers.columns.table import Table
from twcat.readers.labels import all_match
from twcat.readers.records import ReadContext
from twcat.readers.sampling import peek

_TITLE_ROWS = 20
_BY_NUMBER = re.compile(r"(column )?\d+")


def as_grid(
    rows: Iterator[Row], place: str, reading: ReadContext, arrived: int | None = None
) -> Grid:
    """For a format that need not name its columns. See `Grid` for `arrived`."""
    sample, rows = peek(_without_blanks(rows, reading), lambda row: sum(map(len, row[1])), arrived)
    if not sample:
        raise TwcatError(f"{place} is empty. It needs one row per document.")
    cells = [row for _, row in sample]
    titles, has_header = _find_header(cells, place, reading)
    if titles:
        reading.count("title_rows", titles)
    reading.facts["header"] = has_header
    n_above = titles + has_header
    body = cells[n_above:]
    names = _header_names(cells[titles], body) if has_header else numbered(body)
    rows = islice(rows, n_above, None)
    if has_header and len(names) > 1:
        rows = _without_repeats((names, cells[titles]), rows, reading)
    return Grid(names, rows, place, None if arrived is None else len(body))


def numbered(rows: list[list[str]]) -> list[str]:
    """Names for the columns of a table without a header."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    return [f"column {number}" for number in range(1, width + 1)]


def _find_header(rows: list[list[str]], place: str, reading: ReadContext) -> tuple[int, bool]:
    """The number of title rows, and whether a header follows them."""
    options, precedent = reading.options, reading.precedent
    if options.header is False:
        return 0, False
    likeness = [header_likeness(row, reading) for row in rows[:_TITLE_ROWS]]
    if 2 in likeness:
        return likeness.index(2), True
    titles = 0
    # pandas leaves the name of its index empty.
    is_indexed = (
        len(rows[0]) == 2 and not rows[0][0] and all(row[0].isdecimal() for row in rows[1:])
    )
    if median(map(_filled, rows)) > 1 and not is_indexed:
        titles = next((at for at, row in enumerate(rows[:_TITLE_ROWS]) if _filled(row) > 1), 0)
    if precedent.get("header") is False:
        return 0, False
    # To name a column is to say that there is a header.
    named = {
        normalize_name(name) for name in (*options.text, options.label, *options.feature) if name
    }
    named = {name for name in named if not _BY_NUMBER.fullmatch(name)}
    known = named or set(
        map(normalize_name, precedent.get("text_columns", precedent.get("columns", ())))
    )
    for at, row in enumerate(rows[:_TITLE_ROWS] if known else ()):
        if at <= titles + 1 and known <= set(map(normalize_name, row)):
            return at, True
    first, below = rows[titles], rows[titles + 1 :]
    new_names = [
        cell
        for at, cell in enumerate(first)
        if all(normalize_name(_cell_at(row, at)) != normalize_name(cell) for row in below)
    ]
    if options.header or named or is_indexed or header_likeness(new_names, reading):
        return titles, True
    table = Table(as_columns(numbered(rows), below or rows), place, reading, shown=first)
    return titles, _is_header(first, below, new_names, table)


def _is_header(first: list[str], below: list[list[str]], new: list[str], table: Table) -> bool:
    """Without familiar names. A header's label does not come again, and its text is only a name."""
    are_names = len(new) == len(first) and all(map(_is_name, first))
    if are_names and any(_is_unlike(_cell_at(first, c.at), c) for c in table.columns):
        return True
    text = table.text()
    label = [_cell_at(first, column.at) for column in table.label(text).chosen]
    name = _cell_at(first, text[0].at)
    length, lengths = len(name.split()), [len(_cell_at(row, text[0].at).split()) for row in below]
    if length > 4 or n_words(name) > 6 or (not below and not table.reading.labelled):
        return False
    if label and all_match(label[:1], table.reading.categories) and length > 1:
        return False
    if label and label[0] not in new:
        # A column may be named for one of its labels, as `spam` often is.
        is_odd = name.isidentifier() and min(lengths) > 2 and median(lengths) >= 5
        if not (is_odd and label[0].isidentifier()):
            return False
    elif len(first) > 1 and length <= 2 and median(lengths or [0]) >= 2 * length + 1:
        return True
    elif not label and sum(cell not in new for cell in first) > 1:
        return False
    raise TwcatError(
        f"{table.place}: cannot tell whether the first row ({abridge(first)}) is a header. "
        "Pass --header or --no-header."
    )


def _is_name(cell: str) -> bool:
    return n_words(cell) <= 4 and not any(test(cell) for test in (is_date, is_link, is_number))


def _is_unlike(cell: str, column: Column) -> bool:
    """Whether a word stands above a column of dates, numbers or links."""
    is_shaped = column.kind in (Kind.DATE, Kind.LINK) or all(map(is_number, column.counts))
    return is_shaped and column.n_filled > 2 and any(map(str.isalpha, cell))


def _header_names(header: list[str], rows: list[list[str]]) -> list[str]:
    names = [name.strip() for name in header]
    # A delimiter at the end of each line makes no column.
    while len(names) > 1 and not names[-1] and not any(_cell_at(r, len(names) - 1) for r in rows):
        names.pop()
    return names


def _without_blanks(rows: Iterator[Row], reading: ReadContext) -> Iterator[Row]:
    for row in rows:
        if (row[1] and row[1][0].strip()) or any(map(str.strip, row[1])):
            yield row
        else:
            reading.count("blank_rows")


def _without_repeats(
    header: tuple[list[str], ...], rows: Iterator[Row], reading: ReadContext
) -> Iterator[Row]:
    for row in rows:
        if row[1] in header:
            reading.count("repeated_headers")
        else:
            yield row


def _cell_at(row: list[str], at: int) -> str:
    return row[at].strip() if at < len(row) else ""


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)
