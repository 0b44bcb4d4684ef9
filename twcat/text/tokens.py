"""Split a text in any script into terms. `compiled/scan.py` does the same in compiled loops."""

import threading
from collections.abc import Callable, Iterator
from functools import cache, lru_cache

import regex

from twcat.text.folding import fold_text
from twcat.text.settings import TokenizerSettings

START = "<start>"
END = "<end>"
PAD = "␣"
"""This character is added at both ends of a piece, so that n-grams show where the piece ends."""

# These character classes are in the syntax of the `regex` module. The compiled loops use them too.
UNSPACED = (  # These scripts are written without spaces between words.
    r"[[\p{scx=Han}\p{scx=Hiragana}\p{scx=Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]&&\p{L}]"
)
MARK = r"\p{M}"
HANGUL = r"\p{Hangul}"
SYMBOL = r"[\p{P}\p{S}\p{No}\p{Nl}\p{Extended_Pictographic}]"
# A symbol may be followed by marks, skin tones, and the tags that spell the flag of a region.
SYMBOL_TAIL = r"[\p{M}\p{Emoji_Modifier}\U000e0020-\U000e007f]"
FLAG_LETTER = r"\p{Regional_Indicator}"
BLANK = r"[\p{Z}\p{Cc}\p{Cs}\u200b]"

_STEM_CACHE_SIZE = 2**17
_MAX_CACHED_WORD_LENGTH = 40
_UNSPACED_CHARACTER = regex.compile(rf"{UNSPACED}{MARK}*", regex.V1)
_PIECE = regex.compile(rf"[^{BLANK}]+", regex.V1)


def build_letter_class(digits: bool) -> str:
    """Return a regex class for the letters of scripts that use spaces, plus digits if `digits`."""
    return rf"[[\p{{L}}\p{{Nd}}]--{UNSPACED}]" if digits else rf"[\p{{L}}--{UNSPACED}]"


class Tokenizer:
    """A callable that folds a text (lower-cases and normalises it) and returns its terms.

    A word is a run of letters, with their vowel signs and accents. With the `symbols` setting, each
    emoji and punctuation mark is a word too. A run in a script without spaces, such as Chinese,
    gives its characters and their adjacent pairs. A phrase is several words joined by spaces. A
    piece is a run of characters between blanks.
    """

    def __init__(self, settings: TokenizerSettings) -> None:
        """Compile the pattern for words, and load the stop words and stemmer, as `settings` say."""
        self.settings = settings
        self.stop_words = _load_stop_words(settings.stop_words)
        self._stem = get_porter_stemmer() if settings.stemming == "porter" else None
        letter = build_letter_class(settings.digits)
        repetition = "*" if settings.single_letters else "+"
        word = rf"{letter}[{letter}{MARK}]{repetition}|{HANGUL}"
        if settings.symbols:
            symbol = rf"{SYMBOL}{SYMBOL_TAIL}*"
            word = (
                rf"{letter}[{letter}{MARK}]*(?:\+\+|#(?!{letter}))|{word}"  # C++, C#
                rf"|{FLAG_LETTER}{{2}}|{symbol}(?:\u200d{symbol})*"
            )
        # Group 1 matches a run of unspaced characters, and group 2 a word.
        self._run = regex.compile(rf"((?:{UNSPACED}{MARK}*)+)|({word})", regex.V1)

    def __call__(self, text: str) -> list[str]:
        """Return the terms of a text, lower-cased and normalised, with repeats.

        The words come first, then the characters and adjacent pairs of scripts without spaces, such
        as Chinese, and then the phrases of several words.
        """
        words = []
        characters = []
        for unspaced, word in self._run.findall(self.fold(text)):
            if word:
                words.append(word)
            else:
                singles = _UNSPACED_CHARACTER.findall(unspaced)
                characters += [*singles, *map(str.__add__, singles, singles[1:])]
        if self.filters_or_stems:
            words = list(filter(None, map(self.reduce_word, words)))
        terms = words + characters
        if words and self.settings.boundaries:
            words = [START, *words, END]
        for length in range(2, self.settings.ngrams + 1):
            shifted = (words[shift:] for shift in range(length))
            terms += map(" ".join, zip(*shifted, strict=False))
        return terms

    def fold(self, text: str) -> str:
        """Return the text lower-cased and Unicode-normalised, as far as the settings ask."""
        return fold_text(text, self.settings.folding)

    @property
    def filters_or_stems(self) -> bool:
        """Return whether this tokenizer removes stop words or stems words."""
        return bool(self.stop_words or self._stem)

    def reduce_word(self, word: str) -> str:
        """Return "" for a stop word, else the word's stem if stemming is on, else the word."""
        if word in self.stop_words:
            return ""
        return (self._stem(word) or word) if self._stem else word

    def split_pieces(self, text: str) -> list[str]:
        """Lower-case and normalise the text, and split it at whitespace, leaving out stop words."""
        pieces = _PIECE.findall(self.fold(text))
        return [piece for piece in pieces if piece not in self.stop_words]

    def find_ngram_slices(self, piece: str) -> list[slice]:
        """Return the slices that cut the character n-grams out of a string without whitespace.

        The slices index `piece` after one padding character is added at each end. An n-gram has at
        least two characters, but a character outside ASCII also counts alone.
        """
        max_length = self.settings.characters
        get_slices = _cached_ngram_slices if len(piece) < 40 else _list_ngram_slices
        slices = get_slices(len(piece) + 2, max_length)
        if piece.isascii() or not max_length:
            return slices
        return slices + [
            slice(position, position + 1)
            for position, character in enumerate(piece, 1)
            if not character.isascii()
        ]

    def extract_character_ngrams(self, piece: str) -> list[str]:
        """Return the character n-grams of a string without whitespace, after padding both ends."""
        padded = f"{PAD}{piece}{PAD}"
        return list(map(padded.__getitem__, self.find_ngram_slices(piece)))

    def find_spaced_words(self, text: str) -> list[str]:
        """Return the text's single words, lower-cased and normalised but not stemmed.

        Stop words are kept. Scripts that are written without spaces, such as Chinese, are skipped.
        """
        return [word for _, word in self._run.findall(self.fold(text)) if word]

    def iter_word_spans(self, folded: str) -> Iterator[tuple[int, int]]:
        """Yield the start and end of each word in an already lower-cased and normalised text.

        In a script without spaces, such as Chinese, each character is a word.
        """
        for run in self._run.finditer(folded):
            if run[1]:
                for character in _UNSPACED_CHARACTER.finditer(folded, *run.span()):
                    yield character.span()
            else:
                yield run.span()


def _list_ngram_slices(length: int, max_length: int) -> list[slice]:
    """Return every slice of 2 to `max_length` characters in a string of `length` characters."""
    sizes = range(2, max_length + 1)
    return [slice(start, start + size) for size in sizes for start in range(length - size + 1)]


_cached_ngram_slices = cache(_list_ngram_slices)


@cache
def get_porter_stemmer() -> Callable[[str], str]:
    """Return a thread-safe function that gives a word's Porter stem, and caches its results.

    A Snowball stemmer stores the word that it works on, so each thread gets a separate stemmer.
    """
    import snowballstemmer

    thread_state = threading.local()

    def stem(word: str) -> str:
        """Return the word's stem, using this thread's stemmer."""
        if not hasattr(thread_state, "stemmer"):
            thread_state.stemmer = snowballstemmer.stemmer("porter")
        return thread_state.stemmer.stemWord(word)

    cached_stem = lru_cache(_STEM_CACHE_SIZE)(stem)
    return lambda word: cached_stem(word) if len(word) <= _MAX_CACHED_WORD_LENGTH else stem(word)


def _load_stop_words(name: str) -> frozenset[str]:
    """Return the stop list called `name`: `none`, `english` or `english-long`."""
    if name == "none":
        return frozenset()
    from sklearn.feature_extraction.text import ENGLISH_STOP_WORDS

    if name == "english":
        return ENGLISH_STOP_WORDS
    from stop_words import get_stop_words

    return ENGLISH_STOP_WORDS | frozenset(get_stop_words("english"))
