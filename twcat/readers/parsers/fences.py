"""Remove the code fences (```) around data that was copied from a Markdown page or a chat."""

import re
from collections.abc import Iterator

from twcat.readers.records import ReadContext

_FENCE = re.compile(r'[\s,;"]*(```+|~~~+)\s*[\w+-]{0,20}[\s,;"]*')


def is_fence(line: str) -> bool:
    """Return whether the line opens or closes a Markdown code block."""
    return len(line) < 100 and bool(_FENCE.fullmatch(line))


def blank_out_fences(lines: Iterator[str], source_name: str, context: ReadContext) -> Iterator[str]:
    """Yield the lines with each Markdown code fence made blank, so that line numbers stay right.

    A fence inside a quoted text is part of that text, and is kept. `context` collects notices for
    the user. `source_name` names the data in messages.
    """
    context.notices.append(f"{source_name}: ignored the Markdown code fences around the data.")
    is_inside_quotes = False
    delayed_fence = None
    for line in lines:
        if delayed_fence is not None:
            yield delayed_fence
            delayed_fence = None
        if not is_fence(line):
            n_quotes = line.count('"') - line.count('\\"')
            if n_quotes % 2:
                is_inside_quotes = not is_inside_quotes
            yield line
        elif is_inside_quotes:
            # A fence on the last line closes the data, whatever a stray quote suggests.
            delayed_fence = line
        else:
            yield "\n"
