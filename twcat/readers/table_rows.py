"""Describe documents that come from several columns of a table: texts, and features beside them.

Model files store the fields of `Feature` and `TableColumns` by name.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Self


class TableRow(str):
    """A document with several columns. Its value as a string is its text columns, joined.

    Where a row is expected, a plain string stands for a row that has only the main text column.
    """

    cells: Mapping[str, str]
    """This maps each text or feature column, by its name in the training data, to its cell."""

    @classmethod
    def create(cls, joined_text: str, cells: Mapping[str, str]) -> Self:
        """Create a document that is the string `joined_text` and also carries its row's `cells`.

        `joined_text` is the row's text columns joined, and `cells` maps column names to their
        values.
        """
        row = cls(joined_text)
        row.cells = cells
        return row


@dataclass(frozen=True)
class Feature:
    """A column that a model uses in addition to the texts."""

    name: str
    kind: str
    """The kind is `category`, `list`, `link`, `number` or `date`."""
    is_continental: bool = False
    """This is True if numbers have a decimal comma, or if dates have the day before the month."""
    edges: tuple[float, ...] = ()
    """These are the boundaries between the bins of a number, once fitted to training documents."""


@dataclass(frozen=True)
class TableColumns:
    """The columns that a corpus's documents come from, and that a model needs in new data."""

    text: tuple[str, ...] = ()
    """These are the names of the text columns."""
    main: str = ""
    """A plain text is treated as the value of this text column."""
    optional: tuple[str, ...] = ()
    """New data may lack these text columns, which twcat added without being asked."""
    is_named: bool = False
    """This is True if the user named the text columns. New data must then have them."""
    features: tuple[Feature, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as a nested dict that can be stored as JSON."""
        return asdict(self)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Rebuild the description of a model's columns from the dict that `to_dict` returned."""
        return cls(
            text=tuple(map(str, values["text"])),
            main=str(values["main"]),
            optional=tuple(map(str, values["optional"])),
            is_named=bool(values["is_named"]),
            features=tuple(
                Feature(**{**fields, "edges": tuple(fields["edges"])})
                for fields in values["features"]
            ),
        )
