"""Recognise what a cell's value is, such as a number, date or link, and parse numbers and dates."""

import math
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from datetime import UTC, datetime

from twcat.base.errors import TwcatError

_YES = re.compile(r"1([.,]0*)?(e\+?0+)?|true|yes|y|x", re.IGNORECASE)
_NO = re.compile(r"0([.,]0*)?(e\+?0+)?|false|no|n|", re.IGNORECASE)
_MONEY = r"(?:[$€£¥₹₽₩%]|R\$|USD|EUR|GBP|CHF|INR|kr|zł)"
_NUMBER = re.compile(
    rf"[-+−(]?(?:{_MONEY}\s?)?-?(?:\d{{1,3}}(?:[,.'\s]\d{{3}}){{1,4}}|\d+|(?=\.))(?:[.,]\d+)?"
    rf"(?:[eE][-+]?\d+)?\s?{_MONEY}?\)?"
)
MONTH = re.compile(
    r"jan(uary?|vier|eiro)?|feb(ruary?|rero|braio)?|f[ée]v(rier|ereiro)?|m[aä]r(ch|z|s|[zç]o)?"
    r"|a[pbv]r(ile?)?|ma[yi]o?|jun[eiy]?o?|jul[yi]?o?|juin|juil(let)?|aug(ust)?|ao[uû]t|ago(sto)?"
    r"|sep(t(i?emb(er|re))?)?|o[ck]t([ou]b(er|re))?|nov(i?emb(er|re))?|d[eéi][cz](i?emb(er|re))?"
    r"|ene(ro)?",
    re.IGNORECASE,
)
_WEEKDAY = r"(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?"
_TIME = r"\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s?[ap]\.?m\.?)?"
_ZONE = r"(?:\s?(?:z|utc|gmt|[a-z]{1,3}[sde]t))?(?:\s?[-+]\d\d:?\d{0,2})?(?:\s\(\w+\))?"
_DAY = (
    r"\d{4}[-/.]\s?\d{1,2}[-/.]\s?\d{1,2}\.?|(?:19|20)\d\d[-/](?:0[1-9]|1[0-2])"
    r"|\d{1,2}[-/]\d{1,2}[-/]\d\d(?:\d\d)?|\d{1,2}\.\s?\d{1,2}\.\s?\d{4}|[0-3]\d\.[01]\d\.\d\d"
    r"|\d{4}\s?[年년]\s?\d{1,2}\s?[月월](?:\s?\d{1,2}\s?[日일])?"
    # Between a day and a year, a word of any language is a month.
    r"|\d{1,2}(?:st|nd|rd|th|\.)?[-\s](?:de\s|of\s)?[^\W\d]{3,12}[.,]?[-\s](?:de\s)?(?:19|20)\d\d"
    rf"|(?:\d{{1,2}}[-\s]?)?(?:{MONTH.pattern})\.?[-\s]?\d{{1,4}}(?:st|nd|rd|th)?(?:,?\s\d{{4}})?"
    rf"|\d{{1,2}}[-\s](?:{MONTH.pattern})"
)
_DATE = re.compile(
    rf"(?:{_WEEKDAY},?\s+)?(?:{_DAY})(?:(?:t|,?\s+(?:at\s|-\s)?){_TIME}{_ZONE}(?:\s\d{{4}})?)?"
    rf"|{_TIME}{_ZONE}(?:,?\s+(?:{_DAY}))?",
    re.IGNORECASE,
)
_LINK = re.compile(
    r"(?:[a-z][a-z0-9+]{1,9}://|www\.|mailto:|doi:|10\.\d{4,9}/)\S+"
    r"|[^\s@]+@[\w-]+(?:\.[\w-]+)+"
    r"|(?:[\w-]+\.)+(?:com|org|net|edu|gov|io)(?:/\S*)?"
    r"|\S*[/\\]\S*\.[a-z][a-z0-9]{1,3}",
    re.IGNORECASE,
)
_OBJECT_START = re.compile(r"""[\[(\s]*\{(?:\s*(["'])[^\n]{0,200}?\1\s*:|\s*\}|\\rtf)""")
_BASE64_RUN = re.compile(r"[A-Za-z0-9+/]{40,}")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\ufffd]|\\x[01][0-9a-f]")
_DIGITS = re.compile(r"\d+")
_DECIMAL_COMMA = re.compile(r"\d,(\d{1,2}|\d{4,})(?!\d)(?![,.]\d)|\.\d{3},\d")
_DAY_AND_MONTH = re.compile(r"(?<![\d/.-])(\d{1,2})([-/.])\s?(\d{1,2})\2\s?\d{2}")
_CJK_DATE = re.compile(r"(\d{4})\s?[年년]\s?(\d{1,2})\s?[月월](?:\s?(\d{1,2})\s?[日일])?")
_MAX_EXAMINED_LENGTH = 2000


def is_flag(value: str) -> bool:
    """Return whether the value says yes or no, as `1`, `false`, `x` and a blank do."""
    return is_yes(value) or bool(_NO.fullmatch(value.strip()))


def is_yes(value: str) -> bool:
    """Return whether the value is `1`, `true`, `yes`, `y` or `x`, in any case."""
    return bool(_YES.fullmatch(value.strip()))


def is_number(value: str) -> bool:
    """Return whether the value is a number, possibly with a currency or thousands separators."""
    return len(value) < 50 and bool(_NUMBER.fullmatch(value) and _DIGITS.search(value))


def is_date(value: str) -> bool:
    """Return whether the value looks like a date or a time of day in a common notation."""
    return len(value) < 60 and bool(_DATE.fullmatch(value))


def is_link(value: str) -> bool:
    """Return whether the value is a web address, a mail address or the path of a file."""
    return len(value) < _MAX_EXAMINED_LENGTH and " " not in value and bool(_LINK.fullmatch(value))


def is_object(value: str) -> bool:
    """Return whether the value is a mapping, or a list of mappings, as JSON or Python writes it."""
    return value.endswith(("}", "]", ")")) and bool(_OBJECT_START.match(value))


def is_binary_data(value: str) -> bool:
    """Return whether much of the value is binary data: raw bytes, escapes or base64."""
    start = value[:_MAX_EXAMINED_LENGTH]
    runs = (run for run in _BASE64_RUN.findall(start) if not (run.isupper() or run.islower()))
    n_encoded = sum(len(run) for run in runs if not run.isalpha())
    return 3 * n_encoded > len(start) or 8 * len(_CONTROL.findall(start)) > len(start)


def are_identifiers(values: Collection[str]) -> bool:
    """Return whether most of the distinct values follow one pattern, as `T-1042` and hashes do.

    Names, passwords and other single words do not, so they can be texts.
    """
    patterns = Counter(filter(None, map(_mask_digits, values)))
    n_alike = max(patterns.values(), default=0)
    if 2 * patterns.total() > len(values):  # Hashes share a length rather than a pattern.
        tokens = (value for value in values if value.isascii() and len(value.split()) == 1)
        lengths = Counter(map(len, tokens))
        n_alike = max([n_alike, *lengths.values()])
    return 5 * n_alike > 4 * len(values)


def most_satisfy(test: Callable[[str], object], values: Collection[str]) -> bool:
    """Return whether over two thirds of the values pass the test. Real columns have stray cells."""
    return 3 * sum(bool(test(value)) for value in values) > 2 * len(values)


def count_words(text: str) -> int:
    """Estimate the words in a text's start. In scripts without spaces, two characters make one."""
    n_unspaced = 0 if text.isascii() else sum(map(_is_in_unspaced_script, text[:200]))
    return max(len(text[:_MAX_EXAMINED_LENGTH].split()), n_unspaced // 2)


def normalize_digits(cell: str) -> str:
    """Return the cell in Unicode NFKC, which turns full-width digits and signs into ASCII."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell)


def has_decimal_comma(cells: Iterable[str]) -> bool:
    """Return whether any cell clearly uses a comma as its decimal mark, as `12,5` does."""
    return any(map(_DECIMAL_COMMA.search, cells))


def parse_number(cell: str, decimal_comma: bool) -> float | None:
    """Parse a cell as a finite number, or return None.

    The cell may have a currency, thousands separators, or brackets for a negative amount. If
    `decimal_comma` is true, the comma is the decimal mark and the point separates thousands.
    """
    cell = cell.strip()
    if not is_number(cell):
        return None
    digits = re.search(r"[.,]?\d[\d.,'\s]*(?:[eE][-+]?\d+)?", cell)
    assert digits
    thousands_separators = r"[.'\s]" if decimal_comma else r"[,'\s]"
    plain = re.sub(thousands_separators, "", digits[0]).replace(",", ".")
    with suppress(ValueError):
        number = float(plain)
        if math.isfinite(number):
            is_negative = re.search("[-−(]", cell[: digits.start()])
            return -number if is_negative else number
    return None


def is_day_first(cells: Iterable[str], source_name: str) -> bool:
    """Return whether a column's dates put the day first, so that `01/02/2024` is in February.

    Raise TwcatError if the dates leave the order open, or contradict each other.
    """
    # The groups of a match are the first number, the separator and the second number.
    matches = [match for cell in cells if (match := _DAY_AND_MONTH.search(cell[:60]))]
    day_first = any(int(match[1]) > 12 for match in matches)
    month_first = any(int(match[3]) > 12 for match in matches)
    if not matches or day_first != month_first:
        return day_first
    if not day_first and all(match[2] == "." or match[1] == match[3] for match in matches):
        return True
    example = next(match.string for match in matches if match[1] != match[3])
    raise TwcatError(
        f"{source_name}: cannot tell whether the day or the month comes first in {example!r}. "
        "Write the dates as year-month-day."
    )


def parse_date(cell: str, day_first: bool) -> datetime | None:
    """Parse a cell as a timezone-aware datetime, or return None.

    The time of day stays as written, and is UTC if no zone is given. `day_first` says whether
    `01/02/2024` is in February.
    """
    cell = cell.strip()
    if not is_date(cell):
        return None
    cell = _CJK_DATE.sub(lambda match: f"{match[1]}-{match[2]:0>2}-{match[3] or 1:0>2}", cell)
    try:
        date = datetime.fromisoformat(cell)
    except ValueError:
        from dateutil.parser import parse

        try:
            with warnings.catch_warnings(action="ignore"):  # dateutil warns of unknown zone names.
                starts_with_day = day_first and bool(_DAY_AND_MONTH.search(cell))
                date = parse(cell, default=datetime(2000, 1, 1), dayfirst=starts_with_day)
        except (ValueError, OverflowError):
            return None
    return date if date.tzinfo else date.replace(tzinfo=UTC)


def _mask_digits(value: str) -> str | None:
    """Return a short code with each number replaced by 0, as in `T-0`, or None for other values."""
    n_numbers = len(_DIGITS.findall(value[:100]))
    is_code = len(value) < 100 and (" " not in value or n_numbers == value.count(" ") == 1)
    return _DIGITS.sub("0", value) if is_code and n_numbers else None


def _is_in_unspaced_script(letter: str) -> bool:
    """Return whether the letter is CJK, or in the Unicode blocks from Thai to Myanmar."""
    return letter >= "\u2e80" or "\u0e00" <= letter < "\u10a0"
