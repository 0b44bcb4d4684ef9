"""Present the results of `twcat evaluate` as a table or as an HTML page."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from twcat.base.errors import plural
from twcat.base.names import MEASURE_TITLES, TOP_RANKS
from twcat.base.table import Block, Cell, Table

if TYPE_CHECKING:
    from twcat.report.page import Confusion

Evaluation = Mapping[str, Any]
"""An evaluation is the dict that `twcat evaluate --format json` prints."""
MAX_CONFUSIONS = 15
_MAX_MATRIX_CATEGORIES = 10
_MAX_HEAT_MAP_CATEGORIES = 30
_F1_MEASURES = ("macro_f1", "micro_f1")


def make_evaluation_table(title: str, evaluation: Evaluation) -> Table:
    """Return a model's evaluation as a table of categories, confusions and score thresholds.

    `evaluation` is the dict that `twcat evaluate --format json` prints.
    """
    blocks = [
        _make_categories_block(evaluation),
        _make_confusion_block(evaluation),
        _make_thresholds_block(evaluation),
        *_make_old_model_blocks(evaluation),
    ]
    notes = _summarize_scores(evaluation)
    if verdict := _describe_verdict(evaluation):
        notes.append(verdict)
    return Table(title, [block for block in blocks if block.rows], notes)


def render_evaluation_page(
    title: str, evaluation: Evaluation, confusions: "Sequence[Confusion]"
) -> str:
    """Return a model's evaluation as an HTML page with charts and misclassified documents.

    `evaluation` is the dict that `twcat evaluate --format json` prints. `confusions` holds example
    documents for each common pair of a true and a wrongly predicted category.
    """
    from twcat.report import evaluation_charts as charts
    from twcat.report.page import Chart, Section, render_page

    score_items: list[Chart | Table] = []
    if evaluation["calibration"]:
        svg = charts.draw_calibration(evaluation["calibration"])
        score_items.append(Chart("Accuracy against score", svg))
    svg = charts.draw_coverage(evaluation["coverage_curve"])
    score_items.append(Chart("Accuracy against the share answered", svg))
    score_items.append(_wrap_block(_make_thresholds_block(evaluation)))

    confusion_items: list[Chart | Table] = []
    categories = list(evaluation["categories"])
    if len(categories) <= _MAX_HEAT_MAP_CATEGORIES and not evaluation["multilabel"]:
        svg = charts.draw_confusion_matrix(categories, _build_confusion_matrix(evaluation))
        confusion_items.append(Chart("Confusion table", svg))
    confusion_items.append(_wrap_block(_make_top_confusions_block(evaluation)))

    headline, *score_notes = _summarize_scores(evaluation)
    sections = []
    if old_model_blocks := _make_old_model_blocks(evaluation):
        tables: list[Chart | Table] = [
            _wrap_block(block) for block in old_model_blocks if block.rows
        ]
        sections.append(Section("Against the old model", _describe_verdict(evaluation), [tables]))
    sections.append(Section("Scores", " ".join(score_notes), [score_items]))
    categories_table = _wrap_block(_make_categories_block(evaluation))
    sections.append(Section("Categories", title, [confusion_items, categories_table]))
    if confusions:
        introduction = (
            "The most confident mistakes come first. The highlighted words contributed most to the "
            "wrong answer."
        )
        sections.append(Section("Mistakes", introduction, confusions=confusions))
    return render_page(headline[0].upper() + headline[1:], sections)


def _wrap_block(block: Block) -> Table:
    """Return a `Table` whose only sub-table is `block`, with the block's title as its own."""
    return Table(block.title, [Block("", block.columns, block.rows)])


def _make_old_model_blocks(evaluation: Evaluation) -> list[Block]:
    """Return two table grids that compare the evaluated model with the older `--against` model.

    One has both models' F1 scores, and one the categories that changed most. The list is empty if
    there was no older model.
    """
    comparison = evaluation.get("against")
    if comparison is None:
        return []
    measure_rows: list[list[Cell | str | int]] = []
    for measure in _F1_MEASURES:
        scores = comparison[measure]
        difference = (
            f"{scores['difference']:+z.3f} "
            f"({scores['difference_low']:+.3f} to {scores['difference_high']:+.3f})"
        )
        both_scores = [Cell(scores["old"]), Cell(scores["new"])]
        p_value = f"{scores['p_holm']:.2g}"
        measure_rows.append([MEASURE_TITLES[measure], *both_scores, difference, p_value])
    category_rows = [
        [
            change["category"],
            change["documents"],
            Cell(change["old"]),
            Cell(change["new"]),
            f"{change['new'] - change['old']:+.3f}",
        ]
        for change in comparison["changed_categories"]
    ]
    measure_columns = ["measure", "old", "new", "difference", "p (Holm)"]
    category_columns = ["category", "documents", "old F1", "new F1", "change"]
    return [
        Block("Both models", measure_columns, measure_rows),
        Block("Changed most", category_columns, category_rows),
    ]


def _describe_verdict(evaluation: Evaluation) -> str:
    """Return a sentence on whether the evaluated model is significantly better than an older one.

    `evaluation` is the dict that `twcat evaluate --format json` prints. The result is "" if no
    older model was given with `--against`.
    """
    verdict = evaluation.get("against", {}).get("verdict")
    if not verdict:
        return ""
    if verdict == "no-difference":
        return "Neither model is significantly better."
    return f"This model is significantly {verdict} than the old one."


def _summarize_scores(evaluation: Evaluation) -> list[str]:
    """Return sentences on the overall F1 scores (first), their intervals and the calibration.

    `evaluation` is the dict that `twcat evaluate --format json` prints.
    """
    scores = ", ".join(f"{MEASURE_TITLES[name]} {evaluation[name]:.3f}" for name in _F1_MEASURES)
    intervals = ", ".join(
        f"{MEASURE_TITLES[name]} {evaluation[f'{name}_low']:.3f}–{evaluation[f'{name}_high']:.3f}"
        for name in _F1_MEASURES
    )
    notes = [
        f"{scores}, on {plural(evaluation['documents'], 'document')}.",
        f"95% intervals: {intervals}.",
    ]
    if evaluation["multilabel"]:
        precisions = ", ".join(f"{evaluation[f'precision_at_{k}']:.3f}" for k in TOP_RANKS)
        notes += [
            f"Exact match {evaluation['exact_match']:.3f}; precision at 1, 3 and 5: {precisions}.",
            "Calibration and --min-score are measured on each document's highest-scoring label.",
        ]
    error = evaluation["calibration_error"]
    if error is None:
        notes.append(
            "This model's scores are not probabilities. Train it again to get probabilities."
        )
    else:
        notes.append(f"Calibration error {error:.3f}: the mean gap between score and accuracy.")
    notes.append(
        "The --min-score values were chosen on these documents, so expect slightly lower accuracy "
        "on new documents."
    )
    return notes


def _make_categories_block(evaluation: Evaluation) -> Block:
    """Return a table grid with each category's size, precision, recall and F1."""
    rows = [
        [name, row["documents"], Cell(row["precision"]), Cell(row["recall"]), Cell(row["f1"])]
        for name, row in evaluation["categories"].items()
    ]
    return Block("Each category", ["category", "documents", "precision", "recall", "F1"], rows)


def _build_confusion_matrix(evaluation: Evaluation) -> list[list[int]]:
    """Return document counts with a row per true category and a column per predicted one."""
    categories = evaluation["categories"]
    confusion = evaluation["confusion"]
    return [
        [confusion.get(actual, {}).get(predicted, 0) for predicted in categories]
        for actual in categories
    ]


def _make_confusion_block(evaluation: Evaluation) -> Block:
    """Return a table grid with the confusion matrix.

    With over ten categories or multi-label data, it lists the most common confusions instead.
    """
    categories = list(evaluation["categories"])
    if len(categories) > _MAX_MATRIX_CATEGORIES or evaluation["multilabel"]:
        return _make_top_confusions_block(evaluation)
    matrix = _build_confusion_matrix(evaluation)
    rows = [[category, *counts] for category, counts in zip(categories, matrix, strict=True)]
    return Block("Confusion table", ["category ↓ taken for →", *categories], rows)


def _make_top_confusions_block(evaluation: Evaluation) -> Block:
    """Return a table grid of the most common pairs of a true and a wrongly predicted category."""
    rows = [
        [actual, predicted, count]
        for actual, counts in evaluation["confusion"].items()
        for predicted, count in counts.items()
        if predicted != actual
    ]
    rows.sort(key=lambda row: -row[2])
    return Block("Commonest confusions", ["category", "taken for", "times"], rows[:MAX_CONFUSIONS])


def _make_thresholds_block(evaluation: Evaluation) -> Block:
    """Return a table grid of the score threshold (`--min-score`) that each target accuracy needs.

    Each row also has the share of the documents that score high enough to get an answer.
    """
    rows = [
        [
            f"{row['accuracy']:.0%}",
            f"{row['share']:.1%}",
            "" if row["min_score"] is None else f"{row['min_score']:.4f}",
        ]
        for row in evaluation["coverage"]
    ]
    return Block(
        "Answering only when sure", ["accuracy", "documents answered", "--min-score"], rows
    )
