"""A table as every part of twcat builds it, and `report` renders it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Cell:
    value: float | None
    best: bool = False
    published: float | None = None
    mark: str = ""

    @property
    def difference(self) -> float | None:
        """Ours minus the paper's, of the figures as shown."""
        if self.value is None or self.published is None:
            return None
        return round(round(self.value, 3) - self.published, 3) + 0.0


@dataclass(frozen=True)
class Block:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell | str | int]]
    tags: Mapping[str, str | int] = field(default_factory=dict)
    """What the title and notes say, as further columns for CSV."""


@dataclass(frozen=True)
class Table:
    title: str
    blocks: Sequence[Block]
    notes: Sequence[str] = ()


def simple_table(
    title: str,
    columns: Sequence[str],
    rows: Iterable[Sequence[Cell | str | int]],
    notes: Sequence[str] = (),
) -> Table:
    """A table of one block."""
    return Table(title, [Block("", columns, list(rows))], notes)
