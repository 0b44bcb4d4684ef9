"""Read nested fields as columns, such as `meta.label` where the cells of `meta` hold objects."""

import ast
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from twcat.readers.columns.grid import Grid, pad_rows
from twcat.readers.columns.names import normalize_name
from twcat.readers.labels import StoredNumber
from twcat.readers.list_cells import make_cell, replace_surrogates

_MAX_LITERAL_LENGTH = 100_000


def add_field_columns(grid: Grid, requested_names: Iterable[str]) -> Grid:
    """Return the table `grid` with a new column for each requested field of a JSON-like column.

    If `requested_names` has `meta.label`, the new column holds the field `label` of the objects in
    the column `meta`.
    """
    keys = list(map(normalize_name, grid.names))
    paths: dict[str, tuple[int, list[str]]] = {}
    for name in requested_names:
        steps = name.split(".")
        # A column's name may itself contain dots, so the longest prefix that is a column wins.
        prefixes = {n: normalize_name(".".join(steps[:n])) for n in range(1, len(steps) + 1)}
        n_column_steps = max((n for n, prefix in prefixes.items() if prefix in keys), default=0)
        if 0 < n_column_steps < len(steps):
            paths[name] = keys.index(prefixes[n_column_steps]), steps[n_column_steps:]
    if not paths:
        return grid

    def append_fields(cells: list[str]) -> list[str]:
        """Return the row's cells, followed by one for each nested field, such as `meta.label`."""
        return cells + [
            _format_values(_follow_path(parse_literal(cells[index]), steps))
            for index, steps in paths.values()
        ]

    rows = ((number, append_fields(cells)) for number, cells in pad_rows(grid))
    return grid._replace(names=[*grid.names, *paths], rows=rows)


def parse_literal(cell: str) -> Any:
    """Parse a table cell as JSON or as a Python literal. Return None if it is neither."""
    with suppress(ValueError, RecursionError):
        return json.loads(cell)
    with suppress(ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        return ast.literal_eval(cell.strip()) if len(cell) < _MAX_LITERAL_LENGTH else None
    return None


def list_field_paths(cell: str) -> list[str]:
    """Return the dotted paths to the plain values in a cell that holds a serialised object.

    Only the first item of each list is examined.
    """
    pending = [("", parse_literal(cell))]
    paths = []
    for path, value in pending:
        if isinstance(value, list) and value:
            pending.append((path, value[0]))
        elif isinstance(value, dict):
            pending += ((f"{path}.{name}", inner) for name, inner in value.items())
        elif path:
            paths.append(path.removeprefix("."))
    return paths


def _follow_path(root: Any, steps: Sequence[str]) -> list[Any]:
    """Return the non-null values that the keys in `steps` lead to in the nested dicts of `root`.

    A list on the way gives a value per item. Keys match regardless of case and separators.
    """
    values = _flatten_lists([root])
    for step in map(normalize_name, steps):
        children = [
            child
            for value in values
            if isinstance(value, dict)
            for key, child in value.items()
            if normalize_name(str(key)) == step
        ]
        values = _flatten_lists(children)
    return [value for value in values if value is not None]


def _flatten_lists(values: list[Any]) -> list[Any]:
    """Return the values with all nested lists replaced by their items."""
    while any(isinstance(value, list) for value in values):
        values = [
            item for value in values for item in (value if isinstance(value, list) else [value])
        ]
    return values


def _format_values(values: list[Any]) -> str:
    """Return the values as one string, to be stored in a table cell.

    Several values are joined with one per line, as a `ListCell`: a string that also carries the
    list.
    """
    cells = [
        StoredNumber(value) if type(value) in (int, float) else replace_surrogates(str(value))
        for value in values
    ]
    return make_cell(cells, "\n".join(cells))
