"""Define `Grid`, the raw table that a parser returns before its text and label are chosen."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from twcat.base.errors import TwcatError
from twcat.readers.columns.names import normalize_name

Row = tuple[int | str, list[str]]
"""A row is a line or row number and the cells. In joined files the number is `3 of feb.csv`."""


class UnreadableCell(str):
    """A placeholder for a cell that cannot be read. It is an error only if its column is used."""

    problem = "is not UTF-8 text. Fix the cell, or name other columns with --text and --label"


class AbsentCell(UnreadableCell):
    """A placeholder in a column that only some of several joined files have."""

    problem = "is not in that file. Give the files the same columns, or choose some with --part"


class WithheldLabel(str):
    """A label that nobody gave, or that was rejected. A plain blank may mean that none applies."""


@dataclass(frozen=True)
class ColumnHints:
    """What a file format or a labelling tool's export says about a table's columns."""

    tool: str | None = None
    """This names the labelling tool that exported the table."""
    label_columns: Sequence[str] = ()
    """These columns together hold the labels."""
    answer_columns: Sequence[str] = ()
    """The label is one of these columns."""
    metadata_columns: Sequence[str] = ()
    """These columns are neither the text nor the label, unless the user says so."""
    aliases: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """This maps a column's name to what `Corpus.aliases` becomes if that column is the label."""
    task_column: str | None = None
    """Rows that agree in this column and in their text are annotations of one document."""


class Grid(NamedTuple):
    """A stream of rows with column names, in which the text and the label are not yet chosen."""

    names: list[str]
    rows: Iterator[Row]
    source_name: str
    n_arrived: int | None = None
    """This many rows of a live pipe can be read without waiting. It is None for other input."""
    hints: ColumnHints = ColumnHints()


def respell_columns(grid: Grid, standard_names: Iterable[str]) -> Grid:
    """Return the table with its columns renamed to the `standard_names` that they match.

    Names match regardless of case and separators, so `Annotation ID` can become `annotation_id`.
    """
    spellings = {normalize_name(name): name for name in standard_names}
    return grid._replace(names=[spellings.get(normalize_name(name), name) for name in grid.names])


def pad_rows(grid: Grid) -> Iterator[Row]:
    """Yield each row of a table as `(line number, cells)`, with exactly one cell per column.

    Short rows are padded with blanks. Raise TwcatError if a row has surplus cells that are not
    blank.
    """
    width = len(grid.names)
    for number, cells in grid.rows:
        if len(cells) != width:
            cells = pad_row(cells, width, f"{grid.source_name}, line {number}")
        yield number, cells


def pad_row(cells: list[str], width: int, source_name: str) -> list[str]:
    """Pad or trim a row to `width` cells. Raise TwcatError if a surplus cell is not blank."""
    if any(map(str.strip, cells[width:])):
        raise TwcatError(
            f"{source_name}: {len(cells)} cells where {width} are expected. Put a text that "
            'contains the delimiter in "quotes", or name another delimiter with --delimiter.'
        )
    return (cells + [""] * width)[:width]
