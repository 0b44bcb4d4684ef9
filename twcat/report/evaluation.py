"""What `twcat evaluate` found, as tables and as a page."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from twcat.base.errors import plural
from twcat.base.names import MEASURE_TITLES, TOP_RANKS
from twcat.base.table import Block, Cell, Table

if TYPE_CHECKING:
    from twcat.report.page import Confusion

Evaluation = Mapping[str, Any]
_LARGEST_MATRIX = 10
_LARGEST_HEAT_MAP = 30
COMMONEST = 15


def evaluation_table(place: str, evaluation: Evaluation) -> Table:
    blocks = [
        _categories(evaluation),
        _confusion(evaluation),
        _coverage(evaluation),
        *_against(evaluation),
    ]
    notes = [*_notes(evaluation), *_verdict(evaluation)]
    return Table(place, [block for block in blocks if block.rows], notes)


def evaluation_page(place: str, evaluation: Evaluation, confusions: "Sequence[Confusion]") -> str:
    from twcat.report import evaluation_charts as charts
    from twcat.report.page import Chart, Section, render_page

    def table(block: Block) -> Table:
        return Table(block.title, [Block("", block.columns, block.rows)])

    overall, *of_scores = _notes(evaluation)
    drawn: list[Chart | Table] = [
        Chart("Accuracy against the share answered", charts.coverage(evaluation["coverage_curve"]))
    ]
    if evaluation["calibration"]:
        drawn.insert(
            0, Chart("Accuracy against score", charts.calibration(evaluation["calibration"]))
        )
    mistakes: list[Chart | Table] = [table(_commonest_confusions(evaluation))]
    if len(evaluation["categories"]) <= _LARGEST_HEAT_MAP and not evaluation["multilabel"]:
        names = list(evaluation["categories"])
        mistakes.insert(0, Chart("Confusion table", charts.confusion(names, _matrix(evaluation))))
    sections = [
        Section("Scores", " ".join(of_scores), [[*drawn, table(_coverage(evaluation))]]),
        Section("Categories", place, [mistakes, table(_categories(evaluation))]),
    ]
    if confusions:
        how = "The surest come first. Marked are the words that spoke most for the wrong answer."
        sections.append(Section("Mistakes", how, confusions=confusions))
    if blocks := _against(evaluation):
        tables: list[Chart | Table] = [table(block) for block in blocks if block.rows]
        sections.insert(0, Section("Against the old model", _verdict(evaluation)[0], [tables]))
    return render_page(f"{overall[0].upper()}{overall[1:]}", sections)


def _against(evaluation: Evaluation) -> list[Block]:
    if (against := evaluation.get("against")) is None:
        return []
    measures: list[list[Cell | str | int]] = [
        [
            MEASURE_TITLES[name],
            Cell(own["old"]),
            Cell(own["new"]),
            "{difference:+z.3f} ({difference_low:+.3f} to {difference_high:+.3f})".format(**own),
            f"{own['p_holm']:.2g}",
        ]
        for name, own in ((name, against[name]) for name in ("macro_f1", "micro_f1"))
    ]
    changed = [
        [
            x["category"],
            x["documents"],
            Cell(x["old"]),
            Cell(x["new"]),
            f"{x['new'] - x['old']:+.3f}",
        ]
        for x in against["changed_categories"]
    ]
    return [
        Block("Both models", ["measure", "old", "new", "difference", "p (Holm)"], measures),
        Block("Changed most", ["category", "documents", "old F1", "new F1", "change"], changed),
    ]


def _verdict(evaluation: Evaluation) -> list[str]:
    if (verdict := evaluation.get("against", {}).get("verdict")) == "no-difference":
        return ["Neither model is significantly better."]
    return [f"This model is significantly {verdict} than the old one."] if verdict else []


def _notes(evaluation: Evaluation) -> list[str]:
    overall = ", ".join(
        f"{MEASURE_TITLES[name]} {evaluation[name]:.3f}" for name in ("macro_f1", "micro_f1")
    )
    bounds = ", ".join(
        f"{MEASURE_TITLES[name]} {evaluation[f'{name}_low']:.3f}–{evaluation[f'{name}_high']:.3f}"
        for name in ("macro_f1", "micro_f1")
    )
    error = evaluation["calibration_error"]
    of_sets = []
    if evaluation["multilabel"]:
        at_ranks = ", ".join(f"{evaluation[f'precision_at_{k}']:.3f}" for k in TOP_RANKS)
        of_sets = [
            f"Exact match {evaluation['exact_match']:.3f}; precision at 1, 3 and 5: {at_ranks}.",
            "Calibration and --min-score are judged by each document's surest label.",
        ]
    return [
        f"{overall}, on {plural(evaluation['documents'], 'document')}.",
        f"95% intervals: {bounds}.",
        *of_sets,
        "This model's scores are not probabilities. Train it again to get those."
        if error is None
        else f"Calibration error {error:.3f}: the mean gap between score and accuracy.",
        "Each --min-score is fitted to these documents, so new ones will do a little worse.",
    ]


def _categories(evaluation: Evaluation) -> Block:
    rows = [
        [name, row["documents"], *(Cell(row[m]) for m in ("precision", "recall", "f1"))]
        for name, row in evaluation["categories"].items()
    ]
    return Block("Each category", ["category", "documents", "precision", "recall", "F1"], rows)


def _matrix(evaluation: Evaluation) -> list[list[int]]:
    names, confusion = evaluation["categories"], evaluation["confusion"]
    return [[confusion.get(actual, {}).get(given, 0) for given in names] for actual in names]


def _confusion(evaluation: Evaluation) -> Block:
    names = list(evaluation["categories"])
    if len(names) > _LARGEST_MATRIX or evaluation["multilabel"]:
        return _commonest_confusions(evaluation)
    rows = [[name, *row] for name, row in zip(names, _matrix(evaluation), strict=True)]
    return Block("Confusion table", ["category ↓ taken for →", *names], rows)


def _commonest_confusions(evaluation: Evaluation) -> Block:
    rows = [
        [actual, given, count]
        for actual, counts in evaluation["confusion"].items()
        for given, count in counts.items()
        if given != actual
    ]
    rows.sort(key=lambda row: -row[2])
    return Block("Commonest confusions", ["category", "taken for", "times"], rows[:COMMONEST])


def _coverage(evaluation: Evaluation) -> Block:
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
