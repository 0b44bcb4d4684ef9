"""A row's features as terms, such as `source = web`, `amount 20–50` and `sent = Monday`."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from twcat.readers.columns.values import as_date, as_number, plain_digits
from twcat.readers.corpus import Document
from twcat.readers.table_rows import Feature, TableRow
from twcat.readers.written_lists import written_list

MARK = "\x01"
"""Starts each such term. No word has it, and it sorts before them all."""
# Narrow bins tell more, and wide ones still have enough documents where there are few.
_NARROW_BINS, _NARROW_IN_WIDE = 12, 3
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MONTHS = (
    "January", "February", "March", "April", "May", "June", "July", "August", "September",
    "October", "November", "December",
)  # fmt: skip
_NO_VALUE = re.compile(r"\s*(nan|nat|n/?a|null|none|-|#.*)\s*", re.IGNORECASE)
_HOST = re.compile(r"(?:\w+://)?(?:[^/@\s]*@)?(?:www\.)?([^/:?#\s]*)")


def fit_feature_bins(feature: Feature, documents: Sequence[Document]) -> Feature:
    """A number gets bins that hold about equally many of these documents."""
    if feature.kind != "number":
        return feature
    cells = (row.cells.get(feature.name, "") for row in documents if isinstance(row, TableRow))
    numbers = [n for cell in cells if (n := as_number(cell, feature.is_continental)) is not None]
    quantiles = np.quantile(numbers or [0], np.arange(1, _NARROW_BINS) / _NARROW_BINS).tolist()
    # As few digits as keep the edges apart, for a person will read them.
    for digits in range(2, 18):
        edges = [float(f"{quantile:.{digits}g}") for quantile in quantiles]
        if len(set(edges)) == len(set(quantiles)):
            break
    return replace(feature, edges=tuple(edges))


def feature_terms(document: Document, features: Sequence[Feature]) -> list[str]:
    """A blank cell has a term of its own. A document without the column has none."""
    cells = document.cells if isinstance(document, TableRow) else {}
    return [
        f"{MARK}{feature.name} {value}"
        for feature in features
        if feature.name in cells
        for value in dict.fromkeys(_values(feature, cells[feature.name]))
    ]


def _values(feature: Feature, cell: str) -> Iterator[str]:
    cell = plain_digits(cell)
    if not cell.strip() or (feature.kind in ("number", "date") and _NO_VALUE.fullmatch(cell)):
        yield "is blank"
    elif feature.kind == "number" and (n := as_number(cell, feature.is_continental)) is not None:
        yield _bin(n, feature.edges)
        yield _bin(n, feature.edges[_NARROW_IN_WIDE - 1 :: _NARROW_IN_WIDE])
        yield f"= {n:.15g}"  # an amount that comes again, such as a rent
    elif feature.kind == "date" and (date := as_date(cell, feature.is_continental)):
        yield f"= {_WEEKDAYS[date.weekday()]}"
        yield f"= {_MONTHS[date.month - 1]}"
    elif feature.kind == "list":
        values = written_list(cell)
        yield from map(_category, re.split(r"[|,;]", cell) if values is None else values)
    else:
        host = _HOST.match(cell.strip()) if feature.kind == "link" else None
        yield _category(host[1] if host else cell)


def _category(value: str) -> str:
    """A table that gained a blank writes the same whole numbers as `3.0`."""
    return "= " + re.sub(r"^(-?\d+)\.0+$", r"\1", " ".join(value[:200].casefold().split()))


def _bin(number: float, edges: Sequence[float]) -> str:
    at = bisect_right(edges, number)
    if at in (0, len(edges)):
        return f"under {edges[0]:.15g}" if at == 0 else f"from {edges[-1]:.15g}"
    return f"{edges[at - 1]:.15g}–{edges[at]:.15g}"
