"""Read Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from typing import Any

from twcat.base import limits
from twcat.base.errors import TwcatError, abridge, suggest_name
from twcat.readers import archives
from twcat.readers.archives import InputFile
from twcat.readers.columns.grid import Grid
from twcat.readers.columns.header import rows_to_grid
from twcat.readers.records import ReadContext

_CELL_ADDRESS = re.compile(rb'<(?:\w+:)?c [^<>]*?r="([A-Z]{1,3})(\d{1,9})"[^<>/]*>')


def read_workbook(file: InputFile, context: ReadContext) -> Grid:
    """Read the sheet that --sheet names, or else the longest visible sheet, as a table.

    `context` holds the user's options, and collects what is detected or skipped and notices for the
    user. Raise TwcatError if the workbook is damaged, empty or too large.
    """
    from python_calamine import CalamineWorkbook

    content = file.read(limits.UNPACKED_BYTES)
    if content.startswith(b"PK"):
        with archives.explain_read_errors(file.source_name):
            _check_workbook_size(content, file.source_name)
    sheet = _choose_sheet(content, file.source_name, context)
    context.facts["sheet"] = sheet.name
    try:
        cells = sheet.to_python()
    except (OverflowError, ValueError):  # A date or a duration in any column may be out of range.
        unstyled = CalamineWorkbook.from_filelike(_remove_styles(content, file.source_name))
        cells = unstyled.get_sheet_by_name(sheet.name).to_python()
    rows = ((number, list(map(_format_cell, row))) for number, row in enumerate(cells, 1))
    return rows_to_grid(rows, file.source_name, context)


def _choose_sheet(content: bytes, source_name: str, context: ReadContext) -> Any:
    """Return the workbook's requested sheet, or its longest visible one with notices of others.

    `context` holds the user's options, and collects notices for the user. `source_name` names the
    data in messages.
    """
    sheets, hidden_names = _load_sheets(content, context.options.sheet, source_name)
    sheets = sorted((sheet for sheet in sheets if sheet.height), key=lambda sheet: -sheet.height)
    hidden_hint = (
        f"To read a hidden sheet ({abridge(map(repr, hidden_names))}), name it with --sheet."
    )
    if not sheets:
        hint = hidden_hint if hidden_names else "It needs one row per document."
        raise TwcatError(f"{source_name} is empty. {hint}")
    if hidden_names:
        context.notices.append(f"{source_name}: skipped hidden sheets. {hidden_hint}")
    if len(sheets) > 1:
        context.notices.append(
            f"{source_name}: read the longest sheet, {sheets[0].name!r}, and not "
            f"{abridge(repr(sheet.name) for sheet in sheets[1:])}. Choose another with --sheet."
        )
    return sheets[0]


def _load_sheets(
    content: bytes, requested_name: str | None, source_name: str
) -> tuple[list[Any], list[str]]:
    """Return the requested sheet or else all visible ones, and the names of skipped hidden sheets.

    Raise TwcatError if the workbook cannot be parsed, or lacks the requested sheet.
    """
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if requested_name:
            if requested_name not in workbook.sheet_names:
                raise TwcatError(
                    f"{source_name} has no sheet {requested_name!r}. "
                    + suggest_name(requested_name, workbook.sheet_names)
                )
            return [workbook.get_sheet_by_name(requested_name)], []
        hidden_names = [
            sheet.name
            for sheet in workbook.sheets_metadata
            if sheet.visible != SheetVisibleEnum.Visible
        ]
        visible_names = [name for name in workbook.sheet_names if name not in hidden_names]
        return [workbook.get_sheet_by_name(name) for name in visible_names], hidden_names
    except (CalamineError, OSError) as error:
        raise TwcatError(
            f"cannot read {source_name} as a spreadsheet: {error}. Save it again, as xlsx or CSV."
        ) from error


def _remove_styles(content: bytes, source_name: str) -> io.BytesIO:
    """Return a copy of an xlsx workbook without styles, so that its dates read as plain numbers."""
    stream = io.BytesIO()
    with (
        archives.explain_read_errors(source_name),
        zipfile.ZipFile(io.BytesIO(content)) as styled,
        zipfile.ZipFile(stream, "w") as plain,
    ):
        for name in set(styled.namelist()) - {"xl/styles.xml"}:
            plain.writestr(name, styled.read(name))
    stream.seek(0)
    return stream


def _check_workbook_size(content: bytes, source_name: str) -> None:
    """Raise TwcatError if a zipped workbook unpacks to too much, or a sheet spans too many cells.

    The library holds a sheet as a full rectangle, so one far-off cell could exhaust memory.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked_size = sum(entry.file_size for entry in archive.infolist())
        archives.check_unpacked_size(source_name, unpacked_size, len(content))
        for name in archive.namelist():
            cells = _CELL_ADDRESS.findall(archive.read(name)) if name.endswith(".xml") else []
            if not cells:
                continue
            _, last_column = max((len(letters), letters) for letters, _ in cells)
            # Column letters are digits in base 26, with A (byte 65) as 1.
            width = sum(
                (letter - 64) * 26**power for power, letter in enumerate(reversed(last_column))
            )
            height = max(int(row) for _, row in cells)
            if width * height > limits.SPREADSHEET_CELLS:
                raise TwcatError(
                    f"{source_name} spans more than the limit of {limits.SPREADSHEET_CELLS:,} "
                    "cells. Delete stray cells far from the table, or save it as CSV."
                )


def _format_cell(cell: Any) -> str:
    """Return a cell as a string. A typed 1, which a spreadsheet stores as 1.0, gives `1`."""
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
