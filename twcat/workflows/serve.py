"""Compute the answers of `twcat serve`. The HTTP handling is in `twcat.service`."""

from collections.abc import Mapping, Sequence
from typing import Any

from twcat.base.errors import TwcatError, abridge, options_as_arguments
from twcat.model.answers import Answers
from twcat.model.explanation import explain_decision
from twcat.model.trained_model import Model
from twcat.readers.columns.names import normalize_name
from twcat.readers.frames import table_to_documents
from twcat.readers.in_memory import is_missing

TextOrRow = str | Mapping[str, Any]
"""A client sends a document as a plain text, or as a row that maps column names to values."""
_ABSENT = object()


def check_servable(model: Model, source_name: str) -> None:
    """Raise `TwcatError` if the model was trained on term counts and so cannot take texts."""
    if model.vocabulary.tokenizing is None:
        raise TwcatError(
            f"{source_name} was trained on term counts, but `twcat serve` accepts only texts. Use "
            "`twcat predict` instead."
        )


@options_as_arguments()
def predict_inputs(
    model: Model, inputs: Sequence[TextOrRow], top: int | None, min_score: float | None
) -> list[dict[str, Any]]:
    """Return a dict with "predicted" and "score" for each text or table row, for `POST /predict`.

    Those are a category and its score, or for a multi-label model a list of each. `top` asks for
    that many categories (adding "predicted_2", "score_2" and so on if single-label), and no
    category below `min_score` is given.
    """
    answers = Answers(model, top, min_score)
    return [
        dict(zip(answers.keys, row, strict=True))
        for batch in model.batches(_to_documents(model, inputs))
        for row in zip(*answers.columns(model.decide(batch)), strict=True)
    ]


def explain_input(
    model: Model, text_or_row: TextOrRow, category: str | None, top: int
) -> dict[str, Any]:
    """Return one document's prediction and its `top` most influential terms, for `POST /explain`.

    The terms are those for and against `category`, which is by default the predicted one.
    """
    (document,) = _to_documents(model, [text_or_row])
    return explain_decision(model, document, category, top)


def describe_served_model(model: Model) -> dict[str, Any]:
    """Return the model's categories, input columns and settings, for `GET /model`."""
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


def _to_documents(model: Model, inputs: Sequence[TextOrRow]) -> list[str]:
    """Return the texts unchanged, and the rows converted to documents that the model can take."""
    return [
        item if isinstance(item, str) else _row_to_document(model, item, position)
        for position, item in enumerate(inputs)
    ]


def _row_to_document(model: Model, row: Mapping[str, Any], position: int) -> str:
    """Convert a request's JSON row, `{column: value}`, to a document that the model can take.

    Raise `TwcatError` if the row lacks a column that the model needs. `position` is the row's index
    in the request, for error messages.
    """
    columns = model.table_columns
    expected_names = [*columns.text, *(feature.name for feature in columns.features)] or ["text"]
    cells = {name: _find_cell(row, name) for name in expected_names}
    if len(expected_names) == len(row) == 1 and not columns.is_named:
        # The only field must be the text, whatever it is called.
        cells = {expected_names[0]: next(iter(row.values()))}
    for name, cell in cells.items():
        if cell is _ABSENT and name not in columns.optional:
            raise TwcatError(
                f"row {position} has no {name!r}, which the model was trained on. Send the fields "
                f"{abridge(map(repr, expected_names), 12)}, with null for an empty one."
            )
        if isinstance(cell, Mapping):
            raise TwcatError(
                f"{name!r} of row {position} is an object. Send a plain value, such as a string."
            )
    record = {
        name: "" if cell is _ABSENT or is_missing(cell) else cell for name, cell in cells.items()
    }
    if not columns.text:
        return str(record["text"])
    # The extra string field stops a record of only numbers from being read as term counts.
    (document,) = table_to_documents([{**record, "": ""}], columns)
    return document


def _find_cell(row: Mapping[str, Any], name: str) -> Any:
    """Return a JSON row's value for a column name, or `_ABSENT` if it has none.

    As in files, names match in any letter case, and `a.b` is the field `b` inside the field `a`.
    """
    if name in row:
        return row[name]
    outer, _, inner = name.partition(".")
    if inner and isinstance(row.get(outer), Mapping):
        return _find_cell(row[outer], inner)
    matches = (cell for key, cell in row.items() if normalize_name(key) == normalize_name(name))
    return next(matches, _ABSENT)
