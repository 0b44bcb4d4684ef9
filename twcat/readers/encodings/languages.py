"""The letters outside ASCII that each language uses, and the code pages that it is saved in."""

import unicodedata
from typing import NamedTuple


class Page(NamedTuple):
    rarity: float
    """How much less likely it is than cp1252 before any text is seen, in nats."""
    languages: tuple[str, ...]
    """Each is its letters, from the commonest to the rarest, or a script's name."""


# Names from several western languages, as in English text, fit no single alphabet.
WESTERN_NAMES = "éüöáäèóíñçãàøåêëúßâôïîæûòìõùœšž"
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

PAGES = {
    "cp1252": Page(0, (*_WESTERN, WESTERN_NAMES)),
    "cp1250": Page(3, _CENTRAL),
    "cp1254": Page(3, _TURKISH),
    "cp1257": Page(5, _BALTIC),
    "mac-roman": Page(4, (*_WESTERN, WESTERN_NAMES)),
    "iso8859-2": Page(5, _CENTRAL),
    "iso8859-15": Page(6, _WESTERN),
    "cp850": Page(6, _WESTERN),
    "cp1251": Page(4, _CYRILLIC),
    "koi8-r": Page(7, (_RUSSIAN,)),
    "cp866": Page(7, (_RUSSIAN,)),
    "iso8859-5": Page(9, (_RUSSIAN,)),
    "mac-cyrillic": Page(9, (_RUSSIAN,)),
    "cp1253": Page(5, _GREEK),
    "iso8859-7": Page(8, _GREEK),
    "cp1255": Page(5, _HEBREW),
    "cp1256": Page(5, _ARABIC),
    "iso8859-6": Page(9, _ARABIC),
    "cp874": Page(6, _THAI),
    "cp932": Page(5, ("japanese",)),
    "euc_jp": Page(6, ("japanese",)),
    "gb18030": Page(5, ("simplified",)),
    "cp950": Page(6, ("traditional",)),
    "cp949": Page(5, ("korean",)),
}

# Each national standard puts its common characters in a block of their own. A script is a list of
# (standard, first code, last code, nats for a character of that block).
SCRIPTS = {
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


def _jamo(syllables: str, at: int) -> str:
    return "".join(unicodedata.normalize("NFD", syllable)[at] for syllable in syllables)


# The parts of a Korean syllable, from the commonest; for its ending, the cost.
HANGUL_STARTS = _jamo("아가다사자하라나마바차타파카까따싸짜빠", 0)
HANGUL_VOWELS = _jamo("아이으어오우여에애와의요외야유예워위웨왜얘", 1)
HANGUL_ENDINGS = dict(
    zip(
        ["", *_jamo("안알앙악암압았앗", 2)],
        (0.6, 1.9, 2.4, 2.5, 3.0, 3.4, 3.8, 4.2, 4.8),
        strict=True,
    )
)
