"""`twcat evaluate`: score a saved model on labelled data."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import vstack

from twcat.corpora.origin import Origin
from twcat.errors import TwcatError
from twcat.evaluation.confidence import (
    answerable,
    calibration_bins,
    calibration_error,
    coverage_curve,
)
from twcat.evaluation.measures import (
    Tally,
    as_sets,
    exact_match,
    mistakes,
    precision_of_top,
    tally,
    top_labels,
)
from twcat.experiment.labels import label_matrix
from twcat.experiment.learnable import unseen_labels_notice
from twcat.model.model import Model
from twcat.names import TOP_RANKS
from twcat.progress import log
from twcat.readers.corpus import Corpus
from twcat.readers.labels import match_labels
from twcat.readers.settings import NO_SEPARATOR
from twcat.readers.summary import summary
from twcat.workflows.predict import DIGITS, as_in_training

_ACCURACIES = (0.9, 0.95, 0.99)
_CURVE_POINTS = 50


def evaluate_model(model: Model, origin: Origin) -> dict[str, Any]:
    if not (model.multilabel or origin.copy or origin.settings.label_separator):
        # Its categories may be such as `a,b`, so each cell is one label.
        settings = origin.settings.model_copy(update={"label_separator": NO_SEPARATOR})
        origin = replace(origin, settings=settings)
    origin = as_in_training(origin, model)
    corpus = origin.read_part(True, model.text_columns, model.multilabel, model.categories)
    log.info("%s", summary(corpus, origin.place))
    for notice in corpus.notices:
        log.warning("%s", notice)
    if corpus.label_lists and not model.multilabel:
        raise TwcatError(
            f"{origin.place} has several labels for a document, and this model gives one. Train a "
            "model on such data."
        )
    evaluate = _several_labels if model.multilabel else _one_label
    return {
        "documents": len(corpus.labels),
        "multilabel": model.multilabel,
        **evaluate(model, corpus, *_categories(model, corpus)),
    }


def _one_label(
    model: Model, corpus: Corpus, categories: list[str], codes: dict[str, int]
) -> dict[str, Any]:
    truth = np.array([codes[label] for label in corpus.labels])
    names, scores = zip(*model.predict_with_scores(corpus.documents), strict=True)
    positions = {category: code for code, category in enumerate(model.categories)}
    predicted = np.array([positions[name] for name in names])
    return {
        **_measures(tally(truth, predicted, len(categories)), model, categories),
        "confusion": _confusion(np.column_stack([truth, predicted]), categories),
        **_confidence(model, np.array(scores), truth == predicted),
    }


def _several_labels(
    model: Model, corpus: Corpus, categories: list[str], codes: dict[str, int]
) -> dict[str, Any]:
    """Calibration and coverage are of each document's surest label.

    A confusion is a label that was missed, with one that was wrongly given to the same document.
    """
    lists = [
        tuple({categories[codes[label]] for label in own}) for own in corpus.labels_by_document()
    ]
    truth, given, scores, tops = label_matrix(lists, categories), [], [], []
    for batch in model.batches(corpus.documents):
        labels, probabilities = model.decide(batch)
        given.append(as_sets(labels, len(categories)))
        scores.append(probabilities.max(axis=1))
        tops.append(top_labels(probabilities, max(TOP_RANKS)))
    predicted, top = vstack(given, format="csr"), np.vstack(tops)
    right = np.asarray(truth[np.arange(len(top)), top[:, 0]]).ravel() > 0
    return {
        **_measures(tally(truth, predicted, len(categories)), model, categories),
        "exact_match": exact_match(truth, predicted),
        **{f"precision_at_{k}": precision_of_top(truth, top, k) for k in TOP_RANKS},
        "confusion": _confusion(mistakes(truth, predicted), categories),
        **_confidence(model, np.concatenate(scores), right),
    }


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


def _measures(counts: Tally, model: Model, categories: list[str]) -> dict[str, Any]:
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
