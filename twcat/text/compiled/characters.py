"""Convert texts to and from arrays of code points, and classify each code point.

A character's kind is a set of bit flags, such as `LETTER`, found with the tokenizer's own patterns.
"""

import sys
from collections.abc import Sequence

import numpy as np
import regex

from twcat.text import tokens

LETTER, DIGIT, UNSPACED, MARK, HANGUL, SYMBOL, SYMBOL_TAIL, FLAG_LETTER, BLANK, _SEEN = (
    1 << bit for bit in range(10)
)
_PATTERNS = {
    LETTER: tokens.build_letter_class(digits=False),
    DIGIT: r"\p{Nd}",
    UNSPACED: tokens.UNSPACED,
    MARK: tokens.MARK,
    HANGUL: tokens.HANGUL,
    SYMBOL: tokens.SYMBOL,
    SYMBOL_TAIL: tokens.SYMBOL_TAIL,
    FLAG_LETTER: tokens.FLAG_LETTER,
    BLANK: tokens.BLANK,
}
# This table is filled as characters occur, because classifying all of Unicode would take a second.
_KINDS = np.zeros(sys.maxunicode + 1, dtype=np.uint16)


def to_code_points(text: str) -> np.ndarray:
    """Return the text's code points as a read-only uint32 array."""
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), dtype=np.uint32)


def from_code_points(codes: np.ndarray) -> str:
    """Return the string that an array of code points spells."""
    return codes.astype(np.uint32, copy=False).tobytes().decode("utf-32-le", "surrogatepass")


def decode_lines(lines: np.ndarray) -> list[str]:
    """Return the strings in an array of code points, where a line feed ends each string."""
    return from_code_points(lines).split("\n")[:-1]


def encode_lines(strings: Sequence[str]) -> np.ndarray:
    """Return the code points of all strings in one array, with a line feed after each string."""
    return to_code_points("\n".join([*strings, ""])).copy()


def compute_offsets(texts: Sequence[str], separator_length: int) -> np.ndarray:
    """Return the offset of each text in their concatenation, followed by the total length.

    Each text is assumed to be followed by `separator_length` more characters.
    """
    lengths = np.fromiter(map(len, texts), np.int64, len(texts))
    return np.concatenate([[0], np.cumsum(lengths + separator_length)])


def get_kind_table(codes: np.ndarray | None) -> np.ndarray:
    """Return an array that gives each code point's bit flags, such as `LETTER` or `BLANK`.

    The array is shared and filled on demand: this call fills it for the code points in `codes`.
    ASCII is always filled in, so pass None for ASCII text.
    """
    if codes is not None:
        beyond_ascii = codes[codes > 127]
        unseen = beyond_ascii[_KINDS[beyond_ascii] == 0]
        if len(unseen):
            _classify_code_points(np.unique(unseen))
    return _KINDS


def _classify_code_points(codes: np.ndarray) -> None:
    """Find each code point's bit flags, such as `LETTER`, and store them in the shared table."""
    if not len(codes):
        return
    text = from_code_points(codes)
    kinds = np.full(len(codes), _SEEN, dtype=np.uint16)
    for kind, pattern in _PATTERNS.items():
        positions = [match.start() for match in regex.finditer(pattern, text, regex.V1)]
        kinds[positions] |= kind
    _KINDS[codes] = kinds


_classify_code_points(np.arange(128))
