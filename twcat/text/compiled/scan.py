"""Find the words and the pieces of folded texts. Plain version: `Tokenizer`.

The texts stand in one array of code points, each followed by a line feed, so that no loop needs to
watch for the end. A span is a row of (first, last, is an unspaced character or pair).
"""

import numpy as np

from twcat.runtime.jit import compiled, prefetch
from twcat.text.compiled.kinds import (
    BLANK,
    FLAG_LETTER,
    HANGUL,
    MARK,
    SYMBOL,
    SYMBOL_TAIL,
    UNSPACED,
)
from twcat.text.tokens import PAD

_PLUS, _SHARP, _JOINER, _LINE_FEED = map(ord, "+#\u200d\n")
START, END = 1, 2
"""The numbers of the two words that `arrange` adds."""
_PAD = ord(PAD)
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
def find_pieces(
    codes: np.ndarray, kinds: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their spans, what `hashes_of` would give, and where those of each text of `lengths` start."""
    spans = np.empty((len(codes) // 2 + 1, 3), np.int32)
    hashes, mixed = np.empty(len(spans), np.uint64), np.uint64(0)
    first, n_spans = 0, np.uint64(0)
    starts = np.zeros(len(lengths) + 1, np.int64)
    for text in range(len(lengths)):
        for at in range(first, first + lengths[text] + 1):
            # Without a branch, which the lengths of words would keep mispredicting.
            code = codes[np.uint64(at)]
            is_blank = kinds[code] & BLANK != 0
            spans[n_spans, 0], spans[n_spans, 1], hashes[n_spans] = first, at, mixed
            n_spans += np.uint64(is_blank & (at > first))
            first += (at + 1 - first) * is_blank
            mixed = ((mixed + code) * _MIX) & (np.uint64(is_blank) - np.uint64(1))
        starts[text + 1] = n_spans
    return spans[:n_spans], hashes[:n_spans], starts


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
) -> tuple[np.ndarray, np.ndarray, int]:
    """A number for each span, by its spelling; the spellings, one to a line; and how many."""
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
    return numbers, lines[: starts[n_distinct]], n_distinct


@compiled
def index_lines(lines: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """For `look_up`: a hash table of the lines' numbers, from 1."""
    slots = np.zeros(2 * len(starts), np.uint32)
    for line in range(len(starts) - 1):
        mixed = np.uint64(0)
        for at in range(starts[line], starts[line + 1] - 1):
            mixed = (mixed + lines[at]) * _MIX
        slot = ((mixed >> np.uint64(32)) * np.uint64(len(slots))) >> np.uint64(32)
        while slots[slot]:
            slot = (slot + np.uint64(1)) % np.uint64(len(slots))
        slots[slot] = line + 1
    return slots


@compiled
def look_up(
    codes: np.ndarray, spans: np.ndarray, lines: np.ndarray, starts: np.ndarray, slots: np.ndarray
) -> np.ndarray:
    """For each span, the number of the line that spells it, or 0."""
    homes = ((hashes_of(codes, spans) >> np.uint64(32)) * np.uint64(len(slots))) >> np.uint64(32)
    numbers, last = np.zeros(len(spans), np.int32), len(spans) - 1
    for span in range(len(spans)):
        prefetch(slots, np.int64(homes[min(span + 24, last)]))
        prefetch(starts, slots[homes[min(span + 16, last)]])
        prefetch(lines, starts[max(1, slots[homes[min(span + 8, last)]]) - 1])
        first, length, slot = spans[span, 0], spans[span, 1] - spans[span, 0], homes[span]
        while slots[slot]:
            start = np.int64(starts[slots[slot] - 1])
            differences = np.int64(starts[slots[slot]]) - start - 1 - length
            for offset in range(0 if differences else length):
                differences |= lines[start + offset] ^ codes[first + offset]
            if not differences:
                numbers[span] = slots[slot]
                break
            slot = (slot + np.uint64(1)) % np.uint64(len(slots))
    return numbers


@compiled
def by_piece(
    lines: np.ndarray,
    spans: np.ndarray,
    numbers: np.ndarray,
    lengths: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The `words` and `word_starts` of `arrange`, given each word's number and length."""
    words, starts = np.empty((len(spans), 3), np.int32), np.zeros(len(lines) // 2 + 1, np.int64)
    for word in range(len(spans)):
        words[word, 0], words[word, 1] = numbers[word], lengths[word]
        words[word, 2] = spans[word, 2]
    word = n_pieces = 0
    for at in range(len(lines)):
        if lines[at] == _LINE_FEED:
            while word < len(spans) and spans[word, 0] < at:
                word += 1
            n_pieces += 1
            starts[n_pieces] = word
    return words, starts[: n_pieces + 1]


@compiled
def pad(
    lines: np.ndarray, n_pieces: int, longest: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Pieces, one to a line, as sequences with a pad at either end.

    Also gives whether each character is an n-gram alone, and each piece's number of n-grams.
    """
    codes, reach = (
        np.empty(len(lines) + n_pieces, np.uint32),
        np.empty(len(lines) + n_pieces, np.uint8),
    )
    alone, starts = np.zeros(len(codes), np.bool_), np.zeros(n_pieces + 1, np.int64)
    sizes, piece = np.zeros(n_pieces, np.float32), 0
    for at in range(len(lines)):
        place = at + piece + 1
        codes[place], alone[place] = lines[at], lines[at] > 127
        if lines[at] == _LINE_FEED:
            codes[starts[piece]] = codes[place] = _PAD
            size = 0
            for own in range(starts[piece], place + 1):
                reach[own] = min(longest, place + 1 - own)
                size += min(longest, place + 1 - own) - 1 + alone[own]
            sizes[piece], starts[piece + 1] = size, place + 1
            piece += 1
    return codes, reach, starts, alone, sizes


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
