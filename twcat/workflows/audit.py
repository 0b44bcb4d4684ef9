"""`twcat audit`: the documents whose labels are most likely wrong."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twcat.corpora.origin import Origin
from twcat.csv_text import csv_text
from twcat.errors import abridge, plural
from twcat.execution.trainer import Resources
from twcat.model.search.counted import Counted, count_for_search
from twcat.model.search.request import Request
from twcat.model.search.training import out_of_fold
from twcat.progress import log
from twcat.readers.corpus import Document
from twcat.text.folding import fold
from twcat.workflows.predict import DIGITS

COLUMNS = ("document", "label", "suggested", "score", "text")


class _Doubt(NamedTuple):
    score: float
    suggested: str


def audit_csv(origin: Origin, request: Request, resources: Resources) -> str:
    """A row for each document that the others would label otherwise, or a twin contradicts."""
    corpus = origin.read()
    data = count_for_search(replace(corpus, is_test=None), request.tokenizing(), origin.place)
    conflicts = _conflicts(corpus.documents, corpus.labels)
    rivals = {row: {corpus.labels[twin] for twin in twins} for twins in conflicts for row in twins}
    doubts: dict[int, _Doubt] = {}
    for rows, probabilities in out_of_fold(data, request, resources):
        doubts |= _doubts(data, rows, probabilities, rivals)
    log.info("%s of %s listed.", f"{len(doubts):,}", plural(len(corpus.labels), "document"))
    if conflicts:
        sets = (" = ".join(str(corpus.positions[row]) for row in twins) for twins in conflicts)
        log.warning("Duplicates with conflicting labels: documents %s.", abridge(sets))
    listed = [
        [
            corpus.positions[row],
            corpus.labels[row],
            doubts[row].suggested,
            f"{doubts[row].score:.{DIGITS}f}",
            _shown(corpus.documents[row]),
        ]
        for row in sorted(doubts, key=lambda row: (-doubts[row].score, row))
    ]
    return csv_text([COLUMNS, *listed])


def _doubts(
    data: Counted, rows: np.ndarray, probabilities: np.ndarray, rivals: dict[int, set[str]]
) -> dict[int, _Doubt]:
    """The score is the probability that the label is not the right one."""
    codes = {category: code for code, category in enumerate(data.categories)}
    # A category whose documents are all in this fold could not be learnt, and so not be judged.
    is_learnt = np.bincount(data.strata[rows], minlength=len(codes)) < np.bincount(data.strata)
    found = {}
    for row, own, of_row in zip(rows.tolist(), data.strata[rows], probabilities, strict=True):
        best = of_row.argmax() if is_learnt[own] else own
        if best == own and row in rivals:
            best = max(sorted({codes[name] for name in rivals[row]} - {own}), key=of_row.item)
        if best != own:
            found[row] = _Doubt(1 - of_row[own], data.categories[best])
    return found


def _conflicts(documents: Sequence[Document], labels: Sequence[str]) -> list[list[int]]:
    """Sets of documents that differ at most in case and spacing, but not all in their label."""
    twins: dict[str, list[int]] = {}
    for row, document in enumerate(documents):
        if spelling := " ".join(fold(_shown(document), "full").split()):
            twins.setdefault(spelling, []).append(row)
    return [rows for rows in twins.values() if len({labels[row] for row in rows}) > 1]


def _shown(document: Document) -> str:
    if isinstance(document, str):
        return document
    return " ".join(f"{term}:{count:g}" for term, count in document.items())
