"""Read Parquet and Arrow files, with the class names that Hugging Face's datasets keep in them."""

import io
import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from twcat.base.errors import TwcatError
from twcat.readers import archives
from twcat.readers.archives import InputFile
from twcat.readers.columns.grid import ColumnHints, Grid, Row, UnreadableCell
from twcat.readers.labels import StoredNumber
from twcat.readers.list_cells import make_cell
from twcat.readers.records import ReadContext


def read_parquet_or_arrow(file: InputFile, context: ReadContext) -> Grid:
    """Read a Parquet or Arrow file as a table, with class numbers replaced by any stored names.

    `context` holds the user's options. Raise TwcatError if pyarrow is not installed, or if the file
    is damaged.
    """
    format_name = context.facts["format"].title()
    try:
        import pyarrow
    except ImportError:
        raise TwcatError(
            f"{file.source_name} is {format_name}, which needs pyarrow: pip install pyarrow"
        ) from None
    open_batches = _open_arrow if format_name == "Arrow" else _open_parquet
    flattens_structs = _needs_struct_fields(context)
    class_names: dict[str, list[str]] = {}

    def flatten(table: Any) -> Any:
        """Return the table with each struct's fields as columns `outer.inner`, if needed."""
        while flattens_structs and any(map(pyarrow.types.is_struct, table.schema.types)):
            table = table.flatten()
        return table

    def read_header_and_rows() -> Iterator[Row]:
        """Yield the column names as row 0, and then the data rows."""
        try:
            with file.open() as stream:
                schema, batches = open_batches(stream, file.source_name)
                class_names.update(_read_class_names(schema))
                column_names = flatten(schema.empty_table()).column_names
                yield 0, column_names
                classes_by_column = [class_names.get(name) for name in column_names]
                tables = (flatten(pyarrow.Table.from_batches([batch])) for batch in batches)
                data_rows = (
                    list(row)
                    for table in tables
                    for row in zip(
                        *map(_format_column, table.columns, classes_by_column), strict=True
                    )
                )
                yield from enumerate(data_rows, 1)
        except (pyarrow.ArrowException, OSError, UnicodeDecodeError) as error:
            raise TwcatError(
                f"cannot read {file.source_name} as {format_name}: {error} Export it again."
            ) from error

    rows = read_header_and_rows()
    _, names = next(rows)
    aliases = {
        column: {name: str(number) for number, name in enumerate(classes)}
        for column, classes in class_names.items()
    }
    return Grid(names, rows, file.source_name, hints=ColumnHints(aliases=aliases))


def _needs_struct_fields(context: ReadContext) -> bool:
    """Return whether the fields of Parquet's nested (struct) columns must become separate columns.

    They must for labelled data unless the user asked to read files as they are stored, and if a
    requested column has a dotted name. Otherwise a struct stays whole, so that `predict` can repeat
    it in its output. `context` holds the user's options and the columns of any trained model.
    """
    options = context.options
    if context.needs_labels and options.extract is not False:
        return True
    features = (feature.name for feature in context.table_columns.features)
    requested = (*options.text, *context.expected_text_columns, *features, options.label or "")
    return any("." in name for name in requested)


def _open_parquet(stream: io.BufferedReader, source_name: str) -> tuple[Any, Iterator[Any]]:
    """Return a Parquet file's schema and its record batches, after checking its unpacked size."""
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(stream)
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    unpacked_size = sum(group.total_byte_size for group in groups)
    archives.check_unpacked_size(source_name, unpacked_size, stream.seek(0, io.SEEK_END))
    return file.schema_arrow, file.iter_batches(batch_size=1024)


def _open_arrow(stream: io.BufferedReader, source_name: str) -> tuple[Any, Iterator[Any]]:
    """Return the schema and the record batches of an Arrow file or stream, with a size limit."""
    from pyarrow import ipc

    packed_size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    if stream.peek(6).startswith(b"ARROW1"):
        file = ipc.open_file(stream)
        batches = map(file.get_batch, range(file.num_record_batches))
    else:
        batches = file = ipc.open_stream(stream)

    def read_within_limit() -> Iterator[Any]:
        """Yield the batches. Raise TwcatError once they unpack to more than the limit."""
        unpacked_size = 0
        for batch in batches:
            unpacked_size += batch.nbytes
            archives.check_unpacked_size(source_name, unpacked_size, packed_size)
            yield batch

    return file.schema, read_within_limit()


def _read_class_names(schema: Any) -> Iterator[tuple[str, list[str]]]:
    """Yield the name and the class names of each `ClassLabel` column in Hugging Face's metadata."""
    with suppress(AttributeError, LookupError, TypeError, ValueError, RecursionError):
        features = json.loads(schema.metadata[b"huggingface"])["info"]["features"]
        pending = list(features.items())
        for column, feature in pending:
            inner = feature[0] if isinstance(feature, list) else feature.get("feature", feature)
            if inner.get("_type") == "ClassLabel" and inner.get("names"):
                yield column, list(map(str, inner["names"]))
            elif "_type" not in inner:
                pending += ((f"{column}.{name}", field) for name, field in inner.items())


def _format_column(column: Any, class_names: list[str] | None) -> list[str]:
    """Return an Arrow column as strings, with a placeholder for values Python cannot hold.

    If the column holds class numbers, `class_names` lists the names that replace them.
    """
    try:
        values = column.to_pylist()
    except (ValueError, OverflowError, LookupError, ImportError, NotImplementedError):
        # A date may be beyond Python's range, or have an unknown time zone.
        if len(column) == 1:
            return [UnreadableCell()]
        return [_format_column(column.slice(row, 1), class_names)[0] for row in range(len(column))]
    return [_format_cell(value, class_names) for value in values]


def _format_cell(cell: Any, class_names: list[str] | None) -> str:
    """Return an Arrow value as a string, which is "" if the value is missing.

    An integer becomes its entry in `class_names`, if those are given. Bytes that are not UTF-8 give
    a placeholder that is an error only if its column is used, and a list of several items gives a
    `ListCell`, a string that also carries the list.
    """
    if isinstance(cell, str):
        return cell
    if cell is None or cell != cell:  # pandas writes a missing value as NaN.
        return ""
    if isinstance(cell, list):
        values = [_format_cell(value, class_names) for value in cell]
        return make_cell(values, None if class_names else str(cell))
    if isinstance(cell, dict) and any(isinstance(value, bytes) for value in cell.values()):
        return UnreadableCell()
    if isinstance(cell, bytes):
        try:
            return cell.decode()
        except UnicodeDecodeError:
            return UnreadableCell()
    if class_names and isinstance(cell, int) and cell < len(class_names):
        return class_names[cell] if cell >= 0 else ""  # -1 marks a document without a label.
    return StoredNumber(cell)
