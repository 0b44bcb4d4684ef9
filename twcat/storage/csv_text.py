"""Write CSV that a spreadsheet can open safely."""

import re
from collections.abc import Iterable, Sequence

_LOOKS_LIKE_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+@-])")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def escape_formula(cell: str) -> str:
    """An apostrophe in front keeps a cell from becoming a formula. A plain number is harmless."""
    return f"'{cell}" if _LOOKS_LIKE_FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


def unescape_formula(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and escape_formula(cell[1:]) == cell else cell


def rows_to_csv(rows: Iterable[Sequence[object]]) -> str:
    return "".join([(",".join(_fields(map(str, row))) or '""') + "\n" for row in rows])


def columns_to_csv(columns: Sequence[Sequence[str]]) -> str:
    """The same for two or more columns, which is quicker for many rows."""
    return "\n".join([*map(",".join, zip(*map(_fields, columns), strict=True)), ""])


def _fields(cells: Iterable[str]) -> list[str]:
    """Quoted as by the csv module, which takes several times as long over long texts."""
    safe = [cell if cell[:1].isalnum() else escape_formula(cell) for cell in cells]
    return [
        '"' + cell.replace('"', '""') + '"'
        if "," in cell or '"' in cell or "\n" in cell or "\r" in cell
        else cell
        for cell in safe
    ]
