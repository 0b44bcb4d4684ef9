"""Read several files as one table, so that the text and label are chosen from the rows of all."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from twcat.base.errors import TwcatError, abridge, plural
from twcat.readers.archives import InputFile
from twcat.readers.columns.grid import AbsentCell, Grid, Row, pad_rows
from twcat.readers.columns.names import normalize_name
from twcat.readers.exports.adapters import grid_to_records
from twcat.readers.joining import RecordSource, join_sources, match_columns, read_later_sources
from twcat.readers.layouts.category_files import FILE_COLUMN
from twcat.readers.parsers.detection import open_file, open_grid_or_records
from twcat.readers.parts import format_part_option
from twcat.readers.records import ReadContext, RecordStream
from twcat.readers.sampling import buffer_rows

FOLDER_COLUMN = "folder"
"""This added column holds the name of each file's folder. --label can name it."""


class TableFile(NamedTuple):
    """One of several files that are read as one table."""

    file: InputFile
    name: str
    """This is the file's path without the outer folders that all files share."""
    path_cells: Mapping[str, str] = {}
    """The file's path gives these cells to each row, unless the file has such a column itself."""


class _FileRow(NamedTuple):
    """A row with the file that it came from, and that file's column names."""

    table_file: TableFile
    names: tuple[str, ...]
    row: Row


@contextmanager
def open_joined_tables(
    table_files: Sequence[TableFile],
    companion_files: Sequence[InputFile],
    source_name: str,
    context: ReadContext,
) -> Iterator[RecordStream]:
    """Open several data files, and yield one stream of all their documents and labels.

    Empty files are skipped. Tables are joined before their text and label columns are chosen.
    `companion_files` may hold the labels and terms of a CLUTO matrix, or the list of an ARFF file's
    labels. `context` holds the user's options, and collects what is detected or skipped and notices
    for the user. `source_name` names the data in messages.
    """
    table_files = [entry for entry in table_files if not _is_empty(entry.file)] or table_files
    first, *others = table_files
    with open_grid_or_records(first.file, context, companion_files) as content:
        if not isinstance(content, Grid):
            sources = [RecordSource(None, lambda _: nullcontext(content))]
            for other in others:
                open_other = partial(open_file, other.file, companion_files=companion_files)
                sources.append(RecordSource(None, open_other))
            with join_sources(sources, source_name, context) as records:
                yield records
        elif others or first.path_cells:
            with closing(_read_all_rows(content, table_files, source_name, context)) as rows:
                yield _combine_into_records(content, table_files, rows, source_name, context)
        else:
            yield grid_to_records(content, context)


def _read_all_rows(
    first_grid: Grid, table_files: Sequence[TableFile], source_name: str, context: ReadContext
) -> Generator[_FileRow, None, None]:
    """Yield the rows of all files, opening one at a time. `first_grid` is the first file's table.

    Raise TwcatError if a later file is not a table, or shares too few columns with the first.
    """
    first, *others = table_files

    def read_later_file(table_file: TableFile, file_context: ReadContext) -> Iterator[_FileRow]:
        """Yield the rows of a file after the first, if its columns fit."""
        with open_grid_or_records(table_file.file, file_context) as grid:
            if not (isinstance(grid, Grid) and _shares_columns(grid, first_grid)):
                raise TwcatError(
                    f"{source_name}: {first.name} and {table_file.name} do not have the same "
                    f"columns. Choose the files to read, such as {format_part_option(first.name)}"
                )
            yield from _read_file_rows(table_file, grid)

    yield from _read_file_rows(first, first_grid)
    yield from read_later_sources(others, read_later_file, context, {"columns": first_grid.names})


def _shares_columns(grid: Grid, first_grid: Grid) -> bool:
    """Return whether a table has two of the first table's column names, or its only one."""
    shared = set(map(normalize_name, grid.names)) & set(map(normalize_name, first_grid.names))
    return bool(shared) and len(shared) >= min(2, len(first_grid.names))


def _read_file_rows(table_file: TableFile, grid: Grid) -> Iterator[_FileRow]:
    """Yield the rows of one file's table `grid`, each with its file and its column names.

    A row gains extra columns from the file's path, such as its folder's name, and is numbered like
    `3 of feb.csv`.
    """
    extra_cells = _select_path_cells(table_file, grid)
    names = (*grid.names, *extra_cells)
    for number, cells in pad_rows(grid):
        row = f"{number} of {table_file.name}", [*cells, *extra_cells.values()]
        yield _FileRow(table_file, names, row)


def _select_path_cells(table_file: TableFile, grid: Grid) -> dict[str, str]:
    """Return the extra columns that a file's path gives, such as `{"year": "2024"}`.

    They come from folders like `year=2024`, or from the name of the folder or file. Columns that
    the file's own table `grid` already has are left out.
    """
    existing = set(map(normalize_name, grid.names))
    path_cells = table_file.path_cells.items()
    return {name: cell for name, cell in path_cells if normalize_name(name) not in existing}


def _combine_into_records(
    first_grid: Grid,
    table_files: Sequence[TableFile],
    rows: Iterator[_FileRow],
    source_name: str,
    context: ReadContext,
) -> RecordStream:
    """Put the `rows` of all `table_files` into one table, and return its documents and labels.

    `first_grid` is the first file's table. Labelled data gets every column that any file has. Data
    to predict keeps the first file's columns. `context` holds the user's options, and collects what
    is detected or skipped and notices for the user. `source_name` names the data in messages.
    """
    buffered: Sequence[_FileRow] = []
    if context.needs_labels:
        buffered, rows = buffer_rows(rows, len(first_grid.names))
    first_names = [*first_grid.names, *_select_path_cells(table_files[0], first_grid)]
    names = _merge_column_names(first_names, buffered, source_name, context)
    hints = first_grid.hints
    has_one_row_per_file = len(buffered) == len(table_files)
    if FOLDER_COLUMN in table_files[0].path_cells and has_one_row_per_file:
        hints = replace(hints, answer_columns=[FOLDER_COLUMN])
    grid = Grid(names, _align_rows(rows, tuple(names)), source_name, hints=hints)
    records = grid_to_records(grid, context)

    label = context.facts.get("label_column")
    is_label_from_path = label in (FILE_COLUMN, FOLDER_COLUMN) and label not in first_grid.names
    if is_label_from_path and not context.options.label:
        context.add_first_file_notice(
            f"{source_name}: used the name of each {label} as the label of its rows. If that is "
            "wrong, name another column with --label."
        )
    if "export" not in context.facts:
        n_copied = _count_copied_rows(buffered)
        if 10 * n_copied > len(buffered):  # A few short texts repeat anyway.
            context.notices.append(
                f"{source_name}: found {plural(n_copied, 'row')} that an earlier file has too. If "
                "one file is a copy or a part of another, choose the files to read with --part."
            )
    return records


def _merge_column_names(
    first_names: list[str], rows: Sequence[_FileRow], source_name: str, context: ReadContext
) -> list[str]:
    """Return the first file's column names, followed by those that only later rows have.

    Add a notice if some files lack some of the columns. `context` collects notices for the user.
    `source_name` names the data in messages.
    """
    names = list(first_names)
    # Each distinct header is placed by the last row that has it.
    headers = list(dict.fromkeys(row.names for row in reversed(rows)))[::-1]
    for header in headers:
        known = set(map(normalize_name, names))
        names += [name for name in header if normalize_name(name) not in known]
    header_keys = [set(map(normalize_name, header)) for header in headers]
    incomplete = [
        name for name in names if any(normalize_name(name) not in keys for keys in header_keys)
    ]
    if incomplete:
        context.notices.append(
            f"{source_name}: only some of the files have {abridge(incomplete)}. If one column has "
            "different names in different files, give it the same name in all."
        )
    return names


def _align_rows(rows: Iterator[_FileRow], names: tuple[str, ...]) -> Iterator[Row]:
    """Yield the rows of several files as `(row number, cells)`, with the same columns in each.

    The cells are in the order of the column `names`. A column that a row's file lacks gets an
    `AbsentCell`, a placeholder that causes an error only if that column is used.
    """
    current_header = names
    indices = None
    absent = AbsentCell()
    for _, header, (number, cells) in rows:
        if header is not current_header:
            current_header = header
            indices = None if header == names else match_columns(names, header)
        if indices:
            cells = [absent if index is None else cells[index] for index in indices]
        yield number, cells


def _count_copied_rows(rows: Sequence[_FileRow]) -> int:
    """Return how many rows equal a row of an earlier file, apart from columns added from paths."""
    first_file_by_hash: dict[int, TableFile] = {}
    n_copied = 0
    for table_file, _, (_, cells) in rows:
        content = tuple(cells[: len(cells) - len(table_file.path_cells)])
        if first_file_by_hash.setdefault(hash(content), table_file) is not table_file:
            n_copied += 1
    return n_copied


def _is_empty(file: InputFile) -> bool:
    """Return whether the file has no bytes. Spark writes such a file for an empty partition."""
    with file.open() as stream:
        return not stream.read(1)
