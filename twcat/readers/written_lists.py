"""Cells that hold a list: as their format stores it, or as a program printed it."""

import ast
import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import Self

from twcat.readers.corpus import LABEL_JOINT
from twcat.readers.labels import FASTTEXT_PREFIX

_QUOTED = re.compile(r"""\[\]|\(\)|set\(\)|[\[({]['"].{0,5000}['"],?[\])}]""", re.DOTALL)
_BARE = re.compile(r"\[[^\[\]{}()]{0,5000}\]")
_NUMBERS = re.compile(r"[-\d.,\s]*")
_FLAGS = {"0": 0, "0.": 0, "0.0": 0, "false": 0, "1": 1, "1.": 1, "1.0": 1, "true": 1}


class SeveralValues(str):
    """A cell that its format stores as a list. As a string it is what `predict` repeats."""

    values: tuple[str, ...]

    @classmethod
    def of(cls, values: Iterable[str], shown: str | None = None) -> Self:
        values = tuple(values)
        cell = cls(LABEL_JOINT.join(values) if shown is None else shown)
        cell.values = values
        return cell


def as_cell(values: Sequence[str], shown: str | None = None) -> str:
    """A list of one value is that value."""
    return SeveralValues.of(values, shown) if len(values) > 1 else values[0] if values else ""


def storable(text: str) -> str:
    """JSON can spell half of a surrogate pair, which no file could store."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def fasttext_labels(written: str) -> list[str]:
    """Of `__label__a`, `__label__a __label__b`, and the same glued or joined by a separator."""
    *others, last = written.split(FASTTEXT_PREFIX)[1:]
    return [label.rstrip().rstrip(",;| ") for label in others] + [last]


def written_list(cell: str) -> Sequence[str] | None:
    if isinstance(cell, SeveralValues):
        return cell.values
    cell = cell.strip()
    if cell.startswith(FASTTEXT_PREFIX):
        return fasttext_labels(cell)
    if is_quoted_list(cell):
        with suppress(ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
            # numpy prints an array without commas.
            values = ast.literal_eval(re.sub(r"""(?<=['"])\s+(?=['"])""", ",", cell))
            if isinstance(values, list | tuple | set):
                return sorted(map(str, values)) if isinstance(values, set) else [*map(str, values)]
    elif _BARE.fullmatch(cell):
        inside = cell[1:-1]
        return inside.replace(",", " ").split() if _NUMBERS.fullmatch(inside) else inside.split(",")
    return None


def is_quoted_list(cell: str) -> bool:
    """As pandas writes a list, a tuple, a set or an array of texts into a CSV file."""
    return bool(_QUOTED.fullmatch(cell.strip()))


def are_flag_vectors(lists: Collection[Sequence[str]]) -> bool:
    """Whether each list has a 0 or a 1 for every label, as in `[0, 1, 1]`."""
    lengths = set(map(len, lists))
    are_flags = (value.strip().lower() in _FLAGS for values in lists for value in values)
    return len(lengths) == 1 and min(lengths) > 1 and all(are_flags)


def flagged(values: Sequence[str]) -> tuple[str, ...]:
    return tuple(str(at) for at, value in enumerate(values) if _FLAGS[value.strip().lower()])
