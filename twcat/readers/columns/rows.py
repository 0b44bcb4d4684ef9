"""Turn the rows of a table into records, whatever file format the table came from."""

from collections.abc import Callable, Iterator, Sequence

from twcat.base import limits
from twcat.base.errors import TwcatError, abridge
from twcat.readers.archives import make_too_long_error
from twcat.readers.columns.documents import describe_training_columns, make_document_builder
from twcat.readers.columns.fields import add_field_columns
from twcat.readers.columns.grid import AbsentCell, Grid, Row, UnreadableCell, WithheldLabel, pad_row
from twcat.readers.columns.kinds import Column, rows_to_columns
from twcat.readers.columns.notices import describe_unused_columns
from twcat.readers.columns.table import Table
from twcat.readers.columns.values import is_flag, is_yes
from twcat.readers.list_cells import ListCell
from twcat.readers.records import Part, ReadContext, Record, RecordStream
from twcat.readers.sampling import buffer_rows, peek, sample_evenly
from twcat.readers.side_columns import SIDE_ROLES

_MAX_SAMPLE_ROWS = 10_000
_MAX_SAMPLE_CELLS = 1_000_000
_MAX_UNUSED_COLUMNS = 30


def table_to_records(grid: Grid, context: ReadContext) -> RecordStream:
    """Choose the text and label columns of the raw table `grid`, and return its rows as a stream.

    The result has the column names, and an iterator that gives each row's document, unparsed label
    and original cells. `context` holds the user's options, and the names of the chosen columns are
    stored in it. Raise TwcatError if the columns are ambiguous or missing.
    """
    grid = add_field_columns(grid, _list_requested_columns(context))
    columns, rows = _sample_columns(grid, context)
    table = Table(columns, grid.source_name, context, grid.hints)
    text_columns, label_columns = table.choose_text_and_label()
    feature_columns = table.find_feature_columns()
    used_columns = [*text_columns, *label_columns]
    for column in feature_columns:
        if column in used_columns:
            raise TwcatError(
                f"{grid.source_name}: {column.name!r} is already the text or the label, so it "
                "cannot be a --feature too. Leave it out of --feature."
            )
    _record_text_and_label(table, text_columns, label_columns)
    if context.needs_labels and not (context.table_columns.text or context.categories):
        context.table_columns = describe_training_columns(table, text_columns, feature_columns)
    _record_other_columns(table, used_columns, feature_columns)
    records = _read_records(rows, table, text_columns, label_columns, feature_columns)
    return RecordStream(grid.names, records)


def _list_requested_columns(context: ReadContext) -> list[str]:
    """Return every column name that the options or a model ask for, as text, label or otherwise.

    `context` holds the user's options, such as --text, and the columns of any trained model.
    """
    options = context.options
    names = list(options.text or context.expected_text_columns)
    if context.needs_labels:
        names += (options.label or "").split(",")
    names += options.feature or [feature.name for feature in context.table_columns.features]
    names += filter(None, (getattr(options, role) for role in SIDE_ROLES))
    return names


def _sample_columns(grid: Grid, context: ReadContext) -> tuple[list[Column], Iterator[Row]]:
    """Return a table's columns with a sample of their cells, and an iterator over all its rows.

    Labelled data is sampled from all over the table, and data to predict only from its start.
    `grid` is the table, and `context` says which of the two kinds of data it is.
    """
    width = len(grid.names)
    rows = grid.rows
    available: Sequence[Row] = []
    if context.needs_labels:
        available, rows = buffer_rows(rows, width)
    elif grid.n_arrived != 0:
        available, rows = peek(rows, lambda row: sum(map(len, row[1])), grid.n_arrived)
    sample_size = min(_MAX_SAMPLE_ROWS, max(200, _MAX_SAMPLE_CELLS // max(1, width)))
    sample = sample_evenly(available, sample_size)
    return rows_to_columns(grid.names, [cells for _, cells in sample]), rows


def _record_text_and_label(
    table: Table, text_columns: list[Column], label_columns: list[Column]
) -> None:
    """Store the names of the chosen text and label columns, for later messages and files.

    They go into `table.context`, which collects what is detected while a dataset is read. Also add
    notices there about unused columns that the user might have meant instead.
    """
    context = table.context
    context.facts["columns"] = [column.name for column in table.columns]
    context.facts["text_columns"] = [column.name for column in text_columns]
    if len(label_columns) == 1:
        context.facts["label_column"] = label_columns[0].name
        context.aliases.update(table.hints.aliases.get(label_columns[0].name, {}))
    elif label_columns:
        context.facts["label_columns"] = [column.name for column in label_columns]
        if _hold_label_names(label_columns, context):
            context.facts["label_slots"] = True
    if context.needs_labels:
        context.column_kinds = {column.name: str(column.kind) for column in table.columns}
    for notice in describe_unused_columns(table, text_columns, label_columns):
        context.add_first_file_notice(f"{table.source_name}: {notice}")


def _record_other_columns(
    table: Table, used_columns: list[Column], feature_columns: list[Column]
) -> None:
    """Store the names of the columns that are neither text nor label, with what each is for.

    They go into `table.context`, which collects what is detected while a dataset is read. They are
    the `feature_columns`, which a model uses beside the text, the columns that give each row's
    group, time or weight, and the unused ones. `used_columns` are the text and label columns.
    """
    context = table.context
    if feature_columns:
        context.facts["feature_columns"] = [column.name for column in feature_columns]
    side_names = []
    for role in SIDE_ROLES:
        requested = getattr(context.options, role)
        if requested and context.needs_labels:
            name = table.get_column(requested, f"--{role}").name
            context.facts[f"{role}_column"] = name
            side_names.append(name)
    unused = table.find_unassigned_columns([*used_columns, *feature_columns])
    unused_names = [column.name for column in unused if column.name]
    context.other_columns = list(dict.fromkeys([*side_names, *unused_names[:_MAX_UNUSED_COLUMNS]]))


def _hold_label_names(label_columns: list[Column], context: ReadContext) -> bool:
    """Return whether several label columns hold the labels' names, rather than yes/no marks.

    For a dataset's later files, the answer for its first file is taken from `context`.
    """
    if context.first_file_facts.get("label_columns"):
        return "label_slots" in context.first_file_facts
    filled = [column for column in label_columns if column.value_counts]
    return bool(filled) and not any(column.is_mostly_flags for column in filled)


def _read_records(
    rows: Iterator[Row],
    table: Table,
    text_columns: list[Column],
    label_columns: list[Column],
    feature_columns: list[Column],
) -> Iterator[Record]:
    """Yield each table row's document, unparsed label and original cells, as one `Record`.

    Each of `rows` is `(line number, cells)`. `table` supplies the columns and the user's options.
    `feature_columns` are the non-text columns that belong to the document. Raise TwcatError for a
    malformed or overlong row.
    """
    source_name = table.source_name
    context = table.context
    max_length = limits.DOCUMENT_CHARACTERS
    width = len(table.columns)
    allows_bare_text = not context.needs_labels and context.facts.get("header") is False
    read_label = _make_label_reader(label_columns, table)
    build_document = make_document_builder(table, text_columns, feature_columns)
    required_columns = [*text_columns, *feature_columns]
    # Of several label columns none is required: a file without one just does not use it.
    if context.needs_labels and len(label_columns) == 1:
        required_columns += label_columns
    for number, cells in rows:
        if len(cells) != width:
            if len(cells) == 1 and allows_bare_text:  # A line without the other columns is a text.
                cells = [""] * text_columns[0].index + cells
            cells = pad_row(cells, width, f"{source_name}, line {number}")
        for column in required_columns:
            cell = cells[column.index]
            if isinstance(cell, UnreadableCell):
                raise TwcatError(
                    f"{source_name}, row {number}: the column {column.name!r} {cell.problem}."
                )
        document = build_document(cells)
        if len(document) > max_length:
            raise make_too_long_error(f"{source_name}, row {number},")
        label = read_label(number, cells)
        part = Part.UNLABELLED if type(label) is WithheldLabel else None
        yield Record(document, label, cells, part)


def _make_label_reader(
    label_columns: list[Column], table: Table
) -> Callable[[int | str, list[str]], str]:
    """Return a function that takes a table row's number and cells, and returns its label.

    The label is a string as written in the file, or "" if there is no label column. Several label
    columns give a `ListCell`, a string that also carries the list of labels. `table` says whether
    those columns hold names or yes/no marks, and names the file in errors.
    """
    needs_labels = table.context.needs_labels

    def get_label_cells(number: int | str, cells: list[str]) -> list[str]:
        """Return the row's label cells. Raise TwcatError if its file has no label column."""
        label_cells = [cells[column.index] for column in label_columns]
        if needs_labels and all(isinstance(cell, AbsentCell) for cell in label_cells):
            names = abridge(repr(column.name) for column in label_columns)
            raise TwcatError(
                f"{table.source_name}, row {number}: each of {names} {AbsentCell.problem}."
            )
        return label_cells

    def read_names(number: int | str, cells: list[str]) -> str:
        """Return the non-blank values of all label columns as one list."""
        label_cells = get_label_cells(number, cells)
        lists = (cell.values if isinstance(cell, ListCell) else [cell] for cell in label_cells)
        return ListCell.create(value for values in lists for value in values if value.strip())

    def read_flags(number: int | str, cells: list[str]) -> str:
        """Return the names of the label columns that say yes in this row, as one list."""
        marks = list(zip(label_columns, get_label_cells(number, cells), strict=True))
        for column, cell in marks:
            if needs_labels and not is_flag(cell):
                raise TwcatError(
                    f"{table.source_name}, row {number}: the column {column.name!r} marks a label, "
                    f"but holds {cell!r:.40}. Write 0 or 1, or name one column with --label."
                )
        return ListCell.create(column.name for column, cell in marks if is_yes(cell))

    if len(label_columns) > 1:
        return read_names if "label_slots" in table.context.facts else read_flags
    if not label_columns:
        return lambda number, cells: ""
    label_index = label_columns[0].index
    return lambda number, cells: cells[label_index]
