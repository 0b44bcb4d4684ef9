"""Ready-made counts: SVMlight lines and CLUTO matrices."""

import math
import re
from collections.abc import Iterable, Iterator

from twcat.base import limits
from twcat.base.errors import TwcatError
from twcat.readers.archives import InputFile
from twcat.readers.encodings.decoding import at_any_line_end, text_lines
from twcat.readers.labels import StoredNumber
from twcat.readers.records import ReadContext, Record, Records
from twcat.readers.written_lists import SeveralValues

LSHTC_HEADER = "Data"
# Extreme classification starts with the numbers of rows, features and labels.
_SIZES = re.compile(r"\s*(\d{1,12})(?:\s+\d{1,12}){1,2}\s*")
_LINE = re.compile(
    r"\s*(?:[^\s,]++,\s+)*+(?:\S+\s+)?(?:qid:\S+\s+)?(?:\d+:[-+.\deE]+\s*)++(?:#.*)?\s*"
)
_LARGEST_COUNT = 1e15


def is_svmlight(lines: list[str]) -> bool:
    rows = [line for line in lines if not line.startswith("#")]
    rows = rows[bool(rows and _is_header(rows[0])) :]
    return 2 * sum(bool(_LINE.fullmatch(line)) for line in rows) > len(rows)


def read_svmlight(lines: Iterator[str], place: str, reading: ReadContext) -> Records:
    """Also as extreme classification writes it, with sizes on top, and LSHTC, with `3, 7 1:2`."""

    def records() -> Iterator[Record]:
        sizes, n_rows, n_blank = None, 0, 0
        for number, line in enumerate(at_any_line_end(lines), 1):
            data = line.partition("#")[0]
            if not (n_rows or sizes) and _is_header(data):
                sizes = _SIZES.fullmatch(data)
                continue
            data = re.sub(r",\s+(?=[^\s:]+(?:\s|$))", ",", data) if "," in data else data
            fields = [field for field in data.split() if not field.startswith("qid:")]
            if not fields:
                n_blank += 1
                reading.count("blank_rows")
                continue
            n_rows += 1
            label: str = StoredNumber("" if ":" in fields[0] else fields.pop(0))
            if "," in label:
                label = SeveralValues.of(map(StoredNumber, label.split(",")), label)
            pairs = (field.partition(":")[::2] for field in fields)
            counts = checked_counts(
                pairs, range(limits.MATRIX_COLUMNS + 1), f"{place}, line {number}"
            )
            yield Record(
                {str(column): count for column, count in counts.items()},
                label,
                [str(number), label],
            )
        if sizes and not n_rows <= int(sizes[1]) <= n_rows + n_blank:
            raise TwcatError(
                f"{place}: the first line says {int(sizes[1]):,} rows, but {n_rows:,} follow. Copy "
                "the file again, or mend or remove that line."
            )

    return Records(["line", "label"], records())


def _is_header(line: str) -> bool:
    return bool(_SIZES.fullmatch(line)) or line.strip() == LSHTC_HEADER


def read_cluto(matrix: InputFile, others: list[InputFile], reading: ReadContext) -> Records:
    """`others` may hold the labels (`.rclass`) and the terms (`.clabel`)."""
    labels, terms = (
        _companion(matrix, others, suffix, reading) for suffix in (".rclass", ".clabel")
    )
    if labels is None and reading.labelled:
        raise TwcatError(f"{matrix.place} has no labels. Put {matrix.name.name}.rclass beside it.")
    lines = (
        (n, line)
        for n, line in enumerate(at_any_line_end(text_lines(matrix, reading)), 1)
        if not line.startswith("%")
    )
    header = next((line for _, line in lines if line.strip()), "")
    n_rows, n_columns, n_entries = _dimensions(header, matrix.place)
    for names, expected, what in ((labels, n_rows, "rclass"), (terms, n_columns, "clabel")):
        if names is not None and len(names) != expected:
            raise TwcatError(
                f"{matrix.place}: the header needs {expected:,} lines in the .{what} file, which "
                f"has {len(names):,}. Use files that belong together."
            )
    if terms is not None:  # a term with a space would pass for a phrase
        terms = ["_".join(term.split()) for term in terms]

    def records() -> Iterator[Record]:
        row = entries = 0
        for number, line in lines:
            fields, place = line.split(), f"{matrix.place}, line {number}"
            if row == n_rows:
                if fields:
                    raise TwcatError(
                        f"{place}: more than the header's {n_rows:,} rows. Mend the header."
                    )
                continue
            if len(fields) != n_columns if n_entries is None else len(fields) % 2:
                raise TwcatError(
                    f"{place}: the row is incomplete. Mend it, or copy the file again."
                )
            if n_entries is None:
                pairs = zip(map(str, range(1, n_columns + 1)), fields, strict=True)
            else:
                pairs = zip(fields[::2], fields[1::2], strict=True)
            bag: dict[str, float] = {}
            for column, count in checked_counts(pairs, range(1, n_columns + 1), place).items():
                term = terms[column - 1] if terms else str(column)
                bag[term] = bag.get(term, 0) + count
            label = labels[row] if labels else ""
            row, entries = row + 1, entries + len(fields) // 2
            yield Record(bag, label, [str(row), label])
        if row < n_rows or n_entries not in (None, entries):
            raise TwcatError(
                f"{matrix.place}: the header ({header.strip()}) does not match the {row:,} rows "
                f"and {entries:,} entries below it. Copy the file again, or mend the header."
            )

    return Records(["row", "label"], records())


def _dimensions(header: str, place: str) -> tuple[int, int, int | None]:
    """A dense matrix states no number of entries."""
    if not re.fullmatch(r"\s*\d{1,30}(\s+\d{1,30}){1,2}\s*", header):
        raise TwcatError(
            f"{place}, line 1: expected 'rows columns non-zeros', as in a CLUTO matrix."
        )
    sizes = [int(field) for field in header.split()]
    most = {
        "rows": limits.MATRIX_ROWS,
        "columns": limits.MATRIX_COLUMNS,
        "non-zeros": limits.MATRIX_NONZEROS,
    }
    for size, (what, limit) in zip(sizes, most.items(), strict=False):
        if size > limit:
            raise TwcatError(
                f"{place}, line 1: {size:,} {what} are over the limit of {limit:,}. "
                "Check the header."
            )
    return sizes[0], sizes[1], sizes[2] if len(sizes) == 3 else None


def _companion(
    matrix: InputFile, others: list[InputFile], suffix: str, reading: ReadContext
) -> list[str] | None:
    for member in others:
        if member.name in (
            matrix.name.with_suffix(suffix),
            matrix.name.with_name(matrix.name.name + suffix),
        ):
            lines = [line.strip() for line in text_lines(member, reading)]
            while lines and not lines[-1]:
                lines.pop()
            return lines
    return None


def checked_counts(
    pairs: Iterable[tuple[str, str]], columns: range, place: str
) -> dict[int, float]:
    counts: dict[int, float] = {}
    for index, value in pairs:
        try:
            column, count = int(index), float(value)
        except ValueError:
            column, count = -1, math.nan
        if column not in columns or not 0 <= count <= _LARGEST_COUNT:
            raise TwcatError(
                f"{place}: expected a column from {columns.start} to {columns.stop - 1:,} and a "
                f"count of 0 or more, got {index[:20]!r} and {value[:20]!r}. Mend that entry."
            )
        if count:
            counts[column] = counts.get(column, 0) + count
    return counts
