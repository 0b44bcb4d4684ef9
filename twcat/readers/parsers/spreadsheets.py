"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from typing import Any

from twcat.base import limits
from twcat.base.errors import TwcatError, abridge, suggest_name
from twcat.readers import archives
from twcat.readers.archives import InputFile
from twcat.readers.columns.grid import Grid
from twcat.readers.columns.header import as_grid
from twcat.readers.records import ReadContext

_CELL_ADDRESS = re.compile(rb'<(?:\w+:)?c [^<>]*?r="([A-Z]{1,3})(\d{1,9})"[^<>/]*>')


def read_workbook(member: InputFile, reading: ReadContext) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    content = member.read(limits.UNPACKED_BYTES)
    if content.startswith(b"PK"):
        with archives.explain_read_errors(member.place):
            _check_extent(content, member.place)
    wanted = reading.options.sheet
    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if wanted and wanted not in workbook.sheet_names:
            raise TwcatError(
                f"{member.place} has no sheet {wanted!r}. "
                + suggest_name(wanted, workbook.sheet_names)
            )
        hidden = [
            sheet.name
            for sheet in workbook.sheets_metadata
            if sheet.visible != SheetVisibleEnum.Visible and not wanted
        ]
        names = [wanted] if wanted else [n for n in workbook.sheet_names if n not in hidden]
        sheets = [workbook.get_sheet_by_name(name) for name in names]
    except (CalamineError, OSError) as error:
        raise TwcatError(
            f"cannot read {member.place} as a spreadsheet: {error}. Save it again, as xlsx or CSV."
        ) from error
    sheets = sorted((sheet for sheet in sheets if sheet.height), key=lambda sheet: -sheet.height)
    cure = f"To read a hidden sheet ({abridge(map(repr, hidden))}), name it with --sheet."
    if not sheets:
        raise TwcatError(
            f"{member.place} is empty. {cure if hidden else 'It needs one row per document.'}"
        )
    if hidden:
        reading.notices.append(f"{member.place}: passed over hidden sheets. {cure}")
    if len(sheets) > 1:
        reading.notices.append(
            f"{member.place}: read the longest sheet, {sheets[0].name!r}, and not "
            f"{abridge(repr(sheet.name) for sheet in sheets[1:])}. Choose another with --sheet."
        )
    reading.facts["sheet"] = sheets[0].name
    try:
        cells = sheets[0].to_python()
    except (OverflowError, ValueError):  # a date or a duration out of range, in whatever column
        plain = CalamineWorkbook.from_filelike(_without_styles(content, member.place))
        cells = plain.get_sheet_by_name(sheets[0].name).to_python()
    rows = ((number, list(map(_as_shown, row))) for number, row in enumerate(cells, 1))
    return as_grid(rows, member.place, reading)


def _without_styles(content: bytes, place: str) -> io.BytesIO:
    """Only its style makes a number a date."""
    stream = io.BytesIO()
    with (
        archives.explain_read_errors(place),
        zipfile.ZipFile(io.BytesIO(content)) as styled,
        zipfile.ZipFile(stream, "w") as plain,
    ):
        for name in set(styled.namelist()) - {"xl/styles.xml"}:
            plain.writestr(name, styled.read(name))
    stream.seek(0)
    return stream


def _check_extent(content: bytes, place: str) -> None:
    """The library holds a sheet as a full rectangle, so one far-off cell could exhaust memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        archives.check_unpacked_size(
            place, sum(e.file_size for e in archive.infolist()), len(content)
        )
        for name in archive.namelist():
            cells = _CELL_ADDRESS.findall(archive.read(name)) if name.endswith(".xml") else []
            if not cells:
                continue
            last_column = max((len(letters), letters) for letters, _ in cells)[1]
            width = sum(
                (letter - 64) * 26**power for power, letter in enumerate(reversed(last_column))
            )
            if width * max(int(row) for _, row in cells) > limits.SPREADSHEET_CELLS:
                raise TwcatError(
                    f"{place} spans more than {limits.SPREADSHEET_CELLS:,} cells, the limit. "
                    "Delete stray cells far from the table, or save it as CSV."
                )


def _as_shown(cell: Any) -> str:
    """A spreadsheet stores the 1 that was typed as 1.0."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
