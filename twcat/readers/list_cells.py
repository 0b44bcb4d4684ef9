"""Handle cells that hold a list, either stored as one by the file format or printed as text."""

import ast
import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import Self

from twcat.readers.corpus import LABEL_JOINER
from twcat.readers.labels import FASTTEXT_PREFIX

_QUOTED_LIST = re.compile(r"""\[\]|\(\)|set\(\)|[\[({]['"].{0,5000}['"],?[\])}]""", re.DOTALL)
_UNQUOTED_LIST = re.compile(r"\[[^\[\]{}()]{0,5000}\]")
_NUMBERS = re.compile(r"[-\d.,\s]*")
_INDICATORS = {"0": 0, "0.": 0, "0.0": 0, "false": 0, "1": 1, "1.": 1, "1.0": 1, "true": 1}


class ListCell(str):
    """A cell that its file format stores as a list. `predict` repeats its value as a string."""

    values: tuple[str, ...]

    @classmethod
    def create(cls, values: Iterable[str], display_text: str | None = None) -> Self:
        """Create a string that also carries a list of `values`, for a table cell with several.

        The string itself is `display_text`, or else the values joined by `|`.
        """
        values = tuple(values)
        cell = cls(LABEL_JOINER.join(values) if display_text is None else display_text)
        cell.values = values
        return cell


def make_cell(values: Sequence[str], display_text: str | None = None) -> str:
    """Return a list of values as one table cell: "" for none, and the value itself for one.

    Several values give a `ListCell`, a string that also carries the list. The string is
    `display_text`, or else the values joined by `|`.
    """
    if len(values) > 1:
        return ListCell.create(values, display_text)
    return values[0] if values else ""


def replace_surrogates(text: str) -> str:
    """Replace lone surrogates with `?`. JSON can express them, but no UTF-8 file can store them."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def split_fasttext_labels(text: str) -> list[str]:
    """Return the names in `__label__a __label__b`, also if they are adjacent or comma-separated."""
    *others, last = text.split(FASTTEXT_PREFIX)[1:]
    return [label.rstrip().rstrip(",;| ") for label in others] + [last]


def parse_list_cell(cell: str) -> Sequence[str] | None:
    """Return the items of a cell that holds a list, or None for any other cell.

    The cell is a value in a table. It holds a list if it is a `ListCell`, a string that carries
    one, or if it is text such as `['a', 'b']`, `[a, b]` or `__label__a __label__b`.
    """
    if isinstance(cell, ListCell):
        return cell.values
    cell = cell.strip()
    if cell.startswith(FASTTEXT_PREFIX):
        return split_fasttext_labels(cell)
    if is_quoted_list(cell):
        with suppress(ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
            # NumPy prints an array without commas.
            values = ast.literal_eval(re.sub(r"""(?<=['"])\s+(?=['"])""", ",", cell))
            if isinstance(values, list | tuple | set):
                return sorted(map(str, values)) if isinstance(values, set) else [*map(str, values)]
    elif _UNQUOTED_LIST.fullmatch(cell):
        inside = cell[1:-1]
        return inside.replace(",", " ").split() if _NUMBERS.fullmatch(inside) else inside.split(",")
    return None


def is_quoted_list(cell: str) -> bool:
    """Return whether a cell is a list, tuple, set or array of strings as Python prints one."""
    return bool(_QUOTED_LIST.fullmatch(cell.strip()))


def are_indicator_vectors(lists: Collection[Sequence[str]]) -> bool:
    """Return whether all lists have one length of 2 or more and hold only 0/1 or true/false."""
    lengths = set(map(len, lists))
    if len(lengths) != 1 or min(lengths) < 2:
        return False
    return all(value.strip().lower() in _INDICATORS for values in lists for value in values)


def find_marked_positions(values: Iterable[str]) -> tuple[str, ...]:
    """Return the positions of the ones in an indicator vector, from 0 and as strings.

    For example, `["0", "1", "1"]` gives `("1", "2")`.
    """
    return tuple(
        str(index) for index, value in enumerate(values) if _INDICATORS[value.strip().lower()]
    )
