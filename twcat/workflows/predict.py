"""`twcat predict`: apply a saved model to a stream of documents."""

import json
import re
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

from twcat.base.errors import abridge
from twcat.base.progress import log
from twcat.classifiers.fitted import Decisions
from twcat.corpora.origin import Origin
from twcat.model.answers import DIGITS, Answers
from twcat.model.trained_model import Model
from twcat.readers.assembly import skipped_rows_notice
from twcat.readers.checks import check_texts
from twcat.readers.corpus import LABEL_JOINT
from twcat.readers.labels import StoredNumber
from twcat.readers.records import Record
from twcat.runtime.threads import usable_cores
from twcat.storage.csv_text import columns_to_csv, rows_to_csv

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
    model: Model,
    origin: Origin,
    output: Output,
    write: Callable[[str], object],
    jobs: int | None = None,
) -> None:
    """The input's columns and the answers, a batch at a time; on a pipe, as soon as it pauses."""
    answers, n_threads = Answers(model, output.top, output.min_score), jobs or usable_cores()
    if output.min_score is not None and model.calibration is None:
        log.warning("This model's scores are not probabilities. Train it again to get those.")
    origin = as_in_training(origin, model)
    with (
        origin.open_unlabelled(model.text_columns, model.categories) as (records, reading),
        ThreadPoolExecutor(n_threads) as pool,
    ):
        rows = _Rows(answers, records.columns, output.format)
        if reading.is_live:
            model.vocabulary.expect_many_calls()
        batch: list[Record] = []
        under_way: deque[tuple[list[Record], Future[Decisions]]] = deque()
        size = n_answered = 0

        def answer(may_wait: bool = False) -> None:
            """With `may_wait`, threads work on the batch while more is read."""
            nonlocal batch, size, n_answered
            own, documents = batch, [record.document for record in batch]
            if own and not (n_answered or origin.copy):
                reading.notices += check_texts(documents, origin.place, reading)
            batch, size, n_answered = [], 0, n_answered + len(own)
            is_shared = may_wait and n_threads > 1 and model.is_ready
            if is_shared:
                under_way.append((own, pool.submit(model.decide, documents)))
            while len(under_way) > n_threads * is_shared:
                earlier, work = under_way.popleft()
                write(rows.text(earlier, work.result()))
            if own and not is_shared:
                write(rows.text(own, model.decide(documents)))

        reading.before_waiting = answer
        most_documents, most_characters = model.batch_limits
        for record in records.rows:
            batch.append(record)
            size += len(record.document)
            if size >= most_characters or len(batch) == most_documents:
                answer(may_wait=True)
        answer()
        write(rows.header())
    if n_answered:
        reading.notices += main_text_notices(model, reading.facts, origin.place)
    for notice in (*reading.notices, *skipped_rows_notice(origin.place, reading)):
        log.warning("%s", notice)


class _Rows:
    def __init__(self, answers: Answers, columns: Sequence[str], format_: str) -> None:
        self._answers, self._is_csv, added = answers, format_ == "csv", answers.keys
        names = [*(f"{name}_input" if name in added else name for name in columns), *added]
        self._keys, self._encode = _distinct(names), json.JSONEncoder(ensure_ascii=False).encode
        self._header = rows_to_csv([names]) if self._is_csv else ""

    def header(self) -> str:
        """Once. It waits for the first rows, so that an early error leaves no half of a file."""
        header, self._header = self._header, ""
        return header

    def text(self, batch: Sequence[Record], decisions: Decisions) -> str:
        given = list(zip(*[record.cells for record in batch], strict=True))
        answers = self._answers.columns(decisions)
        if not self._is_csv:
            rows = zip(*(map(_as_it_was_stored, column) for column in given), *answers, strict=True)
            lines = [self._encode(dict(zip(self._keys, row, strict=True))) for row in rows]
            return "\n".join([*lines, ""])
        for at in range(0, len(answers), 2):
            names, scores = answers[at : at + 2]
            if decisions.labels.ndim > 1:
                answers[at] = list(map(LABEL_JOINT.join, names))
                answers[at + 1] = [LABEL_JOINT.join(map(_WRITTEN, own)) for own in scores]
            else:
                answers[at : at + 2] = [name or "" for name in names], list(map(_WRITTEN, scores))
        return self.header() + columns_to_csv([*given, *answers])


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
