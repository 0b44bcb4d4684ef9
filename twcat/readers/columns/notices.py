"""Tell the user about unused columns that might have been meant as the text or the label."""

import re
from collections.abc import Iterator

from twcat.base.errors import abridge
from twcat.readers.columns.kinds import Column, Kind
from twcat.readers.columns.names import LABEL_NAMES, TEXT_NAMES, normalize_name
from twcat.readers.columns.table import Table


def describe_unused_columns(
    table: Table, text_columns: list[Column], label_columns: list[Column]
) -> Iterator[str]:
    """Yield notices about unused columns that the user might have meant as the text or the label.

    `text_columns` and `label_columns` are those in use. A choice that the user made gets no notice.
    `table` holds all the columns and the user's options.
    """
    context = table.context
    unassigned = table.find_unassigned_columns([*text_columns, *label_columns])
    unused = [column for column in unassigned if column.value_counts]
    is_expected_text = all(column.name in context.expected_text_columns for column in text_columns)
    if not (context.options.text or is_expected_text):
        yield from _describe_unused_prose(table, text_columns, unused)
        yield from _describe_better_named(table, "--text", text_columns, unused, TEXT_NAMES)
    if context.needs_labels and label_columns and not context.options.label:
        yield from _describe_better_named(table, "--label", label_columns, unused, LABEL_NAMES)
        yield from _describe_numbered_labels(table, label_columns, unused)


def _describe_unused_prose(
    table: Table, text_columns: list[Column], unused: list[Column]
) -> Iterator[str]:
    """Yield a notice if unused columns hold free text, with the options that would include them."""
    prose = [column for column in unused if column.kind == Kind.PROSE and column.median_words >= 3]
    if prose:
        all_text = sorted(text_columns + prose, key=lambda column: column.index)
        options = " ".join(table.format_option("--text", column) for column in all_text)
        used_names = " and ".join(repr(column.name) for column in text_columns)
        yield (
            f"using {used_names} as the text, and ignoring the text in {_list_names(prose)}. "
            f"To join them, pass {options}"
        )


def _describe_better_named(
    table: Table,
    flag: str,
    chosen: list[Column],
    unused: list[Column],
    name_tiers: tuple[set[str], ...],
) -> Iterator[str]:
    """Yield a notice if an unused column's name fits the text or label better than the chosen.

    `flag` is "--text" or "--label", and says which of the two the `chosen` columns of `table` were
    read as. `name_tiers` holds sets of usual names for such a column, the most usual first.
    """

    def rank_name(column: Column) -> int:
        """Return how usual the column's name is for a text or a label; 0 is the most usual."""
        name = normalize_name(column.name)
        return next((rank for rank, tier in enumerate(name_tiers) if name in tier), len(name_tiers))

    best = min(unused, key=rank_name, default=None)
    if best and rank_name(best) < min(map(rank_name, chosen)):
        yield (
            f"using {_list_names(chosen)} as the {flag.removeprefix('--')}, because the values in "
            f"{best.name!r} are of the kind '{best.kind}'. To use that column instead, pass "
            f"{table.format_option(flag, best)}"
        )


def _describe_numbered_labels(
    table: Table, label_columns: list[Column], unused: list[Column]
) -> Iterator[str]:
    """Yield a notice if unused columns such as `label_2` share values with the label column."""

    def strip_number(column: Column) -> str:
        """Return the column's lower-case name without a final number: `label` for `Label_2`."""
        return re.sub(r"[\s.]*\d+$", "", normalize_name(column.name))

    label = label_columns[0]
    if len(label_columns) > 1 or label.kind == Kind.FLAG or strip_number(label) == "column":
        return
    siblings = [
        column
        for column in unused
        if strip_number(column) == strip_number(label)
        and column.value_counts.keys() & label.value_counts.keys()
    ]
    if siblings:
        options = " ".join(table.format_option("--label", column) for column in [label, *siblings])
        yield (
            f"using {label.name!r} as the label, and ignoring {_list_names(siblings)}. If each of "
            f"these columns holds one of a document's labels, pass {options}"
        )


def _list_names(columns: list[Column]) -> str:
    """Return the columns' quoted names as a short comma-separated list."""
    return abridge(repr(column.name) for column in columns)
