"""Recognise data with several labels per document, and split its label cells."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, product

from twcat.base.errors import TwcatError, abridge
from twcat.readers.corpus import LABEL_JOINER
from twcat.readers.labels import FASTTEXT_PREFIX, clean_label, match_labels
from twcat.readers.list_cells import (
    ListCell,
    are_indicator_vectors,
    find_marked_positions,
    is_quoted_list,
    parse_list_cell,
)
from twcat.readers.records import ReadContext
from twcat.readers.settings import FIND_SEPARATOR, NO_SEPARATOR, STORED_LISTS

Labels = tuple[str, ...]
_USUAL_SEPARATORS = "|,;，；、\n"
# Each separator needs this many distinct combinations of labels as evidence. Those above 0 are
# common inside one label, as in `very good` or `Sci/Tech`, so most pieces must also occur alone.
_MIN_COMBINATIONS = {**dict.fromkeys(_USUAL_SEPARATORS, 0), "+": 2, "/": 3, " ": 8}
_END_OF_ENUMERATION = re.compile(r", (and|or|&) ")
_DECIMAL_COMMA = re.compile(r"-?\d+,(0|5|25|75)0?")


def parse_label_cells(
    cells: Sequence[str], source_name: str, context: ReadContext
) -> list[Labels | None]:
    """Split each document's raw label, such as `sport` or `sport|news`, into a tuple of labels.

    `cells` has one such string per document, and an unlabelled document gives None. `context` holds
    the user's options and collects notices, and its `multilabel` is set if documents turn out to
    have several labels. `source_name` names the data in messages. Raise TwcatError if it is unclear
    whether a character separates labels or is part of them.
    """
    mode = context.options.label_separator or FIND_SEPARATOR
    if mode == STORED_LISTS and any(isinstance(cell, ListCell) for cell in cells):
        mode = FIND_SEPARATOR
    parsed_lists = {cell: parse_list_cell(cell) for cell in set(cells)}
    separator = _choose_separator(mode, parsed_lists, context)
    is_guessing = mode == FIND_SEPARATOR and not context.multilabel
    if separator and is_guessing:
        distinct_cells = {cell.strip() for cell in parsed_lists} - {""}
        _check_separator_is_clear(separator, distinct_cells, source_name)
    pieces_by_cell = {
        cell: _split_cell(cell, separator) if values is None else values
        for cell, values in parsed_lists.items()
        if clean_label(cell)
    }
    may_split = mode not in (NO_SEPARATOR, STORED_LISTS)
    are_indicators = may_split and are_indicator_vectors(pieces_by_cell.values())
    convert = find_marked_positions if are_indicators else _clean_labels
    labels_by_cell = {cell: convert(pieces) for cell, pieces in pieces_by_cell.items()}
    has_several = any(len(labels) > 1 for labels in labels_by_cell.values())
    if are_indicators:
        context.notices.append(
            f"{source_name}: read each list of 0 and 1 as an indicator vector. The labels are the "
            "positions of the ones, counted from 0. If each list is the name of one category, "
            f"pass --label-separator {NO_SEPARATOR}."
        )

    if context.multilabel or (has_several and may_split):
        if separator and has_several:
            context.facts["label_separator"] = separator
        if is_guessing and not are_indicators:
            _report_multilabel_guess(separator, labels_by_cell, source_name, context)
        context.multilabel = True
        # If some cells say with `[]` that no label applies, a blank cell must mean unlabelled.
        blank_labels = None if () in labels_by_cell.values() else ()
        return [labels_by_cell.get(cell, blank_labels) for cell in cells]

    _report_single_label_guess(mode, labels_by_cell, source_name, context)
    unwraps_lists = may_split and (are_indicators or all(map(is_quoted_list, labels_by_cell)))
    single_labels = (
        LABEL_JOINER.join(sorted(labels_by_cell.get(cell, ())))
        if unwraps_lists or isinstance(cell, ListCell)
        else _clean_single_label(cell)
        for cell in cells
    )
    return [(label,) if label else None for label in single_labels]


def find_separator(cells: Iterable[str]) -> str | None:
    """Return the character that separates several labels, as in `sport|news`, or None.

    `cells` are the values of a label column. The labels must occur in various combinations, so
    `Home, Garden` alone stays one label.
    """
    distinct = {cell.strip() for cell in cells}
    for separator, min_combinations in _MIN_COMBINATIONS.items():
        combinations = _find_combinations(distinct, separator)
        if not combinations or len(combinations) < min_combinations:
            continue
        all_pieces = {piece for pieces in combinations for piece in pieces}
        standalone_pieces = all_pieces & distinct
        if min_combinations:
            if 2 * len(standalone_pieces) > len(all_pieces):
                return separator
            continue
        # In a hierarchy, such as `Home|Garden`, a piece always has the same position.
        positioned_pieces = {pair for pieces in combinations for pair in enumerate(pieces)}
        pieces_move = len(positioned_pieces) > len(all_pieces)
        if _find_free_combinations(combinations, distinct) and (standalone_pieces or pieces_move):
            return separator
    return None


def _find_combinations(cells: Collection[str], separator: str) -> list[Labels]:
    """Split a label column's values at `separator`, and return those with several labels.

    `a|b` gives `("a", "b")`. Return [] if all such cells are numbers with a decimal comma, like
    `2,5`.
    """
    split_cells = (_clean_labels(cell.split(separator)) for cell in cells if separator in cell)
    combinations = [pieces for pieces in split_cells if len(pieces) > 1]
    are_numbers = all(_DECIMAL_COMMA.fullmatch(separator.join(pieces)) for pieces in combinations)
    return [] if are_numbers else combinations


def _find_free_combinations(combinations: Sequence[Labels], cells: Collection[str]) -> list[Labels]:
    """Return the label combinations in which every label also occurs elsewhere in the data.

    `combinations` are split cells, such as `("a", "b")` for `a|b`, and `cells` are all the unsplit
    label cells. A label occurs elsewhere if it is in another combination or is a whole cell. Return
    [] if such combinations are too rare to be evidence of multi-label data.
    """
    piece_counts = Counter(piece for pieces in combinations for piece in pieces)
    free = [
        pieces
        for pieces in combinations
        if all(piece in cells or piece_counts[piece] > 1 for piece in pieces)
    ]
    is_common = 2 * len(free) >= len(combinations) or len(free) >= max(5, len(combinations) / 20)
    return free if is_common else []


def _choose_separator(
    mode: str, parsed_lists: Mapping[str, Sequence[str] | None], context: ReadContext
) -> str | None:
    """Return the character to split a label column's values at, or None to leave them unsplit.

    `mode` is the value of --label-separator: a character, "auto", "none" or "lists". `parsed_lists`
    maps each distinct cell to its items if the cell is a list such as `['a', 'b']`, and to None
    otherwise. `context` describes the trained model, if there is one.
    """
    if len(mode) == 1:
        return mode
    if mode == NO_SEPARATOR or any(values and len(values) > 1 for values in parsed_lists.values()):
        return None
    plain_cells = [cell for cell, values in parsed_lists.items() if values is None]
    if context.multilabel:
        return _find_separator_for_model(plain_cells, context.categories)
    return find_separator(plain_cells)


def _find_separator_for_model(cells: Sequence[str], categories: Sequence[str]) -> str | None:
    """Return the character between the labels in data read for a multi-label model, or None.

    `cells` are the label column's values, such as `sport|news`. The best choice finds one of the
    model's class labels, `categories`, in the most cells; None means no splitting. If no choice
    gives any, the separator is detected, or else it is the first usual one that occurs.
    """
    candidates = [mark for mark in _MIN_COMBINATIONS if any(mark in cell for cell in cells)]

    def count_matching_cells(separator: str | None) -> int:
        """Return how many cells contain a category when they are split at this separator."""
        label_lists = [_clean_labels(_split_cell(cell, separator)) for cell in cells]
        matches = match_labels(chain.from_iterable(label_lists), categories)
        return sum(any(label in matches for label in labels) for labels in label_lists)

    best = max([None, *candidates], key=count_matching_cells)
    if count_matching_cells(best):
        return best
    usual_candidates = (mark for mark in candidates if mark in _USUAL_SEPARATORS)
    return find_separator(cells) or next(usual_candidates, None)


def _check_separator_is_clear(separator: str, cells: set[str], source_name: str) -> None:
    """Raise TwcatError if the detected separator could as well be part of the labels' names.

    `cells` are the label column's distinct values. `Packers, Hand` is probably one name if neither
    `Packers` nor `Hand` is a label by itself while other labels are, and so is
    `Food, Drink, and Tobacco`. `source_name` names the data in messages.
    """
    joined_cells = sorted(cell for cell in cells if separator in cell)
    pieces = {piece for cell in joined_cells for piece in _clean_labels(cell.split(separator))}
    single_cells = cells.difference(joined_cells)
    enumerations = []
    if separator == ",":
        enumerations = [cell for cell in joined_cells if _END_OF_ENUMERATION.search(cell)]
    singles_never_combine = len(single_cells) > 2 and not single_cells & pieces
    if 10 * len(enumerations) > len(joined_cells) or singles_never_combine:
        example = (enumerations or joined_cells)[0]
        raise TwcatError(
            f"{source_name}: cannot tell whether {example!r:.80} is one label or several. Pass "
            f"--label-separator {NO_SEPARATOR} if it is one, or else "
            f"--label-separator {shlex.quote(separator)}"
        )


def _report_multilabel_guess(
    separator: str | None,
    labels_by_cell: Mapping[str, Labels],
    source_name: str,
    context: ReadContext,
) -> None:
    """Add a notice to `context` if label values were split into several labels on a guess.

    The guess is either `separator`, or that a cell like `[0, 10]` is a list and not a range.
    `labels_by_cell` maps each distinct value of the label column to the labels that were read from
    it. `source_name` names the data in messages.
    """
    hint = f"If each cell is one category, pass --label-separator {NO_SEPARATOR}."
    if separator:
        context.notices.append(
            f"{source_name}: treated {separator!r} as a separator between labels. {hint}"
        )
        return
    unquoted_lists = [
        cell
        for cell, labels in labels_by_cell.items()
        if len(labels) > 1
        and not isinstance(cell, ListCell)
        and cell.startswith("[")
        and not is_quoted_list(cell)
    ]
    if unquoted_lists:
        context.notices.append(
            f"{source_name}: treated {min(unquoted_lists)!r} as a list of labels. {hint}"
        )


def _report_single_label_guess(
    mode: str, labels_by_cell: Mapping[str, Labels], source_name: str, context: ReadContext
) -> None:
    """Add a notice to `context` if data that is read as single-label might be multi-label.

    `mode` is the value of --label-separator. `labels_by_cell` maps each distinct value of the label
    column to the labels that were found in it. `source_name` names the data in messages.
    """
    if any(len(labels) > 1 for labels in labels_by_cell.values()):
        if mode == STORED_LISTS:
            context.notices.append(
                f"{source_name} seems to have several labels per document, but each combination is "
                f"treated as one category. Set corpus.label_separator to {FIND_SEPARATOR} to read "
                f"them as several, or to {NO_SEPARATOR} to keep this."
            )
    elif columns := context.facts.get("label_columns"):
        context.notices.append(
            f"{source_name}: treated the columns {abridge(columns)} as the categories. If the "
            "label is in a single column, name the column with --label."
        )
    elif mode == FIND_SEPARATOR:
        example = next(_find_possibly_joined({cell.strip() for cell in labels_by_cell}), None)
        if example:
            cell, separator = example
            context.notices.append(
                f"{source_name}: treated {cell!r} as one label. If it is several, pass "
                f"--label-separator {shlex.quote(separator)}."
            )


def _find_possibly_joined(cells: set[str]) -> Iterator[tuple[str, str]]:
    """Yield `(cell, separator)` for each value of a label column that might be several labels.

    `sport|news` might be if `sport` is also a cell by itself, or if both words recur in other
    pairs.
    """
    for cell, separator in product(sorted(cells), _USUAL_SEPARATORS):
        is_joined = separator in cell and not _DECIMAL_COMMA.fullmatch(cell)
        if is_joined and cells.intersection(_clean_labels(cell.split(separator))):
            yield cell, separator
    for separator in _USUAL_SEPARATORS:
        free = set(_find_free_combinations(_find_combinations(cells, separator), cells))
        for cell in sorted(cells):
            if _clean_labels(cell.split(separator)) in free:
                yield cell, separator


def _split_cell(cell: str, separator: str | None) -> list[str]:
    """Split a label column's value at `separator`, or return `[cell]` if that is None."""
    return cell.split(separator) if separator else [cell]


def _clean_single_label(cell: str) -> str:
    """Return a label column's value as one clean label, without outer spaces or `__label__`."""
    has_prefix = FASTTEXT_PREFIX in cell
    return clean_label(cell.strip().removeprefix(FASTTEXT_PREFIX) if has_prefix else cell)


def _clean_labels(labels: Iterable[str]) -> Labels:
    """Return the labels stripped and normalised, in order, without empty or repeated ones."""
    return tuple(dict.fromkeys(filter(None, map(clean_label, labels))))
