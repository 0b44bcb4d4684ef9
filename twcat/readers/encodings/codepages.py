"""Tell which legacy code page a text is in, or say that it cannot be told."""

import re

from twcat.errors import TwcatError

_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
# Statistical detectors confuse the Latin code pages on short texts. But read in the wrong one, a
# text's accented letters belong to no one language. The first page that fits an alphabet wins.
_ALPHABETS = {
    "cp1252": (
        "àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíñóúüçàèòï", "áâãàçéêíóôõúü", "àèéìòóù", "åäöé", "æøåé",
        "áéíóúýðþæö", "éëïèöüáó", "äöõüšž",
    ),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğıİöşüâîû",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
}  # fmt: skip
_OTHER_SCRIPTS = [
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "cp932",
    "gb18030",
    "cp949",
    "cp950",
]
_PUNCTUATION = set("’‘“”„«»–—…´·•°ºª€£§©®™²×µ¿¡½\u00a0\u00ad")


def guess_code_page(sample: bytes, place: str) -> tuple[str, str]:
    """The code page of lines that are not UTF-8, and a notice that lets the user check it."""
    words = [word for word in _WORD.findall(sample) if not word.isascii()]
    letters = b"".join(word for word in words if len(word) > 2)
    mostly_latin = 2 * sum(byte > 127 for byte in letters) <= len(letters)
    encoding = (_latin_page(words) if mostly_latin else None) or _other_page(sample)
    if encoding is None:
        raise TwcatError(
            f"{place} is not UTF-8, and its code page cannot be told from words such as "
            f"{words[0][:30]!r}. Name it with --encoding, such as cp1252 or cp1251."
        )
    examples = ", ".join(
        word.decode(encoding, "replace")[:20] for word in list(dict.fromkeys(words))[:4]
    )
    return encoding, (
        f"{place} is not UTF-8; read as {encoding}, which gives: {examples}. "
        "If that looks wrong, pass --encoding."
    )


def _latin_page(words: list[bytes]) -> str | None:
    inside_words = b"".join(word for word in words if len(word) > 1)
    for encoding, alphabets in _ALPHABETS.items():
        accented = _accented(inside_words, encoding)
        if any(accented <= set(alphabet + alphabet.upper()) for alphabet in alphabets):
            return encoding
    # Names from several western languages fit no single alphabet.
    return "cp1252" if all(map(str.isalpha, _accented(inside_words, "cp1252"))) else None


def _accented(text: bytes, encoding: str) -> set[str]:
    return {c for c in text.decode(encoding, "replace") if not c.isascii()} - _PUNCTUATION


def _other_page(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS)
    best = matches.best()
    if best is None:
        return None
    is_clear = (
        len(matches) == 1 or best.chaos < matches[1].chaos or best.coherence > matches[1].coherence
    )
    return best.encoding if is_clear else None
