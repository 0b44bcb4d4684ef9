"""Several files as one table, so that its columns get their roles from the rows of all."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from twcat.base.errors import TwcatError, abridge, plural
from twcat.readers.archives import InputFile
from twcat.readers.columns.grid import Absent, Grid, Row, even_rows
from twcat.readers.columns.names import normalize_name
from twcat.readers.exports.adapters import grid_records
from twcat.readers.layouts.category_files import BY_FILE
from twcat.readers.parsers.detection import open_content, open_file
from twcat.readers.parts import Piece, joined, part_option
from twcat.readers.records import ReadContext, Records
from twcat.readers.sampling import hold

BY_FOLDER = "folder"
"""A column with the name of each file's folder, which --label can name."""


class DataFile(NamedTuple):
    member: InputFile
    name: str
    """Its path below the folders that only wrap the data."""
    cells: Mapping[str, str] = {}
    """Columns that its path gives to each of its rows, unless it has them itself."""


class _FileRow(NamedTuple):
    file: DataFile
    names: tuple[str, ...]
    row: Row


@contextmanager
def open_together(
    files: Sequence[DataFile], others: Sequence[InputFile], place: str, reading: ReadContext
) -> Iterator[Records]:
    """`others` are as for `open_file`."""
    files = [file for file in files if not _is_empty(file.member)] or files
    first, *rest = files
    with open_content(first.member, reading, others) as content:
        if not isinstance(content, Grid):
            pieces = [Piece(None, lambda _: nullcontext(content))]
            pieces += [Piece(None, partial(open_file, f.member, others=others)) for f in rest]
            with joined(pieces, place, reading) as records:
                yield records
        elif not (rest or first.cells):
            yield grid_records(content, reading)
        else:
            with closing(_file_rows(content, files, place, reading)) as rows:
                yield _records(content, files, rows, place, reading)


def _file_rows(
    first: Grid, files: Sequence[DataFile], place: str, reading: ReadContext
) -> Generator[_FileRow, None, None]:
    """One file is open at a time."""

    def rows(file: DataFile, grid: Grid) -> Iterator[_FileRow]:
        added = _added(file, grid)
        names = (*grid.names, *added)
        for number, cells in even_rows(grid):
            yield _FileRow(file, names, (f"{number} of {file.name}", [*cells, *added.values()]))

    yield from rows(files[0], first)
    for file in files[1:]:
        own = replace(reading, facts={}, precedent={"columns": first.names, **reading.facts})
        with open_content(file.member, own) as grid:
            shared = isinstance(grid, Grid) and {*map(normalize_name, grid.names)} & {
                *map(normalize_name, first.names)
            }
            if not (isinstance(grid, Grid) and shared and len(shared) >= min(2, len(first.names))):
                raise TwcatError(
                    f"{place}: {files[0].name} and {file.name} do not have the same columns. "
                    f"Choose the files to read, such as {part_option(files[0].name)}"
                )
            yield from rows(file, grid)
        reading.count_also(own)


def _added(file: DataFile, grid: Grid) -> dict[str, str]:
    own = set(map(normalize_name, grid.names))
    return {name: cell for name, cell in file.cells.items() if normalize_name(name) not in own}


def _records(
    first: Grid,
    files: Sequence[DataFile],
    rows: Iterator[_FileRow],
    place: str,
    reading: ReadContext,
) -> Records:
    """With each column that any file has. A stream to label keeps those of its first file."""
    held, rows = hold(rows, len(first.names)) if reading.labelled else ([], rows)
    names = [*first.names, *_added(files[0], first)]
    headers = {row.names: row.file.name for row in reversed(held)}
    for header in reversed(headers):
        known = set(map(normalize_name, names))
        names += [name for name in header if normalize_name(name) not in known]
    if partial_names := [
        n for n in names if any(normalize_name(n) not in map(normalize_name, h) for h in headers)
    ]:
        reading.notices.append(f"{place}: only some of the files have {abridge(partial_names)}.")
    hints = first.hints
    if BY_FOLDER in files[0].cells and len(held) == len(files):  # a document in each file
        hints = replace(hints, answers=[BY_FOLDER])
    records = grid_records(Grid(names, _aligned(rows, tuple(names)), place, hints=hints), reading)
    label = reading.facts.get("label_column")
    if label in (BY_FILE, BY_FOLDER) and label not in first.names and not reading.options.label:
        reading.notify(f"{place}: took the name of each {label} for the label of its rows.")
    if "export" not in reading.facts and (n_copied := _n_copied(held)):
        reading.notices.append(
            f"{place}: an earlier file has {plural(n_copied, 'row')} already. If one file is a "
            "copy or a part of another, choose with --part."
        )
    return records


def _aligned(rows: Iterator[_FileRow], names: tuple[str, ...]) -> Iterator[Row]:
    header, places, absent = names, None, Absent()
    for _, own, (number, cells) in rows:
        if own is not header:
            header, at = own, {normalize_name(name): at for at, name in reversed([*enumerate(own)])}
            places = None if own == names else [at.get(normalize_name(name)) for name in names]
        yield number, [absent if at is None else cells[at] for at in places] if places else cells


def _n_copied(rows: Sequence[_FileRow]) -> int:
    """None are counted unless they are many, since short texts repeat anyway."""
    homes: dict[int, DataFile] = {}
    n_copied = 0
    for file, _, (_, cells) in rows:
        own = tuple(cells[: len(cells) - len(file.cells)])
        n_copied += homes.setdefault(hash(own), file) is not file
    return n_copied if 10 * n_copied > len(rows) else 0


def _is_empty(member: InputFile) -> bool:
    """Spark writes a file for a partition without rows too."""
    with member.open() as stream:
        return not stream.read(1)
