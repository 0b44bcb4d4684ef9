"""Find the words and the pieces of folded texts, as `Tokenizer` does in plain Python.

The texts are stored in one array of code points, each followed by a line feed, so that no loop has
to check for the end. A piece is a run of characters between blanks. A span is a row of three
numbers: the start, the end, and whether it is a character or pair from an unspaced script.

Several loops add a comparison's result where an `if` might be expected, to avoid a branch.
"""

import numpy as np

from twcat.runtime.jit import compiled, prefetch
from twcat.text.compiled.characters import (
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
# These are the numbers of the two boundary words that `build_word_sequences` adds to each text.
START = 1
END = 2
_PAD = ord(PAD)
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


@compiled
def find_words(
    codes: np.ndarray, kinds: np.ndarray, letter_kinds: int, single_letters: bool, symbols: bool
) -> np.ndarray:
    """Find the words in an array of code points, and return a row (start, end, flag) for each.

    `kinds` gives each code point's bit flags, and `letter_kinds` says which of them mean a letter.
    In a script without spaces, such as Chinese, each character and each adjacent pair is a word,
    and its row has the flag 1. `single_letters` allows words of one letter, and `symbols` makes
    each emoji and punctuation mark a word.
    """
    spans = np.empty((2 * len(codes), 3), np.int32)  # Only the rows written take up memory.
    position = n_spans = 0
    previous_start = 0
    previous_end = -1
    while position < len(codes):
        start = position
        kind = kinds[codes[position]]
        position += 1
        is_word = False
        if kind & letter_kinds:
            while kinds[codes[np.uint64(position)]] & (letter_kinds | MARK):
                position += 1
            if symbols and codes[position] == _PLUS and codes[position + 1] == _PLUS:
                position += 2
            elif (
                symbols
                and codes[position] == _SHARP
                and not kinds[codes[position + 1]] & letter_kinds
            ):
                position += 1
            is_word = single_letters or position - start > 1 or kind & HANGUL != 0
        elif kind & UNSPACED:
            while kinds[codes[position]] & MARK:
                position += 1
            if previous_end == start:
                spans[n_spans, 0] = previous_start
                spans[n_spans, 1] = position
                spans[n_spans, 2] = 1
                n_spans += 1
            previous_start = start
            previous_end = position
            is_word = True
        elif kind & HANGUL:
            is_word = True
        elif symbols and kind & SYMBOL:
            is_word = True
            if kind & kinds[codes[position]] & FLAG_LETTER:
                position += 1
            else:
                while True:
                    if kinds[codes[position]] & SYMBOL_TAIL:
                        position += 1
                    elif codes[position] == _JOINER and kinds[codes[position + 1]] & SYMBOL:
                        position += 2
                    else:
                        break
        if is_word:
            spans[n_spans, 0] = start
            spans[n_spans, 1] = position
            spans[n_spans, 2] = kind & UNSPACED != 0
            n_spans += 1
    return spans[:n_spans]


@compiled
def find_pieces(
    codes: np.ndarray, kinds: np.ndarray, lengths: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split texts at whitespace into pieces, and return (spans, hashes, offsets).

    `codes` holds the code points of texts of the given `lengths`, each followed by a line feed.
    `kinds` gives each code point's bit flags, one of which marks whitespace. Each piece gets a row
    of `spans` with its start and end in `codes`, and a 64-bit hash of its code points. The pieces
    of text i are `spans[offsets[i]:offsets[i + 1]]`.
    """
    spans = np.empty((len(codes) // 2 + 1, 3), np.int32)
    hashes = np.empty(len(spans), np.uint64)
    hash_value = np.uint64(0)
    start = 0
    n_spans = np.uint64(0)
    starts = np.zeros(len(lengths) + 1, np.int64)
    for text in range(len(lengths)):
        for position in range(start, start + lengths[text] + 1):
            # This has no branch, because the varying lengths of words would defeat prediction.
            code = codes[np.uint64(position)]
            is_blank = kinds[code] & BLANK != 0
            spans[n_spans, 0] = start
            spans[n_spans, 1] = position
            hashes[n_spans] = hash_value
            n_spans += np.uint64(is_blank & (position > start))
            start += (position + 1 - start) * is_blank
            keep_mask = np.uint64(is_blank) - np.uint64(1)  # A blank resets the hash to 0.
            hash_value = ((hash_value + code) * _HASH_MULTIPLIER) & keep_mask
        starts[text + 1] = n_spans
    return spans[:n_spans], hashes[:n_spans], starts


@compiled
def hash_spans(codes: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Return a 64-bit hash of the code points in each span (start, end, ...) of `codes`."""
    hashes = np.zeros(len(spans), np.uint64)
    for span in range(len(spans)):
        for position in range(spans[span, 0], spans[span, 1]):
            hashes[span] = (hashes[span] + codes[position]) * _HASH_MULTIPLIER
    return hashes


@compiled
def deduplicate_spans(
    codes: np.ndarray, spans: np.ndarray, hashes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, int]:
    """Find the distinct strings among some substrings of a text, given each substring's hash.

    `codes` holds the text's code points, and each row of `spans` a substring's start and end.
    Return each substring's index among the distinct strings, the code points of those strings with
    a line feed after each, and how many there are.
    """
    n_slots = np.uint64(len(spans) + len(spans) // 2 + 1)
    slots = np.zeros(n_slots, np.int32)
    numbers = np.empty(len(spans), np.int32)
    starts = np.zeros(len(spans) + 1, np.uint64)
    lines = np.empty(5 * len(codes), np.uint32)
    n_distinct = 0
    for span in range(len(spans)):
        first = np.uint64(spans[span, 0])
        length = np.uint64(spans[span, 1] - spans[span, 0])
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
            starts[n_distinct] = start + length + np.uint64(1)
            slots[slot] = n_distinct
        numbers[span] = slots[slot] - 1
    return numbers, lines[: starts[n_distinct]], n_distinct


@compiled
def build_hash_table(lines: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return a hash table that holds the number, counted from 1, of each string in `lines`.

    `lines` holds code points, with a line feed after each string, and `starts` the strings'
    offsets.
    """
    slots = np.zeros(2 * len(starts), np.uint32)
    for line in range(len(starts) - 1):
        hash_value = np.uint64(0)
        for position in range(starts[line], starts[line + 1] - 1):
            hash_value = (hash_value + lines[position]) * _HASH_MULTIPLIER
        slot = ((hash_value >> np.uint64(32)) * np.uint64(len(slots))) >> np.uint64(32)
        while slots[slot]:
            slot = (slot + np.uint64(1)) % np.uint64(len(slots))
        slots[slot] = line + 1
    return slots


@compiled
def look_up(
    codes: np.ndarray, spans: np.ndarray, lines: np.ndarray, starts: np.ndarray, slots: np.ndarray
) -> np.ndarray:
    """Find substrings of a text in a list of known strings, and return their places in the list.

    Places count from 1, and an unknown substring gets 0. `codes` holds the text's code points, and
    each row of `spans` a substring's start and end. `lines` holds the code points of the known
    strings, `starts` their offsets, and `slots` a hash table of their places.
    """
    shift = np.uint64(32)
    home_slots = ((hash_spans(codes, spans) >> shift) * np.uint64(len(slots))) >> shift
    numbers = np.zeros(len(spans), np.int32)
    last_span = len(spans) - 1
    for span in range(len(spans)):
        prefetch(slots, np.int64(home_slots[min(span + 24, last_span)]))
        prefetch(starts, slots[home_slots[min(span + 16, last_span)]])
        prefetch(lines, starts[max(1, slots[home_slots[min(span + 8, last_span)]]) - 1])
        first = spans[span, 0]
        length = spans[span, 1] - spans[span, 0]
        slot = home_slots[span]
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
def group_words_by_piece(
    lines: np.ndarray,
    spans: np.ndarray,
    numbers: np.ndarray,
    lengths: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Tabulate which words each piece (whitespace-separated string) consists of.

    `lines` holds the pieces' code points, with a line feed after each piece. For each word in
    order, `spans` has a row (start in `lines`, end, flag for a script without spaces), `numbers`
    its id and `lengths` its length.

    Return `words`, with a row (id, length, flag) for each word, and `starts`, such that the words
    of piece i are `words[starts[i]:starts[i + 1]]`.
    """
    words = np.empty((len(spans), 3), np.int32)
    starts = np.zeros(len(lines) // 2 + 1, np.int64)
    for word in range(len(spans)):
        words[word, 0] = numbers[word]
        words[word, 1] = lengths[word]
        words[word, 2] = spans[word, 2]
    word = n_pieces = 0
    for position in range(len(lines)):
        if lines[position] == _LINE_FEED:
            while word < len(spans) and spans[word, 0] < position:
                word += 1
            n_pieces += 1
            starts[n_pieces] = word
    return words, starts[: n_pieces + 1]


@compiled
def pad_pieces(
    lines: np.ndarray, n_pieces: int, max_length: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Put a padding character at both ends of each string, ready for counting character n-grams.

    `lines` holds the code points of `n_pieces` strings, with a line feed after each. An n-gram has
    up to `max_length` characters. Return five arrays: the padded code points, the length of the
    longest n-gram at each position, the offset of each string, whether each character is an n-gram
    by itself (true outside ASCII), and each string's number of n-grams.
    """
    codes = np.empty(len(lines) + n_pieces, np.uint32)
    max_lengths = np.empty(len(lines) + n_pieces, np.uint8)
    counts_alone = np.zeros(len(codes), np.bool_)
    starts = np.zeros(n_pieces + 1, np.int64)
    sizes = np.zeros(n_pieces, np.float32)
    piece = 0
    for position in range(len(lines)):
        target = position + piece + 1
        codes[target] = lines[position]
        counts_alone[target] = lines[position] > 127
        if lines[position] == _LINE_FEED:
            codes[starts[piece]] = codes[target] = _PAD
            size = 0
            for start in range(starts[piece], target + 1):
                max_lengths[start] = min(max_length, target + 1 - start)
                size += min(max_length, target + 1 - start) - 1 + counts_alone[start]
            sizes[piece] = size
            starts[piece + 1] = target + 1
            piece += 1
    return codes, max_lengths, starts, counts_alone, sizes


@compiled
def build_word_sequences(
    pieces: np.ndarray,
    starts: np.ndarray,
    words: np.ndarray,
    word_starts: np.ndarray,
    ngrams: int,
    boundaries: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Turn each text into a sequence of word ids, ready for counting its words and phrases.

    The texts come split at whitespace into pieces. `pieces` holds each one's index among the
    distinct pieces, and text i is `pieces[starts[i]:starts[i + 1]]`. Distinct piece p consists of
    `words[word_starts[p]:word_starts[p + 1]]`. A word is a row (id, length, flag for a script
    without spaces), and is dropped if its length is 0.

    A text's ordinary words come first, between the ids `START` and `END` if `boundaries` is set.
    Its flagged words follow, and form no phrases.

    Return the sequences end to end, the length of the longest phrase (at most `ngrams` words) at
    each position, the offset of each text, and the number of characters in each text's words.
    """
    capacity = 2 * len(starts)
    for piece in pieces:
        capacity += word_starts[piece + 1] - word_starts[piece]
    sequence = np.empty(capacity, np.uint32)
    max_lengths = np.ones(capacity, np.uint8)
    new_starts = np.zeros_like(starts)
    sizes = np.zeros(len(starts) - 1, np.int64)
    end = 0
    for text in range(len(sizes)):
        begin = end
        has_unspaced = 0
        sequence[end] = START
        end += boundaries
        for position in range(starts[text], starts[text + 1]):
            for word in range(word_starts[pieces[position]], word_starts[pieces[position] + 1]):
                sequence[end] = words[word, 0]
                end += (words[word, 1] > 0) & (words[word, 2] == 0)
                sizes[text] += words[word, 1]
                has_unspaced |= words[word, 2]
        sequence[end] = END
        has_words = end > begin + boundaries
        end = end + boundaries if has_words else begin
        for position in range(begin, end):
            max_lengths[position] = min(ngrams, end - position)
        for position in range(starts[text], starts[text + 1] if has_unspaced else 0):
            for word in range(word_starts[pieces[position]], word_starts[pieces[position] + 1]):
                sequence[end] = words[word, 0]
                end += words[word, 2]
        new_starts[text + 1] = end
    return sequence[:end], max_lengths[:end], new_starts, sizes
