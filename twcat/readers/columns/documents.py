"""Make a table's documents from its text columns and its feature columns."""

from collections.abc import Callable, Sequence

from twcat.base.errors import TwcatError, abridge
from twcat.readers.columns.kinds import Column, Kind
from twcat.readers.columns.names import normalize_name
from twcat.readers.columns.table import Table
from twcat.readers.columns.values import (
    has_decimal_comma,
    is_date,
    is_day_first,
    is_number,
    most_satisfy,
    normalize_digits,
)
from twcat.readers.table_rows import Feature, TableColumns, TableRow


def describe_feature(column: Column, source_name: str) -> Feature:
    """Return a non-text column's name and kind: date, number, list, link or category.

    The kind, and any decimal comma or day-first dates, are detected from the values. Raise
    TwcatError if the column holds objects, or dates whose day and month are ambiguous. "category"
    means one of a set of values, such as a country, and not a class label. `source_name` names the
    data in messages.
    """
    if column.kind == Kind.OBJECT:
        raise TwcatError(
            f"{source_name}: the feature {column.name!r} holds objects, not plain values. Name "
            f"one of their fields instead, as in {column.name}.FIELD."
        )
    values = list(map(normalize_digits, column.value_counts))
    sample = values[:200]
    if column.kind == Kind.DATE or most_satisfy(is_date, sample):
        return Feature(column.name, "date", is_day_first(values, f"{source_name}, {column.name!r}"))
    if column.kind not in (Kind.CATEGORY, Kind.FLAG) and most_satisfy(is_number, sample):
        return Feature(column.name, "number", has_decimal_comma(values))
    if column.kind in (Kind.LIST, Kind.LINK):
        return Feature(column.name, column.kind.value)
    return Feature(column.name, "category")


def describe_training_columns(
    table: Table, text_columns: list[Column], feature_columns: list[Column]
) -> TableColumns:
    """Return the description of a training table's columns that a model keeps for new data.

    It names the text columns, marks the main and the optional ones, and gives the kind of each of
    the `feature_columns`, which are the non-text columns that the model uses too.
    """
    requested_text = table.context.options.text
    optional = [] if requested_text else table.find_title_column(text_columns)
    required = [column for column in text_columns if column not in optional]
    return TableColumns(
        text=tuple(column.name for column in text_columns),
        main=max(required, key=lambda column: column.mean_length).name,
        optional=tuple(column.name for column in optional),
        is_named=bool(requested_text) and table.context.facts.get("header", True),
        features=tuple(describe_feature(column, table.source_name) for column in feature_columns),
    )


def make_document_builder(
    table: Table, text_columns: list[Column], feature_columns: list[Column]
) -> Callable[[list[str]], str]:
    """Return a function that turns a table row, as a list of strings, into a document.

    `feature_columns` are the non-text columns that the model uses. If there are any, or several
    text columns, the document is a `TableRow`: a string that also carries its values by column
    name. Otherwise it is a plain string. Raise TwcatError if --feature names more or fewer columns
    than the model has. `table` supplies the user's options and the columns of any trained model.
    """
    trained = table.context.table_columns
    if table.context.options.feature and len(feature_columns) != len(trained.features):
        raise TwcatError(
            f"{table.source_name}: --feature must name one column for each of the model's "
            f"features: {abridge(feature.name for feature in trained.features) or 'it has none'}."
        )
    text_indices = _match_text_columns(text_columns, trained)
    indices_by_name = text_indices | {
        feature.name: column.index
        for feature, column in zip(trained.features, feature_columns, strict=False)
    }
    first_index = text_columns[0].index

    def build_text(cells: list[str]) -> str:
        """Return the row's text cells, joined by line breaks."""
        if len(text_columns) > 1:
            return "\n".join([cells[column.index] for column in text_columns])
        return str(cells[first_index])

    def build_table_row(cells: list[str]) -> str:
        """Return the row's text as a string that also carries the cells by training column name."""
        text = build_text(cells)
        named_cells = {name: cells[index] for name, index in indices_by_name.items()}
        if not text_indices:
            named_cells[trained.main] = text
        return TableRow.create(text, named_cells)

    has_several_texts = len(trained.text) > 1 and table.context.options.extract is not False
    return build_table_row if has_several_texts or feature_columns else build_text


def _match_text_columns(text_columns: Sequence[Column], trained: TableColumns) -> dict[str, int]:
    """Map the names of the training data's text columns to column indices in this table.

    Match by name if all names are known, and otherwise by order. Return {} if neither fits.
    `trained` describes the columns that a model was trained on, and `text_columns` are the text
    columns of the table that is being read.
    """
    trained_names = {normalize_name(name): name for name in trained.text}
    if all(normalize_name(column.name) in trained_names for column in text_columns):
        return {trained_names[normalize_name(column.name)]: column.index for column in text_columns}
    if len(text_columns) == len(trained.text):
        return {name: column.index for name, column in zip(trained.text, text_columns, strict=True)}
    return {}
