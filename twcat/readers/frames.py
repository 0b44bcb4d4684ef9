"""Turn a pandas, polars or Arrow table, or a list of dicts, into documents."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from twcat.base.errors import TwcatError, abridge, suggest_name
from twcat.base.progress import log
from twcat.readers.columns.documents import describe_feature
from twcat.readers.columns.kinds import Column
from twcat.readers.columns.names import normalize_name
from twcat.readers.corpus import Corpus
from twcat.readers.in_memory import is_collection, is_missing, iterate_column, to_labels
from twcat.readers.list_cells import make_cell
from twcat.readers.sampling import sample_evenly
from twcat.readers.side_columns import drop_zero_weights, encode_groups
from twcat.readers.table_rows import TableColumns, TableRow

_SAMPLE_ROWS = 10_000


def describe_frame_columns(
    table: Any, text: Sequence[Any], features: Sequence[Any]
) -> TableColumns:
    """Return which columns of a data frame a model is trained on, and of what kind they are.

    `text` names the text columns. `features` names the non-text columns to use as well; whether
    each is a number, date, category, list or link is detected from its values. Raise TwcatError if
    `table` is not a table, or if a name is missing from it or given twice.
    """
    keys = _get_column_keys(table)
    if keys is None:
        raise TwcatError(
            "text= and features= name columns, but X is not a table. Pass a DataFrame."
        )
    if not text:
        raise TwcatError(f"features= needs text= too. Set text= to one of: {abridge(keys)}.")
    columns: dict[str, Column] = {}
    for argument, requested_names in (("text", text), ("features", features)):
        for name in map(str, requested_names):
            if name not in keys or name in columns:
                problem = "is already used" if name in columns else "is not a column of X"
                suggestion = suggest_name(name, set(keys) - set(columns))
                raise TwcatError(f"{argument}= names {name!r}, which {problem}. {suggestion}")
            sample = sample_evenly(_read_cells(table, keys[name]), _SAMPLE_ROWS)
            columns[name] = Column(0, name, sample)
    text_names = tuple(map(str, text))
    return TableColumns(
        text_names,
        max(text_names, key=lambda name: columns[name].mean_length),
        is_named=True,
        features=tuple(describe_feature(columns[str(name)], "X") for name in features),
    )


def table_to_documents(table: Any, columns: TableColumns) -> Iterable[Any]:
    """Return one document per row of a data frame, made from the `columns` that a model uses.

    A document is a string; with several columns it is a `TableRow`, a string that also carries the
    row's values by column name. Any other input, such as a list of texts, is returned unchanged. So
    is a table whose only column is unknown to the model. Raise TwcatError if a required column is
    missing.
    """
    keys = _get_column_keys(table) if columns.text else None
    used_names = [*columns.text, *(feature.name for feature in columns.features)]
    if keys is None or (len(keys) == 1 and keys.keys().isdisjoint(used_names)):
        return table
    missing = [name for name in used_names if name not in keys]
    if missing:
        if not set(missing) <= set(columns.optional):
            raise TwcatError(
                f"the table has no column {abridge(map(repr, missing))}, which the model was "
                f"trained on. Its columns are: {abridge(keys, 12)}."
            )
        log.warning("The table has no column %r, so predictions may be worse.", missing[0])
    present_names = [name for name in used_names if name in keys]
    text_names = [name for name in columns.text if name in keys]
    rows = zip(*(_read_cells(table, keys[name]) for name in present_names), strict=True)
    records = (dict(zip(present_names, row, strict=True)) for row in rows)
    if len(used_names) == 1:
        return [cells[used_names[0]] for cells in records]
    return [
        TableRow.create("\n".join(cells[name] for name in text_names), cells) for cells in records
    ]


def add_groups_and_weights(
    corpus: Corpus,
    n_texts: int,
    groups: Any,
    sample_weight: Any,
    class_weight: Mapping[Any, float] | None,
) -> Corpus:
    """Return the corpus with the groups and weights that were passed to `fit`.

    `groups` and `sample_weight` are None, or have `n_texts` items: one for each text passed to
    `fit`, including unlabelled ones. A document's weight is its sample weight times its class
    weight, and documents of weight 0 are dropped. Raise TwcatError for invalid arguments.
    """
    if groups is not None:
        kept_groups = _select_corpus_items(groups, "groups", corpus, n_texts)
        corpus = replace(corpus, groups=encode_groups(list(map(_format_cell, kept_groups))))
    if sample_weight is None and not class_weight:
        return corpus
    class_weight = class_weight or {}
    weight_by_label = dict(zip(to_labels(list(class_weight)), class_weight.values(), strict=True))
    unknown_labels = weight_by_label.keys() - corpus.distinct_labels()
    if unknown_labels:
        raise TwcatError(
            f"class_weight has {abridge(map(repr, sorted(unknown_labels)))}, which y lacks. "
            "Use only labels that occur in y."
        )
    if weight_by_label and corpus.label_lists:
        raise TwcatError("class_weight as a dict needs one label for each text. Use sample_weight.")
    if sample_weight is None:
        sample_weight = [1.0] * n_texts
    sample_weights = _select_corpus_items(sample_weight, "sample_weight", corpus, n_texts)
    weights = []
    for weight, label, position in zip(
        sample_weights, corpus.labels, corpus.positions, strict=True
    ):
        label_weight = weight_by_label.get(label, 1)
        if not _is_valid_weight(weight):
            raise TwcatError(
                f"sample_weight must be finite and not negative; got {weight!s:.50} at position "
                f"{position - 1}."
            )
        if not _is_valid_weight(label_weight):
            raise TwcatError(
                f"class_weight must be finite and not negative; got {label_weight!s:.50} for "
                f"{label!r}."
            )
        weights.append(float(weight * label_weight))
    return drop_zero_weights(replace(corpus, weights=weights), "the data")


def build_row_from_arguments(
    text: str | None, assignments: Sequence[str], columns: TableColumns
) -> TableRow:
    """Build one document with several named columns from command-line arguments.

    `text` is the value of the main text column, if given. Each assignment is `NAME=VALUE` for one
    of the model's `columns`. Raise TwcatError if an assignment is malformed or names no column.
    """
    column_names = (*columns.text, *(feature.name for feature in columns.features))
    names_by_key = {normalize_name(name): name for name in column_names}
    cells = {} if text is None else {columns.main: text}
    for assignment in assignments:
        name, equals_sign, value = assignment.partition("=")
        if not equals_sign or normalize_name(name) not in names_by_key:
            raise TwcatError(
                f"--column {name}: expected NAME=VALUE, where NAME is one of the model's columns: "
                f"{abridge(names_by_key.values(), 12) or 'it has none'}."
            )
        cells[names_by_key[normalize_name(name)]] = value
    return TableRow.create("\n".join(cells[name] for name in columns.text if name in cells), cells)


def _select_corpus_items(values: Any, argument: str, corpus: Corpus, n_texts: int) -> list[Any]:
    """Return the items of `values` whose texts were kept in the corpus, in the corpus's order.

    `values` is an argument of `fit`, such as the sample weights, and `argument` is its name. Raise
    TwcatError unless it has an item for each of the `n_texts` texts that were passed to `fit`.
    """
    items = list(iterate_column(values, "value"))
    if len(items) != n_texts:
        raise TwcatError(
            f"{argument} has {len(items):,} items. Pass {n_texts:,}, one for each text in X."
        )
    return [items[position - 1] for position in corpus.positions]


def _is_valid_weight(weight: Any) -> bool:
    """Return whether the value is a finite number that is not negative."""
    return isinstance(weight, Real | np.bool_) and 0 <= float(weight) < np.inf


def _get_column_keys(table: Any) -> dict[str, Any] | None:
    """Map each column's name as a string to the key that indexes it. Return None for non-tables."""
    keys = getattr(table, "column_names", getattr(table, "columns", None))
    if keys is None and isinstance(table, list | tuple) and table and isinstance(table[0], Mapping):
        # A mapping without any string value holds term counts, and is not a row of a table.
        is_row = any(isinstance(value, str) for value in table[0].values())
        keys = {name: None for row in table for name in row} if is_row else None
    return None if keys is None else {str(key): key for key in keys}


def _read_cells(table: Any, key: Any) -> list[str]:
    """Return one column of a data frame, or of a list of dicts, as strings.

    `key` is the column's name in `table`.
    """
    if isinstance(table, list | tuple):
        return [_format_cell(row.get(key)) for row in table]
    return list(map(_format_cell, iterate_column(table[key], "cell")))


def _format_cell(value: Any) -> str:
    """Return a data frame's value as a string, which is "" if the value is missing.

    A value with several items gives a `ListCell`, a string that also carries the list.
    """
    if isinstance(value, str):
        return value
    if is_collection(value):
        return make_cell(list(map(_format_cell, value)))
    return "" if is_missing(value) else str(value)
