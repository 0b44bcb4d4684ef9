"""Data that was copied from a Markdown page or a chat, with the ``` around it."""

import re
from collections.abc import Iterator

from twcat.readers.records import ReadContext

_FENCE = re.compile(r'[\s,;"]*(```+|~~~+)\s*[\w+-]{0,20}[\s,;"]*')


def is_fence(line: str) -> bool:
    return len(line) < 100 and bool(_FENCE.fullmatch(line))


def without_fences(lines: Iterator[str], place: str, reading: ReadContext) -> Iterator[str]:
    """A fence becomes a blank line, so that the others keep their numbers.

    One inside a quoted text is part of that text.
    """
    reading.notices.append(f"{place}: passed over the Markdown fences around the data.")
    is_quoted, held = False, None
    for line in lines:
        if held is not None:
            yield held
            held = None
        if not is_fence(line):
            is_quoted ^= (line.count('"') - line.count('\\"')) % 2 == 1
            yield line
        elif is_quoted:
            held = line  # the last line closes the data, whatever a stray quote suggests
        else:
            yield "\n"
