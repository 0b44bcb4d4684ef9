"""Find the words and the pieces of folded texts. Plain version: `Tokenizer`.

The texts stand in one array of code points, each followed by a line feed, so that no loop needs to
watch for the end. A span is a row of (first, last, is an unspaced character or pair).
"""

import numpy as np

from twcat.jit import compiled
from twcat.text.compiled.kinds import (
    BLANK,
    FLAG_LETTER,
    HANGUL,
    MARK,
    SYMBOL,
    SYMBOL_TAIL,
    UNSPACED,
)

_PLUS, _SHARP, _JOINER, _LINE_FEED = map(ord, "+#\u200d\n")
START, END = 1, 2
"""The numbers of the two words that `arrange` adds."""
_MIX = np.uint64(0x9E3779B97F4A7C15)


@compiled
def find_words(
    codes: np.ndarray, kinds: np.ndarray, letters: int, single_letters: bool, symbols: bool
) -> np.ndarray:
    spans = np.empty((2 * len(codes), 3), np.int32)  # only what is written takes memory
    at = n_spans = 0
    previous, previous_end = 0, -1
    while at < len(codes):
        first, kind = at, kinds[codes[at]]
        at += 1
        found = False
        if kind & letters:
            while kinds[codes[np.uint64(at)]] & (letters | MARK):
                at += 1
            if symbols and codes[at] == _PLUS and codes[at + 1] == _PLUS:
                at += 2
            elif symbols and codes[at] == _SHARP and not kinds[codes[at + 1]] & letters:
                at += 1
            found = single_letters or at - first > 1 or kind & HANGUL != 0
        elif kind & UNSPACED:
            while kinds[codes[at]] & MARK:
                at += 1
            if previous_end == first:
                spans[n_spans, 0], spans[n_spans, 1], spans[n_spans, 2] = previous, at, 1
                n_spans += 1
            previous, previous_end, found = first, at, True
        elif kind & HANGUL:
            found = True
        elif symbols and kind & SYMBOL:
            found = True
            if kind & kinds[codes[at]] & FLAG_LETTER:
                at += 1
            else:
                while True:
                    if kinds[codes[at]] & SYMBOL_TAIL:
                        at += 1
                    elif codes[at] == _JOINER and kinds[codes[at + 1]] & SYMBOL:
                        at += 2
                    else:
                        break
        if found:
            spans[n_spans, 0], spans[n_spans, 1] = first, at
            spans[n_spans, 2] = kind & UNSPACED != 0
            n_spans += 1
    return spans[:n_spans]


@compiled
def find_pieces(codes: np.ndarray, kinds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their spans, and what `hashes_of` would give."""
    spans = np.empty((len(codes) // 2 + 1, 3), np.int32)
    hashes, mixed = np.empty(len(spans), np.uint64), np.uint64(0)
    first, n_spans = 0, np.uint64(0)
    for at in range(len(codes)):
        # Without a branch, which the lengths of words would keep mispredicting.
        is_blank = kinds[codes[at]] & BLANK != 0
        spans[n_spans, 0], spans[n_spans, 1], hashes[n_spans] = first, at, mixed
        n_spans += np.uint64(is_blank & (at > first))
        first += (at + 1 - first) * is_blank
        mixed = ((mixed + codes[at]) * _MIX) & (np.uint64(is_blank) - np.uint64(1))
    return spans[:n_spans], hashes[:n_spans]


@compiled
def hashes_of(codes: np.ndarray, spans: np.ndarray) -> np.ndarray:
    hashes = np.zeros(len(spans), np.uint64)
    for span in range(len(spans)):
        for at in range(spans[span, 0], spans[span, 1]):
            hashes[span] = (hashes[span] + codes[at]) * _MIX
    return hashes


@compiled
def distinct(
    codes: np.ndarray, spans: np.ndarray, hashes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A number for each span, the same for the same spelling; and the spellings, one to a line."""
    n_slots = np.uint64(len(spans) + len(spans) // 2 + 1)
    slots = np.zeros(n_slots, np.int32)
    numbers, starts = np.empty(len(spans), np.int32), np.zeros(len(spans) + 1, np.uint64)
    lines, n_distinct = np.empty(5 * len(codes), np.uint32), 0
    for span in range(len(spans)):
        first, length = np.uint64(spans[span, 0]), np.uint64(spans[span, 1] - spans[span, 0])
        slot = ((hashes[span] >> np.uint64(32)) * n_slots) >> np.uint64(32)
        while slots[slot]:
            start = starts[slots[slot] - 1]
            if starts[slots[slot]] - start == length + np.uint64(1):
                differences = np.uint32(0)
                for offset in range(length):
                    differences |= lines[start + offset] ^ codes[first + offset]
                if not differences:
                    break
            slot = slot + np.uint64(1) if slot + np.uint64(1) < n_slots else np.uint64(0)
        if not slots[slot]:
            start = starts[n_distinct]
            for offset in range(length):
                lines[start + offset] = codes[first + offset]
            lines[start + length] = _LINE_FEED
            n_distinct += 1
            starts[n_distinct], slots[slot] = start + length + np.uint64(1), n_distinct
        numbers[span] = slots[slot] - 1
    return numbers, lines[: starts[n_distinct]]


@compiled
def arrange(
    pieces: np.ndarray,
    starts: np.ndarray,
    words: np.ndarray,
    word_starts: np.ndarray,
    ngrams: int,
    boundaries: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each text as its words in order, then its unspaced characters, which form no phrases.

    `starts` divides `pieces` into texts, and `word_starts` divides `words` by distinct piece. A
    word is a row of (number, length, is unspaced); a length of 0 drops it. Also gives the longest
    phrase that starts at each position, where each text starts, and its words' lengths.
    """
    room = 2 * len(starts)
    for piece in pieces:
        room += word_starts[piece + 1] - word_starts[piece]
    sequence, reach = np.empty(room, np.uint32), np.ones(room, np.uint8)
    new_starts, sizes = np.zeros_like(starts), np.zeros(len(starts) - 1, np.int64)
    end = 0
    for text in range(len(sizes)):
        begin, has_unspaced = end, 0
        sequence[end] = START
        end += boundaries
        for at in range(starts[text], starts[text + 1]):
            for word in range(word_starts[pieces[at]], word_starts[pieces[at] + 1]):
                sequence[end] = words[word, 0]
                end += (words[word, 1] > 0) & (words[word, 2] == 0)
                sizes[text] += words[word, 1]
                has_unspaced |= words[word, 2]
        sequence[end] = END
        end = end + boundaries if end > begin + boundaries else begin
        for at in range(begin, end):
            reach[at] = min(ngrams, end - at)
        for at in range(starts[text], starts[text + 1] if has_unspaced else 0):
            for word in range(word_starts[pieces[at]], word_starts[pieces[at] + 1]):
                sequence[end] = words[word, 0]
                end += words[word, 2]
        new_starts[text + 1] = end
    return sequence[:end], reach[:end], new_starts, sizes
