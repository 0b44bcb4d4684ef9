"""From rows of cells to records: find the header, the text column and the label column."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from statistics import mean, median
from typing import TypeVar

from twcat import limits
from twcat.errors import TwcatError, abridge, suggest
from twcat.readers.archives import too_long
from twcat.readers.records import Reading, Record, Records

Row = tuple[int, list[str]]
"""A line or row number, and the cells there."""
T = TypeVar("T")

# A name in the first set wins over any in the second.
_TEXT_NAMES = (
    {"text", "texts"},
    {
        "abstract", "article", "body", "comment", "content", "description", "doc", "document",
        "message", "post", "question", "review", "sentence", "texte", "texto", "tweet", "utterance",
    },
)  # fmt: skip
_LABEL_NAMES = (
    {"label", "labels"},
    {"category", "class", "genre", "intent", "kategorie", "sentiment", "tag", "target", "topic"},
)
_ID_NAMES = {"id", "index", ""}
_SAMPLE_ROWS = 500
_TITLE_ROWS = 20


class SeveralValues(str):
    """A cell that was a list in the file."""


def peek(items: Iterator[T], size: Callable[[T], int]) -> tuple[list[T], Iterator[T]]:
    """The first items, few enough to hold in memory, and all of them again."""
    head, total = [], 0
    for item in items:
        head.append(item)
        total += size(item)
        if len(head) == _SAMPLE_ROWS or (total > 8 * limits.MIB and len(head) > 4):
            break
    return head, chain(head, items)


def header_likeness(cells: Sequence[str], reading: Reading) -> int:
    """How many of the two wanted columns this row names."""
    return sum(names_columns(cells, reading))


def names_columns(cells: Sequence[str], reading: Reading) -> tuple[bool, bool]:
    """Whether this row names the text's column, and the label's."""
    names = {_key(cell) for cell in cells if len(cell) < 100}
    options = reading.options
    asked_text = [name for name in (*options.text, *reading.likely_text) if not name.isdecimal()]
    asked_label = [options.label] if options.label and not options.label.isdecimal() else []
    text_names = set(map(_key, asked_text)).union(*_TEXT_NAMES)
    label_names = set(map(_key, asked_label)).union(*_LABEL_NAMES)
    return bool(names & text_names), bool(names & label_names)


def table_records(
    rows: Iterator[Row], place: str, reading: Reading, names: list[str] | None = None
) -> Records:
    """`names` is given by formats that name their columns; otherwise a header is looked for."""
    sample, rows = peek(
        rows if names else _without_blanks(rows, reading), lambda row: sum(map(len, row[1]))
    )
    if not sample and not names:
        raise TwcatError(f"{place} is empty. It needs one row per document.")
    cells = [row for _, row in sample]
    titles, has_header = 0, False
    if names is None:
        titles, has_header = _find_header(cells, place, reading)
        cells = cells[titles:]
        if titles:
            reading.count("title_rows", titles)
        if has_header:
            names = [name.strip() for name in cells.pop(0)]
            # A delimiter at the end of each line makes no column.
            while (
                len(names) > 1
                and not names[-1]
                and not any(_cell(row, len(names) - 1) for row in cells)
            ):
                names.pop()
        else:
            names = _numbered(_usual_width(cells))
        reading.facts["header"] = has_header
    text, label = _choose_columns(names, cells, place, reading)
    reading.facts.update(columns=names, text_columns=[names[column] for column in text])
    if label is not None:
        reading.facts["label_column"] = names[label]
    for _ in range(titles + has_header):
        next(rows)
    return Records(names, _records(rows, names, text, label, has_header, place, reading))


def _records(
    rows: Iterator[Row],
    names: list[str],
    text: list[int],
    label: int | None,
    has_header: bool,
    place: str,
    reading: Reading,
) -> Iterator[Record]:
    width = len(names)
    for number, cells in rows:
        if len(cells) != width:
            if any(map(str.strip, cells[width:])):
                raise TwcatError(
                    f"{place}, line {number}: {len(cells)} cells where {width} are expected. Put a "
                    'text that contains the delimiter in "quotes", '
                    "or name another with --delimiter."
                )
            cells = (cells + [""] * width)[:width]
        if has_header and width > 1 and cells == names:
            reading.count("repeated_headers")
            continue
        document = "\n".join(cells[column] for column in text)
        if len(document) > limits.DOCUMENT_CHARACTERS:
            raise too_long(f"{place}, row {number},")
        if label is not None and reading.labelled and isinstance(cells[label], SeveralValues):
            raise TwcatError(f"{place}, record {number}: several labels. Give each document one.")
        yield Record(document, "" if label is None else cells[label], cells)


def _without_blanks(rows: Iterator[Row], reading: Reading) -> Iterator[Row]:
    for row in rows:
        if any(map(str.strip, row[1])):
            yield row
        else:
            reading.count("blank_rows")


def _find_header(rows: list[list[str]], place: str, reading: Reading) -> tuple[int, bool]:
    """The number of title rows, and whether a header follows them."""
    told = reading.options.header
    if told is False:
        return 0, False
    likeness = [header_likeness(row, reading) for row in rows[:_TITLE_ROWS]]
    if 2 in likeness:
        return likeness.index(2), True
    titles = 0
    if median(map(_filled, rows)) > 1:
        titles = next((at for at, row in enumerate(rows[:_TITLE_ROWS]) if _filled(row) > 1), 0)
    first, below = rows[titles], rows[titles + 1 :]
    new_names = [
        cell
        for at, cell in enumerate(first)
        if all(_key(_cell(row, at)) != _key(cell) for row in below)
    ]
    if told or header_likeness(new_names, reading):
        return titles, True

    # No familiar names. A header's label does not come again, and its text is only a name.
    text, label = _choose_columns(
        _numbered(_usual_width(rows)), below or rows, place, reading, first
    )
    n_words = len(_cell(first, text[0]).split())
    if n_words > 4 or (label is not None and _cell(first, label) not in new_names):
        return (titles if reading.labelled else 0), False
    usual_words = median(len(_cell(row, text[0]).split()) for row in below) if below else 0
    if len(first) > 1 and n_words <= 2 and usual_words >= 2 * n_words + 1:
        return titles, True
    raise TwcatError(
        f"{place}: cannot tell whether the first row ({abridge(first)}) is a header. "
        "Pass --header or --no-header."
    )


def _choose_columns(
    names: list[str], rows: list[list[str]], place: str, reading: Reading, first: Sequence[str] = ()
) -> tuple[list[int], int | None]:
    """`first` is a row that may be a header, to name the columns by in a message."""
    options, keys = reading.options, [_key(name) for name in names]
    listing = f"Its columns are: {abridge(first or names, 12)}."

    def named(name: str, flag: str) -> int:
        matches = [at for at, key in enumerate(keys) if key == _key(name)]
        if len(matches) > 1:
            raise TwcatError(
                f"{place} has two columns named {name!r}. Give {flag} a number, from 1."
            )
        if matches:
            return matches[0]
        if name.isdecimal() and 1 <= int(name) <= len(names):
            return int(name) - 1
        raise TwcatError(
            f"{place} has no column {name!r} for {flag}. {suggest(name, first or names)}"
        )

    def familiar(tiers: tuple[set[str], ...], taken: list[int | None]) -> list[int]:
        found = (
            [at for at, key in enumerate(keys) if key in tier and at not in taken] for tier in tiers
        )
        return next(filter(None, found), [])

    def only(candidates: list[int], flag: str) -> int:
        if len(candidates) != 1:
            raise TwcatError(
                f"{place}: cannot tell which column holds the {flag[2:]}. {listing} "
                f"Name it with {flag} COLUMN (a name, or a number from 1)."
            )
        return candidates[0]

    if reading.labelled and len(names) < 2:
        raise TwcatError(
            f"{place} seems to have one column, but needs a text and a label. If an unusual "
            "character separates them, name it with --delimiter."
        )
    hinted = reading.likely_text if set(map(_key, reading.likely_text)) <= set(keys) else ()
    text = [named(name, "--text") for name in options.text or hinted]
    label = named(options.label, "--label") if options.label else None
    if not text:
        not_text = _ID_NAMES.union(*_LABEL_NAMES)
        others = [at for at, key in enumerate(keys) if at != label and key not in not_text]
        text = [only(familiar(_TEXT_NAMES, [label]) or _longest(rows, others), "--text")]
    if label in text:
        raise TwcatError(f"{place}: --text and --label name the same column. {listing}")
    if label is None and reading.labelled:
        others = [
            at for at in range(len(names)) if at not in text and any(_cell(row, at) for row in rows)
        ]
        repeating = [at for at in others if _repeats(rows, at)]
        lone = [at for at in others if len(others) == 1 and keys[at] not in _ID_NAMES]
        label = only(familiar(_LABEL_NAMES, [*text]) or repeating or lone, "--label")
    return text, label


def _longest(rows: list[list[str]], columns: list[int]) -> list[int]:
    """The columns whose cells are about as long as the longest."""
    lengths = {at: mean(len(_cell(row, at)) for row in rows or [[]]) for at in columns}
    return [at for at in columns if 1.5 * lengths[at] >= max(lengths.values())]


def _repeats(rows: list[list[str]], column: int) -> bool:
    return 2 * len({_cell(row, column) for row in rows}) <= len(rows) + 1


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def _numbered(width: int) -> list[str]:
    return [f"column {number}" for number in range(1, width + 1)]


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _cell(row: list[str], column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", " ", name[:200].casefold()).strip()
