"""Turn the features of a table row into terms, such as `source = web` or `amount 20–50`.

A feature is a column that is not text: a category, a number, a date, a list or a link.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from twcat.readers.columns.values import normalize_digits, parse_date, parse_number
from twcat.readers.corpus import Document
from twcat.readers.list_cells import parse_list_cell
from twcat.readers.table_rows import Feature, TableRow

FEATURE_PREFIX = "\x01"
"""Every feature term starts with this character. No word has it, and it sorts before all words."""
# Narrow bins are more precise, and wide bins still hold enough documents in a small corpus.
_NARROW_BINS = 12
_NARROW_BINS_PER_WIDE_BIN = 3
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MONTHS = (
    "January", "February", "March", "April", "May", "June", "July", "August", "September",
    "October", "November", "December",
)  # fmt: skip
_NO_VALUE = re.compile(r"\s*(nan|nat|n/?a|null|none|-|#.*)\s*", re.IGNORECASE)
_HOST = re.compile(r"(?:\w+://)?(?:[^/@\s]*@)?(?:www\.)?([^/:?#\s]*)")


def fit_feature_bins(feature: Feature, documents: Sequence[Document]) -> Feature:
    """Choose bin edges that split a table's numeric column into 12 equally frequent ranges.

    `feature` holds the name and kind of a non-text column, whose values are read from the table
    rows in `documents`. Return a copy of `feature` with `edges` set, or `feature` itself if the
    column is not numeric.
    """
    if feature.kind != "number":
        return feature
    cells = (row.cells.get(feature.name, "") for row in documents if isinstance(row, TableRow))
    parsed = (parse_number(cell, feature.is_continental) for cell in cells)
    numbers = [number for number in parsed if number is not None]
    quantiles = np.quantile(numbers or [0], np.arange(1, _NARROW_BINS) / _NARROW_BINS).tolist()
    # People read the edges, so use the fewest digits that keep them distinct.
    for digits in range(2, 18):
        edges = [float(f"{quantile:.{digits}g}") for quantile in quantiles]
        if len(set(edges)) == len(set(quantiles)):
            break
    return replace(feature, edges=tuple(edges))


def extract_feature_terms(document: Document, features: Sequence[Feature]) -> list[str]:
    """Turn a table row's non-text values into tokens that a classifier counts like words.

    For example, the value `web` in the column `channel` gives `channel = web`, after a control
    character that no word has. `features` holds the names and kinds of those columns. An empty
    value gives `channel is blank`, and a column that `document` lacks gives nothing.
    """
    cells = document.cells if isinstance(document, TableRow) else {}
    return [
        f"{FEATURE_PREFIX}{feature.name} {value}"
        for feature in features
        if feature.name in cells
        for value in dict.fromkeys(_describe_cell(feature, cells[feature.name]))
    ]


def _describe_cell(feature: Feature, cell: str) -> Iterator[str]:
    """Yield strings, such as `= web` or `20–50`, that stand for one value in a table.

    Each is later put after the column's name, to make a token that a classifier counts like a word.
    `cell` is the value as text, and `feature` holds its column's kind and bin edges. A number gives
    its narrow bin, its wide bin and its exact value. A date gives its weekday and month, a list
    each of its items, and a link its host. An empty value gives `is blank`, and any other its
    normalised text.
    """
    cell = normalize_digits(cell)
    number = parse_number(cell, feature.is_continental) if feature.kind == "number" else None
    if not cell.strip() or (feature.kind in ("number", "date") and _NO_VALUE.fullmatch(cell)):
        yield "is blank"
    elif number is not None:
        yield _describe_bin(number, feature.edges)
        wide_edges = feature.edges[_NARROW_BINS_PER_WIDE_BIN - 1 :: _NARROW_BINS_PER_WIDE_BIN]
        yield _describe_bin(number, wide_edges)
        yield f"= {number:.15g}"  # The exact amount may recur, as a rent does.
    elif feature.kind == "date" and (date := parse_date(cell, feature.is_continental)):
        yield f"= {_WEEKDAYS[date.weekday()]}"
        yield f"= {_MONTHS[date.month - 1]}"
    elif feature.kind == "list":
        values = parse_list_cell(cell)
        if values is None:
            yield from map(_describe_category, re.split(r"[|,;]", cell))
        else:
            yield from map(_describe_category, values)
    else:
        host = _HOST.match(cell.strip()) if feature.kind == "link" else None
        yield _describe_category(host[1] if host else cell)


def _describe_category(value: str) -> str:
    """Return a value of a table's categorical column as a normalised string, such as `= web`.

    The string is later put after the column's name, to make a token that a classifier counts like a
    word. The value is cut to 200 characters and case-folded, its spaces are collapsed, and `3.0`
    becomes `3`.
    """
    normalised = " ".join(value[:200].casefold().split())
    # Tools often write 3 as `3.0` once a column has a blank cell, and both must be one term.
    return "= " + re.sub(r"^(-?\d+)\.0+$", r"\1", normalised)


def _describe_bin(number: float, edges: Sequence[float]) -> str:
    """Return the name of the bin that holds `number`, such as `under 5`, `5–20` or `from 20`.

    `edges` holds the ascending boundaries between the bins.
    """
    index = bisect_right(edges, number)
    if index == 0:
        return f"under {edges[0]:.15g}"
    if index == len(edges):
        return f"from {edges[-1]:.15g}"
    return f"{edges[index - 1]:.15g}–{edges[index]:.15g}"
