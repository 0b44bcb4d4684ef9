"""Whether a table starts with a header, and with titles above it."""

import re
from collections import Counter
from statistics import median

from twcat.errors import TwcatError, abridge
from twcat.readers.labels import all_match
from twcat.readers.parsers.columns import Table, cell_at, header_likeness, key, n_words
from twcat.readers.records import Reading

_TITLE_ROWS = 20
_BY_NUMBER = re.compile(r"(column )?\d+")


def find_header(rows: list[list[str]], place: str, reading: Reading) -> tuple[int, bool]:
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
    named = {key(name) for name in (*options.text, options.label) if name}
    named = {name for name in named if not _BY_NUMBER.fullmatch(name)}
    known = named or set(map(key, precedent.get("text_columns", ())))
    for at, row in enumerate(rows[:_TITLE_ROWS] if known else ()):
        if at <= titles + 1 and known <= set(map(key, row)):
            return at, True
    first, below = rows[titles], rows[titles + 1 :]
    new_names = [
        cell
        for at, cell in enumerate(first)
        if all(key(cell_at(row, at)) != key(cell) for row in below)
    ]
    if options.header or named or is_indexed or header_likeness(new_names, reading):
        return titles, True

    # No familiar names. A header's label does not come again, and its text is only a name.
    text, label = Table(numbered(rows), below or rows, place, reading, first).choose()
    name = cell_at(first, text[0])
    length, lengths = len(name.split()), [len(cell_at(row, text[0]).split()) for row in below]
    if length > 4 or n_words(name) > 6 or (not below and not reading.labelled):
        return titles, False
    if label and all_match([cell_at(first, label[0])], reading.categories) and length > 1:
        return titles, False
    if label and cell_at(first, label[0]) not in new_names:
        # A column may be named for one of its labels, as `spam` often is.
        is_odd = name.isidentifier() and min(lengths) > 2 and median(lengths) >= 5
        if not (is_odd and cell_at(first, label[0]).isidentifier()):
            return titles, False
    elif len(first) > 1 and length <= 2 and median(lengths or [0]) >= 2 * length + 1:
        return titles, True
    raise TwcatError(
        f"{place}: cannot tell whether the first row ({abridge(first)}) is a header. "
        "Pass --header or --no-header."
    )


def numbered(rows: list[list[str]]) -> list[str]:
    """Names for the columns of a table without a header."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    return [f"column {number}" for number in range(1, width + 1)]


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)
