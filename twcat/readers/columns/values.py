"""The numbers and the dates of a column, in whichever way it writes them."""

import math
import re
import unicodedata
import warnings
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime

from twcat.base.errors import TwcatError
from twcat.readers.columns.shapes import is_date, is_number

_DECIMAL_COMMA = re.compile(r"\d,(\d{1,2}|\d{4,})(?!\d)(?![,.]\d)|\.\d{3},\d")
_DAY_AND_MONTH = re.compile(r"(?<![\d/.-])(\d{1,2})([-/.])\s?(\d{1,2})\2\s?\d{2}")
_UNSPACED_DATE = re.compile(r"(\d{4})\s?[年년]\s?(\d{1,2})\s?[月월](?:\s?(\d{1,2})\s?[日일])?")


def plain_digits(cell: str) -> str:
    """Full-width digits and signs as ASCII."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell)


def has_decimal_comma(cells: Iterable[str]) -> bool:
    return any(map(_DECIMAL_COMMA.search, cells))


def as_number(cell: str, decimal_comma: bool) -> float | None:
    """Also with a currency, with marks between the thousands, or negative in brackets."""
    cell = cell.strip()
    if not is_number(cell):
        return None
    digits = re.search(r"[.,]?\d[\d.,'\s]*(?:[eE][-+]?\d+)?", cell)
    assert digits
    plain = re.sub(r"[.'\s]" if decimal_comma else r"[,'\s]", "", digits[0]).replace(",", ".")
    with suppress(ValueError):
        if math.isfinite(number := float(plain)):
            return -number if re.search("[-−(]", cell[: digits.start()]) else number
    return None


def is_day_first(cells: Iterable[str], place: str) -> bool:
    """Whether `01/02/2024` is in February, as the other dates of its column show."""
    found = [match for cell in cells if (match := _DAY_AND_MONTH.search(cell[:60]))]
    day_first, month_first = (any(int(x[side]) > 12 for x in found) for side in (1, 3))
    if not found or day_first != month_first:
        return day_first
    if not day_first and all(match[2] == "." or match[1] == match[3] for match in found):
        return True
    example = next(match.string for match in found if match[1] != match[3])
    raise TwcatError(
        f"{place}: cannot tell whether the day or the month comes first in {example!r}. Write the "
        "dates as year-month-day."
    )


def as_date(cell: str, day_first: bool) -> datetime | None:
    """In the time of day that is written. One without a zone is taken for UTC."""
    cell = cell.strip()
    if not is_date(cell):
        return None
    cell = _UNSPACED_DATE.sub(lambda x: f"{x[1]}-{x[2]:0>2}-{x[3] or 1:0>2}", cell)
    try:
        date = datetime.fromisoformat(cell)
    except ValueError:
        from dateutil.parser import parse

        try:
            with warnings.catch_warnings(action="ignore"):  # about names of zones
                is_swapped = day_first and bool(_DAY_AND_MONTH.search(cell))
                date = parse(cell, default=datetime(2000, 1, 1), dayfirst=is_swapped)
        except (ValueError, OverflowError):
            return None
    return date if date.tzinfo else date.replace(tzinfo=UTC)
