"""Carry out `twcat evaluate`: score a saved model on labelled data."""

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
from twcat.corpora.origin import CorpusOrigin
from twcat.evaluation.confidence import (
    compute_calibration_bins,
    compute_calibration_error,
    compute_coverage_curve,
    find_threshold_for_accuracy,
)
from twcat.evaluation.measures import (
    CategoryCounts,
    compute_exact_match_rate,
    compute_precision_at_k,
    count_by_category,
    find_top_labels,
    list_confusions,
    to_indicator_matrix,
)
from twcat.evaluation.two_models import compare_two_models, compute_f1_intervals
from twcat.experiment.dataset import build_label_matrix
from twcat.experiment.learnable import unseen_labels_notice
from twcat.model.answers import DIGITS
from twcat.model.mistakes import mark_misleading_terms
from twcat.model.trained_model import Model
from twcat.readers.corpus import Corpus, format_document
from twcat.readers.labels import match_labels
from twcat.readers.settings import NO_SEPARATOR
from twcat.readers.side_columns import encode_groups
from twcat.readers.summary import summarize_corpus
from twcat.report.evaluation import MAX_CONFUSIONS
from twcat.report.page import Confusion, Mistake
from twcat.workflows.predict import match_training_options, note_missing_columns

_TARGET_ACCURACIES = (0.9, 0.95, 0.99)
_CURVE_POINTS = 50
_DOCUMENTS_PER_CONFUSION = 10


class LabelledPredictions(NamedTuple):
    """A model's predictions for a labelled corpus, together with the true labels."""

    model: Model
    corpus: Corpus
    categories: list[str]
    """The model's categories come first, then labels it has never seen. A code is an index here."""
    label_codes: dict[str, int]
    """This maps each label, as the corpus spells it, to its code."""
    truth: Any
    """This is a code per document, or a sparse documents × categories matrix if multi-label."""
    predicted: Any
    """This has the same form as `truth`."""
    top_codes: np.ndarray
    """Each row holds the codes of a document's highest-scoring categories, best first."""
    top_scores: np.ndarray
    """This is the score of each document's best category."""

    def compute_group_codes(self) -> np.ndarray:
        """Return an integer per document, equal for documents that are not independent.

        Those are the members of one `--group`, or without that option, duplicates. Confidence
        intervals and significance tests count each such group as one observation.
        """
        rows = (
            f"{format_document(row)}{getattr(row, 'cells', '')}" for row in self.corpus.documents
        )
        groups = self.corpus.groups or encode_groups(list(rows))
        return np.unique(groups, return_inverse=True)[1]


def read_and_predict(
    model: Model, origin: CorpusOrigin, is_quiet: bool = False
) -> LabelledPredictions:
    """Read labelled data (its test part, if it has one) and return the model's predictions for it.

    `origin` says where the data is and how to read it. Unless `is_quiet`, log what was read. Raise
    `TwcatError` if the data is multi-label and the model is not.
    """
    if not (model.multilabel or origin.copy or origin.settings.label_separator):
        # The model's categories may have names such as `a,b`, so labels must not be split.
        settings = origin.settings.model_copy(update={"label_separator": NO_SEPARATOR})
        origin = replace(origin, settings=settings)
    origin = match_training_options(origin, model)
    corpus = origin.read_part(True, model.text_columns, model.multilabel, model.categories)
    if not is_quiet:
        log.info("%s", summarize_corpus(corpus, origin.source_name))
        for notice in (
            *corpus.notices,
            *note_missing_columns(model, corpus.facts, origin.source_name),
        ):
            log.warning("%s", notice)
    if corpus.label_lists and not model.multilabel:
        raise TwcatError(
            f"{origin.source_name} has documents with several labels, but this model gives one "
            "label per document. Train a model on multi-label data to evaluate it here."
        )
    return _predict_corpus(model, corpus)


def _predict_corpus(model: Model, corpus: Corpus) -> LabelledPredictions:
    """Apply a model to a labelled corpus in batches, and return predictions and true labels."""
    categories, label_codes = _encode_labels(model, corpus)
    predicted_batches = []
    top_code_batches = []
    top_score_batches = []
    for batch in model.batches(corpus.documents):
        labels, scores = model.decide(batch)
        if model.multilabel:
            top_codes = find_top_labels(scores, max(TOP_RANKS))
            predicted_batches.append(to_indicator_matrix(labels, len(categories)))
        else:
            top_codes = labels[:, None]
            predicted_batches.append(labels)
        top_code_batches.append(top_codes)
        top_score_batches.append(np.take_along_axis(scores, top_codes[:, :1], axis=1)[:, 0])
    if model.multilabel:
        true_categories = [
            tuple({categories[label_codes[label]] for label in document_labels})
            for document_labels in corpus.labels_by_document()
        ]
        truth = build_label_matrix(true_categories, categories)
        predicted = vstack(predicted_batches, "csr")
    else:
        truth = np.array([label_codes[label] for label in corpus.labels])
        predicted = np.concatenate(predicted_batches)
    return LabelledPredictions(
        model,
        corpus,
        categories,
        label_codes,
        truth,
        predicted,
        top_codes=np.vstack(top_code_batches),
        top_scores=np.concatenate(top_score_batches),
    )


def evaluate_predictions(predictions: LabelledPredictions) -> dict[str, Any]:
    """Return the F1 scores, intervals, confusions and calibration that `twcat evaluate` reports.

    The dict is what `--format json` prints. For multi-label data, calibration and score thresholds
    use each document's highest-scoring label. A confusion is then a missed label paired with a
    label wrongly given to the same document.
    """
    model = predictions.model
    categories = predictions.categories
    truth = predictions.truth
    predicted = predictions.predicted
    multilabel_measures = {}
    if model.multilabel:
        top_codes = predictions.top_codes
        is_correct = np.asarray(truth[np.arange(len(top_codes)), top_codes[:, 0]]).ravel() > 0
        pairs = list_confusions(truth, predicted)
        multilabel_measures["exact_match"] = compute_exact_match_rate(truth, predicted)
        for k in TOP_RANKS:
            multilabel_measures[f"precision_at_{k}"] = compute_precision_at_k(truth, top_codes, k)
    else:
        is_correct = truth == predicted
        pairs = np.column_stack([truth, predicted])
    counts = count_by_category(truth, predicted, len(categories))
    return {
        "documents": len(predictions.corpus.labels),
        "multilabel": model.multilabel,
        **_compute_measures(counts, model, categories),
        **compute_f1_intervals(truth, predicted, predictions.compute_group_codes()),
        **multilabel_measures,
        "confusion": _count_pairs(pairs, categories),
        **_measure_confidence(model, predictions.top_scores, is_correct),
    }


def compare_with_old_model(
    new: LabelledPredictions, old_model: Model, origin: CorpusOrigin
) -> dict[str, Any]:
    """Test a new model's predictions against an old model's on the same data.

    `origin` says where that data is, in case the old model must read it differently. Return both
    models' F1 scores, the differences, a verdict and the categories that changed most. Raise
    `TwcatError` if the two models cannot be compared on this data.
    """
    if old_model.multilabel != new.model.multilabel:
        raise TwcatError(
            "cannot compare a multi-label model with a single-label model. Pass a model of the "
            "same kind to --against."
        )
    old = _predict_with_old_model(new, old_model, origin)
    categories, shared_codes = _align_categories(new, old)
    if new.model.multilabel:
        shape = (len(new.top_scores), len(categories))
        truth = _with_columns(new.truth, new.truth.indices, shape)
        new_predicted = _with_columns(new.predicted, new.predicted.indices, shape)
        old_predicted = _with_columns(old.predicted, shared_codes[old.predicted.indices], shape)
    else:
        truth = new.truth
        new_predicted = new.predicted
        old_predicted = shared_codes[old.predicted]
    return compare_two_models(
        truth, new_predicted, old_predicted, new.compute_group_codes(), categories
    )


def _predict_with_old_model(
    new: LabelledPredictions, old_model: Model, origin: CorpusOrigin
) -> LabelledPredictions:
    """Return the old model's predictions for the documents that the new model has labelled.

    The data is read again if the old model needs other columns or reading options.
    """
    reads_alike = (
        old_model.table_columns == new.model.table_columns
        and match_training_options(origin, old_model).settings
        == match_training_options(origin, new.model).settings
    )
    path = Path(origin.source_name)
    if reads_alike or origin.copy:
        old = _predict_corpus(old_model, new.corpus)
    elif path.is_file() or path.is_dir():
        old = read_and_predict(old_model, origin, is_quiet=True)
    else:
        raise TwcatError(
            "the two models use different columns, so the data must be read twice, which a pipe "
            "does not allow. Save the data to a file, and pass that file."
        )
    if list(old.corpus.positions) != list(new.corpus.positions):
        raise TwcatError(
            f"the two models read different rows of {origin.source_name}, so they cannot be "
            "compared. Pass --label to say which column holds the labels."
        )
    return old


def _align_categories(
    new: LabelledPredictions, old: LabelledPredictions
) -> tuple[list[str], np.ndarray]:
    """Return the categories of both models, and the index among them of each old category.

    The new model's categories come first. An old category matches a new one if the same label of
    the data stands for both, or else if they have the same name.
    """
    names_by_old_code = dict(enumerate(old.categories))
    for label, new_code in new.label_codes.items():
        if label in old.label_codes:
            names_by_old_code[old.label_codes[label]] = new.categories[new_code]
    categories = list(dict.fromkeys([*new.categories, *names_by_old_code.values()]))
    codes = {category: code for code, category in enumerate(categories)}
    return categories, np.array([codes[name] for name in names_by_old_code.values()])


def _with_columns(matrix: csr_matrix, columns: np.ndarray, shape: tuple[int, int]) -> csr_matrix:
    """Return a copy of a CSR matrix in a new shape, with its stored values in other columns.

    `columns` holds the new column index of each stored value, and so replaces `matrix.indices`.
    """
    return csr_matrix((matrix.data, columns, matrix.indptr), shape).sorted_indices()


def list_failed_checks(evaluation: Mapping[str, Any], min_macro_f1: float | None) -> list[str]:
    """Return a message for each quality check that a model's evaluation fails.

    It fails if its macro-F1 is below `min_macro_f1` (`--fail-under`, None for no limit), or if it
    is significantly worse than the `--against` model.
    """
    reasons = []
    if min_macro_f1 is not None and evaluation["macro_f1"] < min_macro_f1:
        reasons.append(f"macro-F1 {evaluation['macro_f1']:.4f} is under {min_macro_f1:g}")
    if evaluation.get("against", {}).get("verdict") == "worse":
        reasons.append("the model is significantly worse than the old one")
    return reasons


def collect_confusions(predictions: LabelledPredictions) -> list[Confusion]:
    """Return the most common confusions, each with its most confidently misclassified documents."""
    truth = predictions.truth
    predicted = predictions.predicted
    if predictions.model.multilabel:
        is_wrong = (truth != predicted.astype(bool)).getnnz(axis=1)
    else:
        is_wrong = truth != predicted
    wrong_rows = np.flatnonzero(is_wrong).tolist()
    wrong_rows.sort(key=lambda row: -predictions.top_scores[row])
    rows_by_pair: dict[tuple[int, int], list[int]] = {}
    for row in wrong_rows:
        for actual, wrong in list_confusions(
            truth[row : row + 1], predicted[row : row + 1]
        ).tolist():
            rows_by_pair.setdefault((actual, wrong), []).append(row)

    categories = predictions.categories
    commonest_first = sorted(rows_by_pair.items(), key=lambda item: -len(item[1]))
    confusions = []
    for (actual, wrong), rows in commonest_first[:MAX_CONFUSIONS]:
        examples = [
            _describe_mistake(predictions, row, actual, wrong)
            for row in rows[:_DOCUMENTS_PER_CONFUSION]
        ]
        examples.sort(key=lambda mistake: -mistake.score)
        confusions.append(Confusion(categories[actual], categories[wrong], len(rows), examples))
    return confusions


def _describe_mistake(
    predictions: LabelledPredictions, row: int, true_code: int, wrong_code: int
) -> Mistake:
    """Return a misclassified document with its score, and with the misleading terms highlighted.

    `row` is the document's index in the corpus. `true_code` and `wrong_code` are the indices of its
    true and its predicted category.
    """
    model = predictions.model
    document = predictions.corpus.documents[row]
    is_known_category = true_code < len(model.categories)
    rival_code = true_code if is_known_category and not model.multilabel else None
    score = float(model.decide([document]).scores[0, wrong_code])
    segments, features = mark_misleading_terms(model, document, wrong_code, rival_code)
    return Mistake(predictions.corpus.positions[row], score, segments, features)


def _count_pairs(pairs: np.ndarray, categories: list[str]) -> dict[str, dict[str, int]]:
    """Return a confusion matrix as nested dicts, `counts[true category][predicted category]`.

    Each row of `pairs` holds a true and a predicted index into `categories`.
    """
    counts: dict[str, dict[str, int]] = {}
    for (actual, predicted), count in sorted(Counter(map(tuple, pairs.tolist())).items()):
        counts.setdefault(categories[actual], {})[categories[predicted]] = count
    return counts


def _encode_labels(model: Model, corpus: Corpus) -> tuple[list[str], dict[str, int]]:
    """Return all categories, and the index among them of each label of the corpus.

    The model's categories come first. Labels that it has never seen follow, with a warning.
    """
    matched = match_labels(sorted(corpus.distinct_labels()), model.categories, corpus.aliases)
    unseen = sorted(corpus.distinct_labels() - set(matched))
    if unseen:
        log.warning("%s", unseen_labels_notice([repr(label) for label in unseen]))
    categories = [*model.categories, *unseen]
    model_codes = {category: code for code, category in enumerate(model.categories)}
    label_codes = {label: model_codes[category] for label, category in matched.items()}
    label_codes |= {label: code for code, label in enumerate(unseen, len(model_codes))}
    return categories, label_codes


def _compute_measures(
    counts: CategoryCounts, model: Model, categories: list[str]
) -> dict[str, Any]:
    """Return the overall F1, precision and recall as a dict for JSON.

    `counts` has the numbers of true, predicted and correct documents for each of `categories`. The
    dict also has "categories", with the same scores for each category that occurs, and
    "unseen_labels", the labels that the model was not trained on.
    """
    per_category = counts.score_each_category()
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


def _measure_confidence(model: Model, scores: np.ndarray, is_correct: np.ndarray) -> dict[str, Any]:
    """Return how well a model's scores predict whether it is right, as a dict for JSON.

    `scores` and `is_correct` describe each document's top prediction. "calibration" has the
    accuracy per score bin, and "calibration_error" its mean gap from the score. "coverage" has the
    score threshold and share of documents answered for 90%, 95% and 99% accuracy, and
    "coverage_curve" the same for up to 50 thresholds.
    """
    bins = compute_calibration_bins(scores, is_correct) if model.calibration else []
    # Thresholds must apply to the scores as `twcat predict` prints them.
    printed_scores = scores.round(DIGITS)
    curve = np.column_stack(compute_coverage_curve(printed_scores, is_correct))
    target_shares = np.arange(1, _CURVE_POINTS + 1) / _CURVE_POINTS
    point_indices = np.unique(np.searchsorted(curve[:, 1], target_shares))
    return {
        "calibration_error": compute_calibration_error(bins) if bins else None,
        "calibration": bins,
        "coverage": [
            find_threshold_for_accuracy(printed_scores, is_correct, accuracy)
            for accuracy in _TARGET_ACCURACIES
        ],
        "coverage_curve": [
            {"min_score": min_score, "share": share, "accuracy": accuracy}
            for min_score, share, accuracy in curve[point_indices].tolist()
        ],
    }
