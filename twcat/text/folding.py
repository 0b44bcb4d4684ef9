"""Fold text: map the different ways of writing a word, such as its letter cases, to one."""

import re
import unicodedata

import regex

# Soft hyphens, joiners and variation selectors shape a word without changing it.
_INVISIBLE = re.compile("[\u00ad\u200c\u200d\u2060\ufe00-\ufe0f\ufeff]")
# This adds the marks of writing direction, but omits the joiner, which occurs inside emoji.
_SHAPING = re.compile(
    "[\u00ad\u061c\u200c\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\ufe00-\ufe0f\ufeff]"
)
# This matches all that Unicode calls ignorable, except the joiner and the tags used in emoji.
_IGNORABLE = regex.compile(r"[\p{DI}--[\u200d\U000e0020-\U000e007f]]", regex.V1)
_KEPT_SYMBOLS = regex.compile(r"([\p{No}\p{Extended_Pictographic}℠]+)")
_JOINER_IN_WORD = regex.compile(r"\u200d(?!\p{Extended_Pictographic})")
_OPTIONAL_MARKS = re.compile(
    "[\u0591-\u05bd\u05bf\u05c1\u05c2\u05c4\u05c5\u05c7"  # Hebrew points and cantillation
    "\u0610-\u061a\u064b-\u065f\u0670\u06d6-\u06ed"  # Arabic vowels and Quranic signs
    "\u0640]"  # tatweel
)
_GREEK = re.compile("[\u0370-\u03ff\u1f00-\u1fff]")
_GREEK_ACCENTS = re.compile("(?<=[\u0370-\u03ff])[\u0300-\u036f]+")
# Capital I stands for both i and ı, so all the Turkish forms must meet in one letter.
_SAME_LETTERS = (("i\u0307", "i"), ("ı", "i"), ("’", "'"), ("‘", "'"), ("“", '"'), ("”", '"'))


def fold_text(text: str, folding: str = "case") -> str:
    """Return the text in lower case and normalised, so that variants of a word become equal.

    `folding` chooses how much is normalised:

    `case` unites letter cases, composed and decomposed accents, and full-width forms.

    `full` also drops what writers add or omit at will: Arabic and Hebrew vowel marks, tatweel, and
    Greek accents, which capitals lack. Indic vowel signs and Latin accents stay, because they tell
    words apart.

    `complete` also drops all that Unicode calls ignorable. It leaves symbols such as ™, ½ and ‼
    unchanged, which would otherwise become letters, digits or several marks.
    """
    if text.isascii():
        return text.lower()
    if folding == "case":
        # Python lower-cases the Turkish İ to an i with a second dot.
        return unicodedata.normalize("NFKC", _INVISIBLE.sub("", text)).replace("İ", "i").lower()
    text = (_SHAPING if folding == "full" else _IGNORABLE).sub("", text)
    if "\u200d" in text:
        text = _JOINER_IN_WORD.sub("", text)
    if folding == "full" or unicodedata.is_normalized("NFKC", text):
        return _fold_fully(text)
    # Splitting on a group puts the symbols at the odd indices.
    parts = _KEPT_SYMBOLS.split(text)
    return "".join(part if index % 2 else _fold_fully(part) for index, part in enumerate(parts))


def _fold_fully(text: str) -> str:
    """Return the text case-folded, without optional marks, and with look-alike letters united."""
    text = _OPTIONAL_MARKS.sub("", unicodedata.normalize("NFKC", text).casefold())
    if _GREEK.search(text):
        text = _GREEK_ACCENTS.sub("", unicodedata.normalize("NFD", text))
    for variant, letter in _SAME_LETTERS:
        text = text.replace(variant, letter)
    return unicodedata.normalize("NFC", text)
