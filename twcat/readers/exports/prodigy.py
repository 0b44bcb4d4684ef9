"""Read Prodigy's exports. A row is a question about a text, answered accept, reject or ignore."""

from collections.abc import Iterator
from dataclasses import replace

from twcat.base.errors import plural
from twcat.readers.columns.grid import Grid, Row, WithheldLabel, pad_rows, respell_columns
from twcat.readers.columns.names import normalize_name
from twcat.readers.exports.annotations import MajorityVote
from twcat.readers.labels import all_labels_match
from twcat.readers.list_cells import make_cell
from twcat.readers.records import ReadContext

_ACCEPT = "accept"
_REJECT = "reject"
_IGNORE = "ignore"
_TEXT_COLUMN = "text"
_ANSWER_COLUMN = "answer"
_LABEL_COLUMN = "label"
_CHOICES_COLUMN = "accept"


def convert_export(grid: Grid, context: ReadContext) -> Grid:
    """Return a Prodigy export with only accepted labels, and any other table unchanged.

    If every row asks about the same label, the answers accept and reject become the categories.
    `context` holds the user's options, and collects notices for the user.
    """
    label_columns = (_LABEL_COLUMN, _CHOICES_COLUMN)
    names = respell_columns(grid, (_ANSWER_COLUMN, *label_columns, _TEXT_COLUMN)).names
    requested = context.options.label
    if not {_ANSWER_COLUMN, _TEXT_COLUMN} <= set(names) or set(label_columns).isdisjoint(names):
        return grid
    if requested and normalize_name(requested) not in label_columns:
        return grid
    rows = list(pad_rows(grid))

    def get_cells(name: str) -> list[str]:
        """Return every row's cell in the named column."""
        index = names.index(name)
        return [cells[index] for _, cells in rows]

    answers = get_cells(_ANSWER_COLUMN)
    if not any(answers) or not set(answers) <= {_ACCEPT, _REJECT, _IGNORE, ""}:
        return grid._replace(rows=iter(rows))
    has_choices = _CHOICES_COLUMN in names and any(get_cells(_CHOICES_COLUMN))
    if requested and normalize_name(requested) in names:
        label_column = normalize_name(requested)
    elif has_choices or _LABEL_COLUMN not in names:
        label_column = _CHOICES_COLUMN
    else:
        label_column = _LABEL_COLUMN
    asked_labels = set(get_cells(label_column))
    is_binary = not (has_choices or requested) and _asks_one_question(asked_labels, context)
    if is_binary:
        label_column = _ANSWER_COLUMN
        context.notices.append(
            f"{grid.source_name} asks only about {min(asked_labels)!r}, so its categories are "
            "accept and reject. If you expected other categories, export the annotations of all "
            "labels into one file."
        )
    used_answers = (_ACCEPT, _REJECT) if is_binary else (_ACCEPT,)
    n_unused = sum(answer not in used_answers for answer in answers)
    if n_unused:
        context.notices.append(
            f"{grid.source_name}: did not use {plural(n_unused, 'answer')} marked in Prodigy as "
            f"{'ignored' if is_binary else 'rejected or ignored'}."
        )

    metadata = [name for name in names if name.startswith("_")]
    hints = replace(
        grid.hints, tool="Prodigy", answer_columns=[label_column], metadata_columns=metadata
    )
    if label_column == _LABEL_COLUMN:
        merged_rows = _collect_accepted_labels(rows, names, grid.source_name, context)
        return Grid(names, merged_rows, grid.source_name, hints=hints)
    label_index = names.index(label_column)
    for (_, cells), answer in zip(rows, answers, strict=True):
        if answer not in used_answers:
            cells[label_index] = WithheldLabel()
    return Grid(names, iter(rows), grid.source_name, hints=replace(hints, task_column=_TEXT_COLUMN))


def _asks_one_question(asked_labels: set[str], context: ReadContext) -> bool:
    """Return whether a Prodigy export asks annotators yes or no about a single label.

    `asked_labels` are the labels that annotators were asked to accept or reject. A test file
    follows its training file or its model, whatever labels it happens to ask about. `context` holds
    what was detected in the training file, and the model's class labels.
    """
    if "label_column" in context.first_file_facts:
        return context.first_file_facts["label_column"] == _ANSWER_COLUMN
    return len(asked_labels) == 1 and not all_labels_match(asked_labels, context.categories)


def _collect_accepted_labels(
    rows: list[Row], names: list[str], source_name: str, context: ReadContext
) -> Iterator[Row]:
    """Yield one row per distinct text, with every label that a majority accepted for that text.

    `rows` are a Prodigy export's, each accepting or rejecting one label, and `names` its column
    names. `context` collects notices for the user. `source_name` names the data in messages.
    """
    text_index = names.index(_TEXT_COLUMN)
    label_index = names.index(_LABEL_COLUMN)
    answer_index = names.index(_ANSWER_COLUMN)
    # Each text has its first row, and the answers that were given for each label.
    tasks: dict[str, tuple[Row, dict[str, list[str]]]] = {}
    for number, cells in rows:
        _, answers_by_label = tasks.setdefault(cells[text_index], ((number, cells), {}))
        if cells[answer_index] in (_ACCEPT, _REJECT):
            answers_by_label.setdefault(cells[label_index], []).append(cells[answer_index])
    vote = MajorityVote()
    for (number, cells), answers_by_label in tasks.values():
        accepted = [
            label
            for label, answers in answers_by_label.items()
            if vote.choose_winner(answers) == _ACCEPT
        ]
        cells[label_index] = make_cell(accepted) if accepted else WithheldLabel()
        yield number, cells
    vote.report_disagreements(source_name, context)
