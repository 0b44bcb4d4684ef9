"""`twcat evaluate`: score a saved model on labelled data."""

from collections import Counter
from typing import Any

import numpy as np

from twcat.corpora.origin import Origin
from twcat.evaluation.confidence import (
    answerable,
    calibration_bins,
    calibration_error,
    coverage_curve,
)
from twcat.evaluation.measures import Tally, tally
from twcat.experiment.dataset import unseen_labels_notice
from twcat.model.model import Model
from twcat.progress import log
from twcat.readers.corpus import Corpus
from twcat.readers.labels import match_labels
from twcat.workflows.predict import DIGITS

_ACCURACIES = (0.9, 0.95, 0.99)
_CURVE_POINTS = 50


def evaluate_model(model: Model, origin: Origin) -> dict[str, Any]:
    corpus = origin.read_part(test=True, likely_text=model.text_columns)
    for notice in corpus.notices:
        log.warning("%s", notice)
    categories, codes = _categories(model, corpus)
    truth = np.array([codes[label] for label in corpus.labels])
    names, scores = zip(*model.predict_with_scores(corpus.documents), strict=True)
    positions = {category: code for code, category in enumerate(model.categories)}
    predicted = np.array([positions[name] for name in names])
    confusion: dict[str, dict[str, int]] = {}
    for (actual, given), count in sorted(Counter(zip(truth, predicted, strict=True)).items()):
        confusion.setdefault(categories[actual], {})[categories[given]] = count
    return {
        "documents": len(truth),
        **_measures(tally(truth, predicted, len(categories)), model, categories),
        "confusion": confusion,
        **_confidence(model, np.array(scores), truth == predicted),
    }


def _categories(model: Model, corpus: Corpus) -> tuple[list[str], dict[str, int]]:
    """The model's categories and then those that it lacks; and each label's place among them."""
    matched = match_labels(corpus.labels, model.categories, corpus.aliases)
    unseen = sorted(set(corpus.labels) - set(matched))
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
