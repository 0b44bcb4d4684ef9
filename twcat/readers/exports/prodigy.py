"""Prodigy: each row is a question about a text, with the answer accept, reject or ignore."""

from collections.abc import Iterator
from dataclasses import replace

from twcat.base.errors import plural
from twcat.readers.columns.grid import Grid, Row, Withheld, even_rows, respelt
from twcat.readers.columns.names import normalize_name
from twcat.readers.exports.annotations import Poll
from twcat.readers.labels import all_match
from twcat.readers.records import ReadContext
from twcat.readers.written_lists import as_cell

_ACCEPT, _REJECT, _IGNORE = _ANSWERS = "accept", "reject", "ignore"
_ANSWER, _LABEL, _CHOICES, _TEXT = "answer", "label", "accept", "text"


def adapt(grid: Grid, reading: ReadContext) -> Grid:
    names, told = respelt(grid, (_ANSWER, _LABEL, _CHOICES, _TEXT)).names, reading.options.label
    if not {_ANSWER, _TEXT} <= set(names) or {_LABEL, _CHOICES}.isdisjoint(names):
        return grid
    if told and normalize_name(told) not in (_LABEL, _CHOICES):
        return grid
    rows = list(even_rows(grid))
    answers = [cells[names.index(_ANSWER)] for _, cells in rows]
    if not any(answers) or not set(answers) <= {*_ANSWERS, ""}:
        return grid._replace(rows=iter(rows))
    chose = _CHOICES in names and any(cells[names.index(_CHOICES)] for _, cells in rows)
    column = _CHOICES if chose or _LABEL not in names else _LABEL
    column = normalize_name(told) if told and normalize_name(told) in names else column
    asked = {cells[names.index(column)] for _, cells in rows}
    is_yes_or_no = not (chose or told) and _has_one_question(asked, reading)
    counted = (_ACCEPT, _REJECT) if is_yes_or_no else (_ACCEPT,)
    if is_yes_or_no:
        column = _ANSWER
        reading.notices.append(
            f"{grid.place} asks only about {min(asked)!r}, so its categories are accept and reject."
        )
    if n_left := sum(answer not in counted for answer in answers):
        reading.notices.append(
            f"{grid.place}: learnt nothing from {plural(n_left, 'answer')} that Prodigy has as "
            f"{'ignored' if is_yes_or_no else 'rejected or ignored'}."
        )
    at = names.index(column)
    hints = replace(
        grid.hints, tool="Prodigy", answers=[column], bookkeeping=[n for n in names if n[:1] == "_"]
    )
    if column == _LABEL:
        return Grid(names, _accepted(rows, names, grid.place, reading), grid.place, hints=hints)
    for (_, cells), answer in zip(rows, answers, strict=True):
        cells[at] = cells[at] if answer in counted else Withheld()
    return Grid(names, iter(rows), grid.place, hints=replace(hints, task=_TEXT))


def _has_one_question(asked: set[str], reading: ReadContext) -> bool:
    """A test file follows its training file or its model, whatever it happens to ask."""
    if "label_column" in reading.precedent:
        return reading.precedent["label_column"] == _ANSWER
    return len(asked) == 1 and not all_match(asked, reading.categories)


def _accepted(rows: list[Row], names: list[str], place: str, reading: ReadContext) -> Iterator[Row]:
    """A row for each text, with all the labels that were accepted for it."""
    text, label, answer = map(names.index, (_TEXT, _LABEL, _ANSWER))
    tasks: dict[str, tuple[Row, dict[str, list[str]]]] = {}
    for number, cells in rows:
        _, votes = tasks.setdefault(cells[text], ((number, cells), {}))
        if cells[answer] in (_ACCEPT, _REJECT):
            votes.setdefault(cells[label], []).append(cells[answer])
    poll = Poll()
    for (number, cells), votes in tasks.values():
        accepted = [name for name, answers in votes.items() if poll.winner(answers) == _ACCEPT]
        cells[label] = as_cell(accepted) if accepted else Withheld()
        yield number, cells
    poll.report(place, reading)
