"""From rows of cells to records, for every format that is a table."""

import shlex
from collections.abc import Iterator
from itertools import islice

from twcat import limits
from twcat.errors import TwcatError, abridge
from twcat.readers.archives import too_long
from twcat.readers.parsers.columns import Table, cell_at, is_flag, is_yes
from twcat.readers.parsers.header import find_header, numbered
from twcat.readers.parsers.sampling import peek
from twcat.readers.records import Reading, Record, Records
from twcat.readers.written_lists import SeveralValues

Row = tuple[int, list[str]]
"""A line or row number, and the cells there."""


class NotText(str):
    """Stands in for a cell such as an image. It is an error only in a column that is used."""


def table_records(
    rows: Iterator[Row],
    place: str,
    reading: Reading,
    names: list[str] | None = None,
    arrived: int | None = None,
) -> Records:
    """`names` is given by formats that name their columns; otherwise a header is looked for.

    `arrived` is how many rows that are not blank a live pipe has delivered.
    """
    sample, rows = peek(
        rows if names else _without_blanks(rows, reading),
        lambda row: sum(map(len, row[1])),
        arrived,
    )
    if not sample and not names:
        raise TwcatError(f"{place} is empty. It needs one row per document.")
    cells = [row for _, row in sample]
    titles, has_header = 0, False
    if names is None:
        titles, has_header = find_header(cells, place, reading)
        cells = cells[titles:]
        if titles:
            reading.count("title_rows", titles)
        names = _header_names(cells.pop(0), cells) if has_header else numbered(cells)
        reading.facts["header"] = has_header
    table = Table(names, cells, place, reading)
    text, label = table.choose()
    _describe(table, text, label)
    rows = islice(rows, titles + has_header, None)
    return Records(names, _records(rows, table, text, label, has_header))


def _header_names(header: list[str], rows: list[list[str]]) -> list[str]:
    names = [name.strip() for name in header]
    # A delimiter at the end of each line makes no column.
    while len(names) > 1 and not names[-1] and not any(cell_at(r, len(names) - 1) for r in rows):
        names.pop()
    return names


def _describe(table: Table, text: list[int], label: list[int]) -> None:
    reading, names = table.reading, table.names
    reading.facts.update(columns=names, text_columns=[names[column] for column in text])
    if len(label) == 1:
        reading.facts["label_column"] = names[label[0]]
    elif label:
        reading.facts["label_columns"] = [names[column] for column in label]
    is_settled = reading.options.text or reading.facts["text_columns"] == list(reading.likely_text)
    if not is_settled and (prose := table.other_prose(text + label)):
        is_named = reading.facts.get("header", True)
        flags = (
            f"--text {shlex.quote(names[at]) if is_named and names[at] else at + 1}"
            for at in sorted(text + prose)
        )
        reading.notify(
            f"{table.place}: the text is {names[text[0]]!r}, without "
            f"{abridge(repr(names[at]) for at in prose)}. To join them, pass {' '.join(flags)}"
        )


def _records(
    rows: Iterator[Row], table: Table, text: list[int], label: list[int], has_header: bool
) -> Iterator[Record]:
    names, place, longest = table.names, table.place, limits.DOCUMENT_CHARACTERS
    width, header = len(names), names if has_header and len(names) > 1 else None
    text_at = text[0] if len(text) == 1 else None
    label_at = label[0] if len(label) == 1 else None
    may_lack_text = table.reading.facts.get("format") in ("parquet", "arrow")
    used = text + label if table.reading.labelled else text
    for number, cells in rows:
        if len(cells) != width:
            cells = _fitted(cells, width, text[0], f"{place}, line {number}", table.reading)
        if cells == header:
            table.reading.count("repeated_headers")
            continue
        if may_lack_text and any(isinstance(cells[column], NotText) for column in used):
            raise TwcatError(
                f"{place}, row {number}: the text or the label is not UTF-8 text. Mend it, or "
                "name other columns with --text and --label."
            )
        document = "\n".join(cells[at] for at in text) if text_at is None else cells[text_at]
        if len(document) > longest:
            raise too_long(f"{place}, row {number},")
        if label_at is not None:
            yield Record(str(document), cells[label_at], cells)
        elif label:
            odd = (at for at in label if table.reading.labelled and not is_flag(cells[at]))
            if (at := next(odd, None)) is not None:
                raise TwcatError(
                    f"{place}, row {number}: the column {names[at]!r} marks a label, but holds "
                    f"{cells[at]!r:.40}. Write 0 or 1, or name one column with --label."
                )
            chosen = SeveralValues.of(names[at] for at in label if is_yes(cells[at]))
            yield Record(str(document), chosen, cells)
        else:
            yield Record(str(document), "", cells)


def _fitted(cells: list[str], width: int, text: int, place: str, reading: Reading) -> list[str]:
    if any(map(str.strip, cells[width:])):
        raise TwcatError(
            f"{place}: {len(cells)} cells where {width} are expected. Put a text that contains "
            'the delimiter in "quotes", or name another with --delimiter.'
        )
    if len(cells) == 1 and not reading.labelled and reading.facts.get("header") is False:
        cells = [""] * text + cells  # a line without the other columns is a text
    return (cells + [""] * width)[:width]


def _without_blanks(rows: Iterator[Row], reading: Reading) -> Iterator[Row]:
    for row in rows:
        if (row[1] and row[1][0].strip()) or any(map(str.strip, row[1])):
            yield row
        else:
            reading.count("blank_rows")
