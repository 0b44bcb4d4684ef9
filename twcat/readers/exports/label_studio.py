"""Read Label Studio's exports.

Full JSON has an item per task, which holds the task's annotations. JSON-MIN and CSV are flat, with
a row per annotation. A control is one question in the labelling interface.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from twcat.base.errors import TwcatError, plural
from twcat.readers.columns.fields import parse_literal
from twcat.readers.columns.grid import Grid, Row, WithheldLabel, pad_rows, respell_columns
from twcat.readers.columns.names import is_label_name, is_text_name
from twcat.readers.list_cells import make_cell
from twcat.readers.records import ReadContext

_TOOL = "Label Studio"
_METADATA_COLUMNS = (
    "id", "annotator", "annotation_id", "created_at", "updated_at", "lead_time", "agreement",
)  # fmt: skip
_USUAL_CONTROLS = ("choice", "choices", "taxonomy")
_DATA_PREFIX = "data."
_CHOICES_SUFFIX = ".choices"
_TAXONOMY_SEPARATOR = " > "


def convert_export(grid: Grid, context: ReadContext) -> Grid:
    """Return a Label Studio export with one row per annotation, and any other table unchanged.

    `context` holds the user's options, and collects notices for the user.
    """
    if _find_annotations_column(grid):
        return _convert_task_export(grid, context)
    if _is_flat_export(grid):
        return _convert_flat_export(respell_columns(grid, _METADATA_COLUMNS))
    return grid


def mark_metadata_columns(grid: Grid) -> Grid:
    """Return the table with Label Studio's metadata columns marked as not being the text.

    This is for documents to predict, which keep their columns. Any other table is returned
    unchanged.
    """
    if _find_annotations_column(grid):
        metadata = [name for name in grid.names if not name.startswith(_DATA_PREFIX)]
    elif _is_flat_export(grid):
        metadata = list(_METADATA_COLUMNS)
    else:
        return grid
    return grid._replace(hints=replace(grid.hints, tool=_TOOL, metadata_columns=metadata))


def _is_flat_export(grid: Grid) -> bool:
    """Return whether the table has the columns of Label Studio's CSV or JSON-MIN export."""
    names = respell_columns(grid, _METADATA_COLUMNS).names
    return {"id", "annotator", "annotation_id"} <= set(names)


def _find_annotations_column(grid: Grid) -> str | None:
    """Return the name of the annotations column in Label Studio's full JSON export, or None."""
    if "id" in grid.names and any(name.startswith(_DATA_PREFIX) for name in grid.names):
        for name in ("annotations", "completions"):  # The second is the name before version 1.
            if name in grid.names:
                return name
    return None


def _convert_task_export(grid: Grid, context: ReadContext) -> Grid:
    """Convert Label Studio's full JSON export to a table with a row per annotation.

    Each question of the labelling interface becomes a column of labels. Cancelled annotations are
    dropped, and ground truth replaces a document's other annotations. `context` holds the user's
    options, and collects notices for the user. Raise TwcatError if no annotation chooses a label.
    """
    data_indices = [
        index
        for index, name in enumerate(grid.names)
        if name == "id" or name.startswith(_DATA_PREFIX)
    ]
    annotations_index = grid.names.index(_find_annotations_column(grid) or "")
    tasks = []
    n_cancelled = 0
    for number, cells in pad_rows(grid):
        annotations = _select_objects(parse_literal(cells[annotations_index]))
        valid = [annotation for annotation in annotations if not _is_cancelled(annotation)]
        n_cancelled += len(annotations) - len(valid)
        valid = [annotation for annotation in valid if annotation.get("ground_truth")] or valid
        data = [cells[index] for index in data_indices]
        tasks.append((number, data, list(map(_read_answers, valid))))
    all_answers = (answers for _, _, task_answers in tasks for answers in task_answers)
    controls = list(dict.fromkeys(control for answers in all_answers for control in answers))
    if not (controls or context.options.label or context.first_file_facts):
        raise TwcatError(
            f"{grid.source_name} is an export of Label Studio in which no annotation has a choice. "
            "Export a project that has Choices or a Taxonomy, or name a field with --label."
        )
    if n_cancelled:
        context.notices.append(
            f"{grid.source_name}: skipped {plural(n_cancelled, 'cancelled annotation')}."
        )

    def make_rows() -> Iterator[Row]:
        """Yield a row for each annotation, and an unlabelled row for a document without any."""
        for number, data, task_answers in tasks:
            for answers in task_answers:
                yield number, [*data, *(make_cell(answers.get(name, ())) for name in controls)]
            if not task_answers:
                yield number, [*data, *[WithheldLabel()] * len(controls)]

    names = [grid.names[index] for index in data_indices] + controls
    hints = replace(
        grid.hints, tool=_TOOL, answer_columns=controls, metadata_columns=["id"], task_column="id"
    )
    return Grid(names, make_rows(), grid.source_name, hints=hints)


def _is_cancelled(annotation: dict[str, Any]) -> bool:
    """Return whether the annotator cancelled or skipped this annotation."""
    return bool(annotation.get("was_cancelled") or annotation.get("skipped"))


def _read_answers(annotation: dict[str, Any]) -> dict[str, list[str]]:
    """Map each question's name to the labels that a Label Studio annotation gives the text."""
    answers: dict[str, list[str]] = {}
    for result in _select_objects(annotation.get("result")):
        value = result.get("value")
        # A choice with a start is about a span of the text.
        if isinstance(value, dict) and "start" not in value and (labels := _read_choices(value)):
            answers.setdefault(str(result.get("from_name", "choices")), []).extend(labels)
    return answers


def _read_choices(value: Any) -> list[str]:
    """Return the labels in `{"choices": [...]}`, `{"taxonomy": [[...]]}` or `{"rating": 4}`.

    `value` may also be a list of such objects. A taxonomy's path is joined with ` > `.
    """
    labels = []
    for answer in _select_objects(value):
        choices = answer.get("choices") or answer.get("taxonomy") or answer.get("rating") or []
        for choice in choices if isinstance(choices, list) else [choices]:
            is_path = type(choice) is list
            labels.append(_TAXONOMY_SEPARATOR.join(map(str, choice)) if is_path else str(choice))
    return labels


def _select_objects(value: Any) -> list[dict[str, Any]]:
    """Return the dicts in a list, `[value]` for a single dict, and [] for anything else."""
    items = value if isinstance(value, list) else [value]
    return [item for item in items if isinstance(item, dict)]


def _convert_flat_export(grid: Grid) -> Grid:
    """Return Label Studio's CSV or JSON-MIN export with one column of plain labels per question.

    The export writes one choice bare and several as an object. Reading JSON puts those objects in a
    separate column `NAME.choices`, which is merged back here.
    """
    names = list(dict.fromkeys(name.removesuffix(_CHOICES_SUFFIX) for name in grid.names))
    targets = [names.index(name.removesuffix(_CHOICES_SUFFIX)) for name in grid.names]
    annotation_id_index = names.index("annotation_id")

    def merge_rows() -> Iterator[Row]:
        """Yield each row with `{"choices": ...}` as labels, and `X.choices` merged into `X`."""
        for number, cells in pad_rows(grid):
            merged = [""] * len(names)
            for target, cell in zip(targets, cells, strict=True):
                labels = _read_choices(parse_literal(cell)) if cell.startswith(("{", "[{")) else []
                if labels:
                    merged[target] = make_cell(labels)
                elif cell:
                    merged[target] = cell
            if not merged[annotation_id_index].strip():  # Nobody has annotated this task.
                merged = [cell or WithheldLabel() for cell in merged]
            yield number, merged

    hints = replace(
        grid.hints,
        tool=_TOOL,
        answer_columns=_find_answer_columns(names),
        metadata_columns=_METADATA_COLUMNS,
        task_column="id",
    )
    return Grid(names, merge_rows(), grid.source_name, hints=hints)


def _find_answer_columns(names: list[str]) -> list[str]:
    """Return those column names of Label Studio's CSV or JSON-MIN export that may hold labels."""
    content = [name for name in names if name not in _METADATA_COLUMNS]
    # The answers follow the data and the id, unless the columns were sorted.
    answers = [name for name in names[names.index("id") :] if name in content]
    if names.index("id") > names.index("annotator") or answers == content:
        usual_controls = [name for name in content if name in _USUAL_CONTROLS]
        answers = usual_controls or list(filter(is_label_name, content))
    return [name for name in answers if not is_text_name(name)]
