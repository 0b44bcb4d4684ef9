"""`twcat predict` and `twcat evaluate`: apply a saved model to data."""

from collections.abc import Iterator, Mapping
from itertools import islice, tee
from pathlib import Path
from typing import Any

import numpy as np

from twcat.corpora.origin import Origin
from twcat.csv_text import csv_text
from twcat.evaluation.measures import tally
from twcat.experiment.dataset import unseen_labels_notice
from twcat.model.model import Model
from twcat.names import MEASURE_TITLES
from twcat.progress import log
from twcat.readers.formats import open_records
from twcat.readers.labelled import left_out
from twcat.readers.records import Reading, Record, Records
from twcat.table import Block, Cell, Table

_ROWS_PER_WRITE = 100


def predictions_csv(model: Model, origin: Origin) -> Iterator[str]:
    """The input's columns, `predicted` and `score`, a few rows at a time."""
    if origin.copy:
        corpus = origin.read_part(test=True)
        rows = (
            Record(document, "", [label])
            for document, label in zip(corpus.documents, corpus.labels, strict=True)
        )
        yield from _predicted_rows(model, Records(["label"], rows))
        return
    reading = Reading(origin.settings, labelled=False, likely_text=model.text_columns)
    with open_records(Path(origin.place), reading) as records:
        yield from _predicted_rows(model, records)
    for notice in (*reading.notices, *left_out(origin.place, reading)):
        log.warning("%s", notice)


def evaluate_model(model: Model, origin: Origin) -> dict[str, Any]:
    corpus = origin.read_part(test=True, likely_text=model.text_columns)
    for notice in corpus.notices:
        log.warning("%s", notice)
    known = {category.casefold() for category in model.categories}
    unseen = sorted({label for label in corpus.labels if label.casefold() not in known})
    if unseen:
        log.warning("%s", unseen_labels_notice([repr(label) for label in unseen]))
    categories = [*model.categories, *unseen]
    codes = {category.casefold(): code for code, category in enumerate(categories)}
    truth, predicted = (
        np.array([codes[label.casefold()] for label in labels])
        for labels in (corpus.labels, model.predict(corpus.documents))
    )
    counts = tally(truth, predicted, len(categories))
    per_category = counts.per_category()
    return {
        "documents": len(truth),
        **{name: float(value) for name, value in counts.measures().items()},
        "unseen_labels": unseen,
        "categories": {
            category: {
                "documents": int(counts.actual[code]),
                **{name: float(values[code]) for name, values in per_category.items()},
            }
            for code, category in enumerate(categories)
            if counts.actual[code] or counts.predicted[code]
        },
    }


def evaluation_table(place: str, evaluation: Mapping[str, Any]) -> Table:
    measures = ("precision", "recall", "f1")
    rows = [
        [name, row["documents"], *(Cell(row[m]) for m in measures)]
        for name, row in evaluation["categories"].items()
    ]
    overall = ", ".join(
        f"{MEASURE_TITLES[name]} {evaluation[name]:.3f}" for name in ("macro_f1", "micro_f1")
    )
    block = Block("", ["category", "documents", "precision", "recall", "F1"], rows)
    return Table(place, [block], [f"{overall}, on {evaluation['documents']:,} documents."])


def _predicted_rows(model: Model, records: Records) -> Iterator[str]:
    columns = [
        f"{name}_input" if name in ("predicted", "score") else name for name in records.columns
    ]
    ahead, behind = tee(records.rows)
    predictions = model.predict_with_scores(record.document for record in ahead)
    rows = (
        [*record.cells, category, f"{score:.4f}"]
        for (category, score), record in zip(predictions, behind, strict=True)
    )
    # The header waits for the first rows, so that an early error leaves no half of a file.
    yield csv_text([[*columns, "predicted", "score"], *islice(rows, _ROWS_PER_WRITE)])
    while text := csv_text(islice(rows, _ROWS_PER_WRITE)):
        yield text
