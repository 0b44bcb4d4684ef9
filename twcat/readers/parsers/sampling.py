"""Look at the start of a stream, and lose none of it."""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import TypeVar

from twcat import limits

T = TypeVar("T")
SAMPLE_SIZE = 500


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
