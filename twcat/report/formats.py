"""Render a table as Markdown, CSV or LaTeX."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence

from twcat.base.table import Block, Cell, Table
from twcat.storage.csv_text import rows_to_csv

_LATEX_ESCAPES = {
    **{character: "\\" + character for character in "#$%&_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": "$<$", ">": "$>$", "|": "$|$", "γ": r"$\gamma$", "×": r"$\times$", "−": "$-$",
    "–": "--", "“": "``", "”": "''", "§": r"\S{}", "▲": r"$\uparrow$", "▼": r"$\downarrow$",
    "χ": r"$\chi$", "²": "$^2$",
}  # fmt: skip
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")
# This matches table and emphasis characters, the start of an HTML tag, and a link's "(".
_MARKDOWN_SYNTAX = re.compile(r"([|*`\\]|<(?=[A-Za-z/!])|(?<=\])\()")


def render_markdown(table: Table) -> str:
    """Return a table with its title and notes as Markdown, padded to read well in a terminal."""
    parts = [f"**{_escape_markdown(table.title)}**"]
    for block in table.blocks:
        if len(table.blocks) > 1:
            parts.append(f"{block.title}:")
        parts.append(render_markdown_block(block))
    if table.notes:
        parts.append("\n".join(table.notes))
    return "\n\n".join(parts) + "\n"


def render_markdown_block(block: Block) -> str:
    """Return one grid of a table (its header and rows) as Markdown with aligned columns."""
    header = list(map(_escape_markdown, block.columns))
    body = [[_format_cell(cell, _escape_markdown, "**{}**") for cell in row] for row in block.rows]
    widths = [max(3, *map(_measure_width, column)) for column in zip(header, *body, strict=True)]
    separator = ["-" * width for width in widths]
    lines = []
    for row in (header, separator, *body):
        padded_cells = [
            text + " " * (width - _measure_width(text))
            for text, width in zip(row, widths, strict=True)
        ]
        lines.append(f"| {' | '.join(padded_cells)} |")
    return "\n".join(lines)


def render_csv(table: Table) -> str:
    """Return all sub-tables of a table as CSV text under one header.

    Each sub-table's constants, such as which score it shows, become extra columns. A column that
    has values from the replicated paper becomes three: ours, the paper's and the difference.
    """
    published_columns = _find_published_columns(table)
    first_block = table.blocks[0]
    header = [*_expand_csv_row(first_block.columns, published_columns), *first_block.tags]
    rows = [
        [*_expand_csv_row(row, published_columns), *block.tags.values()]
        for block in table.blocks
        for row in block.rows
    ]
    return rows_to_csv([header, *rows])


def _expand_csv_row(
    row: Sequence[Cell | str | int], published_columns: set[int]
) -> Iterator[str | int]:
    """Yield a row's CSV fields: one for each cell, or three where the paper has values too.

    `published_columns` holds the indices of the latter columns. Their fields are our value, the
    paper's and the difference, or in a header row the names of those three.
    """
    for column, cell in enumerate(row):
        if isinstance(cell, Cell):
            values = [cell.value]
            if column in published_columns:
                values += [cell.published, cell.difference]
            yield from ("" if value is None else f"{value:.3f}" for value in values)
        else:
            yield cell
            if column in published_columns:
                yield from (f"{cell} paper", f"{cell} difference")


def render_latex(table: Table) -> str:
    """Return a table as a LaTeX `table` environment that needs no extra package."""
    caption = _escape_latex(" ".join([table.title + ".", *table.notes]))
    n_columns = max(len(block.columns) for block in table.blocks)
    alignments = "l" + "r" * (n_columns - 1)
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{caption}}}",
        rf"\begin{{tabular}}{{{alignments}}}",
        r"\hline",
    ]
    for block in table.blocks:
        if len(table.blocks) > 1:
            title = _escape_latex(block.title)
            lines.append(rf"\multicolumn{{{n_columns}}}{{l}}{{\emph{{{title}}}}} \\")
        lines += [" & ".join(map(_escape_latex, block.columns)) + r" \\", r"\hline"]
        for row in block.rows:
            cells = [_format_cell(cell, _escape_latex, r"\textbf{{{}}}") for cell in row]
            lines.append(" & ".join(cells) + r" \\")
        lines.append(r"\hline")
    return "\n".join([*lines, r"\end{tabular}", r"\end{table}", ""])


RENDERERS = {"markdown": render_markdown, "csv": render_csv, "latex": render_latex}


def _format_cell(cell: Cell | str | int, escape: Callable[[str], str], bold_template: str) -> str:
    """Return a table cell as text, with any significance mark, paper's value and difference.

    `escape` protects special characters in the output format, and `bold_template` is the format
    string that makes the best value of a column bold.
    """
    if not isinstance(cell, Cell):
        return escape(str(cell))
    if cell.value is None:
        return ""
    text = f"{cell.value:.3f}"
    if cell.best:
        text = bold_template.format(text)
    text += escape(cell.mark)
    if cell.published is not None:
        text += f" ({cell.published:.3f}, {cell.difference:+.3f})"
    return text


def _find_published_columns(table: Table) -> set[int]:
    """Return the indices of the columns in which some cell has a value from the paper."""
    return {
        column
        for block in table.blocks
        for row in block.rows
        for column, cell in enumerate(row)
        if isinstance(cell, Cell) and cell.published is not None
    }


def _escape_markdown(text: str) -> str:
    """Escape Markdown syntax, and blank out control characters that could steer a terminal."""
    return _MARKDOWN_SYNTAX.sub(r"\\\1", _CONTROL_CHARACTER.sub(" ", text))


def _escape_latex(text: str) -> str:
    """Return `text` with LaTeX's special characters and twcat's symbols written as commands."""
    return "".join(_LATEX_ESCAPES.get(character, character) for character in text)


def _measure_width(text: str) -> int:
    """Return how many terminal columns `text` fills, where East Asian wide characters fill two."""
    return sum(
        2 if unicodedata.east_asian_width(character) in "WF" else 1
        for character in text
        if not unicodedata.combining(character)
    )
