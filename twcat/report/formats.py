"""Render a table as Markdown, CSV or LaTeX."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence

from twcat.base.table import Block, Cell, Table
from twcat.storage.csv_text import rows_to_csv

_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": "$<$", ">": "$>$", "|": "$|$", "γ": r"$\gamma$", "×": r"$\times$", "−": "$-$",
    "–": "--", "“": "``", "”": "''", "§": r"\S{}", "▲": r"$\uparrow$", "▼": r"$\downarrow$",
    "χ": r"$\chi$", "²": "$^2$",
}  # fmt: skip


def markdown(table: Table) -> str:
    """Padded, so that it reads as well in a terminal."""
    parts = [f"**{_escape_markdown(table.title)}**"]
    for block in table.blocks:
        if len(table.blocks) > 1:
            parts.append(f"{block.title}:")
        parts.append(markdown_block(block))
    if table.notes:
        parts.append("\n".join(table.notes))
    return "\n\n".join(parts) + "\n"


def markdown_block(block: Block) -> str:
    header = list(map(_escape_markdown, block.columns))
    body = [[cell_text(cell, _escape_markdown, "**{}**") for cell in row] for row in block.rows]
    widths = [max(3, *map(_width, column)) for column in zip(header, *body, strict=True)]
    lines = [
        "| "
        + " | ".join(
            text + " " * (width - _width(text)) for text, width in zip(row, widths, strict=True)
        )
        + " |"
        for row in (header, ["-" * width for width in widths], *body)
    ]
    return "\n".join(lines)


def csv(table: Table) -> str:
    """One header for all blocks. A column with published values becomes three."""
    first = table.blocks[0]
    compared = _compared_columns(table)

    def spread(row: Sequence[Cell | str | int]) -> Iterator[str | int]:
        for at, cell in enumerate(row):
            if not isinstance(cell, Cell):
                yield from (
                    (cell, f"{cell} paper", f"{cell} difference") if at in compared else (cell,)
                )
                continue
            values = (
                (cell.value, cell.published, cell.difference) if at in compared else (cell.value,)
            )
            yield from ("" if value is None else f"{value:.3f}" for value in values)

    rows = ([*spread(row), *block.tags.values()] for block in table.blocks for row in block.rows)
    return rows_to_csv([[*spread(first.columns), *first.tags], *rows])


def latex(table: Table) -> str:
    """Needs no package."""
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{_escape_latex(' '.join([table.title + '.', *table.notes]))}}}",
    ]
    width = max(len(block.columns) for block in table.blocks)
    lines += [rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}", r"\hline"]
    for block in table.blocks:
        if len(table.blocks) > 1:
            lines.append(
                rf"\multicolumn{{{width}}}{{l}}{{\emph{{{_escape_latex(block.title)}}}}} \\"
            )
        lines += [" & ".join(map(_escape_latex, block.columns)) + r" \\", r"\hline"]
        lines += [
            " & ".join(cell_text(cell, _escape_latex, r"\textbf{{{}}}") for cell in row) + r" \\"
            for row in block.rows
        ]
        lines.append(r"\hline")
    return "\n".join([*lines, r"\end{tabular}", r"\end{table}", ""])


RENDERERS = {"markdown": markdown, "csv": csv, "latex": latex}


def cell_text(cell: Cell | str | int, escape: Callable[[str], str], bold: str) -> str:
    if not isinstance(cell, Cell):
        return escape(str(cell))
    if cell.value is None:
        return ""
    text = f"{cell.value:.3f}"
    text = (bold.format(text) if cell.best else text) + escape(cell.mark)
    return (
        text if cell.published is None else f"{text} ({cell.published:.3f}, {cell.difference:+.3f})"
    )


def _compared_columns(table: Table) -> set[int]:
    cells = (item for block in table.blocks for row in block.rows for item in enumerate(row))
    return {at for at, cell in cells if isinstance(cell, Cell) and cell.published is not None}


def _escape_markdown(text: str) -> str:
    """Control characters go too: a label must not be able to steer the terminal."""
    return re.sub(
        r"([|*`\\]|<(?=[A-Za-z/!])|(?<=\])\()", r"\\\1", re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
    )


def _escape_latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )
