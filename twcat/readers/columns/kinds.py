"""The kind of each column, judged from its values alone. Its name plays no part here."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from itertools import zip_longest
from statistics import median

from twcat.readers.columns import shapes
from twcat.readers.columns.grid import Unusable
from twcat.readers.columns.shapes import most
from twcat.readers.labels import whole_number
from twcat.readers.multilabel import find_separator
from twcat.readers.sampling import sample_evenly
from twcat.readers.written_lists import SeveralValues, written_list

_SHAPED_VALUES = 200
_PLACEHOLDERS = {"na", "n/a", "nan", "nat", "null", "none", "-", "?", "[]"}
# More distinct numbers than this are amounts, unless they count up as the numbers of classes do.
_MOST_RATINGS = 20
_DECIMAL_PLACES = re.compile(r",(\d+)")


class Kind(StrEnum):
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
    at: int
    name: str
    cells: Sequence[str]
    """Of a sample of the rows."""

    @cached_property
    def kind(self) -> Kind:
        values = self._shaped
        if Unusable in self._types and not self.counts:
            return Kind.OBJECT
        if most(shapes.is_object, values):
            return Kind.OBJECT
        if self._is_flag:
            return Kind.FLAG
        if not self.counts or (len(self.counts) == 1 and self.n_filled > 1):
            return Kind.CONSTANT
        if most(shapes.is_date, values):
            return Kind.DATE
        if most(shapes.is_link, values):
            return Kind.LINK
        if most(shapes.is_bytes, values):
            return Kind.OBJECT
        if self._is_list:
            return Kind.LIST
        if most(shapes.is_number, values):
            return self._kind_of_numbers
        if self.repeats:
            # Where each text was labelled a few times, long texts repeat too.
            is_varied = len(self.counts) >= max(8, self.n_filled / 10)
            return Kind.PROSE if is_varied and self.words >= 5 else Kind.CATEGORY
        return Kind.IDENTIFIER if shapes.are_identifiers(values) else Kind.PROSE

    @cached_property
    def counts(self) -> Counter[str]:
        """Of each value but the blank."""
        counts = Counter(map(str.strip, self.cells))
        del counts[""]
        return counts

    @property
    def n_filled(self) -> int:
        return self.counts.total()

    @property
    def repeats(self) -> bool:
        """Whether a value comes twice on average."""
        return 0 < 2 * len(self.counts) <= self.n_filled + 1

    @property
    def is_sparse(self) -> bool:
        return 5 * self.n_filled <= len(self.cells)

    @cached_property
    def length(self) -> float:
        """The mean number of characters in a row, blank rows included."""
        return sum(len(value) * n for value, n in self.counts.items()) / max(1, len(self.cells))

    @cached_property
    def words(self) -> float:
        """The median number of words in a distinct value."""
        return median(map(shapes.n_words, self._shaped or [""]))

    @cached_property
    def says_yes_or_no(self) -> bool:
        """A few odd cells are allowed, so that reading one gives an error that names its row."""
        n_odd = sum(n for value, n in self.counts.items() if not shapes.is_flag(value))
        return 5 * n_odd <= self.n_filled

    @cached_property
    def _shaped(self) -> Sequence[str]:
        """The distinct values to judge the shape by."""
        values = sample_evenly(list(self.counts), _SHAPED_VALUES)
        return [value for value in values if value[:5].lower() not in _PLACEHOLDERS] or values

    @cached_property
    def _types(self) -> set[type]:
        return set(map(type, self.cells))

    @property
    def _is_flag(self) -> bool:
        has_blanks = 0 < self.n_filled < len(self.cells)
        return len(self.counts) + has_blanks > 1 and all(map(shapes.is_flag, self._shaped))

    @property
    def _is_list(self) -> bool:
        if SeveralValues in self._types or most(written_list, self._shaped):
            return True
        if most(shapes.is_number, self._shaped):  # `3,7` is two labels, and `3,70` an amount
            places = {len(x) for value in self._shaped for x in _DECIMAL_PLACES.findall(value)}
            has_three = any(value.count(",") > 1 for value in self._shaped)
            if not has_three and len(places) < 2:
                return False
        separator = find_separator(value for value in self._shaped if len(value) < 300)
        if separator in (None, " "):
            return False
        pieces = [piece.strip() for value in self._shaped for piece in value.split(separator)]
        return 3 * len(set(pieces)) <= 2 * len(pieces) and median(map(shapes.n_words, pieces)) < 3

    @property
    def _kind_of_numbers(self) -> Kind:
        whole = [n for value in self.counts if (n := whole_number(value)) is not None]
        is_whole = bool(whole) and len(whole) >= len(self.counts) - 1
        counts_up = is_whole and max(whole) - min(whole) < 2 * len(whole)
        if self.repeats:
            are_classes = len(self.counts) <= _MOST_RATINGS or (counts_up and min(whole) <= 1)
            return Kind.CATEGORY if are_classes else Kind.NUMBER
        is_serial = is_whole and len(self.counts) == self.n_filled
        if is_serial and (min(whole) > 10**6 or (counts_up and min(whole) <= 1) or len(whole) > 99):
            return Kind.IDENTIFIER
        return Kind.NUMBER


def as_columns(names: Sequence[str], rows: Sequence[Sequence[str]]) -> list[Column]:
    cells = list(zip_longest(*rows, fillvalue=""))
    cells += [("",) * len(rows)] * (len(names) - len(cells))
    return [Column(at, name, cells[at]) for at, name in enumerate(names)]
