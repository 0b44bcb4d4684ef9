"""Read files that hold term counts instead of texts: SVMlight lines and CLUTO matrices."""

import math
import re
from collections.abc import Iterable, Iterator

from twcat.base import limits
from twcat.base.errors import TwcatError
from twcat.readers.archives import InputFile
from twcat.readers.encodings.decoding import read_text_lines, split_at_carriage_returns
from twcat.readers.labels import StoredNumber
from twcat.readers.list_cells import ListCell
from twcat.readers.records import ReadContext, Record, RecordStream

LSHTC_HEADER = "Data"
"""The SVMlight files of the LSHTC challenge start with this line."""
# Extreme classification datasets start with the numbers of rows, features and labels.
_SIZES_HEADER = re.compile(r"\s*(\d{1,12})(?:\s+\d{1,12}){1,2}\s*")
_SVMLIGHT_LINE = re.compile(
    r"\s*(?:[^\s,]++,\s+)*+(?:\S+\s+)?(?:qid:\S+\s+)?(?:\d+:[-+.\deE]+\s*)++(?:#.*)?\s*"
)
_MAX_COUNT = 1e15


def is_svmlight(lines: list[str]) -> bool:
    """Return whether most lines, apart from comments and a header, are in SVMlight format."""
    rows = [line for line in lines if not line.startswith("#")]
    if rows and _is_svmlight_header(rows[0]):
        rows = rows[1:]
    return 2 * sum(bool(_SVMLIGHT_LINE.fullmatch(line)) for line in rows) > len(rows)


def read_svmlight(lines: Iterator[str], source_name: str, context: ReadContext) -> RecordStream:
    """Parse SVMlight lines into a stream of labels and documents, which map terms to counts.

    The terms are the feature numbers. A first line with the sizes is accepted, and so are LSHTC's
    spaced labels, as in `3, 7 1:2`. `context` collects what is detected or skipped. `source_name`
    names the data in messages.
    """

    def read_records() -> Iterator[Record]:
        """Yield a record for each data line, and check their number against any header."""
        sizes = None
        n_rows = 0
        n_blank = 0
        for number, line in enumerate(split_at_carriage_returns(lines), 1):
            data = line.partition("#")[0]
            if not (n_rows or sizes) and _is_svmlight_header(data):
                sizes = _SIZES_HEADER.fullmatch(data)
                continue
            if "," in data:  # Close the gaps in a list of labels.
                data = re.sub(r",\s+(?=[^\s:]+(?:\s|$))", ",", data)
            fields = [field for field in data.split() if not field.startswith("qid:")]
            if not fields:
                n_blank += 1
                context.add_count("blank_rows")
                continue
            n_rows += 1
            label: str = StoredNumber("" if ":" in fields[0] else fields.pop(0))
            if "," in label:
                label = ListCell.create(map(StoredNumber, label.split(",")), label)
            pairs = (field.partition(":")[::2] for field in fields)
            location = f"{source_name}, line {number}"
            counts = parse_counts(pairs, range(limits.MATRIX_COLUMNS + 1), location)
            document = {str(column): count for column, count in counts.items()}
            yield Record(document, label, [str(number), label])
        if sizes and not n_rows <= int(sizes[1]) <= n_rows + n_blank:
            raise TwcatError(
                f"{source_name}: the first line says {int(sizes[1]):,} rows, but {n_rows:,} "
                "follow. Copy the file again, or fix or remove that line."
            )

    return RecordStream(["line", "label"], read_records())


def read_cluto(
    matrix: InputFile, companion_files: list[InputFile], context: ReadContext
) -> RecordStream:
    """Parse a dense or sparse CLUTO matrix into a stream of documents that map terms to counts.

    `companion_files` may hold its labels (`.rclass`) and its terms (`.clabel`). Without terms, the
    column numbers are the terms. `context` holds the user's options, and collects what is detected
    or skipped. Raise TwcatError if the files do not match the matrix's header.
    """
    labels = _read_companion_lines(matrix, companion_files, ".rclass", context)
    terms = _read_companion_lines(matrix, companion_files, ".clabel", context)
    if labels is None and context.needs_labels:
        raise TwcatError(
            f"{matrix.source_name} has no labels. Put {matrix.name.name}.rclass beside it: a text "
            "file with one label per line, for each row of the matrix in order."
        )
    lines = (
        (number, line)
        for number, line in enumerate(
            split_at_carriage_returns(read_text_lines(matrix, context)), 1
        )
        if not line.startswith("%")
    )
    header = next((line for _, line in lines if line.strip()), "")
    n_rows, n_columns, n_entries = _parse_cluto_header(header, matrix.source_name)
    for names, n_expected, suffix in ((labels, n_rows, ".rclass"), (terms, n_columns, ".clabel")):
        if names is not None and len(names) != n_expected:
            content = "one label per row" if suffix == ".rclass" else "one term per column"
            raise TwcatError(
                f"{matrix.source_name}: the header needs {n_expected:,} lines in the {suffix} "
                f"file, which has {len(names):,}. That file must list {content} of the matrix."
            )
    if terms is not None:  # A term with a space would pass for a phrase.
        terms = ["_".join(term.split()) for term in terms]

    def read_records() -> Iterator[Record]:
        """Yield a record for each row, and check the numbers of rows and entries at the end."""
        n_rows_read = 0
        n_entries_read = 0
        for number, line in lines:
            fields = line.split()
            location = f"{matrix.source_name}, line {number}"
            if n_rows_read == n_rows:
                if fields:
                    raise TwcatError(
                        f"{location}: there are more rows than the header's {n_rows:,}. Fix the "
                        "header."
                    )
                continue
            counts = _parse_cluto_row(fields, n_columns, n_entries is None, location)
            document: dict[str, float] = {}
            for column, count in counts.items():
                term = terms[column - 1] if terms else str(column)
                document[term] = document.get(term, 0) + count
            label = labels[n_rows_read] if labels else ""
            n_rows_read += 1
            n_entries_read += len(fields) // 2
            yield Record(document, label, [str(n_rows_read), label])
        if n_rows_read < n_rows or n_entries not in (None, n_entries_read):
            raise TwcatError(
                f"{matrix.source_name}: the header ({header.strip()}) does not match the "
                f"{n_rows_read:,} rows and {n_entries_read:,} entries below it. Copy the file "
                "again, or fix the header."
            )

    return RecordStream(["row", "label"], read_records())


def parse_counts(
    pairs: Iterable[tuple[str, str]], valid_columns: range, location: str
) -> dict[int, float]:
    """Parse `(column, count)` string pairs into non-zero counts by column, adding up repeats.

    Raise TwcatError, starting with `location`, for an invalid column or count.
    """
    counts: dict[int, float] = {}
    for index, value in pairs:
        try:
            column, count = int(index), float(value)
        except ValueError:
            column, count = -1, math.nan
        if column not in valid_columns or not 0 <= count <= _MAX_COUNT:
            raise TwcatError(
                f"{location}: expected a column from {valid_columns.start} to "
                f"{valid_columns.stop - 1:,} and a count of 0 or more, got {index[:20]!r} and "
                f"{value[:20]!r}. Fix that entry."
            )
        if count:
            counts[column] = counts.get(column, 0) + count
    return counts


def _is_svmlight_header(line: str) -> bool:
    """Return whether the line gives the matrix's sizes, or is the LSHTC header `Data`."""
    return bool(_SIZES_HEADER.fullmatch(line)) or line.strip() == LSHTC_HEADER


def _parse_cluto_row(
    fields: list[str], n_columns: int, is_dense: bool, location: str
) -> dict[int, float]:
    """Return a CLUTO row's non-zero counts by column, from 1. Raise TwcatError if it is invalid.

    `fields` is the line split at spaces, and `location` is its file and line, for the error.
    """
    is_complete = len(fields) == n_columns if is_dense else len(fields) % 2 == 0
    if not is_complete:
        raise TwcatError(f"{location}: the row is incomplete. Fix it, or copy the file again.")
    columns = range(1, n_columns + 1)
    if is_dense:
        return parse_counts(zip(map(str, columns), fields, strict=True), columns, location)
    return parse_counts(zip(fields[::2], fields[1::2], strict=True), columns, location)


def _parse_cluto_header(header: str, source_name: str) -> tuple[int, int, int | None]:
    """Return a CLUTO matrix's numbers of rows, columns and non-zeros; the last is None if dense.

    Raise TwcatError if the header is malformed, or if a size is over its limit.
    """
    if not re.fullmatch(r"\s*\d{1,30}(\s+\d{1,30}){1,2}\s*", header):
        raise TwcatError(
            f"{source_name}, line 1: expected 'rows columns non-zeros', as in a CLUTO matrix. Fix "
            "the header, or name another format with --input-format."
        )
    sizes = [int(field) for field in header.split()]
    size_limits = {
        "rows": limits.MATRIX_ROWS,
        "columns": limits.MATRIX_COLUMNS,
        "non-zeros": limits.MATRIX_NONZEROS,
    }
    for size, (noun, limit) in zip(sizes, size_limits.items(), strict=False):
        if size > limit:
            raise TwcatError(
                f"{source_name}, line 1: {size:,} {noun} are over the limit of {limit:,}. "
                "Check the header."
            )
    return sizes[0], sizes[1], sizes[2] if len(sizes) == 3 else None


def _read_companion_lines(
    matrix: InputFile, candidates: list[InputFile], suffix: str, context: ReadContext
) -> list[str] | None:
    """Return the stripped lines of the file named like the matrix with `suffix`, or None.

    The file is looked for among `candidates`; an example is `la12.mat.rclass` beside `la12.mat`.
    `context` holds the user's options, and collects what is detected or skipped.
    """
    names = (matrix.name.with_suffix(suffix), matrix.name.with_name(matrix.name.name + suffix))
    for file in candidates:
        if file.name in names:
            lines = [line.strip() for line in read_text_lines(file, context)]
            while lines and not lines[-1]:
                lines.pop()
            return lines
    return None
