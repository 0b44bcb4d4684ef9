"""Texts as arrays of code points, and the kind of each by the plain tokenizer's patterns."""

import sys
from collections.abc import Sequence

import numpy as np
import regex

from twcat.text import tokens

LETTER, DIGIT, UNSPACED, MARK, HANGUL, SYMBOL, SYMBOL_TAIL, FLAG_LETTER, BLANK, _SEEN = (
    1 << bit for bit in range(10)
)
_PATTERNS = {
    LETTER: tokens.letter_set(digits=False),
    DIGIT: r"\p{Nd}",
    UNSPACED: tokens.UNSPACED,
    MARK: tokens.MARK,
    HANGUL: tokens.HANGUL,
    SYMBOL: tokens.SYMBOL,
    SYMBOL_TAIL: tokens.SYMBOL_TAIL,
    FLAG_LETTER: tokens.FLAG_LETTER,
    BLANK: tokens.BLANK,
}
# Filled as characters turn up: asking about all of Unicode would take a second.
_KINDS = np.zeros(sys.maxunicode + 1, dtype=np.uint16)


def code_points(text: str) -> np.ndarray:
    return np.frombuffer(text.encode("utf-32-le", "surrogatepass"), dtype=np.uint32)


def spelled(codes: np.ndarray) -> str:
    return codes.astype(np.uint32, copy=False).tobytes().decode("utf-32-le", "surrogatepass")


def split_lines(lines: np.ndarray) -> list[str]:
    return spelled(lines).split("\n")[:-1]


def as_lines(pieces: Sequence[str]) -> np.ndarray:
    return code_points("\n".join([*pieces, ""])).copy()


def bounds(texts: Sequence[str], extra: int) -> np.ndarray:
    """Where each text starts once all are joined, with `extra` more characters for each."""
    lengths = np.fromiter(map(len, texts), np.int64, len(texts))
    return np.concatenate([[0], np.cumsum(lengths + extra)])


def kinds_of(codes: np.ndarray | None) -> np.ndarray:
    """A table by code point that covers ASCII and all of `codes`."""
    if codes is not None:
        beyond_ascii = codes[codes > 127]
        if len(unseen := beyond_ascii[_KINDS[beyond_ascii] == 0]):
            _learn(np.unique(unseen))
    return _KINDS


def _learn(codes: np.ndarray) -> None:
    text, kinds = spelled(codes), np.full(len(codes), _SEEN, dtype=np.uint16)
    for kind, pattern in _PATTERNS.items() if text else ():
        kinds[[match.start() for match in regex.finditer(pattern, text, regex.V1)]] |= kind
    _KINDS[codes] = kinds


_learn(np.arange(128))
