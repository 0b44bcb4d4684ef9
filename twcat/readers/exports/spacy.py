"""spaCy: `cats` has a score for each label, and a document may be a pair of its text and that."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from twcat.readers.columns.grid import Grid, Row, even_rows
from twcat.readers.columns.shapes import is_yes
from twcat.readers.records import ReadContext
from twcat.readers.written_lists import as_cell

_CATS = "cats"


def as_object(item: Any) -> Any:
    """Of a pair `[text, {"cats": ...}]`. Any other item stays as it is."""
    match item:
        case [str(text), dict(annotations)] if _CATS in annotations:
            return {"text": text, **annotations}
    return item


def adapt(grid: Grid, reading: ReadContext) -> Grid:
    prefix = f"{_CATS}."
    scored = {at: n.removeprefix(prefix) for at, n in enumerate(grid.names) if n.startswith(prefix)}
    if len(scored) < 2 or reading.options.label not in (None, _CATS):
        return grid
    kept = [at for at, name in enumerate(grid.names) if at not in scored and name != _CATS]

    def rows() -> Iterator[Row]:
        for number, cells in even_rows(grid):
            labels = [label for at, label in scored.items() if _applies(cells[at])]
            yield number, [*(cells[at] for at in kept), as_cell(labels)]

    # A model that was trained on the columns themselves knows the labels by their names.
    aliases = {_CATS: {label: prefix + label for label in scored.values()}}
    hints = replace(grid.hints, tool="spaCy", answers=[_CATS], aliases=aliases)
    return Grid([*(grid.names[at] for at in kept), _CATS], rows(), grid.place, hints=hints)


def _applies(score: str) -> bool:
    with suppress(ValueError):
        return float(score) >= 0.5
    return is_yes(score)
