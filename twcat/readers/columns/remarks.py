"""What a user may want to know about the columns that were left out."""

import re
from collections.abc import Iterator

from twcat.base.errors import abridge
from twcat.readers.columns import names
from twcat.readers.columns.kinds import Column, Kind
from twcat.readers.columns.names import normalize_name
from twcat.readers.columns.table import Table


def remarks(table: Table, text: list[Column], label: list[Column]) -> Iterator[str]:
    reading = table.reading
    left = [c for c in table.beside([*text, *label]) if c.counts]
    if not (reading.options.text or {c.name for c in text} <= set(reading.likely_text)):
        yield from _other_prose(table, text, left)
        yield from _passed_over(table, "--text", text, left, names.TEXT_NAMES)
    if reading.labelled and label and not reading.options.label:
        yield from _passed_over(table, "--label", label, left, names.LABEL_NAMES)
        yield from _other_slots(table, label, left)


def _other_prose(table: Table, text: list[Column], left: list[Column]) -> Iterator[str]:
    if prose := [c for c in left if c.kind == Kind.PROSE and c.words >= 3]:
        options = (table.option("--text", c) for c in sorted(text + prose, key=lambda c: c.at))
        taken = " and ".join(repr(column.name) for column in text)
        yield (
            f"the text is {taken}, without {abridge(repr(c.name) for c in prose)}. "
            f"To join them, pass {' '.join(options)}"
        )


def _passed_over(
    table: Table, flag: str, chosen: list[Column], left: list[Column], tiers: tuple[set[str], ...]
) -> Iterator[str]:
    """A column that has a more familiar name than the chosen one, but the wrong kind."""

    def rank(column: Column) -> int:
        return next(
            (n for n, tier in enumerate(tiers) if normalize_name(column.name) in tier), len(tiers)
        )

    best = min(left, key=rank, default=None)
    if best and rank(best) < min(map(rank, chosen)):
        yield (
            f"the {flag[2:]} is {abridge(repr(c.name) for c in chosen)}, as {best.name!r} is of "
            f"the kind {best.kind}. To take that instead, pass {table.option(flag, best)}"
        )


def _other_slots(table: Table, label: list[Column], left: list[Column]) -> Iterator[str]:
    """Such as `label_2` beside `label`, with values that the label has too."""

    def stem(column: Column) -> str:
        return re.sub(r"[\s.]*\d+$", "", normalize_name(column.name))

    first = label[0]
    slots = [c for c in left if stem(c) == stem(first) and c.counts.keys() & first.counts.keys()]
    if slots and len(label) == 1 and first.kind != Kind.FLAG and stem(first) != "column":
        options = " ".join(table.option("--label", column) for column in [first, *slots])
        yield (
            f"the label is {first.name!r}, without {abridge(repr(c.name) for c in slots)}. "
            f"If each holds one of a document's labels, pass {options}"
        )
