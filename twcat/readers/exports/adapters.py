"""Tell a tool's export by its columns. To add a tool, write an adapter and name it here."""

from dataclasses import replace
from itertools import tee

from twcat.readers.columns.grid import Grid
from twcat.readers.columns.rows import table_records
from twcat.readers.exports import doccano, label_studio, prodigy, spacy
from twcat.readers.exports.annotations import settled
from twcat.readers.records import ReadContext, Records

# Each returns a grid with plain labels and the tool's name in its hints, or else the same rows.
_ADAPTERS = (label_studio.adapt, prodigy.adapt, doccano.adapt, spacy.adapt)


def grid_records(grid: Grid, reading: ReadContext) -> Records:
    if not reading.labelled:
        grid = label_studio.with_hints(grid)
    else:
        grid = (_as_stored if reading.options.extract is False else _adapted)(grid, reading)
    if grid.hints.tool:
        reading.facts["export"] = grid.hints.tool
    records = table_records(grid, reading)
    return settled(records, grid, reading) if grid.hints.task else records


def _adapted(grid: Grid, reading: ReadContext) -> Grid:
    for adapt in _ADAPTERS:
        grid = grid if grid.hints.tool else adapt(grid, reading)
    return grid


def _as_stored(grid: Grid, reading: ReadContext) -> Grid:
    """With a notice if it is an export, since a config can ask for this by its version alone."""
    rows, probed = tee(grid.rows)
    copy = grid._replace(rows=((number, [*cells]) for number, cells in probed))
    if tool := _adapted(copy, replace(reading, notices=[])).hints.tool:
        reading.notices.append(
            f"{grid.place} is an export of {tool}, but is read as a plain table. To read its "
            "answers as that tool means them, set corpus.extract to true, or pass --extract."
        )
    return grid._replace(rows=rows)
