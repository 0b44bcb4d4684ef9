"""Rule out the phrases that occur only once, before any is stored. Plain version: a `Counter`.

In a large corpus they are most phrases. This is a Bloom filter with a byte for each position: the
lower half of a cell says "seen", and the upper half "seen again". It lets a few lone phrases pass,
and never rules out one that is repeated.
"""

from collections.abc import Sequence

import numpy as np

from twcat.runtime.jit import compiled, prefetch
from twcat.runtime.threads import parallel_map
from twcat.text.compiled.trie import Sequences

_MIX = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)
_AHEAD = 16


def cut_lone_phrases(batches: Sequence[Sequences], longest: int) -> None:
    """Shortens the `reach` of each position to its longest phrase that may occur again."""
    n_phrases = (longest - 1) * sum(len(batch.elements) for batch in batches)
    cells = np.zeros(1 + n_phrases // 8, np.uint64)
    for batch in batches:
        _visit(batch.elements, batch.reach, longest, cells, True)
    parallel_map(lambda batch: _visit(batch.elements, batch.reach, longest, cells, False), batches)


@compiled
def _visit(
    elements: np.ndarray, reach: np.ndarray, longest: int, cells: np.ndarray, is_marking: bool
) -> None:
    hashes, n_cells, one = elements * _MIX, np.uint64(len(cells)), np.uint64(1)
    for extra in range(1, longest):
        end = len(elements) - extra
        for at in range(end):
            mixed = ((hashes[at] ^ (hashes[at] >> _HALF)) + elements[at + extra]) * _MIX
            hashes[at] = (mixed ^ (mixed >> _HALF)) * _MIX
        for at in range(end):
            prefetch(cells, np.int64((hashes[min(at + _AHEAD, end)] >> _HALF) * n_cells >> _HALF))
            if reach[at] > extra:
                cell, bits = (hashes[at] >> _HALF) * n_cells >> _HALF, np.uint64(0)
                for shift in (17, 22, 27):
                    bits |= one << (hashes[at] >> np.uint64(shift) & np.uint64(31))
                if is_marking:
                    cells[cell] |= bits | (bits << _HALF) * np.uint64(cells[cell] & bits == bits)
                else:
                    reach[at] = reach[at] if cells[cell] >> _HALF & bits == bits else extra
