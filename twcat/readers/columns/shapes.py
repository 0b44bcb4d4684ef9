"""What a single value looks like: a date, a number, a link, a serialised object."""

import re
from collections import Counter
from collections.abc import Callable, Collection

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
_LONGEST_VALUE = 2000


def is_flag(value: str) -> bool:
    return is_yes(value) or bool(_NO.fullmatch(value.strip()))


def is_yes(value: str) -> bool:
    return bool(_YES.fullmatch(value.strip()))


def is_number(value: str) -> bool:
    return len(value) < 50 and bool(_NUMBER.fullmatch(value) and _DIGITS.search(value))


def is_date(value: str) -> bool:
    return len(value) < 60 and bool(_DATE.fullmatch(value))


def is_link(value: str) -> bool:
    """A web or mail address, or the path of a file."""
    return len(value) < _LONGEST_VALUE and " " not in value and bool(_LINK.fullmatch(value))


def is_object(value: str) -> bool:
    """A mapping or a list of them, as JSON or Python writes it."""
    return value.endswith(("}", "]", ")")) and bool(_OBJECT_START.match(value))


def is_bytes(value: str) -> bool:
    """Bytes that stand in a text: raw, escaped, or in base64."""
    start = value[:_LONGEST_VALUE]
    runs = (run for run in _BASE64_RUN.findall(start) if not (run.isupper() or run.islower()))
    n_encoded = sum(len(run) for run in runs if not run.isalpha())
    return 3 * n_encoded > len(start) or 8 * len(_CONTROL.findall(start)) > len(start)


def are_identifiers(values: Collection[str]) -> bool:
    """Whether distinct values are made to one pattern, as `T-1042` and hashes are.

    Names, passwords and other single words are not, and can be texts.
    """

    def pattern(value: str) -> str | None:
        n_numbers = len(_DIGITS.findall(value[:100]))
        is_short = len(value) < 100 and (" " not in value or n_numbers == value.count(" ") == 1)
        return _DIGITS.sub("0", value) if is_short and n_numbers else None

    tokens = [value for value in values if value.isascii() and len(value.split()) == 1]
    patterns = Counter(filter(None, map(pattern, values)))
    lengths = Counter(map(len, tokens)) if 2 * patterns.total() > len(values) else Counter()
    return 5 * max([0, *patterns.values(), *lengths.values()]) > 4 * len(values)


def most(test: Callable[[str], object], values: Collection[str]) -> bool:
    """Whether more than two thirds of the values pass. Real columns have stray cells."""
    return 3 * sum(bool(test(value)) for value in values) > 2 * len(values)


def n_words(text: str) -> int:
    """Scripts without spaces count a word for every two characters."""
    unspaced = 0 if text.isascii() else sum(map(_is_unspaced, text[:200]))
    return max(len(text[:_LONGEST_VALUE].split()), unspaced // 2)


def _is_unspaced(letter: str) -> bool:
    return letter >= "\u2e80" or "\u0e00" <= letter < "\u10a0"  # CJK; Thai to Myanmar
