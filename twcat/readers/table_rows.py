"""A document that is more than one text: several text columns, and features beside them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self


class TableRow(str):
    """As a string it is its texts, joined. A plain string stands for a row with the main text."""

    cells: Mapping[str, str]
    """Of its text columns and features, by the names that they had in training."""

    @classmethod
    def of(cls, joined: str, cells: Mapping[str, str]) -> Self:
        row = cls(joined)
        row.cells = cells
        return row


@dataclass(frozen=True)
class Feature:
    """A column that is used beside the texts."""

    name: str
    kind: str
    """`category`, `list`, `link`, `number` or `date`."""
    is_continental: bool = False
    """Whether a number has a decimal comma, or a date its day first."""
    edges: tuple[float, ...] = ()
    """Between the bins of a number, once they are fitted to training documents."""


@dataclass(frozen=True)
class TableColumns:
    """The columns that a corpus's documents come from, and that a model's new ones need."""

    text: tuple[str, ...] = ()
    main: str = ""
    """The text column that a plain text stands for."""
    optional: tuple[str, ...] = ()
    """Text columns that twcat added by itself, and that new data may lack."""
    is_named: bool = False
    """Whether the user named the text columns. New data must then have them."""
    features: tuple[Feature, ...] = ()

    def as_values(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_values(cls, values: Mapping[str, Any]) -> Self:
        return cls(
            tuple(map(str, values["text"])),
            str(values["main"]),
            tuple(map(str, values["optional"])),
            bool(values["is_named"]),
            tuple(Feature(**{**x, "edges": tuple(x["edges"])}) for x in values["features"]),
        )
