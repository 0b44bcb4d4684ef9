"""A pandas, polars or Arrow table, or a list of records, as documents."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from twcat.base.errors import TwcatError, abridge, suggest_name
from twcat.base.progress import log
from twcat.readers.columns.documents import as_feature
from twcat.readers.columns.kinds import Column
from twcat.readers.columns.names import normalize_name
from twcat.readers.corpus import Corpus
from twcat.readers.in_memory import as_column, as_labels, is_collection, is_missing
from twcat.readers.sampling import sample_evenly
from twcat.readers.side_columns import group_codes, without_weightless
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
                    f"{argument}= {problem}. {suggest_name(name, set(names) - set(columns))}"
                )
            columns[name] = Column(0, name, sample_evenly(_cells(table, names[name]), _JUDGED_ROWS))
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


def with_groups_and_weights(
    corpus: Corpus, n_given: int, groups: Any, weights: Any, by_class: Mapping[Any, float] | None
) -> Corpus:
    """From the arguments of `fit`, which have an item for each text, also for an unlabelled one."""

    def own(values: Any, argument: str) -> list[Any]:
        if len(items := list(as_column(values, "value"))) != n_given:
            raise TwcatError(f"{argument} has {len(items):,} items. Pass {n_given:,}, as in X.")
        return [items[position - 1] for position in corpus.positions]

    if groups is not None:
        corpus = replace(corpus, groups=group_codes(list(map(_cell, own(groups, "groups")))))
    if weights is None and not by_class:
        return corpus
    factors = dict(zip(as_labels(list(by_class or {})), (by_class or {}).values(), strict=True))
    if unknown := factors.keys() - corpus.distinct_labels():
        raise TwcatError(f"class_weight has {abridge(map(repr, sorted(unknown)))}, which y lacks.")
    if factors and corpus.label_lists:
        raise TwcatError("class_weight as a dict needs one label for each text. Use sample_weight.")
    given = own([1.0] * n_given if weights is None else weights, "sample_weight")
    pairs = list(zip(given, (factors.get(label, 1) for label in corpus.labels), strict=True))
    if not all(
        isinstance(x, Real | np.bool_) and 0 <= float(x) < np.inf for pair in pairs for x in pair
    ):
        raise TwcatError("a weight in sample_weight or class_weight is no number from 0. Mend it.")
    return without_weightless(replace(corpus, weights=[float(a * b) for a, b in pairs]), "the data")


def typed_row(text: str | None, assignments: Sequence[str], columns: TableColumns) -> TableRow:
    """From the main text and `NAME=VALUE` for some of the other columns."""
    known = {
        normalize_name(name): name for name in (*columns.text, *(x.name for x in columns.features))
    }
    cells = {} if text is None else {columns.main: text}
    for name, equals, value in (assignment.partition("=") for assignment in assignments):
        if not equals or normalize_name(name) not in known:
            raise TwcatError(
                f"--column {name}: write NAME=VALUE with a column of the model: "
                f"{abridge(known.values(), 12) or 'it has none'}."
            )
        cells[known[normalize_name(name)]] = value
    return TableRow.of("\n".join(cells[name] for name in columns.text if name in cells), cells)


def _names(table: Any) -> dict[str, Any] | None:
    """The keys of its columns, by their names as strings. None if it is no table."""
    keys = getattr(table, "column_names", getattr(table, "columns", None))
    if keys is None and isinstance(table, list | tuple) and table and isinstance(table[0], Mapping):
        is_record = any(isinstance(value, str) for value in table[0].values())
        keys = {name: None for row in table for name in row} if is_record else None
    return None if keys is None else {str(name): name for name in keys}


def _cells(table: Any, name: Any) -> list[str]:
    if isinstance(table, list | tuple):
        return [_cell(row.get(name)) for row in table]
    return list(map(_cell, as_column(table[name], "cell")))


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    if is_collection(value):
        return as_cell(list(map(_cell, value)))
    return "" if is_missing(value) else str(value)
