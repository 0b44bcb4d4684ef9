"""Carry out `twcat predict`: apply a saved model to a stream of documents."""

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
from twcat.corpora.origin import CorpusOrigin
from twcat.model.answers import DIGITS, Answers
from twcat.model.trained_model import Model
from twcat.readers.assembly import describe_skipped_rows
from twcat.readers.checks import check_texts
from twcat.readers.corpus import LABEL_JOINER
from twcat.readers.labels import StoredNumber
from twcat.readers.records import Record
from twcat.runtime.threads import usable_cores
from twcat.storage.csv_text import columns_to_csv, rows_to_csv

_format_score = f"{{:.{DIGITS}f}}".format
_JSON_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,99})(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?")


@dataclass(frozen=True)
class OutputOptions:
    """The options `--top`, `--min-score` and `--format` of `twcat predict`."""

    top: int | None = None
    min_score: float | None = None
    format: str = "csv"


def match_training_options(origin: CorpusOrigin, model: Model) -> CorpusOrigin:
    """Return `origin` set up to read new data the way the model's training data was read.

    `origin` says where data is and how to read it. The copy looks for the table columns that the
    model was trained on. Unless the user has chosen, extracting text from mail and HTML is turned
    off if training did without it. An older model does not record that, and is assumed to have
    learnt from the raw text unless it was trained on a table.
    """
    origin = replace(origin, table_columns=model.table_columns)
    was_extracted = model.settings.get("extract", model.text_columns)
    if origin.settings.extract is not None or was_extracted or origin.copy:
        return origin
    return replace(origin, settings=origin.settings.model_copy(update={"extract": False}))


def note_missing_columns(model: Model, facts: Mapping[str, Any], source_name: str) -> list[str]:
    """Return a warning if the data gave only plain texts to a model that uses more columns.

    The result is a list of one message, or is empty if no column is missing. `facts` says what the
    reader detected in the data, such as its "text_columns". `source_name` names the data.
    """
    columns = model.table_columns
    missing = []
    has_named_text_columns = facts.get("header", True) and "text_columns" in facts
    if not has_named_text_columns:
        missing += [
            name for name in columns.text if name != columns.main and name not in columns.optional
        ]
    if "feature_columns" not in facts:
        missing += [feature.name for feature in columns.features]
    if not missing:
        return []
    return [
        f"{source_name}: each text is used as the model's column {columns.main!r}. Without "
        f"{abridge(map(repr, missing))}, which the model was also trained on, predictions may be "
        "less accurate. For the best results, pass a table with all the model's columns."
    ]


def write_predictions(
    model: Model,
    origin: CorpusOrigin,
    output: OutputOptions,
    write: Callable[[str], object],
    jobs: int | None = None,
) -> None:
    """Label the documents at `origin`, and pass the output to `write` as CSV or JSON Lines text.

    `output` sets the format, the number of categories per document and their lowest score. Each
    output row has the input's columns and then the prediction. Rows are written in order, a batch
    at a time, and also whenever an input pipe pauses. `jobs` is the number of threads.
    """
    answers = Answers(model, output.top, output.min_score)
    n_threads = jobs or usable_cores()
    if output.min_score is not None and model.calibration is None:
        log.warning(
            "This model's scores are not probabilities. Train it again to get probabilities."
        )
    origin = match_training_options(origin, model)
    with (
        origin.open_unlabelled(model.text_columns, model.categories) as (records, context),
        ThreadPoolExecutor(n_threads) as pool,
    ):
        formatter = _RowFormatter(answers, records.columns, output.format)
        if context.is_live:
            model.vocabulary.build_lookup_tables()
        batch: list[Record] = []
        batch_characters = 0
        n_documents = 0
        pending: deque[tuple[list[Record], Future[Decisions]]] = deque()

        def flush_batch(may_defer: bool = False) -> None:
            """Predict the collected records and write all outstanding rows.

            With `may_defer`, a thread may predict them while more input is read, and their rows are
            written by a later call.
            """
            nonlocal batch, batch_characters, n_documents
            flushed = batch
            documents = [record.document for record in flushed]
            if flushed and n_documents == 0 and not origin.copy:
                context.notices += check_texts(documents, origin.source_name, context)
            batch = []
            batch_characters = 0
            n_documents += len(flushed)
            is_deferred = may_defer and n_threads > 1 and model.has_compiled_code
            if is_deferred:
                pending.append((flushed, pool.submit(model.decide, documents)))
            max_pending = n_threads if is_deferred else 0
            while len(pending) > max_pending:
                earlier_batch, future = pending.popleft()
                write(formatter.format_batch(earlier_batch, future.result()))
            if flushed and not is_deferred:
                write(formatter.format_batch(flushed, model.decide(documents)))

        context.before_waiting = flush_batch
        max_documents, max_characters = model.batch_limits
        for record in records.rows:
            batch.append(record)
            batch_characters += len(record.document)
            if batch_characters >= max_characters or len(batch) == max_documents:
                flush_batch(may_defer=True)
        flush_batch()
        write(formatter.take_header())  # Input without any rows still gets its header.
    if n_documents:
        context.notices += note_missing_columns(model, context.facts, origin.source_name)
    for notice in (*context.notices, *describe_skipped_rows(origin.source_name, context)):
        log.warning("%s", notice)


class _RowFormatter:
    """A formatter of input records and their predictions as CSV or JSON Lines."""

    def __init__(self, answers: Answers, input_columns: Sequence[str], format_: str) -> None:
        """Prepare to write rows of `input_columns` plus predictions, as "csv" or "jsonl".

        `answers` names the prediction columns and fills them in from the model's scores.
        """
        self._answers = answers
        self._is_csv = format_ == "csv"
        answer_columns = answers.keys
        names = [f"{name}_input" if name in answer_columns else name for name in input_columns]
        names += answer_columns
        self._json_keys = _make_unique(names)
        self._encode_json = json.JSONEncoder(ensure_ascii=False).encode
        self._header = rows_to_csv([names]) if self._is_csv else ""

    def take_header(self) -> str:
        """Return the CSV header on the first call, and "" on later calls or for JSON Lines.

        The header waits for the first rows, so that an early error leaves no partial output.
        """
        header = self._header
        self._header = ""
        return header

    def format_batch(self, batch: Sequence[Record], decisions: Decisions) -> str:
        """Return a CSV or JSON line for each input row in `batch`: its columns and its prediction.

        `decisions` holds the model's predicted labels and scores for those rows. The CSV header
        comes first if it is still unwritten.
        """
        input_columns = list(zip(*[record.cells for record in batch], strict=True))
        answer_columns = self._answers.columns(decisions)
        if not self._is_csv:
            typed_columns = (map(_restore_number, column) for column in input_columns)
            rows = zip(*typed_columns, *answer_columns, strict=True)
            lines = [
                self._encode_json(dict(zip(self._json_keys, row, strict=True))) for row in rows
            ]
            return "\n".join([*lines, ""])
        is_multilabel = decisions.labels.ndim > 1
        text_columns = []
        # The answer's columns alternate between categories and their scores.
        for names, scores in zip(answer_columns[::2], answer_columns[1::2], strict=True):
            if is_multilabel:
                text_columns.append(list(map(LABEL_JOINER.join, names)))
                text_columns.append([LABEL_JOINER.join(map(_format_score, row)) for row in scores])
            else:
                text_columns.append([name or "" for name in names])
                text_columns.append(list(map(_format_score, scores)))
        return self.take_header() + columns_to_csv([*input_columns, *text_columns])


def _restore_number(cell: str) -> Any:
    """Return an input value as a number if its file stored it as one, and otherwise unchanged.

    The readers of JSON, Parquet and workbooks mark such values with a subclass of `str`.
    """
    return json.loads(cell) if type(cell) is StoredNumber and _JSON_NUMBER.fullmatch(cell) else cell


def _make_unique(names: Sequence[str]) -> list[str]:
    """Return the names with underscores added to repeats, so that each can be a JSON key."""
    keys: list[str] = []
    for name in names:
        while name in keys:
            name += "_"
        keys.append(name)
    return keys
