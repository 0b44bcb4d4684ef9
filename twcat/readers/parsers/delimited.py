"""CSV and TSV, as spreadsheets and people write them."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from twcat.base import limits
from twcat.base.errors import TwcatError
from twcat.readers.columns.grid import Grid, Row
from twcat.readers.columns.header import as_grid
from twcat.readers.columns.names import header_likeness
from twcat.readers.encodings.decoding import at_any_line_end
from twcat.readers.labels import all_match
from twcat.readers.records import ReadContext
from twcat.readers.sampling import peek

_DELIMITERS = "\t;,|"
_SEP_LINE = re.compile(r'"?sep=([^"\r\n])"?[\t;,]*\s*', re.IGNORECASE)
# Stands in for the delimiter of a file with one column. No decoded text contains it.
_NO_DELIMITER = "\udcff"


class Dialect(NamedTuple):
    delimiter: str = _NO_DELIMITER
    width: int = 1
    quote: str = '"'


def read_delimited(lines: Iterator[str], place: str, reading: ReadContext) -> Grid:
    sample, lines = peek(lines, len, reading.lines_arrived)
    declared = _SEP_LINE.fullmatch(sample[0]) if sample else None
    sample = sample[bool(declared) :]
    told = reading.options.delimiter or (declared and declared[1])
    dialect = _sniff(sample, told or reading.precedent.get("delimiter") or _DELIMITERS, reading)
    if dialect.delimiter == _NO_DELIMITER and reading.precedent and not told:
        other = _sniff(sample, _DELIMITERS, reading)
        dialect = other if _is_table(sample, other, reading) else dialect
    if dialect.delimiter != _NO_DELIMITER:
        reading.facts["delimiter"] = dialect.delimiter
    reading.facts["format"] = "tsv" if dialect.delimiter == "\t" else "csv"
    rows = _rows(islice(enumerate(lines, 1), bool(declared), None), dialect, place)
    arrived = max(1, len(_sample_rows(sample, dialect))) if reading.is_live else None
    return as_grid(rows, place, reading, arrived)


def is_table(sample: list[str], reading: ReadContext) -> bool:
    """Whether these lines have columns beyond doubt, and are not prose with commas."""
    return _is_table(sample, _sniff(sample, _DELIMITERS, reading), reading)


def _is_table(sample: list[str], dialect: Dialect, reading: ReadContext) -> bool:
    rows = _sample_rows(sample, dialect)
    even = [row for row in rows if len(row) == dialect.width > 1]
    if any(header_likeness(row, reading) == 2 for row in even[:5]):
        return True
    n_rows = sum(len(row) > 1 or not row[0].startswith("#") for row in rows)
    if not even or len(even) < (0.5 if reading.labelled else 0.9) * n_rows:
        return False
    if dialect.delimiter == "\t":
        return 2 * sum(len(list(filter(str.strip, row))) > 1 for row in even) > len(even)

    def is_label(at: int) -> bool:
        cells = [row[at].strip() for row in even]
        is_bare = not any(row[max(at, 1)].startswith(" ") for row in even) or reading.labelled
        is_short = all(len(cell.split()) <= 3 for cell in cells)
        repeats = len(even) >= 4 and 2 * len(set(cells)) <= len(cells) + 1
        repeats = repeats and 2 * cells.count("") < len(cells)
        return is_bare and ((repeats and is_short) or all_match(cells, reading.categories))

    return any(map(is_label, range(dialect.width)))


def _sniff(sample: list[str], candidates: str, reading: ReadContext) -> Dialect:
    """The dialect that reveals a header, else the one that gives the most even rows."""
    csv.field_size_limit(max(csv.field_size_limit(), limits.DOCUMENT_CHARACTERS))
    sample = [line for line in at_any_line_end(sample) if line.strip()]
    if not reading.labelled and sample and header_likeness([sample[0].strip('"\r\n')], reading):
        return Dialect()
    best, best_merit = Dialect(), (0, 0.0, False)
    for delimiter in candidates:
        n_single, n_double = (_n_quoted(sample, delimiter, quote) for quote in "'\"")
        for quote in ('"', None, "'") if n_single > n_double else ('"', None):
            quoting: Any = csv.QUOTE_MINIMAL if quote else csv.QUOTE_NONE
            with suppress(csv.Error):
                rows = list(
                    csv.reader(sample, delimiter=delimiter, quotechar=quote, quoting=quoting)
                )
                wide = [row for row in rows if len(row) > 1]
                if not wide:
                    continue
                width, count = Counter(map(len, wide)).most_common(1)[0]
                likeness = max(header_likeness(row, reading) for row in wide[:5])
                merit = (likeness, count / len(rows), quote == "'" and 2 * n_single > len(rows))
                if merit > best_merit and (merit[0] or merit[1] >= 0.5):
                    best, best_merit = Dialect(delimiter, width, quote or '"'), merit
    return best


def _n_quoted(sample: list[str], delimiter: str, quote: str) -> int:
    """How many lines have a cell that starts with this quote and one that ends with it."""
    padded = (f"{delimiter}{line.rstrip()}{delimiter}" for line in sample)
    return sum(delimiter + quote in line and quote + delimiter in line for line in padded)


def _sample_rows(sample: list[str], dialect: Dialect) -> list[list[str]]:
    """The whole rows that are not blank. The sample may end inside a quoted text."""
    rows = []
    with suppress(TwcatError):
        for _, row in _rows(enumerate(sample, 1), dialect, ""):
            rows += [row] if any(map(str.strip, row)) else []
    return rows


def _rows(lines: Iterator[tuple[int, str]], dialect: Dialect, place: str) -> Iterator[Row]:
    """Quotes are honoured where they make sense. Where they do not, they are text."""
    delimiter, width, quote = dialect
    unread: deque[tuple[int, str]] = deque()
    taken: list[tuple[int, str]] = []
    feed = _Feed(lines, unread, taken)
    reader = csv.reader(
        feed, delimiter=delimiter, quotechar=quote, strict=True, skipinitialspace=delimiter != " "
    )
    while first := unread.popleft() if unread else next(lines, None):
        number, line = first
        bare = line.rstrip("\r\n")
        literal = bare.split(delimiter)
        if "\r" in bare and (quote in line or len(literal) != width or width == 1):
            unread.extendleft((number, piece) for piece in reversed([*at_any_line_end([line])]))
            continue
        if quote not in line:
            yield number, literal if len(literal) <= width else _requoted(line, literal, dialect)
            continue
        taken.clear()
        unread.appendleft(first)
        try:
            cells = next(reader)
        except csv.Error:
            cells = None
        if cells is not None and len(taken) == 1 and len(cells) <= width:
            yield number, cells
            continue
        cells = _doubtful_row(
            cells, [text for _, text in taken], dialect, f"{place}, line {number}"
        )
        if cells is None:
            unread.extendleft(reversed(taken[1:]))
        yield number, _requoted(line, literal if cells is None else cells, dialect)


class _Feed:
    """Hands the csv module one line at a time, and notes which it took."""

    def __init__(
        self,
        lines: Iterator[tuple[int, str]],
        unread: deque[tuple[int, str]],
        taken: list[tuple[int, str]],
    ) -> None:
        self._lines, self._unread, self._taken = lines, unread, taken

    def __iter__(self) -> "_Feed":
        return self

    def __next__(self) -> str:
        number, line = self._unread.popleft() if self._unread else next(self._lines)
        if self._taken and "\r" in line.rstrip("\r\n"):
            line, *rest = at_any_line_end([line])
            self._unread.extendleft((number, piece) for piece in reversed(rest))
        self._taken.append((number, line))
        return line


def _doubtful_row(
    cells: list[str] | None, lines: list[str], dialect: Dialect, place: str
) -> list[str] | None:
    """Of a row that failed to parse or spans lines. None means that its quotes are text."""
    delimiter, width, quote = dialect
    fits_literally = lines[0].count(delimiter) == width - 1
    if cells is None and len(lines) == 1 and not fits_literally:
        # Such as `"text" ,label`.
        cells = next(csv.reader(lines, delimiter=delimiter, quotechar=quote))
    # Most programs write TSV without quoting, and an apostrophe may start a text. So two stray
    # quotes must not swallow rows.
    is_lenient = delimiter == "\t" or quote == "'"
    if is_lenient and len(lines) > 1:
        if all(line.count(delimiter) == width - 1 for line in lines if line.strip()):
            return None
    elif not is_lenient and (len(lines) > 1 or (cells is None and lines[0].count(quote) % 2)):
        if _n_quoted(lines[:1], delimiter, "'") and _single_quoted(lines[0], dialect):
            return None
        if cells is not None:
            return cells
        raise TwcatError(
            f"{place}: a quote opens here and does not close properly. Close it, and write a "
            'quote inside a quoted text as "".'
        )
    return cells


def _requoted(line: str, cells: list[str], dialect: Dialect) -> list[str]:
    """A row with too many cells may be the first of its file to need single quotes."""
    return cells if len(cells) <= dialect.width else _single_quoted(line, dialect) or cells


def _single_quoted(line: str, dialect: Dialect) -> list[str] | None:
    with suppress(csv.Error):
        (row,) = csv.reader(
            [line], delimiter=dialect.delimiter, quotechar="'", strict=True, skipinitialspace=True
        )
        return row if len(row) == dialect.width else None
    return None
