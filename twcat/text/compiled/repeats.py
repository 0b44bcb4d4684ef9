"""Rule out the phrases that occur only once, before any phrase is stored.

In a large corpus, most phrases occur only once. This module finds them with a Bloom filter of one
byte per phrase position: the lower half of a cell means "seen", and the upper half "seen again".
The filter lets a few single phrases through, but never rules out a repeated one. The plain Python
version is a `Counter`.
"""

from collections.abc import Sequence

import numpy as np

from twcat.runtime.jit import compiled, prefetch
from twcat.runtime.threads import parallel_map
from twcat.text.compiled.trie import Sequences

_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_HALF_BITS = np.uint64(32)
_PREFETCH_DISTANCE = 16


def drop_single_phrases(batches: Sequence[Sequences], max_length: int) -> None:
    """Exclude most phrases that occur only once in the whole corpus from being counted later.

    Each batch holds texts as sequences of word ids, and a phrase has up to `max_length` words. A
    batch's `max_lengths` says how long a phrase to count at each position, and is lowered in place
    to the longest phrase that may occur again.
    """
    n_phrases = (max_length - 1) * sum(len(batch.elements) for batch in batches)
    cells = np.zeros(1 + n_phrases // 8, np.uint64)

    def filter_batch(batch: Sequences) -> None:
        """Lower the batch's `max_lengths` in place, to skip phrases that were seen only once."""
        _mark_or_filter_phrases(batch.elements, batch.max_lengths, max_length, cells, False)

    for batch in batches:
        _mark_or_filter_phrases(batch.elements, batch.max_lengths, max_length, cells, True)
    parallel_map(filter_batch, batches)


@compiled
def _mark_or_filter_phrases(
    elements: np.ndarray,
    max_lengths: np.ndarray,
    max_length: int,
    bloom_filter: np.ndarray,
    is_marking: bool,
) -> None:
    """Run one of the two passes that rule out phrases which occur only once in a corpus.

    `elements` holds word ids, and `max_lengths` the length of the longest phrase to count at each
    position, at most `max_length`. With `is_marking`, each phrase is recorded in `bloom_filter` as
    seen or seen again. Otherwise `max_lengths` is lowered in place wherever a phrase was not seen
    again.
    """
    hashes = elements * _HASH_MULTIPLIER
    n_cells = np.uint64(len(bloom_filter))
    one = np.uint64(1)
    for extra in range(1, max_length):  # Each pass extends every phrase by one more word.
        end = len(elements) - extra
        for position in range(end):
            prefix_hash = hashes[position] ^ (hashes[position] >> _HALF_BITS)
            mixed = (prefix_hash + elements[position + extra]) * _HASH_MULTIPLIER
            hashes[position] = (mixed ^ (mixed >> _HALF_BITS)) * _HASH_MULTIPLIER
        for position in range(end):
            upcoming = hashes[min(position + _PREFETCH_DISTANCE, end)]
            prefetch(bloom_filter, np.int64((upcoming >> _HALF_BITS) * n_cells >> _HALF_BITS))
            if max_lengths[position] > extra:
                cell = (hashes[position] >> _HALF_BITS) * n_cells >> _HALF_BITS
                bits = np.uint64(0)
                for shift in (17, 22, 27):
                    bits |= one << (hashes[position] >> np.uint64(shift) & np.uint64(31))
                if is_marking:
                    was_seen = np.uint64(bloom_filter[cell] & bits == bits)
                    bloom_filter[cell] |= bits | (bits << _HALF_BITS) * was_seen
                else:
                    is_repeated = bloom_filter[cell] >> _HALF_BITS & bits == bits
                    max_lengths[position] = max_lengths[position] if is_repeated else extra
