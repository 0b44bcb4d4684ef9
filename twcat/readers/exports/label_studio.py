"""Label Studio: JSON has a task with its annotations, and JSON-MIN and CSV a row for each."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from twcat.base.errors import TwcatError, plural
from twcat.readers.columns.fields import parsed
from twcat.readers.columns.grid import Grid, Row, Withheld, even_rows, respelt
from twcat.readers.columns.names import is_label_name, is_text_name
from twcat.readers.records import ReadContext
from twcat.readers.written_lists import as_cell

_TOOL = "Label Studio"
_BOOKKEEPING = (
    "id", "annotator", "annotation_id", "created_at", "updated_at", "lead_time", "agreement",
)  # fmt: skip
_USUAL_CONTROLS = ("choice", "choices", "taxonomy")
_DATA, _CHOICES = "data.", ".choices"
_TAXONOMY_JOINT = " > "
Answers = dict[str, list[str]]
"""The chosen labels, by the name of the control in the labelling interface."""


def adapt(grid: Grid, reading: ReadContext) -> Grid:
    if _annotations_column(grid):
        return _of_tasks(grid, reading)
    return _of_rows(respelt(grid, _BOOKKEEPING)) if _has_rows(grid) else grid


def with_hints(grid: Grid) -> Grid:
    """For tasks that are to be labelled, which keep their columns: the text is among their data."""
    if _annotations_column(grid):
        others = [name for name in grid.names if not name.startswith(_DATA)]
    elif _has_rows(grid):
        others = list(_BOOKKEEPING)
    else:
        return grid
    return grid._replace(hints=replace(grid.hints, tool=_TOOL, bookkeeping=others))


def _has_rows(grid: Grid) -> bool:
    return {"id", "annotator", "annotation_id"} <= set(respelt(grid, _BOOKKEEPING).names)


def _annotations_column(grid: Grid) -> str | None:
    """Before version 1, annotations were called completions."""
    has_tasks = "id" in grid.names and any(name.startswith(_DATA) for name in grid.names)
    return next((n for n in ("annotations", "completions") if has_tasks and n in grid.names), None)


def _of_tasks(grid: Grid, reading: ReadContext) -> Grid:
    kept = [at for at, name in enumerate(grid.names) if name == "id" or name.startswith(_DATA)]
    column = grid.names.index(_annotations_column(grid) or "")
    tasks, n_cancelled = [], 0
    for number, cells in even_rows(grid):
        annotations = _objects(parsed(cells[column]))
        done = [x for x in annotations if not (x.get("was_cancelled") or x.get("skipped"))]
        n_cancelled += len(annotations) - len(done)
        done = [x for x in done if x.get("ground_truth")] or done
        tasks.append((number, [cells[at] for at in kept], list(map(_answers, done))))
    controls = list(dict.fromkeys(name for *_, done in tasks for x in done for name in x))
    if not (controls or reading.options.label or reading.precedent):
        raise TwcatError(
            f"{grid.place} is an export of Label Studio in which no annotation has a choice. "
            "Export a project that has Choices or a Taxonomy, or name a field with --label."
        )
    if n_cancelled:
        reading.notices.append(
            f"{grid.place}: passed over {plural(n_cancelled, 'cancelled annotation')}."
        )

    def rows() -> Iterator[Row]:
        for number, data, done in tasks:
            for answers in done:
                yield number, [*data, *(as_cell(answers.get(name, ())) for name in controls)]
            if not done:
                yield number, [*data, *[Withheld()] * len(controls)]

    names = [grid.names[at] for at in kept] + controls
    hints = replace(grid.hints, tool=_TOOL, answers=controls, bookkeeping=["id"], task="id")
    return Grid(names, rows(), grid.place, hints=hints)


def _answers(annotation: dict[str, Any]) -> Answers:
    answers: Answers = {}
    for result in _objects(annotation.get("result")):
        value = result.get("value")
        # A choice with a start is about a span of the text.
        if isinstance(value, dict) and "start" not in value and (chosen := _chosen(value)):
            answers.setdefault(str(result.get("from_name", "choices")), []).extend(chosen)
    return answers


def _chosen(value: Any) -> list[str]:
    """Of `{"choices": [...]}`, `{"taxonomy": [[...]]}`, `{"rating": 4}`, or a list of those."""
    found = []
    for one in _objects(value):
        given = one.get("choices") or one.get("taxonomy") or one.get("rating") or []
        for label in given if isinstance(given, list) else [given]:
            found.append(_TAXONOMY_JOINT.join(map(str, label)) if type(label) is list else label)
    return list(map(str, found))


def _objects(value: Any) -> list[dict[str, Any]]:
    return [one for one in (value if isinstance(value, list) else [value]) if isinstance(one, dict)]


def _of_rows(grid: Grid) -> Grid:
    """One choice is written bare and several as an object, which JSON made a column of its own."""
    names = list(dict.fromkeys(name.removesuffix(_CHOICES) for name in grid.names))
    homes = [names.index(name.removesuffix(_CHOICES)) for name in grid.names]
    others = [name for name in names if name not in _BOOKKEEPING]
    # The answers follow the data and the id, unless the columns were sorted.
    answers = [name for name in names[names.index("id") :] if name in others]
    if names.index("id") > names.index("annotator") or answers == others:
        answers = [n for n in others if n in _USUAL_CONTROLS] or [*filter(is_label_name, others)]
    answers = [name for name in answers if not is_text_name(name)]
    annotation_at = names.index("annotation_id")

    def rows() -> Iterator[Row]:
        for number, cells in even_rows(grid):
            merged = [""] * len(names)
            for home, cell in zip(homes, cells, strict=True):
                chosen = _chosen(parsed(cell)) if cell.startswith(("{", "[{")) else None
                merged[home] = as_cell(chosen) if chosen else cell or merged[home]
            if not merged[annotation_at].strip():
                merged = [cell or Withheld() for cell in merged]
            yield number, merged

    hints = replace(grid.hints, tool=_TOOL, answers=answers, bookkeeping=_BOOKKEEPING, task="id")
    return Grid(names, rows(), grid.place, hints=hints)
