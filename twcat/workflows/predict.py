"""`twcat predict`: apply a saved model to a stream of documents."""

import json
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from twcat.classifiers.fitted import Decisions
from twcat.corpora.origin import Origin
from twcat.csv_text import csv_columns, csv_text
from twcat.errors import abridge
from twcat.model.model import Model
from twcat.progress import log
from twcat.readers.assembly import left_out
from twcat.readers.checks import check_texts
from twcat.readers.corpus import LABEL_JOINT
from twcat.readers.labels import StoredNumber
from twcat.readers.records import Record

DIGITS = 4
"""Of a score as it is written. `--min-score` is compared with that."""
_WRITTEN = f"{{:.{DIGITS}f}}".format
_JSON_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,99})(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?")


@dataclass(frozen=True)
class Output:
    top: int | None = None
    min_score: float | None = None
    format: str = "csv"


def as_in_training(origin: Origin, model: Model) -> Origin:
    """A model that does not say so may have learnt from raw mail or HTML, unless from a table."""
    origin = replace(origin, table_columns=model.table_columns)
    if origin.settings.extract is not None or model.settings.get("extract", model.text_columns):
        return origin
    if origin.copy:
        return origin
    return replace(origin, settings=origin.settings.model_copy(update={"extract": False}))


def main_text_notices(model: Model, facts: Mapping[str, Any], place: str) -> list[str]:
    """Where texts without columns meet a model that needs several."""
    columns = model.table_columns
    others = [
        name for name in columns.text if name != columns.main and name not in columns.optional
    ]
    if facts.get("header", True) and "text_columns" in facts:
        others = []
    if "feature_columns" not in facts:
        others += [feature.name for feature in columns.features]
    return [
        f"{place}: each text is taken for {columns.main!r}. Without {abridge(map(repr, others))}, "
        "answers may be worse."
    ] * bool(others)


def write_predictions(
    model: Model, origin: Origin, output: Output, write: Callable[[str], object]
) -> None:
    """The input's columns and the answers, a batch at a time; on a pipe, as soon as it pauses."""
    if output.min_score is not None and model.calibration is None:
        log.warning("This model's scores are not probabilities. Train it again to get those.")
    origin = as_in_training(origin, model)
    with origin.open_unlabelled(model.text_columns, model.categories) as (records, reading):
        rows = _Rows(model, records.columns, output)
        if reading.is_live:
            model.vocabulary.expect_many_calls()
        batch: list[Record] = []
        size = n_answered = 0

        def answer() -> None:
            nonlocal size, n_answered
            if batch and not (n_answered or origin.copy):
                reading.notices += check_texts([r.document for r in batch], origin.place, reading)
            if batch:
                write(rows.text(batch))
                n_answered += len(batch)
                batch.clear()
                size = 0

        reading.before_waiting = answer
        most_documents, most_characters = model.batch_limits
        for record in records.rows:
            batch.append(record)
            size += len(record.document)
            if size >= most_characters or len(batch) == most_documents:
                answer()
        answer()
        write(rows.text([]))
    if n_answered:
        reading.notices += main_text_notices(model, reading.facts, origin.place)
    for notice in (*reading.notices, *left_out(origin.place, reading)):
        log.warning("%s", notice)


class _Rows:
    def __init__(self, model: Model, columns: Sequence[str], output: Output) -> None:
        self._model, self._output = model, output
        no_answer = "" if output.format == "csv" else None
        self._names = np.array([*model.categories, no_answer], dtype=object)
        self._top = 1 if model.multilabel else min(output.top or 1, len(model.categories))
        suffixes = ["", *(f"_{rank}" for rank in range(2, self._top + 1))]
        added = [name + suffix for suffix in suffixes for name in ("predicted", "score")]
        self._columns = [*(f"{name}_input" if name in added else name for name in columns), *added]
        # The header waits for the first rows, so that an early error leaves no half of a file.
        self._header = csv_text([self._columns]) if output.format == "csv" else ""

    def text(self, batch: Sequence[Record]) -> str:
        header, self._header = self._header, ""
        if not batch:
            return header
        given = list(zip(*[record.cells for record in batch], strict=True))
        decisions = self._model.decide([record.document for record in batch])
        answers = self._label_lists(decisions) if self._model.multilabel else self._best(decisions)
        if self._output.format == "csv":
            return header + csv_columns([*given, *answers])
        encode, keys = json.JSONEncoder(ensure_ascii=False).encode, _distinct(self._columns)
        rows = zip(*(map(_as_it_was_stored, column) for column in given), *answers, strict=True)
        return "".join([encode(dict(zip(keys, row, strict=True))) + "\n" for row in rows])

    def _label_lists(self, decisions: Decisions) -> list[list[Any]]:
        """Two columns. Either option takes the place of the model's cut-offs."""
        labels, scores = decisions
        top, least = self._output.top, self._output.min_score
        if top or least is not None:
            places = np.argsort(np.argsort(-scores, axis=1, kind="stable"), axis=1) if top else 0
            labels = (places < (top or 1)) & (scores.round(DIGITS) >= (least or 0))
        names, values = self._model.answers(Decisions(labels, scores))
        if self._output.format == "jsonl":
            return [names, [[round(value, DIGITS) for value in row] for row in values]]
        join = LABEL_JOINT.join
        return [list(map(join, names)), [join(map(_WRITTEN, row)) for row in values]]

    def _best(self, decisions: Decisions) -> list[list[Any]]:
        """Columns: the best category, its score, the second best, and so on."""
        labels, scores = decisions
        ranked = labels[:, None]
        if self._top > 1:
            # A model of format 1 may decide by votes, and not by its scores.
            others = np.where(np.arange(scores.shape[1]) == ranked, -np.inf, scores)
            runners_up = np.argsort(-others, axis=1, kind="stable")[:, : self._top - 1]
            ranked = np.hstack([ranked, runners_up])
        shown = np.take_along_axis(scores, ranked, axis=1).round(DIGITS)
        if self._output.min_score is not None:
            ranked = np.where(shown >= self._output.min_score, ranked, -1)
        pairs: Iterator[tuple[list[Any], list[Any]]]
        pairs = zip(self._names[ranked].T.tolist(), shown.T.tolist(), strict=True)
        if self._output.format == "csv":
            pairs = ((names, list(map(_WRITTEN, values))) for names, values in pairs)
        return [column for pair in pairs for column in pair]


def _as_it_was_stored(cell: str) -> Any:
    """An id that was a number in JSON, Parquet or a workbook stays one."""
    return json.loads(cell) if type(cell) is StoredNumber and _JSON_NUMBER.fullmatch(cell) else cell


def _distinct(names: Sequence[str]) -> list[str]:
    """Two columns of one name would be one key of an object."""
    keys: list[str] = []
    for name in names:
        while name in keys:
            name += "_"
        keys.append(name)
    return keys
