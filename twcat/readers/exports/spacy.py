"""Read spaCy's training data, in which the object `cats` has a score for each label."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from twcat.readers.columns.grid import Grid, Row, pad_rows
from twcat.readers.columns.values import is_yes
from twcat.readers.list_cells import make_cell
from twcat.readers.records import ReadContext

_CATS = "cats"


def convert_pair(item: Any) -> Any:
    """Return a pair `[text, {"cats": ...}]` as one object with a `text` key; other items as is."""
    match item:
        case [str(text), dict(annotations)] if _CATS in annotations:
            return {"text": text, **annotations}
    return item


def convert_export(grid: Grid, context: ReadContext) -> Grid:
    """Return the table with spaCy's `cats.LABEL` scores replaced by one column of labels.

    A label applies if its score is at least 0.5. Any other table is returned unchanged. `context`
    holds the user's options.
    """
    prefix = f"{_CATS}."
    labels_by_index = {
        index: name.removeprefix(prefix)
        for index, name in enumerate(grid.names)
        if name.startswith(prefix)
    }
    if len(labels_by_index) < 2 or context.options.label not in (None, _CATS):
        return grid
    kept_indices = [
        index
        for index, name in enumerate(grid.names)
        if index not in labels_by_index and name != _CATS
    ]

    def convert_rows() -> Iterator[Row]:
        """Yield each row with its scores replaced by one last cell of labels."""
        for number, cells in pad_rows(grid):
            labels = [
                label for index, label in labels_by_index.items() if _is_positive(cells[index])
            ]
            yield number, [*(cells[index] for index in kept_indices), make_cell(labels)]

    # A model that was trained on the score columns knows each label by its column's name.
    aliases = {_CATS: {label: prefix + label for label in labels_by_index.values()}}
    hints = replace(grid.hints, tool="spaCy", answer_columns=[_CATS], aliases=aliases)
    names = [*(grid.names[index] for index in kept_indices), _CATS]
    return Grid(names, convert_rows(), grid.source_name, hints=hints)


def _is_positive(score: str) -> bool:
    """Return whether a label's score is at least 0.5, or is a word for yes such as `true`."""
    with suppress(ValueError):
        return float(score) >= 0.5
    return is_yes(score)
