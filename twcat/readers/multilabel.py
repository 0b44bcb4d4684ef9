"""Recognise data with several labels per document, however it writes them."""

import ast
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain
from typing import Self

from twcat.errors import abridge
from twcat.readers.corpus import LABEL_JOINT
from twcat.readers.labels import FASTTEXT_PREFIX, clean_label, match_labels
from twcat.readers.records import Reading

Labels = tuple[str, ...]
NO_SEPARATOR = "none"
# For each separator, how many combinations it takes. Those with a number are common inside one
# label, as in `very good` or `Sci/Tech`, so most of their pieces must also occur alone.
_SEPARATORS = {"|": 0, ",": 0, ";": 0, "，": 0, "、": 0, "+": 2, "/": 3, " ": 8}
_DECIMAL_COMMA = re.compile(r"-?\d+,(0|5|25|75)0?")
_WRITTEN_LIST = re.compile(r"\[[^\[\]{}()]{0,5000}\]")


class SeveralValues(str):
    """A cell that its format stores as a list. As a string it is what `predict` repeats."""

    values: tuple[str, ...]

    @classmethod
    def of(cls, values: Iterable[str], shown: str | None = None) -> Self:
        values = tuple(values)
        cell = cls(LABEL_JOINT.join(values) if shown is None else shown)
        cell.values = values
        return cell


def label_lists(cells: Sequence[str], place: str, reading: Reading) -> list[Labels | None]:
    """Each cell's labels, or None if it is unlabelled. This settles `reading.multilabel`."""
    told, columns = reading.options.label_separator, reading.facts.get("label_columns", ())
    written = {cell: _written_list(cell) for cell in set(cells)}
    separator = None if told == NO_SEPARATOR else told
    if told is None and not any(v and v[1:] for v in written.values()):
        plain = [cell for cell, values in written.items() if values is None]
        separator = (
            _expected_separator(plain, reading) if reading.multilabel else find_separator(plain)
        )
    lists = {
        cell: _distinct(
            values if values is not None else cell.split(separator) if separator else [cell]
        )
        for cell, values in written.items()
    }
    has_several = any(len(labels) > 1 for labels in lists.values())
    if not reading.multilabel and (told == NO_SEPARATOR or not has_several):
        if columns and not has_several:
            reading.notices.append(f"{place}: took the columns {abridge(columns)} for categories.")
        whole = (
            LABEL_JOINT.join(sorted(lists[cell])) if has_several else _bare(cell) for cell in cells
        )
        return [(label,) if label else None for label in whole]
    reading.multilabel = True
    if separator and has_several:
        reading.facts["label_separator"] = separator
    # Where `[]` says that no label applies, an empty cell says something else.
    has_empty_list = any(values is not None and not values for values in written.values())
    return [
        lists[cell] or (None if has_empty_list and written[cell] is None else ()) for cell in cells
    ]


def find_separator(cells: Iterable[str]) -> str | None:
    """The character that joins labels, if its pieces combine freely: `Home, Garden` is one."""
    distinct = {cell.strip() for cell in cells}
    for separator, fewest in _SEPARATORS.items():
        split = (_distinct(cell.split(separator)) for cell in distinct if separator in cell)
        combinations = [pieces for pieces in split if len(pieces) > 1]
        if not combinations or len(combinations) < fewest:
            continue
        if all(_DECIMAL_COMMA.fullmatch(separator.join(pieces)) for pieces in combinations):
            continue
        uses = Counter(piece for pieces in combinations for piece in pieces)
        alone = uses.keys() & distinct
        if fewest:
            if 2 * len(alone) > len(uses):
                return separator
            continue
        # In a hierarchy, such as `Home|Garden`, a piece keeps its place and has one parent.
        places = {(piece, at) for pieces in combinations for at, piece in enumerate(pieces)}
        n_free = sum(all(p in alone or uses[p] > 1 for p in pieces) for pieces in combinations)
        is_common = 2 * n_free >= len(combinations) or n_free >= max(5, len(combinations) / 20)
        if is_common and (alone or len(places) > len(uses)):
            return separator
    return None


def fasttext_labels(written: str) -> list[str]:
    """Of `__label__a`, `__label__a __label__b`, and the same glued or joined by a separator."""
    *others, last = written.split(FASTTEXT_PREFIX)[1:]
    return [label.rstrip(",;| ") for label in others] + [last]


def _expected_separator(cells: Sequence[str], reading: Reading) -> str | None:
    """Where labels are known to come in lists: what gives most of the model's, or else any sign."""
    present = [separator for separator in _SEPARATORS if any(separator in cell for cell in cells)]

    def n_known(separator: str | None) -> int:
        lists = [_distinct(cell.split(separator) if separator else [cell]) for cell in cells]
        known = match_labels(chain.from_iterable(lists), reading.categories)
        return sum(any(label in known for label in labels) for labels in lists)

    best = max([None, *present], key=n_known)
    if n_known(best):
        return best
    return find_separator(cells) or next((s for s in present if not _SEPARATORS[s]), None)


def _bare(cell: str) -> str:
    has_prefix = FASTTEXT_PREFIX in cell
    return clean_label(cell.strip().removeprefix(FASTTEXT_PREFIX) if has_prefix else cell)


def _written_list(cell: str) -> Sequence[str] | None:
    if isinstance(cell, SeveralValues):
        return cell.values
    if cell.lstrip().startswith(FASTTEXT_PREFIX):
        return fasttext_labels(cell)
    if _WRITTEN_LIST.fullmatch(cell):  # as pandas writes a list or an array into a CSV file
        with suppress(ValueError, SyntaxError, MemoryError, RecursionError):
            commas = re.sub(r"""(?<=['"\d])\s+(?=['"\d])""", ",", cell)
            return [str(value) for value in ast.literal_eval(commas)]
    return None


def _distinct(labels: Iterable[str]) -> Labels:
    return tuple(dict.fromkeys(filter(None, map(clean_label, labels))))
