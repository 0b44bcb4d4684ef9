"""`twcat evaluate`: score a saved model on labelled data."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, vstack

from twcat.base.errors import TwcatError
from twcat.base.names import TOP_RANKS
from twcat.base.progress import log
from twcat.corpora.origin import Origin
from twcat.evaluation.confidence import (
    answerable,
    calibration_bins,
    calibration_error,
    coverage_curve,
)
from twcat.evaluation.measures import (
    CategoryCounts,
    as_sets,
    count_by_category,
    exact_match,
    mistakes,
    precision_of_top,
    top_labels,
)
from twcat.evaluation.two_models import compare_two, intervals
from twcat.experiment.labels import label_matrix
from twcat.experiment.learnable import unseen_labels_notice
from twcat.model.answers import DIGITS
from twcat.model.mistakes import mark_misleading_terms
from twcat.model.trained_model import Model
from twcat.readers.corpus import Corpus, as_text
from twcat.readers.labels import match_labels
from twcat.readers.settings import NO_SEPARATOR
from twcat.readers.side_columns import group_codes
from twcat.readers.summary import summarize_corpus
from twcat.report.evaluation import COMMONEST
from twcat.report.page import Confusion, Mistake
from twcat.workflows.predict import as_in_training, main_text_notices

_ACCURACIES = (0.9, 0.95, 0.99)
_CURVE_POINTS = 50
_SHOWN = 10


class Predicted(NamedTuple):
    """A model's, for the documents of a corpus."""

    model: Model
    corpus: Corpus
    categories: list[str]
    """The model's, and then the corpus's labels that it lacks. The codes below are places here."""
    codes: dict[str, int]
    """Of each label of the corpus."""
    truth: Any
    predicted: Any
    """Both are a code for each document, or with several labels documents × categories."""
    top: np.ndarray
    """Each document's surest categories, best first."""
    scores: np.ndarray
    """Of the first of those."""

    @property
    def groups(self) -> np.ndarray:
        """Duplicates, or the user's groups, are one piece of evidence."""
        corpus = self.corpus
        rows = (f"{as_text(row)}{getattr(row, 'cells', '')}" for row in corpus.documents)
        return np.unique(corpus.groups or group_codes(list(rows)), return_inverse=True)[1]


def answer(model: Model, origin: Origin, is_quiet: bool = False) -> Predicted:
    if not (model.multilabel or origin.copy or origin.settings.label_separator):
        # Its categories may be such as `a,b`, so each cell is one label.
        settings = origin.settings.model_copy(update={"label_separator": NO_SEPARATOR})
        origin = replace(origin, settings=settings)
    origin = as_in_training(origin, model)
    corpus = origin.read_part(True, model.text_columns, model.multilabel, model.categories)
    if not is_quiet:
        log.info("%s", summarize_corpus(corpus, origin.place))
        for notice in (*corpus.notices, *main_text_notices(model, corpus.facts, origin.place)):
            log.warning("%s", notice)
    if corpus.label_lists and not model.multilabel:
        raise TwcatError(
            f"{origin.place} has several labels for a document, and this model gives one. Train a "
            "model on such data."
        )
    return _answers(model, corpus)


def _answers(model: Model, corpus: Corpus) -> Predicted:
    categories, codes = _categories(model, corpus)
    given, tops, scores = [], [], []
    for batch in model.batches(corpus.documents):
        labels, own = model.decide(batch)
        top = top_labels(own, max(TOP_RANKS)) if model.multilabel else labels[:, None]
        given.append(as_sets(labels, len(categories)) if model.multilabel else labels)
        tops.append(top)
        scores.append(np.take_along_axis(own, top[:, :1], axis=1)[:, 0])
    if model.multilabel:
        lists = [{categories[codes[x]] for x in own} for own in corpus.labels_by_document()]
        truth, predicted = label_matrix([*map(tuple, lists)], categories), vstack(given, "csr")
    else:
        truth, predicted = np.array([codes[x] for x in corpus.labels]), np.concatenate(given)
    return Predicted(
        model, corpus, categories, codes, truth, predicted, np.vstack(tops), np.concatenate(scores)
    )


def evaluation_of(answers: Predicted) -> dict[str, Any]:
    """With several labels, calibration and coverage are of each document's surest one.

    A confusion is then a label that was missed, with one wrongly given to the same document.
    """
    model, corpus, categories, _, truth, predicted, top, scores = answers
    of_sets = {}
    if model.multilabel:
        right = np.asarray(truth[np.arange(len(top)), top[:, 0]]).ravel() > 0
        pairs = mistakes(truth, predicted)
        of_sets["exact_match"] = exact_match(truth, predicted)
        of_sets |= {f"precision_at_{k}": precision_of_top(truth, top, k) for k in TOP_RANKS}
    else:
        right, pairs = truth == predicted, np.column_stack([truth, predicted])
    return {
        "documents": len(corpus.labels),
        "multilabel": model.multilabel,
        **_measures(count_by_category(truth, predicted, len(categories)), model, categories),
        **intervals(truth, predicted, answers.groups),
        **of_sets,
        "confusion": _confusion(pairs, categories),
        **_confidence(model, scores, right),
    }


def against(new: Predicted, old_model: Model, origin: Origin) -> dict[str, Any]:
    """The old model reads the data in its own way, since it may use other columns."""
    model = new.model
    if old_model.multilabel != model.multilabel:
        raise TwcatError("one model gives several labels and the other one. Compare two of a kind.")
    ways = [(m.table_columns, as_in_training(origin, m).settings) for m in (model, old_model)]
    if ways[0] == ways[1] or origin.copy:
        old = _answers(old_model, new.corpus)
    elif not Path(origin.place).is_file() and not Path(origin.place).is_dir():
        raise TwcatError("the two models read other columns, and a pipe only once. Pass a file.")
    else:
        old = answer(old_model, origin, is_quiet=True)
    if list(old.corpus.positions) != list(new.corpus.positions):
        raise TwcatError(
            f"the two models find other documents in {origin.place}. Name its label with --label."
        )
    # A category of the old model is the new one's that the same label means, or has the same name.
    names = dict(enumerate(old.categories))
    names |= {old.codes[x]: new.categories[code] for x, code in new.codes.items() if x in old.codes}
    categories = list(dict.fromkeys([*new.categories, *names.values()]))
    places = {name: code for code, name in enumerate(categories)}
    recoded = np.array([places[names[code]] for code in range(len(names))])
    labels = [new.truth, new.predicted, old.predicted]
    if model.multilabel:
        columns = (new.truth.indices, new.predicted.indices, recoded[old.predicted.indices])
        shape = (len(new.scores), len(categories))
        labels = [
            csr_matrix((x.data, own, x.indptr), shape).sorted_indices()
            for x, own in zip(labels, columns, strict=True)
        ]
    else:
        labels[2] = recoded[old.predicted]
    return compare_two(labels[0], labels[1], labels[2], new.groups, categories)


def failures(evaluation: Mapping[str, Any], least_macro_f1: float | None) -> list[str]:
    """Why the gate is closed, if it is."""
    found = []
    if least_macro_f1 is not None and evaluation["macro_f1"] < least_macro_f1:
        found.append(f"macro-F1 {evaluation['macro_f1']:.4f} is under {least_macro_f1:g}")
    if evaluation.get("against", {}).get("verdict") == "worse":
        found.append("the model is significantly worse than the old one")
    return found


def confused_documents(answers: Predicted) -> list[Confusion]:
    """The commonest confusions, each with the documents that the model was surest of."""
    model, corpus, categories, _, truth, predicted, _, scores = answers
    rows_of: dict[tuple[int, int], list[int]] = {}
    differs = (
        (truth != predicted.astype(bool)).getnnz(axis=1) if model.multilabel else truth != predicted
    )
    for row in sorted(np.flatnonzero(differs).tolist(), key=lambda row: -scores[row]):
        for actual, given in mistakes(truth[row : row + 1], predicted[row : row + 1]).tolist():
            rows_of.setdefault((actual, given), []).append(row)

    def shown(row: int, actual: int, given: int) -> Mistake:
        document = corpus.documents[row]
        rival = None if model.multilabel or actual >= len(model.categories) else actual
        score = float(model.decide([document]).scores[0, given])
        return Mistake(
            corpus.positions[row], score, *mark_misleading_terms(model, document, given, rival)
        )

    return [
        Confusion(
            categories[actual],
            categories[given],
            len(rows),
            sorted((shown(row, actual, given) for row in rows[:_SHOWN]), key=lambda x: -x.score),
        )
        for (actual, given), rows in sorted(rows_of.items(), key=lambda x: -len(x[1]))[:COMMONEST]
    ]


def _confusion(pairs: np.ndarray, categories: list[str]) -> dict[str, dict[str, int]]:
    confusion: dict[str, dict[str, int]] = {}
    for (actual, given), count in sorted(Counter(map(tuple, pairs.tolist())).items()):
        confusion.setdefault(categories[actual], {})[categories[given]] = count
    return confusion


def _categories(model: Model, corpus: Corpus) -> tuple[list[str], dict[str, int]]:
    """The model's categories and then those that it lacks; and each label's place among them."""
    matched = match_labels(sorted(corpus.distinct_labels()), model.categories, corpus.aliases)
    unseen = sorted(corpus.distinct_labels() - set(matched))
    if unseen:
        log.warning("%s", unseen_labels_notice([repr(label) for label in unseen]))
    codes = {category: code for code, category in enumerate(model.categories)}
    return [*model.categories, *unseen], {
        **{label: codes[category] for label, category in matched.items()},
        **{label: len(codes) + at for at, label in enumerate(unseen)},
    }


def _measures(counts: CategoryCounts, model: Model, categories: list[str]) -> dict[str, Any]:
    per_category = counts.per_category()
    return {
        **{name: float(value) for name, value in counts.measures().items()},
        "unseen_labels": categories[len(model.categories) :],
        "categories": {
            category: {
                "documents": int(counts.actual[code]),
                **{name: float(values[code]) for name, values in per_category.items()},
            }
            for code, category in enumerate(categories)
            if counts.actual[code] or counts.predicted[code]
        },
    }


def _confidence(model: Model, scores: np.ndarray, right: np.ndarray) -> dict[str, Any]:
    bins = calibration_bins(scores, right) if model.calibration else []
    written = scores.round(DIGITS)
    curve = np.column_stack(coverage_curve(written, right))
    steps = np.searchsorted(curve[:, 1], np.arange(1, _CURVE_POINTS + 1) / _CURVE_POINTS)
    return {
        "calibration_error": calibration_error(bins) if bins else None,
        "calibration": bins,
        "coverage": [answerable(written, right, accuracy) for accuracy in _ACCURACIES],
        "coverage_curve": [
            dict(zip(("min_score", "share", "accuracy"), point, strict=True))
            for point in curve[np.unique(steps)].tolist()
        ],
    }
