"""Detect which legacy code page a text is in, or which few it may be in.

Each pair of a code page and a language gets a cost: how surprising the decoded characters are, in
nats. This is written here because the available detectors judge by letters that all Latin pages
share, and give no margin by which to know when to ask the user.
"""

import math
import re
import unicodedata
from collections import Counter
from functools import cache
from itertools import islice
from typing import NamedTuple


class _CodePage(NamedTuple):
    """How rare a code page is, and which languages are saved in it."""

    rarity: float
    """This is how much less likely the page is than cp1252 before any text is seen, in nats."""
    languages: tuple[str, ...]
    """A language is its non-ASCII letters, from commonest to rarest, or a key of `_SCRIPTS`."""


# Names from several western languages, as in English text, fit no single alphabet.
_WESTERN_NAMES = "éüöáäèóíñçãàøåêëúßâôïîæûòìõùœšž"
_WESTERN = (
    "éèàêçôîâùûïëœü", "üäößé", "óíáéñúü", "éàóèíòçúïü", "ãçáéíóêõúàâô", "àèùòéì", "äöåé", "åøæé",
    "ðáíóþæöúéý", "ëéïèöüóá", "äõüöšž", "ëç",
)  # fmt: skip
_CENTRAL = ("łęążóśćńź", "íáěéřýčžšůúňťďó", "áíčýžéúšťľóňôäďĺŕ", "áéóöőíüúű", "ăţşîâ", "čšžćđ")
_TURKISH = ("ıüşçğöİâîû",)
_BALTIC = ("šėųįąžūčę", "āēīšļņūžķģč")
_RUSSIAN = "оеаинтсрвлкмдпуяыьгзбчйхжшюцщэфъё"
_CYRILLIC = (
    _RUSSIAN,
    "оаниівтерксдлумпязьбгчхцйжюшєїщфґ",
    "аеоитнрсвлкдпмзъяубгчцжщйфхшюь",
    "аиоенрстјвдкулмпзгбшчцћжњљхђфџќѓ",
    "анірыесклтоўвмдпуязцбьгчхэшйжюфё",
)
_GREEK = ("αοτεινρσπκμυληςίάέόγδήωχύθφώβξζψϊΐ",)
_HEBREW = ("יוהלמתראבשנעדםקחכפסןגטצזךףץ",)
_ARABIC = ("اليمونرتبةدعفسهقكحأجصطشخإىزذثضغئءظآؤ", "ايردنهومتبسلشکزفگعخقجحپآصطچضظذغثژك")
_THAI = ("านรอก่เ้งมัยีลวิดทตสะปบคหแืพขจไใชุู็ำโ์ึถผซศธณญษภฟๆฐฉฝ๊ฤฮฎฏฒฬฆฑฯ๋",)

_PAGES = {
    "cp1252": _CodePage(0, (*_WESTERN, _WESTERN_NAMES)),
    "cp1250": _CodePage(3, _CENTRAL),
    "cp1254": _CodePage(3, _TURKISH),
    "cp1257": _CodePage(5, _BALTIC),
    "mac-roman": _CodePage(4, (*_WESTERN, _WESTERN_NAMES)),
    "iso8859-2": _CodePage(5, _CENTRAL),
    "iso8859-15": _CodePage(6, _WESTERN),
    "cp850": _CodePage(6, _WESTERN),
    "cp1251": _CodePage(4, _CYRILLIC),
    "koi8-r": _CodePage(7, (_RUSSIAN,)),
    "cp866": _CodePage(7, (_RUSSIAN,)),
    "iso8859-5": _CodePage(9, (_RUSSIAN,)),
    "mac-cyrillic": _CodePage(9, (_RUSSIAN,)),
    "cp1253": _CodePage(5, _GREEK),
    "iso8859-7": _CodePage(8, _GREEK),
    "cp1255": _CodePage(5, _HEBREW),
    "cp1256": _CodePage(5, _ARABIC),
    "iso8859-6": _CodePage(9, _ARABIC),
    "cp874": _CodePage(6, _THAI),
    "cp932": _CodePage(5, ("japanese",)),
    "euc_jp": _CodePage(6, ("japanese",)),
    "gb18030": _CodePage(5, ("simplified",)),
    "cp950": _CodePage(6, ("traditional",)),
    "cp949": _CodePage(5, ("korean",)),
}

# Each national standard puts its common characters in a block of their own. A script is a list of
# (standard, first code, last code, nats for a character of that block).
_SCRIPTS = {
    "japanese": (
        ("euc_jp", 0xA1A1, 0xA1DB, 4.0),
        ("euc_jp", 0xA3B0, 0xA3FA, 7.0),
        ("euc_jp", 0xA4A1, 0xA5F6, 4.6),
        ("euc_jp", 0xB0A1, 0xCFD3, 8.0),
    ),
    "simplified": (
        ("gb2312", 0xA1A1, 0xA1BF, 4.5),
        ("gb2312", 0xA3A1, 0xA3FE, 5.5),
        ("gb2312", 0xB0A1, 0xD7F9, 7.4),
    ),
    "traditional": (("big5", 0xA140, 0xA17A, 4.5), ("big5", 0xA440, 0xC67E, 7.7)),
    "korean": (
        ("euc_kr", 0xA1A1, 0xA1BF, 6.0),
        ("euc_kr", 0xA4A1, 0xA4D3, 6.0),
        ("euc_kr", 0xB0A1, 0xC8FE, 6.4),
    ),
}


def _select_jamo(syllables: str, position: int) -> str:
    """Return the initial (0), the vowel (1) or the final (2) letter of each Korean syllable."""
    return "".join(unicodedata.normalize("NFD", syllable)[position] for syllable in syllables)


# These are the parts of a Korean syllable, commonest first. Each ending is mapped to its cost.
_HANGUL_STARTS = _select_jamo("아가다사자하라나마바차타파카까따싸짜빠", 0)
_HANGUL_VOWELS = _select_jamo("아이으어오우여에애와의요외야유예워위웨왜얘", 1)
_HANGUL_ENDINGS = dict(
    zip(
        ["", *_select_jamo("안알앙악암압았앗", 2)],
        (0.6, 1.9, 2.4, 2.5, 3.0, 3.4, 3.8, 4.2, 4.8),
        strict=True,
    )
)

# No byte below "0" is ever the second half of a character.
_WORD = re.compile(rb"[0-\xff]+")
_PUNCTUATION = dict.fromkeys("’“”–—…", 2.5) | dict.fromkeys("‘„«»´·•°ºª€£§©®™¿¡\u00a0،؟؛", 4.0)
# A character that the language does not list has one of these costs.
_FOREIGN_LETTER_COST = 8.0
_SYMBOL_COST = 7.5
_RARE_IDEOGRAPH_COST = 12.0
_NON_TEXT_COST = 16.0
# Real words hardly ever contain these patterns over the classes of `_classify_character`.
_ODDITIES = [
    (re.compile(pattern), cost)
    for pattern, cost in (
        ("(?<=[alo])[LO]|(?<=[lo])A|(?<=[ALO])[LO](?=[alo])", 5.0),  # A capital comes late.
        ("(?<![ALO])[LO]", 1.5),
        ("(?<=[aA])[oO]|(?<=[oO])[aA]", 5.0),  # Two alphabets meet.
        ("(?<=[a])[c]|(?<=[c])[a]", 2.0),
        ("(?<=[lL])[lL]", 1.5),
        ("[lL]A(?=[lL]A)", 4.0),  # These are the halves of katakana in Shift JIS.
        ("(?<=[lL]{2})[lL]", 2.0),
        ("(?<=[aAlLoO])[sq]+(?=[aAlLoO])", 5.0),
        ("(?<=[^aAlLoO])j(?=[aAlLoO])", 2.0),
        ("(?<=[^aAlLoOc])[lLoO](?=[^aAlLoOc])", 1.5),
    )
]
_MAX_WORDS_PER_LINE = 40
_MAX_WORDS = 1200
_MAX_PENALTY_PER_LINE = 25.0
"""One line can count at most this much against a page, so that a damaged line cannot decide."""
_CLEAR_MARGIN = 1.5
_NONSENSE_COST = 5.6
"""No real text reaches this cost per non-ASCII byte."""


def find_likely_code_pages(lines: list[bytes]) -> list[str]:
    """Return the code page of lines that are not UTF-8, or up to three, best first, if unclear."""
    lines = _extract_non_ascii_words(lines)
    page_costs = _compute_page_costs(lines)
    # Of several pages that give the same text, only the best is kept.
    page_by_text: dict[str, str] = {}
    for page in sorted(page_costs, key=page_costs.__getitem__):
        page_by_text.setdefault(b"".join(lines).decode(page, "replace"), page)
    best, *others = page_by_text.values()
    n_non_ascii = sum(byte > 127 for line in lines for byte in line)
    is_nonsense = page_costs[best] - _PAGES[best].rarity > _NONSENSE_COST * n_non_ascii
    if best != "cp1252" and is_nonsense:
        return list(dict.fromkeys(["cp1252", best, *others]))[:3]
    margin = _CLEAR_MARGIN * (3 if _PAGES[best].languages[0] in _SCRIPTS else 1)
    return [best, *(page for page in others[:2] if page_costs[page] < page_costs[best] + margin)]


def _extract_non_ascii_words(lines: list[bytes]) -> list[bytes]:
    """Reduce each line to a few of its non-ASCII words, dropping lines that have none.

    A word that has been kept three times says nothing new, and is skipped from then on.
    """
    word_counts: Counter[bytes] = Counter()
    words_per_line = max(4, min(_MAX_WORDS_PER_LINE, _MAX_WORDS // len(lines)))
    reduced_lines = []
    for line in lines:
        words = (match[0][:120] for match in _WORD.finditer(line))
        new_words = (word for word in words if not word.isascii() and word_counts[word] < 3)
        kept = list(islice(new_words, words_per_line))
        word_counts.update(kept)
        if kept:
            reduced_lines.append(b" %b " % b" ".join(kept))
    return reduced_lines


def _compute_page_costs(lines: list[bytes]) -> dict[str, float]:
    """Map each code page, such as "cp1252", to how unlikely it is for these lines; lower is better.

    The cost is the decoded text's negative log probability in the language that fits best, plus a
    penalty for a rare code page.
    """
    costs = {
        (page, language): line_costs
        for page in _PAGES
        for language, line_costs in _compute_line_costs(lines, page).items()
    }
    lowest_costs = [min(line) for line in zip(*costs.values(), strict=True)]
    page_costs: dict[str, float] = {}
    for (page, _), line_costs in costs.items():
        total = sum(
            min(cost, lowest + _MAX_PENALTY_PER_LINE)
            for cost, lowest in zip(line_costs, lowest_costs, strict=True)
        )
        page_costs[page] = min(page_costs.get(page, math.inf), total + _PAGES[page].rarity)
    return page_costs


def _compute_line_costs(lines: list[bytes], page: str) -> dict[str, list[float]]:
    """Decode the lines in the code page `page`, and score them in each language that uses it.

    The result maps each language to a cost per line: its negative log probability, so lower is
    likelier.
    """
    costs: dict[str, list[float]] = {language: [] for language in _PAGES[page].languages}
    for line in lines:
        text = line.decode(page, "replace")
        classes = "".join(map(_classify_character, text))
        oddity_cost = sum(cost * len(pattern.findall(classes)) for pattern, cost in _ODDITIES)
        non_ascii = re.sub(r"[\0-\x7f]+", "", text)
        for language, line_costs in costs.items():
            character_costs = _build_character_costs(language)
            line_costs.append(oddity_cost + sum(map(character_costs.__getitem__, non_ascii)))
    return costs


@cache
def _classify_character(character: str) -> str:
    """Return a one-character code for the class of a character.

    Letters are `a` (ASCII), `l` (other Latin) or `o` (another alphabet), in upper case for
    capitals, or `c` (CJK). `j` may join two parts of a word, `q` is a quote or other punctuation,
    `s` is a symbol, and a space is anything that separates words.
    """
    if character.isascii():
        if not character.isalpha():
            return " "
        return "A" if character.isupper() else "a"
    if character >= "\u2e80":
        return "c"
    if "\u0e00" <= character <= "\u0e7f" or (character.isalpha() and character not in "ºªµ"):
        code = "l" if character < "\u0370" else "o"
        return code.upper() if character.isupper() else code
    if character in "’´·":
        return "j"
    if character in "–—…\u00a0\u00ad،":
        return " "
    return "q" if character in _PUNCTUATION else "s"


class _CharacterCosts(dict[str, float]):
    """The cost of each character in a language. An unlisted character costs by its class."""

    def __missing__(self, character: str) -> float:
        if character == "\ufffd" or not (character.isprintable() or character == "\u00ad"):
            return _NON_TEXT_COST
        code = _classify_character(character)
        if code == "c":
            return _RARE_IDEOGRAPH_COST
        return _SYMBOL_COST if code in "s " else _FOREIGN_LETTER_COST


@cache
def _build_character_costs(language: str) -> _CharacterCosts:
    """Map each non-ASCII character to its cost in a language: its negative log probability.

    `language` is a name such as "japanese", or a string of letters from commonest to rarest.
    """
    if language in _SCRIPTS:
        costs = _CharacterCosts(dict.fromkeys(_PUNCTUATION, 6.0))
        for encoding, first_code, last_code, cost in _SCRIPTS[language]:
            for code in range(first_code, last_code + 1):
                costs[code.to_bytes(2).decode(encoding, "ignore")] = cost
        if language == "korean":
            syllables = [character for character in costs if "가" <= character <= "힣"]
            costs.update({syllable: _compute_syllable_cost(syllable) for syllable in syllables})
        return costs
    costs = _CharacterCosts(_PUNCTUATION)
    extra_cost = 0.5 if language == _WESTERN_NAMES else 0.0
    for letter, cost in _compute_costs_by_rank(language, 20).items():
        costs[letter] = costs[letter.upper()] = cost + extra_cost
    return costs


def _compute_syllable_cost(syllable: str) -> float:
    """Return a Korean syllable's negative log probability, from those of its start, vowel and end.

    This matters because Chinese, read as Korean, gives syllables that exist but are hardly used.
    """
    start, vowel, *ending = list(unicodedata.normalize("NFD", syllable))
    start_cost = _compute_costs_by_rank(_HANGUL_STARTS, 100)[start]
    vowel_cost = _compute_costs_by_rank(_HANGUL_VOWELS, 300)[vowel]
    return start_cost + vowel_cost + _HANGUL_ENDINGS.get("".join(ending), _FOREIGN_LETTER_COST)


@cache
def _compute_costs_by_rank(letters: str, frequency_ratio: float) -> dict[str, float]:
    """Return each letter's negative log probability, given the letters from commonest to rarest.

    Frequencies fall geometrically, so that the first is about `frequency_ratio` times the last.
    """
    weights = [frequency_ratio ** -(rank / len(letters)) for rank in range(len(letters))]
    total = sum(weights)
    return {
        letter: math.log(total / weight) for letter, weight in zip(letters, weights, strict=True)
    }
