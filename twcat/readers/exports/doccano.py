"""doccano: its CSV joins labels by `#`, and a project may have a file for each annotator."""

import re
from dataclasses import replace

from twcat.readers.columns.grid import Grid, even_rows, respelt
from twcat.readers.records import ReadContext
from twcat.readers.settings import FIND_SEPARATOR
from twcat.readers.written_lists import SeveralValues

_TOOL = "doccano"
_JOINT = re.compile(r"(?<=.)#(?=[^#\s])")  # `C##Java` is `C#` and `Java`


def adapt(grid: Grid, reading: ReadContext) -> Grid:
    names = respelt(grid, ("id", "text", "data", "label", "Comments")).names
    if not {"id", "label"} <= set(names) or {"text", "data"}.isdisjoint(names):
        return grid
    at, rows = names.index("label"), list(even_rows(grid))
    cells = {row[at] for _, row in rows if type(row[at]) is str}
    joined = {cell: pieces for cell in cells if len(pieces := _JOINT.split(cell)) > 1}
    # Older versions have no column of comments, and other files have labels such as `FOOD#PRICE`.
    is_sure = "Comments" in names or reading.precedent.get("export") == _TOOL
    known = {*cells, *reading.categories}
    if not (is_sure or any(known.issuperset(pieces) for pieces in joined.values())):
        return grid._replace(rows=iter(rows))
    if reading.options.label_separator in (None, FIND_SEPARATOR):
        for _, row in rows:
            row[at] = SeveralValues.of(joined[row[at]], row[at]) if row[at] in joined else row[at]
    hints = replace(grid.hints, tool=_TOOL, bookkeeping=["id", "Comments"], task="id")
    return Grid(names, iter(rows), grid.place, hints=hints)
