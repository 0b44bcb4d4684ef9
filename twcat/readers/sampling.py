"""Take samples of sequences and streams, without losing any item of a stream."""

import random
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import TypeVar

from twcat.base import limits
from twcat.readers.spool import Spool

T = TypeVar("T")
SAMPLE_SIZE = 500
_MAX_BUFFERED_CELLS = 20_000_000


def peek(
    items: Iterator[T], get_size: Callable[[T], int], n_arrived: int | None = None
) -> tuple[list[T], Iterator[T]]:
    """Return a list of the first items, and an iterator over all items including those.

    The list ends at `SAMPLE_SIZE` items, or once their sizes add up to 8 MiB. For a pipe that is
    still open, `n_arrived` is how many items can be taken without waiting.
    """
    head = []
    total_size = 0
    for item in islice(items, min(SAMPLE_SIZE, n_arrived or SAMPLE_SIZE)):
        head.append(item)
        total_size += get_size(item)
        if total_size > 8 * limits.MIB and len(head) > 4:
            break
    return head, chain(head, items)


def buffer_rows(rows: Iterator[T], n_columns: int) -> tuple[Sequence[T], Iterator[T]]:
    """Read ahead in a table, and return the rows read and an iterator over all rows from the first.

    Up to 20 million cells are read, at `n_columns` per row. This suits labelled data, which is read
    to its end anyway.
    """
    buffered = Spool(islice(rows, max(SAMPLE_SIZE, _MAX_BUFFERED_CELLS // max(1, n_columns))))
    return buffered, chain(buffered, rows)


def sample_evenly(items: Sequence[T], max_items: int) -> Sequence[T]:
    """Return at most `max_items` items from all over the sequence, in their original order.

    The draw is random with a fixed seed, because every n-th item could follow a pattern.
    """
    if len(items) <= max_items:
        return items
    indices = random.Random(0).sample(range(len(items)), max_items)
    return [items[index] for index in sorted(indices)]
