"""Tables of results as plain data. Any stage may build one, and `report` renders them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Cell:
    """A number in a table, with what should be shown beside it."""

    value: float | None
    best: bool = False
    """Whether to highlight the value as the best of those that it is compared with."""
    published: float | None = None
    """The paper's value for the same cell."""
    mark: str = ""
    """A symbol to print after the value, such as one for significance."""

    @property
    def difference(self) -> float | None:
        """Return how far this table cell's measured score is above the one published in the paper.

        The measured score is first rounded to three decimals. The result is None if either is
        absent.
        """
        if self.value is None or self.published is None:
            return None
        return round(round(self.value, 3) - self.published, 3) + 0.0  # adding 0.0 turns -0.0 to 0.0


@dataclass(frozen=True)
class Block:
    """One grid of a table: a title, the column headings and the rows."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell | str | int]]
    tags: Mapping[str, str | int] = field(default_factory=dict)
    """Constant columns to add in CSV, which has no place for what the title and notes say."""


@dataclass(frozen=True)
class Table:
    """A title, one or more grids, and the notes that stand below them."""

    title: str
    blocks: Sequence[Block]
    notes: Sequence[str] = ()


def simple_table(
    title: str,
    columns: Sequence[str],
    rows: Iterable[Sequence[Cell | str | int]],
    notes: Sequence[str] = (),
) -> Table:
    """Build a table with one set of column headings and rows, and `notes` to print below it."""
    return Table(title, [Block("", columns, list(rows))], notes)
