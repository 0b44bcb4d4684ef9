"""What every format that is a table delivers: named columns whose roles are still open."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from twcat.base.errors import TwcatError
from twcat.readers.columns.names import normalize_name

Row = tuple[int | str, list[str]]
"""A line or row number, and the cells there. Of joined tables it is such as `3 of feb.csv`."""


class Unusable(str):
    """Stands in for a cell that cannot be read. It is an error only in a column that is used."""

    problem = "is not UTF-8 text. Mend it, or name other columns with --text and --label"


class Absent(Unusable):
    """In a column that only some of several joined tables have."""

    problem = "is not in that file. Give the files the same columns, or choose some with --part"


class Withheld(str):
    """A label that nobody has given, or that was rejected. A blank may mean that none applies."""


@dataclass(frozen=True)
class Hints:
    """What a format or a layout knows about a table's columns."""

    tool: str | None = None
    """The labelling tool that exported it."""
    labels: Sequence[str] = ()
    """These together hold the labels."""
    answers: Sequence[str] = ()
    """The label is one of these."""
    bookkeeping: Sequence[str] = ()
    """Neither the text nor the label is one of these, unless the user says so."""
    aliases: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By column, what `Corpus.aliases` is if that column is the label."""
    task: str | None = None
    """Rows that agree in this column and in their text are annotations of one document."""


class Grid(NamedTuple):
    names: list[str]
    rows: Iterator[Row]
    place: str
    arrived: int | None = None
    """How many rows a live pipe has delivered."""
    hints: Hints = Hints()


def respelt(grid: Grid, usual: Iterable[str]) -> Grid:
    """With these names as they are given, whatever a spreadsheet's user made of their case."""
    spellings = {normalize_name(name): name for name in usual}
    return grid._replace(names=[spellings.get(normalize_name(name), name) for name in grid.names])


def even_rows(grid: Grid) -> Iterator[Row]:
    """Each with one cell for each column."""
    width = len(grid.names)
    for number, cells in grid.rows:
        is_even = len(cells) == width
        yield number, cells if is_even else fitted(cells, width, f"{grid.place}, line {number}")


def fitted(cells: list[str], width: int, place: str) -> list[str]:
    """A row that is too short or too long, with one cell for each column."""
    if any(map(str.strip, cells[width:])):
        raise TwcatError(
            f"{place}: {len(cells)} cells where {width} are expected. Put a text that contains "
            'the delimiter in "quotes", or name another with --delimiter.'
        )
    return (cells + [""] * width)[:width]
