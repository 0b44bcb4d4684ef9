"""Classify each column, such as prose, category or date, by its values and never by its name."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import zip_longest
from statistics import median

from twcat.readers.columns.grid import UnreadableCell
from twcat.readers.columns.values import (
    are_identifiers,
    count_words,
    is_binary_data,
    is_date,
    is_flag,
    is_link,
    is_number,
    is_object,
    most_satisfy,
)
from twcat.readers.labels import parse_integer
from twcat.readers.list_cells import ListCell, parse_list_cell
from twcat.readers.multilabel import find_separator
from twcat.readers.sampling import sample_evenly

_SAMPLE_VALUES = 200
_PLACEHOLDERS = {"na", "n/a", "nan", "nat", "null", "none", "-", "?", "[]"}
# More distinct numbers than this are amounts, unless they count up as the numbers of classes do.
_MAX_RATINGS = 20
_DECIMAL_PLACES = re.compile(r",(\d+)")


class Kind(StrEnum):
    """What a column holds. A flag is a yes/no value, and prose is free text."""

    CONSTANT = "constant"
    IDENTIFIER = "identifier"
    LINK = "link"
    DATE = "date"
    NUMBER = "number"
    FLAG = "flag"
    CATEGORY = "category"
    LIST = "list"
    OBJECT = "object"
    PROSE = "prose"


@dataclass(frozen=True, eq=False)
class Column:
    """One column of a table, with statistics of a sample of its cells."""

    index: int
    name: str
    cells: Sequence[str]
    """These cells come from a sample of the rows."""

    @cached_property
    def kind(self) -> Kind:
        """Return what the column holds, such as prose or dates, judging by its values."""
        values = self._sample_values
        if UnreadableCell in self._cell_types and not self.value_counts:
            return Kind.OBJECT
        if most_satisfy(is_object, values):
            return Kind.OBJECT
        if self._holds_flags():
            return Kind.FLAG
        if not self.value_counts or (len(self.value_counts) == 1 and self.n_filled > 1):
            return Kind.CONSTANT
        if most_satisfy(is_date, values):
            return Kind.DATE
        if most_satisfy(is_link, values):
            return Kind.LINK
        if most_satisfy(is_binary_data, values):
            return Kind.OBJECT
        if self._holds_lists():
            return Kind.LIST
        if most_satisfy(is_number, values):
            return self._classify_numbers()
        if self.values_repeat:
            # If each text was labelled a few times, long texts repeat too.
            is_varied = len(self.value_counts) >= max(8, self.n_filled / 10)
            return Kind.PROSE if is_varied and self.median_words >= 5 else Kind.CATEGORY
        return Kind.IDENTIFIER if are_identifiers(values) else Kind.PROSE

    @cached_property
    def value_counts(self) -> Counter[str]:
        """Return how often each stripped, non-blank value occurs."""
        counts = Counter(map(str.strip, self.cells))
        del counts[""]
        return counts

    @property
    def n_filled(self) -> int:
        """Return the number of non-blank cells."""
        return self.value_counts.total()

    @property
    def values_repeat(self) -> bool:
        """Return whether a non-blank value occurs about twice or more on average."""
        return 0 < 2 * len(self.value_counts) <= self.n_filled + 1

    @property
    def is_sparse(self) -> bool:
        """Return whether at most a fifth of the cells are filled."""
        return 5 * self.n_filled <= len(self.cells)

    @cached_property
    def mean_length(self) -> float:
        """Return the mean number of characters in a cell, counting blank cells too."""
        n_characters = sum(len(value) * count for value, count in self.value_counts.items())
        return n_characters / max(1, len(self.cells))

    @cached_property
    def median_words(self) -> float:
        """Return the median number of words in a distinct value."""
        return median(map(count_words, self._sample_values or [""]))

    @cached_property
    def is_mostly_flags(self) -> bool:
        """Return whether at least four fifths of the filled cells say yes or no, as 1 and 0 do.

        A few other cells are allowed, so that reading one gives an error that names its row.
        """
        n_other = sum(count for value, count in self.value_counts.items() if not is_flag(value))
        return 5 * n_other <= self.n_filled

    @cached_property
    def _sample_values(self) -> Sequence[str]:
        """Return a sample of the distinct values, without placeholders like `n/a` if possible."""
        values = sample_evenly(list(self.value_counts), _SAMPLE_VALUES)
        return [value for value in values if value[:5].lower() not in _PLACEHOLDERS] or values

    @cached_property
    def _cell_types(self) -> set[type]:
        """Return the Python types of the column's cells: `str`, or subclasses of it.

        A subclass marks a special value, such as `ListCell` for one that was a list in its file.
        """
        return set(map(type, self.cells))

    def _holds_flags(self) -> bool:
        """Return whether the values all say yes or no, and vary. A blank counts as a value."""
        has_blanks = 0 < self.n_filled < len(self.cells)
        varies = len(self.value_counts) > 1 or has_blanks
        return varies and all(map(is_flag, self._sample_values))

    def _holds_lists(self) -> bool:
        """Return whether the cells hold lists of values, written as `['a', 'b']` or as `a|b`."""
        values = self._sample_values
        if ListCell in self._cell_types or most_satisfy(parse_list_cell, values):
            return True
        if most_satisfy(is_number, values):  # `3,7` may be two labels, but `3,70` is an amount.
            precisions = {
                len(digits) for value in values for digits in _DECIMAL_PLACES.findall(value)
            }
            has_three_pieces = any(value.count(",") > 1 for value in values)
            if not has_three_pieces and len(precisions) < 2:
                return False
        separator = find_separator(value for value in values if len(value) < 300)
        if separator in (None, " "):
            return False
        pieces = [piece.strip() for value in values for piece in value.split(separator)]
        return 3 * len(set(pieces)) <= 2 * len(pieces) and median(map(count_words, pieces)) < 3

    def _classify_numbers(self) -> Kind:
        """Decide whether a column of numbers holds class codes, row ids or amounts.

        Return CATEGORY for repeated codes such as ratings from 1 to 5, IDENTIFIER for unique
        integers that look like ids, and NUMBER otherwise.
        """
        integers = [
            number for number in map(parse_integer, self.value_counts) if number is not None
        ]
        are_integers = bool(integers) and len(integers) >= len(self.value_counts) - 1
        counts_up = (
            are_integers
            and min(integers) <= 1
            and max(integers) - min(integers) < 2 * len(integers)
        )
        if self.values_repeat:
            are_classes = len(self.value_counts) <= _MAX_RATINGS or counts_up
            return Kind.CATEGORY if are_classes else Kind.NUMBER
        are_unique_integers = are_integers and len(self.value_counts) == self.n_filled
        if are_unique_integers and (min(integers) > 10**6 or counts_up or len(integers) > 99):
            return Kind.IDENTIFIER
        return Kind.NUMBER


def rows_to_columns(names: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Column]:
    """Return a `Column` for each name, with its cells from the rows. Missing cells are blank."""
    cells_by_column = list(zip_longest(*rows, fillvalue=""))
    while len(cells_by_column) < len(names):
        cells_by_column.append(("",) * len(rows))
    return [Column(index, name, cells_by_column[index]) for index, name in enumerate(names)]
