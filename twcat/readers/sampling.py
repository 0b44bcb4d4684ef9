"""Look at part of a stream, and lose none of it."""

import random
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import TypeVar

from twcat.base import limits
from twcat.readers.spool import Spool

T = TypeVar("T")
SAMPLE_SIZE = 500
_HELD_CELLS = 20_000_000


def peek(
    items: Iterator[T], size: Callable[[T], int], arrived: int | None = None
) -> tuple[list[T], Iterator[T]]:
    """The first items, few enough to hold in memory, and all of them again.

    Of a live pipe, no more are taken than have `arrived`.
    """
    head, total = [], 0
    for item in islice(items, min(SAMPLE_SIZE, arrived or SAMPLE_SIZE)):
        head.append(item)
        total += size(item)
        if total > 8 * limits.MIB and len(head) > 4:
            break
    return head, chain(head, items)


def hold(rows: Iterator[T], width: int) -> tuple[Sequence[T], Iterator[T]]:
    """Like `peek`, for labelled data, which is read to its end anyway: all but a huge table."""
    held = Spool(islice(rows, max(SAMPLE_SIZE, _HELD_CELLS // max(1, width))))
    return held, chain(held, rows)


def sample_evenly(items: Sequence[T], most: int) -> Sequence[T]:
    """Items from all over, in order. Every n-th could fall in step with a pattern in them."""
    if len(items) <= most:
        return items
    return [items[at] for at in sorted(random.Random(0).sample(range(len(items)), most))]
