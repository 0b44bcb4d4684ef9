"""`twcat audit`: list the documents whose labels are most likely wrong."""

from dataclasses import replace
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from twcat.base.errors import abridge, plural
from twcat.base.progress import log
from twcat.classifiers.fitted import Decisions
from twcat.corpora.origin import CorpusOrigin
from twcat.execution.runner import Resources
from twcat.experiment.dataset import Dataset
from twcat.model.answers import DIGITS
from twcat.readers.corpus import LABEL_JOINER, Corpus, format_document
from twcat.readers.summary import summarize_corpus
from twcat.readers.table_rows import TableRow
from twcat.storage.csv_text import rows_to_csv
from twcat.text.folding import fold_text
from twcat.training.options import TrainOptions
from twcat.training.train import predict_out_of_fold, prepare_training_data

COLUMNS = ("document", "label", "suggested", "score", "text")
# With fewer examples in the other folds, a label looks improbable even where it is right.
_MIN_EXAMPLES_TO_JUDGE = 5


class _Suspicion(NamedTuple):
    """The probability that a document's label is wrong, and the label to give it instead."""

    score: float
    suggested: str


def audit_labels(origin: CorpusOrigin, options: TrainOptions, resources: Resources) -> str:
    """Return a CSV of the documents with suspect labels, the most suspect first.

    A label is suspect if a model trained on the other cross-validation folds disagrees with it, or
    if a duplicate of the document has another label. `origin` says where the data is and how to
    read it, and `resources` holds the cache and the number of workers.
    """
    encoder = options.open_encoder(resources)
    corpus = origin.read()
    log.info("%s", summarize_corpus(corpus, origin.source_name))
    dataset = prepare_training_data(
        replace(corpus, is_test=None), options, origin.source_name, resources.jobs, needs_folds=True
    )
    conflicts = _find_conflicting_duplicates(corpus)
    duplicate_labels = {
        row: {corpus.labels[duplicate] for duplicate in rows} for rows in conflicts for row in rows
    }
    find_suspects = _suspect_label_sets if dataset.multilabel else _suspect_labels
    suspects: dict[int, _Suspicion] = {}
    for rows, decisions in predict_out_of_fold(dataset, options, resources, encoder):
        suspects |= find_suspects(dataset, rows, decisions, duplicate_labels)
    n_documents = plural(len(corpus.labels), "document")
    log.info("%s of %s may have a wrong label.", f"{len(suspects):,}", n_documents)
    if corpus.times:
        log.warning(
            "With --time, the labels of the earliest documents are not checked, as there are none "
            "before them to learn from."
        )
    if conflicts:
        groups = (" = ".join(_document_name(corpus, row) for row in rows) for rows in conflicts)
        log.warning(
            "Duplicates with conflicting labels: documents %s. Give equal texts the same label.",
            abridge(groups),
        )
    return _format_suspects(corpus, suspects)


def _format_suspects(corpus: Corpus, suspects: dict[int, _Suspicion]) -> str:
    """Return the CSV text with a row for each suspect document, the highest score first.

    `suspects` maps a document's row in the corpus to the probability that its label is wrong (the
    score) and the label to give it instead.
    """
    # A large corpus is on disk, where reading in order is much faster.
    texts = {row: format_document(corpus.documents[row]) for row in sorted(suspects)}
    table = [[*COLUMNS, "file"] if corpus.files else [*COLUMNS]]
    for row in sorted(suspects, key=lambda row: (-suspects[row].score, row)):
        score, suggested = suspects[row]
        position = str(corpus.positions[row])
        cells = [position, corpus.labels[row], suggested, f"{score:.{DIGITS}f}", texts[row]]
        table.append([*cells, *corpus.files[row : row + 1]])
    return rows_to_csv(table)


def _document_name(corpus: Corpus, row: int) -> str:
    """Return a document's number for a message, such as "12" or "12 of a.csv"."""
    return " of ".join((str(corpus.positions[row]), *corpus.files[row : row + 1]))


def _suspect_labels(
    dataset: Dataset, rows: np.ndarray, decisions: Decisions, duplicate_labels: dict[int, set[str]]
) -> dict[int, _Suspicion]:
    """Find the documents of one fold whose label the model or a duplicate contradicts.

    Return (probability that the label is wrong, suggested label) by row of the dataset. `decisions`
    holds the held-out predictions for `rows`, and `duplicate_labels` all the labels of a row's
    duplicates, where those conflict.
    """
    index_of = {category: index for index, category in enumerate(dataset.categories)}
    labels = dataset.labels[rows]
    # A category whose documents are all in this fold was not learnt, and so cannot be judged.
    is_learnt = np.bincount(labels, minlength=len(index_of)) < np.bincount(dataset.labels)
    suspects = {}
    for row, label, probabilities in zip(rows.tolist(), labels, decisions.scores, strict=True):
        suggested = probabilities.argmax() if is_learnt[label] else label
        if suggested == label and row in duplicate_labels:
            other_labels = {index_of[name] for name in duplicate_labels[row]} - {label}
            suggested = max(sorted(other_labels), key=probabilities.item)
        if suggested != label:
            suspects[row] = _Suspicion(1 - probabilities[label], dataset.categories[suggested])
    return suspects


def _suspect_label_sets(
    dataset: Dataset, rows: np.ndarray, decisions: Decisions, duplicate_labels: dict[int, set[str]]
) -> dict[int, _Suspicion]:
    """Find the multi-label documents of one fold that the model or a duplicate contradicts.

    Return (score, suggested labels) by row of the dataset. The score is the probability of the
    likeliest single mistake: a label too many, or one missing. `decisions` holds the held-out
    predictions for `rows`, and `duplicate_labels` has the rows whose duplicates conflict.
    """
    has_label = dataset.membership[rows].toarray() > 0
    is_predicted, probabilities = decisions
    n_in_other_folds = dataset.membership.getnnz(axis=0) - has_label.sum(axis=0)
    is_learnt = n_in_other_folds >= _MIN_EXAMPLES_TO_JUDGE
    is_suggested = np.where(is_learnt, is_predicted, has_label)
    error_probabilities = np.where(has_label, 1 - probabilities, probabilities) * is_learnt
    suspects = {}
    for index, row in enumerate(rows.tolist()):
        differs = is_suggested[index] != has_label[index]
        if not differs.any() and row not in duplicate_labels:
            continue
        errors = error_probabilities[index]
        score = errors[differs].max() if differs.any() else errors.max()
        suggested = np.flatnonzero(is_suggested[index])
        best_first = suggested[np.argsort(-probabilities[index, suggested], kind="stable")]
        names = LABEL_JOINER.join(dataset.categories[category] for category in best_first)
        suspects[row] = _Suspicion(score, names)
    return suspects


def _find_conflicting_duplicates(corpus: Corpus) -> list[list[int]]:
    """Return groups of rows with equal texts, ignoring case and spacing, but different labels."""
    rows_by_hash: dict[bytes, list[int]] = {}
    for row, document in enumerate(corpus.documents):
        cells = (
            document.cells.values()
            if isinstance(document, TableRow)
            else [format_document(document)]
        )
        normalised = "\n".join(" ".join(fold_text(cell, "full").split()) for cell in cells)
        if normalised.strip():
            text_hash = blake2b(normalised.encode(errors="surrogatepass"), digest_size=16).digest()
            rows_by_hash.setdefault(text_hash, []).append(row)
    labels = corpus.labels_by_document()
    groups = rows_by_hash.values()
    return [rows for rows in groups if len({frozenset(labels[row]) for row in rows}) > 1]
