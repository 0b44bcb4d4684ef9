"""`twcat audit`: the documents whose labels are most likely wrong."""

from dataclasses import replace
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from twcat.base.errors import abridge, plural
from twcat.base.progress import log
from twcat.classifiers.fitted import Decisions
from twcat.corpora.origin import Origin
from twcat.execution.runner import Resources
from twcat.experiment.dataset import Dataset
from twcat.model.answers import DIGITS
from twcat.readers.corpus import LABEL_JOINT, Corpus, as_text
from twcat.readers.summary import summarize_corpus
from twcat.readers.table_rows import TableRow
from twcat.storage.csv_text import rows_to_csv
from twcat.text.folding import fold
from twcat.training.options import TrainOptions
from twcat.training.train import count_for_blend, cross_validated

COLUMNS = ("document", "label", "suggested", "score", "text")
# With fewer other examples, a label is improbable even where it is right.
_LEAST_EXAMPLES = 5


class _Doubt(NamedTuple):
    score: float
    suggested: str


def audit_csv(origin: Origin, options: TrainOptions, resources: Resources) -> str:
    """A row for each document that the others would label otherwise, or a twin contradicts."""
    encoder = options.open_encoder(resources)
    corpus = origin.read()
    log.info("%s", summarize_corpus(corpus, origin.place))
    dataset = count_for_blend(
        replace(corpus, is_test=None), options, origin.place, resources.jobs, True
    )
    conflicts = _conflicts(corpus)
    rivals = {row: {corpus.labels[twin] for twin in twins} for twins in conflicts for row in twins}
    doubts: dict[int, _Doubt] = {}
    for rows, decisions in cross_validated(dataset, options, resources, encoder):
        if dataset.multilabel:
            doubts |= _doubted_sets(dataset, rows, decisions, rivals)
        else:
            doubts |= _doubts(dataset, rows, decisions.scores, rivals)
    log.info("%s of %s listed.", f"{len(doubts):,}", plural(len(corpus.labels), "document"))
    if corpus.times:
        log.warning(
            "With --time, the earliest documents have none before them, and are not judged."
        )
    if conflicts:
        sets = (" = ".join(_place(corpus, row) for row in twins) for twins in conflicts)
        log.warning("Duplicates with conflicting labels: documents %s.", abridge(sets))
    texts = {row: as_text(corpus.documents[row]) for row in sorted(doubts)}  # in the spool's order
    listed = [
        [
            corpus.positions[row],
            corpus.labels[row],
            doubts[row].suggested,
            f"{doubts[row].score:.{DIGITS}f}",
            texts[row],
            *corpus.files[row : row + 1],
        ]
        for row in sorted(doubts, key=lambda row: (-doubts[row].score, row))
    ]
    return rows_to_csv([(*COLUMNS, "file") if corpus.files else COLUMNS, *listed])


def _place(corpus: Corpus, row: int) -> str:
    return " of ".join((str(corpus.positions[row]), *corpus.files[row : row + 1]))


def _doubts(
    dataset: Dataset, rows: np.ndarray, probabilities: np.ndarray, rivals: dict[int, set[str]]
) -> dict[int, _Doubt]:
    """The score is the probability that the label is not the right one."""
    codes = {category: code for code, category in enumerate(dataset.categories)}
    # A category whose documents are all in this fold could not be learnt, and so not be judged.
    is_learnt = np.bincount(dataset.labels[rows], minlength=len(codes)) < np.bincount(
        dataset.labels
    )
    found = {}
    for row, own, of_row in zip(rows.tolist(), dataset.labels[rows], probabilities, strict=True):
        best = of_row.argmax() if is_learnt[own] else own
        if best == own and row in rivals:
            best = max(sorted({codes[name] for name in rivals[row]} - {own}), key=of_row.item)
        if best != own:
            found[row] = _Doubt(1 - of_row[own], dataset.categories[best])
    return found


def _doubted_sets(
    dataset: Dataset, rows: np.ndarray, decisions: Decisions, rivals: dict[int, set[str]]
) -> dict[int, _Doubt]:
    """The score is that of the likeliest single mistake: a label too many, or one missing."""
    membership = dataset.membership
    own, (given, probabilities) = membership[rows].toarray() > 0, decisions
    is_learnt = membership.getnnz(axis=0) - own.sum(axis=0) >= _LEAST_EXAMPLES
    suggested = np.where(is_learnt, given, own)
    wrongness = np.where(own, 1 - probabilities, probabilities) * is_learnt
    found = {}
    for at, row in enumerate(rows.tolist()):
        if (differs := suggested[at] != own[at]).any() or row in rivals:
            codes = sorted(np.flatnonzero(suggested[at]), key=lambda code: -probabilities[at, code])
            score = wrongness[at, differs].max() if differs.any() else wrongness[at].max()
            found[row] = _Doubt(score, LABEL_JOINT.join(dataset.categories[code] for code in codes))
    return found


def _conflicts(corpus: Corpus) -> list[list[int]]:
    """Sets of documents that differ at most in case and spacing, but not all in their label."""
    twins: dict[bytes, list[int]] = {}
    labels = corpus.labels_by_document()
    for row, document in enumerate(corpus.documents):
        cells = document.cells.values() if isinstance(document, TableRow) else [as_text(document)]
        if (spelling := "\n".join(" ".join(fold(cell, "full").split()) for cell in cells)).strip():
            digest = blake2b(spelling.encode(errors="surrogatepass"), digest_size=16).digest()
            twins.setdefault(digest, []).append(row)
    return [rows for rows in twins.values() if len({frozenset(labels[row]) for row in rows}) > 1]
