"""Read doccano's exports. Its CSV joins labels with `#`, and each annotator may have a file."""

import re
from dataclasses import replace

from twcat.readers.columns.grid import Grid, pad_rows, respell_columns
from twcat.readers.list_cells import ListCell
from twcat.readers.records import ReadContext
from twcat.readers.settings import FIND_SEPARATOR

_TOOL = "doccano"
_LABEL_SEPARATOR = re.compile(r"(?<=.)#(?=[^#\s])")  # `C##Java` is `C#` and `Java`.


def convert_export(grid: Grid, context: ReadContext) -> Grid:
    """Return a doccano export with its `#`-joined labels split, and any other table unchanged.

    `context` holds the user's options.
    """
    names = respell_columns(grid, ("id", "text", "data", "label", "Comments")).names
    if not {"id", "label"} <= set(names) or {"text", "data"}.isdisjoint(names):
        return grid
    label_index = names.index("label")
    rows = list(pad_rows(grid))
    plain_labels = {cells[label_index] for _, cells in rows if type(cells[label_index]) is str}
    pieces_by_label = {
        label: pieces for label in plain_labels if len(pieces := _LABEL_SEPARATOR.split(label)) > 1
    }
    # Older versions have no column of comments, and other files have labels such as `FOOD#PRICE`.
    is_certain = "Comments" in names or context.first_file_facts.get("export") == _TOOL
    known_labels = {*plain_labels, *context.categories}
    if not (is_certain or any(map(known_labels.issuperset, pieces_by_label.values()))):
        return grid._replace(rows=iter(rows))
    if context.options.label_separator in (None, FIND_SEPARATOR):
        for _, cells in rows:
            label = cells[label_index]
            if label in pieces_by_label:
                cells[label_index] = ListCell.create(pieces_by_label[label], label)
    hints = replace(grid.hints, tool=_TOOL, metadata_columns=["id", "Comments"], task_column="id")
    return Grid(names, iter(rows), grid.source_name, hints=hints)
