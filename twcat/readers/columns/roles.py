"""Which columns are the text and the label. Kinds decide, and names only among those that fit."""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from twcat.readers.columns import names
from twcat.readers.columns.kinds import Column, Kind
from twcat.readers.columns.names import normalize_name
from twcat.readers.columns.shapes import is_yes
from twcat.readers.labels import all_match

# In fewer rows, nothing can be seen to repeat, so names decide.
_FEWEST_ROWS = 4
# A value with fewer words could as well be somebody's name, or a category.
_RUNNING_TEXT = 3
# A category with this many values, such as the payees of a bank statement, can be read as text.
_MANY_VALUES = 30
_NO_LABELS = (Kind.CONSTANT, Kind.DATE, Kind.OBJECT)


class Guess(NamedTuple):
    """One column, several that serve together, or none; or else those to choose from."""

    chosen: Sequence[Column] = ()
    rivals: Sequence[Column] = ()
    """With `chosen`, that is in doubt."""


def guess_text(columns: Sequence[Column], categories: Sequence[str]) -> Guess:
    """`columns` are those that the user has not named as the label; `categories` are a model's."""
    named = _familiar(columns, names.TEXT_NAMES)
    if named and len(named[0].cells) < _FEWEST_ROWS:
        return _one_of(named)
    if len(columns) > 1:
        columns = [c for c in columns if c in named or not _is_label(c, categories)]
    prose = [c for c in columns if _is_text(c)]
    prose = [c for c in prose if not names.is_label_name(c.name)] or prose
    # Such as a list of tokens, or of ingredients.
    lists = [c for c in columns if c.kind == Kind.LIST and not c.repeats]
    fitting = prose + [c for c in lists if c.words > _RUNNING_TEXT or not prose]
    if familiar := _familiar([c for c in fitting if not c.is_sparse], names.TEXT_NAMES):
        return _one_of(familiar)
    if not prose:
        return _one_of(named or _longest([c for c in columns if _may_be_text(c, len(columns))]))
    best = _longest([c for c in prose if c.words >= _RUNNING_TEXT] or prose)
    wordier = [c for c in named if c.kind in (Kind.CATEGORY, Kind.CONSTANT, Kind.LINK)]
    wordier = [c for c in wordier if c.length > best[0].length and best[0].words < _RUNNING_TEXT]
    return _one_of(best + wordier)


def guess_label(columns: Sequence[Column], categories: Sequence[str]) -> Guess:
    """`columns` are those beside the text."""
    known = [c for c in columns if all_match(c.counts, categories)]
    repeating = [c for c in columns if c.repeats and c.kind not in _NO_LABELS]
    fitting = [c for c in columns if c in repeating or c in known or _may_be_label(c)]
    others = repeating or [c for c in columns if c.kind == Kind.LIST]
    named = _familiar(columns, names.LABEL_NAMES)
    if named and (not fitting or len(named[0].cells) < _FEWEST_ROWS):
        return _one_of(named)
    # Such as a score, or the one label of a sorted file: it may be meant, though it does not fit.
    doubted = [c for c in named if c.repeats or c.kind in (Kind.CONSTANT, Kind.NUMBER, Kind.OBJECT)]
    familiar = _familiar([c for c in columns if c in fitting or c in doubted], names.LABEL_NAMES)
    if familiar:
        sure = [c for c in familiar if c in fitting]
        return _one_of(sure or familiar + others)
    if named and not (others or known):
        return Guess(rivals=named + fitting)
    usual = [
        c for c in repeating if normalize_name(c.name) not in names.PART_NAMES and not c.is_sparse
    ]
    candidates = usual if len(repeating) > 1 else repeating
    if flags := _flags(columns, candidates):
        is_known = all_match((c.name for c in flags), categories)
        return Guess(flags, flags if _are_stages(flags) and not is_known else ())
    if len(candidates) > 1:
        preferred = [c for c in candidates if names.mentions_label(c.name)]
        return _one_of(preferred if len(preferred) == 1 else candidates)
    is_amount = any(c.kind == Kind.NUMBER and not "".join(c.counts).isdecimal() for c in candidates)
    if is_amount:
        return Guess(rivals=candidates)
    return _one_of(known if len(known) == 1 else candidates or _last_resorts(columns))


def _is_text(column: Column) -> bool:
    is_varied = len(column.counts) >= max(_MANY_VALUES, column.n_filled / 50)
    has_phrases = column.kind == Kind.CATEGORY and is_varied and column.words > 1
    return column.kind == Kind.PROSE or has_phrases


def _may_be_text(column: Column, n_columns: int) -> bool:
    """In a table without prose."""
    if column.kind in (Kind.CATEGORY, Kind.CONSTANT):
        has_much = column.words >= _RUNNING_TEXT or len(column.counts) >= _MANY_VALUES
        return has_much or (n_columns <= 2 and column.n_filled > 0)
    return column.kind in (Kind.LINK, Kind.LIST) or n_columns == 1


def _is_label(column: Column, categories: Sequence[str]) -> bool:
    """Or an id. In a few rows, either can pass for short prose."""
    is_named = names.is_label_name(column.name) or normalize_name(column.name) in names.ID_NAMES
    is_short = column.words < _RUNNING_TEXT or column.kind != Kind.PROSE
    return (is_named and is_short) or all_match(column.counts, categories)


def _may_be_label(column: Column) -> bool:
    """With a familiar name, it takes less: categories may be too rare to repeat much."""
    if column.kind in (Kind.LIST, Kind.FLAG):
        return True
    is_few = column.n_filled < 10
    has_repeats = 10 * len(column.counts) < 9 * column.n_filled
    if column.kind == Kind.PROSE:
        return has_repeats or (is_few and column.words < _RUNNING_TEXT)
    return has_repeats and (
        column.kind == Kind.IDENTIFIER or (is_few and column.kind == Kind.NUMBER)
    )


def _last_resorts(columns: Sequence[Column]) -> list[Column]:
    """Where no column repeats. The check of the corpus says what is wrong with a bad one."""
    filled = [c for c in columns if c.counts and c.kind != Kind.DATE]
    filled = [
        c for c in filled if c.kind == Kind.LIST or normalize_name(c.name) not in names.ID_NAMES
    ]
    unique = (Kind.IDENTIFIER, Kind.LINK, Kind.NUMBER)
    filled = [c for c in filled if c.kind not in unique or not 10 <= c.n_filled == len(c.counts)]
    return (
        _familiar(filled, (names.LIST_NAMES,))
        or [c for c in filled if c.kind == Kind.LIST]
        or [c for c in filled if c.kind == Kind.CONSTANT]
        or (filled if len(filled) == 1 or len(columns) == 1 else [])
    )


def _flags(columns: Sequence[Column], candidates: Sequence[Column]) -> list[Column]:
    """Those that each mark one label, unless another column could be the label."""
    flags = [
        c for c in columns if c.says_yes_or_no and not normalize_name(c.name).startswith("column ")
    ]
    used = [c for c in flags if c.counts]
    says_no = any(not is_yes(value) for c in candidates for value in c.counts)
    if not set(candidates) <= set(used):
        return []
    # A rare label may have no mark so far: its column is all 0, or blank where blanks say no.
    if says_no:
        flags = [
            c for c in used if not c.is_sparse and normalize_name(c.name) not in names.PART_NAMES
        ]
        flags = [c for c in flags if c.kind != Kind.CONSTANT or not any(map(is_yes, c.counts))]
    n_marking = sum(c.kind != Kind.CONSTANT for c in flags)
    return [c for c in flags if c.name] if n_marking > 1 else []


def _are_stages(flags: Sequence[Column]) -> bool:
    """Whether each column's yes implies the next one's, as in the rounds of a screening."""
    marked = sorted(
        ({row for row, cell in enumerate(c.cells) if is_yes(cell)} for c in flags), key=len
    )
    return len(marked[0]) > 1 and all(inner <= outer for inner, outer in pairwise(marked))


def _longest(columns: Sequence[Column]) -> list[Column]:
    """Several, where they are about as long and nothing else tells them apart."""
    most = max((column.length for column in columns), default=0)
    return _narrowed(
        [column for column in columns if 1.5 * column.length >= most],
        lambda column: not column.repeats,
        lambda column: any(" " in value for value in column.counts),
        lambda column: names.is_text_name(column.name),
    )


def _narrowed(columns: list[Column], *tests: Callable[[Column], bool]) -> list[Column]:
    for test in tests:
        columns = list(filter(test, columns)) or columns
    return columns


def _familiar(columns: Sequence[Column], tiers: Iterable[set[str]]) -> list[Column]:
    found = (
        [column for column in columns if normalize_name(column.name) in tier] for tier in tiers
    )
    return next(filter(None, found), [])


def _one_of(candidates: Sequence[Column]) -> Guess:
    return Guess(candidates) if len(candidates) == 1 else Guess(rivals=candidates)
