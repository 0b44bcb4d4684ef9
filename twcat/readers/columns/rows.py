"""From rows of cells to records, for every format that is a table."""

from collections.abc import Callable, Iterator, Sequence

from twcat.base import limits
from twcat.base.errors import TwcatError, abridge
from twcat.readers.archives import too_long
from twcat.readers.columns.documents import describe_columns, document_maker
from twcat.readers.columns.fields import with_fields
from twcat.readers.columns.grid import Absent, Grid, Row, Unusable, Withheld, fitted
from twcat.readers.columns.kinds import Column, as_columns
from twcat.readers.columns.remarks import remarks
from twcat.readers.columns.shapes import is_flag, is_yes
from twcat.readers.columns.table import Table
from twcat.readers.records import Part, ReadContext, Record, Records
from twcat.readers.sampling import hold, peek, sample_evenly
from twcat.readers.side_columns import SIDE_ROLES
from twcat.readers.written_lists import SeveralValues

_JUDGED_ROWS = 10_000
_JUDGED_CELLS = 1_000_000
_MOST_UNUSED = 30


def table_records(grid: Grid, reading: ReadContext) -> Records:
    """Labelled data is judged by rows from all over it, and a stream to label by its start."""
    options = reading.options
    told_labels = (options.label or "").split(",") if reading.labelled else []
    grid = with_fields(
        grid, [*(options.text or reading.likely_text), *told_labels, *_other_names(reading)]
    )
    width, rows = len(grid.names), grid.rows
    sample: Sequence[Row] = []
    if reading.labelled:
        sample, rows = hold(rows, width)
    elif grid.arrived != 0:
        sample, rows = peek(rows, lambda row: sum(map(len, row[1])), grid.arrived)
    judged = sample_evenly(sample, min(_JUDGED_ROWS, max(200, _JUDGED_CELLS // max(1, width))))
    columns = as_columns(grid.names, [cells for _, cells in judged])
    table = Table(columns, grid.place, reading, grid.hints)
    text, label = table.choose()
    features = table.features()
    if taken := [column.name for column in features if column in (*text, *label)]:
        raise TwcatError(
            f"{grid.place}: {taken[0]!r} is the text or the label, and so no --feature."
        )
    _describe(table, text, label)
    if reading.labelled and not (reading.table_columns.text or reading.categories):
        reading.table_columns = describe_columns(table, text, features)
    _describe_others(table, [*text, *label], features)
    return Records(grid.names, _records(rows, table, text, label, features))


def _describe_others(table: Table, used: list[Column], features: list[Column]) -> None:
    reading = table.reading
    if features:
        reading.facts["feature_columns"] = [column.name for column in features]
    named = {}
    for role in SIDE_ROLES if reading.labelled else ():
        if told := getattr(reading.options, role):
            reading.facts[f"{role}_column"] = named[role] = table.named(told, f"--{role}").name
    unused = [column.name for column in table.beside([*used, *features]) if column.name]
    reading.other_columns = list(dict.fromkeys([*named.values(), *unused[:_MOST_UNUSED]]))


def _other_names(reading: ReadContext) -> list[str]:
    options = reading.options
    features = options.feature or [feature.name for feature in reading.table_columns.features]
    return [*features, *filter(None, (getattr(options, role) for role in SIDE_ROLES))]


def _describe(table: Table, text: list[Column], label: list[Column]) -> None:
    reading = table.reading
    reading.facts["columns"] = [column.name for column in table.columns]
    reading.facts["text_columns"] = [column.name for column in text]
    if len(label) == 1:
        reading.facts["label_column"] = label[0].name
        reading.aliases.update(table.hints.aliases.get(label[0].name, {}))
    elif label:
        reading.facts["label_columns"] = [column.name for column in label]
        if _are_slots(label, reading):
            reading.facts["label_slots"] = True
    if reading.labelled:
        reading.column_kinds = {column.name: str(column.kind) for column in table.columns}
    for remark in remarks(table, text, label):
        reading.notify(f"{table.place}: {remark}")


def _are_slots(label: list[Column], reading: ReadContext) -> bool:
    """Whether each of several columns holds a label, where flags would each mark one."""
    if reading.precedent.get("label_columns"):
        return "label_slots" in reading.precedent
    filled = [column for column in label if column.counts]
    return bool(filled) and not any(column.says_yes_or_no for column in filled)


def _records(
    rows: Iterator[Row],
    table: Table,
    text: list[Column],
    label: list[Column],
    features: list[Column],
) -> Iterator[Record]:
    place, reading, longest = table.place, table.reading, limits.DOCUMENT_CHARACTERS
    width, text_at = len(table.columns), text[0].at
    lacks_header = not reading.labelled and reading.facts.get("header") is False
    label_of, document_of = _label_reader(label, table), document_maker(table, text, features)
    # A file without the column of a flag or a slot just does not use it.
    needed = [*text, *features, *label[: reading.labelled and len(label) == 1]]
    for number, cells in rows:
        if len(cells) != width:
            if len(cells) == 1 and lacks_header:
                cells = [""] * text_at + cells  # a line without the other columns is a text
            cells = fitted(cells, width, f"{place}, line {number}")
        for column in needed:
            if isinstance(cell := cells[column.at], Unusable):
                raise TwcatError(
                    f"{place}, row {number}: the column {column.name!r} {cell.problem}."
                )
        document = document_of(cells)
        if len(document) > longest:
            raise too_long(f"{place}, row {number},")
        own = label_of(number, cells)
        yield Record(document, own, cells, Part.UNLABELLED if type(own) is Withheld else None)


def _label_reader(label: list[Column], table: Table) -> Callable[[int | str, list[str]], str]:
    def own_cells(number: int | str, cells: list[str]) -> list[str]:
        own = [cells[column.at] for column in label]
        if table.reading.labelled and all(isinstance(cell, Absent) for cell in own):
            names = abridge(repr(column.name) for column in label)
            raise TwcatError(f"{table.place}, row {number}: each of {names} {Absent.problem}.")
        return own

    def of_slots(number: int | str, cells: list[str]) -> str:
        own = own_cells(number, cells)
        lists = (cell.values if isinstance(cell, SeveralValues) else [cell] for cell in own)
        return SeveralValues.of(value for values in lists for value in values if value.strip())

    def of_flags(number: int | str, cells: list[str]) -> str:
        marks = list(zip(label, own_cells(number, cells), strict=True))
        for column, cell in marks if table.reading.labelled else ():
            if not is_flag(cell):
                raise TwcatError(
                    f"{table.place}, row {number}: the column {column.name!r} marks a label, but "
                    f"holds {cell!r:.40}. Write 0 or 1, or name one column with --label."
                )
        return SeveralValues.of(column.name for column, cell in marks if is_yes(cell))

    if len(label) > 1:
        return of_slots if "label_slots" in table.reading.facts else of_flags
    at = label[0].at if label else None
    return lambda _, cells: "" if at is None else cells[at]
