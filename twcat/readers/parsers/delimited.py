"""Read CSV and TSV as spreadsheets and people write them, including stray quotes."""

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
from twcat.readers.columns.header import rows_to_grid
from twcat.readers.columns.names import count_named_roles
from twcat.readers.encodings.decoding import split_at_carriage_returns
from twcat.readers.labels import all_labels_match
from twcat.readers.records import ReadContext
from twcat.readers.sampling import peek

_DELIMITERS = "\t;,|"
_SEP_LINE = re.compile(r'"?sep=([^"\r\n])"?[\t;,]*\s*', re.IGNORECASE)
# This stands in for the delimiter of a file with one column. No decoded text contains it.
_NO_DELIMITER = "\udcff"


class Dialect(NamedTuple):
    """The delimiter, the usual number of columns and the quote character of a delimited file."""

    delimiter: str = _NO_DELIMITER
    width: int = 1
    quote: str = '"'


def read_delimited(lines: Iterator[str], source_name: str, context: ReadContext) -> Grid:
    """Parse the lines of a CSV or TSV file as a table, detecting delimiter, quoting and header.

    `context` holds the user's options, and collects what is detected or skipped. `source_name`
    names the data in messages.
    """
    sample, lines = peek(lines, len, context.lines_arrived)
    numbered_lines: Iterator[tuple[int, str]] = enumerate(lines, 1)
    requested = context.options.delimiter
    if sample and (sep_line := _SEP_LINE.fullmatch(sample[0])):  # Excel writes such as `sep=;`.
        requested = requested or sep_line[1]
        sample = sample[1:]
        numbered_lines = islice(numbered_lines, 1, None)
    candidates = requested or context.first_file_facts.get("delimiter") or _DELIMITERS
    dialect = _detect_dialect(sample, candidates, context)
    if dialect.delimiter == _NO_DELIMITER and context.first_file_facts and not requested:
        # This file may have another delimiter than the first file of its dataset.
        other_dialect = _detect_dialect(sample, _DELIMITERS, context)
        if _has_clear_columns(sample, other_dialect, context):
            dialect = other_dialect
    if dialect.delimiter != _NO_DELIMITER:
        context.facts["delimiter"] = dialect.delimiter
    context.facts["format"] = "tsv" if dialect.delimiter == "\t" else "csv"
    rows = _parse_rows(numbered_lines, dialect, source_name)
    n_arrived = max(1, len(_parse_sample(sample, dialect))) if context.is_live else None
    return rows_to_grid(rows, source_name, context, n_arrived)


def is_delimited_table(sample: list[str], context: ReadContext) -> bool:
    """Return whether these lines clearly have columns, and are not just prose with commas.

    `context` holds the user's options.
    """
    return _has_clear_columns(sample, _detect_dialect(sample, _DELIMITERS, context), context)


def _has_clear_columns(sample: list[str], dialect: Dialect, context: ReadContext) -> bool:
    """Return whether the lines, split as `dialect` says, are clearly a table and not prose.

    They are if they have a header that names a text and a label. Otherwise most rows must be
    equally long, and either have several filled cells between tabs or have a column that looks like
    labels. `context` holds the user's options.
    """
    rows = _parse_sample(sample, dialect)
    even_rows = [row for row in rows if len(row) == dialect.width > 1]
    if any(count_named_roles(row, context) == 2 for row in even_rows[:5]):
        return True
    n_data_rows = sum(len(row) > 1 or not row[0].startswith("#") for row in rows)
    min_even_share = 0.5 if context.needs_labels else 0.9
    if not even_rows or len(even_rows) < min_even_share * n_data_rows:
        return False
    if dialect.delimiter == "\t":
        n_multi_cell_rows = sum(len(list(filter(str.strip, row))) > 1 for row in even_rows)
        return 2 * n_multi_cell_rows > len(even_rows)
    return any(_may_be_label_column(even_rows, index, context) for index in range(dialect.width))


def _may_be_label_column(rows: list[list[str]], index: int, context: ReadContext) -> bool:
    """Return whether the column at `index` has short repeated values, or a model's class labels.

    `context` holds those labels. In data to predict, return False if a space follows the
    delimiter, since that suggests prose with commas.
    """
    # In prose, a space follows each comma.
    if not context.needs_labels and any(row[max(index, 1)].startswith(" ") for row in rows):
        return False
    cells = [row[index].strip() for row in rows]
    are_short = all(len(cell.split()) <= 3 for cell in cells)
    values_repeat = len(cells) >= 4 and 2 * len(set(cells)) <= len(cells) + 1
    is_mostly_filled = 2 * cells.count("") < len(cells)
    if are_short and values_repeat and is_mostly_filled:
        return True
    return all_labels_match(cells, context.categories)


def _detect_dialect(sample: list[str], delimiters: str, context: ReadContext) -> Dialect:
    """Return the delimiter, number of columns and quote character that fit the sample lines best.

    Each character of `delimiters` is tried. One that reveals a header wins, and otherwise the one
    that gives the most equally long rows. If none fits, the result has a single column. `context`
    holds the user's options.
    """
    csv.field_size_limit(max(csv.field_size_limit(), limits.DOCUMENT_CHARACTERS))
    sample = [line for line in split_at_carriage_returns(sample) if line.strip()]
    best_dialect = Dialect()
    if (
        not context.needs_labels
        and sample
        and count_named_roles([sample[0].strip('"\r\n')], context)
    ):
        return best_dialect  # The whole first line is the name of one column.
    best_score = (0, 0.0, False)
    for delimiter in delimiters:
        n_single_quoted = _count_quoted_lines(sample, delimiter, "'")
        quotes = ['"', None]
        if n_single_quoted > _count_quoted_lines(sample, delimiter, '"'):
            quotes.append("'")
        for quote in quotes:
            quoting: Any = csv.QUOTE_MINIMAL if quote else csv.QUOTE_NONE
            try:
                rows = list(
                    csv.reader(sample, delimiter=delimiter, quotechar=quote, quoting=quoting)
                )
            except csv.Error:
                continue
            split_rows = [row for row in rows if len(row) > 1]
            if not split_rows:
                continue
            width, n_even_rows = Counter(map(len, split_rows)).most_common(1)[0]
            even_share = n_even_rows / len(rows)
            n_named_roles = max(count_named_roles(row, context) for row in split_rows[:5])
            fits_single_quotes = quote == "'" and 2 * n_single_quoted > len(rows)
            score = (n_named_roles, even_share, fits_single_quotes)
            if score > best_score and (n_named_roles or even_share >= 0.5):
                best_dialect = Dialect(delimiter, width, quote or '"')
                best_score = score
    return best_dialect


def _count_quoted_lines(lines: list[str], delimiter: str, quote: str) -> int:
    """Return how many lines have a cell that starts with the quote, and one that ends with it."""
    padded = (f"{delimiter}{line.rstrip()}{delimiter}" for line in lines)
    return sum(delimiter + quote in line and quote + delimiter in line for line in padded)


def _parse_sample(sample: list[str], dialect: Dialect) -> list[list[str]]:
    """Return the complete, non-blank rows of a sample of lines, which may end inside a quote.

    `dialect` gives the delimiter and the quote character.
    """
    rows = []
    with suppress(TwcatError):
        for _, row in _parse_rows(enumerate(sample, 1), dialect, ""):
            if any(map(str.strip, row)):
                rows.append(row)
    return rows


def _parse_rows(
    numbered_lines: Iterator[tuple[int, str]], dialect: Dialect, source_name: str
) -> Iterator[Row]:
    """Yield each row's line number and cells. Quotes that make no sense as quoting are text.

    Raise TwcatError if a quote opens a cell and does not close properly. `dialect` gives the CSV
    file's delimiter, quote character and number of columns. `source_name` names the data in
    messages.
    """
    delimiter, width, quote = dialect
    pushed_back: deque[tuple[int, str]] = deque()
    consumed: list[tuple[int, str]] = []
    reader = csv.reader(
        _LineFeeder(numbered_lines, pushed_back, consumed),
        delimiter=delimiter,
        quotechar=quote,
        strict=True,
        skipinitialspace=delimiter != " ",
    )
    while numbered_line := pushed_back.popleft() if pushed_back else next(numbered_lines, None):
        number, line = numbered_line
        content = line.rstrip("\r\n")
        plain_cells = content.split(delimiter)
        if "\r" in content and (quote in line or len(plain_cells) != width or width == 1):
            # A carriage return is text only in a row that is complete without any quoting.
            pieces = list(split_at_carriage_returns([line]))
            pushed_back.extendleft((number, piece) for piece in reversed(pieces))
            continue
        if quote not in line:
            if len(plain_cells) > width:
                plain_cells = _parse_single_quoted(line, dialect) or plain_cells
            yield number, plain_cells
            continue
        consumed.clear()
        pushed_back.appendleft(numbered_line)
        try:
            cells = next(reader)
        except csv.Error:
            cells = None
        if cells is not None and len(consumed) == 1 and len(cells) <= width:
            yield number, cells
            continue
        row_lines = [text for _, text in consumed]
        cells = _resolve_doubtful_row(cells, row_lines, dialect, f"{source_name}, line {number}")
        if cells is None:
            pushed_back.extendleft(reversed(consumed[1:]))
            cells = plain_cells
        if len(cells) > width:  # This row may be the first of its file to need single quotes.
            cells = _parse_single_quoted(line, dialect) or cells
        yield number, cells


class _LineFeeder:
    """An iterator that gives `csv.reader` one line at a time, and appends each to `consumed`.

    Lines in `pushed_back` come before the next of `numbered_lines`.
    """

    def __init__(
        self,
        numbered_lines: Iterator[tuple[int, str]],
        pushed_back: deque[tuple[int, str]],
        consumed: list[tuple[int, str]],
    ) -> None:
        self._lines = numbered_lines
        self._pushed_back = pushed_back
        self._consumed = consumed

    def __iter__(self) -> "_LineFeeder":
        return self

    def __next__(self) -> str:
        number, line = self._pushed_back.popleft() if self._pushed_back else next(self._lines)
        if self._consumed and "\r" in line.rstrip("\r\n"):
            line, *rest = split_at_carriage_returns([line])
            self._pushed_back.extendleft((number, piece) for piece in reversed(rest))
        self._consumed.append((number, line))
        return line


def _resolve_doubtful_row(
    cells: list[str] | None, lines: list[str], dialect: Dialect, location: str
) -> list[str] | None:
    """Return the cells of a row that failed to parse, is too long or spans several `lines`.

    `cells` is the result of strict parsing, or None if that failed. Return None if the row's quotes
    are plain text. Raise TwcatError, starting with `location`, if a quote does not close. `dialect`
    gives the CSV file's delimiter, quote character and number of columns.
    """
    delimiter, width, quote = dialect
    fits_unquoted = lines[0].count(delimiter) == width - 1
    if cells is None and len(lines) == 1 and not fits_unquoted:
        # Lenient parsing accepts a row such as `"text" ,label`.
        cells = next(csv.reader(lines, delimiter=delimiter, quotechar=quote))
    # Most programs write TSV without quoting, and an apostrophe may start a text. So two stray
    # quotes must not swallow the rows between them.
    if delimiter == "\t" or quote == "'":
        are_separate_rows = len(lines) > 1 and all(
            line.count(delimiter) == width - 1 for line in lines if line.strip()
        )
        return None if are_separate_rows else cells
    has_open_quote = cells is None and lines[0].count(quote) % 2
    if len(lines) == 1 and not has_open_quote:
        return cells
    if _count_quoted_lines(lines[:1], delimiter, "'") and _parse_single_quoted(lines[0], dialect):
        return None
    if cells is None:
        raise TwcatError(
            f"{location}: a quote opens here and does not close properly. Close it, and write a "
            'quote inside a quoted text as "".'
        )
    return cells


def _parse_single_quoted(line: str, dialect: Dialect) -> list[str] | None:
    """Split a CSV line into cells, with `'` as its quote character.

    `dialect` gives the delimiter and the number of columns. Return None if the line has another
    number of cells.
    """
    with suppress(csv.Error):
        (row,) = csv.reader(
            [line], delimiter=dialect.delimiter, quotechar="'", strict=True, skipinitialspace=True
        )
        return row if len(row) == dialect.width else None
    return None
