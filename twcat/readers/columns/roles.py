"""Guess which columns are the text and the label.

The kind of a column's values comes first. Its name only decides among columns of a fitting kind.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from twcat.readers.columns import names
from twcat.readers.columns.kinds import Column, Kind
from twcat.readers.columns.names import normalize_name
from twcat.readers.columns.values import is_yes
from twcat.readers.labels import all_labels_match

# In fewer rows, nothing can be seen to repeat, so names decide.
_MIN_ROWS = 4
# A value with fewer words could as well be somebody's name, or a category.
_MIN_PROSE_WORDS = 3
# A category with this many values, such as the payees of a bank statement, can be read as text.
_MANY_VALUES = 30
_NON_LABEL_KINDS = (Kind.CONSTANT, Kind.DATE, Kind.OBJECT)


class Guess(NamedTuple):
    """The columns guessed for a role, or the candidates that the user must choose from."""

    chosen: Sequence[Column] = ()
    """This is one column, several that serve together, or none."""
    candidates: Sequence[Column] = ()
    """These columns fit equally well. If `chosen` is set too, that choice is doubtful."""


def guess_text(columns: Sequence[Column], categories: Sequence[str]) -> Guess:
    """Guess which of a table's columns holds the text.

    `columns` excludes any that the user named as the label. `categories` are a trained model's
    class labels, or empty if there is no model. The result has either the `chosen` column, or the
    `candidates` that fit equally well.
    """
    named = _find_best_named(columns, names.TEXT_NAMES)
    if named and len(named[0].cells) < _MIN_ROWS:
        return _choose_if_single(named)
    if len(columns) > 1:
        columns = [c for c in columns if c in named or not _is_label_or_id(c, categories)]
    prose = [column for column in columns if _holds_free_text(column)]
    prose = [column for column in prose if not names.is_label_name(column.name)] or prose
    # A list of tokens, or of ingredients, can be the text too.
    lists = [column for column in columns if column.kind == Kind.LIST and not column.values_repeat]
    if prose:
        lists = [column for column in lists if column.median_words > _MIN_PROSE_WORDS]
    fitting = [column for column in prose + lists if not column.is_sparse]
    if fitting_named := _find_best_named(fitting, names.TEXT_NAMES):
        return _choose_if_single(fitting_named)
    if not prose:
        fallbacks = [column for column in columns if _may_be_text(column, len(columns))]
        return _choose_if_single(named or _find_longest(fallbacks))
    sentences = [column for column in prose if column.median_words >= _MIN_PROSE_WORDS]
    longest = _find_longest(sentences or prose)
    if longest[0].median_words < _MIN_PROSE_WORDS:
        # Prose this short competes with longer values of another kind under a text's name.
        longest += [
            column
            for column in named
            if column.kind in (Kind.CATEGORY, Kind.CONSTANT, Kind.LINK)
            and column.mean_length > longest[0].mean_length
        ]
    return _choose_if_single(longest)


def guess_label(columns: Sequence[Column], categories: Sequence[str]) -> Guess:
    """Guess which of the columns holds the label, or which yes/no columns each mark one label.

    `columns` excludes the text. `categories` are a trained model's class labels, or empty if there
    is no model. The result has the `chosen` columns, and lists the columns that the user could pick
    as `candidates` if the choice is open or doubtful.
    """
    matching = [column for column in columns if all_labels_match(column.value_counts, categories)]
    repeating = [c for c in columns if c.values_repeat and c.kind not in _NON_LABEL_KINDS]
    guess = _guess_label_by_name(columns, matching, repeating)
    if guess is not None:
        return guess
    candidates = repeating
    if len(repeating) > 1:
        candidates = [column for column in repeating if not _is_split_or_sparse(column)]
    if flags := _find_flag_columns(columns, candidates):
        are_categories = all_labels_match((column.name for column in flags), categories)
        is_doubtful = _are_nested_flags(flags) and not are_categories
        return Guess(flags, flags if is_doubtful else ())
    if len(candidates) > 1:
        preferred = [column for column in candidates if names.mentions_label(column.name)]
        return _choose_if_single(preferred if len(preferred) == 1 else candidates)
    if any(_holds_amounts(column) for column in candidates):
        return Guess(candidates=candidates)
    if len(matching) == 1:
        return Guess(matching)
    return _choose_if_single(candidates or _find_fallback_labels(columns))


def _guess_label_by_name(
    columns: Sequence[Column], matching: list[Column], repeating: list[Column]
) -> Guess | None:
    """Guess the label column by a name such as "label", or return None if names do not help.

    Among the columns with such a name, those whose values fit are preferred: `matching` ones, whose
    values are all a model's categories, and `repeating` ones, whose values repeat as labels do. The
    result has the `chosen` column, or else the `candidates` that the user must pick from.
    """
    fitting = [c for c in columns if c in repeating or c in matching or _may_be_label(c)]
    alternatives = repeating or [column for column in columns if column.kind == Kind.LIST]
    named = _find_best_named(columns, names.LABEL_NAMES)
    if named and (not fitting or len(named[0].cells) < _MIN_ROWS):
        return _choose_if_single(named)
    # A score, or the one label of a sorted file, may be meant although it does not fit.
    doubtful = [
        column
        for column in named
        if column.values_repeat or column.kind in (Kind.CONSTANT, Kind.NUMBER, Kind.OBJECT)
    ]
    plausible = [column for column in columns if column in fitting or column in doubtful]
    if plausible_named := _find_best_named(plausible, names.LABEL_NAMES):
        fitting_named = [column for column in plausible_named if column in fitting]
        return _choose_if_single(fitting_named or plausible_named + alternatives)
    if named and not (alternatives or matching):
        return Guess(candidates=named + fitting)
    return None


def _holds_free_text(column: Column) -> bool:
    """Return whether the column holds prose, or very many distinct values of several words.

    An example of the latter is the payees of a bank statement.
    """
    is_varied = len(column.value_counts) >= max(_MANY_VALUES, column.n_filled / 50)
    has_phrases = column.kind == Kind.CATEGORY and is_varied and column.median_words > 1
    return column.kind == Kind.PROSE or has_phrases


def _holds_amounts(column: Column) -> bool:
    """Return whether the column holds numbers that are not all plain digits, such as prices."""
    return column.kind == Kind.NUMBER and not "".join(column.value_counts).isdecimal()


def _is_split_or_sparse(column: Column) -> bool:
    """Return whether the column has a name like `split` or `fold`, or is mostly blank."""
    return normalize_name(column.name) in names.PART_NAMES or column.is_sparse


def _has_id_name(column: Column) -> bool:
    """Return whether the column is unnamed, or has a name like `id` or `index`."""
    return normalize_name(column.name) in names.ID_NAMES


def _may_be_text(column: Column, n_columns: int) -> bool:
    """Return whether the column could serve as the text in a table that has no free-text column.

    `n_columns` is the number of columns to choose from. With only one or two, the test is laxer.
    """
    if column.kind in (Kind.CATEGORY, Kind.CONSTANT):
        is_rich = (
            column.median_words >= _MIN_PROSE_WORDS or len(column.value_counts) >= _MANY_VALUES
        )
        return is_rich or (n_columns <= 2 and column.n_filled > 0)
    return column.kind in (Kind.LINK, Kind.LIST) or n_columns == 1


def _is_label_or_id(column: Column, categories: Sequence[str]) -> bool:
    """Return whether the column seems to hold labels or row ids, and so cannot be the text.

    This is judged by its name, and by whether its values are among `categories`, the class labels
    of a trained model. In a few rows, labels or ids could otherwise pass for short prose.
    """
    is_named = names.is_label_name(column.name) or _has_id_name(column)
    is_short = column.median_words < _MIN_PROSE_WORDS or column.kind != Kind.PROSE
    return (is_named and is_short) or all_labels_match(column.value_counts, categories)


def _may_be_label(column: Column) -> bool:
    """Return whether a column's values could be labels: lists, yes/no, or values with some repeats.

    The test is lenient, because categories may be too rare to repeat much. It is meant for columns
    that have a name like `label`.
    """
    if column.kind in (Kind.LIST, Kind.FLAG):
        return True
    has_few_cells = column.n_filled < 10
    has_repeats = 10 * len(column.value_counts) < 9 * column.n_filled
    if column.kind == Kind.PROSE:
        return has_repeats or (has_few_cells and column.median_words < _MIN_PROSE_WORDS)
    if column.kind == Kind.NUMBER:
        return has_repeats and has_few_cells
    return has_repeats and column.kind == Kind.IDENTIFIER


def _find_fallback_labels(columns: Sequence[Column]) -> list[Column]:
    """Return the columns likeliest to hold the label in a table where no column's values repeat.

    The list may be empty. A bad choice is reported later, when the labels are checked.
    """

    def is_usable(column: Column) -> bool:
        """Return whether the column is filled, and holds neither dates nor ids."""
        if not column.value_counts or column.kind == Kind.DATE:
            return False
        if column.kind != Kind.LIST and _has_id_name(column):
            return False
        is_all_unique = column.n_filled >= 10 and column.n_filled == len(column.value_counts)
        return not (is_all_unique and column.kind in (Kind.IDENTIFIER, Kind.LINK, Kind.NUMBER))

    usable = list(filter(is_usable, columns))
    return (
        _find_best_named(usable, (names.LIST_NAMES,))
        or [column for column in usable if column.kind == Kind.LIST]
        or [column for column in usable if column.kind == Kind.CONSTANT]
        or (usable if len(usable) == 1 else [])
    )


def _find_flag_columns(columns: Sequence[Column], candidates: Sequence[Column]) -> list[Column]:
    """Return the yes/no columns that each mark one label, as in one-hot encoded labels.

    `candidates` are those of `columns` that could be the label column. Return [] if one of them is
    not a yes/no column, or if fewer than two yes/no columns vary.
    """
    flags = [
        column
        for column in columns
        if column.is_mostly_flags and not normalize_name(column.name).startswith("column ")
    ]
    filled_flags = [column for column in flags if column.value_counts]
    if not set(candidates) <= set(filled_flags):
        return []
    # A rare label may have no mark so far: its column is all 0, or blank if blanks mean no.
    spells_out_no = any(not is_yes(value) for column in candidates for value in column.value_counts)
    if spells_out_no:
        flags = [column for column in filled_flags if not _is_split_or_sparse(column)]
        flags = [
            c for c in flags if c.kind != Kind.CONSTANT or not any(map(is_yes, c.value_counts))
        ]
    n_varying = sum(column.kind != Kind.CONSTANT for column in flags)
    return [column for column in flags if column.name] if n_varying > 1 else []


def _are_nested_flags(flags: Sequence[Column]) -> bool:
    """Return whether yes/no columns form a chain, in which each one's yes implies the next one's.

    Such columns may be the rounds of a screening, rather than independent labels.
    """
    yes_rows = [{row for row, cell in enumerate(flag.cells) if is_yes(cell)} for flag in flags]
    yes_rows.sort(key=len)
    return len(yes_rows[0]) > 1 and all(inner <= outer for inner, outer in pairwise(yes_rows))


def _find_longest(columns: Sequence[Column]) -> list[Column]:
    """Return the column with the longest values, or several if nothing tells them apart."""
    max_length = max((column.mean_length for column in columns), default=0)
    longest = [column for column in columns if 1.5 * column.mean_length >= max_length]
    tie_breakers: list[Callable[[Column], bool]] = [
        lambda column: not column.values_repeat,
        lambda column: any(" " in value for value in column.value_counts),
        lambda column: names.is_text_name(column.name),
    ]
    for is_preferred in tie_breakers:
        longest = list(filter(is_preferred, longest)) or longest
    return longest


def _find_best_named(columns: Sequence[Column], name_tiers: Iterable[set[str]]) -> list[Column]:
    """Return the columns with the most preferred names, or [] if none has a listed name.

    `name_tiers` holds sets of names, best first. Only the first set that names any column is used.
    """
    for tier in name_tiers:
        if named := [column for column in columns if normalize_name(column.name) in tier]:
            return named
    return []


def _choose_if_single(candidates: Sequence[Column]) -> Guess:
    """Return a `Guess` that has the column as `chosen` if there is exactly one candidate.

    Otherwise nothing is chosen, and the guess lists the `candidates` for the user to choose from.
    """
    return Guess(candidates) if len(candidates) == 1 else Guess(candidates=candidates)
