"""Write CSV that a spreadsheet can open without running a cell as a formula."""

import re
from collections.abc import Iterable, Sequence

_LOOKS_LIKE_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+@-])")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def escape_formula(cell: str) -> str:
    """Put an apostrophe before a CSV value that a spreadsheet would run as a formula.

    An example is `=1+1`. Other values, including signed numbers such as `-3`, are returned
    unchanged.
    """
    if _LOOKS_LIKE_FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell


def unescape_formula(cell: str) -> str:
    """Remove the apostrophe that keeps a spreadsheet from running a CSV value such as `'=1+1`.

    Any other value is returned unchanged.
    """
    if cell.startswith("'") and escape_formula(cell[1:]) == cell:
        return cell[1:]
    return cell


def rows_to_csv(rows: Iterable[Sequence[object]]) -> str:
    """Format the rows as CSV text, with an apostrophe before values that look like formulas."""
    lines = (",".join(_format_fields(map(str, row))) for row in rows)
    # A row of one empty cell is quoted, because readers skip blank lines.
    return "".join([(line or '""') + "\n" for line in lines])


def columns_to_csv(columns: Sequence[Sequence[str]]) -> str:
    """Format two or more columns as CSV text. For many rows this is faster than `rows_to_csv`."""
    rows = zip(*map(_format_fields, columns), strict=True)
    return "\n".join([*map(",".join, rows), ""])


def _format_fields(cells: Iterable[str]) -> list[str]:
    """Return the values as CSV fields, quoted as the `csv` module would but several times faster.

    A value that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    escaped_cells = [cell if cell[:1].isalnum() else escape_formula(cell) for cell in cells]
    return [
        '"' + cell.replace('"', '""') + '"'
        if "," in cell or '"' in cell or "\n" in cell or "\r" in cell
        else cell
        for cell in escaped_cells
    ]
