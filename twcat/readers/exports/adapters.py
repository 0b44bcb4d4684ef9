"""Recognise a tool's export by its columns. To add a tool, write an adapter and name it here."""

from dataclasses import replace
from itertools import tee

from twcat.readers.columns.grid import Grid
from twcat.readers.columns.rows import table_to_records
from twcat.readers.exports import doccano, label_studio, prodigy, spacy
from twcat.readers.exports.annotations import merge_annotations
from twcat.readers.records import ReadContext, RecordStream

# An adapter returns a grid with plain labels and the tool's name in its hints. If the grid is not
# that tool's export, the adapter returns the same rows.
_ADAPTERS = (
    label_studio.convert_export,
    prodigy.convert_export,
    doccano.convert_export,
    spacy.convert_export,
)


def grid_to_records(grid: Grid, context: ReadContext) -> RecordStream:
    """Return the rows of the raw table `grid` as a stream of documents with their labels.

    The export of a labelling tool, such as Label Studio, is first converted to plain labels. The
    result has the column names and an iterator over the rows. `context` holds the user's options,
    and collects what is detected or skipped and notices for the user.
    """
    if not context.needs_labels:
        grid = label_studio.mark_metadata_columns(grid)
    elif context.options.extract is False:
        grid = _report_unconverted_export(grid, context)
    else:
        grid = _apply_adapters(grid, context)
    if grid.hints.tool:
        context.facts["export"] = grid.hints.tool
    records = table_to_records(grid, context)
    return merge_annotations(records, grid, context) if grid.hints.task_column else records


def _apply_adapters(grid: Grid, context: ReadContext) -> Grid:
    """Return the table with plain labels if it is a labelling tool's export, or else unchanged.

    Label Studio, Prodigy, doccano and spaCy are tried in turn on the table `grid`. A converted
    table has the tool's name as its attribute `hints.tool`. `context` holds the user's options, and
    collects notices for the user.
    """
    for convert_export in _ADAPTERS:
        if not grid.hints.tool:
            grid = convert_export(grid, context)
    return grid


def _report_unconverted_export(grid: Grid, context: ReadContext) -> Grid:
    """Add a notice if the table is a labelling tool's export that is being read as a plain table.

    Return a table with the same rows, to use in place of `grid`, whose rows may have been consumed.
    The notice is needed because a config file that states its `version` turns the conversion of
    exports off by default. `context` collects notices for the user.
    """
    rows, probed_rows = tee(grid.rows)
    copy = grid._replace(rows=((number, [*cells]) for number, cells in probed_rows))
    tool = _apply_adapters(copy, replace(context, notices=[])).hints.tool
    if tool:
        context.notices.append(
            f"{grid.source_name} is an export of {tool}, but is read as a plain table. To use its "
            "annotations as the labels, set corpus.extract to true, or pass --extract."
        )
    return grid._replace(rows=rows)
