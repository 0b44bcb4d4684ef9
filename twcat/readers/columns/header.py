"""Detect whether a table starts with a header, and whether title rows stand above it."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from statistics import median

from twcat.base.errors import TwcatError, abridge
from twcat.readers.columns.grid import Grid, Row
from twcat.readers.columns.kinds import Column, Kind, rows_to_columns
from twcat.readers.columns.names import count_named_roles, normalize_name
from twcat.readers.columns.table import Table
from twcat.readers.columns.values import count_words, is_date, is_link, is_number
from twcat.readers.labels import all_labels_match
from twcat.readers.records import ReadContext
from twcat.readers.sampling import peek

_MAX_TITLE_ROWS = 20
_COLUMN_NUMBER = re.compile(r"(column )?\d+")


def rows_to_grid(
    rows: Iterator[Row], source_name: str, context: ReadContext, n_arrived: int | None = None
) -> Grid:
    """Detect the header among raw rows, and return a table of column names and the data rows.

    Each row is `(line number, cells)`. Blank rows, title rows and repeated headers are dropped and
    counted. Without a header, the columns are `column 1` and so on. For a pipe that is still open,
    `n_arrived` is how many rows can be read without waiting. `context` holds the user's options,
    and collects what is detected or skipped. `source_name` names the data in messages. Raise
    TwcatError if there are no rows, or if it is unclear whether the first is a header.
    """
    rows = _skip_blank_rows(rows, context)
    sample, rows = peek(rows, lambda row: sum(map(len, row[1])), n_arrived)
    if not sample:
        raise TwcatError(f"{source_name} is empty. It needs one row per document.")
    sample_rows = [cells for _, cells in sample]
    n_title_rows, has_header = _find_header(sample_rows, source_name, context)
    if n_title_rows:
        context.add_count("title_rows", n_title_rows)
    context.facts["header"] = has_header
    body_start = n_title_rows + 1 if has_header else n_title_rows
    body = sample_rows[body_start:]
    rows = islice(rows, body_start, None)
    if has_header:
        header = sample_rows[n_title_rows]
        names = _clean_header(header, body)
        if len(names) > 1:
            rows = _skip_repeated_headers((names, header), rows, context)
    else:
        names = _make_numbered_names(body)
    return Grid(names, rows, source_name, None if n_arrived is None else len(body))


def _make_numbered_names(rows: list[list[str]]) -> list[str]:
    """Return the names `column 1`, `column 2` and so on, for the commonest width of the rows."""
    width = Counter(map(len, rows)).most_common(1)[0][0]
    return [f"column {number}" for number in range(1, width + 1)]


def _find_header(rows: list[list[str]], source_name: str, context: ReadContext) -> tuple[int, bool]:
    """Return the number of title rows at the top of a table, and whether a header follows them.

    `rows` are the table's first rows, and title rows are captions above the table proper. `context`
    holds the user's options, and what was detected in the dataset's first file. `source_name` names
    the data in messages. Raise TwcatError if it is unclear whether there is a header.
    """
    options = context.options
    first_file = context.first_file_facts
    if options.header is False:
        return 0, False
    for index, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        if count_named_roles(row, context) == 2:
            return index, True
    if first_file.get("header") is False:
        return 0, False

    # pandas leaves the name of its index empty.
    has_pandas_index = (
        len(rows[0]) == 2 and not rows[0][0] and all(row[0].isdecimal() for row in rows[1:])
    )
    n_title_rows = 0 if has_pandas_index else _count_title_rows(rows)
    # An option that names a column implies that there is a header.
    requested = (*options.text, options.label, *options.feature)
    requested_names = {normalize_name(name) for name in requested if name}
    requested_names = {name for name in requested_names if not _COLUMN_NUMBER.fullmatch(name)}
    first_file_names = first_file.get("text_columns", first_file.get("columns", ()))
    expected_names = requested_names or set(map(normalize_name, first_file_names))
    if expected_names:
        for index, row in enumerate(rows[:_MAX_TITLE_ROWS]):
            if index <= n_title_rows + 1 and expected_names <= set(map(normalize_name, row)):
                return index, True

    first_row = rows[n_title_rows]
    other_rows = rows[n_title_rows + 1 :]
    unique_cells = [
        cell
        for index, cell in enumerate(first_row)
        if all(normalize_name(_get_cell(row, index)) != normalize_name(cell) for row in other_rows)
    ]
    is_implied = options.header or requested_names or has_pandas_index
    if is_implied or count_named_roles(unique_cells, context):
        return n_title_rows, True
    columns = rows_to_columns(_make_numbered_names(rows), other_rows or rows)
    table = Table(columns, source_name, context, possible_header=first_row)
    return n_title_rows, _looks_like_header(first_row, other_rows, unique_cells, table)


def _count_title_rows(rows: list[list[str]]) -> int:
    """Return how many rows with at most one filled cell stand above a table of several columns."""
    if median(map(_count_filled_cells, rows)) > 1:
        for index, row in enumerate(rows[:_MAX_TITLE_ROWS]):
            if _count_filled_cells(row) > 1:
                return index
    return 0


def _looks_like_header(
    first_row: list[str], other_rows: list[list[str]], unique_cells: list[str], table: Table
) -> bool:
    """Return whether a first row without any well-known column name is a header.

    In a header, the value in the label column does not occur again, and the value in the text
    column is only a short name. `unique_cells` are the first row's cells that do not recur in their
    column, and `table` holds the other rows. Raise TwcatError if the evidence is unclear.
    """
    are_names = len(unique_cells) == len(first_row) and all(map(_may_be_column_name, first_row))
    if are_names and any(
        _is_word_above_non_words(_get_cell(first_row, column.index), column)
        for column in table.columns
    ):
        return True
    text_columns = table.choose_text_columns()
    label_columns = table.guess_label_columns(text_columns).chosen
    label_cells = [_get_cell(first_row, column.index) for column in label_columns]
    text_index = text_columns[0].index
    text_cell = _get_cell(first_row, text_index)
    n_words = len(text_cell.split())
    word_counts = [len(_get_cell(row, text_index).split()) for row in other_rows]
    if n_words > 4 or count_words(text_cell) > 6:
        return False
    if not other_rows and not table.context.needs_labels:
        return False
    if all_labels_match(label_cells[:1], table.context.categories) and n_words > 1:
        return False
    if label_cells and label_cells[0] not in unique_cells:
        # A column may be named for one of its labels, as `spam` often is.
        text_is_name = (
            text_cell.isidentifier() and min(word_counts) > 2 and median(word_counts) >= 5
        )
        if not (text_is_name and label_cells[0].isidentifier()):
            return False
    elif len(first_row) > 1 and n_words <= 2 and median(word_counts or [0]) >= 2 * n_words + 1:
        return True
    elif not label_cells and sum(cell not in unique_cells for cell in first_row) > 1:
        return False
    raise TwcatError(
        f"{table.source_name}: cannot tell whether the first row ({abridge(first_row)}) is a "
        "header. Pass --header or --no-header."
    )


def _may_be_column_name(cell: str) -> bool:
    """Return whether the cell has at most four words and is not a date, a link or a number."""
    return count_words(cell) <= 4 and not (is_date(cell) or is_link(cell) or is_number(cell))


def _is_word_above_non_words(cell: str, column: Column) -> bool:
    """Return whether the cell has letters while the column holds dates, numbers or links."""
    holds_non_words = column.kind in (Kind.DATE, Kind.LINK) or all(
        map(is_number, column.value_counts)
    )
    return holds_non_words and column.n_filled > 2 and any(map(str.isalpha, cell))


def _clean_header(header: list[str], rows: list[list[str]]) -> list[str]:
    """Return the stripped column names, without trailing columns that are unnamed and empty."""
    names = [name.strip() for name in header]
    # A delimiter at the end of each line does not make a column.
    while len(names) > 1 and not names[-1]:
        if any(_get_cell(row, len(names) - 1) for row in rows):
            break
        names.pop()
    return names


def _skip_blank_rows(rows: Iterator[Row], context: ReadContext) -> Iterator[Row]:
    """Yield the rows that have a non-blank cell, and count the others in `context`.

    Each row is `(line number, cells)`. The count is later reported to the user.
    """
    for row in rows:
        cells = row[1]
        if (cells and cells[0].strip()) or any(map(str.strip, cells)):  # The first test is quick.
            yield row
        else:
            context.add_count("blank_rows")


def _skip_repeated_headers(
    header_forms: tuple[list[str], ...], rows: Iterator[Row], context: ReadContext
) -> Iterator[Row]:
    """Yield the rows that are not a repeat of the header, and count the repeats in `context`.

    `header_forms` holds the header's cells as they were written, and as they were cleaned.
    """
    for row in rows:
        if row[1] in header_forms:
            context.add_count("repeated_headers")
        else:
            yield row


def _get_cell(row: list[str], index: int) -> str:
    """Return the stripped cell at the index, or "" if the row is too short."""
    return row[index].strip() if index < len(row) else ""


def _count_filled_cells(row: list[str]) -> int:
    """Return how many cells of the row are not blank."""
    return sum(bool(cell.strip()) for cell in row)
