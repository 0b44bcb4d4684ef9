"""Split a text, in any script, into terms. This is the plain twin of `compiled/scan.py`."""

import threading
from collections.abc import Callable, Iterator
from functools import cache, lru_cache

import regex

from twcat.text.folding import fold
from twcat.text.settings import TokenizerSettings

START, END = "<start>", "<end>"
PAD = "␣"
"""Stands before and after a piece, so that its n-grams show where it begins and ends."""

# The kinds of character, as sets of the `regex` module. The compiled loop asks these too.
UNSPACED = (  # scripts that are written without spaces between words
    r"[[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]&&\p{L}]"
)
MARK = r"\p{M}"
HANGUL = r"\p{Hangul}"
SYMBOL = r"[\p{P}\p{S}\p{No}\p{Nl}\p{Extended_Pictographic}]"
# Marks, skin tones, and the tags that spell the flag of a region.
SYMBOL_TAIL = r"[\p{M}\p{Emoji_Modifier}\U000e0020-\U000e007f]"
FLAG_LETTER = r"\p{Regional_Indicator}"
BLANK = r"[\p{Z}\p{Cc}\p{Cs}\u200b]"

_STEMS_KEPT, _LONGEST_KEPT = 2**17, 40
_UNSPACED_CHARACTER = regex.compile(rf"{UNSPACED}{MARK}*", regex.V1)
_PIECE = regex.compile(rf"[^{BLANK}]+", regex.V1)


def letter_set(digits: bool) -> str:
    return rf"[[\p{{L}}\p{{Nd}}]--{UNSPACED}]" if digits else rf"[\p{{L}}--{UNSPACED}]"


class Tokenizer:
    """Folds a text and lists its terms.

    A word is a run of letters, with their vowel signs and accents; with `symbols`, each emoji and
    punctuation mark is a word too. A run in an unspaced script gives its characters and their
    adjacent pairs. A phrase is words joined by a space. A piece is what stands between blanks.
    """

    def __init__(self, settings: TokenizerSettings) -> None:
        self.settings = settings
        self.stop_words = _stop_words(settings.stop_words)
        self._stem = porter_stemmer() if settings.stemming == "porter" else None
        letter = letter_set(settings.digits)
        word = rf"{letter}[{letter}{MARK}]{'*' if settings.single_letters else '+'}|{HANGUL}"
        if settings.symbols:
            symbol = rf"{SYMBOL}{SYMBOL_TAIL}*"
            word = (
                rf"{letter}[{letter}{MARK}]*(?:\+\+|#(?!{letter}))|{word}"  # C++, C#
                rf"|{FLAG_LETTER}{{2}}|{symbol}(?:\u200d{symbol})*"
            )
        self._run = regex.compile(rf"((?:{UNSPACED}{MARK}*)+)|({word})", regex.V1)

    def __call__(self, text: str) -> list[str]:
        """Its words, unspaced characters and phrases."""
        words, characters = [], []
        for unspaced, word in self._run.findall(self.fold(text)):
            if word:
                words.append(word)
            else:
                singles = _UNSPACED_CHARACTER.findall(unspaced)
                characters += [*singles, *map(str.__add__, singles, singles[1:])]
        if self.changes_words:
            words = list(filter(None, map(self.reduced, words)))
        terms = words + characters
        if words and self.settings.boundaries:
            words = [START, *words, END]
        for length in range(2, self.settings.ngrams + 1):
            terms += map(" ".join, zip(*(words[shift:] for shift in range(length)), strict=False))
        return terms

    def fold(self, text: str) -> str:
        return fold(text, self.settings.folding)

    @property
    def changes_words(self) -> bool:
        return bool(self.stop_words or self._stem)

    def reduced(self, word: str) -> str:
        """Its stem, if stems are wanted. Empty for a stop word."""
        if word in self.stop_words:
            return ""
        return (self._stem(word) or word) if self._stem else word

    def pieces(self, text: str) -> list[str]:
        pieces = _PIECE.findall(self.fold(text))
        return [piece for piece in pieces if piece not in self.stop_words]

    def character_spans(self, piece: str) -> list[slice]:
        """Where the n-grams lie in the padded piece. Outside ASCII one character is enough."""
        longest = self.settings.characters
        spans = (_short_spans if len(piece) < 40 else _spans)(len(piece) + 2, longest)
        if piece.isascii() or not longest:
            return spans
        return spans + [slice(at, at + 1) for at, c in enumerate(piece, 1) if not c.isascii()]

    def character_ngrams(self, piece: str) -> list[str]:
        return list(map(f"{PAD}{piece}{PAD}".__getitem__, self.character_spans(piece)))

    def spaced_words(self, text: str) -> list[str]:
        return [word for _, word in self._run.findall(self.fold(text)) if word]

    def word_spans(self, folded: str) -> Iterator[tuple[int, int]]:
        """Where the words and the unspaced characters of a folded text lie."""
        for run in self._run.finditer(folded):
            found = _UNSPACED_CHARACTER.finditer(folded, *run.span()) if run[1] else [run]
            yield from (match.span() for match in found)


def _spans(length: int, longest: int) -> list[slice]:
    sizes = range(2, longest + 1)
    return [slice(first, first + size) for size in sizes for first in range(length - size + 1)]


_short_spans = cache(_spans)


@cache
def porter_stemmer() -> Callable[[str], str]:
    """Threads may share it. A stemmer keeps the word that it works on, so each has its own."""
    import snowballstemmer

    of_thread = threading.local()

    def stem(word: str) -> str:
        if not hasattr(of_thread, "stemmer"):
            of_thread.stemmer = snowballstemmer.stemmer("porter")
        return of_thread.stemmer.stemWord(word)

    remembered = lru_cache(_STEMS_KEPT)(stem)
    return lambda word: remembered(word) if len(word) <= _LONGEST_KEPT else stem(word)


def _stop_words(name: str) -> frozenset[str]:
    if name == "none":
        return frozenset()
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    if name == "english":
        return ENGLISH_STOP_WORDS
    from stop_words import get_stop_words

    return ENGLISH_STOP_WORDS | frozenset(get_stop_words("english"))
