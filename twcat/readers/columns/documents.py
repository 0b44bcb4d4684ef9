"""Make a table's documents from its text columns and its features."""

from collections.abc import Callable, Sequence

from twcat.base.errors import TwcatError, abridge
from twcat.readers.columns.kinds import Column, Kind
from twcat.readers.columns.names import normalize_name
from twcat.readers.columns.shapes import is_date, is_number, most
from twcat.readers.columns.table import Table
from twcat.readers.columns.values import has_decimal_comma, is_day_first, plain_digits
from twcat.readers.table_rows import Feature, TableColumns, TableRow


def as_feature(column: Column, place: str) -> Feature:
    values = list(map(plain_digits, column.counts))
    if column.kind == Kind.OBJECT:
        raise TwcatError(
            f"{place}: the feature {column.name!r} holds objects. Name one field of it."
        )
    if column.kind == Kind.DATE or (values and most(is_date, values[:200])):
        return Feature(column.name, "date", is_day_first(values, f"{place}, {column.name!r}"))
    if column.kind not in (Kind.CATEGORY, Kind.FLAG) and values and most(is_number, values[:200]):
        return Feature(column.name, "number", has_decimal_comma(values))
    return Feature(
        column.name, column.kind.value if column.kind in (Kind.LIST, Kind.LINK) else "category"
    )


def describe_columns(table: Table, text: list[Column], features: list[Column]) -> TableColumns:
    """Of the data that a model will learn from."""
    optional = [] if table.reading.options.text else table.titles(text)
    main = max((column for column in text if column not in optional), key=lambda c: c.length)
    return TableColumns(
        tuple(column.name for column in text),
        main.name,
        tuple(column.name for column in optional),
        bool(table.reading.options.text) and table.reading.facts.get("header", True),
        tuple(as_feature(column, table.place) for column in features),
    )


def document_maker(
    table: Table, text: list[Column], features: list[Column]
) -> Callable[[list[str]], str]:
    """From the cells of a row to its document, in the names of the training data's columns."""
    trained, first = table.reading.table_columns, text[0].at
    if table.reading.options.feature and len(features) != len(trained.features):
        raise TwcatError(
            f"{table.place}: --feature must name one column for each of the model's: "
            f"{abridge(feature.name for feature in trained.features) or 'it has none'}."
        )
    texts = _text_places(text, trained)
    places = texts | {
        x.name: column.at for x, column in zip(trained.features, features, strict=False)
    }

    def joined(cells: list[str]) -> str:
        return "\n".join([cells[c.at] for c in text]) if len(text) > 1 else str(cells[first])

    def row(cells: list[str]) -> str:
        whole, own = joined(cells), {name: cells[at] for name, at in places.items()}
        return TableRow.of(whole, own if texts else own | {trained.main: whole})

    has_several = len(trained.text) > 1 and table.reading.options.extract is not False
    return row if has_several or features else joined


def _text_places(text: Sequence[Column], trained: TableColumns) -> dict[str, int]:
    """By name if the names are known, and else by order. Nothing where neither fits."""
    known = {normalize_name(name): name for name in trained.text}
    if all(normalize_name(column.name) in known for column in text):
        return {known[normalize_name(column.name)]: column.at for column in text}
    if len(text) == len(trained.text):
        return {name: column.at for name, column in zip(trained.text, text, strict=True)}
    return {}
