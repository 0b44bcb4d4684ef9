"""What `twcat serve` answers, without the HTTP."""

from collections.abc import Mapping, Sequence
from typing import Any

from twcat.base.errors import TwcatError, abridge, options_as_arguments
from twcat.model.answers import Answers
from twcat.model.explanation import explain_decision
from twcat.model.trained_model import Model
from twcat.readers.columns.names import normalize_name
from twcat.readers.frames import as_table_rows
from twcat.readers.in_memory import is_missing

Given = str | Mapping[str, Any]
"""A text, or a row."""
_ABSENT = object()


def check_servable(model: Model, place: str) -> None:
    if model.vocabulary.tokenizing is None:
        raise TwcatError(
            f"{place} was trained on counts, and serve takes texts. Use twcat predict."
        )


@options_as_arguments()
def predictions(
    model: Model, given: Sequence[Given], top: int | None, min_score: float | None
) -> list[dict[str, Any]]:
    answers = Answers(model, top, min_score)
    return [
        dict(zip(answers.keys, row, strict=True))
        for batch in model.batches(_documents(model, given))
        for row in zip(*answers.columns(model.decide(batch)), strict=True)
    ]


def explanation(model: Model, given: Given, category: str | None, top: int) -> dict[str, Any]:
    return explain_decision(model, _documents(model, [given])[0], category, top)


def description(model: Model) -> dict[str, Any]:
    columns = model.table_columns
    return {
        "categories": model.categories,
        "multilabel": model.multilabel,
        "calibrated": model.calibration is not None,
        "columns": {
            "text": columns.text,
            "main": columns.main or None,
            "optional": columns.optional,
            "features": [feature.name for feature in columns.features],
        },
        "settings": model.settings,
    }


def _documents(model: Model, given: Sequence[Given]) -> list[str]:
    return [x if isinstance(x, str) else _of_row(model, x, at) for at, x in enumerate(given)]


def _of_row(model: Model, row: Mapping[str, Any], position: int) -> str:
    """As from a file: names match in any letter case, and `a.b` is a field within a field."""
    columns = model.table_columns
    wanted = [*columns.text, *(feature.name for feature in columns.features)] or ["text"]
    cells = {name: _cell(row, name) for name in wanted}
    if len(wanted) == len(row) == 1 and not columns.is_named:  # whatever its name
        cells = {wanted[0]: next(iter(row.values()))}
    for name, cell in cells.items():
        if cell is _ABSENT and name not in columns.optional:
            raise TwcatError(
                f"row {position} has no {name!r}, which the model was trained on. Send "
                f"{abridge(map(repr, wanted), 12)}; a blank may be null."
            )
        if isinstance(cell, Mapping):
            raise TwcatError(f"{name!r} of row {position} is an object. Send its value.")
    record = {name: "" if x is _ABSENT or is_missing(x) else x for name, x in cells.items()}
    if not columns.text:
        return str(record["text"])
    # With a string in it, a record cannot be taken for counts.
    (document,) = as_table_rows([{**record, "": ""}], columns)
    return document


def _cell(row: Mapping[str, Any], name: str) -> Any:
    if name in row:
        return row[name]
    outer, _, inner = name.partition(".")
    if inner and isinstance(row.get(outer), Mapping):
        return _cell(row[outer], inner)
    return next(
        (cell for own, cell in row.items() if normalize_name(own) == normalize_name(name)), _ABSENT
    )
