"""Columns that lie inside another: `meta.label`, where the cells of `meta` hold objects."""

import ast
import json
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from twcat.readers.columns.grid import Grid, even_rows
from twcat.readers.columns.names import normalize_name
from twcat.readers.labels import StoredNumber
from twcat.readers.written_lists import as_cell, storable

_LONGEST_LITERAL = 100_000


def with_fields(grid: Grid, wanted: Iterable[str]) -> Grid:
    """With one more column for each wanted name that leads into a column."""
    keys = list(map(normalize_name, grid.names))
    paths: dict[str, tuple[int, list[str]]] = {}
    for name in wanted:
        steps = name.split(".")
        heads = [normalize_name(".".join(steps[:n])) for n in range(len(steps) + 1)]
        n_outer = max((n for n, head in enumerate(heads) if n and head in keys), default=0)
        if 0 < n_outer < len(steps):
            paths[name] = keys.index(heads[n_outer]), steps[n_outer:]
    if not paths:
        return grid

    def extended(cells: list[str]) -> list[str]:
        return cells + [_cell(_values(parsed(cells[at]), steps)) for at, steps in paths.values()]

    rows = ((number, extended(cells)) for number, cells in even_rows(grid))
    return grid._replace(names=[*grid.names, *paths], rows=rows)


def parsed(cell: str) -> Any:
    """What JSON or Python wrote into a cell, or None."""
    with suppress(ValueError, RecursionError):
        return json.loads(cell)
    with suppress(ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        return ast.literal_eval(cell.strip()) if len(cell) < _LONGEST_LITERAL else None
    return None


def field_names(cell: str) -> list[str]:
    """The paths to the plain values in a cell's object, or in the first object of its list."""
    pending, found = [("", parsed(cell))], []
    for path, value in pending:
        if isinstance(value, list) and value:
            pending.append((path, value[0]))
        elif isinstance(value, dict):
            pending += ((f"{path}.{name}", inner) for name, inner in value.items())
        elif path:
            found.append(path[1:])
    return found


def _values(whole: Any, steps: Sequence[str]) -> list[Any]:
    """A list along the way gives a value for each of its items."""
    values = _unlisted([whole])
    for step in map(normalize_name, steps):
        objects = (value for value in values if isinstance(value, dict))
        values = _unlisted(
            [v for one in objects for k, v in one.items() if normalize_name(str(k)) == step]
        )
    return [value for value in values if value is not None]


def _unlisted(values: list[Any]) -> list[Any]:
    while any(isinstance(value, list) for value in values):
        values = [x for value in values for x in (value if isinstance(value, list) else [value])]
    return values


def _cell(values: list[Any]) -> str:
    cells = [StoredNumber(x) if type(x) in (int, float) else storable(str(x)) for x in values]
    return as_cell(cells, "\n".join(cells))
