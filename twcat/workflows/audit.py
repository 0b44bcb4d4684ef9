"""`twcat audit`: the documents whose labels are most likely wrong."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from twcat.classifiers.fitted import Decisions
from twcat.corpora.origin import Origin
from twcat.csv_text import csv_text
from twcat.errors import abridge, plural
from twcat.execution.trainer import Resources
from twcat.model.search.counted import Counted, count_for_search
from twcat.model.search.request import Request
from twcat.model.search.training import out_of_fold
from twcat.progress import log
from twcat.readers.corpus import LABEL_JOINT, Corpus, as_text
from twcat.readers.summary import summary
from twcat.text.folding import fold
from twcat.workflows.predict import DIGITS

COLUMNS = ("document", "label", "suggested", "score", "text")
# With fewer other examples, a label is improbable even where it is right.
_LEAST_EXAMPLES = 5


class _Doubt(NamedTuple):
    score: float
    suggested: str


def audit_csv(origin: Origin, request: Request, resources: Resources) -> str:
    """A row for each document that the others would label otherwise, or a twin contradicts."""
    corpus = origin.read()
    log.info("%s", summary(corpus, origin.place))
    data = count_for_search(replace(corpus, is_test=None), request.tokenizing(), origin.place)
    conflicts = _conflicts(corpus)
    rivals = {row: {corpus.labels[twin] for twin in twins} for twins in conflicts for row in twins}
    doubts: dict[int, _Doubt] = {}
    for rows, decisions in out_of_fold(data, request, resources):
        if data.material.multilabel:
            doubts |= _doubted_sets(data, rows, decisions, rivals)
        else:
            doubts |= _doubts(data, rows, decisions.scores, rivals)
    log.info("%s of %s listed.", f"{len(doubts):,}", plural(len(corpus.labels), "document"))
    if conflicts:
        sets = (" = ".join(_place(corpus, row) for row in twins) for twins in conflicts)
        log.warning("Duplicates with conflicting labels: documents %s.", abridge(sets))
    listed = [
        [
            corpus.positions[row],
            corpus.labels[row],
            doubts[row].suggested,
            f"{doubts[row].score:.{DIGITS}f}",
            as_text(corpus.documents[row]),
            *corpus.files[row : row + 1],
        ]
        for row in sorted(doubts, key=lambda row: (-doubts[row].score, row))
    ]
    return csv_text([(*COLUMNS, "file") if corpus.files else COLUMNS, *listed])


def _place(corpus: Corpus, row: int) -> str:
    return " of ".join((str(corpus.positions[row]), *corpus.files[row : row + 1]))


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


def _doubted_sets(
    data: Counted, rows: np.ndarray, decisions: Decisions, rivals: dict[int, set[str]]
) -> dict[int, _Doubt]:
    """The score is that of the likeliest single mistake: a label too many, or one missing."""
    membership = data.material.membership
    own, (given, probabilities) = membership[rows].toarray() > 0, decisions
    is_learnt = membership.getnnz(axis=0) - own.sum(axis=0) >= _LEAST_EXAMPLES
    suggested = np.where(is_learnt, given, own)
    wrongness = np.where(own, 1 - probabilities, probabilities) * is_learnt
    found = {}
    for at, row in enumerate(rows.tolist()):
        if (differs := suggested[at] != own[at]).any() or row in rivals:
            codes = sorted(np.flatnonzero(suggested[at]), key=lambda code: -probabilities[at, code])
            score = wrongness[at, differs].max() if differs.any() else wrongness[at].max()
            found[row] = _Doubt(score, LABEL_JOINT.join(data.categories[code] for code in codes))
    return found


def _conflicts(corpus: Corpus) -> list[list[int]]:
    """Sets of documents that differ at most in case and spacing, but not all in their label."""
    twins: dict[str, list[int]] = {}
    labels = list(map(frozenset, corpus.labels_by_document()))
    for row, document in enumerate(corpus.documents):
        if spelling := " ".join(fold(as_text(document), "full").split()):
            twins.setdefault(spelling, []).append(row)
    return [rows for rows in twins.values() if len({labels[row] for row in rows}) > 1]
