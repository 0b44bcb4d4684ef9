"""Recognise data with several labels per document, however it writes them."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, product

from twcat.base.errors import TwcatError, abridge
from twcat.readers.corpus import LABEL_JOINT
from twcat.readers.labels import FASTTEXT_PREFIX, clean_label, match_labels
from twcat.readers.records import ReadContext
from twcat.readers.settings import FIND_SEPARATOR, NO_SEPARATOR, STORED_LISTS
from twcat.readers.written_lists import (
    SeveralValues,
    are_flag_vectors,
    flagged,
    is_quoted_list,
    written_list,
)

Labels = tuple[str, ...]
_PLAIN_SEPARATORS = "|,;，；、\n"
# For each separator, how many combinations it takes. Those with a number are common inside one
# label, as in `very good` or `Sci/Tech`, so most of their pieces must also occur alone.
_SEPARATORS = {**dict.fromkeys(_PLAIN_SEPARATORS, 0), "+": 2, "/": 3, " ": 8}
_LAST_OF_A_LISTING = re.compile(r", (and|or|&) ")
_DECIMAL_COMMA = re.compile(r"-?\d+,(0|5|25|75)0?")


def label_lists(cells: Sequence[str], place: str, reading: ReadContext) -> list[Labels | None]:
    """Each cell's labels, or None if it is unlabelled. This settles `reading.multilabel`."""
    told = reading.options.label_separator or FIND_SEPARATOR
    if told == STORED_LISTS and any(isinstance(cell, SeveralValues) for cell in cells):
        told = FIND_SEPARATOR
    written = {cell: written_list(cell) for cell in set(cells)}
    separator = _separator(told, written, reading)
    if separator and told == FIND_SEPARATOR and not reading.multilabel:
        _check_joins_labels(separator, {cell.strip() for cell in written} - {""}, place)
    pieces = {
        cell: values if values is not None else cell.split(separator) if separator else [cell]
        for cell, values in written.items()
        if clean_label(cell)
    }
    keeps_whole = told in (NO_SEPARATOR, STORED_LISTS)
    are_flags = not keeps_whole and are_flag_vectors(pieces.values())
    lists = {c: flagged(values) if are_flags else _distinct(values) for c, values in pieces.items()}
    has_several = any(len(labels) > 1 for labels in lists.values())
    if are_flags:
        reading.notices.append(
            f"{place}: took each list of 0 and 1 to mark labels by position, from 0."
        )
    if reading.multilabel or (has_several and not keeps_whole):
        if separator and has_several:
            reading.facts["label_separator"] = separator
        if told == FIND_SEPARATOR and not (reading.multilabel or are_flags):
            reading.notices += (f"{place}{guess}" for guess in _guesses(separator, lists))
        reading.multilabel = True
        # Where a written list says that no label applies, an empty cell says something else.
        if_empty = None if () in lists.values() else ()
        return [lists.get(cell, if_empty) for cell in cells]

    reading.notices += (f"{place}{doubt}" for doubt in _doubts(told, lists, reading))
    unwraps = not keeps_whole and (are_flags or all(map(is_quoted_list, lists)))
    whole = (
        LABEL_JOINT.join(sorted(lists.get(cell, ())))
        if unwraps or isinstance(cell, SeveralValues)
        else _bare(cell)
        for cell in cells
    )
    return [(label,) if label else None for label in whole]


def find_separator(cells: Iterable[str]) -> str | None:
    """The character that joins labels, if its pieces combine freely: `Home, Garden` is one."""
    distinct = {cell.strip() for cell in cells}
    for separator, fewest in _SEPARATORS.items():
        combinations = _combinations(distinct, separator)
        if not combinations or len(combinations) < fewest:
            continue
        uses = Counter(piece for pieces in combinations for piece in pieces)
        alone = uses.keys() & distinct
        if fewest:
            if 2 * len(alone) > len(uses):
                return separator
            continue
        # In a hierarchy, such as `Home|Garden`, a piece keeps its place.
        places = {(piece, at) for pieces in combinations for at, piece in enumerate(pieces)}
        if _free_combinations(combinations, distinct) and (alone or len(places) > len(uses)):
            return separator
    return None


def _combinations(cells: Collection[str], separator: str) -> list[Labels]:
    split = (_distinct(cell.split(separator)) for cell in cells if separator in cell)
    combinations = [pieces for pieces in split if len(pieces) > 1]
    are_numbers = all(_DECIMAL_COMMA.fullmatch(separator.join(pieces)) for pieces in combinations)
    return [] if are_numbers else combinations


def _free_combinations(combinations: Sequence[Labels], cells: Collection[str]) -> list[Labels]:
    """Those whose pieces all occur elsewhere too, unless they are rare."""
    uses = Counter(piece for pieces in combinations for piece in pieces)
    free = [pieces for pieces in combinations if all(p in cells or uses[p] > 1 for p in pieces)]
    is_common = 2 * len(free) >= len(combinations) or len(free) >= max(5, len(combinations) / 20)
    return free if is_common else []


def _separator(
    told: str, written: Mapping[str, Sequence[str] | None], reading: ReadContext
) -> str | None:
    if len(told) == 1:
        return told
    if told == NO_SEPARATOR or any(values and values[1:] for values in written.values()):
        return None
    plain = [cell for cell, values in written.items() if values is None]
    return _expected_separator(plain, reading) if reading.multilabel else find_separator(plain)


def _check_joins_labels(separator: str, cells: set[str], place: str) -> None:
    """Names such as `Packers, Hand` combine freely too, but the other labels never join them."""
    joined = sorted(cell for cell in cells if separator in cell)
    pieces = {piece for cell in joined for piece in _distinct(cell.split(separator))}
    alone = cells.difference(joined)
    listings = [cell for cell in joined if _LAST_OF_A_LISTING.search(cell)] * (separator == ",")
    if 10 * len(listings) > len(joined) or (len(alone) > 2 and not alone & pieces):
        raise TwcatError(
            f"{place}: cannot tell whether {(listings or joined)[0]!r:.80} is one label or "
            f"several. Pass --label-separator {NO_SEPARATOR} if it is one, or else "
            f"--label-separator {shlex.quote(separator)}"
        )


def _guesses(separator: str | None, lists: Mapping[str, Labels]) -> Iterator[str]:
    """About data that is read with several labels. `[0, 10]` could also be a range."""
    cure = f"If each cell is one category, pass --label-separator {NO_SEPARATOR}."
    texts = (c for c, labels in lists.items() if labels[1:] and not isinstance(c, SeveralValues))
    if separator:
        yield f": took {separator!r} to join several labels. {cure}"
    elif bare := [cell for cell in texts if cell.startswith("[") and not is_quoted_list(cell)]:
        yield f": took {min(bare)!r} for a list of labels. {cure}"


def _doubts(told: str, lists: Mapping[str, Labels], reading: ReadContext) -> Iterator[str]:
    """About data that is read with one label per document."""
    if any(len(labels) > 1 for labels in lists.values()):
        if told == STORED_LISTS:
            yield (
                " seems to have several labels per document, but each combination is taken for one "
                f"category. Set corpus.label_separator to {FIND_SEPARATOR} to read them as "
                f"several, or to {NO_SEPARATOR} to keep this."
            )
    elif columns := reading.facts.get("label_columns"):
        yield f": took the columns {abridge(columns)} for categories."
    elif told == FIND_SEPARATOR:
        for cell, separator in islice(_perhaps_joined({cell.strip() for cell in lists}), 1):
            yield (
                f": took {cell!r} for one label. If it is several, pass --label-separator "
                f"{shlex.quote(separator)}."
            )


def _perhaps_joined(cells: set[str]) -> Iterator[tuple[str, str]]:
    """Cells with a piece that is a label too, or that cross two facets, as `sport|good` does."""
    for cell, separator in product(sorted(cells), _PLAIN_SEPARATORS):
        is_joined = separator in cell and not _DECIMAL_COMMA.fullmatch(cell)
        if is_joined and cells.intersection(_distinct(cell.split(separator))):
            yield cell, separator
    for separator in _PLAIN_SEPARATORS:
        free = set(_free_combinations(_combinations(cells, separator), cells))
        crossed = (cell for cell in sorted(cells) if _distinct(cell.split(separator)) in free)
        yield from ((cell, separator) for cell in crossed)


def _expected_separator(cells: Sequence[str], reading: ReadContext) -> str | None:
    """Where labels are known to come in lists: what gives most of the model's, or else any sign."""
    present = [separator for separator in _SEPARATORS if any(separator in cell for cell in cells)]

    def n_known(separator: str | None) -> int:
        lists = [_distinct(cell.split(separator) if separator else [cell]) for cell in cells]
        known = match_labels(chain.from_iterable(lists), reading.categories)
        return sum(any(label in known for label in labels) for labels in lists)

    best = max([None, *present], key=n_known)
    if n_known(best):
        return best
    return find_separator(cells) or next((s for s in present if s in _PLAIN_SEPARATORS), None)


def _bare(cell: str) -> str:
    has_prefix = FASTTEXT_PREFIX in cell
    return clean_label(cell.strip().removeprefix(FASTTEXT_PREFIX) if has_prefix else cell)


def _distinct(labels: Iterable[str]) -> Labels:
    return tuple(dict.fromkeys(filter(None, map(clean_label, labels))))
