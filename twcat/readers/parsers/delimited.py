"""CSV and TSV, as spreadsheets and people write them."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from twcat import limits
from twcat.errors import TwcatError
from twcat.readers.parsers.columns import Row, header_likeness, peek, table_records
from twcat.readers.records import Reading, Records

_DELIMITERS = "\t;,|"
_SEP_LINE = re.compile(r'"?sep=([^"\r\n])"?[\t;,]*\s*', re.IGNORECASE)
# Stands in for the delimiter of a file with one column. No decoded text contains it.
_NO_DELIMITER = "\udcff"


def read_delimited(lines: Iterator[str], place: str, reading: Reading) -> Records:
    csv.field_size_limit(max(csv.field_size_limit(), limits.DOCUMENT_CHARACTERS))
    sample, lines = peek(lines, len)
    declared = _SEP_LINE.fullmatch(sample[0]) if sample else None
    told = reading.options.delimiter or (declared and declared[1])
    delimiter, width = sniff(sample[bool(declared) :], told or _DELIMITERS, reading)
    if delimiter != _NO_DELIMITER:
        reading.facts["delimiter"] = delimiter
    reading.facts["format"] = "tsv" if delimiter == "\t" else "csv"
    numbered = islice(enumerate(lines, 1), bool(declared), None)
    return table_records(_rows(numbered, delimiter, width, place), place, reading)


def sniff(sample: list[str], candidates: str, reading: Reading) -> tuple[str, int]:
    """The delimiter that reveals a header, else that gives the most even rows; and their width."""
    sample = [line for line in sample if line.strip()]
    if not reading.labelled and sample and header_likeness([sample[0].strip('"\r\n')], reading):
        return _NO_DELIMITER, 1
    best, best_merit = (_NO_DELIMITER, 1), (0, 0.0)
    for delimiter in candidates:
        for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):
            with suppress(csv.Error):
                rows = list(csv.reader(sample, delimiter=delimiter, quoting=quoting))
                wide = [row for row in rows if len(row) > 1]
                if not wide:
                    continue
                width, count = Counter(map(len, wide)).most_common(1)[0]
                merit = (max(header_likeness(row, reading) for row in wide[:5]), count / len(rows))
                if merit > best_merit and (merit[0] or merit[1] >= 0.5):
                    best, best_merit = (delimiter, width), merit
    return best


def _rows(
    lines: Iterator[tuple[int, str]], delimiter: str, width: int, place: str
) -> Iterator[Row]:
    """Quotes are honoured where they make sense. Where they do not, they are text."""
    unread: deque[tuple[int, str]] = deque()
    taken: list[tuple[int, str]] = []

    def next_line() -> tuple[int, str] | None:
        return unread.popleft() if unread else next(lines, None)

    def quoted_lines() -> Iterator[str]:
        yield taken[0][1]
        while following := next_line():
            taken.append(following)
            yield following[1]

    while first := next_line():
        number, line = first
        literal = line.rstrip("\r\n").split(delimiter)
        if '"' not in line:
            yield number, literal
            continue
        taken[:] = [first]
        try:
            cells = next(
                csv.reader(
                    quoted_lines(),
                    delimiter=delimiter,
                    strict=True,
                    skipinitialspace=delimiter != " ",
                )
            )
        except csv.Error:
            cells = None
        if cells is None and len(taken) == 1 and len(literal) != width:
            cells = next(csv.reader([line], delimiter=delimiter))  # such as `"text" ,label`
        if delimiter == "\t" and len(taken) > 1:
            # Most programs write TSV without quoting, so two stray quotes must not swallow rows.
            later = [text for _, text in taken if text.strip()]
            if all(text.count("\t") == width - 1 for text in later):
                cells = None
        if cells is None and delimiter != "\t" and (len(taken) > 1 or line.count('"') % 2):
            raise TwcatError(
                f"{place}, line {number}: a quote opens here and does not close properly. Close "
                'it, and write a quote inside a quoted text as "".'
            )
        if cells is None:
            unread.extendleft(reversed(taken[1:]))
        yield number, literal if cells is None else cells
