"""Parquet and Arrow files, with the class names that Hugging Face's datasets keep in them."""

import io
import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from twcat.base.errors import TwcatError
from twcat.readers import archives
from twcat.readers.archives import InputFile
from twcat.readers.columns.grid import Grid, Hints, Row, Unusable
from twcat.readers.labels import StoredNumber
from twcat.readers.records import ReadContext
from twcat.readers.written_lists import as_cell


def read_parquet(member: InputFile, reading: ReadContext) -> Grid:
    kind = reading.facts["format"].title()
    try:
        import pyarrow
    except ImportError:
        raise TwcatError(
            f"{member.place} is {kind}, which needs pyarrow: pip install pyarrow"
        ) from None
    class_names: dict[str, list[str]] = {}

    features = (feature.name for feature in reading.table_columns.features)
    asked = (*reading.options.text, *reading.likely_text, *features, reading.options.label or "")
    needs_fields = reading.labelled and reading.options.extract is not False
    needs_fields |= any("." in name for name in asked)

    def flat(table: Any) -> Any:
        """A struct's fields become `outer.inner`. `predict` repeats it whole, where it can."""
        while needs_fields and any(map(pyarrow.types.is_struct, table.schema.types)):
            table = table.flatten()
        return table

    def rows() -> Iterator[Row]:
        """The names of the columns first."""
        try:
            with member.open() as stream:
                schema, batches = (_arrow if kind == "Arrow" else _parquet)(stream, member.place)
                class_names.update(_class_names(schema))
                columns = flat(schema.empty_table()).column_names
                yield 0, columns
                names = [class_names.get(name) for name in columns]
                tables = (flat(pyarrow.Table.from_batches([batch])) for batch in batches)
                cells = (zip(*map(_cells, table.columns, names), strict=True) for table in tables)
                yield from enumerate((list(row) for batch in cells for row in batch), 1)
        except (pyarrow.ArrowException, OSError, UnicodeDecodeError) as error:
            raise TwcatError(
                f"cannot read {member.place} as {kind}: {error} Export it again."
            ) from error

    table = rows()
    _, names = next(table)
    aliases = {
        column: {name: str(number) for number, name in enumerate(classes)}
        for column, classes in class_names.items()
    }
    return Grid(names, table, member.place, hints=Hints(aliases=aliases))


def _parquet(stream: io.BufferedReader, place: str) -> tuple[Any, Iterator[Any]]:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(stream)
    groups = map(file.metadata.row_group, range(file.num_row_groups))
    unpacked = sum(group.total_byte_size for group in groups)
    archives.check_unpacked_size(place, unpacked, stream.seek(0, io.SEEK_END))
    return file.schema_arrow, file.iter_batches(batch_size=1024)


def _arrow(stream: io.BufferedReader, place: str) -> tuple[Any, Iterator[Any]]:
    from pyarrow import ipc

    packed = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    if stream.peek(6).startswith(b"ARROW1"):
        file = ipc.open_file(stream)
        batches = map(file.get_batch, range(file.num_record_batches))
    else:
        batches = file = ipc.open_stream(stream)

    def checked() -> Iterator[Any]:
        unpacked = 0
        for batch in batches:
            unpacked += batch.nbytes
            archives.check_unpacked_size(place, unpacked, packed)
            yield batch

    return file.schema, checked()


def _class_names(schema: Any) -> Iterator[tuple[str, list[str]]]:
    with suppress(AttributeError, LookupError, TypeError, ValueError, RecursionError):
        features = json.loads(schema.metadata[b"huggingface"])["info"]["features"]
        pending = list(features.items())
        for column, feature in pending:
            inner = feature[0] if isinstance(feature, list) else feature.get("feature", feature)
            if inner.get("_type") == "ClassLabel" and inner.get("names"):
                yield column, list(map(str, inner["names"]))
            elif "_type" not in inner:
                pending += ((f"{column}.{name}", field) for name, field in inner.items())


def _cells(column: Any, class_names: list[str] | None) -> list[str]:
    try:
        values = column.to_pylist()
    except (ValueError, OverflowError, LookupError, ImportError, NotImplementedError):
        # Such as a date beyond Python's, or an unknown time zone.
        if len(column) == 1:
            return [Unusable()]
        return [_cells(column.slice(at, 1), class_names)[0] for at in range(len(column))]
    return [_as_stored(value, class_names) for value in values]


def _as_stored(cell: Any, class_names: list[str] | None) -> str:
    if isinstance(cell, str):
        return cell
    if cell is None or cell != cell:  # NaN is how pandas writes a missing value
        return ""
    if isinstance(cell, list):
        values = [_as_stored(value, class_names) for value in cell]
        return as_cell(values, None if class_names else str(cell))
    if isinstance(cell, dict) and any(isinstance(value, bytes) for value in cell.values()):
        return Unusable()
    if isinstance(cell, bytes):
        try:
            return cell.decode()
        except UnicodeDecodeError:
            return Unusable()
    if class_names and isinstance(cell, int) and cell < len(class_names):
        return class_names[cell] if cell >= 0 else ""  # -1 marks a document without a label
    return StoredNumber(cell)
