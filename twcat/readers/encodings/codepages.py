"""Tell which legacy code page a text is in, or which ones it may be in.

Each reading of the bytes, a page with a language, gets a cost: how surprising its characters are,
in nats. This is written here because the detectors at hand judge by letters that all Latin pages
share, and give no margin by which to know when to ask.
"""

import math
import re
import unicodedata
from collections import Counter
from functools import cache
from itertools import islice

from twcat.readers.encodings.languages import (
    HANGUL_ENDINGS,
    HANGUL_STARTS,
    HANGUL_VOWELS,
    PAGES,
    SCRIPTS,
    WESTERN_NAMES,
)

# No byte below "0" is ever the second half of a character.
_WORD = re.compile(rb"[0-\xff]+")
_PUNCTUATION = dict.fromkeys("’“”–—…", 2.5) | dict.fromkeys("‘„«»´·•°ºª€£§©®™¿¡\u00a0،؟؛", 4.0)
_FOREIGN_LETTER, _SYMBOL, _RARE_IDEOGRAPH, _NO_TEXT = 8.0, 7.5, 12.0, 16.0
# What no language does inside a word, as patterns over the classes of `_kind`.
_ODDITIES = [
    (re.compile(pattern), cost)
    for pattern, cost in (
        ("(?<=[alo])[LO]|(?<=[lo])A|(?<=[ALO])[LO](?=[alo])", 5.0),  # a late capital
        ("(?<![ALO])[LO]", 1.5),
        ("(?<=[aA])[oO]|(?<=[oO])[aA]", 5.0),  # two alphabets
        ("(?<=[a])[c]|(?<=[c])[a]", 2.0),
        ("(?<=[lL])[lL]", 1.5),
        ("[lL]A(?=[lL]A)", 4.0),  # the halves of katakana in Shift JIS
        ("(?<=[lL]{2})[lL]", 2.0),
        ("(?<=[aAlLoO])[sq]+(?=[aAlLoO])", 5.0),
        ("(?<=[^aAlLoO])j(?=[aAlLoO])", 2.0),
        ("(?<=[^aAlLoOc])[lLoO](?=[^aAlLoOc])", 1.5),
    )
]
_WORDS_PER_LINE, _WORDS = 40, 1200
_MOST_PER_LINE = 25.0
"""What one line can count against a reading, so that a damaged one cannot decide."""
_CLEAR_MARGIN = 1.5
_SENSELESS = 5.6
"""A cost per byte outside ASCII that no real text reaches."""


def likeliest_pages(lines: list[bytes]) -> list[str]:
    """One page where the text is clear, and otherwise the few to choose from."""
    lines = _telling_words(lines)
    costs = {
        (page, language): column
        for page in PAGES
        for language, column in _costs(lines, page).items()
    }
    least = [min(row) for row in zip(*costs.values(), strict=True)]
    totals: dict[str, float] = {}
    for (page, _), column in costs.items():
        total = sum(
            min(cost, low + _MOST_PER_LINE) for cost, low in zip(column, least, strict=True)
        )
        totals[page] = min(totals.get(page, math.inf), total + PAGES[page].rarity)
    # Pages that give the same text are one reading.
    readings: dict[str, str] = {}
    for page in sorted(totals, key=totals.__getitem__):
        readings.setdefault(b"".join(lines).decode(page, "replace"), page)
    best, *others = readings.values()
    n_high = sum(byte > 127 for line in lines for byte in line)
    if best != "cp1252" and totals[best] - PAGES[best].rarity > _SENSELESS * n_high:
        return list(dict.fromkeys(["cp1252", best, *others]))[:3]
    margin = _CLEAR_MARGIN * (3 if PAGES[best].languages[0] in SCRIPTS else 1)
    return [best, *(page for page in others[:2] if totals[page] < totals[best] + margin)]


def _telling_words(lines: list[bytes]) -> list[bytes]:
    """Of each line, the words outside ASCII. One that comes again and again tells nothing new."""
    seen: Counter[bytes] = Counter()
    per_line = max(4, min(_WORDS_PER_LINE, _WORDS // len(lines)))
    telling = []
    for line in lines:
        words = (found[0][:120] for found in _WORD.finditer(line))
        kept = list(islice((w for w in words if not w.isascii() and seen[w] < 3), per_line))
        seen.update(kept)
        telling += [b" %b " % b" ".join(kept)] if kept else []
    return telling


def _costs(lines: list[bytes], page: str) -> dict[str, list[float]]:
    """For each of the page's languages, the cost of each line."""
    costs: dict[str, list[float]] = {language: [] for language in PAGES[page].languages}
    for line in lines:
        text = line.decode(page, "replace")
        kinds = "".join(map(_kind, text))
        oddness = sum(cost * len(pattern.findall(kinds)) for pattern, cost in _ODDITIES)
        letters = re.sub(r"[\0-\x7f]+", "", text)
        for language, column in costs.items():
            column.append(oddness + sum(map(_letter_costs(language).__getitem__, letters)))
    return costs


@cache
def _kind(character: str) -> str:
    """ASCII, other Latin or other alphabet, in its case; CJK; a joining mark, a quote, a symbol."""
    if character.isascii():
        return " " if not character.isalpha() else "A" if character.isupper() else "a"
    if character >= "\u2e80":
        return "c"
    if "\u0e00" <= character <= "\u0e7f" or (character.isalpha() and character not in "ºªµ"):
        kind = "l" if character < "\u0370" else "o"
        return kind.upper() if character.isupper() else kind
    if character in "’´·":
        return "j"
    return " " if character in "–—…\u00a0\u00ad،" else "q" if character in _PUNCTUATION else "s"


class _LetterCosts(dict[str, float]):
    def __missing__(self, character: str) -> float:
        kind = _kind(character)
        if character == "\ufffd" or not (character.isprintable() or character == "\u00ad"):
            return _NO_TEXT
        return _RARE_IDEOGRAPH if kind == "c" else _SYMBOL if kind in "s " else _FOREIGN_LETTER


@cache
def _letter_costs(language: str) -> _LetterCosts:
    costs = _LetterCosts(_PUNCTUATION)
    if language in SCRIPTS:
        costs = _LetterCosts(dict.fromkeys(_PUNCTUATION, 6.0))
        for standard, first, last, cost in SCRIPTS[language]:
            pairs = (code.to_bytes(2).decode(standard, "ignore") for code in range(first, last + 1))
            costs.update(dict.fromkeys(pairs, cost))
        if language == "korean":
            costs.update({s: _syllable_cost(s) for s in costs if "가" <= s <= "힣"})
        return costs
    for letter, cost in _by_rank(language, 20).items():
        costs[letter] = costs[letter.upper()] = cost + 0.5 * (language == WESTERN_NAMES)
    return costs


def _syllable_cost(syllable: str) -> float:
    """Common Chinese, read as Korean, gives syllables that exist but are hardly used."""
    start, vowel, *end = list(unicodedata.normalize("NFD", syllable))
    ending = HANGUL_ENDINGS.get("".join(end), _FOREIGN_LETTER)
    return _by_rank(HANGUL_STARTS, 100)[start] + _by_rank(HANGUL_VOWELS, 300)[vowel] + ending


@cache
def _by_rank(letters: str, span: float) -> dict[str, float]:
    """Frequencies fall by a constant factor, and the first is `span` times the last."""
    weights = [span ** -(rank / len(letters)) for rank in range(len(letters))]
    return {x: math.log(sum(weights) / w) for x, w in zip(letters, weights, strict=True)}
