"""A pandas, polars or Arrow table, or a list of records, as documents."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from twcat.errors import TwcatError, abridge, suggest
from twcat.progress import log
from twcat.readers.columns.documents import as_feature
from twcat.readers.columns.kinds import Column
from twcat.readers.in_memory import is_collection, is_missing
from twcat.readers.sampling import spread
from twcat.readers.table_rows import TableColumns, TableRow
from twcat.readers.written_lists import as_cell

_JUDGED_ROWS = 10_000


def frame_columns(table: Any, text: Sequence[Any], features: Sequence[Any]) -> TableColumns:
    """Of a table to learn from, given the names of its text columns and its features."""
    names = _names(table)
    if names is None:
        raise TwcatError("text= and features= name columns, and X is no table. Pass a DataFrame.")
    if not text:
        raise TwcatError(f"features= needs text= too. Name the text's column: {abridge(names)}.")
    columns: dict[str, Column] = {}
    for argument, wanted in (("text", text), ("features", features)):
        for name in map(str, wanted):
            if name not in names or name in columns:
                problem = (
                    f"names {name!r} again" if name in columns else f"names {name!r}, which X lacks"
                )
                raise TwcatError(
                    f"{argument}= {problem}. {suggest(name, set(names) - set(columns))}"
                )
            columns[name] = Column(0, name, spread(_cells(table, names[name]), _JUDGED_ROWS))
    own = tuple(map(str, text))
    return TableColumns(
        own,
        max(own, key=lambda name: columns[name].length),
        is_named=True,
        features=tuple(as_feature(columns[str(name)], "X") for name in features),
    )


def as_table_rows(table: Any, columns: TableColumns) -> Iterable[Any]:
    """Anything but a table passes through: plain texts are taken for the main text."""
    names = _names(table) if columns.text else None
    wanted = [*columns.text, *(feature.name for feature in columns.features)]
    if names is None or (len(names) == 1 and names.keys().isdisjoint(wanted)):
        return table
    if missing := [name for name in wanted if name not in names]:
        if not set(missing) <= set(columns.optional):
            raise TwcatError(
                f"the table has no column {abridge(map(repr, missing))}, which the model was "
                f"trained on. Its columns are: {abridge(names, 12)}."
            )
        log.warning("The table has no column %r, so answers may be worse.", missing[0])
    present = [name for name in wanted if name in names]
    texts = [name for name in columns.text if name in names]
    rows = zip(*(_cells(table, names[name]) for name in present), strict=True)
    records = (dict(zip(present, row, strict=True)) for row in rows)
    if len(wanted) == 1:
        return [cells[wanted[0]] for cells in records]
    return [TableRow.of("\n".join(cells[name] for name in texts), cells) for cells in records]


def _names(table: Any) -> dict[str, Any] | None:
    """The keys of its columns, by their names as strings. None if it is no table."""
    keys = getattr(table, "column_names", getattr(table, "columns", None))
    if keys is None and isinstance(table, list | tuple) and table and isinstance(table[0], Mapping):
        is_record = any(isinstance(value, str) for value in table[0].values())
        keys = {key: None for row in table for key in row} if is_record else None
    return None if keys is None else {str(key): key for key in keys}


def _cells(table: Any, key: Any) -> list[str]:
    if isinstance(table, list | tuple):
        return [_cell(row.get(key)) for row in table]
    column = table[key]
    return list(map(_cell, column.to_pylist() if hasattr(column, "to_pylist") else column))


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    if is_collection(value):
        return as_cell(list(map(_cell, value)))
    return "" if is_missing(value) else str(value)
